"""New rows beside known ones: which are repeats or corrections, and what they make out of date."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar
from paastats._data.frames.columns import joined
from paastats._data.panel.panel import Panel, Unsorted, named_rows
from paastats._data.panel.timeline import Timeline
from paastats._shared.arrays import Indices, Mask, distinct, runs

_ROUNDING = 1e-12  # as a number gets on its way through a text file


class ChangedRowsError(ValueError):
    """Rows contradict those that a fit has, and the user must say which are right."""

    @classmethod
    def of(cls, rows: Unsorted, time: str, places: Indices) -> "ChangedRowsError":
        first = named_rows(rows, time, places)[0]
        more = f" and {len(places) - 1:,} more" if len(places) > 1 else ""
        return cls.at(first.time, f"row {first.label}{more}")

    @classmethod
    def at(cls, time: str | None, which: str) -> "ChangedRowsError":
        return cls(
            f"the fit already has the demand of {time}, and {which} would change what it has. To "
            "take such rows as corrections, pass replace=True"
        )


def news(
    new: Unsorted, known: Sequence[Unsorted], time: str, response: str, corrections: bool
) -> Unsorted:
    """Those of the `new` rows that tell something. In `known`, later rows outrank earlier ones.

    A row may always take the place of one that awaits its demand, and of others with `corrections`.
    """
    repeated = _twice_in(new, time)
    changed, matched = np.zeros((2, len(new.index)), dtype=bool)
    for old in reversed(known):
        place = places_in(old, new, time)
        rows = np.flatnonzero((place >= 0) & ~matched)
        same = _same(new, rows, old, place[rows])
        repeated[rows[same]] = True
        changed[rows] = ~same & ~np.isnan(old.arrays[response][place[rows]])
        matched[rows] = True
    if changed.any() and not corrections:
        raise ChangedRowsError.of(new, time, np.flatnonzero(changed & ~repeated))
    return new.take(~repeated)


def dated_as_known(
    new: Unsorted, known: Sequence[Panel], time: str, calendar: Calendar
) -> Unsorted:
    """A correction takes the time of the row in its period, as when a month's date has moved."""
    times = new.arrays[time].copy()
    rows = np.flatnonzero(pd.notna(times) & (new.series >= 0))
    for old in known:  # one that matches to the instant stays, even if a period holds two
        rows = rows[places_in(old, new, time)[rows] < 0]
    period, between = calendar.locate(times[rows], time)
    for old in known:
        place = old.timeline.find(new.series[rows], period)
        found = (place >= 0) & ~between
        times[rows[found]] = old.arrays[time][old.order[place[found]]]
    return replace(new, arrays={**new.arrays, time: times})


def places_in(old: Unsorted, new: Unsorted, time: str | None) -> Indices:
    """For each new row, the old one of its series and time, or -1."""
    if time is None:
        return np.full(len(new.index), -1)
    times, new_times = old.arrays[time], new.arrays[time]
    rows = np.flatnonzero(pd.notna(times) & (old.series >= 0) & pd.Index(times).isin(new_times))
    if not len(rows):
        return np.full(len(new.index), -1)
    pairs = pd.MultiIndex.from_arrays([old.series[rows], times[rows]])
    found = pairs.get_indexer(pd.MultiIndex.from_arrays([new.series, new_times]))
    return np.append(rows, -1)[found]


def _twice_in(rows: Unsorted, time: str) -> Mask:
    """The rows that equal an earlier one in every column."""
    frame = pd.DataFrame(dict(enumerate([rows.series, *rows.arrays.values()])))
    return frame.duplicated().to_numpy() & pd.notna(rows.arrays[time])


def _same(first: Unsorted, rows: Indices, second: Unsorted, others: Indices) -> Mask:
    same = np.ones(len(rows), dtype=bool)
    for name, values in first.arrays.items():
        ours, theirs = values[rows], second.arrays[name][others]
        if ours.dtype == float:
            equal = np.isclose(ours, theirs, rtol=_ROUNDING, atol=0)
        else:
            equal = _as_objects(ours) == _as_objects(theirs)
        same &= equal | (pd.isna(ours) & pd.isna(theirs))
    return same


def _as_objects(values: Any) -> Any:
    """Comparable whatever their levels or zone. pandas' NA, which cannot be compared, is None."""
    return pd.Series(values).to_numpy(dtype=object, na_value=None, copy=True)


def append(old: Unsorted, new: Unsorted, time: str | None) -> tuple[pd.DataFrame, Indices]:
    """The old rows and then the new ones, except that one for an old row's time takes its place."""
    place = places_in(old, new, time)
    kept = np.ones(len(old.index), dtype=bool)
    kept[place[place >= 0]] = False
    first, second = old.frame()[kept], new.frame()
    # New rows have the levels of the old ones too, and the zone that explains the offsets of both.
    wider = pd.CategoricalDtype | pd.DatetimeTZDtype
    first = first.astype(
        {
            name: values.dtype
            for name, values in new.arrays.items()
            if isinstance(values.dtype, wider)
        }
    )
    if not len(second):
        return first, old.series
    both, series = pd.concat([first, second]), np.append(old.series[kept], new.series)
    if not kept.all():
        rank = np.append(np.flatnonzero(kept), np.where(place >= 0, place, len(kept)))
        order = np.argsort(rank, kind="stable")
        both, series = both.iloc[order], series[order]
    counted = first.index.dtype.kind == second.index.dtype.kind == "i"
    clash = first.index.nlevels != second.index.nlevels
    clash = clash or (counted and bool(second.index.isin(first.index).any()))
    return (both.reset_index(drop=True) if clash else both), series


def with_dependents(panel: Panel, known: Sequence[Panel], calendar: Calendar, reach: int) -> Panel:
    """`panel` with the `known` rows that must be encoded again, since its rows bear on them.

    In each series, they are those after its first row, whose look-backs read it, and those up to
    `reach` periods before, whose totals hold it. The result's labels have no meaning.
    """
    own = panel.timeline
    if not len(own):
        return panel
    codes = distinct(own.series)
    start = calendar.shift(own.first_period(codes), -reach)
    parts = [(panel, np.arange(len(own)))]
    for earlier in reversed(known):
        rows = earlier.timeline
        first = rows.search(codes, start)
        sizes = np.searchsorted(rows.series, codes, side="right") - first
        places = runs(first, sizes)
        for later, _ in parts:
            places = places[later.timeline.find(rows.series[places], rows.period[places]) < 0]
        parts.insert(0, (earlier, places))
    if not any(len(places) for _, places in parts[:-1]):
        return panel

    series = np.concatenate([part.timeline.series[places] for part, places in parts])
    period = np.concatenate([part.timeline.period[places] for part, places in parts])
    arrays = {
        name: joined([part.arrays[name][part.order[places]] for part, places in parts])
        for name in panel.arrays
    }
    order = np.lexsort((period, series))
    return Panel(pd.RangeIndex(len(order)), arrays, series, order, Timeline(series, period)[order])
