"""Opens saved fits."""

import os
from typing import Any

from paastats._api.levels import FitsByLevel, view_of
from paastats._averaging.crossval.orders import reason
from paastats._fit.model import FittedModel
from paastats._shared import checks, memory
from paastats._shared.messages import warn
from paastats._shared.parallel import recorded_warnings
from paastats._storage.budget import Budget, TooLargeError
from paastats._storage.calls import UntrustedError
from paastats._storage.document import read_document, read_members
from paastats._storage.legacy.version_1.differences import refit_differences
from paastats._storage.reading import read_models

_DEFAULT_BYTES = 2e9


def load(
    path: str | os.PathLike[str], *, trusted: bool = False, max_bytes: float | None = None
) -> Any:
    """Open a fit that `save` wrote, with this or any earlier release.

    Parameters
    ----------
    path : str or path
    trusted : bool
        Allow the file to run code. That is needed if formulas use anything but columns and the
        built-in transforms, or if the fit holds your own function, estimator or method. The
        checks against edited files are then skipped. Never set it for a file whose author you do
        not trust.
    max_bytes : float, optional
        Refuse a file that takes more memory than this once unpacked, with its design matrices. By
        default its content may take 2 GB, and the matrices half of the memory.

    Returns
    -------
    Fit, GroupedFit or FitsByLevel

    Raises
    ------
    ValueError
        If the file is not a saved fit, or is damaged, too large, newer, or needs trust.
    """
    if not isinstance(trusted, bool):
        raise TypeError(f"trusted must be True or False, not {trusted!r}")
    if max_bytes is not None and not (checks.is_number(max_bytes) and max_bytes > 0):
        raise ValueError(f"max_bytes must be a positive number, not {max_bytes!r}")
    limit = _DEFAULT_BYTES if max_bytes is None else max_bytes
    members, label, budget = read_members(path, limit), repr(os.fspath(path)), Budget(limit)
    try:
        # The warnings were given when the fit was made.
        with recorded_warnings(), memory.also_requiring(budget.check):
            document = read_document(members, trusted, budget)
            del members
            if max_bytes is None:
                budget.left += memory.installed() / 2
            saved = read_models(document, trusted, budget)
            differences = [] if isinstance(saved, dict) else _refit_differences(saved)
    except TooLargeError as error:
        raise ValueError(
            f"{label} is too large once unpacked: {error}. If that is as it should be, raise "
            "max_bytes."
        ) from None
    except UntrustedError as error:
        raise ValueError(
            f"{label} would run code: {error}. If you trust its author, pass trusted=True."
        ) from None
    except KeyError as error:
        raise ValueError(f"{label} cannot be read: it lacks its part {error}") from error
    except Exception as error:  # the content may be anything
        raise ValueError(f"{label} cannot be read: {reason(error)}") from error
    if differences:
        more = f" There are {len(differences) - 3} more differences." if differences[3:] else ""
        warn(
            f"{label} is from an earlier release and gives the same orders as then, but a refit "
            f"would differ. {' '.join(differences[:3])}{more}"
        )
    if isinstance(saved, dict):
        return FitsByLevel({level: view_of(model) for level, model in saved.items()})
    return view_of(saved)


def _refit_differences(model: FittedModel) -> list[str]:
    """Where a fit of an earlier release reads its data otherwise than a new fit would."""
    found = (refit_differences(panel.encoder) for panel in model.panels)
    return list(dict.fromkeys(text for texts in found for text in texts))
