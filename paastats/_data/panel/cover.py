"""The periods that an order must cover: finding their rows, and adding rows for them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar, show_time
from paastats._data.calendar.steps import with_opening
from paastats._data.panel.panel import SortedRows
from paastats._data.panel.timeline import Timeline
from paastats._shared.arrays import Indices, Mask, distinct, runs


def next_rows(rows: Timeline, calendar: Calendar) -> Indices:
    """For each row, the row of its series' next open period, or -1."""
    return rows.find(rows.series, calendar.shift(rows.period, 1))


def first_missing(rows: Timeline, calendar: Calendar, start: Indices, cover: int) -> Indices:
    """For the windows that begin at the rows `start`, the row after which one is missing, or -1."""
    following, place = next_rows(rows, calendar), start.copy()
    whole = np.ones(len(start), dtype=bool)
    for _ in range(min(cover - 1, len(rows))):
        whole &= following[place] >= 0
        place[whole] = following[place[whole]]
    return np.where(whole, -1, place)


def before_gaps(rows: Timeline, calendar: Calendar) -> Indices:
    """The rows whose series has none for its next open period. An end is no gap."""
    broken = np.flatnonzero(next_rows(rows, calendar) < 0)
    return broken[rows.period[broken] < rows.last_period(rows.series[broken])]


def own_closures(rows: Timeline, calendar: Calendar) -> Calendar | None:
    """The calendar of a series that is regularly closed while the panel is open, or None."""
    if calendar.stated or rows.series[0] == rows.series[-1]:
        return None
    week = np.arange(calendar.per_week)
    for series in distinct(rows.series[before_gaps(rows, calendar)]).tolist():
        periods = rows.period[rows.rows_of(series)]
        own = with_opening(calendar, calendar.origin + calendar.step * periods)
        if (_usually_open(calendar, week) & ~_usually_open(own, week)).any():
            return own
    return None


def _usually_open(calendar: Calendar, ticks: Indices) -> Mask:
    return np.isin(ticks % calendar.opening.cycle, calendar.opening.slots)


def open_periods(series: Indices, start: Indices, stop: Indices, calendar: Calendar) -> Timeline:
    """For each of the rising `series`, those from its `start` to just before its `stop`."""
    series, start, stop = (values[start < stop] for values in (series, start, stop))
    first = calendar.count_open(start)
    sizes = calendar.count_open(stop) - first
    return Timeline(np.repeat(series, sizes), calendar.open_period(runs(first, sizes)))


def show_period(period: int, calendar: Calendar, time: str | None) -> str:
    if time is None:
        return "the period after its last row"
    return show_time(calendar.times_of(np.array([period]))[0])


def constant_columns(rows: SortedRows, names: Iterable[str]) -> list[str]:
    """Those of the columns that have at most one value in each series."""
    series = rows.timeline.series
    return [
        name
        for name in names
        if (pd.Series(rows.columns[name]).groupby(series).nunique() <= 1).all()
    ]


def with_periods(
    rows: SortedRows,
    origin: Indices,
    period: Indices,
    carried: Iterable[str],
    time: str | None,
    calendar: Calendar,
) -> SortedRows:
    """The rows, and one more for each `period` that the series of the row `origin` lacks.

    An added row has its time, and the columns `carried` from its `origin`. The rest is missing.
    """
    series = rows.timeline.series[origin]
    added = pd.DataFrame({"series": series, "period": period, "origin": origin})
    added = added[rows.timeline.find(series, period) < 0].drop_duplicates(["series", "period"])
    if not len(added):
        return rows
    size = len(rows.timeline)
    series = np.append(rows.timeline.series, added["series"])
    period = np.append(rows.timeline.period, added["period"])
    order = np.lexsort((period, series))
    own = np.where(order < size, order, -1)
    copied = np.append(np.arange(size), added["origin"])[order]
    columns = _take(rows.columns, own)
    columns |= _take({name: rows.columns[name] for name in carried}, copied)
    if time is not None:
        given = pd.Series(rows.columns[time])
        times = pd.Series(calendar.times_of(period[size:])).astype(given.dtype)
        both = pd.concat([given, times])
        columns[time] = (both.to_numpy() if both.dtype == float else both.array)[order]
    position = np.where(own >= 0, rows.position[own], -1)
    return SortedRows(columns, Timeline(series[order], period[order]), position)


def _take(columns: Mapping[str, Any], rows: Indices) -> dict[str, Any]:
    take = pd.api.extensions.take
    return {name: take(values, rows, allow_fill=True) for name, values in columns.items()}
