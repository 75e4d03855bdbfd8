"""A user's convex loss: descend, then prove the result with cutting planes.

This is Kelley's method (1960, Journal of SIAM 8), with HiGHS for each round. The loop is written by
hand because SciPy's minimisers give no lower bound, and may stall at a kink without saying so.
"""

import numpy as np

from paastats._averaging.weights.optimisers.descent import descend, tangent
from paastats._averaging.weights.optimisers.linear import TOLERANCES
from paastats._averaging.weights.reduction.reduced import Optimum, ReducedProblem
from paastats._shared.arrays import Vector

TOLERANCE = 1e-6
_ROUNDS = 300


def check_convex(reduced: ReducedProblem) -> None:
    """Raise `ValueError` if the loss bends the wrong way between the orders and demand."""
    rows = np.unique(np.linspace(0, len(reduced.demand) - 1, 500).astype(int))
    orders, demand = reduced.orders[rows], reduced.demand[rows]
    least, most = np.minimum(orders.min(axis=1), demand), np.maximum(orders.max(axis=1), demand)
    grid = least[:, None] + (most - least)[:, None] * np.linspace(0, 1, 17)
    costs = reduced.loss.take(rows)(grid, demand)
    bend = np.diff(costs, 2, axis=1) + 1e-6 * np.abs(costs).max(axis=1, keepdims=True)
    bend += 1e-9 * np.abs(costs).max()
    if bend.min() < 0:
        row, place = np.unravel_index(bend.argmin(), bend.shape)
        raise ValueError(
            f"the loss is not convex in the order: at demand {demand[row]:.6g}, the order "
            f"{grid[row, place + 1]:.6g} costs more than the mean of the orders "
            f"{grid[row, place]:.6g} and {grid[row, place + 2]:.6g}. Give a convex cost, as a "
            "function of (order, demand) that is lower for better orders."
        )


def minimise_convex(reduced: ReducedProblem) -> Optimum:
    """Weights whose criterion is within the share `TOLERANCE` of the least."""
    from scipy.optimize import linprog

    at = tangent(reduced)
    points: list[Vector] = []
    values: list[float] = []
    slopes: list[Vector] = []

    def cut(weights: Vector) -> tuple[float, Vector]:
        value, slope = at(weights)
        points.append(weights)
        values.append(value)
        slopes.append(slope)
        return value, slope

    best = descend(reduced, reduced.axes(), cut, reduced.region.even(), 1e-13)
    value, _ = cut(best)
    # A loss such as negative profit has no natural zero, so its size is what errors add to it.
    perfect = reduced.criterion(reduced.loss(reduced.demand, reduced.demand))
    size = max(abs(value - perfect), 1e-3 * abs(values[0] - perfect), 1e-7 * abs(value)) or 1.0
    rows, low, high = reduced.region.constraints()
    walls = np.column_stack([np.vstack([rows, -rows]), np.zeros(2 * len(rows))])
    gap = np.inf
    for _ in range(_ROUNDS):
        # The lowest point above all tangent planes, relative to the best point so far.
        planes = np.array(slopes) / size
        heights = (np.array(values) - value) / size + (planes * (best - points)).sum(axis=1)
        if heights.max() > 100 * TOLERANCE:
            raise ValueError(
                "the loss is not convex in the order: the cost at some weights lies below its "
                "tangent at others. Give a convex function of (order, demand)."
            )
        result = linprog(
            np.eye(len(best) + 1)[-1],
            np.vstack([np.column_stack([planes, -np.ones(len(planes))]), walls]),
            np.concatenate([-heights, high - rows @ best, rows @ best - low]),
            bounds=(None, None),
            options=TOLERANCES,
        )
        if result.status != 0:
            break
        gap = -result.fun
        if gap <= TOLERANCE:
            return Optimum(best)
        # That point jumps about. Planes near the best point are the ones that close the gap.
        for point in best + np.outer([1, 0.2, 0.02, 0.002], result.x[:-1]):
            here, _ = cut(point)
            if here < value and reduced.region.violation(point) < 1e-9:
                best, value = point, here
    return Optimum(best, f"Their cost is proved only to be within {100 * gap:.2g}% of the least.")
