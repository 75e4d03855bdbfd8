"""Variance and value at risk, globally, by branch and bound on boxes of weights.

The number of boxes grows quickly with the number of candidates, but hardly with that of the rows.
A box is dropped when a floor under the criterion in it is above the best value found. It is written
by hand because SciPy's global optimisers take no such floor, and so prove nothing.
"""

import numpy as np

from paastats._averaging.weights.reduction.reduced import PrincipalAxes, ReducedProblem
from paastats._averaging.weights.statement.risk import SHARE_SLACK
from paastats._shared.arrays import Matrix, Vector

TOLERANCE = 1e-7
MOST_AXES = 3
_WORK = 30_000_000  # boxes × rows: about a second
_BLOCK = 50_000  # boxes × rows that stay in the processor's cache


def search_boxes(reduced: ReducedProblem, axes: PrincipalAxes, best: Vector) -> tuple[Vector, bool]:
    """The best weights found, and whether none are better by the share `TOLERANCE`."""
    region, directions, n = reduced.region, axes.directions, len(reduced.demand)
    origin, value = best, reduced.value(best)
    excess = reduced.orders @ origin - reduced.demand
    moves = (reduced.orders - reduced.orders.mean(axis=1, keepdims=True)) @ directions
    walls, at_origin = axes.rows @ directions, axes.rows @ origin
    # All boxes have the same half-widths, and each round halves them along one axis.
    half = np.maximum(region.upper - origin, origin - region.lower) @ np.abs(directions)
    centers = np.zeros((1, len(half)))
    work, block = 0, max(1, _BLOCK // n)
    while len(centers) and value > 0:
        axis = np.argmax(half * (axes.speed + 0.02 * axes.speed.max()))
        half[axis] /= 2
        shift = half[axis] * np.eye(len(half))[axis]
        centers = np.vstack([centers - shift, centers + shift])
        # Drop the boxes that lie wholly outside the region.
        at = at_origin + centers @ walls.T
        outside = np.maximum(axes.low - at, at - axes.high)
        centers = centers[(outside <= np.abs(walls) @ half + 1e-12).all(axis=1)]
        work += max(len(centers) * max(n, 50), _BLOCK)
        if work > _WORK:
            return best, False
        if not len(centers):
            break
        parts = [
            _bound(reduced, excess + centers[start : start + block] @ moves.T, moves, half)
            for start in range(0, len(centers), block)
        ]
        values, floors = np.hstack(parts)
        # Try the best allowed center, and the allowed weights nearest to the lowest floor.
        points = origin + centers @ directions.T
        allowed = np.where(region.violation(points) <= 1e-12, values, np.inf)
        for point in region.nearest(points[[allowed.argmin(), floors.argmin()]]):
            if (here := reduced.value(point)) < value * (1 - 1e-12):
                best, value = point, here
        centers = centers[floors < value * (1 - TOLERANCE)]
    return best, True


def _bound(reduced: ReducedProblem, excess: Matrix, moves: Matrix, half: Vector) -> Matrix:
    """The criterion at each box's center (first row), and a floor under it in the box (second)."""
    risk, shares = reduced.risk, reduced.shares
    assert risk is not None
    reach = np.abs(moves) @ half
    # In a box, a row's cost is its tangent at the center plus between 0 and `bend`.
    costs, slopes, bend = np.zeros((3, *excess.shape))
    for at, under, over in reduced.hinges():
        beyond = excess - at
        slope = (beyond > 0) * (under + over) - under
        costs += slope * beyond
        slopes += slope
        if risk.kind == "variance":
            bend += (under + over) * np.maximum(reach - np.abs(beyond), 0)
    mean = costs @ shares
    if risk.kind == "variance":
        # The criterion is convex in the costs, so it lies above its tangent in them.
        around = costs - mean[:, None]
        values = (1 - risk.weight) * mean + risk.weight * (around**2 @ shares)
        pull = shares * (1 - risk.weight + 2 * risk.weight * around)
        drop = np.abs((pull * slopes) @ moves) @ half - (np.minimum(pull, 0) * bend).sum(axis=1)
        return np.array([values, np.maximum(values - drop, 0)])
    least_mean = mean - np.abs((shares * slopes) @ moves) @ half
    least_costs = np.maximum(costs - np.abs(slopes) * reach, 0)
    return np.array(
        [
            (1 - risk.weight) * middle + risk.weight * _quantiles(rows, shares, risk.level)
            for middle, rows in ((mean, costs), (least_mean, least_costs))
        ]
    )


def _quantiles(costs: Matrix, shares: Vector, level: float) -> Vector:
    level *= 1 - SHARE_SLACK
    if shares.min() == shares.max():
        place = int(np.ceil(level * len(shares))) - 1
        return np.partition(costs, place, axis=1)[:, place]
    order = np.argsort(costs, axis=1)
    place = np.argmax(np.cumsum(shares[order], axis=1) >= level, axis=1)
    boxes = np.arange(len(costs))
    return costs[boxes, order[boxes, place]]
