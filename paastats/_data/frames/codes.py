"""Dates that were stored as codes: 20240131, a year and a month, or a year and a week.

Taken as counts, they would have a gap at the end of every month or year.
"""

from typing import Any, Literal

import numpy as np
import pandas as pd

from paastats._data.frames.formats import DateFormat
from paastats._data.frames.tables import examples
from paastats._shared.arrays import Indices, Mask, Vector

Code = Literal["", "week", "month"]

_FIRST_YEAR, _LAST_YEAR = 1900, 2100
_LATE_WEEK = 45
_FIRST_SERIAL, _LAST_SERIAL = 25_569, 55_153  # the years 1970 to 2050

FROM_SERIALS = (
    "If they are Excel's serial dates, convert them with pd.to_datetime(column, unit='D', "
    "origin='1899-12-30')"
)


def code_format(numbers: Vector, name: str, stated: Code = "") -> DateFormat:
    """The format of `numbers` if they are years with weeks or months; else one without a code.

    `stated` is what freq= says that they are. Without it, short codes such as 2201 look like any
    count until they pass the end of a year.
    """
    codes = np.sort(pd.unique(numbers[~np.isnan(numbers)]))
    digits = _year_digits(codes)
    if not digits:
        return DateFormat()
    dated = np.sort(_years(codes.astype(np.int64)) * 100 + codes.astype(np.int64) % 100)
    year, part = np.divmod(dated, 100)
    ends = np.flatnonzero(np.diff(year) > 0)
    last_parts = part[ends].max(initial=0)
    if digits < 4 and not stated:
        # Small counts with a gap, as from 150 to 201, must stay counts.
        seamless = np.isin(part[ends], [12, 52, 53]) & (part[ends + 1] == 1) & (len(codes) > 12)
        if not (np.diff(year) == 1).any() or (codes[-1] < 1000 and not seamless.any()):
            return DateFormat()
    if part.max() > 53:
        return DateFormat()
    from_zero = part.min() == 0 and last_parts >= 51
    thirteen = part.min() > 0 and part.max() == last_parts == 13 and stated != "week"
    if from_zero or thirteen:
        what = "weeks that start from 00" if from_zero else "13 periods in each"
        raise ValueError(
            f"column {name!r} seems to hold years and {what}, such as {codes[-1]:.0f}. Convert it "
            "to dates, or number the periods consecutively"
        )
    if part.min() == 0:
        return DateFormat()
    if stated == "week" or last_parts >= _LATE_WEEK or (digits == 4 and part.max() > 13):
        return DateFormat(code="week", year_digits=digits, odd_years=odd_years(dated))
    if part.max() <= 12 and (stated or last_parts >= (1 if digits == 4 else 11)):
        return DateFormat(code="month", year_digits=digits)
    return DateFormat()


def _year_digits(codes: Vector) -> int:
    """The length of the year in sorted codes, or 0 if they cannot be codes."""
    if not len(codes) or (codes != np.floor(codes)).any():
        return 0
    low, high = codes[0], codes[-1]
    if low >= 100 * _FIRST_YEAR and high <= 100 * _LAST_YEAR + 53:
        return 4
    if low > 100_00 and high <= 199_53:
        return 3
    # Codes of the year 2000, such as 0001, are told from counts only after those of 1999.
    return 2 if (low > 100 or (low > 0 and high > 99_00)) and high <= 99_53 else 0


def _years(codes: Indices) -> Indices:
    """Two digits stand for 1969 to 2068, as in strptime, and three for the years since 1900."""
    written = codes // 100
    return written + np.select([written < 69, written < 200], [2000, 1900], 0)


def odd_years(dated: Indices, trust_absence: bool = True) -> tuple[int, ...]:
    """The years whose number of weeks in the sorted codes `dated` is not that of ISO 8601.

    Retailers' years have their 53rd week elsewhere, or never.
    """
    year, week = np.divmod(dated, 100)
    long = _iso_weeks(year) == 53
    skipped = np.append(np.diff(dated) == 49, False) & (week == 52) & long & trust_absence
    return tuple(np.unique(year[((week == 53) & ~long) | skipped]).tolist())


