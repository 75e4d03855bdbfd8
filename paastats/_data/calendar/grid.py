"""Turning times into period numbers and back.

A time first becomes a count of units, such as days or months, and the periods are every `step`-th
count. pandas' offsets step one date at a time where they are irregular, and cannot say in which
period a date lies, so the arithmetic is done here on whole arrays.
"""

import datetime
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from paastats._data.frames.zones import time_zone
from paastats._shared.arrays import Indices, Mask
from paastats._shared.stored import (
    one_of,
    rising,
    within,
)

Unit = Literal[
    "number",
    "duration",
    "instant",
    "clock",
    "day",
    "business day",
    "week",
    "month",
    "day of month",
    "weekday of month",
    "fiscal period",
]
"""What is counted. The second to fourth are microseconds: elapsed, of UTC and of local time."""

MINUTE = 60 * 10**6
HOUR = 60 * MINUTE
DAY = 24 * HOUR
FISCAL_PATTERNS = ((4, 4, 5), (4, 5, 4), (5, 4, 4), (4,), (13,), (52,))  # weeks in each period
MONTH_END = 31
"""Among the days of a month, its last."""

# How many days a holiday or a 53rd week may move a date from where its rule puts it.
_LEEWAY = {"day of month": 3, "weekday of month": 7, "fiscal period": 7}


