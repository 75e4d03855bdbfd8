"""Least squares that does not mind collinear or badly scaled columns.

A QR decomposition reduces the rows to a triangle, block by block, and a singular value
decomposition of that triangle finds the rank. Where the data leave coefficients open, the
standardised slopes of least norm are taken. It is written out because leave-one-out needs the
triangle and the leverages, and because blocks keep a million rows from being copied whole.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from paastats._methods.parts.quantiles import blocks
from paastats._methods.protocol import Task
from paastats._shared.arrays import Mask, Matrix, Vector

_NEGLIGIBLE = (
    1e-8  # standard deviation of a combination of standardised columns that counts as none
)


def standardiser(task: Task, columns: int) -> Matrix:
    """The matrix that turns coefficients of `standardise`'s columns into those of the design."""
    keep, centre, scale = task.scaling.keep, task.scaling.centre, task.scaling.scale
    if task.intercept is None:
        return np.diag(1 / _sizes(task, columns))
    back = np.zeros((columns, len(keep) + 1))
    back[keep, np.arange(1, len(keep) + 1)] = 1 / scale
    back[task.intercept] = np.concatenate([[1.0], -centre / scale])
    return back


def standardise(x: Matrix, task: Task) -> Matrix:
    """Columns of like size that span the same space, the intercept first if there is one."""
    if task.intercept is None:
        return x / _sizes(task, x.shape[1])
    z = np.ones((len(x), len(task.scaling.keep) + 1))
    z[:, 1:] = task.scaling(x)
    return z


def _sizes(task: Task, columns: int) -> Vector:
    sizes = np.ones(columns)
    sizes[task.scaling.keep] = np.hypot(task.scaling.centre, task.scaling.scale)
    return sizes


def compress(x: Matrix, y: Vector, task: Task, use: Mask | None = None) -> Matrix:
    """A triangle with the same cross-products as the standardised columns beside `y`."""
    parts = []
    for block in blocks(len(x), min(x.shape[1], 32)):
        part = np.column_stack([standardise(x[block], task), y[block]])
        parts.append(triangle(part if use is None else part[use[block]]))
    return parts[0] if len(parts) == 1 else triangle(np.vstack(parts))


def triangle(table: Matrix) -> Matrix:
    return np.asarray(np.linalg.qr(table, mode="r")) if len(table) else table


@dataclass(frozen=True)
class LeastSquaresFit:
    """Coefficients of the standardised columns `z`.

    The columns of ``z @ root`` are orthonormal, so ``root @ root.T`` is the inverse of zᵀz.
    """

    coefficients: Vector
    root: Matrix
    residual_squares: float
    rows: int

    @property
    def rank(self) -> int:
        return self.root.shape[1]

    @property
    def sd(self) -> float:
        """The residual standard deviation, from the unbiased variance."""
        if self.rows <= self.rank:
            raise ValueError(
                f"{self.rows} rows leave no residual after {self.rank} coefficients, so the "
                "spread of demand is unknown. Use fewer columns, or 'erm' with a penalty"
            )
        return float(np.sqrt(self.residual_squares / (self.rows - self.rank)))


def solve(upper: Matrix, rows: int, task: Task) -> LeastSquaresFit:
    """Solve from the triangle of `compress`, which stands for `rows` rows."""
    # Below the intercept's row, the triangle is that of the centred data.
    first = int(task.intercept is not None)
    left, singular, right = np.linalg.svd(upper[first:, first:-1], full_matrices=False)
    rank = int(np.count_nonzero(singular > _NEGLIGIBLE * np.sqrt(rows)))
    effects = left[:, :rank].T @ upper[first:, -1]
    residual = upper[first:, -1] - left[:, :rank] @ effects
    root = np.zeros((upper.shape[1] - 1, first + rank))
    root[first:, first:] = right[:rank].T / singular[:rank]
    if first:
        root[0] = -upper[0, :-1] @ root / upper[0, 0]
        root[0, 0] = 1 / upper[0, 0]
        effects = np.concatenate([upper[0, -1:], effects])
    return LeastSquaresFit(root @ effects, root, float(residual @ residual), rows)


def regress(x: Matrix, y: Vector, task: Task, weights: Vector | None = None) -> LeastSquaresFit:
    """Ordinary or weighted least squares. The weights are scaled to mean 1."""
    if weights is None:
        return solve(compress(x, y, task), len(y), task)
    table = np.column_stack([standardise(x, task), y]) * np.sqrt(weights / weights.mean())[:, None]
    return solve(triangle(table), len(y), task)


def influence(
    x: Matrix, y: Vector, task: Task, regression: LeastSquaresFit
) -> tuple[Vector, Vector]:
    """Each row's residual and leverage."""
    residual, leverage = np.empty(len(y)), np.empty(len(y))
    for block in blocks(len(x), x.shape[1]):
        z = standardise(x[block], task)
        residual[block] = y[block] - z @ regression.coefficients
        basis = z @ regression.root
        leverage[block] = np.einsum("ij,ij->i", basis, basis)
    return residual, leverage


def dominant_rows(residual: Vector, leverage: Vector, regression: LeastSquaresFit) -> Mask:
    """The few rows that a downdate cannot remove accurately, as they dominate the fit."""
    fits_itself = leverage > 0.999
    holds_all_error = residual**2 > 0.99 * regression.residual_squares * (1 - leverage)
    return fits_itself | holds_all_error


def unit_errors(regression: LeastSquaresFit, task: Task, columns: int) -> Vector:
    """Standard errors at unit variance, NaN for coefficients that the data leave open."""
    back = standardiser(task, columns)
    errors = np.linalg.norm(back @ regression.root, axis=1)
    if regression.rank < len(regression.root):
        first = int(task.intercept is not None)
        # Directions of no effect: slopes outside the solved space, offset by the intercept.
        solved = np.linalg.qr(regression.root[first:, first:])[0]
        undetermined = np.eye(len(solved)) - solved @ solved.T
        slopes = back[:, first:]
        moved = np.linalg.norm(slopes @ undetermined, axis=1) > 1e-6 * np.linalg.norm(
            slopes, axis=1
        )
        errors[moved] = np.nan
    return np.where(errors == 0, np.nan, errors)
