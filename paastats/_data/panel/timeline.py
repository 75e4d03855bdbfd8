"""Rows by series and period, and those that a look-back is asked for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from paastats._data.calendar import Calendar
from paastats._shared.arrays import Indices

ALL_SERIES = -1
"""Stands in place of a series' number for a pooled model."""

NEVER = -(2**62)
"""Stands for the period of a row that does not exist. It is before every real period."""


@dataclass(frozen=True)
class Timeline:
    """Rows sorted by series and then by period, which can be searched in all series at once."""

    series: Indices
    period: Indices

    def __len__(self) -> int:
        return len(self.period)

    def __getitem__(self, rows: Any) -> "Timeline":
        return Timeline(self.series[rows], self.period[rows])

    def search(self, series: Indices, period: Indices) -> Indices:
        """The place of the first row that is not before each series and period."""
        if not len(self):
            return np.zeros(len(period), dtype=np.int64)
        keys, own = self._key(series, period), self._keys
        if 0 <= own[0] <= own[-1] < 2 * len(keys):  # so many are quicker to look up in a table
            return np.append(0, np.bincount(own).cumsum()).take(keys, mode="clip")
        return np.searchsorted(own, keys)

    def find(self, series: Indices, period: Indices) -> Indices:
        """The place of the row with each series and period, or -1."""
        place = self.latest(series, period)
        return np.where(self.period_at(place) == period, place, -1)

    def latest(self, series: Indices, period: Indices) -> Indices:
        """The place of the series' last row up to and including each period, or -1."""
        place = self.search(series, period + 1) - 1
        if not len(self):
            return place
        return np.where(self.series[place] == series, place, -1)

    def period_at(self, place: Indices) -> Indices:
        """The period of each row, and `NEVER` for the place -1."""
        if not len(self):
            return np.full(len(place), NEVER)
        return np.where(place >= 0, self.period[place], NEVER)

    def places_of(self, other: "Timeline") -> Indices:
        """The places of those rows that `other` has too."""
        place = self.find(other.series, other.period)
        return place[place >= 0]

    def without(self, other: "Timeline") -> "Timeline":
        same = self.places_of(other)
        return self[np.delete(np.arange(len(self)), same)] if len(same) else self

    def first_period(self, series: Indices) -> Indices:
        """Where each series begins; after every real period if it has no rows."""
        first = self._ends[0]
        return first[np.minimum(series, len(first) - 1)]

    def last_period(self, series: Indices) -> Indices:
        """Where each series ends; `NEVER` if it has no rows."""
        last = self._ends[1]
        return last[np.minimum(series, len(last) - 1)]

    def rows_of(self, code: int) -> slice:
        """The rows of one series."""
        return rows_of(self.series, code)

    @cached_property
    def bounds(self) -> tuple[Indices, Indices]:
        """By series, where its rows begin and end. An extra entry stands for all later codes."""
        codes = np.arange(self.series[-1] + 2 if len(self) else 1)
        return np.searchsorted(self.series, codes), np.searchsorted(self.series, codes + 1)

    @cached_property
    def _ends(self) -> tuple[Indices, Indices]:
        start, stop = self.bounds
        first = np.where(stop > start, self.period_at(np.minimum(start, stop - 1)), -NEVER)
        return first, self.period_at(np.where(stop > start, stop - 1, -1))

    @cached_property
    def _keys(self) -> Indices:
        return self._key(self.series, self.period)

    @cached_property
    def _range(self) -> tuple[int, int]:
        return int(self.period.min()), int(self.period.max())

    def _key(self, series: Indices, period: Indices) -> Indices:
        """One integer that sorts as the pair does, among these rows."""
        (low, high), beyond = self._range, int(self.series[-1]) + 1
        width = high - low + 2
        if width * (beyond + 1) < 2**63:
            offset = np.clip(period, low, high + 1) - low
        else:  # periods as fine as microseconds would overflow, so their ranks stand in
            distinct = np.unique(self.period)
            width, offset = len(distinct) + 1, np.searchsorted(distinct, period)
        return np.minimum(series, beyond) * width + offset


@dataclass(frozen=True)
class Wanted:
    """The rows for which a look-back must give values, each with its horizon in open periods.

    Without ``time=``, the calendar counts positions.
    """

    series: Indices
    period: Indices
    horizon: Indices
    calendar: Calendar

    def take(self, rows: slice) -> "Wanted":
        return Wanted(self.series[rows], self.period[rows], self.horizon[rows], self.calendar)

    def last_known(self) -> Indices:
        """The latest period that each row may read."""
        return self.calendar.shift(self.period, -self.horizon)

    def latest(self, delay: int) -> Indices:
        """The same for a look-back that goes at least `delay` periods back."""
        return np.minimum(self.last_known(), self.period - delay)


def rows_of(series: Indices, number: int) -> slice:
    """Where a series' rows lie, among rows that are sorted by series."""
    if number == ALL_SERIES:
        return slice(0, len(series))
    return slice(*series.searchsorted([number, number + 1]).tolist())