@dataclass(frozen=True)
class Grid:
    """Period 0 is `origin` units after 1970, and each further one `step` units later.

    Attributes
    ----------
    zone
        The time zone, by its name if it has one.
    clock
        For days and longer units, the microseconds from a period's midnight to its time.
    drifts
        Whether a time that is one or two hours off `clock` is the same day's, even across midnight.
        Summer time does that to days that were stored in another zone.
    tolerance
        For microseconds, how far a time may lie from its period's.
    weekday
        The usual day of a week or the weekday of a month, with Monday as 0.
    days
        The rising days of the month, one to three, on which periods are dated. A "weekday of
        month" is the first on or after that day, and the month's last for `MONTH_END`.
    roll
        Whether one of `days` that is no working day moves to the next (1) or the last before (-1).
    workdays, days_off
        For `roll`: the weekdays that are working days, and the rising day numbers that are not.
    first_day, weeks, leaps
        Fiscal period 0 is `first_day` days after 1970, and the periods repeat the lengths `weeks`.
        From each of the rising counts `leaps` on, they are dated one more week later.
    """

    unit: Unit
    step: Annotated[int, within(1)] = 1
    origin: Annotated[int, within(-(2**62))] = 0
    zone: Annotated[str | datetime.tzinfo | None, time_zone] = None
    clock: Annotated[int, within(-2 * DAY, 2 * DAY)] = 0
    drifts: bool = False
    tolerance: Annotated[int, within(0)] = 0
    weekday: Annotated[int, within(0, 6)] = 0
    days: Annotated[tuple[int, ...], rising(1, 31)] = (1,)
    roll: Annotated[int, within(-1, 1)] = 0
    workdays: Annotated[tuple[int, ...], rising(0, 6)] = (0, 1, 2, 3, 4)
    days_off: Annotated[tuple[int, ...], rising(-(10**8), 10**8)] = ()
    first_day: Annotated[int, within(-(10**8), 10**8)] = 0
    weeks: Annotated[tuple[int, ...], one_of(*FISCAL_PATTERNS)] = (4, 4, 5)
    leaps: Annotated[tuple[int, ...], rising(-(2**62))] = ()

    @property
    def counts_microseconds(self) -> bool:
        return self.unit in ("duration", "instant", "clock")

    def locate(self, times: Any, name: str) -> tuple[Indices, Mask]:
        """The period of each time, and whether it lies between periods (then, the one before)."""
        counts, between = self.count(times, name)
        period, rest = np.divmod(counts - self.origin + self.tolerance, self.step)
        return period, between | (rest > 2 * self.tolerance)

    def period_of(self, time: Any) -> int:
        """The last period that is dated at or before `time`, which may be of another calendar."""
        times = pd.Index([time])
        period = self.locate(times.to_numpy(float) if self.unit == "number" else times.array, "")[0]
        return int(period[0] - (self.times_of(period)[0] > time))

    def times_of(self, periods: Indices) -> pd.Index:
        """The time at which each period is dated."""
        counts = self.origin + self.step * np.asarray(periods, dtype=np.int64)
        if self.unit == "number":
            return pd.Index(counts)
        if self.unit == "duration":
            return pd.TimedeltaIndex(counts.astype("timedelta64[us]"))
        if not self.counts_microseconds:
            counts = self.days_of(counts) * DAY + self.clock
        stamps = pd.DatetimeIndex(counts.astype("datetime64[us]"))
        if self.unit == "instant":
            return stamps.tz_localize("UTC").tz_convert(self.zone)
        in_summer = np.ones(len(stamps), dtype=bool)
        return stamps.tz_localize(self.zone, ambiguous=in_summer, nonexistent="shift_forward")

    def count(self, times: Any, name: str) -> tuple[Indices, Mask]:
        """The units up to each time, and whether it lies between two."""
        if self.unit == "number":
            counts = _whole_numbers(np.asarray(times), name)
        elif self.unit == "clock":
            counts = wall_clock(times)
        elif self.counts_microseconds:
            counts = times.as_unit("us").asi8
        else:
            # The series of a panel share few dates, and each is worked out once.
            codes, days = pd.factorize(self.day_numbers(times))
            counts, between = self.count_days(days)
            return counts[codes], between[codes]
        return counts, np.zeros(len(counts), dtype=bool)

    def day_numbers(self, times: Any) -> Indices:
        """The local date of each time, as days since 1970."""
        local = wall_clock(times)
        if not self.drifts:
            return local // DAY
        moved = clock_difference(local, self.clock)
        return np.where(is_drift(moved), local - moved - self.clock, local) // DAY

    def count_days(self, days: Indices) -> tuple[Indices, Mask]:
        """As `count`, for day numbers."""
        nowhere = np.zeros(len(days), dtype=bool)
        if self.unit == "day":
            return days, nowhere
        if self.unit == "business day":
            week, weekday = np.divmod(days + 3, 7)
            return 5 * week + np.minimum(weekday, 4), weekday > 4
        if self.unit == "week":
            return (days - (self.weekday - 3) % 7 + 3) // 7, nowhere
        if self.unit == "month":
            return month_numbers(days), nowhere
        if self.unit == "fiscal period":
            rough = np.rint((days - self.first_day) / (7 * np.mean(self.weeks))).astype(np.int64)
            rough -= np.searchsorted(self.leaps, rough) // max(self.weeks)
        else:
            rough = month_numbers(days) * len(self.days)
        near = rough[:, None] + np.arange(-3, 7)
        ahead = self.days_of(near) - days[:, None]
        between = np.abs(ahead).min(axis=1) > _LEEWAY[self.unit]
        chosen = np.where(between, (ahead <= 0).sum(axis=1) - 1, np.abs(ahead).argmin(axis=1))
        return near[:, 0] + chosen, between

    def days_of(self, counts: Indices) -> Indices:
        """The day number at which each count of days or longer units is dated."""
        if self.unit == "day":
            return counts
        if self.unit == "business day":
            return 7 * (counts // 5) + counts % 5 - 3
        if self.unit == "week":
            return 7 * counts + (self.weekday - 3) % 7
        if self.unit == "fiscal period":
            rounds, place = np.divmod(counts, len(self.weeks))
            weeks = rounds * sum(self.weeks) + np.cumsum([0, *self.weeks])[place]
            return self.first_day + 7 * (weeks + np.searchsorted(self.leaps, counts, "right"))
        month, place = np.divmod(counts, len(self.days))
        first, last = first_days(month), first_days(month + 1) - 1
        days = first + np.array(self.days)[place] - 1
        if self.unit == "weekday of month":
            days = np.minimum(days, last - 6)
            return days + (self.weekday - weekdays(days)) % 7
        days = np.minimum(days, last)
        if not self.roll:
            return days
        working = np.busday_offset(
            days.astype("datetime64[D]"),
            0,
            "forward" if self.roll > 0 else "backward",
            weekmask=[day in self.workdays for day in range(7)],
            holidays=np.array(self.days_off, dtype="datetime64[D]"),
        )
        return working.astype(np.int64)


def wall_clock(times: Any) -> Indices:
    """Microseconds since 1970 on the local clock."""
    return times.tz_localize(None).as_unit("us").asi8


def clock_difference(local: Indices, clock: int) -> Indices:
    """How much later in the day than `clock` each time is, within 12 hours either way."""
    return (local - clock + DAY // 2) % DAY - DAY // 2


def is_drift(moved: Indices) -> Mask:
    """Whether summer time, in one zone or in two, can explain a difference of the clock."""
    return (moved % HOUR == 0) & (np.abs(moved) <= 2 * HOUR)


def weekdays(days: Indices) -> Indices:
    """Monday is 0. 1970 began on a Thursday."""
    return (days + 3) % 7


def month_numbers(days: Indices) -> Indices:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_days(months: Indices) -> Indices:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _whole_numbers(times: Any, name: str) -> Indices:
    if len(odd := times[(times != np.floor(times)) | (np.abs(times) > 2**61)]):
        raise ValueError(f"column {name!r} should hold dates or whole numbers, but has {odd[0]}")
    return times.astype(np.int64)
