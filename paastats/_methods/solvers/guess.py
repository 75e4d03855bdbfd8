"""Cheap approximate fits. They shorten the exact search, and never change its answer.

The interior-point steps are those of Portnoy and Koenker (1997, Statistical Science 12), with the
predictor and corrector of Mehrotra (1992, SIAM Journal on Optimization 2). They are written by hand
because a rough answer will do, and each step then costs only one p × p Cholesky factorisation.
"""

from __future__ import annotations

import numpy as np

from paastats._methods.solvers.program import EMPTY, Program
from paastats._shared.arrays import Indices, Matrix, Vector

SAMPLE = 20_000
"""A longer problem is guessed from this many of its rows."""

_FEW_COLUMNS = 5  # up to here, the pivots saved cost less than the interior-point steps


def guess(program: Program) -> Vector:
    """Least squares, improved by interior-point steps where that pays."""
    from scipy.linalg.lapack import dposv

    if program.data_rows > 2 * SAMPLE:
        program = program.sample(SAMPLE)
    x, kink, (n, p) = program.x, program.kink, program.x.shape
    # A wild demand counts only by its side of the fit, and would ruin least squares.
    middle, reach = np.partition(program.y, n // 2)[n // 2], 1e3 * program.scale
    y = program.y.copy()
    y[: program.data_rows] = np.clip(y[: program.data_rows], middle - reach, middle + reach)

    x_transposed = np.ascontiguousarray(x.T)
    weights = kink / program.scale
    normal = _normal_matrix(program, x_transposed, weights)
    _, coef, failed = dposv(normal, x_transposed @ (weights * y))
    if failed:
        return np.zeros(p)
    residual = y - x @ coef
    if p > _FEW_COLUMNS or n >= 2_000 or program.ridge is not None:
        return _interior_point(program, x_transposed, coef, residual)
    if program.data_rows > 1 and x[0, 0] != 0 and x[0, 0] == x[1, 0]:  # likely an intercept
        rank = int(min(program.under.sum() / kink.sum(), 0.999) * n)
        coef[0] += np.partition(residual, rank)[rank] / x[0, 0]
    return coef


def _normal_matrix(program: Program, x_transposed: Matrix, weights: Vector) -> Matrix:
    matrix = (x_transposed * weights) @ program.x
    ridge = 0.0 if program.ridge is None else program.ridge
    matrix.flat[:: len(matrix) + 1] += ridge + 1e-13 * matrix.trace()
    return matrix


def _interior_point(
    program: Program, x_transposed: Matrix, coef: Vector, residual: Vector
) -> Vector:
    from scipy.linalg.lapack import dposv, dpotrs

    x, kink, (n, p) = program.x, program.kink, program.x.shape
    ridge = np.zeros(p) if program.ridge is None else program.ridge
    # Each row has a multiplier between 0 and its kink. `room` holds its distances to both ends,
    # and `parts` the positive and the negative part of the residual.
    inside = np.clip(program.under, 0.01 * kink, 0.99 * kink)
    room = np.array([inside, kink - inside])
    typical = np.abs(residual).mean() + 1e-9 * program.scale
    parts = np.maximum([residual, -residual], 0) + 0.5 * typical
    side = np.array([[1.0], [-1.0]])
    enough = 1e-3 * typical * np.median(kink)
    for _ in range(40):
        gap = np.vdot(room, parts)
        if not gap > enough:
            break
        ratio = parts / room
        weights = 1 / (ratio[0] + ratio[1])
        imbalance = x_transposed @ (room[0] - program.under) + ridge * coef
        # Two Newton steps share one factorisation. The predictor aims at a duality gap of zero,
        # and how far it gets sets the corrector's aim.
        factor, aim = None, -parts
        for predictor in (True, False):
            shift = weights * (aim[0] - aim[1])
            right = -imbalance - x_transposed @ shift
            if predictor:
                factor, move, failed = dposv(_normal_matrix(program, x_transposed, weights), right)
                if failed:
                    return coef
            else:
                move = dpotrs(factor, right)[0]
            d_room = side * (weights * (x @ move) + shift)
            d_parts = aim - ratio * d_room
            # The longest steps, up to 1, that keep `room` and `parts` positive.
            dual = 1 / max(1.0, -(d_room / room).min() / 0.999)
            primal = 1 / max(1.0, -(d_parts / parts).min() / 0.999)
            if predictor:
                left = np.vdot(room + dual * d_room, parts + primal * d_parts)
                aim = ((left / gap) ** 3 * gap / (2 * n) - d_room * d_parts) / room - parts
        room += dual * d_room
        parts += primal * d_parts
        coef += primal * move
    return coef if np.isfinite(coef).all() else np.zeros(p)


def nearest_rows(program: Program, coef: Vector) -> Indices:
    """Independent rows close to the fit `coef`: one a column or, with a ridge, those it touches."""
    from scipy.linalg.lapack import dgetrf

    x, (n, p) = program.x, program.x.shape
    distance = np.abs(program.y - x @ coef)
    typical = np.partition(distance, n // 2)[n // 2] + 1e-6 * program.scale
    # Partial pivoting prefers the rows that this makes long, as far as they are independent.
    weighted = x / np.clip(distance / typical, 1e-5, 10.0)[:, None]
    if program.ridge is not None:
        weighted[distance > 0.1 * typical / n] = 0.0
        weighted = np.vstack([weighted, np.eye(p)])  # stand-ins for the empty places
    # LAPACK reports its pivots as a series of swaps.
    order: dict[int, int] = {}
    for place, other in enumerate(dgetrf(weighted)[1].tolist()):
        order[place], order[other] = order.get(other, other), order.get(place, place)
    rows = np.array([order[place] for place in range(p)])
    return np.where(rows < n, rows, EMPTY)
