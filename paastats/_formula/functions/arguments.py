"""Checking and converting what a function or an operator is given."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

MOST_COLUMNS = 10_000
"""The most columns that one transform may give."""


@dataclass(frozen=True)
class Labelled:
    """What C() and factor() return: values to be coded as a factor."""

    values: Any
    contrast: Any = None
    levels: Any = None


def flag(value: Any, what: str) -> bool:
    """TRUE or FALSE, or a number in its place. Python would take the text "FALSE" for true."""
    if isinstance(value, str) or np.ndim(value):
        raise ValueError(f"{what} must be TRUE or FALSE")
    return bool(value)


def whole_number(value: Any, what: str, least: int = 1, most: int = 10**9) -> int:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and value == int(value) and least <= value <= most):
        shown = value if number else repr(value) if np.ndim(value) == 0 else "several values"
        raise ValueError(f"{what} must be a whole number from {least} to {most:,}, not {shown}")
    return int(value)


def as_numbers(values: Any) -> Any:
    """A float array. Dates count the days since 1970, as in R."""
    if isinstance(values, pd.Series):
        if values.dtype.kind == "M":
            values = values.dt.tz_localize(None) - pd.Timestamp("1970-01-01")
        if values.dtype.kind == "m":
            values = values / pd.Timedelta(days=1)
        if values.dtype.kind in "biuf":
            return values.to_numpy(dtype=float, na_value=np.nan)
    elif (array := np.asarray(values)).dtype.kind in "biuf":
        return array.astype(float, copy=False)
    raise TypeError("it needs numbers")


def countable(values: Any) -> Any:
    """Truth values as 0 and 1, so that TRUE + TRUE is 2, and whole numbers as floats.

    A single whole number stays one, since it may be meant as a count.
    """
    _refuse_factor(values)
    if isinstance(values, bool | np.bool_):
        return int(values)
    if isinstance(values, pd.Series) and values.dtype.kind in "biuf" and values.dtype != float:
        return pd.Series(as_numbers(values), values.index)
    if isinstance(values, pd.DataFrame) and all(dtype.kind in "biu" for dtype in values.dtypes):
        return values.astype(float)
    if isinstance(values, np.ndarray) and values.dtype.kind == "b":
        return values.astype(int)
    return values


def is_text(values: Any) -> bool:
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        values = values.dtype.categories
    if isinstance(values, pd.Series | pd.Index | np.ndarray):
        return pd.api.types.infer_dtype(values) == "string"
    return isinstance(values, str)


def line_up(*values: Any) -> tuple[Any, ...]:
    """Values that are to be combined row by row, in shapes that give R's result."""
    for value in values:
        _refuse_factor(value)
    values = tuple(
        value.item() if isinstance(value, np.ndarray) and value.shape == (1,) else value
        for value in values
    )
    widths = {value.shape[1] for value in values if isinstance(value, pd.DataFrame)}
    if len(widths) > 1:
        raise ValueError(f"its matrices have {min(widths)} and {max(widths)} columns, not the same")
    lengths = {
        len(value) for value in values if isinstance(value, pd.Series | np.ndarray) and value.ndim
    }
    if len(lengths) > 1 and any(isinstance(value, pd.Series) for value in values):
        raise ValueError(
            "R would repeat a list of values down the rows. Use one value, or %in% to look for "
            "any of several"
        )
    values = repeat_columns(*values)
    if widths and any(np.ndim(value) == 1 for value in values):
        raise ValueError(
            "R would repeat a list of numbers down the rows of a matrix, and NumPy across its "
            "columns. For the columns, use a function such as np.multiply()"
        )
    return values


def repeat_columns(*values: Any) -> tuple[Any, ...]:
    """The values, with each column that stands beside a matrix repeated to its width.

    pandas would match the column's rows with the matrix's columns, and build rows x rows of NaN.
    """
    matrix = next((value for value in values if isinstance(value, pd.DataFrame)), None)
    if matrix is None:
        return values

    def repeat(column: pd.Series) -> pd.DataFrame:
        repeated = np.repeat(as_numbers(column)[:, None], matrix.shape[1], axis=1)
        return pd.DataFrame(repeated, matrix.index, matrix.columns)

    return tuple(repeat(value) if isinstance(value, pd.Series) else value for value in values)


def _refuse_factor(value: Any) -> None:
    if isinstance(value, Labelled):
        raise TypeError("a factor cannot be computed with. Put C() or factor() outermost")


def labels_of(data: Any) -> Any:
    return data.values if isinstance(data, Labelled) else data
