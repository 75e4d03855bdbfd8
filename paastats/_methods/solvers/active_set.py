"""An active-set method for piecewise-linear costs with a ridge penalty, on many problems at once.

The fit passes through some rows, at most as many as there are columns. Each step heads for the
best fit through those rows, and stops early where a kink makes it dearer to go on; that row then
joins. A step that arrives lets go of the row whose multiplier is furthest out of its range.

This is the primal active-set method for quadratic programs (Nocedal and Wright, Numerical
Optimization, chapter 16), with an exact line search across the kinks. It is written by hand because
SciPy has no solver for quadratic programs, and its general ones are neither exact nor batched.
"""

from __future__ import annotations

import numpy as np

from paastats._methods.solvers.program import BARELY, EMPTY, HELD, Batch, PivotResult, Start
from paastats._shared.arrays import Indices, Mask, Matrix, Vector


def pivot(x: Matrix, y: Vector, start: Start, batch: Batch) -> PivotResult:
    """Move every problem from `start` to its optimum. An unbounded one is left not done."""
    count, (n, p) = len(batch.flat), x.shape
    result = PivotResult.blank(count, n, p)
    x_transposed = np.ascontiguousarray(x.T)
    padded = np.vstack([x, np.zeros(p)])  # so that EMPTY picks a row of zeros
    free_intercept = batch.ridge[0, 0] == 0
    rows = -np.sort(-start.rows)[None].repeat(count, axis=0)  # the empty places come last
    point = start.point[None].repeat(count, axis=0)
    residual = start.residual(x)[None].repeat(count, axis=0)
    problem = each = np.arange(count)  # of those unfinished: places in `result`, and in the arrays

    for _ in range(200 + 60 * p):
        # Head for the best fit through the active rows.
        held = (rows != EMPTY).sum(axis=1)
        active = rows[:, : max(held.max(), 1)]
        covered = residual < 0
        gradient = batch.linear + (batch.kink * covered) @ x + batch.ridge * point
        no_rise = np.zeros(active.shape)
        step, multipliers = _newton(padded[active], active, batch.ridge, gradient, no_rise)
        step[held == p] = 0.0
        # With no row to hold it the intercept has no curvature, so it moves alone to a row.
        adrift = (held == 0) & free_intercept
        step[adrift] = 0.0
        step[adrift, 0] = np.where(gradient[adrift, 0] >= -batch.flat[adrift], -1.0, 1.0)

        # Go as far as it pays. A row that stops the step becomes active.
        rise = _without_rounding(step @ x_transposed, active, each)
        curvature = np.einsum("bj,bj->b", batch.ridge * step, step)
        fall = np.where(adrift, np.abs(gradient[:, 0]) - batch.flat, curvature)
        time, entering, arrived = _line_search(residual, rise, batch.kink, fall, curvature, adrift)
        unbounded = ~np.isfinite(time)
        time[unbounded] = 0.0
        point += time[:, None] * step
        residual -= time[:, None] * rise
        joins = np.flatnonzero(entering != EMPTY)
        rows[joins, held[joins]] = entering[joins]
        residual[joins, entering[joins]] = HELD

        # A step that arrived is optimal, or else lets go of the row with the worst multiplier.
        excess = _excess(multipliers, batch.kink, active)
        worst = excess.argmax(axis=1)
        optimal = arrived & (excess[each, worst] <= batch.flat)
        frees = np.flatnonzero(arrived & ~optimal)
        place, last = worst[frees], held[frees] - 1
        side = np.where(multipliers[frees, place] < 0, BARELY, -BARELY)
        residual[frees, rows[frees, place]] = side
        rows[frees, place] = rows[frees, last]
        rows[frees, last] = EMPTY
        # A free intercept can have an interval of optima: let go of every row to reach its foot.
        for tied in np.flatnonzero(optimal & free_intercept & (gradient[:, 0] >= -batch.flat)):
            residual[tied, rows[tied, : held[tied]]] = BARELY
            rows[tied] = EMPTY
            optimal[tied] = False

        finished = optimal | unbounded
        if finished.any():
            which = problem[finished]
            coef, holds = _final_fit(
                x, y, padded, active[finished], covered[finished], batch.take(finished)
            )
            result.rows[which] = rows[finished]
            result.covered[which] = covered[finished]
            result.point[which] = point[finished]
            result.coef[which] = coef
            result.done[which] = optimal[finished] & holds
            if finished.all():
                return result
            going = ~finished
            problem, batch = problem[going], batch.take(going)
            rows, point, residual = rows[going], point[going], residual[going]
            each = each[: len(problem)]
    result.rows[problem] = rows
    result.point[problem] = point
    return result


