"""Weights that are linear in covariates, shrunk toward constant ones."""

from dataclasses import replace

import numpy as np

from paastats._averaging.weights.optimisers.linear import Constraints, minimise
from paastats._averaging.weights.reduction.reduced import Effort, ReducedProblem, lowest
from paastats._averaging.weights.region import Region
from paastats._averaging.weights.solution import WeightRule
from paastats._averaging.weights.strategies.constant import best_constant
from paastats._shared.arrays import Matrix, Vector

_FOLDS = 5
_STRENGTHS = np.linspace(0, 1, 11)


def fit_rule(
    reduced: ReducedProblem, basis: Matrix, constant: Vector, strength: float | None = None
) -> WeightRule:
    """A blend of the best `constant` and the best varying weights, so it is allowed as both are.

    Without `strength`, cross-validation on blocks of the rows picks the share of the second.
    """
    if strength is None:
        strength = _validated_strength(reduced, basis)
    rule = _best_rule(reduced, basis) if strength else _flat_rule(reduced, basis, constant)
    return replace(
        rule,
        at_center=(1 - strength) * constant + strength * rule.at_center,
        slopes=strength * rule.slopes,
        strength=strength,
    )


def _flat_rule(reduced: ReducedProblem, basis: Matrix, weights: Vector) -> WeightRule:
    seen = basis[reduced.shares > 0]
    slopes = np.zeros((basis.shape[1], len(weights)))
    ends = seen.min(axis=0), seen.max(axis=0)
    return WeightRule(weights, slopes, seen.mean(axis=0), *ends, reduced.region, 1.0)


def _best_rule(reduced: ReducedProblem, basis: Matrix) -> WeightRule:
    """The exact optimum. Rows' limits join the linear program only once they are broken."""
    region, flat = reduced.region, _flat_rule(reduced, basis, reduced.region.even())
    moving = np.flatnonzero(flat.most > flat.least)
    scale = (flat.most - flat.least)[moving]
    z = ((basis - flat.center)[reduced.shares > 0])[:, moving] / scale
    z = np.column_stack([np.ones(len(z)), z])
    # A row's weights are z @ coefficients, so the unknowns are one for each term and candidate.
    reduced = reduced.counting(reduced.shares)
    deviations, _, _ = reduced.centered()
    design = (z[:, :, None] * deviations[:, None, :]).reshape(len(z), -1)

    terms = z.shape[1]
    points, watched = np.unique(z, axis=0), np.zeros(0, dtype=int)
    broken = np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])
    while len(broken):
        watched = np.union1d(watched, broken)
        limits = _limits_at(points[watched], region)
        coefficients = minimise(reduced, design, limits).reshape(terms, -1)
        outside = region.violation(points @ coefficients)
        outside[watched] = 0
        worst = np.argsort(-outside)[: 10 * terms]
        broken = worst[outside[worst] > 1e-9]
    slopes = flat.slopes.copy()
    slopes[moving] = coefficients[1:] / scale[:, None]
    return replace(flat, at_center=coefficients[0], slopes=slopes)


def _limits_at(points: Matrix, region: Region) -> Constraints:
    """The limits on the coefficients that keep the weights in `region` at each of `points`."""
    rows, low, high = region.constraints()
    fixed, count = low == high, len(points)
    # An equality holds on every row if it holds for the intercept, and the slopes cancel in it.
    each_term = np.eye(points.shape[1])
    intercept = each_term[0]
    return (
        np.vstack([np.kron(each_term, rows[fixed]), np.kron(points, rows[~fixed])]),
        np.concatenate([np.kron(intercept, low[fixed]), np.tile(low[~fixed], count)]),
        np.concatenate([np.kron(intercept, high[fixed]), np.tile(high[~fixed], count)]),
    )


def _validated_strength(reduced: ReducedProblem, basis: Matrix) -> float:
    """The strength of least held-out cost, or 0 if its gain is within one standard error."""
    used = np.flatnonzero(reduced.shares)
    if len(used) < 2 * _FOLDS:
        return 0.0
    flat, varying = np.zeros((2, len(basis)))
    for block in np.array_split(used, _FOLDS):
        shares = reduced.shares.copy()
        shares[block] = 0
        rest, orders = replace(reduced, shares=shares / shares.sum()), reduced.orders[block]
        flat[block] = orders @ best_constant(rest.counting(shares), Effort.SEARCH).weights
        varying[block] = (orders * _best_rule(rest, basis).at(basis[block])).sum(axis=1)
    costs = reduced.loss(flat[:, None] + np.outer(varying - flat, _STRENGTHS), reduced.demand)
    values = np.array([reduced.criterion(column) for column in costs.T])
    best = int(lowest(values))
    gains = costs[:, 0] - costs[:, best]
    error = np.sqrt(reduced.shares**2 @ (gains - reduced.shares @ gains) ** 2)
    return float(_STRENGTHS[best]) if values[0] - values[best] > error else 0.0
