"""Checks of single arguments, with one wording for their errors."""

import math
import numbers
from typing import Any

import numpy as np


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.bool_)


def is_whole(value: Any) -> bool:
    return is_number(value) and isinstance(value, numbers.Integral)


def whole(name: str, value: Any, least: int) -> int:
    if not is_whole(value) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def positive(name: str, value: Any) -> float:
    if not is_number(value) or not 0 < value < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def share(name: str, value: Any, *, ends: bool = False) -> float:
    """A number between 0 and 1, which may be 0 or 1 itself if `ends`."""
    if not is_number(value) or not (0 <= value <= 1 if ends else 0 < value < 1):
        span = "from 0 to 1" if ends else "strictly between 0 and 1"
        raise ValueError(f"{name} must be a number {span}, not {value!r}")
    return float(value)
