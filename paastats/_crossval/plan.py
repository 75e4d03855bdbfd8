"""How each candidate's held-out orders will be made, decided before any fitting."""

from dataclasses import dataclass

import numpy as np

from paastats._arrays import distinct
from paastats._candidates import new_policy
from paastats._crossval.folds import LeaveOneOut, Shuffled, Split
from paastats._crossval.validation import Validation
from paastats._model import completion
from paastats._model.learner import Learner, most_rows
from paastats._model.levels import blend
from paastats._model.sample import Sample
from paastats._policies.protocol import Policy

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
