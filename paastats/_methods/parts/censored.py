"""Weighted quantiles of demand where some rows sold out.

In each function, `at_least` has the sales of the rows that did, and NaN for the others. `demand`
has a draw from a model's tail in those rows.
"""

import numpy as np

from paastats._forecast.censoring import kaplan_meier
from paastats._methods.parts.quantiles import REACHED, group_quantiles, weighted_position
from paastats._shared.arrays import Indices, Matrix, Vector

# Of the largest weight. A kernel gives distant rows a trace of weight, and once all near rows have
# sold out, Kaplan-Meier would hand those the whole remaining chance.
_LEAST_AT_RISK = 0.25


def censored_quantile(demand: Matrix, at_least: Matrix, weights: Matrix, level: float) -> Vector:
    """Kaplan-Meier's quantile for each row of weights, or the draws' if it does not reach `level`.

    `demand` is sorted. It and `at_least` are vectors, or have a row for each row of weights.
    """
    each, sold_out = np.arange(len(weights)), ~np.isnan(at_least)
    drawn = np.broadcast_to(demand, weights.shape)[each, weighted_position(weights, level)]
    recorded = np.where(sold_out, at_least, demand)
    ranked = np.atleast_2d(kaplan_meier.ranking(recorded, sold_out))
    recorded, sold_out, weights = (
        np.take_along_axis(np.atleast_2d(values), ranked, axis=1)
        for values in (recorded, sold_out, weights)
    )
    shown = kaplan_meier.at_risk(weights) >= _LEAST_AT_RISK * weights.max(axis=1, keepdims=True)
    seen = shown & ~sold_out & (weights > 0)
    reached = seen & (1 - kaplan_meier.survival(sold_out, weights) >= level * REACHED)
    least = np.where(reached, recorded, np.inf).min(axis=1)
    beyond = np.maximum(drawn, np.where(seen, recorded, -np.inf).max(axis=1))
    return np.where(reached.any(axis=1), least, beyond)


def censored_sample_quantile(
    demand: Vector, at_least: Vector, weights: Vector | None, level: float
) -> float:
    """The same for one set of weights or none, and values in any order."""
    ranked = np.argsort(demand)
    each = np.ones((1, len(demand))) if weights is None else weights[None, ranked]
    return float(censored_quantile(demand[ranked], at_least[ranked], each, level)[0])


def quantiles_by_group(
    demand: Vector, at_least: Vector | None, group: Indices, groups: int, level: float
) -> Vector:
    """The quantile within each of the groups 0, 1, ..., and 0 for a group without values."""
    if at_least is None:
        return group_quantiles(demand, group, groups, level)
    members = np.split(np.argsort(group), np.cumsum(np.bincount(group, minlength=groups))[:-1])
    return np.array(
        [
            censored_sample_quantile(demand[rows], at_least[rows], None, level)
            if len(rows)
            else 0.0
            for rows in members
        ]
    )
