"""The best constant weights, by whichever optimiser suits the program."""

from dataclasses import replace

import numpy as np

from paastats._arrays import Matrix, Vector
from paastats._weights import boxes, exceedances
from paastats._weights.cutting import check_convex, minimise_convex
from paastats._weights.descent import descend, tangent
from paastats._weights.linear import batched, minimise
from paastats._weights.losses import Function
from paastats._weights.program import Axes, Effort, Found, Program, lowest

_STARTS = 8
_MOST_POLISHED = 20_000  # rows


def best_constants(
    program: Program, shares: Matrix, effort: Effort, start: Vector | None
) -> list[Found]:
    """The best weights for each row of shares."""
    if program.plain:
        return [Found(weights) for weights in batched(program, shares)]
    if program.linear:
        start = None  # quick enough to solve exactly every time
    elif effort is Effort.PROVE and isinstance(program.loss, Function):
        check_convex(program)
    return [best_constant(program.counting(one), effort, start) for one in shares]


def best_constant(program: Program, effort: Effort, start: Vector | None = None) -> Found:
    """The best weights. Only `Effort.NEARBY` uses `start`, which must be allowed."""
    if program.plain:
        return Found(batched(program, program.shares[None])[0])
    if effort is Effort.NEARBY and start is not None:
        return Found(descend(program, program.axes(), tangent(program), start, 1e-6))
    if program.linear:
        return Found(program.region.nearest(minimise(program)[None])[0])
    axes = program.axes()
    if not axes.speed.any():
        return Found(program.region.even())
    if not program.convex:
        return _not_convex(program, axes, effort)
    if effort is Effort.PROVE:
        return minimise_convex(program)
    return Found(descend(program, axes, tangent(program), program.region.even()))


def _not_convex(program: Program, axes: Axes, effort: Effort) -> Found:
    assert program.risk is not None
    piecewise = not isinstance(program.loss, Function)
    quantile = program.risk.kind == "value_at_risk"
    best = _from_many_starts(program, axes, quantile)
    polished = quantile and piecewise and len(program.demand) <= _MOST_POLISHED
    if polished:
        best = exceedances.polish(program, best)
    proved = False
    if effort is Effort.PROVE and piecewise:
        if len(axes.speed) <= boxes.MOST_AXES:
            best, proved = boxes.search_boxes(program, axes, best)
            if polished:
                best = exceedances.polish(program, best)
            else:
                best = _lowest(program, [best, descend(program, axes, tangent(program), best)])
        if quantile and not proved and exceedances.is_small(program):
            best, proved = exceedances.search_exceedances(program, best)
    doubt = f"{program.risk.label} is not convex in the weights, and other weights may do better."
    return Found(best, "" if proved else doubt)


def _from_many_starts(program: Program, axes: Axes, quantile: bool) -> Vector:
    region, m = program.region, len(program.region.size)
    cheapest = best_constant(replace(program, risk=None), Effort.SEARCH).weights
    scattered = np.random.default_rng(0).dirichlet(np.full(m, 0.5), 4 * _STARTS)
    others = region.nearest(np.vstack([np.eye(m), scattered]))
    ranked = np.argsort([program.value(one) for one in others], kind="stable")
    starts = [cheapest, region.even(), *others[ranked[: _STARTS - 2]]]
    points = list(starts)
    for blur in (0.8, 0.3, 0.1) if quantile else (0.0,):
        at = tangent(program, blur)
        starts = [descend(program, axes, at, one, 1e-6 if quantile else 1e-11) for one in starts]
        points += starts
        # The broadest blur leads most starts to one point, so the next round also restarts.
        starts = [_lowest(program, points), *points[: _STARTS - 1]]
    return _lowest(program, points)


def _lowest(program: Program, points: list[Vector]) -> Vector:
    return points[int(lowest(np.array([program.value(one) for one in points])))]
