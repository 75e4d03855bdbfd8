"""The simplex method for piecewise-linear costs, on many problems at once.

A vertex is a fit through as many rows as there are columns. An edge lets go of one of them. Each
pivot takes the steepest edge and follows it past every row that it pays to cross: the long steps
of Barrodale and Roberts (1973, SIAM Journal on Numerical Analysis 10), which Koenker and d'Orey
(1987, Applied Statistics 36) carried over to quantiles.

It is written by hand because SciPy's solvers can neither start from a given vertex nor pivot many
problems in one array operation. The first axis of most arrays here runs over the problems.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from paastats._methods.solvers.program import BARELY, HELD, Batch, PivotResult, Start
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

_NO_COMPONENT = 1e-8  # a smaller share of an edge's length is rounding
_MANY_ROWS = 2048


class _Vertices(NamedTuple):
    """Where each unfinished problem stands. Pivots change the arrays in place.

    Problem b is number `problem[b]` of the whole batch, and its fit passes through `rows[b]`.
    Adding `edges[b, k]` to the coefficients raises the fit by 1 at `rows[b, k]` and holds it at
    the other rows. So the edges are the inverse of the vertex's rows of x.
    """

    problem: Indices
    rows: Indices
    edges: Matrix
    residual: Matrix

    def take(self, which: Mask) -> _Vertices:
        return _Vertices(*(part[which] for part in self))


class _Prices(NamedTuple):
    """What the moves from each vertex cost.

    `gradient` is that of the rows that the fit does not pass through, and `along` its product with
    each edge. `slopes` are by unit of length: up each edge, then down each edge.
    """

    covered: Mask
    gradient: Matrix
    along: Matrix
    lengths: Matrix
    slopes: Matrix

    def take(self, which: Mask) -> _Prices:
        return _Prices(*(part[which] for part in self))


def pivot(x: Matrix, y: Vector, start: Start, batch: Batch) -> PivotResult:
    """Pivot every problem from `start` to its optimum. An unbounded one is left not done."""
    count, (n, p) = len(batch.flat), x.shape
    result = PivotResult.blank(count, n, p)
    x_transposed = np.ascontiguousarray(x.T)
    vertices = _Vertices(
        np.arange(count),
        start.rows[None].repeat(count, axis=0),
        np.linalg.inv(x_transposed[:, start.rows])[None].repeat(count, axis=0),
        start.residual(x)[None].repeat(count, axis=0),
    )
    each, bounded = np.arange(count), np.ones(count, bool)

    for _ in range(100 + 40 * p):
        prices = _price(x, vertices, batch, each)
        move = prices.slopes.argmin(axis=1)
        slope, lengths = prices.slopes[each, move], prices.lengths
        finished = (slope >= -batch.flat) | ~bounded

        if finished.any():
            # A level edge leads to an equally cheap vertex, which the rule for ties may prefer.
            tied = np.flatnonzero(finished & bounded & (slope <= batch.flat))
            if len(tied):
                unit_edges = vertices.edges[tied] / lengths[tied, :, None]
                level = prices.slopes[tied] <= batch.flat[tied, None]
                better = level & _preferred(unit_edges, batch.take(tied))
                move[tied] = better.argmax(axis=1)
                finished[tied] = ~better.any(axis=1)
            if finished.all():
                _record(result, x, y, vertices, prices, batch.flat, bounded)
                return result
            if finished.any():
                last = vertices.take(finished), prices.take(finished)
                _record(result, x, y, *last, batch.flat[finished], bounded[finished])
                going = ~finished
                vertices, batch = vertices.take(going), batch.take(going)
                move, slope, lengths = move[going], slope[going], lengths[going]
                each = each[: len(move)]

        place = move % p  # in the vertex, of the row that leaves it
        sign = np.where(move < p, 1.0, -1.0)
        edge = vertices.edges[each, place]
        rise = (edge * sign[:, None]) @ x_transposed
        # Stop where the slope reaches zero or, on a level edge, at the first row that counts.
        climb = np.maximum(-slope - batch.flat, batch.flat) * lengths[each, place]
        entering, bounded = _row_met(vertices.residual, rise, batch.kink, climb)

        leaving = vertices.rows[each, place]
        entering = np.where(bounded, entering, leaving)
        residual = vertices.residual
        step = np.where(bounded, residual[each, entering], 0.0) / rise[each, entering]
        residual -= step[:, None] * rise
        residual[each, leaving] = -sign * np.maximum(step, BARELY)
        residual[each, entering] = HELD
        vertices.rows[each, place] = entering
        _exchange(vertices.edges, each, place, edge, x[entering])

    result.rows[vertices.problem] = vertices.rows
    return result


def _price(x: Matrix, vertices: _Vertices, batch: Batch, each: Indices) -> _Prices:
    edges = vertices.edges
    covered = vertices.residual < 0
    gradient = batch.linear + (batch.kink * covered) @ x
    along = (edges @ gradient[:, :, None])[:, :, 0]
    lengths = np.sqrt(np.einsum("bkj,bkj->bk", edges, edges))
    # Going up covers the row that is let go, which adds its kink to the slope.
    up = (along + batch.kink[each[:, None], vertices.rows]) / lengths
    down = -along / lengths
    return _Prices(covered, gradient, along, lengths, np.concatenate([up, down], axis=1))


def _exchange(edges: Matrix, each: Indices, place: Indices, edge: Matrix, new_row: Matrix) -> None:
    """Update the inverse for `new_row` at `place`, by one step of Gauss-Jordan elimination."""
    heights = (edges @ new_row[:, :, None])[:, :, 0]
    edge /= heights[each, place, None]
    edges -= np.einsum("bk,bj->bkj", heights, edge)
    edges[each, place] = edge


def _record(
    result: PivotResult,
    x: Matrix,
    y: Vector,
    vertices: _Vertices,
    prices: _Prices,
    flat: Vector,
    bounded: Mask,
) -> None:
    """Write finished problems into `result`."""
    problem, rows, edges, _ = vertices
    corner, demand = x[rows], y[rows]
    # Updating the edges gathers rounding error: see that they still invert the vertex.
    drift = np.abs((prices.along[:, None] @ corner)[:, 0] - prices.gradient).max(axis=1)
    result.done[problem] = bounded & (drift <= flat)
    result.rows[problem] = rows
    result.covered[problem] = prices.covered
    # The fit through the true demand of these rows, with one round of iterative refinement.
    coef = (demand[:, None] @ edges)[:, 0]
    missed = demand - (corner @ coef[:, :, None])[:, :, 0]
    result.coef[problem] = coef + (missed[:, None] @ edges)[:, 0]


def _preferred(edges: Matrix, batch: Batch) -> Mask:
    """Whether the tie rule gains by going up each edge (of length 1), then by going down."""
    # The tilt is a sum over the rows, and may cancel to mere rounding, as a slope may.
    tilt = batch.tilt * (_NO_COMPONENT / (100 * batch.flat[:, None]))
    # The first of these keys that the edge changes decides: the tilt, then each coefficient.
    keys = np.concatenate([edges @ tilt[:, :, None], edges[:, :, ::-1]], axis=2)
    deciding = (np.abs(keys) > _NO_COMPONENT).argmax(axis=2)
    falls = np.take_along_axis(keys, deciding[:, :, None], axis=2)[:, :, 0] < 0
    return np.concatenate([falls, ~falls], axis=1)


def _row_met(residual: Matrix, rise: Matrix, kink: Matrix, climb: Vector) -> tuple[Indices, Mask]:
    """The row at which the kinks crossed have added `climb` to the slope, and whether one does."""
    count = len(residual)
    speed = rise / residual  # one over the time at which a row is met
    if count < 32:
        return _row_met_by_sorting(speed, rise, kink, climb)

    # Near an optimum few rows are crossed, and picking them off is quicker than sorting.
    met, found = np.empty(count, np.intp), np.empty(count, bool)
    climbing = np.arange(count)
    while True:
        row = speed.argmax(axis=1)
        each = np.arange(len(climbing))
        met[climbing] = row
        found[climbing] = speed[each, row] > 0
        climb = climb - kink[climbing, row] * np.abs(rise[climbing, row])
        speed[each, row] = 0.0
        more = (climb > 0) & found[climbing]
        climbing, speed, climb = climbing[more], speed[more], climb[more]
        if len(climbing) < 8 or len(climbing) > 0.85 * len(each):  # a round no longer pays
            break
    if len(climbing):
        rest = _row_met_by_sorting(speed, rise[climbing], kink[climbing], climb)
        met[climbing], found[climbing] = rest
    return met, found


def _row_met_by_sorting(
    speed: Matrix, rise: Matrix, kink: Matrix, climb: Vector
) -> tuple[Indices, Mask]:
    if len(speed) == 1:
        return _row_met_in_one(speed[0], rise[0], kink[0], climb[0])
    order = (-speed).argsort(axis=1)
    each = np.arange(len(speed))
    gains = np.abs(rise * kink)[each[:, None], order]
    reached = gains.cumsum(axis=1) >= climb[:, None]
    place = reached.argmax(axis=1)
    row = order[each, place]
    return row, reached[each, place] & (speed[each, row] > 0)


def _row_met_in_one(
    speed: Vector, rise: Vector, kink: Vector, climb: float
) -> tuple[Indices, Mask]:
    """The same for one problem. Few rows are usually crossed, so the soonest are sorted first."""
    thresholds = [-np.inf]
    if len(speed) > _MANY_ROWS:
        some = np.sort(speed[:: len(speed) // 512])
        thresholds = [some[-8], some[-64], -np.inf]
    for threshold in thresholds:
        rows = np.flatnonzero(~(speed < threshold))  # with any NaN, so that there is one
        rows = rows[(-speed[rows]).argsort()]
        reached = np.abs(rise[rows] * kink[rows]).cumsum() >= climb
        if reached[-1]:
            break
    first = reached.argmax()
    return rows[first, None], (speed[rows[first], None] > 0) & reached[first]
