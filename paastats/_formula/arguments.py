"""Checks on what a transform is given."""

import math
import numbers
from typing import Any

import numpy as np
import pandas as pd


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
