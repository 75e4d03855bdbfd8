"""Linear quantile regression, solved exactly.

Where several fits cost the same, the one with the lowest mean fitted value wins, then the one
with the lowest last coefficient, and so on back to the first. A column that depends on those
before it gets the coefficient 0.
"""

from __future__ import annotations

import numpy as np

from paastats._methods.solvers.guess import guess
from paastats._methods.solvers.orthogonal import OrthogonalDesign, orthogonal
from paastats._methods.solvers.program import Program
from paastats._methods.solvers.search import optima_of_variants, optimum
from paastats._methods.solvers.variants import LeftOut
from paastats._shared.arrays import Indices, Matrix, Vector


def fit_quantile(x: Matrix, y: Vector, level: float, weights: Vector | None = None) -> Vector:
    """Coefficients that minimise the pinball loss, each row counting `weights` times."""
    x, y = finite_arrays(x, y)
    if weights is None:
        weights = np.ones(len(y))
    else:
        counted = weights > 0
        x, y, weights = x[counted], y[counted], weights[counted].astype(float)
    coef, design = np.zeros(x.shape[1]), orthogonal(x)
    if len(design.keep) == len(y):
        coef[design.keep] = np.linalg.solve(x[:, design.keep], y)
    elif len(design.keep):
        program = _program(design, y, level, weights)
        coef[design.keep] = fit_through(
            x[:, design.keep], y, optimum(program, guess(program)).rows
        )[0]
    return coef


def held_out_quantile(x: Matrix, y: Vector, level: float) -> Vector:
    """Each row's fitted value from `fit_quantile` on the other rows."""
    x, y = finite_arrays(x, y)
    first, copy_of, counts = distinct_rows(x, y)
    x, y = x[first], y[first]
    design = orthogonal(x)
    fitted, (n, p) = np.zeros(len(y)), design.z.shape
    if not p:
        return fitted[copy_of]
    # Without a row of leverage 1 some column becomes dependent, so its fold is another problem.
    alone = (np.einsum("ij,ij->i", design.z, design.z) * p / n > 0.999) & (counts == 1)
    for row in np.flatnonzero(alone):
        fitted[row] = x[row] @ fit_quantile(x, y, level, counts - (np.arange(n) == row))
    if len(rest := np.flatnonzero(~alone)):
        program = _program(design, y, level, counts)
        folds = LeftOut(program, rest, np.ones(len(rest)))
        rows = optima_of_variants(folds, guess(program), rows_near(p)).rows
        x = x[:, design.keep]
        fitted[rest] = np.einsum("ij,ij->i", x[rest], fit_through(x, y, rows))
    return fitted[copy_of]


def _program(design: OrthogonalDesign, y: Vector, level: float, weights: Vector) -> Program:
    return Program(design.z, y, level * weights, weights, weights @ design.z, noise=design.noise)


def finite_arrays(x: Matrix, y: Vector) -> tuple[Matrix, Vector]:
    """Both as arrays of floats."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise ValueError("the data has missing or infinite values. Drop or replace those rows.")
    return x, y


def rows_near(columns: int) -> int:
    """How many rows near the fit hold nearly all that change sides when one row is left out."""
    return 16 + 5 * columns


def fit_through(x: Matrix, y: Vector, rows: Indices) -> Matrix:
    """The fit through each set of rows.

    The caller's own columns are used, so that whole numbers and dummies give whole numbers.
    """
    rows, coef = np.sort(rows, axis=1), np.empty(rows.shape)
    step = 1 + 2**18 // x.shape[1] ** 2
    for first in range(0, len(rows), step):
        some = rows[first : first + step]
        coef[first : first + step] = np.linalg.solve(x[some], y[some][:, :, None])[:, :, 0]
    return coef


def distinct_rows(x: Matrix, y: Vector) -> tuple[Indices, Indices, Vector]:
    """One of each set of equal rows, each row's set, and the sets' sizes.

    Equal rows have the same fold, and counts on dummies have few different rows.
    """
    table = np.ascontiguousarray(np.column_stack([y, x]))
    records = table.view(np.dtype((np.void, table.itemsize * table.shape[1]))).ravel()
    _, first, copy_of, counts = np.unique(records, True, True, True)
    return first, copy_of, counts.astype(float)
