"""Finding the calendar that times follow.

Calendars are tried from the most regular to the least. Each may miss a few times, so that an odd
row is reported as odd and does not change the length of every period.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from paastats._arrays import Indices, Mask
from paastats._frames.calendar import monthly
from paastats._frames.calendar.calendar import Calendar
from paastats._frames.calendar.grid import (
    DAY,
    HOUR,
    MINUTE,
    clock_difference,
    is_drift,
    wall_clock,
    weekdays,
)
from paastats._frames.calendar.steps import commonest, odd_allowed, with_opening, with_step
from paastats._frames.zones import portable_zone

_ROUND_STEPS = MINUTE * np.array([1, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720])


def detect(times: Any, name: str, same_series: Mask) -> Calendar:
    """`same_series` says for each time but the first whether it follows one of its own series."""
    if times.dtype.kind != "M":
        calendar = Calendar("number" if times.dtype == float else "duration")
        counts = distinct(calendar.count(times, name)[0])
        return with_step(
            calendar, counts, DAY if calendar.unit != "number" and len(counts) == 1 else None
        )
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
    misses = [one.locate(times, "")[1].sum() for one in (by_clock, by_instant)]
    exact = (by_clock.step, -by_clock.tolerance, -misses[0])
    better = exact > (by_instant.step, -by_instant.tolerance, -misses[1])
    return by_clock if better or not by_clock.opening.always else by_instant


def _with_tolerance(calendar: Calendar, counts: Indices) -> Calendar:
    """Allow for stamps that come a little early or late, or shifts that were stored in UTC."""
    steps = np.diff(counts)
    if len(steps) < 8:
        return calendar
    step = int(_ROUND_STEPS[np.abs(_ROUND_STEPS - np.median(steps)).argmin()])
    exact = np.ptp(counts % calendar.step) == 0
    if step < calendar.step or (step == calendar.step and exact):
        return calendar
    steady = np.abs(steps - step * np.maximum(np.rint(steps / step), 1)) <= step / 30
    if steady.mean() < 0.9 or (steps % step == 0).all():
        return calendar
    tolerance = min(step // 6, HOUR)
    phase = commonest((counts + MINUTE // 2) // MINUTE * MINUTE % step)
    error = (counts - phase + step // 2) % step - step // 2
    near = np.abs(error) <= tolerance
    allowed = odd_allowed(len(counts))
    if (~near).sum() > allowed or np.count_nonzero(error) <= allowed:
        return calendar
    return replace(calendar, step=step, origin=int((counts - error)[near][0]), tolerance=tolerance)


def _whole_days(daily: Calendar, days: Indices) -> Calendar:
    """The calendar of the sorted, distinct day numbers `days`."""
    fixed = with_step(daily, days)
    if len(days) < 2:
        return fixed
    typical = float(np.median(np.diff(days)))
    exact = np.ptp(days % fixed.step) == 0
    long = typical >= 25
    if long and (found := monthly.same_day(daily, days)):
        return found
    if exact and fixed.step > 1 and (fixed.step == typical or fixed.step > 7):
        return fixed
    if typical >= 9 and (found := monthly.uneven(daily, days)):
        return found
    if typical % 7 == 0 and not (exact and fixed.step == 7) and (found := _weeks(daily, days)):
        return found
    if long and fixed.step < 7 and (found := monthly.any_day(daily, days)):
        return found
    if fixed.step > 1:
        return fixed
    return (typical <= 2 and _business_days(daily, days)) or with_opening(fixed, days)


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
