"""The regular grid of periods on which a series' dates lie."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Mask

Unit = Literal["number", "instant", "clock", "day", "business day", "week", "month"]
"""What is counted. An "instant" is a microsecond of UTC, and a "clock" one of local time."""

_DAY = 86_400 * 10**6
_EPOCH = np.datetime64("1970-01-01")
_SEASONS = {
    ("day", 1): 7,
    ("day", 7): 52,
    ("day", 14): 26,
    ("day", 28): 13,
    ("week", 1): 52,
    ("business day", 1): 5,
    ("month", 1): 12,
    ("month", 2): 6,
    ("month", 3): 4,
    ("month", 6): 2,
}


@dataclass(frozen=True)
class Calendar:
    """Period 0 is `origin` units after 1970, and each further one `step` units later.

    `weekday` is the usual day, as days since 1970 modulo 7, of weekly dates that sometimes move.
    """

    unit: Unit
    step: int = 1
    origin: int = 0
    weekday: int = 0

    @classmethod
    def infer(cls, times: Any, name: str) -> "Calendar":
        """The coarsest grid that holds `times`, which are sorted and distinct."""
        unit, weekday = _unit(times)
        counts = cls(unit, weekday=weekday)._count(times, name)
        return cls(unit, _common_step(counts), int(counts[0]) if len(counts) else 0, weekday)

    def locate(self, times: Any, name: str) -> tuple[Indices, Mask]:
        """The period of each time, and whether it lies between periods (then, the one before)."""
        period, rest = np.divmod(self._count(times, name) - self.origin, self.step)
        if self.unit == "business day":
            weekend = ~np.is_busday(_days(times))
            return period - weekend, weekend
        return period, rest != 0

    def after(self, times: Any) -> Any:
        """The time of the period that follows the sorted `times`."""
        last = times[-1]
        if self.unit == "number":
            return int(last) + self.step
        if self.unit == "instant":
            return last + pd.Timedelta(microseconds=self.step)
        local = last.tz_localize(None)
        if self.unit == "month":
            local += pd.DateOffset(months=self.step)
            local += pd.offsets.MonthEnd(0) if times.is_month_end.all() else pd.Timedelta(0)
        elif self.unit == "business day":
            local += pd.offsets.BusinessDay()
        else:
            local += pd.Timedelta(
                microseconds=self.step * {"clock": 1, "day": _DAY, "week": 7 * _DAY}[self.unit]
            )
        return local.tz_localize(last.tz, ambiguous=True, nonexistent="shift_forward")

    @property
    def season(self) -> int:
        """The number of periods in the shortest natural cycle."""
        if self.unit in ("instant", "clock"):
            return _DAY // self.step if _DAY % self.step == 0 and self.step >= 60 * 10**6 else 1
        return _SEASONS.get((self.unit, self.step), 1)

    def __str__(self) -> str:
        if self.unit == "number":
            return f"steps of {self.step}"
        unit, step = str(self.unit), float(self.step)
        if unit in ("instant", "clock"):
            sizes = {"hour": 3600e6, "minute": 60e6, "second": 1e6}
            unit = next((one for one, size in sizes.items() if step % size == 0), "second")
            step /= sizes[unit]
        return f"steps of {step:g} {unit}{'' if step == 1 else 's'}"

    def _count(self, times: Any, name: str) -> Indices:
        if self.unit == "number":
            if len(odd := times[(times != np.floor(times)) | (np.abs(times) > 2**62)]):
                raise ValueError(
                    f"column {name!r} should hold dates or whole numbers, but has {odd[0]}"
                )
            return times.astype(np.int64)
        if self.unit == "instant":
            return times.asi8
        if self.unit == "clock":
            return times.tz_localize(None).asi8
        days = _days(times)
        if self.unit == "business day":
            return np.busday_count(_EPOCH, days)
        if self.unit == "week":
            return (days.astype(np.int64) - self.weekday + 3) // 7
        return (days.astype("datetime64[M]") if self.unit == "month" else days).astype(np.int64)


def show_time(time: Any) -> str:
    """A time for a message: a date alone if it is midnight."""
    if isinstance(time, pd.Timestamp):
        return str(time.date() if time.time() == time.time().min else time)
    return f"{time:.0f}"


def _days(times: Any) -> Indices:
    return times.tz_localize(None).to_numpy().astype("datetime64[D]")


def _common_step(counts: Indices) -> int:
    return max(int(np.gcd.reduce(np.diff(counts))), 1)


def _unit(times: Any) -> tuple[Unit, int]:
    if times.dtype == float:
        return "number", 0
    days = _days(times)
    numbers = days.astype(np.int64)
    steps = np.diff(numbers)
    if not len(steps):
        return "day", 0
    if steps.min() <= 0:
        # Shifts at 6, 14 and 22 o'clock stay regular by the clock when summer time begins.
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
        weekday = int(np.bincount(numbers % 7).argmax())
        if np.diff((numbers - weekday + 3) // 7).min() > 0:
            return "week", weekday
    over_a_weekend = np.busday_count(days[0], days[-1]) < numbers[-1] - numbers[0]
    if over_a_weekend and np.is_busday(days).all() and np.median(steps) <= 2:
        return "business day", 0
    return "day", 0
