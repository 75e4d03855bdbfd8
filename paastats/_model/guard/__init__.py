"""What ``candidate(..., guard=)`` does to keep a candidate from absurd orders.

A guard is learnt from the training rows of each fold, and kept with the rule that they gave.
"""

from paastats._model.guard.closures import conditions
from paastats._model.guard.guard import (
    Covariates,
    Guard,
    GuardedRule,
    GuardedSample,
    without_gross_outliers,
)

__all__ = [
    "Covariates",
    "Guard",
    "GuardedRule",
    "GuardedSample",
    "conditions",
    "without_gross_outliers",
]
