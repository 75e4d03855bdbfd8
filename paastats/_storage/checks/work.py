"""Whether repeating a saved call, as `update` does, would take far longer than such calls do.

A file's options say how many trees to grow, folds to fit and workers to start. The estimates are
the methods' own formulas for the time of a fit, so the verdict is the same on every machine.
"""

import os
from typing import Any

import numpy as np

from paastats._averaging.folds import LeaveOneOut, Splitter, read_cv
from paastats._fit.record import Record
from paastats._methods.candidates import Candidate, new_policy
from paastats._shared.stored import expect
from paastats._storage.budget import Budget

# A candidate needs trust only if it is slow by both measures.
_SLOW_SECONDS = 300
_TIMES_THE_USUAL = 100
_USUAL_FOLDS = 10
_MOST_REPEATS = 10_000  # of a splitter, beyond one fold a row


def with_harmless_jobs(options: dict[str, Any]) -> dict[str, Any]:
    """No more workers than cores. Their number changes no result."""
    jobs = options.get("n_jobs")
    many = isinstance(jobs, int) and jobs > (os.cpu_count() or 1)
    return {**options, "n_jobs": -1} if many else options


def absurd_work(record: Record, budget: Budget) -> str | None:
    """Why the call must not be repeated without trust, if there is a reason."""
    setup = record.setup
    training = setup.training
    dates = len(training.dates)
    folds = max(_folds(options.cv, dates) for options in (setup.options, setup.call.options))
    if folds > dates + _MOST_REPEATS:
        return f"its cv makes over {dates + _MOST_REPEATS:,} folds"
    if folds > dates:
        budget.check(8 * folds * dates, "its folds")

    asked = setup.call.candidates
    longest = int(training.row_counts.max(initial=1))
    for name, spec in [*setup.specs.items(), *({} if isinstance(asked, str) else asked).items()]:
        design = training.layouts.get(spec.formula)
        shape = len(training.series) if spec.pool else longest, design.x.shape[1] if design else 1
        seconds = folds * new_policy(spec)._seconds(*shape)
        if not seconds <= _SLOW_SECONDS:
            usual = min(folds, dates) * _usual_seconds(spec, shape)
            if not seconds <= _TIMES_THE_USUAL * usual:
                return f"refitting {name!r} would take {seconds / 60:.3g} minutes"
    return None


def _folds(cv: Any, dates: int) -> int:
    scheme = read_cv(cv)
    if isinstance(scheme, Splitter):
        folds = scheme.splitter.get_n_splits(np.empty((dates, 1)))
        expect(isinstance(folds, int | np.integer), "its cv has no number of folds")
        return int(folds)
    if isinstance(scheme, LeaveOneOut):
        return dates if scheme.strict else _USUAL_FOLDS  # which a slow candidate falls back to
    return min(getattr(scheme, "folds", dates), dates)


def _usual_seconds(spec: Candidate, shape: tuple[int, int]) -> float:
    """The time of one fit with the method's default options."""
    try:
        policy = spec._class()
    except (TypeError, ValueError):  # it has an option without a default
        policy = new_policy(spec)
    return policy._seconds(*shape)
