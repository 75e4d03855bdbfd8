"""The best constant weights, by whichever optimiser suits the problem."""

from dataclasses import replace

import numpy as np

from paastats._averaging.weights.optimisers import boxes, exceedances
from paastats._averaging.weights.optimisers.cutting import check_convex, minimise_convex
from paastats._averaging.weights.optimisers.descent import descend, tangent
from paastats._averaging.weights.optimisers.linear import batched, minimise
from paastats._averaging.weights.reduction.reduced import (
    Effort,
    Optimum,
    PrincipalAxes,
    ReducedProblem,
    lowest,
)
from paastats._averaging.weights.statement.losses import LossFunction
from paastats._shared.arrays import Matrix, Vector

_STARTS = 8
_MOST_POLISHED = 20_000  # rows


def best_constants(
    reduced: ReducedProblem, shares: Matrix, effort: Effort, start: Vector | None
) -> list[Optimum]:
    """The best weights for each row of shares."""
    if reduced.batchable:
        return [Optimum(weights) for weights in batched(reduced, shares)]
    if reduced.linear:
        start = None  # quick enough to solve exactly every time
    elif effort is Effort.PROVE and isinstance(reduced.loss, LossFunction):
        check_convex(reduced)
    return [best_constant(reduced.counting(share), effort, start) for share in shares]


def best_constant(reduced: ReducedProblem, effort: Effort, start: Vector | None = None) -> Optimum:
    """The best weights. Only `Effort.NEARBY` uses `start`, which must be allowed."""
    if reduced.batchable:
        return Optimum(batched(reduced, reduced.shares[None])[0])
    if effort is Effort.NEARBY and start is not None:
        return Optimum(descend(reduced, reduced.axes(), tangent(reduced), start, 1e-6))
    if reduced.linear:
        return Optimum(reduced.region.nearest(minimise(reduced)[None])[0])
    axes = reduced.axes()
    if not axes.speed.any():
        return Optimum(reduced.region.even())
    if not reduced.convex:
        return _not_convex(reduced, axes, effort)
    if effort is Effort.PROVE:
        return minimise_convex(reduced)
    return Optimum(descend(reduced, axes, tangent(reduced), reduced.region.even()))


def _not_convex(reduced: ReducedProblem, axes: PrincipalAxes, effort: Effort) -> Optimum:
    """Search for the best weights, then try to prove them where the problem is small enough."""
    assert reduced.risk is not None
    piecewise = not isinstance(reduced.loss, LossFunction)
    quantile = reduced.risk.kind == "value_at_risk"
    best = _from_many_starts(reduced, axes, quantile)
    polished = quantile and piecewise and len(reduced.demand) <= _MOST_POLISHED
    if polished:
        best = exceedances.polish(reduced, best)
    proved = False
    if effort is Effort.PROVE and piecewise:
        if len(axes.speed) <= boxes.MOST_AXES:
            best, proved = boxes.search_boxes(reduced, axes, best)
            if polished:
                best = exceedances.polish(reduced, best)
            else:
                best = _lowest(reduced, [best, descend(reduced, axes, tangent(reduced), best)])
        if quantile and not proved and exceedances.is_small(reduced):
            best, proved = exceedances.search_exceedances(reduced, best)
    caveat = f"{reduced.risk.label} is not convex in the weights, and other weights may do better."
    return Optimum(best, "" if proved else caveat)


def _from_many_starts(reduced: ReducedProblem, axes: PrincipalAxes, quantile: bool) -> Vector:
    """Descend from the weights of least mean cost, from even ones, and from the best of a draw."""
    region, m = reduced.region, len(reduced.region.size)
    cheapest = best_constant(replace(reduced, risk=None), Effort.SEARCH).weights
    scattered = np.random.default_rng(0).dirichlet(np.full(m, 0.5), 4 * _STARTS)
    others = region.nearest(np.vstack([np.eye(m), scattered]))
    ranked = np.argsort([reduced.value(point) for point in others], kind="stable")
    starts = [cheapest, region.even(), *others[ranked[: _STARTS - 2]]]
    points = list(starts)
    for blur in (0.8, 0.3, 0.1) if quantile else (0.0,):
        at = tangent(reduced, blur)
        starts = [
            descend(reduced, axes, at, start, 1e-6 if quantile else 1e-11) for start in starts
        ]
        points += starts
        # The broadest blur leads most starts to one point, so the next round also restarts.
        starts = [_lowest(reduced, points), *points[: _STARTS - 1]]
    return _lowest(reduced, points)


def _lowest(reduced: ReducedProblem, points: list[Vector]) -> Vector:
    return points[int(lowest(np.array([reduced.value(point) for point in points])))]
