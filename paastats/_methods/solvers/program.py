"""The one problem behind every solver here, and the records that pass between them.

Choose b to minimise

    Σ under·(y − x·b) + Σ kink·max(x·b − y, 0) + ½ Σ ridge·b²

A row is *covered* where x·b > y. It costs `under` a unit on one side of y and `kink − under` on
the other. Bounds and l1 penalties are rows of this kind too.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from paastats._shared.arrays import Indices, Mask, Matrix, Vector

EMPTY = -1
"""In a list of the rows that a fit passes through, a place that holds no row."""

HELD = np.inf
"""Stands for the residual of a row that the fit passes through: never covered, and never met."""

BARELY = 1e-200
"""The size of the residual of a row that was just let go. Its sign tells the row's side."""


def robust_scale(y: Vector) -> float:
    """A positive scale of `y` that neither outliers nor a majority of equal values upset."""
    middle = np.partition(y, len(y) // 2)[len(y) // 2]
    away = np.abs(y[y != middle] - middle)
    if not len(away):
        return float(abs(middle)) or 1.0
    return float(np.partition(away, (len(away) - 1) // 2)[(len(away) - 1) // 2])


@dataclass(frozen=True)
class Program:
    """One problem. Rows of `x` should have a length of about 1.

    The last `pinned` rows are bounds or penalties rather than data. Without `ridge`, `x` must have
    full column rank, and ties go to the least `tilt`·b, then to the least last coefficient, then
    to the least one before it, and so on. With `ridge`, only the first entry may be zero.
    `noise` is the relative size below which a slope or a residual counts as zero.
    """

    x: Matrix
    y: Vector
    under: Vector
    kink: Vector
    tilt: Vector
    pinned: int = 0
    ridge: Vector | None = None
    noise: float = 1e-12

    @property
    def data_rows(self) -> int:
        return len(self.y) - self.pinned

    @cached_property
    def lengths(self) -> Vector:
        """A little more than each row's length, so that a row of zeros has tolerances too."""
        return np.sqrt(np.einsum("ij,ij->i", self.x, self.x)) + 1e-3

    @cached_property
    def scale(self) -> float:
        return robust_scale(self.y[: self.data_rows])

    @cached_property
    def mass(self) -> float:
        """A bound on the slope of the data's cost along a direction of length 1."""
        return float(self.kink[: self.data_rows] @ self.lengths[: self.data_rows]) or 1.0

    def sample(self, size: int) -> Program:
        """About the same problem, on `size` of the data rows."""
        drawn = np.random.default_rng(0).integers(self.data_rows, size=size)
        rows = np.concatenate([drawn, np.arange(self.data_rows, len(self.y))])
        share = np.where(rows < self.data_rows, self.data_rows / size, 1.0)
        under, kink = self.under[rows] * share, self.kink[rows] * share
        return Program(
            self.x[rows], self.y[rows], under, kink, self.tilt, self.pinned, self.ridge, self.noise
        )


class Batch(NamedTuple):
    """Problems on the same rows, one for each row of these arrays.

    `linear` is the gradient where no row is covered. Slopes below `flat` count as zero.
    """

    linear: Matrix
    kink: Matrix
    tilt: Matrix
    ridge: Matrix
    flat: Vector

    def take(self, which: Mask | Indices) -> Batch:
        return Batch(*(part[which] for part in self))


class Start(NamedTuple):
    """Where pivoting begins: `point` passes through `rows` of `perturbed`.

    `perturbed` is y plus a tiny random amount, so that no more rows meet in a point than must. That
    keeps the pivots from going in circles on tied data.
    """

    perturbed: Vector
    point: Vector
    rows: Indices

    def residual(self, x: Matrix) -> Vector:
        residual = self.perturbed - x @ self.point
        residual[self.rows[self.rows != EMPTY]] = HELD
        return residual


class PivotResult(NamedTuple):
    """Where pivoting ended, for each problem of a batch.

    `coef` passes through `rows` of the true y. Where `done` holds and `coef` leaves each row on
    the side that `covered` says, it is optimal. `point` solves the perturbed problem, and is kept
    only with a ridge, where `rows` do not determine it.
    """

    rows: Indices
    point: Matrix
    coef: Matrix
    covered: Mask
    done: Mask

    @classmethod
    def blank(cls, problems: int, rows: int, columns: int) -> PivotResult:
        shape = (problems, columns)
        covered, done = np.zeros((problems, rows), bool), np.zeros(problems, bool)
        return cls(np.zeros(shape, np.intp), np.zeros(shape), np.zeros(shape), covered, done)
