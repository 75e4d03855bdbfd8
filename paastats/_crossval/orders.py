"""Fits every candidate, and makes its held-out orders."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paastats._arrays import Vector
from paastats._crossval.folds import Folds, LeaveOneOut, Split, checked_splits
from paastats._crossval.learner import Learner, Sample
from paastats._crossval.levels import blend
from paastats._crossval.plan import Plan, batches, fit_seconds, plan_leave_one_out
from paastats._parallel import recorded_warnings, run_jobs
from paastats._policies.protocol import Rule

_Job = tuple[str, Callable[..., Any], Any]  # a candidate, a function and its last argument


@dataclass
class Outcome:
    """What came of one candidate. `orders` is NaN for rows that no fold holds out."""

    validation: str = ""
    orders: Vector | None = None
    rules: dict[float, Rule] = field(default_factory=dict)
    warnings: Counter[str] = field(default_factory=Counter)
    failure: str | None = None


def refit_loop(learner: Learner, sample: Sample, splits: Iterable[Split]) -> list[Vector]:
    """Each fold's orders from a fit of its own: the reference that every shortcut must equal."""
    return [learner.order(sample.take(train), sample.take(test)) for train, test in splits]


def gather(rows: int, tests: Iterable[Any], orders: Iterable[Vector]) -> Vector:
    """One order a row: NaN if no fold holds the row out, and the mean if several do."""
    total, times = np.zeros(rows), np.zeros(rows)
    for test, part in zip(tests, orders, strict=True):
        total[test] += part
        times[test] += 1
    return np.divide(total, times, out=np.full(rows, np.nan), where=times > 0)


def cross_validate(
    candidates: Mapping[str, tuple[Learner, Sample]],
    cv: Folds | LeaveOneOut,
    n_jobs: int | None,
    progress: bool | None,
) -> dict[str, Outcome]:
    if isinstance(cv, LeaveOneOut):
        plans = {name: plan_leave_one_out(*one, cv) for name, one in candidates.items()}
    else:
        learner, sample = next(iter(candidates.values()))
        splits = checked_splits(cv, sample.rows.period, learner.task.seed)
        plans = {
            name: Plan(cv.label, fit_seconds(*one), splits=splits)
            for name, one in candidates.items()
        }
    outcomes = {name: Outcome() for name in candidates}

    def run(label: str, jobs: Sequence[_Job]) -> dict[str, list[Any]]:
        """Each candidate's results, in order. Warnings and failures go to its outcome."""
        calls = [(work, *candidates[name], argument) for name, work, argument in jobs]
        results: dict[str, list[Any]] = {}
        for (name, *_), (result, warned, failure) in zip(
            jobs, run_jobs(_guarded, calls, label, n_jobs, progress), strict=True
        ):
            results.setdefault(name, []).append(result)
            outcomes[name].warnings.update(warned)
            outcomes[name].failure = outcomes[name].failure or failure
        return {name: one for name, one in results.items() if outcomes[name].failure is None}

    # Full fits go first, so that a candidate that cannot be fitted at all costs no folds.
    fitted = run("fitting", [(name, _fit_all, plan.shortcut) for name, plan in plans.items()])
    refits = []
    for name, [(rules, orders)] in fitted.items():
        outcomes[name].rules, outcomes[name].orders = rules, orders
        if orders is None:
            refits.append(name)
            if plans[name].shortcut and isinstance(cv, LeaveOneOut):
                plans[name] = plan_leave_one_out(*candidates[name], cv, shortcut=False)
        outcomes[name].validation = plans[name].label

    rows = len(next(iter(candidates.values()))[1])
    jobs = [
        (name, _refit, _folds_of(plans[name], batch))
        for name in refits
        for batch in batches(plans[name], rows)
    ]
    for name, parts in run("cross-validating", jobs).items():
        folds = plans[name].splits
        tests = range(rows) if folds is None else [test for _, test in folds]
        outcomes[name].orders = gather(rows, tests, (one for part in parts for one in part))
    return outcomes


def _fit_all(
    learner: Learner, sample: Sample, shortcut: bool
) -> tuple[dict[float, Rule], Vector | None]:
    rules = {level: learner.fit(sample, level) for level in blend(sample.level, learner.exact)}
    return rules, learner.held_out(sample) if shortcut else None


def _folds_of(plan: Plan, batch: range) -> list[Split] | range:
    """The batch's splits. Those of leave-one-out stay a range, or they would fill n × n memory."""
    return batch if plan.splits is None else plan.splits[batch.start : batch.stop]


def _each_row(batch: range, rows: int) -> Iterator[Split]:
    every = np.arange(rows)
    return ((np.delete(every, row), every[row : row + 1]) for row in batch)


def _refit(learner: Learner, sample: Sample, folds: list[Split] | range) -> list[Vector]:
    splits = _each_row(folds, len(sample)) if isinstance(folds, range) else folds
    return [np.squeeze(orders) for orders in refit_loop(learner, sample, splits)]


def _guarded(work: Callable[..., Any], *arguments: Any) -> tuple[Any, list[str], str | None]:
    """The result of `work`, its warnings, and the reason if it failed."""
    with recorded_warnings() as caught:
        try:
            result, failure = work(*arguments), None
        except Exception as error:  # users' methods may raise anything
            result, failure = None, reason(error)
    return result, [" ".join(str(one.message).split()) for one in caught], failure


def reason(error: BaseException) -> str:
    """An exception as one line. A `ValueError` is meant to be read, so it needs no label."""
    text = " ".join(str(error).split()).rstrip(".")
    return text if text and isinstance(error, ValueError) else f"{type(error).__name__}: {text}"
