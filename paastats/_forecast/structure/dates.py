"""Which day of an earlier year stands for a day. Days are counted from 1970."""

import numpy as np

from paastats._data.calendar import Calendar
from paastats._data.calendar.grid import DAY, first_days, month_numbers, wall_clock, weekdays
from paastats._shared.arrays import Indices

NO_DAY = -(2**40)
EASTER_MOVES = 35  # days, at most
_AROUND_EASTER = (-52, 64)  # days: from the Thursday of carnival to the Sunday after Corpus Christi


def days_of(calendar: Calendar, periods: Indices) -> Indices:
    """The local date at which each period is dated."""
    if not calendar.counts_microseconds:
        return calendar.days_of(calendar.origin + calendar.step * periods)
    distinct, which = np.unique(periods, return_inverse=True)
    return (wall_clock(calendar.times_of(distinct)) // DAY)[which]


def same_date(days: Indices, years_back: int) -> Indices:
    months = month_numbers(days)
    return first_days(months - 12 * years_back) + days - first_days(months)


def same_day_from_easter(days: Indices, years_back: int) -> Indices:
    """`NO_DAY` for the days that are far from Easter."""
    since = days - easter_of(days)
    near = (since >= _AROUND_EASTER[0]) & (since <= _AROUND_EASTER[1])
    return np.where(near, easter_of(days, years_back) + since, NO_DAY)


def easter_of(days: Indices, years_back: int = 0) -> Indices:
    """Western Easter Sunday in the year of each day, or so many years before."""
    from dateutil.easter import easter  # it comes with pandas

    years = 1970 + month_numbers(days) // 12 - years_back
    distinct, which = np.unique(np.clip(years, 1, 9999), return_inverse=True)
    dates = [easter(year) for year in distinct.tolist()]
    return np.array(dates, dtype="datetime64[D]").astype(np.int64)[which]


def week_clock(days: Indices) -> Indices:
    """ISO weeks, counted at 52 a year. A 53rd week shares the number of the 52nd."""
    thursday = days - weekdays(days) + 3
    year = month_numbers(thursday) // 12
    return 52 * year + np.minimum((thursday - first_days(12 * year)) // 7, 51)
