"""Dates that were stored as text. The order of day and month is never guessed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from paastats._data.frames.formats import Order
from paastats._data.frames.tables import examples
from paastats._shared.arrays import Vector
from paastats._shared.parallel import recorded_warnings

_CLOCK = r"(?:[T\s,]+(\d{1,2}:\d\d.*))?"
_YEAR_FIRST = re.compile(r"[12]\d{3}[-/.]\d{1,2}[-/.]\d{1,2}([T\s].*)?|[12]\d{3}[-/](0\d|1[0-2])")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.]\s?(\d{1,2})[-/.]\s?(\d{4}|\d\d)" + _CLOCK)
_MONTH_YEAR = re.compile(r"(0?[1-9]|1[0-2])[-/]([12]\d{3})")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NAMED = re.compile(rf"(?=.*\b[12]\d{{3}}\b).*\b({_MONTHS})[a-z]*\b.*", re.I)
_NAMED_SHORT = re.compile(rf"\d{{1,2}}[-\s/]({_MONTHS})[a-z]*[-\s/]\d\d", re.I)
_QUARTER = re.compile(r"[12]\d{3}[- ]?Q[1-4]", re.I)
_ISO_WEEK = re.compile(r"[12]\d{3}-W\d\d")
_OFFSET = re.compile(r"(?<=\d)\s?(?:Z|UTC|([+-])([01]\d)(?::?([0-5]\d))?)$")
_WEEK = r"(?P<mark>(?i:week|wk|cw|kw|w)\.?[- ]?)?(?P<week>[0-5]?[0-9])"
_YEAR_WEEK = re.compile(rf"(?P<year>(?:19|20)?[0-9][0-9])(?:[-/_ ]|(?=[A-Za-z])){_WEEK}")
_WEEK_YEAR = re.compile(rf"{_WEEK}(?:[-/_ ]|, )(?P<year>(?:19|20)[0-9][0-9])")
_FORMS = (_YEAR_FIRST, _YEAR_LAST, _MONTH_YEAR, _NAMED, _NAMED_SHORT, _QUARTER, _ISO_WEEK)
_LONGEST = 100
"""Longer text is no date, and would make the patterns slow."""


@dataclass(frozen=True)
class Written:
    """Times by the clock as written, with their UTC offsets in microseconds (NaN for none)."""

    clock: pd.DatetimeIndex
    offsets: Vector
    order: Order

    def instants(self, name: str) -> pd.DatetimeIndex:
        if np.isnan(self.offsets).any():
            raise ValueError(
                f"column {name!r} has times with and without a time zone. Use one kind"
            )
        return (self.clock - self.offsets.astype("timedelta64[us]")).tz_localize("UTC")


def mostly_dates(texts: Sequence[str]) -> bool:
    sample = texts[:: max(1, len(texts) // 50)]
    short = [text for text in sample if len(text) <= _LONGEST]
    return 2 * sum(any(form.fullmatch(text) for form in _FORMS) for text in short) > len(sample)


def read_dates(texts: Sequence[str], name: str, order: Order = "") -> Written:
    """The time of each text. `order` is the one that earlier rows had."""
    short = [text if len(text) <= _LONGEST else "" for text in texts]
    found = [_OFFSET.search(text) if ":" in text else None for text in short]
    local = [text[: at.start()] if at else text for text, at in zip(short, found, strict=True)]
    clock, order = _read_local(local, name, order)
    if clock.hasnans:
        odd = examples(texts[place] for place in np.flatnonzero(clock.isna()).tolist())
        raise ValueError(
            f"column {name!r} should hold dates, but has {odd}. Correct or drop such rows, or "
            "convert it with pandas.to_datetime(..., format=...)"
        )
    return Written(clock, np.array([_offset(at) for at in found], dtype=float), order)


def _offset(found: re.Match[str] | None) -> float:
    if found is None:
        return np.nan
    sign, hours, minutes = found.groups("0")
    return (-1 if sign == "-" else 1) * (60 * int(hours) + int(minutes)) * 60e6


def week_codes(texts: Sequence[str], expected: bool = False) -> Vector | None:
    """Texts such as 2024-W09 as numbers such as 202409; None unless all are weeks.

    Without a letter, as in 2024-09, they are months unless one is over 12 or weeks are `expected`.
    """
    codes, marked = [], False
    for text in texts:
        parts = _YEAR_WEEK.fullmatch(text) or _WEEK_YEAR.fullmatch(text)
        if parts is None or (len(parts["year"]) == 2 and not parts["mark"]):
            return None
        codes.append(100 * int(parts["year"]) + int(parts["week"]))
        marked |= bool(parts["mark"])
    weeks = np.array(codes, dtype=float) % 100
    # One 13 among months is a mistake, and 13 periods a year are no weeks.
    if marked or expected or len(np.unique(weeks[weeks > 13])) > 1:
        return np.array(codes, dtype=float)
    return None


def _read_local(texts: list[str], name: str, order: Order) -> tuple[pd.DatetimeIndex, Order]:
    """NaT where a text is not a date. Each form is read by its own rule."""
    dates = np.full(len(texts), np.datetime64("NaT", "us"))
    left = list(range(len(texts)))
    for form in _FORMS:
        if here := [place for place in left if form.fullmatch(texts[place])]:
            chosen = [texts[place] for place in here]
            if form is _YEAR_LAST:
                read, order = _read_either_order(chosen, name, order)
            else:
                read = _read_form(form, chosen, name)
            dates[here] = read.to_numpy()
            left = sorted(set(left).difference(here))
    return pd.DatetimeIndex(dates), order


def _read_form(form: re.Pattern[str], texts: list[str], name: str) -> pd.DatetimeIndex:
    if form is _YEAR_FIRST:
        return _parse(texts, "ISO8601")
    if form is _MONTH_YEAR:
        return _parse([text.replace("-", "/") for text in texts], "%m/%Y")
    if form is _QUARTER:
        return _parse([f"{text[:4]}-{3 * int(text[-1]) - 2}" for text in texts], "%Y-%m")
    if form is _ISO_WEEK:
        return _parse([f"{text}-1" for text in texts], "%G-W%V-%u")
    if form is _NAMED:
        return _parse(texts, "mixed")
    raise _ambiguous(name, texts[0], "day and year", "%d-%b-%y")


def _read_either_order(texts: list[str], name: str, known: Order) -> tuple[pd.DatetimeIndex, Order]:
    """In the order `known` if that reads all texts, and otherwise in the only one that does."""
    parts = [match.groups() for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    days = ["/".join(part[:3]) for part in parts]
    short = len(parts[0][2]) == 2
    formats: dict[Order, str] = (
        {"dmy": "%d/%m/%y", "mdy": "%m/%d/%y", "ymd": "%y/%m/%d"}
        if short
        else {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y"}
    )
    readings = {order: _parse(days, format) for order, format in formats.items()}
    fitting = [order for order, dates in readings.items() if not dates.hasnans]
    best = min(readings, key=lambda order: readings[order].isna().sum())
    if known in fitting:
        best = known
    elif not all(readings[order].equals(readings[best]) for order in fitting):
        mark = re.sub(r"[\d\s]", "", texts[0])[0]
        what = "day, month and year" if short else "day and month"
        raise _ambiguous(name, texts[0], what, formats["dmy"].replace("/", mark))
    dates = readings[best]
    if any(part[3] for part in parts):
        clock = _parse([f"2000-01-01 {part[3] or '0:00'}" for part in parts], "mixed")
        dates = dates + (clock - pd.Timestamp("2000-01-01").as_unit("us"))
    # Dates such as 01/01/2024 fit several orders, and so show none.
    return dates, best if len(fitting) == 1 else known


def _ambiguous(name: str, text: str, what: str, example: str) -> ValueError:
    return ValueError(
        f"column {name!r} has dates such as {text!r}, in which the order of {what} is ambiguous. "
        f"Convert it first, as in pandas.to_datetime(data[{name!r}], format={example!r})"
    )


def _parse(texts: list[str], format: str) -> pd.DatetimeIndex:
    # pandas warns of what it cannot read, and the caller reports that as an error.
    with recorded_warnings():
        dates = pd.to_datetime(texts, format=format, errors="coerce", utc=True)
    return dates.tz_localize(None).as_unit("us")
