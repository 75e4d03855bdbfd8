"""Putting demand, and the columns that look back at it, on each series' own scale.

A shop that sells 5 a day and one that sells 500 can then share a model. The scale is the level that
the formula supplies for each row. Failing that, a pooled candidate takes each series' mean demand
in the training rows of the fold.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from paastats._shared.arrays import Indices, Mask, Matrix, Vector

_SMALLEST_SIZE = 1e-6  # of the typical one: a series of zeros still needs a divisor


@dataclass(frozen=True)
class SeriesSizes:
    """By series number: the mean absolute demand, and whether any demand is negative.

    The last entry stands for every series without rows, which is taken to be of the median size.
    """

    mean: Vector
    negative: Mask

    @classmethod
    def learn(cls, demand: Vector, series: Indices) -> SeriesSizes:
        length = series.max(initial=0) + 2
        rows = np.bincount(series, minlength=length)
        mean = np.bincount(series, np.abs(demand), length) / np.maximum(rows, 1)
        some = mean[mean > 0]
        typical = float(np.median(some)) if len(some) > 1 else float(some.sum()) or 1.0
        mean = np.where(mean > 0, mean, _SMALLEST_SIZE * typical)
        negative = np.bincount(series, demand < 0, length) > 0
        return cls(np.where(rows > 0, mean, typical), negative)

    def of(self, series: Indices) -> Vector:
        return self.mean.take(series, mode="clip")

    def never_negative(self, series: Indices) -> Mask:
        return ~self.negative.take(series, mode="clip")


@dataclass(frozen=True)
class Units:
    """How a design's columns change when demand is multiplied by s.

    Each is multiplied by s to its entry of `powers`, and gains log(s) times its entry of `logs`.
    """

    powers: Vector
    logs: Vector

    def relative(self, x: Matrix, scale: Vector) -> Matrix:
        """The columns, had each row's demand been measured in units of its `scale`."""
        changing = np.flatnonzero((self.powers != 0) | (self.logs != 0))
        if not len(changing):
            return x
        x = x.copy()
        for column in changing:
            x[:, column] /= scale ** self.powers[column]
            x[:, column] -= self.logs[column] * np.log(scale)
        x.flags.writeable = False
        return x


def target_units(
    link: str, scale: Vector, has_offset: bool
) -> tuple[Vector | float, Vector | float]:
    """What to subtract from transformed demand, and then to divide by, to take `scale` out."""
    if link == "identity":
        return 0.0, scale
    if link == "sqrt":
        return 0.0, np.sqrt(scale)
    if has_offset:  # a logarithm less an offset is a ratio already
        return 0.0, 1.0
    return (np.log(scale) if link == "log" else np.log1p(scale)), 1.0
