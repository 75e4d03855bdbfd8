"""Times and calendars in words."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar.grid import DAY, HOUR, MINUTE, MONTH_END, Grid, weekdays
from paastats._data.calendar.opening import Opening
from paastats._shared.arrays import Indices

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
ORDINALS = {"first": 1, "second": 8, "third": 15, "fourth": 22, "last": MONTH_END}
"""The day of the month from which each occurrence of a weekday is looked for."""

_MOST_SHOWN = 3


def show_time(time: Any) -> str:
    """A time for a message: a date alone if it is midnight."""
    if isinstance(time, pd.Timestamp):
        return str(time).removesuffix(" 00:00:00") if time.tz is None else _show_zoned(time)
    return str(time) if isinstance(time, pd.Timedelta) else f"{time:.0f}"


def _show_zoned(time: pd.Timestamp) -> str:
    date = show_time(time.tz_localize(None))
    return str(time) if ":" in date else date


def show_times(times: Any) -> str:
    """The first few of `times`."""
    shown = ", ".join(show_time(time) for time in times[:_MOST_SHOWN])
    more = len(times) - _MOST_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown


def describe(grid: Grid, opening: Opening) -> str:
    """For example 'steps of 30 minutes, open Mon-Fri 07:00-21:00'."""
    text = f"steps of {_step(grid)}"
    return f"{text}, open {_opening(grid, opening)}" if opening.cycle > 1 else text


def _step(grid: Grid) -> str:
    unit, step = grid.unit, grid.step
    if unit == "number":
        return str(step)
    if grid.counts_microseconds:
        sizes = {"day": DAY, "hour": HOUR, "minute": MINUTE, "second": 10**6}
        name = next((name for name, size in sizes.items() if step % size == 0), "second")
        return _amount(step / sizes[name], name)
    if unit == "fiscal period":
        weeks = "-".join(map(str, grid.weeks))
        return f"{_amount(step, unit)} ({weeks} weeks)"
    if unit == "day of month":
        days = " and ".join("the last" if day == MONTH_END else str(day) for day in grid.days)
        return f"{step}/{len(grid.days)} month (days {days})"
    if unit == "weekday of month":
        which = " and ".join(name for name, day in ORDINALS.items() if day in grid.days)
        parts = len(grid.days)
        length = _amount(step, "month") if parts == 1 else f"{step}/{parts} month"
        return f"{length} (the {which} {WEEKDAYS[grid.weekday]})"
    return _amount(step, unit)


def _amount(number: float, noun: str) -> str:
    return f"{number:g} {noun}{'' if number == 1 else 's'}"


def _opening(grid: Grid, opening: Opening) -> str:
    """Days with the same hours are named together."""
    first = np.array(opening.slots) - grid.origin // grid.step
    periods = first % opening.cycle
    counts = grid.origin + grid.step * periods
    if grid.counts_microseconds:
        days, clocks = np.divmod(counts, DAY)
    else:
        days, clocks = grid.days_of(counts), None
    days_by_hours: dict[str, list[int]] = {}
    for weekday in range(7):
        if (here := weekdays(days) == weekday).any():
            hours = "" if clocks is None else _hours(np.sort(clocks[here]), grid.step)
            days_by_hours.setdefault(hours, []).append(weekday)
    return "; ".join(f"{_days(days)} {hours}".strip() for hours, days in days_by_hours.items())


def _runs(numbers: list[int], step: int) -> list[list[int]]:
    """Rising numbers, in stretches without a gap."""
    grouped = groupby(enumerate(numbers), key=lambda pair: pair[1] - step * pair[0])
    return [[number for _, number in run] for _, run in grouped]


def _days(days: list[int]) -> str:
    names = [[WEEKDAYS[day][:3] for day in run] for run in _runs(days, 1)]
    return " ".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else " ".join(run) for run in names)


def _hours(clocks: Indices, step: int) -> str:
    if len(clocks) * step == DAY:
        return ""
    spans = [
        f"{show_clock(run[0])}-{show_clock(run[-1] + step)}" for run in _runs(clocks.tolist(), step)
    ]
    return " ".join(spans[:_MOST_SHOWN]) + (" ..." if len(spans) > _MOST_SHOWN else "")


def show_clock(microseconds: int) -> str:
    return f"{microseconds // HOUR:02}:{microseconds % HOUR // MINUTE:02}"
