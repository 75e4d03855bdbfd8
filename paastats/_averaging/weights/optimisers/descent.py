"""Local search, for criteria that are not linear programs and for quick bootstrap replicates.

The search is SciPy's SLSQP. This module gives it subgradients and well-scaled coordinates.
"""

from collections.abc import Callable

import numpy as np

from paastats._averaging.weights.reduction.reduced import PrincipalAxes, ReducedProblem
from paastats._averaging.weights.statement.losses import LossFunction
from paastats._averaging.weights.statement.risk import quantile_band
from paastats._shared.arrays import Vector
from paastats._shared.parallel import recorded_warnings

Tangent = Callable[[Vector], tuple[float, Vector]]


def tangent(reduced: ReducedProblem, blur: float = 0.5) -> Tangent:
    """A function that gives the criterion and a subgradient at any weights.

    Value at risk has the slope of a single row, which says little. It is replaced by the mean of
    the quantiles around its level, out to the share `blur` of the way to the nearer end.
    """
    deviations, target, unit = reduced.centered()
    demand, shares, loss, risk = reduced.demand, reduced.shares, reduced.loss, reduced.risk
    hinges = [] if isinstance(loss, LossFunction) else loss.hinges()

    def at(weights: Vector) -> tuple[float, Vector]:
        excess = unit * (deviations @ weights - target)
        if hinges:
            parts = [np.where(excess > kink, over, -under) for kink, under, over in hinges]
            slopes = sum(parts)
            costs = np.sum(
                [p * (excess - hinge.at) for p, hinge in zip(parts, hinges, strict=True)], 0
            )
        else:  # central differences
            orders = demand + excess
            step = 1e-7 * unit + 1e-11 * np.abs(orders)
            above, below = orders + step, orders - step
            costs = loss(orders, demand)
            slopes = (loss(above, demand) - loss(below, demand)) / (above - below)
        # `pull` is the criterion's derivative in each row's cost.
        value, pull = shares @ costs, shares
        if risk is not None:
            if risk.kind == "variance":
                part = 2 * shares * (costs - value)
                measure = part @ (costs - value) / 2
            else:
                width = blur * min(risk.level, 1 - risk.level)
                band = (risk.level - width, risk.level + width)
                part = quantile_band(costs, shares, *((risk.level, 1) if reduced.convex else band))
                measure = part @ costs
            value += risk.weight * (measure - value)
            pull = shares + risk.weight * (part - shares)
        return float(value), unit * ((pull * slopes) @ deviations)

    return at


def descend(
    reduced: ReducedProblem,
    axes: PrincipalAxes,
    at: Tangent,
    start: Vector,
    tolerance: float = 1e-10,
) -> Vector:
    """Quasi-Newton descent from allowed weights, to allowed weights that are no worse."""
    from scipy.optimize import minimize

    if not axes.speed.any():
        return start
    # Candidates are nearly collinear. In these coordinates every step moves the orders alike, by
    # about their error.
    error = reduced.shares @ np.abs(reduced.orders @ start - reduced.demand)
    error = max(error, 1e-9 * axes.speed.max())
    steps = axes.directions * (error / np.maximum(axes.speed, 1e-3 * axes.speed.max()))
    value, slope = at(start)
    # A user's loss may have any constant in it, so its size is also judged by its slope.
    size = min(abs(value), 1e3 * np.abs(slope @ steps).max()) or np.abs(slope @ steps).max()
    if not size:
        return start

    def scaled(point: Vector) -> tuple[float, Vector]:
        here, slope = at(start + steps @ point)
        return (here - value) / size, slope @ steps / size

    walls = np.vstack([axes.rows @ steps, -axes.rows @ steps])
    room = np.concatenate([axes.rows @ start - axes.low, axes.high - axes.rows @ start])
    inside = {"type": "ineq", "fun": lambda point: room + walls @ point, "jac": lambda _: walls}
    with recorded_warnings():  # of trial points; the end is checked below
        result = minimize(
            scaled,
            np.zeros(steps.shape[1]),
            jac=True,
            method="SLSQP",
            constraints=inside,
            options={"ftol": tolerance, "maxiter": 60 + 10 * steps.shape[1]},
        )
    end = start + steps @ result.x
    if not np.isfinite(end).all():
        return start
    end = reduced.region.nearest(end[None])[0]
    return end if at(end)[0] < value else start
