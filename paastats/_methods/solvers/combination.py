"""The weights' linear program: the cheapest affine combination of columns, within bounds.

It is restated as a quantile regression. One weight is eliminated by the sum, and each bound becomes
a row whose cost is too steep to cross: an exact penalty.
"""

from __future__ import annotations

import numpy as np

from paastats._methods.solvers.guess import SAMPLE
from paastats._methods.solvers.program import Program
from paastats._methods.solvers.quantile import finite_arrays
from paastats._methods.solvers.search import optima_of_variants, optimum
from paastats._methods.solvers.variants import Reweighted
from paastats._shared.arrays import Matrix, Vector

# Ties are broken by a pull toward equal weights, this strong relative to the data's slopes. It is
# far above rounding, and it gives dependent columns an optimum even without bounds.
_PULL = 1e-10
_NOISE = 1e-13


def best_combinations(
    orders: Matrix, demand: Vector, under: Matrix, over: Matrix, lower: Vector, upper: Vector
) -> Matrix:
    """For each row of cost slopes, the cheapest weights that sum to 1 within the bounds.

    Row b of the result minimises Σ under[b]·(demand − orders·w)₊ + over[b]·(orders·w − demand)₊.
    The bounds must be feasible, and may be infinite. Among equally cheap weights it has those
    nearest to equal ones, in an l1 distance that depends only on `orders`. Costs are
    equal if they differ by less than about 1e-10 of the orders' differences.
    """
    orders, demand = finite_arrays(orders, demand)
    (n, m), count = orders.shape, len(under)
    if m == 1 or not count:
        return np.ones((count, m))

    # The unknowns are the other columns' weights times their scales:
    # weights = to_weights @ coefficients + offset.
    base, scale = _base_and_scales(orders)
    others = np.flatnonzero(np.arange(m) != base)
    x = orders[:, others] - orders[:, [base]]
    x /= scale
    to_weights = np.zeros((m, m - 1))
    to_weights[others, np.arange(m - 1)] = 1 / scale
    to_weights[base] = -1 / scale
    offset = np.zeros(m)
    offset[base] = 1.0

    # Pinned row i has its kink where weight `column[i]` is `value[i]`. There is one for each
    # weight's pull, then one for each finite upper bound, then for each finite lower bound.
    high, low = np.flatnonzero(upper < np.inf), np.flatnonzero(lower > -np.inf)
    column = np.concatenate([np.arange(m), high, low])
    value = np.concatenate([np.full(m, 1 / m), upper[high], lower[low]])
    length = np.sqrt((to_weights**2).sum(axis=1))[column]
    factor = 1 / length
    factor[m + len(high) :] *= -1  # a lower bound is crossed downward

    kink = under + over
    total = kink.sum(axis=1, keepdims=True)
    total[total == 0] = 1.0
    steepest = total + kink @ np.sqrt(np.einsum("ij,ij->i", x, x))[:, None]
    pull = np.exp(np.arange(m) / m)  # unequal, so that the pull has no ties of its own
    pull = pull * (_PULL * total + 10 * _NOISE * steepest)
    barrier = steepest * (8 * scale.max() * length[m:])  # more than crossing a bound can gain
    under = np.concatenate([under, pull, np.zeros_like(barrier)], axis=1)
    kink = np.concatenate([kink, 2 * pull, barrier], axis=1)
    mean_problem = Program(
        x=np.concatenate([x, to_weights[column] * factor[:, None]]),
        y=np.concatenate([demand - orders[:, base], (value - offset[column]) * factor]),
        under=under.sum(axis=0) / count,
        kink=kink.sum(axis=0) / count,
        tilt=np.zeros(m - 1),
        pinned=len(column),
        noise=_NOISE,
    )

    start = scale / m  # equal weights
    if n > 2 * SAMPLE:
        start = optimum(mean_problem.sample(SAMPLE), start).coef[0]
    if count == 1:
        optima = optimum(mean_problem, start)
    else:
        rows_crossed = int(3 * (n * m) ** 0.5)  # resampling moves the fit past about √(nm) rows
        optima = optima_of_variants(Reweighted(mean_problem, under, kink), start, rows_crossed)

    weights = optima.coef @ to_weights.T + offset
    problem, place = np.nonzero(optima.rows >= n)
    pinned = optima.rows[problem, place] - n
    weights[problem, column[pinned]] = value[pinned]  # at a bound exactly, not a rounding away
    return np.clip(weights, lower, upper)


def _base_and_scales(orders: Matrix) -> tuple[int, Vector]:
    """A central column, which takes what the other weights leave of 1, and the others' scales.

    A scale is the usual distance from the central column, whatever a few wild orders do.
    """
    some = orders[:: 1 + len(orders) // 200]
    middle = np.sort(some, axis=1)[:, [some.shape[1] // 2]]
    base = int(np.abs(some - middle).sum(axis=0).argmin())
    away = np.abs(some - some[:, [base]])
    away[:, base] = np.abs(some[:, base])
    away.sort(axis=0)
    # The median of each column's distances that are not zero.
    zeros = (away == 0).sum(axis=0)
    usual = away[(zeros + len(away) - 1) // 2, np.arange(away.shape[1])]
    # The floor keeps differences that are mere rounding small.
    scale = np.maximum(usual, 1e-3 * usual[base])[np.arange(len(usual)) != base]
    scale[scale == 0] = scale.max() or np.abs(orders).max() or 1.0
    return base, scale
