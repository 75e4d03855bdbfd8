"""Checks of a method's options, so that a mistake surfaces before any fitting."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from paastats._messages import did_you_mean


def number(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}")


def positive(name: str, value: Any, most: float = math.inf) -> None:
    number(name, value)
    if not 0 < value <= most:
        limit = "" if math.isinf(most) else f" and at most {most:g}"
        raise ValueError(f"{name} must be above 0{limit}, not {value!r}")


def whole(name: str, value: Any, least: int = 1, *, optional: bool = False) -> None:
    if optional and value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}")


def wholes(name: str, value: Any, example: tuple[int, ...], least: int) -> tuple[int, ...]:
    """A sequence of whole numbers as a tuple."""
    if not isinstance(value, tuple | list):
        raise TypeError(f"{name} must be a tuple such as {example}, not {value!r}")
    for entry in value:
        whole(f"each entry of {name}", entry, least)
    return tuple(int(entry) for entry in value)


def flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")


def choice(name: str, value: Any, known: Collection[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in known:
        listed = ", ".join(map(repr, known))
        raise ValueError(
            f"{name} must be one of {listed}, not {value!r}.{did_you_mean(value, known)}"
        )
