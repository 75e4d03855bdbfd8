"""Cross-validates every candidate on a panel: one model for all series, or one for each."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from paastats._averaging.crossval.orders import Trial, try_models
from paastats._averaging.folds import Validation
from paastats._averaging.learner.learner import Learner
from paastats._averaging.learner.sample import Sample
from paastats._data.panel.timeline import ALL_SERIES, rows_of
from paastats._methods.protocol import Rule
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.messages import count
from paastats._shared.parallel import run_jobs

FEWEST_ROWS = 3
_LARGEST_BATCH = 50  # series
_FEWEST_BATCHES = 16

Models: TypeAlias = Mapping[str, tuple[Learner, Sample]]


@dataclass
class Outcome:
    """What came of one candidate. `orders` has its held-out order for each row, or NaN.

    `rules` has its fits by series (or `ALL_SERIES`) and service level. `series_failures` says why
    it has none for some series, and `failure` why it has none at all.
    """

    validation: str
    orders: Vector | None
    rules: dict[int, dict[float, Rule]] = field(default_factory=dict)
    warnings: Counter[str] = field(default_factory=Counter)
    failure: str | None = None
    series_failures: dict[int, str] = field(default_factory=dict)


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
    else:
        trials = try_each_series(models, validation, n_jobs, progress)
        trials[ALL_SERIES] = try_models(models[ALL_SERIES], validation, n_jobs, progress)
    return outcomes_of(trials, series)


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
        return Outcome("", None, failure=Counter(failures.values()).most_common(1)[0][0])
    labels = Counter(trial.validation for trial in fitted.values())
    orders = _joined({number: np.asarray(trial.orders) for number, trial in fitted.items()}, series)
    outcome = Outcome(labels.most_common(1)[0][0], orders, series_failures=failures)
    for number, trial in fitted.items():
        outcome.rules[number] = trial.rules
        outcome.warnings.update(trial.warnings)
    return outcome


def _joined(by_series: dict[int, Vector], series: Indices) -> Vector:
    """The held-out orders of all rows, with a column for each level if they have several."""
    if ALL_SERIES in by_series:
        return by_series[ALL_SERIES]
    levels = max((own.shape[1:] for own in by_series.values()), key=len)
    orders = np.full((len(series), *levels), np.nan)
    for number, own in by_series.items():
        if own.ndim == orders.ndim:  # or else no fold holds out any of its rows
            orders[rows_of(series, number)] = own
    return orders
