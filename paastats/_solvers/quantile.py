"""Linear quantile regression, solved exactly.

Where several fits cost the same, the one with the lowest mean fitted value wins, then the one
with the lowest last coefficient, and so on back to the first. A column that depends on those
before it gets the coefficient 0.
"""

from __future__ import annotations

import numpy as np

from paastats._arrays import Indices, Matrix, Vector
from paastats._solvers.columns import Frame, orthogonal
from paastats._solvers.guess import guess
from paastats._solvers.program import Program
from paastats._solvers.search import solve, solve_variants
from paastats._solvers.variants import LeftOut


def fit_quantile(x: Matrix, y: Vector, level: float, weights: Vector | None = None) -> Vector:
    """Coefficients that minimise the pinball loss, each row counting `weights` times."""
    x, y = finite(x, y)
    if weights is None:
        weights = np.ones(len(y))
    else:
        counted = weights > 0
        x, y, weights = x[counted], y[counted], weights[counted].astype(float)
    coef, frame = np.zeros(x.shape[1]), orthogonal(x)
    if len(frame.keep) == len(y):
        coef[frame.keep] = np.linalg.solve(x[:, frame.keep], y)
    elif len(frame.keep):
        program = _program(frame, y, level, weights)
        coef[frame.keep] = through(x[:, frame.keep], y, solve(program, guess(program)).rows)[0]
    return coef


def held_out_quantile(x: Matrix, y: Vector, level: float) -> Vector:
    """Each row's fitted value from `fit_quantile` on the other rows."""
    x, y = finite(x, y)
    first, copy_of, counts = distinct(x, y)
    x, y = x[first], y[first]
    frame = orthogonal(x)
    fitted, (n, p) = np.zeros(len(y)), frame.z.shape
    if not p:
        return fitted[copy_of]
    # Without a row of leverage 1 some column becomes dependent, so its fold is another problem.
    alone = (np.einsum("ij,ij->i", frame.z, frame.z) * p / n > 0.999) & (counts == 1)
    for row in np.flatnonzero(alone):
        fitted[row] = x[row] @ fit_quantile(x, y, level, counts - (np.arange(n) == row))
    if len(rest := np.flatnonzero(~alone)):
        program = _program(frame, y, level, counts)
        folds = LeftOut(program, rest, np.ones(len(rest)))
        rows = solve_variants(folds, guess(program), rows_near(p)).rows
        x = x[:, frame.keep]
        fitted[rest] = np.einsum("ij,ij->i", x[rest], through(x, y, rows))
    return fitted[copy_of]


def _program(frame: Frame, y: Vector, level: float, weights: Vector) -> Program:
    return Program(frame.z, y, level * weights, weights, weights @ frame.z, noise=frame.noise)


def finite(x: Matrix, y: Vector) -> tuple[Matrix, Vector]:
    """Both as arrays of floats."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise ValueError("the data has missing or infinite values. Drop or replace those rows.")
    return x, y


def rows_near(columns: int) -> int:
    """How many rows near the fit hold nearly all that change sides when one row is left out."""
    return 16 + 5 * columns


def through(x: Matrix, y: Vector, rows: Indices) -> Matrix:
    """The fit through each set of rows.

    The caller's own columns are used, so that whole numbers and dummies give whole numbers.
    """
    rows, coef = np.sort(rows, axis=1), np.empty(rows.shape)
    step = 1 + 2**18 // x.shape[1] ** 2
    for first in range(0, len(rows), step):
        some = rows[first : first + step]
        coef[first : first + step] = np.linalg.solve(x[some], y[some][:, :, None])[:, :, 0]
    return coef


def distinct(x: Matrix, y: Vector) -> tuple[Indices, Indices, Vector]:
    """One of each set of equal rows, each row's set, and the sets' sizes.

    Equal rows have the same fold, and counts on dummies have few different rows.
    """
    table = np.ascontiguousarray(np.column_stack([y, x]))
    records = table.view(np.dtype((np.void, table.itemsize * table.shape[1]))).ravel()
    _, first, copy_of, counts = np.unique(records, True, True, True)
    return first, copy_of, counts.astype(float)
