"""Calendars that follow the months or a fiscal year, found from sorted, distinct day numbers."""

from dataclasses import replace

import numpy as np

from paastats._data.calendar.calendar import Calendar
from paastats._data.calendar.grid import (
    FISCAL_PATTERNS,
    MONTH_END,
    first_days,
    month_numbers,
    weekdays,
)
from paastats._data.calendar.steps import commonest, odd_allowed, with_step
from paastats._shared.arrays import Indices

"""The weeks in successive periods. Every fifth or sixth year, one period has a week more."""

_YEAR = 365.2425
_YEARS_FORESEEN = 60


def same_day(daily: Calendar, days: Indices) -> Calendar | None:
    """Months that are dated by one rule, such as the 15th or the last business day."""
    return _accepted(months(daily, days), days, exact_share=1)


def any_day(daily: Calendar, days: Indices) -> Calendar | None:
    """Months with one date each, wherever it falls."""
    return _accepted(months(daily, days), days, exact_share=0)


def uneven(daily: Calendar, days: Indices) -> Calendar | None:
    """Calendars whose periods differ in length by design."""
    if len(days) < 4:
        return None
    parts = int(np.clip(round(_YEAR / 12 / np.median(np.diff(days))), 1, 3))
    by_weekday = _weekdays_of_month(daily, days, parts)
    found = _accepted(by_weekday, days, exact_share=1) or fiscal(daily, days, FISCAL_PATTERNS)
    if not found and parts > 1 and len(days) >= 2 * parts + 1:
        found = _accepted(days_of_month(daily, days, parts), days, exact_share=0.6)
    # A long series tells a moved first Monday from steps of two or four weeks.
    return found or (_accepted(by_weekday, days, exact_share=0.8) if len(days) >= 24 else None)


def _accepted(calendar: Calendar | None, days: Indices, exact_share: float) -> Calendar | None:
    """`calendar`, if nearly all days have a period each and enough are just where it puts them."""
    if calendar is None:
        return None
    counts, between = calendar.count_days(days)
    allowed = odd_allowed(len(days))
    if between.sum() + (np.diff(counts[~between]) == 0).sum() > allowed:
        return None
    if _exact(calendar, days) + allowed < exact_share * len(days):
        return None
    return with_step(calendar, np.unique(counts[~between]))


def _exact(calendar: Calendar, days: Indices) -> int:
    return int((calendar.days_of(calendar.count_days(days)[0]) == days).sum())


def _best(calendars: list[Calendar], days: Indices) -> Calendar | None:
    """The first of those that date the most days exactly."""
    return max(calendars, key=lambda calendar: _exact(calendar, days), default=None)


def _days_in_month(days: Indices) -> tuple[Indices, Indices]:
    """The day of the month, and the number of days left in it."""
    month = month_numbers(days)
    return days - first_days(month) + 1, first_days(month + 1) - 1 - days


def _commonest_apart(values: Indices, number: int) -> tuple[int, ...] | None:
    """The commonest days of the month that are at least a week from each other."""
    chosen = []
    for _ in range(number):
        if not len(values):
            return None
        chosen.append(commonest(values))
        apart = np.abs(values - chosen[-1])
        values = values[np.minimum(apart, 31 - apart) >= 7]
    return tuple(sorted(chosen))


def months(daily: Calendar, days: Indices, stated: Calendar | None = None) -> Calendar:
    """The rule that dates most of `days` exactly. A `stated` one wins a tie."""
    usual = commonest(_days_in_month(days)[0])
    rules = [
        replace(daily, unit="month", days=(day,), roll=roll)
        for roll in (0, 1, -1)
        for day in (MONTH_END, usual, 1)
    ]
    if stated is not None:
        rules.insert(0, stated)
    return _best(rules, days) or rules[0]


def days_of_month(daily: Calendar, days: Indices, parts: int) -> Calendar | None:
    """Such as the 1st and the 15th, or the 15th and the last."""
    day, left = _days_in_month(days)
    choices = [
        _commonest_apart(in_month, parts) for in_month in (np.where(left, day, MONTH_END), day)
    ]
    rules = [
        replace(daily, unit="day of month", days=choice, roll=roll)
        for roll in (0, 1, -1)
        for choice in choices
        if choice
    ]
    return _best(rules, days)


