"""The calendar of a fit: stated, kept from an earlier fit, or found."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import monthly
from paastats._data.calendar.calendar import Calendar
from paastats._data.calendar.detect import detect, distinct
from paastats._data.calendar.grid import clock_difference, is_drift, wall_clock, weekdays
from paastats._data.calendar.stated import stated_calendar
from paastats._data.calendar.steps import with_opening
from paastats._data.calendar.wording import show_times
from paastats._data.frames.zones import portable_zone
from paastats._shared.arrays import Indices


def find_calendar(
    times: Any, name: str, series: Indices | None = None, freq: Any = None
) -> Calendar:
    """The calendar of `times`, which are sorted and distinct within each series.

    `freq` states the calendar. It may be that of an earlier fit, which is then kept.
    """
    if not len(times):
        return freq if isinstance(freq, Calendar) else Calendar(_plain_unit(times))
    series = np.zeros(len(times), dtype=np.int64) if series is None else series
    same_series = np.diff(series) == 0
    if isinstance(freq, Calendar):
        calendar = continued(freq, times, series)
        if not calendar.stated:
            counts, between = calendar.count(times, name)
            calendar = with_opening(calendar, distinct(counts[~between]))
    elif freq is not None:
        calendar = stated_calendar(times, name, same_series, freq)
    else:
        calendar = detect(times, name, same_series)
    periods, between = calendar.locate(times, name)
    if freq is None and not same_series.all():
        _require_shared(calendar, times, name, periods, series)
    first = int(periods.min() if between.all() else periods[~between].min())
    calendar = calendar.including(distinct(periods[~between]))
    return replace(calendar, origin=calendar.origin + first * calendar.step)


def _plain_unit(times: Any) -> Any:
    return {"M": "day", "m": "duration"}.get(times.dtype.kind, "number")


def continued(calendar: Calendar, times: Any, series: Indices) -> Calendar:
    """`calendar`, with what `times` show about its dates. Every period keeps its number.

    `times` are those that it was found from, and later ones.
    """
    if times.dtype.kind != "M" or not len(times):
        return calendar
    calendar = replace(calendar, zone=portable_zone(times.tz))
    if calendar.counts_microseconds:
        return calendar
    if calendar.drifts:
        moved = clock_difference(wall_clock(times).max(keepdims=True), calendar.clock)
        calendar = replace(calendar, clock=calendar.clock + int((moved * is_drift(moved))[0]))
    days = calendar.day_numbers(times)
    if may_move_weeks(calendar) and np.ptp(days % 7):
        return _with_moved_weeks(calendar, days, series)
    if calendar.unit == "fiscal period":
        return _with_seen_leaps(calendar, distinct(days))
    return calendar


def may_move_weeks(calendar: Calendar) -> bool:
    """Only then does `continued` need each series' times, and not each time once."""
    return calendar.unit == "day" and calendar.step % 7 == 0


def _with_moved_weeks(calendar: Calendar, days: Indices, series: Indices) -> Calendar:
    """A holiday may move a weekly date, though none did so in training."""
    origin = np.array([calendar.origin])
    weekly = replace(calendar, unit="week", weekday=int(weekdays(origin)[0]))
    weekly = replace(weekly, step=calendar.step // 7, origin=int(weekly.count_days(origin)[0][0]))
    shared = pd.DataFrame({"series": series, "week": weekly.count_days(days)[0]}).duplicated()
    return calendar if shared.any() else weekly


def _with_seen_leaps(calendar: Calendar, days: Indices) -> Calendar:
    """A 53rd week may have come where none was foreseen."""
    foreseen = calendar.days_of(calendar.count_days(days)[0])
    if (foreseen == days).all():
        return calendar
    days = np.union1d(days[days > calendar.first_day], [calendar.first_day])
    refitted = monthly.fiscal(calendar, days, (calendar.weeks,), stated=True)
    return replace(calendar, leaps=refitted.leaps) if refitted else calendar


def _require_shared(
    calendar: Calendar, times: Any, name: str, periods: Indices, series: Indices
) -> None:
    """Refuse a panel in which series keep to longer periods than all of them together.

    Absent rows make steps of all lengths, and a calendar of its own makes nearly equal ones.
    """
    within = np.flatnonzero((np.diff(series) == 0) & (np.diff(periods) > 0))
    if not len(within):
        return
    steps = np.diff(periods)[within]
    starts = np.flatnonzero(np.diff(series[within], prepend=series[within[0]] - 1))
    sizes = np.diff(starts, append=len(steps))
    shortest = np.minimum.reduceat(steps, starts)
    equal = np.add.reduceat((steps <= 1.3 * np.repeat(shortest, sizes)).astype(np.int64), starts)
    coarser = (shortest > 1) & (equal >= 0.75 * sizes)
    # A few steps may be equal by chance, and a large panel has the odd item sold once a week.
    if (coarser & (sizes >= 6)).mean() > 0.01 or (coarser & (sizes >= 3)).mean() > 0.25:
        first = within[starts[np.argmax(np.where(coarser, sizes, 0))]]
        raise ValueError(
            f"the series share no calendar in column {name!r}: together they have {calendar}, but "
            f"one has rows only at {show_times(times[first : first + 3])} and so on. Fit such "
            "series apart, or state the calendar with freq="
        )
