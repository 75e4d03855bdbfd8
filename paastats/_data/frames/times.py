"""Reading the column that time= names, in training and then in new data.

It becomes datetime64[us] with or without a zone, timedelta64[us], or float64 for whole numbers.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.cells import Cells, typed_values
from paastats._data.frames.codes import (
    FROM_SERIALS,
    Code,
    code_format,
    looks_like_serials,
    odd_years,
    read_codes,
    read_day_codes,
)
from paastats._data.frames.dates import Written, read_dates, week_codes
from paastats._data.frames.formats import NO_FORMAT, DateFormat
from paastats._data.frames.numbers import is_plain_number, read_numbers
from paastats._data.frames.tables import examples
from paastats._data.frames.zones import offsets_of, zone_with
from paastats._shared.arrays import Indices, Vector
from paastats._shared.messages import warn

_DURATION = re.compile(r"-?\d{1,6} days?,?( \+?\d{1,2}:\d\d:\d\d(\.\d{1,9})?)?", re.A)


def read_times(
    column: pd.Series,
    name: str,
    series: Indices | None = None,
    stated: Code = "",
    codes_allowed: bool = True,
) -> tuple[Any, DateFormat]:
    """A private array of the times, and how they were written.

    `stated` says what codes such as 2403 stand for. Without `codes_allowed`, they are counts.
    """
    values = _values(column, name)
    if isinstance(values, Cells):
        codes = week_codes(values.texts, stated == "week")
        return _read_text(values, series) if codes is None else _read_weeks(values, codes)
    if values.dtype.kind in "Mm":
        return values, DateFormat()
    if values.dtype != float:
        raise ValueError(f"column {name!r} should hold dates or whole numbers, not {values.dtype}")
    if (dates := read_day_codes(values)) is not None:
        return dates.array, DateFormat()
    format = code_format(values, name, stated) if codes_allowed else DateFormat()
    return (read_codes(values, name, format).array if format.code else values), format


def _values(column: pd.Series, name: str) -> Any:
    """An array of dates, durations or numbers, or else the `Cells` of text that may be dates."""
    if (values := typed_values(column, name)) is not None:
        return values
    cells = Cells.of(column, name).filled()
    if all(map(is_plain_number, cells.texts)):
        return cells.by_row(read_numbers(cells.texts, name))
    if all(map(_DURATION.fullmatch, cells.texts)):
        durations = pd.to_timedelta(cells.texts, errors="coerce")
        return cells if durations.hasnans else cells.by_row(durations)
    return cells


def _read_weeks(cells: Cells, codes: Vector) -> tuple[Any, DateFormat]:
    # Text that follows ISO 8601 to the letter has its 53rd weeks too, with or without a row.
    iso = all(re.fullmatch(r"\d{4}-W\d\d", text) for text in cells.texts)
    long_codes = np.where(codes < 10**4, codes + np.where(codes < 6900, 2000_00, 1900_00), codes)
    odd = odd_years(np.unique(long_codes).astype(np.int64), trust_absence=not iso)
    format = DateFormat(code="week", odd_years=odd)
    return cells.by_row(read_codes(codes, cells.name, format)), format


def _read_text(cells: Cells, series: Indices | None) -> tuple[Any, DateFormat]:
    written = read_dates(cells.texts, cells.name)
    format, clock = DateFormat(order=written.order), cells.by_row(written.clock)
    # With one time a day, the date as written is all that matters.
    if np.isnan(written.offsets).all() or not written.clock.normalize().has_duplicates:
        return clock, format
    instants = written.instants(cells.name)
    if (zone := zone_with(instants, written.offsets.astype(np.int64))) is not None:
        return cells.by_row(instants.tz_convert(zone)), replace(format, offsets=True)
    # The rows are from several places, and each keeps to its own clock if that tells them apart.
    rows = pd.DataFrame({"series": 0 if series is None else series, "clock": clock}).dropna()
    if not rows.duplicated().any():
        return clock, format
    warn(
        f"no time zone has the UTC offsets in column {cells.name!r}, and by the clock alone some "
        "times occur twice. They are read in UTC, so their hours are not those written. Convert "
        "the column to the zone that you mean, or fit each place apart"
    )
    return cells.by_row(instants), format


def conform_times(column: pd.Series, name: str, like: Any, format: DateFormat = NO_FORMAT) -> Any:
    """A private array of new times, of the type of the dates or durations `like`.

    Its zone is another than that of `like` only if written offsets prove that one a wrong guess.
    The new zone then gives `like` the same clock times.
    """
    values = _values(column, name)
    if isinstance(values, Cells):
        cells = values
        if format.code == "week" and (codes := week_codes(cells.texts, expected=True)) is not None:
            values = cells.by_row(codes)
        else:
            written = read_dates(cells.texts, name, format.order)
            if getattr(like, "tz", None) is not None and not np.isnan(written.offsets).all():
                zone = _zone_for(written, name, like) if format.offsets else like.tz
                return cells.by_row(written.instants(name).tz_convert(zone))
            values = cells.by_row(written.clock)
    way_out = f". {FROM_SERIALS}" if looks_like_serials(values) else ""
    if values.dtype == float:
        values = _from_numbers(values, name, like, format)
    if values is None or values.dtype.kind != like.dtype.kind:
        held = "dates" if like.dtype.kind == "M" else "durations"
        raise ValueError(
            f"column {name!r} held {held} in training, but has {examples(column[:3])}{way_out}"
        )
    return _in_zone(values, name, like.tz) if like.dtype.kind == "M" else values


def _from_numbers(numbers: Vector, name: str, like: Any, format: DateFormat) -> Any:
    if np.isnan(numbers).all():
        return like[:0].take(np.full(len(numbers), -1), allow_fill=True)
    if like.dtype.kind == "m":
        return None
    if (dates := read_day_codes(numbers)) is not None:
        return dates.array
    if not format.code:
        format = code_format(numbers, name, "month")
        if format.code != "month" or format.year_digits != 4:
            return None
    return read_codes(numbers, name, format).array


def _zone_for(written: Written, name: str, like: Any) -> Any:
    """The zone of `like`, or one that also has the new offsets, as when summer time first comes."""
    instants, offsets = written.instants(name), written.offsets.astype(np.int64)
    if np.array_equal(offsets_of(instants.tz_convert(like.tz)), offsets):
        return like.tz
    earlier = pd.DatetimeIndex(like).dropna().unique()
    together = earlier.tz_convert("UTC").append(instants)
    return zone_with(together, np.append(offsets_of(earlier), offsets)) or like.tz


def _in_zone(values: Any, name: str, zone: Any) -> Any:
    if zone is None:
        return values.tz_localize(None)
    if values.tz is not None:
        return values.tz_convert(zone)
    local = values.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if (unclear := local.isna() & ~values.isna()).any():
        raise ValueError(
            f"column {name!r} has {values[unclear][0]}, which is skipped or repeated in {zone}. "
            "Give its times a time zone"
        )
    return local