def _iso_start(years: Indices) -> Indices:
    """The day number of the Monday of week 1, which is the week of the 4th of January."""
    fourth = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64) + 3
    return fourth - (fourth + 3) % 7


def _iso_weeks(years: Indices) -> Indices:
    return (_iso_start(years + 1) - _iso_start(years)) // 7


def _year_start(years: Indices, format: DateFormat) -> Indices:
    """Each odd year moves all later ones by a week, so that weeks follow without a gap."""
    odd = np.array(format.odd_years, dtype=np.int64)
    added = np.append(0, np.cumsum(np.where(_iso_weeks(odd) == 53, -1, 1)))
    return _iso_start(years) + 7 * added[np.searchsorted(odd, years)]


def read_codes(numbers: Vector, name: str, format: DateFormat) -> pd.DatetimeIndex:
    """The Monday of each week, or the first day of each month."""
    known = ~np.isnan(numbers)
    values = numbers[known]
    _require(name, format, values, (values == np.floor(values)) & (values > 0) & (values < 10**6))
    years, part = _years(values.astype(np.int64)), values.astype(np.int64) % 100
    valid = (part > 0) & (years >= _FIRST_YEAR) & (years <= _LAST_YEAR)
    if format.code == "month":
        _require(name, format, values, valid & (part <= 12))
        days = (12 * (years - 1970) + part - 1).astype("datetime64[M]").astype("datetime64[D]")
    else:
        days = _year_start(years, format) + 7 * (part - 1)
        _require(name, format, values, valid & (days < _year_start(years + 1, format)))
    dates = np.full(len(numbers), np.datetime64("NaT", "us"))
    dates[known] = days.astype("datetime64[D]")
    return pd.DatetimeIndex(dates)


def _require(name: str, format: DateFormat, values: Vector, valid: Mask) -> None:
    if not valid.all():
        odd = examples(f"{value:.10g}" for value in pd.unique(values[~valid]))
        raise ValueError(
            f"column {name!r} holds years and {format.code}s, but has {odd}, which is no "
            f"{format.code} of a year. Correct such rows, or fit afresh to all rows if that year "
            "has a 53rd week"
        )


def write_codes(dates: pd.DatetimeIndex, format: DateFormat) -> pd.Index:
    """Undo `read_codes` for weeks."""
    days = dates.to_numpy().astype("datetime64[D]").astype(np.int64)
    years = np.arange(_FIRST_YEAR - 1, _LAST_YEAR + 2)
    starts = _year_start(years, format)
    place = np.searchsorted(starts, days, "right") - 1
    year = {2: years % 100, 3: years - 1900, 4: years}[format.year_digits][place]
    return pd.Index(100 * year + (days - starts[place]) // 7 + 1, name=dates.name)


def read_day_codes(numbers: Vector) -> pd.DatetimeIndex | None:
    """Numbers such as 20240131 as dates; None unless all are."""
    places, values = pd.factorize(numbers)
    if not len(values) or (values != np.floor(values)).any():
        return None
    if values.min() < _FIRST_YEAR * 10**4 or values.max() > _LAST_YEAR * 10**4 + 12_31:
        return None
    dates = pd.to_datetime(values.astype(np.int64).astype(str), format="%Y%m%d", errors="coerce")
    if dates.hasnans:
        return None
    return dates.as_unit("us").take(places, allow_fill=True, fill_value=pd.NaT)


def looks_like_serials(times: Any) -> bool:
    """Whether the times are numbers that all could be a spreadsheet's count of days since 1900."""
    if times.dtype != float or np.isnan(times).all():
        return False
    return bool(np.nanmin(times) >= _FIRST_SERIAL and np.nanmax(times) <= _LAST_SERIAL)
