"""R's functions that work on each row alone. Their parameters have R's names and order."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from paastats._formula.functions.arguments import as_numbers, countable, flag, line_up

_DIGITS_OF_A_FLOAT = 15


def of_numbers(function: Callable[..., Any]) -> Callable[..., Any]:
    """One of NumPy's functions, which would otherwise take truth values for 16-bit floats."""
    return lambda x: function(countable(x))


def log(x: Any, base: Any = None) -> Any:
    if base is None:
        return np.log(countable(x))
    x, base = map(countable, line_up(x, base))
    result = np.log(x) / np.log(base)
    # The quotient can fall just short of a whole number, and floor(log(1000, 10)) must be 3.
    for special, exact in ((10, np.log10), (2, np.log2)):
        if np.any(np.asarray(base == special)):
            result = _like(np.where(base == special, exact(x), result), x, base)
    return result


def round_(x: Any, digits: Any = 0, *, ndigits: Any = None) -> Any:
    """R's rounding: to the nearer of the two candidates as floats, and to the even one at a tie.

    NumPy rounds x * 10^digits, which makes a tie of 0.15 although that float is below 0.15.
    `ndigits` is Python's name for `digits`.
    """
    x, digits = line_up(x, digits if ndigits is None else ndigits)
    values, places = as_numbers(x), np.floor(as_numbers(digits) + 0.5)
    size, scale = np.abs(values), 10.0 ** np.clip(places, -308, 308)
    below = np.floor(size * scale)
    down, up = below / scale, np.ceil(size * scale) / scale
    tie = size - down == up - size
    nearest = np.where((size - down < up - size) | (tie & (below % 2 == 0)), down, up)
    # With more digits than a float holds, there is nothing to round.
    magnitude = (np.frexp(size)[1] - 0.5) * np.log10(2)
    whole_already = (places != 0) & (places + magnitude > _DIGITS_OF_A_FLOAT)
    result = np.where(whole_already, values, np.copysign(nearest, values))
    if result.ndim == 0 and places == 0 and np.isfinite(result):
        return int(result)  # as Python's round gives, for use as a count
    return _like(result, x, digits)


def pmin(*values: Any, na_rm: Any = False) -> Any:
    return _extreme(np.fmin if flag(na_rm, "na.rm") else np.minimum, values)


def pmax(*values: Any, na_rm: Any = False) -> Any:
    return _extreme(np.fmax if flag(na_rm, "na.rm") else np.maximum, values)


def _extreme(function: np.ufunc, values: tuple[Any, ...]) -> Any:
    if not values:
        raise TypeError("it needs a column")
    return reduce(function, map(countable, line_up(*values)))


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    """`yes` where `test` is true, `no` where it is false, and missing where it is missing."""
    if np.ndim(test) < max(np.ndim(yes), np.ndim(no)):
        # R's result has the shape of the test, so it would drop all rows or columns but the first.
        raise ValueError(
            "the test of ifelse() needs a value for each value that it chooses. For one choice "
            "in all rows, write: yes if test else no"
        )
    test, yes, no = line_up(test, yes, no)
    truth = as_numbers(test)
    logical = _is_logical(yes) and _is_logical(no)
    result = _like(np.where(truth, countable(yes), countable(no)), test)
    if (missing := np.isnan(truth)).any():
        result = (
            result.mask(missing) if hasattr(result, "mask") else np.where(missing, np.nan, result)
        )
    if logical and isinstance(result, pd.Series):
        return result.astype("boolean" if result.hasnans else bool)
    return result


def _is_logical(value: Any) -> bool:
    return isinstance(value, bool) or getattr(getattr(value, "dtype", None), "kind", "") == "b"


def _like(result: Any, *arguments: Any) -> Any:
    """An array as a Series or a DataFrame, if it was computed from one."""
    if any(isinstance(argument, pd.Series | pd.DataFrame) for argument in arguments):
        return pd.Series(result) if result.ndim == 1 else pd.DataFrame(result)
    return result[()]


def combine(*values: Any) -> Any:
    """R's ``c``."""
    if len(values) == 1 and isinstance(values[0], pd.Series):
        return values[0]
    if not values or any(isinstance(value, pd.Series | pd.DataFrame) for value in values):
        raise TypeError("c() joins fixed values, as in c(1, 2), and not columns")
    return np.hstack(values)
