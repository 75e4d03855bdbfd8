"""Checks of a method's options, so that a mistake surfaces before any fitting."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from paastats._shared import checks
from paastats._shared.messages import did_you_mean


def number(name: str, value: Any) -> None:
    if not checks.is_number(value) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")


def positive(name: str, value: Any, most: float = math.inf) -> None:
    if checks.positive(name, value) > most:
        raise ValueError(f"{name} must be at most {most:g}, not {value!r}")


def whole(name: str, value: Any, least: int = 1, *, optional: bool = False) -> None:
    if not (optional and value is None):
        checks.whole(name, value, least)


def wholes(name: str, value: Any, example: tuple[int, ...], least: int) -> tuple[int, ...]:
    """A sequence of whole numbers as a tuple."""
    if not isinstance(value, tuple | list):
        raise TypeError(f"{name} must be a tuple such as {example}, not {value!r}")
    return tuple(checks.whole(f"each entry of {name}", entry, least) for entry in value)


def flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")


def choice(name: str, value: Any, known: Collection[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in known:
        listed = ", ".join(map(repr, known))
        raise ValueError(
            f"{name} must be one of {listed}, not {value!r}.{did_you_mean(value, known)}"
        )
