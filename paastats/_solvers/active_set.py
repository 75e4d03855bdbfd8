"""An active-set method for piecewise-linear costs with a ridge penalty, on many problems at once.

The fit passes through some rows, at most as many as there are columns. Each step heads for the
best fit through those rows, and stops early where a kink makes it dearer to go on; that row then
joins. A step that arrives lets go of the row whose multiplier is furthest out of its range.
"""

from __future__ import annotations

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._solvers.program import EMPTY, Batch, Ends, Start


def descend(x: Matrix, y: Vector, start: Start, batch: Batch) -> Ends:
    """Move every problem from `start` to its optimum. An unbounded one is left not done."""
    count, (n, p) = len(batch.flat), x.shape
    ends = Ends.blank(count, n, p)
    across = np.ascontiguousarray(x.T)
    padded = np.vstack([x, np.zeros(p)])  # so that EMPTY picks a row of zeros
    free = batch.ridge[0, 0] == 0
    rows = -np.sort(-start.rows)[None].repeat(count, axis=0)  # the empty places come last
    point = start.point[None].repeat(count, axis=0)
    residual = (start.shaken - x @ start.point)[None].repeat(count, axis=0)
    residual[:, start.rows[start.rows != EMPTY]] = np.inf  # neither covered nor ever met
    live = at = np.arange(count)

    for _ in range(200 + 60 * p):
        held = (rows != EMPTY).sum(axis=1)
        face = rows[:, : max(held.max(), 1)]
        covered = residual < 0
        gradient = batch.linear + (batch.kink * covered) @ x + batch.ridge * point
        adrift = (held == 0) & free
        step, force = _newton(padded[face], face, batch.ridge, gradient, np.zeros(face.shape))
        step[held == p] = 0.0
        # With no row to hold it the intercept has no curvature, so it moves alone to a row.
        step[adrift] = 0.0
        step[adrift, 0] = np.where(gradient[adrift, 0] >= -batch.flat[adrift], -1.0, 1.0)

        rise = step @ across
        # The held rows do not rise at all, so what they show is rounding. If no row rises by much
        # more, every row depends on them, and none may join.
        rounding = np.abs(rise[at[:, None], face] * (face != EMPTY)).max(axis=1)
        rise[np.abs(rise).max(axis=1) <= 1e3 * rounding] = 0.0
        curvature = np.einsum("bj,bj->b", batch.ridge * step, step)
        fall = np.where(adrift, np.abs(gradient[:, 0]) - batch.flat, curvature)
        time, entering, arrived = _line_search(residual, rise, batch.kink, fall, curvature, adrift)
        lost = ~np.isfinite(time)
        time[lost] = 0.0
        point += time[:, None] * step
        residual -= time[:, None] * rise
        joins = np.flatnonzero(entering != EMPTY)
        rows[joins, held[joins]] = entering[joins]
        residual[joins, entering[joins]] = np.inf

        excess = _excess(force, batch.kink, face)
        worst = excess.argmax(axis=1)
        optimal = arrived & (excess[at, worst] <= batch.flat)
        frees = np.flatnonzero(arrived & ~optimal)
        k, last = worst[frees], held[frees] - 1
        residual[frees, rows[frees, k]] = np.where(force[frees, k] < 0, 1e-200, -1e-200)
        rows[frees, k] = rows[frees, last]
        rows[frees, last] = EMPTY
        # A free intercept can have an interval of optima: let go of every row to reach its foot.
        for tied in np.flatnonzero(optimal & free & (gradient[:, 0] >= -batch.flat)):
            residual[tied, rows[tied, : held[tied]]] = 1e-200
            rows[tied], optimal[tied] = EMPTY, False

        stop = optimal | lost
        if stop.any():
            which, final, ridge = live[stop], face[stop], batch.ridge[stop]
            ends.rows[which], ends.covered[which] = rows[stop], covered[stop]
            ends.point[which] = point[stop]
            # Solve once more, for the true y, from nothing but the rows and their sides.
            corner = padded[final]
            linear = batch.linear[stop] + (batch.kink[stop] * covered[stop]) @ x
            target = np.where(final == EMPTY, 0.0, y[final])
            ends.coef[which], force = _newton(corner, final, ridge, linear, target, exact=True)
            excess = _excess(force, batch.kink[stop], final).max(axis=1)
            ends.done[which] = optimal[stop] & (excess <= 1e3 * batch.flat[stop])
            if stop.all():
                return ends
            go = ~stop
            live, batch, at = live[go], batch.take(go), at[: len(live) - len(which)]
            rows, point, residual = rows[go], point[go], residual[go]
    ends.rows[live], ends.point[live] = rows, point
    return ends


