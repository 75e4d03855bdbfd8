"""Kaplan-Meier's estimate of the chance that demand exceeds a value, with weights on the rows.

It is written out because a kernel or a forest needs it with other weights for every order, which
neither scipy's `ecdf` nor statsmodels' `SurvfuncRight` does at once. Ties are as in R's `survfit`:
a row that sold out at a value outlasts the rows whose demand was just that.
"""

import numpy as np

from paastats._shared.arrays import Indices, Mask, Matrix


def ranking(recorded: Matrix, sold_out: Mask) -> Indices:
    """The order that the other functions need, along the last axis."""
    return np.lexsort((sold_out, recorded))


def at_risk(weights: Matrix) -> Matrix:
    """The weight of each value and of all after it."""
    return np.cumsum(weights[..., ::-1], axis=-1, dtype=float)[..., ::-1]


def survival(sold_out: Mask, weights: Matrix) -> Matrix:
    """The chance of exceeding each value, for each row of weights."""
    left = at_risk(weights)
    hazard = np.divide(weights * ~sold_out, left, out=np.zeros(left.shape), where=left > 0)
    return np.cumprod(1 - hazard, axis=-1)
