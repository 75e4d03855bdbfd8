"""The cleaned columns of a frame, and the order of its rows by series and period."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar, show_time
from paastats._data.panel.timeline import Timeline
from paastats._shared.arrays import Indices, Mask
from paastats._shared.row_warnings import MOST_NAMED, Row


@dataclass(frozen=True)
class SortedRows:
    """Columns by series and period. `position` is each row's place in its frame, or -1."""

    columns: Mapping[str, Any]
    timeline: Timeline
    position: Indices


@dataclass(frozen=True)
class Unsorted:
    """Clean arrays and each row's series, in the frame's own order."""

    index: pd.Index
    arrays: Mapping[str, Any]
    series: Indices

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.arrays, index=self.index)

    def take(self, which: Mask | slice) -> "Unsorted":
        arrays = {name: values[which] for name, values in self.arrays.items()}
        return Unsorted(self.index[which], arrays, self.series[which])


@dataclass(frozen=True)
class Panel(Unsorted):
    """`order` sorts the rows that have a series and a time, and `timeline` has those, sorted.

    The rows `odd` are not among them either, since they have no period of their own. The last
    `added` rows were not given, but stand for periods of no demand.
    """

    order: Indices
    timeline: Timeline
    odd: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    added: int = 0

    @property
    def given(self) -> int:
        return len(self.index) - self.added

    @property
    def unsorted(self) -> int:
        """How many rows are not in `order`."""
        return len(self.index) - len(self.order)

    def as_given(self) -> Unsorted:
        """Without the added rows."""
        return self.take(slice(self.given))

    @classmethod
    def by_position(cls, rows: Unsorted, start: Indices | int = 0) -> "Panel":
        """Rows without a time, whose periods count up in each series. `start` is given by row."""
        series = rows.series
        order = np.flatnonzero(series >= 0)
        order = order[np.argsort(series[order], kind="stable")]
        codes = series[order]
        period = np.arange(len(order)) - np.searchsorted(codes, codes)
        period += np.broadcast_to(start, len(series))[order]
        return cls(rows.index, rows.arrays, rows.series, order, Timeline(codes, period))

    @classmethod
    def by_time(
        cls,
        rows: Unsorted,
        time: str,
        calendar: Calendar,
        exact: bool = False,
        may_repeat: Mask | None = None,
    ) -> "Panel":
        """Rows on a known calendar. With `exact`, each time must have a period to itself."""
        order = sort_rows(rows.arrays[time], rows.series, time, may_repeat)
        times, codes = rows.arrays[time][order], rows.series[order]
        period, between = calendar.locate(times, time)
        between[1:] |= (np.diff(period) == 0) & (np.diff(codes) == 0) & (times[1:] != times[:-1])
        if exact and between.any():
            raise ValueError(
                f"{show_time(times[between][0])} in column {time!r} falls between the periods "
                f"of the training data, which has {calendar}. So its lags have no meaning"
            )
        return cls(rows.index, rows.arrays, rows.series, order, Timeline(codes, period))

    def sorted(self) -> SortedRows:
        if np.array_equal(self.order, np.arange(len(self.index))):
            return SortedRows(self.arrays, self.timeline, self.order)
        columns = {name: values[self.order] for name, values in self.arrays.items()}
        return SortedRows(columns, self.timeline, self.order)

    def one_row_a_time(self, time: str) -> Indices:
        """The places in `order` of one row for each distinct time. They are found once."""
        if time not in self._rows_by_time:
            is_repeat = pd.Series(self.arrays[time][self.order]).duplicated().to_numpy()
            self._rows_by_time[time] = np.flatnonzero(~is_repeat)
        return self._rows_by_time[time]

    @cached_property
    def _rows_by_time(self) -> dict[str, Indices]:
        return {}

    def known(self, name: str) -> Timeline:
        """The rows in which a column of numbers has a value."""
        missing = np.isnan(self.arrays[name][self.order])
        return self.timeline[~missing] if missing.any() else self.timeline

    def part(self, codes: Indices) -> "Panel":
        """The sorted rows of some series, which keep their rising `codes`."""
        starts, stops = (np.searchsorted(self.timeline.series, codes + more) for more in (0, 1))
        return self.at(np.concatenate([*map(np.arange, starts, stops)]))

    def at(self, dated: Indices) -> "Panel":
        """The sorted rows at some rising places."""
        rows = self.take(self.order[dated])
        return Panel(
            rows.index, rows.arrays, rows.series, np.arange(len(dated)), self.timeline[dated]
        )

    def only(self, code: int) -> "Panel":
        """One series, with the code 0."""
        grouped, codes = self._by_series
        start, stop = np.searchsorted(codes, [code, code + 1])
        rows, dated = grouped[start:stop], self.timeline.rows_of(code)
        period = self.timeline.period[dated]
        return Panel(
            self.index[rows],
            {name: values[rows] for name, values in self.arrays.items()},
            np.zeros(len(rows), dtype=np.int64),
            np.searchsorted(rows, self.order[dated]),
            Timeline(np.zeros_like(period), period),
            np.searchsorted(rows, self.odd[self.series[self.odd] == code]),
            int((rows >= self.given).sum()),
        )

    @cached_property
    def _by_series(self) -> tuple[Indices, Indices]:
        grouped = np.argsort(self.series, kind="stable")
        return grouped, self.series[grouped]


def series_codes(series: Indices | None, rows: int) -> Indices:
    """A private copy of each row's series. None stands for a panel of one."""
    if series is None:
        return np.zeros(rows, dtype=np.int64)
    codes = np.array(series, dtype=np.int64)
    if codes.shape != (rows,):
        raise ValueError(f"series must have one code for each of the {rows:,} rows")
    return codes


def sort_rows(times: Any, series: Indices, name: str, may_repeat: Mask | None = None) -> Indices:
    """The rows that have a time and a series, by series and time.

    Two rows of a series can share a time only if both `may_repeat`.
    """
    order = np.flatnonzero(pd.notna(times) & (series >= 0))
    keys, codes = (times if times.dtype == float else times.asi8)[order], series[order]
    steps = np.diff(codes)
    if ((steps > 0) | ((steps == 0) & (keys[1:] > keys[:-1]))).all():
        return order
    rank = np.lexsort((keys, codes))
    order, keys, codes = order[rank], keys[rank], codes[rank]
    repeated = (keys[1:] == keys[:-1]) & (codes[1:] == codes[:-1])
    if may_repeat is not None:
        repeated &= ~(may_repeat[order[1:]] & may_repeat[order[:-1]])
    if len(repeats := np.flatnonzero(repeated)):
        raise ValueError(
            f"column {name!r} has {show_time(times[order[repeats[0]]])} more than once. If "
            "the data holds several series, name the columns that tell them apart in by=. "
            "Otherwise sum or drop the duplicate rows: single transactions must be summed by period"
        )
    return order


def named_rows(rows: Unsorted, time: str | None, places: Indices) -> list[Row]:
    """The first few of the rows `places`, for a message."""
    named = []
    for place in places[:MOST_NAMED].tolist():
        when = None if time is None else rows.arrays[time][place]
        series = int(rows.series[place])
        named.append(
            Row(
                rows.index[place],
                None if pd.isna(when) else show_time(when),
                series if series >= 0 else None,
            )
        )
    return named


def time_index(times: Any, name: str) -> pd.Index:
    """Dates, or whole numbers as integers unless some are missing."""
    whole = times.dtype == float and not np.isnan(times).any()
    return pd.Index(times.astype(np.int64) if whole else times, name=name, copy=False)
