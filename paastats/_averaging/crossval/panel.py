"""Cross-validates every candidate on a panel: one model for all series, or one for each."""

from collections import Counter
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from paastats._averaging.crossval.orders import Trial, try_models
from paastats._averaging.crossval.outcome import HeldOutOrders, Outcome, Rules
from paastats._averaging.folds import Validation
from paastats._averaging.learner.learner import Learner
from paastats._averaging.learner.sample import Sample
from paastats._data.panel.timeline import ALL_SERIES, rows_of
from paastats._shared.arrays import Indices, Matrix
from paastats._shared.messages import count
from paastats._shared.parallel import run_jobs

FEWEST_ROWS = 3
_LARGEST_BATCH = 50  # series
_FEWEST_BATCHES = 16

Models: TypeAlias = Mapping[str, tuple[Learner, Sample]]


def with_stand_ins(orders: Matrix) -> Matrix:
    """Where a candidate has no order for a row, the mean of the others' stands in."""
    absent = np.isnan(orders)
    if not absent.any():
        return orders
    present = (~absent).sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(orders, axis=1, keepdims=True) / present
    return np.where(absent, mean, orders)


def cross_validate(
    models: Mapping[int, Models],
    series: Indices,
    validation: Validation,
    n_jobs: int | None,
    progress: bool | None,
) -> dict[str, Outcome]:
    """`models` has the candidates of each series and of `ALL_SERIES`, and `series` each row's."""
    validation.check()
    if series[0] == series[-1]:
        # One series has too few models to batch, so its candidates and folds are the jobs.
        together = {name: model for some in models.values() for name, model in some.items()}
        tried = try_models(together, validation, n_jobs, progress)
        trials = {number: {name: tried[name] for name in some} for number, some in models.items()}
        return outcomes_of(trials, series)
    # Outcomes are far smaller than trials, so these are packed before the pooled fits begin.
    own = outcomes_of(try_each_series(models, validation, n_jobs, progress), series)
    pooled = try_models(models[ALL_SERIES], validation, n_jobs, progress)
    return own | outcomes_of({ALL_SERIES: pooled}, series)


def outcomes_of(trials: Mapping[int, Mapping[str, Trial]], series: Indices) -> dict[str, Outcome]:
    """From the trials of each series and of `ALL_SERIES`, each candidate's outcome."""
    by_name: dict[str, dict[int, Trial]] = {}
    for number, some in trials.items():
        for name, trial in some.items():
            by_name.setdefault(name, {})[number] = trial
    return {name: _outcome(some, series) for name, some in by_name.items()}


def in_batches(items: list[int]) -> list[list[int]]:
    """Series in batches: large enough to be worth sending, and many enough to share out."""
    size = int(np.clip(len(items) // _FEWEST_BATCHES, 1, _LARGEST_BATCH))
    return [items[first : first + size] for first in range(0, len(items), size)]


def try_each_series(
    models: Mapping[int, Models], validation: Validation, n_jobs: int | None, progress: bool | None
) -> dict[int, dict[str, Trial]]:
    numbers = [number for number, some in models.items() if number != ALL_SERIES and some]
    jobs = [([models[number] for number in batch], validation) for batch in in_batches(numbers)]
    results = run_jobs(_try_batch, jobs, "series", n_jobs, progress)
    return dict(zip(numbers, (trials for batch in results for trials in batch), strict=True))


def _try_batch(batch: list[Models], validation: Validation) -> list[dict[str, Trial]]:
    results = []
    for models in batch:
        rows = len(next(iter(models.values()))[1])
        if rows < FEWEST_ROWS:
            failure = f"too few rows: the series has {count(rows, 'usable row')}"
            results.append({name: Trial(failure=failure) for name in models})
        else:
            results.append(try_models(models, validation, 1, False))
    return results


def _outcome(trials: dict[int, Trial], series: Indices) -> Outcome:
    fitted = {number: trial for number, trial in trials.items() if trial.failure is None}
    failures = {number: trial.failure for number, trial in trials.items() if trial.failure}
    if not fitted:
        return Outcome.failed(failures)
    labels = Counter(trial.validation for trial in fitted.values())
    warnings: Counter[str] = Counter()
    orders = {}
    for number, trial in sorted(fitted.items()):
        warnings.update(trial.warnings)
        orders[rows_of(series, number).start] = HeldOutOrders.of(np.asarray(trial.orders))
    return Outcome(
        labels.most_common(1)[0][0],
        HeldOutOrders.joined(orders),
        Rules.of({number: trial.rules for number, trial in fitted.items()}),
        dict(warnings),
        series_failures=failures,
    )