def _without_rounding(rise: Matrix, active: Indices, each: Indices) -> Matrix:
    """Zero the rise of steps that move no row.

    The active rows do not rise at all, so what they show is rounding. If no row rises by much
    more, every row depends on them, and none may join.
    """
    rounding = np.abs(rise[each[:, None], active] * (active != EMPTY)).max(axis=1)
    rise[np.abs(rise).max(axis=1) <= 1e3 * rounding] = 0.0
    return rise


def _final_fit(
    x: Matrix, y: Vector, padded: Matrix, active: Indices, covered: Mask, batch: Batch
) -> tuple[Matrix, Mask]:
    """The fit to the true y, from the rows and their sides alone, and whether it is optimal."""
    linear = batch.linear + (batch.kink * covered) @ x
    target = np.where(active == EMPTY, 0.0, y[active])
    coef, multipliers = _newton(padded[active], active, batch.ridge, linear, target, exact=True)
    return coef, _excess(multipliers, batch.kink, active).max(axis=1) <= 1e3 * batch.flat


def _excess(multipliers: Matrix, kink: Matrix, active: Indices) -> Matrix:
    """How far each multiplier lies outside the range from 0 to its row's kink."""
    limit = kink[np.arange(len(active))[:, None], active]
    return np.where(active == EMPTY, -np.inf, np.maximum(-multipliers, multipliers - limit))


def _newton(
    corner: Matrix,
    active: Indices,
    ridge: Matrix,
    gradient: Matrix,
    target: Matrix,
    exact: bool = False,
) -> tuple[Matrix, Matrix]:
    """The best step that raises the fit by `target` at the rows `corner`, and their multipliers."""
    count, k, p = corner.shape
    empty = active == EMPTY
    loose = empty[:, 0] & (ridge[:, 0] == 0)  # singular; the caller does not use these steps
    if exact or ridge[:, -1].min() < 1e-2:
        # The Karush-Kuhn-Tucker equations, in full: [ridge, corner′; corner, 0].
        system = np.zeros((count, p + k, p + k))
        system[:, p:, :p], system[:, :p, p:] = corner, corner.transpose(0, 2, 1)
        system.reshape(count, -1)[:, :: p + k + 1] = np.concatenate([ridge, empty], axis=1)
        system[loose, 0, 0] = 1.0
        solved = _solve(system, np.concatenate([-gradient, target], axis=1))
        return solved[:, :p], solved[:, p:]

    # Eliminating the penalised coefficients leaves a far smaller system, but divides by the ridge.
    free = ridge[:, 0] == 0
    inverse_ridge = np.divide(1.0, ridge, out=np.zeros_like(ridge), where=ridge > 0)
    scaled = corner * inverse_ridge[:, None]
    system = np.zeros((count, k + 1, k + 1))
    system[:, :k, :k] = scaled @ corner.transpose(0, 2, 1)
    system[:, k, :k] = system[:, :k, k] = corner[:, :, 0] * free[:, None]
    system.reshape(count, -1)[:, :: k + 2] += np.column_stack([empty, loose | ~free])
    wanted = (scaled @ gradient[:, :, None])[:, :, 0] + target
    solved = _solve(system, -np.column_stack([wanted, gradient[:, 0] * free]))
    multipliers = solved[:, :k]
    step = -inverse_ridge * (gradient + (multipliers[:, None] @ corner)[:, 0])
    step[:, 0] -= solved[:, k]
    return step, multipliers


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
        # The rows that the step meets, in turn, and the slope just after each.
        each, speed = np.arange(len(busy)), speed[busy]
        order = (-speed).argsort(axis=1)[:, : crossings.max()]
        real = meets[busy[:, None], order]
        when = np.where(real, 1 / speed[each[:, None], order], 0.0)
        jumps = np.abs(rise[busy[:, None], order]) * kink[busy[:, None], order] * real
        climbed = jumps.cumsum(axis=1)
        after = climbed + curvature[busy, None] * when - fall[busy, None]
        # The slope turns upward at a row, or between two rows.
        turned = (after >= 0) & real & (jumps > 0)
        place = turned.argmax(axis=1)
        turns = turned[each, place]
        passed = np.where(turns, climbed[each, place] - jumps[each, place], climbed[:, -1])
        between = (fall[busy] - passed) / curvature[busy]
        on_row = turns & (adrift[busy] | (between >= when[each, place]))
        time[busy] = np.where(on_row, when[each, place], between)
        entering[busy] = np.where(on_row, order[each, place], EMPTY)
    return time, entering, (crossings == 0) & ~adrift
