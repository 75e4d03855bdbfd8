"""Reading any column into one of four types.

They are float64, pandas' nullable boolean, datetime64[us] with or without a time zone, and
categorical with levels that are all text or all float64. Reading a column that is already clean
changes nothing and warns of nothing.
"""

from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api import types

from paastats._frames.cells import Cells
from paastats._frames.dates import dates_in_digits, mostly_dates, read_dates
from paastats._frames.labels import categorical, match_spellings, merge_spellings, spell
from paastats._frames.numbers import is_plain_number, mostly_numbers, read_numbers, restore_decimals
from paastats._frames.tables import examples
from paastats._messages import warn

Role = Literal["number", "label", "time", "any"]
"""What a column is wanted for. A "label" stands only inside C()."""

_MANY_LEVELS = 31
_TRUTH = {"true": 1.0, "false": 0.0}


def clean_column(column: pd.Series, name: str, role: Role) -> Any:
    """A private array with the values of a training column."""
    values = _typed(column, name, role)
    if values is None:
        values = _read_text(column, name, role)
    if role == "number":
        return _as_numbers(values, name)
    if role == "time" and values.dtype == float:
        dates = dates_in_digits(values, name)
        return values if dates is None else _dates(dates)
    if role == "time" and values.dtype.kind != "M":
        raise ValueError(f"column {name!r} should hold dates or whole numbers, not {values.dtype}")
    return values


def conform_column(column: pd.Series, name: str, like: Any) -> Any:
    """A private array with the values of a new column, in the type of the training array `like`."""
    if column.isna().all():
        return missing_like(like, len(column))
    if isinstance(like, pd.Categorical):
        return _conform_labels(column, name, like)
    if like.dtype.kind == "M":
        return _conform_dates(column, name, like)
    numbers = clean_column(column, name, "number")
    if like.dtype == float:
        return numbers
    if len(odd := np.setdiff1d(numbers[~np.isnan(numbers)], [0, 1])):
        raise ValueError(f"column {name!r} was true or false in training, but has {examples(odd)}")
    return pd.array(numbers, dtype="boolean")


def missing_like(like: Any, rows: int) -> Any:
    """An array of the type of `like` in which every value is missing."""
    return pd.api.extensions.take(like[:0], np.full(rows, -1), allow_fill=True)


