"""Opens saved fits."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from paastats._api.levels import FitsByLevel, view_of
from paastats._fit.model import FittedModel
from paastats._shared import checks, memory
from paastats._shared.messages import warn
from paastats._shared.parallel import recorded_warnings
from paastats._storage.archive import read_archive
from paastats._storage.budget import Budget
from paastats._storage.document import read_document
from paastats._storage.errors import explained
from paastats._storage.legacy.version_1.differences import refit_differences
from paastats._storage.reading import read_models

_DEFAULT_SHARE = 0.75  # of the memory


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
        default, what is read of it may take three quarters of the memory.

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
    limit = _DEFAULT_SHARE * memory.installed() if max_bytes is None else max_bytes
    file, label = Path(path).expanduser(), repr(os.fspath(path))
    archive, budget = read_archive(file, limit), Budget(limit, is_stated=max_bytes is not None)
    explaining = partial(explained, label, archive.is_from_a_later_release)
    # The warnings were given when the fit was made.
    with explaining(), recorded_warnings(), memory.also_requiring(budget.check):
        saved = read_models(read_document(archive, trusted, budget, explaining), trusted, budget)
        differences = [] if isinstance(saved, dict) else _refit_differences(saved)
    if differences:
        more = f" There are {len(differences) - 3} more differences." if differences[3:] else ""
        warn(
            f"{label} is from an earlier release and gives the same orders as then, but a refit "
            f"would differ. {' '.join(differences[:3])}{more}"
        )
    seals = {str(file.resolve()): archive.seal}
    if isinstance(saved, dict):
        return FitsByLevel(
            {level: view_of(replace(model, seals=seals)) for level, model in saved.items()}
        )
    return view_of(replace(saved, seals=seals))


def _refit_differences(model: FittedModel) -> list[str]:
    """Where a fit of an earlier release reads its data otherwise than a new fit would."""
    found = (refit_differences(panel.encoder) for panel in model.panels)
    return list(dict.fromkeys(text for texts in found for text in texts))
