"""Opens saved fits."""

import os
from dataclasses import replace
from typing import Any

from paastats import _checks, _memory
from paastats._api.fit import Fit
from paastats._api.levels import FitsByLevel, as_fit
from paastats._api.many import GroupedFit
from paastats._crossval.orders import reason
from paastats._messages import warn
from paastats._parallel import recorded_warnings
from paastats._results.groups import Groups
from paastats._results.levels import FittedLevels
from paastats._results.record import Record, Records
from paastats._storage import version_2, version_3, version_4, version_5
from paastats._storage.budget import Budget, TooLargeError
from paastats._storage.calls import UntrustedError, call_from_plain
from paastats._storage.checks.fits import check_groups, check_panel
from paastats._storage.checks.work import absurd_work
from paastats._storage.document import read_document, read_members
from paastats._storage.fits import groups_from_plain, series_from_plain
from paastats._storage.version_1.differences import refit_differences
from paastats._storage.version_1.files import read_version_1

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
    if max_bytes is not None and not (_checks.is_number(max_bytes) and max_bytes > 0):
        raise ValueError(f"max_bytes must be a positive number, not {max_bytes!r}")
    limit = _DEFAULT_BYTES if max_bytes is None else max_bytes
    members, label, budget = read_members(path, limit), repr(os.fspath(path)), Budget(limit)
    try:
        # The warnings were given when the fit was made.
        with recorded_warnings(), _memory.also_requiring(budget.check):
            document = read_document(members, trusted, budget)
            del members
            if max_bytes is None:
                budget.left += _memory.installed() / 2
            fit = _assemble(document, trusted, budget)
            differences = _refit_differences(fit)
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
    return fit


def _assemble(document: dict[str, Any], trusted: bool, budget: Budget) -> Any:
    if document["version"] == 2:
        version_2.upgrade(document)
    if document["version"] in (2, 3):
        version_3.upgrade(document)
    if document["version"] in (2, 3, 4):
        version_4.upgrade(document)
    if document["version"] in (2, 3, 4, 5):
        version_5.upgrade(document)
    if document["version"] == 1:
        return as_fit(_checked(read_version_1(document, trusted, budget), trusted, budget))
    if "levels" not in document:
        call, fitted = call_from_plain(document["call"], trusted), _read(document, trusted, budget)
        if not call.levels:
            return as_fit(_checked(fitted, trusted, budget))
        return FitsByLevel._together(_checked_levels(FittedLevels(call, fitted), trusted, budget))
    levels = {float(level): tree for level, tree in document["levels"].items()}
    if not levels or not all(0 < level < 1 for level in levels):
        raise ValueError("it has no valid service levels")
    fits = {
        level: as_fit(_checked(_read(tree, trusted, budget), trusted, budget))
        for level, tree in levels.items()
    }
    return FitsByLevel(fits)


def _read(document: dict[str, Any], trusted: bool, budget: Budget) -> Records | Groups:
    read = groups_from_plain if "panels" in document else series_from_plain
    return read(document, trusted, budget)


def _checked(fitted: Records | Groups, trusted: bool, budget: Budget) -> Records | Groups:
    return _refusing(fitted, _check(fitted, trusted, budget))


def _checked_levels(levels: FittedLevels, trusted: bool, budget: Budget) -> FittedLevels:
    refusals = [_check(fitted, trusted, budget) for fitted in levels.apart().values()]
    refusal = next(filter(None, refusals), None)
    return FittedLevels(replace(levels.call, refusal=refusal), _refusing(levels.fitted, refusal))


def _check(fitted: Records | Groups, trusted: bool, budget: Budget) -> str | None:
    """Raise if its parts do not belong together. Returns the reason to refuse a refit, if any."""
    panels = fitted.panels if isinstance(fitted, Groups) else [fitted]
    if not panels:
        raise ValueError("it has no fitted group")
    if trusted:
        return None
    for records in panels:
        check_panel(records, alone=not isinstance(fitted, Groups))
    if isinstance(fitted, Groups):
        check_groups(fitted)
    # A slow fit may well be genuine, so the file opens, and only a refit needs trust.
    reasons = (absurd_work(record, budget) for records in panels for record in records)
    return next(filter(None, reasons), None)


def _refusing(fitted: Records | Groups, refusal: str | None) -> Records | Groups:
    def marked(record: Record) -> Record:
        call = replace(record.setup.call, refusal=refusal)
        return replace(record, setup=replace(record.setup, call=call))

    if refusal is None:
        return fitted
    if not isinstance(fitted, Groups):
        return tuple(map(marked, fitted))
    panels = [tuple(map(marked, records)) for records in fitted.panels]
    return replace(fitted, call=replace(fitted.call, refusal=refusal), panels=panels)


def _refit_differences(fit: Fit | GroupedFit | FitsByLevel) -> list[str]:
    """Where a fit of an earlier release reads its data otherwise than a new fit would."""
    if isinstance(fit, FitsByLevel):
        return []
    panels = [fit._records] if isinstance(fit, Fit) else fit._groups.panels
    found = (refit_differences(records[0].setup.encoder) for records in panels)
    return list(dict.fromkeys(text for texts in found for text in texts))