def _weekdays_of_month(daily: Calendar, days: Indices, parts: int) -> Calendar | None:
    """Such as the first Monday, or the second and the last Friday."""
    day, left = _days_in_month(days)
    from_start = np.where(day > 28, MONTH_END, (day - 1) // 7 * 7 + 1)
    from_end = np.where(left < 7, MONTH_END, from_start)
    rules = []
    for occurrence in (from_start, from_end):
        values, frequency = np.unique(occurrence, return_counts=True)
        chosen = np.sort(values[np.argsort(-frequency, kind="stable")[:parts]])
        if len(chosen) == parts < 3 and (np.diff(chosen) >= 14).all():
            rule = replace(daily, unit="weekday of month", days=tuple(chosen.tolist()))
            rules.append(replace(rule, weekday=commonest(weekdays(days))))
    return _best(rules, days)


def fiscal(
    daily: Calendar, days: Indices, patterns: tuple[tuple[int, ...], ...], stated: bool = False
) -> Calendar | None:
    """The one of `patterns` that explains `days` with the fewest gaps and 53rd weeks."""
    regular = days[weekdays(days) == commonest(weekdays(days))]
    if len(days) - len(regular) > odd_allowed(len(days)):
        return None
    # An odd date on the right weekday is at an end of the shortest step, or of the series.
    shortest = int(np.diff(regular).argmin()) if len(regular) >= 12 else None
    suspects = [] if shortest is None else [[shortest + 1], [shortest], [-1], [0]]
    for left_out in [[], *suspects]:
        kept = np.delete(regular, left_out)
        fitted = [calendar for weeks in patterns if (calendar := _with_leaps(daily, kept, weeks))]
        if fitted:
            best = min(fitted, key=lambda calendar: (-np.mean(calendar.weeks), len(calendar.leaps)))
            # Equal periods without a 53rd week are plain steps of days.
            uneven = stated or best.leaps or len(best.weeks) > 1
            return _with_future_leaps(best) if uneven else None
    return None


def _with_leaps(daily: Calendar, days: Indices, weeks: tuple[int, ...]) -> Calendar | None:
    calendar = replace(
        daily, unit="fiscal period", step=1, origin=0, first_day=int(days[0]), weeks=weeks, leaps=()
    )
    in_a_year = 52 * len(weeks) // sum(weeks)
    steps = np.rint(np.diff(days) * in_a_year / _YEAR).astype(np.int64)
    counts = np.append(0, np.cumsum(steps))
    added = np.diff(days - calendar.days_of(counts))
    leaps = counts[1:][added != 0]
    too_soon = np.diff(leaps) < 4 * in_a_year
    if (steps == 0).any() or not np.isin(added, [0, 7]).all() or too_soon.any():
        return None
    return replace(calendar, leaps=tuple(leaps.tolist()))


def _with_future_leaps(calendar: Calendar) -> Calendar:
    """Foresee the 53rd weeks from those that were seen.

    A year of 52 weeks starts a day or two earlier each time. A week is added when it would leave
    the seven dates on which it may start, so the year after a 53rd week starts on one of the last
    two of them.
    """
    if not calendar.leaps:
        return calendar
    in_a_year = 52 * len(calendar.weeks) // sum(calendar.weeks)
    last = calendar.leaps[-1]
    starts = calendar.days_of(np.arange(last % in_a_year, last + 1, in_a_year))
    # Each start is measured against the same day of the year as the last one's.
    month = month_numbers(starts[-1:])
    same_day = starts[-1] - first_days(month)[0]
    years = np.arange(1 - len(starts), _YEARS_FORESEEN)
    anniversaries = first_days(month + 12 * years) + same_day
    earliest = (starts - anniversaries[: len(starts)]).max() - 6
    leaps, start = list(calendar.leaps), starts[-1]
    for year, anniversary in enumerate(anniversaries[len(starts) :], 1):
        start += 364
        if start - anniversary < earliest:
            start += 7
            leaps.append(last + year * in_a_year)
    return replace(calendar, leaps=tuple(leaps))
