"""Weights that are linear in covariates, shrunk toward constant ones."""

from dataclasses import replace

import numpy as np

from paastats._arrays import Matrix, Vector
from paastats._weights.constant import best_constant
from paastats._weights.linear import minimise
from paastats._weights.program import Effort, Program, lowest
from paastats._weights.solution import WeightRule

_FOLDS = 5
_STRENGTHS = np.linspace(0, 1, 11)


def fit_rule(
    program: Program, basis: Matrix, constant: Vector, strength: float | None = None
) -> WeightRule:
    """A blend of the best `constant` and the best varying weights, so it is allowed as both are.

    Without `strength`, cross-validation on blocks of the rows picks the share of the second.
    """
    if strength is None:
        strength = _validated_strength(program, basis)
    rule = _best_rule(program, basis) if strength else _flat_rule(program, basis, constant)
    return replace(
        rule,
        at_center=(1 - strength) * constant + strength * rule.at_center,
        slopes=strength * rule.slopes,
        strength=strength,
    )


def _flat_rule(program: Program, basis: Matrix, weights: Vector) -> WeightRule:
    seen = basis[program.shares > 0]
    slopes = np.zeros((basis.shape[1], len(weights)))
    ends = seen.min(axis=0), seen.max(axis=0)
    return WeightRule(weights, slopes, seen.mean(axis=0), *ends, program.region, 1.0)


def _best_rule(program: Program, basis: Matrix) -> WeightRule:
    """The exact optimum. Rows' limits join the linear program only once they are broken."""
    region, flat = program.region, _flat_rule(program, basis, program.region.even())
    moving = np.flatnonzero(flat.most > flat.least)
    scale = (flat.most - flat.least)[moving]
    z = ((basis - flat.center)[program.shares > 0])[:, moving] / scale
    z = np.column_stack([np.ones(len(z)), z])
    program = program.counting(program.shares)
    design = (z[:, :, None] * program.centered()[0][:, None, :]).reshape(len(z), -1)

    rows, low, high = region.constraints()
    fixed, level = low == high, np.eye(z.shape[1])[0]
    points, watched = np.unique(z, axis=0), np.zeros(0, dtype=int)
    broken = np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])
    while len(broken):
        watched = np.union1d(watched, broken)
        # An equality holds on every row if it holds for the level, and the slopes cancel in it.
        limits = (
            np.vstack(
                [np.kron(np.eye(len(level)), rows[fixed]), np.kron(points[watched], rows[~fixed])]
            ),
            np.concatenate([np.kron(level, low[fixed]), np.tile(low[~fixed], len(watched))]),
            np.concatenate([np.kron(level, high[fixed]), np.tile(high[~fixed], len(watched))]),
        )
        coefficients = minimise(program, design, limits).reshape(len(level), -1)
        outside = region.violation(points @ coefficients)
        outside[watched] = 0
        worst = np.argsort(-outside)[: 10 * len(level)]
        broken = worst[outside[worst] > 1e-9]
    slopes = flat.slopes.copy()
    slopes[moving] = coefficients[1:] / scale[:, None]
    return replace(flat, at_center=coefficients[0], slopes=slopes)


def _validated_strength(program: Program, basis: Matrix) -> float:
    """The strength of least held-out cost, or 0 if its gain is within one standard error."""
    used = np.flatnonzero(program.shares)
    if len(used) < 2 * _FOLDS:
        return 0.0
    flat, varying = np.zeros((2, len(basis)))
    for block in np.array_split(used, _FOLDS):
        shares = program.shares.copy()
        shares[block] = 0
        rest, orders = replace(program, shares=shares / shares.sum()), program.orders[block]
        flat[block] = orders @ best_constant(rest.counting(shares), Effort.SEARCH).weights
        varying[block] = (orders * _best_rule(rest, basis).at(basis[block])).sum(axis=1)
    costs = program.loss(flat[:, None] + np.outer(varying - flat, _STRENGTHS), program.demand)
    values = np.array([program.criterion(column) for column in costs.T])
    best = int(lowest(values))
    gains = costs[:, 0] - costs[:, best]
    error = np.sqrt(program.shares**2 @ (gains - program.shares @ gains) ** 2)
    return float(_STRENGTHS[best]) if values[0] - values[best] > error else 0.0
