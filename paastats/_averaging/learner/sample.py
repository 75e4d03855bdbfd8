"""Some rows of a panel, as one candidate sees them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from paastats._averaging.learner.guard.learnt import Guard
from paastats._averaging.learner.scales import SeriesSizes
from paastats._forecast.forecast import BaseForecast
from paastats._methods.protocol import Rows
from paastats._shared.arrays import Indices, Mask, Vector


@dataclass(frozen=True)
class Sample:
    """Covariates, with the demand and all else that a `Learner` needs of each row.

    Attributes
    ----------
    demand, offset
        In the data's own units.
    level
        The service level that the row's costs ask for.
    scale
        If given, the model sees demand relative to it, and `rows` is on that scale already.
    relative_to_base
        The scale is that of the base forecast, and not the series' mean.
    base_forecast
        For a guarded candidate that has one.
    sold_out
        The rows whose `demand` is only their sales.
    in_hindsight
        What demand was expected to be, given the other series' sales in the same period.
    single
        Over a cover, the periods one by one: for a method that models those, or if some sold out.
    sizes, guard
        What `Learner.training` learnt from the training rows, before it set any aside.
    lessons
        What a guard has learnt from the demand in runs of these rows, by their ends. Candidates
        with one base forecast share it, since each would learn the same.
    """

    rows: Rows
    demand: Vector
    offset: Vector | None
    level: Vector
    scale: Vector | None = None
    sizes: SeriesSizes | None = None
    single: Sample | None = None
    base_forecast: BaseForecast | None = None
    relative_to_base: bool = False
    sold_out: Mask | None = None
    in_hindsight: Vector | None = None
    guard: Guard | None = None
    lessons: dict[tuple[int, int], Any] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def series(self) -> Indices:
        series = self.rows.series
        return np.zeros(len(self), dtype=np.int64) if series is None else series

    @cached_property
    def completions(self) -> dict[int, Sample]:
        """By seed, those that `completed` has made of these rows so far."""
        return {}

    def take(self, which: Indices | Mask) -> Sample:
        return replace(
            self,
            rows=self.rows.take(which),
            demand=self.demand[which],
            offset=None if self.offset is None else self.offset[which],
            level=self.level[which],
            scale=None if self.scale is None else self.scale[which],
            base_forecast=None if self.base_forecast is None else self.base_forecast.take(which),
            sold_out=None if self.sold_out is None else self.sold_out[which],
            in_hindsight=None if self.in_hindsight is None else self.in_hindsight[which],
            lessons=None,
        )


def as_run(rows: Indices) -> Any:
    """The same rows as a slice if they follow each other, so that taking them copies nothing."""
    is_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1 and (rows[1:] > rows[:-1]).all()
    return slice(rows[0], rows[-1] + 1) if is_run else rows
