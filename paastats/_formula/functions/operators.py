"""Arithmetic, comparisons and logic, with R's values. Operators go by their names in `ast`."""

import numbers
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from paastats._formula.functions.arguments import as_numbers, countable, is_text, line_up

LOGIC: dict[str, Callable[..., Any]] = {
    "BitAnd": np.logical_and,
    "BitOr": np.logical_or,
    "Invert": np.logical_not,
    "Not": np.logical_not,
}
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "FloorDiv": operator.floordiv,
    "Mod": operator.mod,
    "Pow": np.float_power,  # whole numbers would overflow, or grow without limit
    "MatMult": operator.matmul,
    "USub": operator.neg,
    "UAdd": operator.pos,
}
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
}


def operate(name: str, *operands: Any, keep_missing: bool = True) -> Any:
    """Apply an operator row by row.

    With `keep_missing`, a truth value may be missing, as in R. Without, it is always true or false,
    which is what code written for NumPy expects.
    """
    if name in ("In", "NotIn"):
        found = _is_in(*operands)
        return found if name == "In" else np.logical_not(found)
    if name != "MatMult":
        operands = line_up(*operands)
    if name in _COMPARISONS:
        result = _compare(name, *operands)
        missing = pd.isna(operands[0]) | pd.isna(operands[1])
        return _with_missing(result, missing) if keep_missing else result
    require_operands(name, operands)
    if name in LOGIC:
        return _three_valued(name, operands) if keep_missing else LOGIC[name](*operands)
    if name in ("Mod", "FloorDiv") and _kind(operands[0]) == "m" and _is_number(operands[1]):
        # pandas would count in the unit of its clock, which is a fraction of a second.
        operands = (as_numbers(operands[0]), operands[1])
        return pd.Series(ARITHMETIC[name](*operands))
    if name == "USub" and _kind(operands[0]) == "b":
        return 0 - countable(operands[0])  # not -0.0, by which a division would change its sign
    if name == "Pow":
        return _power(*map(countable, operands))
    return ARITHMETIC[name](*map(countable, operands))


def _power(base: Any, exponent: Any) -> Any:
    """A negative number has only whole powers in R, and in NumPy also infinite ones."""
    undefined = (base < 0) & (np.mod(exponent, 1) != 0)
    return np.float_power(base, exponent) * np.where(undefined, np.nan, 1.0)


def require_operands(name: str, operands: tuple[Any, ...]) -> None:
    """Refuse text and lists, which Python would repeat or format to any size. Text can be added."""
    if name not in LOGIC and name not in ARITHMETIC:
        raise TypeError("bit shifts are not available")
    for operand in operands:
        if name != "Add" and (
            isinstance(operand, str | list | tuple) or _kind(operand) in ("O", "U", "S")
        ):
            needs = "logic needs true or false values" if name in LOGIC else None
            raise TypeError(needs or "arithmetic needs numbers, not text or lists")


def _kind(value: Any) -> str:
    return getattr(getattr(value, "dtype", None), "kind", "")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | pd.DataFrame) or _kind(value) in ("b", "i", "u", "f")


def _compare(name: str, left: Any, right: Any) -> Any:
    # R would compare them as text, and pandas would find that they are never equal.
    if (_is_number(left) and is_text(right)) or (_is_number(right) and is_text(left)):
        raise TypeError("it compares numbers with text. Write both as numbers, or both as text")
    return _COMPARISONS[name](left, right)


def _is_in(values: Any, table: Any) -> Any:
    """R's %in%, which is false for a missing value."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        if isinstance(table, pd.Series | pd.DataFrame):
            raise TypeError("%in% needs the column on its left, as in x %in% c(1, 2)")
        return values in table if np.ndim(table) or not _is_number(table) else values == table
    if isinstance(table, pd.Series | pd.DataFrame):
        raise TypeError("%in% needs fixed values on its right, as in x %in% c(1, 2)")
    if not np.size(table):
        raise ValueError("%in% needs at least one value on its right")
    listed = list(table) if isinstance(table, list | tuple | set) else np.ravel(table).tolist()
    return reduce(operator.or_, (_compare("Eq", values, item).fillna(False) for item in listed))


def _three_valued(name: str, operands: tuple[Any, ...]) -> Any:
    """Logic in which a missing value matters only if it could change the result."""
    values = [countable(operand) for operand in operands]
    missing = reduce(operator.or_, map(pd.isna, values))
    # A missing value counts as true here, since it is not zero.
    result = LOGIC[name](*(value != 0 for value in values))
    if name == "BitAnd":
        missing = missing & result
    elif name == "BitOr":
        left, right = (abs(value) > 0 for value in values)
        missing = missing & np.logical_not(left | right)
    return _with_missing(result, missing)


def _with_missing(truth: Any, missing: Any) -> Any:
    if not np.asarray(missing).any():
        return truth
    if isinstance(truth, pd.Series):
        return truth.astype("boolean").mask(missing)
    if isinstance(truth, pd.DataFrame):
        return truth.astype(float).mask(missing)
    return np.where(missing, np.nan, truth)[()]
