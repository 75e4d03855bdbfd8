"""The simplex method for piecewise-linear costs, on many problems at once.

A vertex is a fit through as many rows as there are columns. An edge lets go of one of them. Each
pivot takes the steepest edge and follows it past every row that it pays to cross, as Barrodale
and Roberts do.
"""

from __future__ import annotations

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._solvers.program import Batch, Ends, Start

_NO_COMPONENT = 1e-8  # a smaller share of an edge's length is rounding


def descend(x: Matrix, y: Vector, start: Start, batch: Batch) -> Ends:
    """Pivot every problem from `start` to its optimum. An unbounded one is left not done."""
    count, (n, p) = len(batch.flat), x.shape
    ends = Ends.blank(count, n, p)
    across = np.ascontiguousarray(x.T)
    # edges[b, k] raises the fit by 1 at rows[b, k], and holds it at the other rows of the vertex.
    edges = np.linalg.inv(across[:, start.rows])[None].repeat(count, axis=0)
    rows = start.rows[None].repeat(count, axis=0)
    residual = (start.shaken - x @ start.point)[None].repeat(count, axis=0)
    residual[:, start.rows] = np.inf  # neither covered nor ever met
    live = at = np.arange(count)
    bounded = np.ones(count, bool)

    for _ in range(100 + 40 * p):
        covered = residual < 0
        gradient = batch.linear + (batch.kink * covered) @ x
        pull = (edges @ gradient[:, :, None])[:, :, 0]
        length = np.sqrt(np.einsum("bkj,bkj->bk", edges, edges))
        # The cost's slope along each edge: first upward, then downward.
        up = (pull + batch.kink[at[:, None], rows]) / length
        slopes = np.concatenate([up, -pull / length], axis=1)
        choice = slopes.argmin(axis=1)
        slope = slopes[at, choice]

        stop = (slope >= -batch.flat) | ~bounded
        if stop.any():
            tied = np.flatnonzero(stop & bounded & (slope <= batch.flat))
            if len(tied):
                better = _preferred(edges[tied] / length[tied, :, None], batch.take(tied))
                better &= slopes[tied] <= batch.flat[tied, None]
                choice[tied], stop[tied] = better.argmax(axis=1), ~better.any(axis=1)
            which, final, inverse = live[stop], rows[stop], edges[stop]
            corner = x[final]
            # Updating the edges gathers rounding error: see that they still invert the vertex.
            drift = np.abs((pull[stop][:, None] @ corner)[:, 0] - gradient[stop]).max(axis=1)
            ends.done[which] = bounded[stop] & (drift <= batch.flat[stop])
            ends.rows[which], ends.covered[which] = final, covered[stop]
            ends.coef[which] = _through(corner, inverse, y[final])
            if len(which) == len(live):
                return ends
            if len(which):
                go = ~stop
                live, batch, at = live[go], batch.take(go), at[: len(live) - len(which)]
                edges, rows, residual = edges[go], rows[go], residual[go]
                choice, slope, length = choice[go], slope[go], length[go]

        k = choice % p
        sign = np.where(choice < p, 1.0, -1.0)
        edge = edges[at, k]
        rise = (edge * sign[:, None]) @ across
        # Stop where the slope reaches zero or, on a flat edge, at the first row that counts.
        climb = np.maximum(-slope - batch.flat, batch.flat) * length[at, k]
        entering, bounded = _row_met(residual, rise, batch.kink, climb)
        entering = np.where(bounded, entering, rows[at, k])
        step = np.where(bounded, residual[at, entering], 0.0) / rise[at, entering]

        residual -= step[:, None] * rise
        residual[at, rows[at, k]] = -sign * np.maximum(step, 1e-200)
        residual[at, entering] = np.inf
        rows[at, k] = entering
        heights = (edges @ x[entering][:, :, None])[:, :, 0]
        edge /= heights[at, k, None]
        edges -= np.einsum("bk,bj->bkj", heights, edge)
        edges[at, k] = edge
    ends.rows[live] = rows
    return ends


def _through(corner: Matrix, edges: Matrix, y: Matrix) -> Matrix:
    """The fits through the rows `corner`, with one round of refinement."""
    coef = (y[:, None] @ edges)[:, 0]
    missed = y - (corner @ coef[:, :, None])[:, :, 0]
    return coef + (missed[:, None] @ edges)[:, 0]


def _preferred(edges: Matrix, batch: Batch) -> Mask:
    """Whether the tie rule gains by going up each edge (of length 1), then by going down."""
    # The tilt is a sum over the rows, and may cancel to mere rounding, as a slope may.
    tilt = batch.tilt * (_NO_COMPONENT / (100 * batch.flat[:, None]))
    keys = np.concatenate([edges @ tilt[:, :, None], edges[:, :, ::-1]], axis=2)
    first = (np.abs(keys) > _NO_COMPONENT).argmax(axis=2)
    falls = np.take_along_axis(keys, first[:, :, None], axis=2)[:, :, 0] < 0
    return np.concatenate([falls, ~falls], axis=1)


def _row_met(residual: Matrix, rise: Matrix, kink: Matrix, climb: Vector) -> tuple[Indices, Mask]:
    """The row at which the kinks crossed have added `climb` to the slope, and whether one does."""
    count = len(residual)
    at = np.arange(count)
    speed = rise / residual  # one over the time at which a row is met
    if count < 32:
        return _row_met_by_sorting(speed, rise, kink, climb)

    # Near an optimum few rows are crossed, and picking them off is quicker than sorting.
    met, found = np.empty(count, np.intp), np.empty(count, bool)
    left = at
    while True:
        row = speed.argmax(axis=1)
        here = at[: len(left)]
        met[left], found[left] = row, speed[here, row] > 0
        climb = climb - kink[left, row] * np.abs(rise[left, row])
        speed[here, row] = 0.0
        more = (climb > 0) & found[left]
        left, speed, climb = left[more], speed[more], climb[more]
        if len(left) < 8 or len(left) > 0.85 * len(here):
            break
    if len(left):
        met[left], found[left] = _row_met_by_sorting(speed, rise[left], kink[left], climb)
    return met, found


def _row_met_by_sorting(
    speed: Matrix, rise: Matrix, kink: Matrix, climb: Vector
) -> tuple[Indices, Mask]:
    at = np.arange(len(speed))
    order = (-speed).argsort(axis=1)
    gains = np.abs(rise * kink)[at[:, None], order]
    reached = gains.cumsum(axis=1) >= climb[:, None]
    place = reached.argmax(axis=1)
    row = order[at, place]
    return row, reached[at, place] & (speed[at, row] > 0)
