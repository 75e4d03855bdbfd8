"""The calendar that freq= states. It gives a period's length, and the data its start."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import monthly
from paastats._data.calendar.calendar import Calendar
from paastats._data.calendar.detect import daily_calendar, distinct, weekly_calendar, within_days
from paastats._data.calendar.frequency import Frequency, read_frequency
from paastats._data.calendar.grid import DAY, wall_clock, weekdays
from paastats._data.calendar.opening import Opening
from paastats._data.calendar.steps import with_step
from paastats._data.frames.codes import FROM_SERIALS, looks_like_serials
from paastats._shared.arrays import Indices, Mask


def stated_calendar(times: Any, name: str, same_series: Mask, freq: Any) -> Calendar:
    wanted = read_frequency(freq)
    if times.dtype.kind != "M":
        calendar = _elapsed(times, name, wanted)
    elif wanted.unit == "instant":
        calendar = _within_days(times, wanted)
    else:
        daily = daily_calendar(times, same_series)
        calendar = _whole_days(daily, distinct(daily.day_numbers(times)), wanted)
    if calendar is None:
        held = {"M": "dates", "m": "durations"}.get(times.dtype.kind, "numbers")
        way_out = f". {FROM_SERIALS}" if looks_like_serials(times) else ""
        raise ValueError(
            f"the {held} in column {name!r} do not follow freq={freq!r}. State the calendar that "
            f"they have, or leave freq= out to have it found{way_out}"
        )
    return replace(calendar, stated=True)


def _elapsed(times: Any, name: str, wanted: Frequency) -> Calendar | None:
    """Numbers take a number as their step, and durations a fixed length of time."""
    calendar = Calendar("number" if times.dtype == float else "duration")
    lengths = {"number": 1} if times.dtype == float else {"instant": 1, "day": DAY, "week": 7 * DAY}
    if wanted.unit not in lengths or wanted.hours or wanted.step is None:
        return None
    counts = distinct(calendar.count(times, name)[0])
    return with_step(calendar, counts, wanted.step * lengths[wanted.unit])


def _within_days(times: Any, wanted: Frequency) -> Calendar | None:
    calendar = replace(within_days(times, wanted.step), opening=Opening())
    if wanted.step not in (None, calendar.step):
        calendar = replace(calendar, step=wanted.step, tolerance=0)
    if not wanted.hours:
        if calendar.unit == "clock" and len(distinct(wall_clock(times))) < len(
            distinct(times.asi8)
        ):
            return with_step(replace(calendar, unit="instant"), distinct(times.asi8), calendar.step)
        return calendar
    if calendar.per_day < 2:
        return None
    if calendar.unit == "instant" and calendar.zone is not None:
        local = distinct(wall_clock(times))
        calendar = with_step(replace(calendar, unit="clock"), local, calendar.step)
    starts = calendar.origin % calendar.step + calendar.step * np.arange(calendar.per_week)
    return _opened(calendar, starts, wanted)


def _whole_days(daily: Calendar, days: Indices, wanted: Frequency) -> Calendar | None:
    calendar: Calendar | None
    if wanted.unit == "number":
        return None
    if wanted.unit == "week":
        return weekly_calendar(daily, days, wanted.step)
    if wanted.unit == "fiscal period":
        return _fiscal(daily, days, wanted)
    if wanted.unit == "month":
        calendar = monthly.months(daily, days, _working_day_of_month(daily, wanted))
    elif wanted.unit == "day of month":
        calendar = monthly.days_of_month(daily, days, 2) if not wanted.days else None
        calendar = calendar or replace(daily, unit=wanted.unit, days=wanted.days or (1, 15))
    elif wanted.unit == "weekday of month":
        calendar = replace(daily, unit=wanted.unit, days=wanted.days, weekday=wanted.weekday)
    else:
        calendar = replace(daily, unit=wanted.unit)
    counts, between = calendar.count_days(days)
    if between.all():
        return None
    calendar = with_step(calendar, np.unique(counts[~between]), wanted.step)
    if not wanted.hours or wanted.unit == "month":
        return calendar
    return _opened(calendar, calendar.days_of(np.arange(calendar.per_week)) * DAY, wanted)


def _working_day_of_month(daily: Calendar, wanted: Frequency) -> Calendar | None:
    if not wanted.hours:
        return None
    return replace(
        daily,
        unit="month",
        days=wanted.days,
        roll=1 if wanted.days == (1,) else -1,
        workdays=tuple(sorted({start // DAY for start, _ in wanted.hours})),
        days_off=tuple(sorted(set(wanted.holidays))),
    )


def _fiscal(daily: Calendar, days: Indices, wanted: Frequency) -> Calendar | None:
    if wanted.offset is None:
        # The data may begin with any of a quarter's periods.
        weeks = wanted.weeks
        turns = tuple(weeks[start:] + weeks[:start] for start in range(len(weeks)))
        return monthly.fiscal(daily, days, turns, stated=True)
    # The offset knows its 53rd weeks, also those that the data do not show.
    first = pd.Timestamp(int(days[0]) - 7, unit="D")
    ends = pd.date_range(first, periods=30 * 52 // wanted.weeks[0], freq=wanted.offset)
    dates = wall_clock(ends) // DAY
    dates += int(np.clip(days[0] - dates[0], 0, 1))  # rows may be dated by their period's start
    return monthly.fiscal(daily, dates, (wanted.weeks,), stated=True)


def _opened(calendar: Calendar, starts: Indices, wanted: Frequency) -> Calendar | None:
    """With the stated opening. `starts` has the microseconds of the first week's ticks."""
    in_week = weekdays(starts // DAY) * DAY + starts % DAY
    is_open = np.zeros(len(starts), dtype=bool)
    for start, end in wanted.hours:
        is_open |= (in_week - start) % (7 * DAY) < end - start
    if not is_open.any():
        return None
    opening, days = Opening.of(is_open), np.array(wanted.holidays, dtype=np.int64)
    if calendar.counts_microseconds:
        ticks = (days[:, None] * calendar.per_day + np.arange(calendar.per_day)).ravel()
    else:
        ticks, weekend = calendar.count_days(days)
        ticks = ticks[~weekend]
    holidays = np.unique(ticks[opening.is_open(ticks)])
    return replace(calendar, opening=replace(opening, holidays=tuple(holidays.tolist())))