def _typed(column: pd.Series, name: str, role: Role) -> Any:
    """The values, if the column's type says what they are; None if they must be looked at."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return None
    if isinstance(dtype, pd.PeriodDtype):
        return _dates(column.array.to_timestamp())
    if dtype.kind == "M":
        if isinstance(dtype, pd.ArrowDtype):
            zone = getattr(dtype.pyarrow_dtype, "tz", None)
            column = column.astype(pd.DatetimeTZDtype("us", zone) if zone else "datetime64[us]")
        return _dates(column)
    if dtype.kind == "m":
        unit = pd.Timedelta(seconds=1) if role == "time" else pd.Timedelta(days=1)
        return (column / unit).to_numpy(dtype=float, na_value=np.nan)
    if dtype.kind == "b":
        return pd.array(
            column.to_numpy(object, na_value=None) if column.hasnans else column.to_numpy(bool),
            dtype="boolean",
        )
    if dtype.kind == "c":
        raise ValueError(f"column {name!r} holds complex numbers. Use real ones")
    if dtype.kind in "iuf" or types.infer_dtype(column) in (
        "floating",
        "integer",
        "decimal",
        "mixed-integer-float",
    ):
        numbers = np.array(column.to_numpy(dtype=float, na_value=np.nan))
        if dtype.kind == "f" and getattr(dtype, "itemsize", 8) == 4:
            numbers = restore_decimals(numbers)
        # Long identifiers would run together as floats.
        too_long = role == "label" and dtype.kind != "f" and (np.abs(numbers) >= 2**53).any()
        return None if too_long else numbers
    return None


def _dates(values: Any) -> Any:
    return pd.DatetimeIndex(values).as_unit("us").array.copy()


def _as_numbers(values: Any, name: str) -> Any:
    if values.dtype.kind == "M":
        raise ValueError(f"column {name!r} should hold numbers, but holds dates")
    return values if values.dtype == float else values.to_numpy(dtype=float, na_value=np.nan)


def _read_text(column: pd.Series, name: str, role: Role) -> Any:
    cells = Cells.of(column, name)
    real = cells.without(cells.placeholders())
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    if all(text.casefold() in _TRUTH for text in real.texts):
        truth = cells.filled().spread([_TRUTH[text.casefold()] for text in real.texts])
        return pd.array(truth, dtype="boolean") if real.texts else truth
    if role == "number" or (role == "time" and all(map(is_plain_number, real.texts))):
        return cells.filled().spread(read_numbers(real.texts, name))
    if role == "time" or (role == "any" and not declared and mostly_dates(real.texts)):
        return cells.filled().spread(read_dates(real.texts, name))
    if declared:
        return _declared_factor(column, cells, role)
    if role == "label" and _same_as_numbers(real.texts):
        return cells.filled().spread(read_numbers(real.texts, name))
    if role == "any" and mostly_numbers(real.texts, real.counts):
        numbers = read_numbers(real.texts, name, f". If they are labels, write C({name})")
        warn(
            f"column {name!r} holds numbers as text, such as {examples(real.texts, 2)}. They are "
            f"read as numbers: if they are labels, write C({name})"
        )
        return cells.filled().spread(numbers)
    return _text_factor(cells, role)


def _same_as_numbers(texts: list[str]) -> bool:
    """Whether nothing is lost if these labels become numbers, unlike "007" or "1.10"."""
    return all(
        is_plain_number(text) and text in (spell(float(text)), str(float(text))) for text in texts
    )


def _text_factor(cells: Cells, role: Role) -> pd.Categorical:
    labels = merge_spellings(cells.texts, cells.counts, cells.name)
    levels = sorted(set(labels))
    if role == "any" and len(levels) > max(_MANY_LEVELS, min(len(cells.codes) // 4, 200)):
        warn(
            f"column {cells.name!r} holds text, such as {examples(levels)}, and becomes a factor "
            f"of {len(levels):,} levels. Convert it, or write C({cells.name}) if that is meant"
        )
    elif marks := {text for text in cells.placeholders() if text.casefold() != "none"}:
        warn(
            f"column {cells.name!r} has {examples(sorted(marks))}, which is taken as a level. If "
            "it stands for a missing value, name it in read_csv's na_values="
        )
    return categorical(cells.codes, labels, levels, ordered=False)


def _declared_factor(column: pd.Series, cells: Cells, role: Role) -> pd.Categorical:
    """A column that the user made categorical, whose levels keep their order."""
    name, used = cells.name, int(np.count_nonzero(cells.counts))
    if role == "any" and used > _MANY_LEVELS and mostly_numbers(cells.texts, cells.counts):
        raise ValueError(
            f"column {name!r} is categorical, with {used:,} levels that are numbers. Convert it "
            f"with astype(float), or write C({name}) if a factor is meant"
        )
    labels: list[Any]
    if column.cat.categories.dtype.kind in "iuf" and _same_as_numbers(cells.texts):
        labels = [float(text) for text in cells.texts]
    else:
        labels = merge_spellings(cells.texts, cells.counts, name)
    return categorical(cells.codes, labels, list(dict.fromkeys(labels)), column.cat.ordered)


def _conform_labels(column: pd.Series, name: str, like: pd.Categorical) -> pd.Categorical:
    cells, levels = Cells.of(column, name), like.categories.tolist()
    labels: list[Any]
    if like.categories.dtype.kind == "f":
        cells = cells.filled()
        labels = read_numbers(cells.texts, name).tolist()
    else:
        labels = match_spellings(cells.texts, levels)
    return categorical(
        cells.codes, labels, list(dict.fromkeys([*levels, *labels])), bool(like.ordered)
    )


def _conform_dates(column: pd.Series, name: str, like: Any) -> Any:
    values = _typed(column, name, "time")
    if values is None:
        cells = Cells.of(column, name).filled()
        if all(map(is_plain_number, cells.texts)):
            values = cells.spread(read_numbers(cells.texts, name))
        else:
            values = cells.spread(read_dates(cells.texts, name, zoned=like.tz is not None))
    if (
        values.dtype == float
        and (dates := dates_in_digits(values, name, expected=True)) is not None
    ):
        values = _dates(dates)
    if values.dtype.kind != "M":
        raise ValueError(f"column {name!r} held dates in training, but has {examples(column[:3])}")
    if like.tz is None:
        return values.tz_localize(None)
    if values.tz is not None:
        return values.tz_convert(like.tz)
    local = values.tz_localize(like.tz, ambiguous="NaT", nonexistent="NaT")
    if (unclear := local.isna() & ~values.isna()).any():
        raise ValueError(
            f"column {name!r} has {values[unclear][0]}, which is skipped or repeated in {like.tz}. "
            "Give its times a time zone"
        )
    return local
