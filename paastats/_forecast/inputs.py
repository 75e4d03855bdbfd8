"""What one term of ``history()`` reads, and the parts of it that a pass may be given."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.panel.past import Past
from paastats._data.panel.timeline import NEVER, Timeline
from paastats._forecast.memory import Memory
from paastats._forecast.state import combined
from paastats._forecast.stockouts import sales_checksums
from paastats._forecast.structure.covariates import Covariates, ordinary_level
from paastats._shared.arrays import Indices, Mask


@dataclass(frozen=True)
class Inputs:
    """The known values of a term's columns, and the records of any `stockouts` in its demand.

    Every series, known or to be forecast, has a number below `series`. `before` is the demand that
    the fit knew before the rows at hand, and None in training. The series `overdue` are
    there twice: see `with_overdue_apart`.
    """

    demand: Past
    numbers: Sequence[Past]
    events: Sequence[Past]
    like: Sequence[Past]
    stockouts: Past | None
    series: int
    before: Past | None
    overdue: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    first_copy: int = -NEVER

    def learn(self) -> dict[str, Any]:
        """What training decides: each event's ordinary level, and which numbers are no flags."""
        return {
            "ordinary": [ordinary_level(event, self.demand) for event in self.events],
            "graded": [len(pd.unique(past.values)) > 2 for past in self.numbers],
        }

    def with_overdue_apart(self) -> Inputs:
        """A series with overdue rows becomes two: itself as it reported, and a copy as it is now.

        The others learn from the first, which has not changed. Its forecasts come from the copy,
        whose number is `first_copy` higher, and from which no series learns.
        """
        if self.demand.on_time is None:
            return self
        overdue = self.demand.on_time.series
        # A power of two seldom changes as series are added, so the copies keep their states.
        first_copy = 2 ** max(self.series, int(overdue.max()) + 1).bit_length()

        def apart(past: Past) -> Past:
            own = past.of_series(overdue)
            rows = Timeline(own.rows.series + first_copy, own.rows.period)
            return past.as_reported().updated(Past(rows, own.values, own.delay))

        both = self._changed(apart, [*map(apart, self.like)])
        series = first_copy + int(overdue.max()) + 1
        return replace(both, series=series, overdue=overdue, first_copy=first_copy)

    def forecast_as(self, series: Indices) -> Indices:
        """The number under which each series is forecast."""
        return series + self.first_copy * np.isin(series, self.overdue)

    def fingerprint(self, until: int) -> Indices:
        """For each series, a number that changes with anything that its rows up to a period read.

        It is 0 if there are none.
        """
        start, size = np.array([until + 1]), self.series
        columns = [*self.numbers, *self.events]
        checksums = [past.checksums(start, size) for past in columns]
        if self.stockouts is None:
            checksums.append(self.demand.checksums(start, size))
        else:  # the estimates of demand follow from these
            checksums.append(sales_checksums(self.stockouts, start, size))
        # A series' first label holds for all its rows, even if it comes after them.
        has_begun = self.demand.first_rows.rows.first_period(np.arange(size)) <= until
        groups = Covariates(size, [past.first_rows for past in self.like]).groups()
        return combined([*checksums, *(labels * has_begun for labels in groups)])

    def between(self, first: int, last: int) -> Inputs:
        """Those of the series from `first` to `last`."""

        def part(past: Past) -> Past:
            return past.take(slice(*np.searchsorted(past.rows.series, [first, last + 1])))

        return self._changed(part, [*map(part, self.like)])

    def of_series(self, chosen: Mask) -> Inputs:
        """Those of the series `chosen`, by their numbers. All series keep their groups."""
        return self._changed(lambda past: past.take(chosen[past.rows.series]), self.like)

    def beyond(self, memory: Memory) -> Inputs:
        """Those that `memory` has not taken in, and each series' row before them."""
        start = np.full(memory.forgotten.max(initial=0) + 2, memory.period + 1)
        start[memory.forgotten] = NEVER
        like = [past.first_rows for past in self.like]
        return self._changed(lambda past: past.since(start), like)

    def first_row(self) -> Inputs:
        """One value of each column."""

        def first(past: Past) -> Past:
            return past.first_rows.take(slice(1))

        return replace(self, stockouts=None)._changed(first, [*map(first, self.like)])

    def _changed(self, change: Callable[[Past], Past], like: Sequence[Past]) -> Inputs:
        return replace(
            self,
            demand=change(self.demand),
            numbers=[*map(change, self.numbers)],
            events=[*map(change, self.events)],
            like=like,
            stockouts=None if self.stockouts is None else change(self.stockouts),
        )