def _excess(force: Matrix, kink: Matrix, face: Indices) -> Matrix:
    """How far each multiplier lies outside the range from 0 to its row's kink."""
    limit = kink[np.arange(len(face))[:, None], face]
    return np.where(face == EMPTY, -np.inf, np.maximum(-force, force - limit))


def _newton(
    corner: Matrix,
    face: Indices,
    ridge: Matrix,
    gradient: Matrix,
    target: Matrix,
    exact: bool = False,
) -> tuple[Matrix, Matrix]:
    """The best step that raises the fit by `target` at the rows `corner`, and their multipliers."""
    count, k, p = corner.shape
    empty = face == EMPTY
    loose = empty[:, 0] & (ridge[:, 0] == 0)  # singular; the caller does not use these steps
    if exact or ridge[:, -1].min() < 1e-2:
        system = np.zeros((count, p + k, p + k))
        system[:, p:, :p], system[:, :p, p:] = corner, corner.transpose(0, 2, 1)
        system.reshape(count, -1)[:, :: p + k + 1] = np.concatenate([ridge, empty], axis=1)
        system[loose, 0, 0] = 1.0
        solved = _solve(system, np.concatenate([-gradient, target], axis=1))
        return solved[:, :p], solved[:, p:]

    # Eliminating the penalised coefficients leaves a far smaller system, but divides by the ridge.
    free = ridge[:, 0] == 0
    give = np.divide(1.0, ridge, out=np.zeros_like(ridge), where=ridge > 0)
    scaled = corner * give[:, None]
    system = np.zeros((count, k + 1, k + 1))
    system[:, :k, :k] = scaled @ corner.transpose(0, 2, 1)
    system[:, k, :k] = system[:, :k, k] = corner[:, :, 0] * free[:, None]
    system.reshape(count, -1)[:, :: k + 2] += np.column_stack([empty, loose | ~free])
    wanted = (scaled @ gradient[:, :, None])[:, :, 0] + target
    solved = _solve(system, -np.column_stack([wanted, gradient[:, 0] * free]))
    force = solved[:, :k]
    step = -give * (gradient + (force[:, None] @ corner)[:, 0])
    step[:, 0] -= solved[:, k]
    return step, force


def _solve(system: Matrix, right: Matrix) -> Matrix:
    try:
        return np.linalg.solve(system, right[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:  # rounding let a dependent row join; the final check judges
        return (np.linalg.pinv(system) @ right[:, :, None])[:, :, 0]


def _line_search(
    residual: Matrix, rise: Matrix, kink: Matrix, fall: Vector, curvature: Vector, adrift: Mask
) -> tuple[Vector, Indices, Mask]:
    """The cheapest multiple of each step, the row it ends on, and whether it met no row at all.

    The slope starts at −`fall`, grows by `curvature` a unit, and jumps at each row crossed.
    """
    count = len(fall)
    time, entering = np.where(adrift, np.inf, 1.0), np.full(count, EMPTY)
    speed = rise / residual  # one over the time at which a row is met
    meets = speed > np.where(adrift, 0.0, 1.0)[:, None]
    crossings = meets.sum(axis=1)
    busy = np.flatnonzero(crossings)
    if len(busy):
        at, speed = np.arange(len(busy)), speed[busy]
        order = (-speed).argsort(axis=1)[:, : crossings.max()]
        real = meets[busy[:, None], order]
        when = np.where(real, 1 / speed[at[:, None], order], 0.0)
        jumps = np.abs(rise[busy[:, None], order]) * kink[busy[:, None], order] * real
        climbed = jumps.cumsum(axis=1)
        after = climbed + curvature[busy, None] * when - fall[busy, None]
        turned = (after >= 0) & real & (jumps > 0)
        place = turned.argmax(axis=1)
        turns = turned[at, place]
        passed = np.where(turns, climbed[at, place] - jumps[at, place], climbed[:, -1])
        between = (fall[busy] - passed) / curvature[busy]
        on_row = turns & (adrift[busy] | (between >= when[at, place]))
        time[busy] = np.where(on_row, when[at, place], between)
        entering[busy] = np.where(on_row, order[at, place], EMPTY)
    return time, entering, (crossings == 0) & ~adrift
