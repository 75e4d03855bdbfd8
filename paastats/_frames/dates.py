"""Dates that were stored as text or as numbers. The order of day and month is never guessed."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from paastats._arrays import Vector
from paastats._frames.tables import examples

_CLOCK = r"(?:[T\s,]+(\d{1,2}:\d\d.*))?"
_YEAR_FIRST = re.compile(r"[12]\d{3}[-/.]\d{1,2}[-/.]\d{1,2}([T\s].*)?|[12]\d{3}[-/](0\d|1[0-2])")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.]\s?(\d{1,2})[-/.]\s?(\d{4}|\d\d)" + _CLOCK)
_MONTH_YEAR = re.compile(r"(0?[1-9]|1[0-2])[-/]([12]\d{3})")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NAMED = re.compile(rf"(?=.*\b[12]\d{{3}}\b).*\b({_MONTHS})[a-z]*\b.*", re.I)
_NAMED_SHORT = re.compile(rf"\d{{1,2}}[-\s/]({_MONTHS})[a-z]*[-\s/]\d\d", re.I)
_QUARTER = re.compile(r"[12]\d{3}[- ]?Q[1-4]", re.I)
_ISO_WEEK = re.compile(r"[12]\d{3}-W\d\d")
_OFFSET = re.compile(r"(?<=\d)\s?(Z|UTC|[+-]\d\d(:?\d\d)?)$")
_FORMS = (_YEAR_FIRST, _YEAR_LAST, _MONTH_YEAR, _NAMED, _NAMED_SHORT, _QUARTER, _ISO_WEEK)


def mostly_dates(texts: Sequence[str]) -> bool:
    sample = texts[:: max(1, len(texts) // 50)]
    return 2 * sum(any(form.fullmatch(text) for form in _FORMS) for text in sample) > len(sample)


def read_dates(texts: Sequence[str], name: str, zoned: bool | None = None) -> pd.DatetimeIndex:
    """The date of each text.

    UTC offsets are kept if `zoned`, and otherwise the clock time is read as it stands. By default
    they are kept only for several times a day, so that summer time cannot move a date.
    """
    offsets = [_OFFSET.search(text) if ":" in text else None for text in texts]
    local = [text[: at.start()] if at else text for text, at in zip(texts, offsets, strict=True)]
    dates = _read_local(local, name)
    if dates.hasnans:
        odd = examples(np.array(texts)[dates.isna()])
        raise ValueError(
            f"column {name!r} should hold dates, but has {odd}. Correct or drop such rows, or "
            "convert it with pandas.to_datetime(..., format=...)"
        )
    if not any(offsets) or not (dates.normalize().has_duplicates if zoned is None else zoned):
        return dates
    if not all(offsets):
        raise ValueError(f"column {name!r} has times with and without a time zone. Use one kind")
    spelt = [at[1].replace("UTC", "Z") for at in offsets if at]
    zones = {one: pd.Timestamp(f"2000-01-01T00:00{one}") for one in set(spelt)}
    universal = (dates - pd.to_timedelta([zones[one].utcoffset() for one in spelt])).tz_localize(
        "UTC"
    )
    return universal.tz_convert(zones[spelt[0]].tz) if len(zones) == 1 else universal


def _read_local(texts: list[str], name: str) -> pd.DatetimeIndex:
    """NaT where a text is not a date. Each form is read by its own rule."""
    dates = np.full(len(texts), np.datetime64("NaT", "us"))
    left = list(range(len(texts)))
    for form in _FORMS:
        here = [place for place in left if form.fullmatch(texts[place])]
        if here:
            dates[here] = _read_form(form, [texts[place] for place in here], name).to_numpy()
            left = sorted(set(left).difference(here))
    return pd.DatetimeIndex(dates)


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
    if form is _NAMED_SHORT:
        raise _ambiguous(name, texts[0], "day and year", "%d-%b-%y")
    return _read_either_order(texts, name)


def _read_either_order(texts: list[str], name: str) -> pd.DatetimeIndex:
    parts = [match.groups() for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    days = ["/".join(part[:3]) for part in parts]
    short = len(parts[0][2]) == 2
    formats = ("%d/%m/%y", "%m/%d/%y", "%y/%m/%d") if short else ("%d/%m/%Y", "%m/%d/%Y")
    readings = sorted((_parse(days, one) for one in formats), key=lambda one: one.isna().sum())
    if not readings[1].hasnans and not all(
        other.hasnans or other.equals(readings[0]) for other in readings[1:]
    ):
        mark = re.sub(r"[\d\s]", "", texts[0])[0]
        what = "day, month and year" if short else "day and month"
        raise _ambiguous(name, texts[0], what, formats[0].replace("/", mark))
    if not any(part[3] for part in parts):
        return readings[0]
    clock = _parse([f"2000-01-01 {part[3] or '0:00'}" for part in parts], "mixed")
    return readings[0] + (clock - pd.Timestamp("2000-01-01"))


def _ambiguous(name: str, text: str, what: str, example: str) -> ValueError:
    return ValueError(
        f"column {name!r} has dates such as {text!r}, in which the order of {what} is ambiguous. "
        f"Convert it first, as in pandas.to_datetime(data[{name!r}], format={example!r})"
    )


def _parse(texts: list[str], format: str) -> pd.DatetimeIndex:
    return pd.to_datetime(texts, format=format, errors="coerce", utc=True).tz_localize(None)


def dates_in_digits(numbers: Vector, name: str, expected: bool = False) -> pd.DatetimeIndex | None:
    """Numbers such as 20240131 or 202401 as dates; None if they only count periods.

    Taken as counts, they would have a gap at the end of every month or year.
    """
    known = numbers[~np.isnan(numbers)]
    if not len(known) or (known != np.floor(known)).any():
        return None
    low, high = known.min(), known.max()
    if low >= 1900_01_01 and high <= 2100_12_31:
        format = "%Y%m%d"
    elif low >= 1900_01 and high <= 2100_53 and (expected or low // 100 < high // 100):
        format = "%Y%m"
        if 12 < (known % 100).max() <= 53 and (known % 100).min() >= 1:
            raise ValueError(
                f"column {name!r} seems to hold years and weeks, such as {high:.0f}. Convert it to "
                "dates, or number the weeks consecutively"
            )
    else:
        return None
    dates = _parse([f"{number:.0f}" for number in numbers], format)
    return dates if dates.notna().sum() == len(known) else None
