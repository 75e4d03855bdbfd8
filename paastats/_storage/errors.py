"""Says why a file cannot be read, whether that shows on loading or when a part is first needed."""

import contextlib
from collections.abc import Iterator

from paastats._averaging.crossval.orders import reason
from paastats._shared.version import __version__
from paastats._storage.budget import TooLargeError


class UntrustedError(ValueError):
    """The file would run code."""


@contextlib.contextmanager
def explained(label: str, is_from_a_later_release: bool) -> Iterator[None]:
    """Whatever goes wrong in the block becomes a `ValueError` that names the file."""
    advice = f". It is from a later paastats than {__version__}, so upgrade"
    advice *= is_from_a_later_release
    try:
        yield
    except TooLargeError as error:
        raise ValueError(
            f"{label} is too large once unpacked: {error}. If that is as it should be, raise "
            "max_bytes."
        ) from None
    except UntrustedError as error:
        raise ValueError(
            f"{label} would run code: {error}. If you trust its author, pass trusted=True."
        ) from None
    except Exception as error:  # the content may be anything
        if isinstance(error, ValueError) and str(error).startswith(label):
            raise  # from a part that was read while loading
        why = f"it lacks its part {error}" if isinstance(error, KeyError) else reason(error)
        raise ValueError(f"{label} cannot be read: {why}{advice}") from error
