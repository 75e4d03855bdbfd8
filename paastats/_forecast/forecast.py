"""The base forecast of some rows, as far as a guard needs it. None of it was fitted."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import ndtri

from paastats._shared.arrays import Indices, Mask, Matrix, Vector


@dataclass(frozen=True)
class BaseForecast:
    """All but `scale` are columns of ``history()``. Over a cover, each is a sum of its periods'.

    Attributes
    ----------
    scale
        The row's level of demand. It is 0 where none is expected, and NaN without a past.
    forecast, median
        The blended forecast, and the median of the latest rows, both over the scale.
    volatility
        The root of the mean absolute error over the scale.
    zeros
        The recent share of periods without demand.
    missed
        log(1 + the periods on end that had no demand though they should have had some).
    error, bias
        The recent mean absolute and mean error at about the row's horizon, over the scale.
    in_play
        The size of the log ratio of the row's effects to those of the latest rows.
    new
        It is above 0 where the series' own level says nothing, and another stands in.

    The last four come only with ``model=``.
    """

    scale: Vector
    forecast: Vector
    volatility: Vector
    median: Vector
    zeros: Vector
    missed: Vector
    error: Vector | None = None
    bias: Vector | None = None
    in_play: Vector | None = None
    new: Vector | None = None

    @classmethod
    def columns(cls) -> list[str]:
        """The fields that are columns, in order."""
        return [item.name for item in fields(cls)][1:]

    @classmethod
    def in_design(cls, x: Matrix, scale: Vector, columns: tuple[int, ...]) -> BaseForecast:
        """`columns` has the place in `x` of each field after `scale`."""
        return cls(scale, *(x[:, column] for column in columns))

    def take(self, which: Indices | Mask) -> BaseForecast:
        given = vars(self).items()
        return BaseForecast(**{name: values[which] for name, values in given if values is not None})

    def normal_quantile(self, level: Vector, cover: int) -> Vector:
        """Of the total demand, if the periods' errors are normal and independent."""
        mean_absolute_error = (
            (self.volatility / cover) ** 2 if self.error is None else self.error / cover
        )
        sd = np.sqrt(np.pi / 2) * mean_absolute_error / np.sqrt(cover)
        return self.scale * (self.forecast / cover + ndtri(level) * sd)
