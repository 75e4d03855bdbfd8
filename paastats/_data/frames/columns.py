"""Reading any column into one of four types.

They are float64, pandas' nullable boolean, datetime64[us] with or without a time zone, and
categorical with levels that are all text or all float64. Reading a column that is already clean
changes nothing and warns of nothing. The column of time= has a reader of its own, in times.py.
"""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from paastats._data.frames.cells import (
    Cells,
    categorical,
    match_spellings,
    merge_spellings,
    spell,
    typed_values,
)
from paastats._data.frames.dates import mostly_dates, read_dates
from paastats._data.frames.numbers import is_plain_number, mostly_numbers, read_numbers
from paastats._data.frames.tables import examples, take_column, with_headers
from paastats._data.frames.times import conform_times
from paastats._shared.arrays import Vector
from paastats._shared.messages import warn

Role = Literal["number", "label", "key", "any"]
"""What a column is wanted for. A "label" stands only inside C(), and a "key" only groups series."""

_MANY_LEVELS = 31
_TRUTH = {"true": 1.0, "false": 0.0}


def clean_column(column: pd.Series, name: str, role: Role) -> Any:
    """A private array with the values of a training column."""
    if role == "key":  # as text, since a new group may have a name of any kind
        return _text_factor(Cells.of(column, name), role)
    values = typed_values(column, name, as_labels=role == "label")
    if values is None:
        values = _read_text(column, name, role)
    if values.dtype.kind == "m":
        return np.asarray(values / pd.Timedelta(days=1))
    return _as_numbers(values, name) if role == "number" else values


def conform_column(column: pd.Series, name: str, like: Any) -> Any:
    """A private array with the values of a new column, in the type of the training array `like`."""
    if column.isna().all():
        return missing_like(like, len(column))
    if isinstance(like, pd.Categorical):
        return _conform_labels(column, name, like)
    if like.dtype.kind in "Mm":
        return conform_times(column, name, like)
    numbers = clean_column(column, name, "number")
    if like.dtype == float:
        return numbers
    if len(odd := np.setdiff1d(numbers[~np.isnan(numbers)], [0, 1])):
        raise ValueError(f"column {name!r} was true or false in training, but has {examples(odd)}")
    return pd.array(numbers, dtype="boolean")


def missing_like(like: Any, rows: int) -> Any:
    """An array of the type of `like` in which every value is missing."""
    return pd.api.extensions.take(like[:0], np.full(rows, -1), allow_fill=True)


def joined(arrays: Sequence[Any]) -> Any:
    """Clean arrays of one column, end to end. The last has all their levels, and their zone."""
    if isinstance(arrays[-1], np.ndarray):
        return np.concatenate(arrays)
    return pd.concat([pd.Series(array).astype(arrays[-1].dtype) for array in arrays]).array


def _as_numbers(values: Any, name: str) -> Any:
    if values.dtype.kind == "M":
        raise ValueError(f"column {name!r} should hold numbers, but holds dates")
    return values if values.dtype == float else values.to_numpy(dtype=float, na_value=np.nan)


def _read_text(column: pd.Series, name: str, role: Role) -> Any:
    cells = Cells.of(column, name)
    real = cells.without(cells.placeholders())
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    if all(text.casefold() in _TRUTH for text in real.texts):
        truth = cells.filled().by_row([_TRUTH[text.casefold()] for text in real.texts])
        return pd.array(truth, dtype="boolean") if real.texts else truth
    if role == "number":
        return cells.filled().by_row(read_numbers(real.texts, name))
    if role == "any" and not declared and mostly_dates(real.texts):
        return cells.filled().by_row(read_dates(real.texts, name).clock)
    if declared:
        return _declared_factor(column, cells, role)
    if role == "label" and _same_as_numbers(real.texts):
        return cells.filled().by_row(read_numbers(real.texts, name))
    if role == "any" and mostly_numbers(real.texts, real.counts):
        numbers = read_numbers(real.texts, name, f". If they are labels, write C({name})")
        if not cells.spreadsheet_errors():  # which would be why the numbers are text
            warn(
                f"column {name!r} holds numbers as text, such as {examples(real.texts, 2)}. They "
                f"are read as numbers: if they are labels, write C({name})"
            )
        return cells.filled().by_row(numbers)
    return _text_factor(cells.as_missing(cells.spreadsheet_errors()), role)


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
    elif role != "key" and (
        marks := {text for text in cells.placeholders() if text.casefold() != "none"}
    ):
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
        cells = cells.as_missing(cells.spreadsheet_errors() - set(levels))
        labels = match_spellings(cells.texts, levels)
    return categorical(
        cells.codes, labels, list(dict.fromkeys([*levels, *labels])), bool(like.ordered)
    )


def numbers_in(frame: pd.DataFrame, name: str, role: str = "") -> Vector:
    """The column `name`, however its header is spelt. `role` is the option that names it."""
    return clean_column(take_column(with_headers(frame, [name]), name, role), name, "number")
