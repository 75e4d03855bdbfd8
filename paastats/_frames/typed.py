"""Columns whose type already says what they hold."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from paastats._frames.numbers import restore_decimals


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
