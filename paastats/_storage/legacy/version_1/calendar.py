"""The calendar rule of format version 1, whose files do not hold their calendar.

Opening such a file applies this rule to its data again, so the rule must never change.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from paastats._data.calendar.calendar import Calendar
from paastats._data.calendar.grid import DAY, MONTH_END, Unit, wall_clock
from paastats._data.frames.zones import portable_zone
from paastats._shared.arrays import Indices


def version_1_calendar(times: Any, name: str) -> Calendar:
    """The coarsest grid that holds `times`, which are sorted and distinct."""
    unit, weekday = _unit(times)
    calendar = Calendar(unit, weekday=weekday, stated=True)
    if not len(times):
        return calendar
    counts = calendar.count(times, name)[0]
    calendar = replace(calendar, step=_common_step(counts), origin=int(counts[0]))
    if unit == "number":
        return calendar
    return replace(
        calendar,
        zone=portable_zone(times.tz),
        clock=int(wall_clock(times)[-1] % DAY),
        days=(MONTH_END if times.is_month_end.all() else times[-1].day,),
    )


def _common_step(counts: Indices) -> int:
    return max(int(np.gcd.reduce(np.diff(counts))), 1)


def _unit(times: Any) -> tuple[Unit, int]:
    if times.dtype == float:
        return "number", 0
    days = times.tz_localize(None).to_numpy().astype("datetime64[D]")
    numbers = days.astype(np.int64)
    steps = np.diff(numbers)
    if not len(steps):
        return "day", 0
    if steps.min() <= 0:
        clock = times.tz_localize(None).asi8
        by_clock = np.diff(clock).min() > 0 and _common_step(clock) > _common_step(times.asi8)
        return ("clock" if by_clock else "instant"), 0
    common = _common_step(numbers)
    if steps.min() >= 25:
        months = days.astype("datetime64[M]")
        aligned = np.ptp((days - months).astype(np.int64)) == 0 or times.is_month_end.all()
        if np.diff(months.astype(np.int64)).min() > 0 and (aligned or common < 7):
            return "month", 0
    if common > 1:
        return "day", 0
    if np.median(steps) == 7:
        usual = int(np.bincount(numbers % 7).argmax())
        if np.diff((numbers - usual + 3) // 7).min() > 0:
            return "week", (usual + 3) % 7
    over_a_weekend = np.busday_count(days[0], days[-1]) < numbers[-1] - numbers[0]
    if over_a_weekend and np.is_busday(days).all() and np.median(steps) <= 2:
        return "business day", 0
    return "day", 0
