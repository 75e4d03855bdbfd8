"""Opens saved fits."""

import os
from typing import Any

from paastats._api.fit import Fit
from paastats._api.many import GroupedFit
from paastats._parallel import recorded_warnings
from paastats._storage.document import read_document, read_members
from paastats._storage.fits import UntrustedError, call_from_plain, fit_from_plain
from paastats._storage.frames import frame_from_plain


def load(path: str | os.PathLike[str], *, trusted: bool = False, max_bytes: float = 2e9) -> Any:
    """Open a fit that `save` wrote, with this or any earlier release.

    Parameters
    ----------
    path : str or path
    trusted : bool
        Allow the file to run code. That is needed if formulas use anything but columns and the
        built-in transforms, or if the fit holds your own function, estimator or method. Never set
        it for a file whose author you do not trust.
    max_bytes : float
        Refuse a file that holds more than this, once unpacked.

    Returns
    -------
    Fit or GroupedFit

    Raises
    ------
    ValueError
        If the file is not a saved fit, or is damaged, too large, newer, or needs trust.
    """
    if not isinstance(trusted, bool):
        raise TypeError(f"trusted must be True or False, not {trusted!r}")
    members, label = read_members(path, max_bytes), repr(os.fspath(path))
    try:
        with recorded_warnings():  # they were given when the fit was made
            return _assemble(read_document(members, trusted), trusted)
    except UntrustedError as error:
        raise ValueError(
            f"{label} would run code: {error}. If you trust its author, pass trusted=True."
        ) from None
    except Exception as error:  # the content may be anything
        raise ValueError(f"{label} cannot be read: {type(error).__name__}: {error}") from error


def _assemble(document: dict[str, Any], trusted: bool) -> Fit | GroupedFit:
    call = call_from_plain(document["call"])
    if "by" not in document:
        return Fit(*fit_from_plain(document["fit"], call, trusted))
    fits = {key: Fit(*fit_from_plain(one, call, trusted)) for key, one in document["fits"].items()}
    waiting = {key: frame_from_plain(one) for key, one in document["waiting"].items()}
    if not fits:
        raise ValueError("it has no fitted group")
    return GroupedFit(call, document["by"], fits, document["failures"], waiting)
