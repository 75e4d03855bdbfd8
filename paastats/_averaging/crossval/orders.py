"""Fits models, each to one series or to all of them, and makes their held-out orders.

How those will be made is decided before any fitting, in a `Plan`. The fits then run as jobs.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from paastats._averaging.folds import LeaveOneOut, Shuffled, Split, Validation
from paastats._averaging.learner import completion
from paastats._averaging.learner.learner import Learner, most_rows, rows_key
from paastats._averaging.learner.levels import blend
from paastats._averaging.learner.sample import Sample
from paastats._averaging.procedure import gather, refit_loop
from paastats._methods.candidates import new_policy
from paastats._methods.protocol import Policy, Rule
from paastats._shared.arrays import Indices, Vector, distinct
from paastats._shared.parallel import recorded_warnings, stream_jobs

# Estimated seconds that a candidate may take before the default falls back to folds.
_REFIT_BUDGET = 10.0
_SHORTCUT_BUDGET = 60.0
_CENSORED_BUDGET = 0.2  # such fits have no shortcut, and must not be far slower than those that do
_BATCH_SECONDS = 0.25


@dataclass(frozen=True)
class Plan:
    """Use the policy's own `held_out` if `shortcut`. Otherwise refit on each of `splits`.

    No splits means each date in turn. `seconds` estimates one fit.
    """

    label: str
    seconds: float
    shortcut: bool = False
    splits: list[Split] | None = None


def fit_seconds(learner: Learner, sample: Sample) -> float:
    levels = len(learner.exact) or len(blend(sample.level, ()))
    rows = int(min(len(sample), most_rows(learner.spec)))
    once = new_policy(learner.spec)._seconds(rows, sample.rows.x.shape[1])
    return levels * (once + completion.seconds(sample))


def make_plan(
    learner: Learner, sample: Sample, validation: Validation, shortcut: bool = True
) -> Plan:
    """The folds asked for. For leave-one-out, the quickest exact way, or else folds.

    Pass `shortcut=False` once the policy has declined to take its shortcut.
    """
    scheme, seconds = validation.scheme, fit_seconds(learner, sample)
    if not isinstance(scheme, LeaveOneOut):
        return Plan(validation.label, seconds, splits=validation.splits(sample.rows.period))
    policy = new_policy(learner.spec)
    plain = sample.scale is None and sample.sold_out is None
    if shortcut and plain and _has_shortcut(learner, validation):
        if scheme.strict and policy._shortcut is None:
            return Plan(scheme.label, seconds, shortcut=True)
        if not scheme.strict and policy._held_out_seconds(*sample.rows.x.shape) <= _SHORTCUT_BUDGET:
            return Plan(policy._shortcut or scheme.label, seconds, shortcut=True)
    dates = len(distinct(sample.rows.period))
    folds = Shuffled(10 if 10 * seconds <= 2 * _REFIT_BUDGET else 5)
    # The reference is there to check the fast result, so it must have the same folds.
    strict = scheme.strict or (
        learner.task.backend == "reference" and learner.spec._class._has_reference
    )
    budget = _REFIT_BUDGET if sample.sold_out is None else _CENSORED_BUDGET
    if strict or dates * seconds <= budget or dates <= folds.folds:
        return Plan(validation.label, seconds)
    return Plan(folds.label, seconds, splits=validation.by(folds).splits(sample.rows.period))


def _has_shortcut(learner: Learner, validation: Validation) -> bool:
    """A shortcut holds out one row, so it serves neither several series, a gap nor a guard."""
    method = learner.spec._class
    if learner.spec.pool or learner.spec.guard or validation.gap:
        return False
    if method.held_out is Policy.held_out:
        return False
    return not (learner.task.backend == "reference" and method._has_reference)


def batches(plan: Plan, folds: int) -> list[slice]:
    """The folds, in batches of about a quarter of a second: the units of work and of progress."""
    size = int(np.clip(_BATCH_SECONDS / max(plan.seconds, 1e-9), 1, max(folds, 1)))
    return [slice(first, first + size) for first in range(0, folds, size)]


@dataclass
class Trial:
    """What came of one model. `orders` is NaN for rows that no fold holds out."""

    validation: str = ""
    orders: Vector | None = None
    rules: dict[float, Rule] = field(default_factory=dict)
    warnings: Counter[str] = field(default_factory=Counter)
    failure: str | None = None


class Job(NamedTuple):
    """A function to call for a candidate. `tests` has the rows that its folds hold out.

    It gets the `arguments`, and then the samples that `rows` makes. Those are large, so they are
    made just before they are needed, and once for all jobs with the same `key`.
    """

    name: str
    seconds: float
    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    tests: Sequence[Any] | None = None
    rows: Callable[[], tuple[Sample, ...]] = tuple
    key: Hashable = None


def try_models(
    models: Mapping[str, tuple[Learner, Sample]],
    validation: Validation,
    n_jobs: int | None,
    progress: bool | None,
) -> dict[str, Trial]:
    plans = {name: make_plan(*model, validation) for name, model in models.items()}
    trials = {name: Trial() for name in models}
    folds: dict[str, list[tuple[Any, Vector]]] = {name: [] for name in models}

    def run(label: str, jobs: list[Job]) -> None:
        for job, (result, warned, failure) in zip(
            jobs, attempt_all(jobs, label, n_jobs, progress), strict=True
        ):
            trial = trials[job.name]
            trial.warnings.update(warned)
            trial.failure = trial.failure or failure
            if failure is None and job.tests is None:
                trial.rules, trial.orders = result
            elif failure is None and job.tests is not None:
                folds[job.name] += zip(job.tests, result, strict=True)

    # A few folds run beside the full fits, which keeps all workers busy. Leave-one-out waits, so
    # that a candidate that cannot be fitted at all does not fail once for every row.
    jobs = []
    for name, plan in plans.items():
        jobs.append(_full_fit(name, *models[name], plan))
        if plan.splits is not None:
            jobs += _fold_jobs(name, *models[name], plan, validation)
    run("fitting", jobs)
    jobs = []
    for name, trial in trials.items():
        if trial.failure is None and trial.orders is None and plans[name].splits is None:
            plans[name] = make_plan(*models[name], validation, shortcut=False)
            jobs += _fold_jobs(name, *models[name], plans[name], validation)
    run("cross-validating", jobs)

    for name, trial in trials.items():
        trial.validation = plans[name].label
        if trial.failure is None and trial.orders is None:
            tests, orders = [test for test, _ in folds[name]], [part for _, part in folds[name]]
            trial.orders = gather(len(models[name][1]), tests, orders)
    return trials


def attempt_all(
    jobs: list[Job], label: str, n_jobs: int | None, progress: bool | None
) -> list[tuple[Any, list[str], str | None]]:
    """The jobs' attempts, in order. The longest start first, so that workers finish together."""
    groups: dict[Hashable, list[int]] = {}
    for place in sorted(range(len(jobs)), key=lambda place: -jobs[place].seconds):
        groups.setdefault(jobs[place].key or place, []).append(place)

    def calls() -> Iterator[tuple[Any, ...]]:
        for group in groups.values():
            rows = jobs[group[0]].rows()
            yield from ((jobs[place].work, *jobs[place].arguments, *rows) for place in group)
            rows = ()

    ranked = [place for group in groups.values() for place in group]
    results = stream_jobs(attempt, calls(), len(jobs), label, n_jobs, progress)
    by_place = dict(zip(ranked, results, strict=True))
    return [by_place[place] for place in range(len(jobs))]


