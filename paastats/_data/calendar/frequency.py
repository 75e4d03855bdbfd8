"""Reading the value of freq=: a pandas alias or offset, or a plain name for what pandas lacks."""

import datetime
import numbers
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from paastats._data.calendar.aliases import offset_of
from paastats._data.calendar.grid import DAY, HOUR, MINUTE, MONTH_END, Unit
from paastats._data.calendar.wording import ORDINALS, WEEKDAYS, show_clock

Hours = tuple[tuple[int, int], ...]
"""When each opening starts and ends, in microseconds from Monday's midnight."""


@dataclass(frozen=True)
class Frequency:
    """What freq= says, in the terms of `Grid`. A step of None is left to the data.

    Months have `hours` and `holidays` if they are dated by their first or last working day.
    """

    unit: Unit
    step: int | None = 1
    days: tuple[int, ...] = ()
    weekday: int = 0
    weeks: tuple[int, ...] = ()
    offset: Any = None
    hours: Hours = ()
    holidays: tuple[int, ...] = ()


_NAMES = {
    "hourly": Frequency("instant", HOUR),
    "daily": Frequency("day"),
    "business days": Frequency("business day"),
    "weekly": Frequency("week"),
    "twice a month": Frequency("day of month"),
    "monthly": Frequency("month"),
    "quarterly": Frequency("month", 3),
    "yearly": Frequency("month", 12),
    "4-4-5": Frequency("fiscal period", weeks=(4, 4, 5)),
    "4-5-4": Frequency("fiscal period", weeks=(4, 5, 4)),
    "5-4-4": Frequency("fiscal period", weeks=(5, 4, 4)),
    "13 periods": Frequency("fiscal period", weeks=(4,)),
}
_MONTHS_IN = {"Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}
_DAY_NAMES = {name.lower()[:size]: day for day, name in enumerate(WEEKDAYS) for size in (3, 9)}
_SPAN = re.compile(r"([01]?\d|2[0-4]):([0-5]\d)-([01]?\d|2[0-4]):([0-5]\d)")
_LONGEST_STEP = 10**4


def read_frequency(freq: Any) -> Frequency:
    found = None
    if isinstance(freq, numbers.Integral) and not isinstance(freq, bool):
        found = Frequency("number", int(freq)) if 0 < int(freq) < 2**53 else None
    elif isinstance(freq, datetime.timedelta | np.timedelta64):
        found = _fixed(pd.Timedelta(freq))
    elif isinstance(freq, offsets.BaseOffset):
        found = _from_offset(freq)
    elif isinstance(freq, str):
        found = _from_name(" ".join(freq.lower().split())) or _from_alias(freq.strip())
        found = found or _from_opening(freq)
    if found is None:
        raise ValueError(
            f"freq={freq!r:.80} is not a known calendar. Use a pandas alias or offset, such as "
            "'D', 'B', 'W', 'MS' or '30min', or a name such as 'Mon-Sat', "
            "'30min Mon-Fri 07:00-21:00', '4-4-5', 'twice a month' or 'first Monday'"
        )
    return found


def portable(freq: Any) -> str | int | None:
    """`freq` as text or a number with the same meaning, which a file can hold without pickle."""
    if freq is None:
        return None
    found = read_frequency(freq)
    if isinstance(freq, str):
        return freq
    if found.unit == "number":
        return found.step
    if found.hours:
        return _opening_text(found)
    letters = {"instant": "us", "day": "D", "month": "MS"}
    return f"{found.step}{letters[found.unit]}" if found.unit in letters else str(freq.freqstr)


def _opening_text(found: Frequency) -> str:
    """Undo `_from_opening`."""
    parts = [WEEKDAYS[start // DAY][:3] for start, _ in found.hours]
    if found.unit == "instant":
        spans = [f"{show_clock(start % DAY)}-{show_clock(end % DAY)}" for start, end in found.hours]
        parts = [f"{day} {span}" for day, span in zip(parts, spans, strict=True)]
        parts[0] = f"{found.step}us {parts[0]}"
    elif found.unit == "month":
        parts[0] = f"{found.step}{'CBMS' if found.days == (1,) else 'CBME'} {parts[0]}"
    if found.holidays:
        dates = np.array(found.holidays).astype("datetime64[D]")
        parts.append(f"closed {' '.join(map(str, dates))}")
    return "; ".join(parts)


def _from_name(name: str) -> Frequency | None:
    words = re.sub(r"^the | of (the|each|every) month$", "", name).split()
    if len(words) == 2 and words[0] in ORDINALS and words[1] in _DAY_NAMES:
        return Frequency("weekday of month", 1, (ORDINALS[words[0]],), _DAY_NAMES[words[1]])
    return _NAMES.get(name)


def _from_alias(alias: str) -> Frequency | None:
    offset = offset_of(alias)
    return None if offset is None else _from_offset(offset)


def _fixed(length: pd.Timedelta) -> Frequency | None:
    if not pd.Timedelta(microseconds=1) <= length <= pd.Timedelta(days=_LONGEST_STEP):
        return None
    step = length // pd.Timedelta(microseconds=1)
    return Frequency("instant", step) if step % DAY else Frequency("day", step // DAY)


def _from_offset(offset: Any) -> Frequency | None:
    kind, step = type(offset).__name__, offset.n
    if isinstance(offset, offsets.Tick) and kind != "Day":
        return _fixed(pd.Timedelta(offset))
    if not 0 < step <= _LONGEST_STEP:
        return None
    if kind in ("Day", "Week"):
        return Frequency("day" if kind == "Day" else "week", step)
    if kind == "BusinessDay":
        return Frequency("business day", step)
    if kind in ("CustomBusinessDay", "BusinessHour", "CustomBusinessHour"):
        return _from_business_offset(offset) if step == 1 or "Hour" in kind else None
    if kind.startswith("SemiMonth"):
        days = (1, offset.day_of_month) if "Begin" in kind else (offset.day_of_month, MONTH_END)
        return Frequency("day of month", step, days)
    if kind.endswith("WeekOfMonth"):
        day = MONTH_END if kind.startswith("Last") else 7 * offset.week + 1
        return Frequency("weekday of month", step, (day,), offset.weekday)
    if kind == "FY5253Quarter" and not 1 <= offset.qtr_with_extra_week <= 4:
        return None  # pandas takes any number, and fails or miscounts in a year of 53 weeks
    if kind.startswith("FY5253") and step == 1:
        return Frequency("fiscal period", weeks=(13 if "Quarter" in kind else 52,), offset=offset)
    if kind.startswith("CustomBusinessMonth"):
        day = 1 if kind.endswith("Begin") else MONTH_END
        return replace(_from_business_offset(offset), unit="month", step=step, days=(day,))
    if found := re.search(r"(Month|Quarter|HalfYear|Year)(Begin|End)$", kind):
        return Frequency("month", step * _MONTHS_IN[found[1]])
    if kind == "DateOffset" and len(lengths := offset.kwds or {"days": 1}) == 1:
        [(name, number)] = lengths.items()
        if name in ("months", "years") and 0 < number <= _LONGEST_STEP:
            return Frequency("month", step * number * (12 if name == "years" else 1))
        if name in ("weeks", "days", "hours", "minutes", "seconds"):
            return _fixed(step * pd.Timedelta(**lengths))
    return None


def _from_business_offset(offset: Any) -> Frequency:
    rules = offset.calendar or np.busdaycalendar()
    days = np.flatnonzero(rules.weekmask).tolist()
    holidays = tuple(rules.holidays.astype(np.int64).tolist())
    if not hasattr(offset, "start"):
        return _open_days(days, holidays)
    spans = [
        (start.hour * HOUR + start.minute * MINUTE, end.hour * HOUR + end.minute * MINUTE)
        for start, end in zip(offset.start, offset.end, strict=True)
    ]
    return Frequency("instant", offset.n * HOUR, hours=_hours(days, spans), holidays=holidays)


def _open_days(days: list[int], holidays: tuple[int, ...] = ()) -> Frequency:
    """The unit is the one that the same days get when they are found and not stated."""
    unit: Unit = "business day" if len(set(days)) >= 3 and max(days) < 5 else "day"
    return Frequency(unit, hours=_hours(days, [(0, DAY)]), holidays=holidays)


def _hours(days: list[int], spans: list[tuple[int, int]]) -> Hours:
    """A span that ends no later than it starts runs into the next day."""
    return tuple(
        (day * DAY + start, day * DAY + end + DAY * (end <= start))
        for day in days
        for start, end in spans
    )


def _from_opening(text: str) -> Frequency | None:
    """Such as "Tue Thu Sat", or "h Mon-Fri 09:00-18:00; Sat 09:00-13:00; closed 2025-12-25"."""
    text, _, dates = re.sub("(?i)closed", "closed", text).partition("closed")
    holidays = _day_numbers(dates.replace(",", " ").split())
    if holidays is None:
        return None
    step, months = None, None
    hours: Hours = ()
    all_days: list[int] = []
    for part in re.sub(r" ?[-–] ?", "-", text).rstrip("; ,").split(";"):
        days, spans = [], []
        for word in part.replace(",", " ").split():
            ends = [_DAY_NAMES.get(name, -1) for name in word.lower().split("-")]
            if min(ends) >= 0 and len(ends) <= 2:
                days += [(ends[0] + ahead) % 7 for ahead in range((ends[-1] - ends[0]) % 7 + 1)]
            elif span := _SPAN.fullmatch(word):
                start, end = (int(span[at]) * HOUR + int(span[at + 1]) * MINUTE for at in (1, 3))
                spans.append((start, end))
            elif (length := _from_alias(word)) and length.unit == "instant" and step is None:
                step = length.step
            elif length and length.unit == "month" and length.hours and months is None:
                months = length
            else:
                return None
        if not days and not spans:
            return None
        all_days += days
        hours += _hours(days or list(range(7)), spans or [(0, DAY)])
    if step is None and ":" not in text:
        open_days = _open_days(all_days, holidays)
        return replace(months, hours=open_days.hours, holidays=holidays) if months else open_days
    if months is not None:
        return None
    return Frequency("instant", step, hours=hours, holidays=holidays)


def _day_numbers(dates: list[str]) -> tuple[int, ...] | None:
    try:
        epoch = datetime.date(1970, 1, 1)
        return tuple((datetime.date.fromisoformat(date) - epoch).days for date in dates)
    except ValueError:
        return None
