"""How each candidate's held-out orders will be made, decided before any fitting."""

from dataclasses import dataclass

import numpy as np

from paastats._candidates import new_policy
from paastats._crossval.folds import LeaveOneOut, Shuffled, Split
from paastats._crossval.learner import Learner, Sample
from paastats._crossval.levels import blend
from paastats._policies.protocol import Policy

# Estimated seconds that a candidate may take before the default falls back to folds.
_REFIT_BUDGET = 10.0
_SHORTCUT_BUDGET = 60.0


@dataclass(frozen=True)
class Plan:
    """Use the policy's own `held_out` if `shortcut`. Otherwise refit on each of `splits`.

    No splits means each row in turn. `seconds` estimates one fit.
    """

    label: str
    seconds: float
    shortcut: bool = False
    splits: list[Split] | None = None


def fit_seconds(learner: Learner, sample: Sample) -> float:
    levels = len(learner.exact) or len(blend(sample.level, ()))
    return levels * new_policy(learner.spec)._seconds(*sample.rows.x.shape)


def plan_leave_one_out(
    learner: Learner, sample: Sample, cv: LeaveOneOut, shortcut: bool = True
) -> Plan:
    """The quickest exact way, or else folds. `shortcut=False` once the policy has declined."""
    policy, rows = new_policy(learner.spec), len(sample)
    seconds = fit_seconds(learner, sample)
    if shortcut and type(policy).held_out is not Policy.held_out:
        if cv.strict and policy._shortcut is None:
            return Plan(cv.label, seconds, shortcut=True)
        if not cv.strict and policy._held_out_seconds(*sample.rows.x.shape) <= _SHORTCUT_BUDGET:
            return Plan(policy._shortcut or cv.label, seconds, shortcut=True)
    folds = Shuffled(10 if 10 * seconds <= 2 * _REFIT_BUDGET else 5)
    if cv.strict or rows * seconds <= _REFIT_BUDGET or rows <= folds.folds:
        return Plan(cv.label, seconds)
    return Plan(folds.label, seconds, splits=folds.splits(sample.rows.period, learner.task.seed))


def batches(plan: Plan, rows: int) -> list[range]:
    """The folds, in batches of about a quarter of a second: the units of work and of progress."""
    folds = rows if plan.splits is None else len(plan.splits)
    size = int(np.clip(0.25 / max(plan.seconds, 1e-9), 1, folds))
    return [range(first, min(first + size, folds)) for first in range(0, folds, size)]