def fit_job(
    name: str,
    learner: Learner,
    sample: Sample,
    work: Callable[..., Any],
    fold: int | None = None,
    train: Indices | None = None,
) -> Job:
    """It calls ``work(learner, rows)`` with the rows `train` of a `fold` made ready, or all."""
    key = rows_key(name, learner.spec), fold

    def rows() -> tuple[Sample]:
        return (learner.training(sample, train),)

    return Job(name, fit_seconds(learner, sample), work, (learner,), None, rows, key)


def _full_fit(name: str, learner: Learner, sample: Sample, plan: Plan) -> Job:
    levels = list(blend(sample.level, learner.exact))
    return fit_job(name, learner, sample, partial(_fit_all, levels, plan.shortcut))


def _fit_all(
    levels: list[float], shortcut: bool, learner: Learner, train: Sample
) -> tuple[dict[float, Rule], Vector | None]:
    return learner.fits(train, levels), learner.held_out(train) if shortcut else None


def _fold_jobs(
    name: str, learner: Learner, sample: Sample, plan: Plan, validation: Validation
) -> list[Job]:
    if plan.splits is None:
        # Workers make these splits themselves, or they would fill rows × rows of memory.
        dates, date_of_row = np.unique(sample.rows.period, return_inverse=True)
        rows = np.argsort(date_of_row, kind="stable")
        tests = np.split(rows, np.cumsum(np.bincount(date_of_row))[:-1])
        return [
            Job(name, plan.seconds, _refit_dates, (learner, sample, validation, dates[b]), tests[b])
            for b in batches(plan, len(dates))
        ]
    if learner.spec.pool:
        # Send a worker only the rows that it will use, not the whole panel.
        key = rows_key(name, learner.spec), plan.label
        return [
            Job(name, plan.seconds, _one_fold, (learner,), [test], rows, (key, fold))
            for fold, (train, test) in enumerate(plan.splits)
            for rows in [partial(_rows_of_fold, learner, sample, train, test)]
        ]
    tests = [test for _, test in plan.splits]
    return [
        Job(name, plan.seconds, refit_loop, (learner, sample, plan.splits[b]), tests[b])
        for b in batches(plan, len(tests))
    ]


def _rows_of_fold(
    learner: Learner, sample: Sample, train: Indices, test: Indices
) -> tuple[Sample, Sample]:
    return learner.training(sample, train), sample.take(test)


def _one_fold(learner: Learner, train: Sample, test: Sample) -> list[Vector]:
    return [learner.order(train, test)]


def _refit_dates(
    learner: Learner, sample: Sample, validation: Validation, dates: Indices
) -> list[Vector]:
    period = sample.rows.period
    splits = (validation.each_date(period, date)[0] for date in dates[:, None])
    return refit_loop(learner, sample, splits)


def attempt(work: Callable[..., Any], *arguments: Any) -> tuple[Any, list[str], str | None]:
    """The result of `work`, its warnings, and the reason if it failed."""
    with recorded_warnings() as caught:
        try:
            result, failure = work(*arguments), None
        except MemoryError:  # leaving the candidate out would make orders depend on the machine
            raise
        except Exception as error:  # users' methods may raise anything
            result, failure = None, reason(error)
    return result, [" ".join(str(warning.message).split()) for warning in caught], failure


def reason(error: BaseException) -> str:
    """An exception as one line. A `ValueError` is meant to be read, so it needs no label."""
    text = " ".join(str(error).split()).rstrip(".")
    return text if text and isinstance(error, ValueError) else f"{type(error).__name__}: {text}"
