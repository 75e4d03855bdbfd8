"""The days that a period holds. Its date may be that of its start or of its end."""

from typing import Any

import numpy as np

from paastats._data.calendar.calendar import Calendar
from paastats._data.calendar.grid import DAY, first_days, wall_clock, weekdays
from paastats._shared.arrays import Indices

_FRIDAY = 4
_MIDDLE_OF_MONTH = 15


def days_held(calendar: Calendar, times: Any) -> tuple[Indices, Indices]:
    """The first and the last day of each time's period, as days since 1970.

    Weeks that are dated from Friday to Sunday end on their date, and others start on it. A month is
    that of its date. Longer periods end with that month if they are dated in its second half.
    """
    if calendar.counts_microseconds:
        days = wall_clock(times) // DAY
        return days, days
    if calendar.per_day:
        days = calendar.day_numbers(times)
        return days, days
    counts = calendar.origin + calendar.step * calendar.locate(times, "date")[0]
    before, dated, after = (calendar.days_of(counts + way * calendar.step) for way in (-1, 0, 1))
    if calendar.unit in ("day", "business day", "week", "fiscal period"):
        in_weeks = (after - dated) % 7 == 0
        ends = in_weeks & (weekdays(dated) >= _FRIDAY)
        return np.where(ends, before + 1, dated), np.where(ends, dated, after - 1)
    if len(calendar.days) > 1:  # several periods a month
        ends = calendar.days[0] > 1
        return (before + 1, dated) if ends else (dated, after - 1)
    ends = calendar.unit != "month" and calendar.days[0] > _MIDDLE_OF_MONTH
    first_month = counts - ends * (calendar.step - 1)
    return first_days(first_month), first_days(first_month + calendar.step) - 1
