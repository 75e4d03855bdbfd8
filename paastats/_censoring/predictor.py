"""Linear predictors with a normal prior on each coefficient, which never copy a large matrix."""

from dataclasses import dataclass, replace

import numpy as np

from paastats._arrays import Indices, Matrix, Vector

_BLOCK = 4096  # rows
_FARTHEST = (
    8.0  # standard deviations from the centre, so that a row outside the fit is not extrapolated to
)


@dataclass(frozen=True)
class Columns:
    """The columns `keep` of `x`, less `centre` and divided by `divisor`."""

    x: Matrix
    keep: Indices
    centre: Vector
    divisor: Vector

    @classmethod
    def centred(cls, x: Matrix) -> "Columns":
        return cls(x, np.arange(x.shape[1]), x.mean(axis=0), np.ones(x.shape[1]))

    @classmethod
    def standardised(cls, x: Matrix, rows: Indices | slice) -> "Columns":
        """Those that vary in `rows`. A dummy is divided by a half, however rare it is."""
        some = x[rows].astype(float)
        low, high = some.min(axis=0), some.max(axis=0)
        keep = np.flatnonzero(high - low > 1e-6 * np.maximum(np.abs(low), np.abs(high)))
        dummy = ((some == low) | (some == high)).all(axis=0)
        divisor = np.where(dummy, (high - low) / 2, some.std(axis=0))
        return cls(x, keep, some.mean(axis=0)[keep], divisor[keep])

    def only(self, which: Indices) -> "Columns":
        return Columns(self.x, self.keep[which], self.centre[which], self.divisor[which])

    def values(self, rows: Indices | slice) -> Matrix:
        values = self.x[rows].take(self.keep, axis=1) - self.centre
        values /= self.divisor
        return values.clip(-_FARTHEST, _FARTHEST, out=values)


@dataclass(frozen=True)
class Predictor:
    """`offset`, plus an intercept, plus the columns of `parts` times their coefficients.

    `freedom` is the prior standard deviation of the intercept, and each part has its columns'.
    """

    offset: Vector
    freedom: float
    parts: tuple[tuple[Columns, float], ...] = ()

    @property
    def prior(self) -> Vector:
        each = [np.full(len(columns.keep), sd) for columns, sd in self.parts]
        return np.concatenate([[self.freedom], *each])

    @property
    def matrix(self) -> Matrix:
        return self._matrix(slice(None))

    def take(self, rows: Indices | slice) -> "Predictor":
        parts = tuple((replace(columns, x=columns.x[rows]), sd) for columns, sd in self.parts)
        return Predictor(self.offset[rows], self.freedom, parts)

    def at(self, coefficients: Vector) -> Vector:
        starts = range(0, len(self.offset), _BLOCK)
        blocks = [self._matrix(slice(one, one + _BLOCK)) @ coefficients for one in starts]
        return self.offset + np.concatenate(blocks)

    def _matrix(self, rows: slice) -> Matrix:
        ones = np.ones(len(self.offset[rows]))
        return np.column_stack([ones, *(columns.values(rows) for columns, _ in self.parts)])
