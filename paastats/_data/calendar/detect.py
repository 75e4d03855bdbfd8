"""Finding the calendar that times follow.

Calendars are tried from the most regular to the least. Each may miss a few times, so that an odd
row is reported as odd and does not change the length of every period.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from paastats._data.calendar import monthly
from paastats._data.calendar.calendar import Calendar
from paastats._data.calendar.grid import (
    DAY,
    HOUR,
    MINUTE,
    clock_difference,
    is_drift,
    wall_clock,
    weekdays,
)
from paastats._data.calendar.steps import commonest, odd_allowed, with_opening, with_step
from paastats._data.frames.zones import portable_zone
from paastats._shared.arrays import Indices, Mask

_ROUND_STEPS = MINUTE * np.array([1, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720])

# The usual step between dates, in days, that a kind of calendar needs
_WEEK = 7
_SHORTEST_MONTH = 25
_SHORTEST_UNEVEN = 9  # three periods a month
_LONGEST_BUSINESS_STEP = 2


def detect(times: Any, name: str, same_series: Mask) -> Calendar:
    """`same_series` says for each time but the first whether it follows one of its own series."""
    if times.dtype.kind != "M":
        calendar = Calendar("number" if times.dtype == float else "duration")
        counts = distinct(calendar.count(times, name)[0])
        is_lone_duration = calendar.unit == "duration" and len(counts) == 1  # it shows no step
        return with_step(calendar, counts, DAY if is_lone_duration else None)
    daily = daily_calendar(times, same_series)
    days = daily.day_numbers(times)
    if _repeats(days, same_series) > odd_allowed(len(days)):
        return within_days(times)
    return _whole_days(daily, distinct(days))


def distinct(values: Indices) -> Indices:
    """As numpy.unique, but quick where few values are repeated many times."""
    return np.sort(pd.unique(values))


def _repeats(days: Indices, same_series: Mask) -> int:
    return int((same_series & (np.diff(days) == 0)).sum())


def daily_calendar(times: Any, same_series: Mask) -> Calendar:
    """A calendar of days, with the zone and the time of day that `times` have."""
    local = wall_clock(times)
    stamps = distinct(local)
    plain = Calendar("day", zone=portable_zone(times.tz), clock=commonest(stamps % DAY))
    regular = stamps[is_drift(clock_difference(stamps, plain.clock))] % DAY
    if len(stamps) - len(regular) > odd_allowed(len(stamps)):
        return plain
    # Where the clock moves across midnight, the times just before it belong to the next day.
    crosses_midnight = np.ptp(regular) > DAY // 2
    early = crosses_midnight and regular[-1] > DAY // 2
    drifting = replace(plain, clock=int(regular[-1]) - DAY * int(early), drifts=True)
    repeats = _repeats(drifting.day_numbers(times), same_series)
    return drifting if repeats <= _repeats(local // DAY, same_series) else plain


def within_days(times: Any, step: int | None = None) -> Calendar:
    """A calendar with several periods a day."""
    zone = portable_zone(times.tz)
    instants = distinct(times.as_unit("us").asi8)
    by_instant = _with_tolerance(
        with_step(Calendar("instant", zone=zone), instants, step), instants
    )
    if zone is None:
        return with_opening(by_instant, instants)
    # Shifts and opening hours keep to the local clock when summer time begins.
    local = distinct(wall_clock(times))
    by_clock = _with_tolerance(with_step(Calendar("clock", zone=zone), local, step), local)
    by_clock = with_opening(by_clock, local)
    fits_better = _regularity(by_clock, times) > _regularity(by_instant, times)
    return by_clock if fits_better or not by_clock.opening.always else by_instant


def _regularity(calendar: Calendar, times: Any) -> tuple[int, int, int]:
    """To rank grids by: the longer step, then the smaller tolerance, then the fewer misses."""
    _, between = calendar.locate(times, "")
    return calendar.step, -calendar.tolerance, -int(between.sum())


def _with_tolerance(calendar: Calendar, counts: Indices) -> Calendar:
    """Allow for stamps that come a little early or late, or shifts that were stored in UTC."""
    steps = np.diff(counts)
    if len(steps) < 8:
        return calendar

    # The round step nearest to the usual one must explain more than the calendar's own.
    step = int(_ROUND_STEPS[np.abs(_ROUND_STEPS - np.median(steps)).argmin()])
    is_exact = np.ptp(counts % calendar.step) == 0
    if step < calendar.step or (step == calendar.step and is_exact):
        return calendar

    # Nearly all steps must be close to a multiple of it, and some not exactly one.
    nearest_multiple = step * np.maximum(np.rint(steps / step), 1)
    steady = np.abs(steps - nearest_multiple) <= step / 30
    if steady.mean() < 0.9 or (steps % step == 0).all():
        return calendar

    # Nearly all stamps must lie near its grid, and more than an odd few beside it.
    tolerance = min(step // 6, HOUR)
    to_the_minute = (counts + MINUTE // 2) // MINUTE * MINUTE
    phase = commonest(to_the_minute % step)
    error = (counts - phase + step // 2) % step - step // 2
    near, allowed = np.abs(error) <= tolerance, odd_allowed(len(counts))
    if (~near).sum() > allowed or np.count_nonzero(error) <= allowed:
        return calendar
    return replace(calendar, step=step, origin=int((counts - error)[near][0]), tolerance=tolerance)


def _whole_days(daily: Calendar, days: Indices) -> Calendar:
    """The calendar of the sorted, distinct day numbers `days`: the first of these that suits them.

    1. Months that are dated by one rule, such as the 15th.
    2. Even steps of several days, on which every date lies.
    3. Periods that are uneven by design: fiscal ones, or two or three a month.
    4. Weeks of which some are dated on another day.
    5. Months that are dated on any day.
    6. Even steps of several days, with a few odd dates.
    7. Business days.
    8. Days, perhaps with some weekdays closed.
    """
    even = with_step(daily, days)
    if len(days) < 2:
        return even
    usual_step = float(np.median(np.diff(days)))
    is_exact = np.ptp(days % even.step) == 0
    may_be_months = usual_step >= _SHORTEST_MONTH

    if may_be_months and (months := monthly.same_day(daily, days)):
        return months
    # A step of up to a week may divide the dates by chance, unless it is the usual one too.
    if is_exact and even.step > 1 and (even.step == usual_step or even.step > _WEEK):
        return even
    if usual_step >= _SHORTEST_UNEVEN and (uneven := monthly.uneven(daily, days)):
        return uneven
    may_be_moved_weeks = usual_step % _WEEK == 0 and not (is_exact and even.step == _WEEK)
    if may_be_moved_weeks and (weeks := _weeks(daily, days)):
        return weeks
    if may_be_months and even.step < _WEEK and (months := monthly.any_day(daily, days)):
        return months
    if even.step > 1:
        return even
    if usual_step <= _LONGEST_BUSINESS_STEP and (business := _business_days(daily, days)):
        return business
    return with_opening(even, days)


def weekly_calendar(daily: Calendar, days: Indices, step: int | None = None) -> Calendar:
    """Weeks around the commonest weekday."""
    calendar = replace(daily, unit="week", weekday=commonest(weekdays(days)))
    return with_step(calendar, np.unique(calendar.count_days(days)[0]), step)


def _weeks(daily: Calendar, days: Indices) -> Calendar | None:
    """Weekly dates, of which holidays have moved some."""
    calendar = weekly_calendar(daily, days)
    shared = int((np.diff(calendar.count_days(days)[0]) == 0).sum())
    if not shared and np.median(np.diff(days)) == 7:
        return calendar
    # Where the weekday changes for good, the steps still show whole weeks.
    steady = max((weekdays(days) == calendar.weekday).mean(), (np.diff(days) % 7 == 0).mean())
    return calendar if steady >= 0.75 and shared <= odd_allowed(len(days)) else None


def _business_days(daily: Calendar, days: Indices) -> Calendar | None:
    calendar = replace(daily, unit="business day")
    counts, weekend = calendar.count_days(days)
    weeks = np.unique((days + 3) // 7)
    weekend_days = 2 * (len(weeks) - 1)
    if not weekend_days or weekend.sum() > min(odd_allowed(len(days)), weekend_days // 4):
        return None
    # Where many days are absent, so may a few weekends be.
    filled = (~weekend).sum() / (np.ptp(counts) + 1)
    if weekend.any() and len(days) < 50 and bdtr(weekend.sum(), weekend_days, filled) > 0.002:
        return None
    calendar = with_opening(with_step(calendar, counts[~weekend], 1), counts[~weekend])
    # Two days a week are a calendar of days with five of them closed.
    few = calendar.opening.cycle > 1 and len(calendar.opening.slots) < 3
    return None if few else calendar
