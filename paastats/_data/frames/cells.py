"""A column's cells: read by their type where that tells, and otherwise as distinct texts.

Each text is then read once. As levels of a factor, people spell them with varying case and spaces.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from paastats._data.frames.numbers import (
    PLACEHOLDERS,
    is_plain_number,
    is_spreadsheet_error,
    restore_decimals,
)
from paastats._data.frames.tables import examples
from paastats._shared.arrays import Indices
from paastats._shared.messages import warn
from paastats._shared.row_warnings import MOST_NAMED, Row, warn_of_rows


def typed_values(column: pd.Series, name: str, as_labels: bool = False) -> Any:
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
        return pd.TimedeltaIndex(column).as_unit("us").array.copy()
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
        try:
            numbers = np.array(column.to_numpy(dtype=float, na_value=np.nan))
        except OverflowError:  # a Python integer of hundreds of digits
            return None
        if dtype.kind == "f" and getattr(dtype, "itemsize", 8) == 4:
            numbers = restore_decimals(numbers)
        # Long identifiers would run together as floats.
        too_long = as_labels and dtype.kind != "f" and (np.abs(numbers) >= 2**53).any()
        return None if too_long else numbers
    return None


def _dates(values: Any) -> Any:
    return pd.DatetimeIndex(values).as_unit("us").array.copy()


@dataclass(frozen=True)
class Cells:
    """A column as its distinct texts, how often each occurs, and which is in each row (or -1)."""

    name: str
    texts: list[str]
    counts: Indices
    codes: Indices
    index: pd.Index

    @classmethod
    def of(cls, column: pd.Series, name: str) -> "Cells":
        if isinstance(column.dtype, pd.CategoricalDtype):
            kept = column if column.cat.ordered else column.cat.remove_unused_categories()
            codes, values = kept.array.codes, kept.array.categories
        else:
            try:
                codes, values = pd.factorize(column)
            except (TypeError, NotImplementedError):
                raise ValueError(
                    f"column {name!r} holds lists or the like, not one value a row"
                ) from None
        counts = np.bincount(codes[codes >= 0], minlength=len(values))
        texts = [spell(value) for value in values.tolist()]
        return cls(name, texts, counts, codes, column.index).without({""})

    def without(self, unwanted: set[str]) -> "Cells":
        keep = np.array([text not in unwanted for text in self.texts], dtype=bool)
        recode = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)
        texts = [text for text in self.texts if text not in unwanted]
        return Cells(self.name, texts, self.counts[keep], recode[self.codes], self.index)

    def spreadsheet_errors(self) -> set[str]:
        return set(filter(is_spreadsheet_error, self.texts))

    def placeholders(self) -> set[str]:
        typed = {text for text in self.texts if text.casefold() in PLACEHOLDERS}
        return typed | self.spreadsheet_errors()

    def filled(self) -> "Cells":
        """Without placeholders such as "n/a", of which it warns."""
        return self.as_missing(self.placeholders())

    def as_missing(self, found: set[str]) -> "Cells":
        """Without the texts `found`, of which it warns."""
        rest = self.without(found)
        if rows := np.flatnonzero((rest.codes < 0) & (self.codes >= 0)).tolist():
            warn_of_rows(
                f"column {self.name!r} has <causes> in <count>, read as missing: <rows>",
                len(rows),
                [Row(label) for label in self.index[rows[:MOST_NAMED]]],
                causes=[examples(sorted(found))],
            )
        return rest

    def by_row(self, values: Any) -> Any:
        """For each row, the one of `values` that belongs to its text."""
        if isinstance(values, pd.DatetimeIndex | pd.TimedeltaIndex):
            return values.as_unit("us").array.take(self.codes, allow_fill=True)
        return np.append(values, np.nan)[self.codes]


def spell(value: object) -> str:
    """A cell as text, without the space around it. Whole numbers have no decimals."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).replace("\u200b", "").replace("\ufeff", "").strip()


def _fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def merge_spellings(texts: Sequence[str], counts: Indices, name: str) -> list[str]:
    """For each text, the commonest of those that differ from it only in case or spaces."""
    totals: dict[str, dict[str, int]] = {}
    for text, number in zip(texts, counts.tolist(), strict=True):
        spellings = totals.setdefault(_fold(text), {})
        spellings[text] = spellings.get(text, 0) + number
    usual = {key: max(sorted(group), key=group.__getitem__) for key, group in totals.items()}
    if merged := [group for group in totals.values() if len(group) > 1]:
        warn(
            f"column {name!r} has levels that differ only in case or spaces, such as "
            f"{examples(merged[0])}. They are taken as one level: rename them if they are not"
        )
    return [usual[_fold(text)] for text in texts]


def match_spellings(texts: Sequence[str], levels: Sequence[str]) -> list[str]:
    """Each text as the level that it stands for, or unchanged if there is none."""
    known = {_fold(level): level for level in levels}
    # read_csv turns the code "007" into 7 in a file where all codes happen to be digits.
    for level in levels:
        if is_plain_number(level) and level.isdigit():
            known.setdefault(level.lstrip("0") or "0", level)
    return [known.get(_fold(text), text) for text in texts]


def categorical(
    codes: Indices, labels: Sequence[object], levels: Sequence[object], ordered: bool
) -> pd.Categorical:
    """The rows' `labels[codes]` among `levels`. A code of -1 is a missing value."""
    place = {level: number for number, level in enumerate(levels)}
    recode = np.array([*(place[label] for label in labels), -1])
    return pd.Categorical.from_codes(recode[codes], pd.Index(list(levels)), ordered=ordered)
