"""Marks the records that a saved fit may hold, and has the terms to say what their fields may be.

A marked class is a dataclass whose fields are None, booleans, numbers, strings, numeric arrays,
tuples, lists, dicts, or other marked records. Its mark and its field names are part of the file
format: a new field needs a default, and any other change a migration.

An untrusted file's records are checked against their annotations alone:

    keep: Annotated[Indices, shape("inputs"), into("columns")]
    centre: Annotated[Vector, shape("inputs"), finite]

The first array with a named size fixes it for the record and for the records in its fields. The
caller may fix some beforehand: a rule gets its design's "rows" and "columns", and the columns of
each option that is a formula, such as "scale". What relates several fields goes in a method
``_check(sizes)``. Rules hand their arrays to compiled code, and loop as often as their fields say.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np

_Class = TypeVar("_Class", bound=type)

RECORDS: dict[str, type] = {}
MARKS: dict[type, str] = {}

MOST_PERIODS = 2**40
"""The longest horizon or cover. Sums of periods then stay far from overflowing."""

Sizes: TypeAlias = dict[str, int]
Check: TypeAlias = Callable[[Any, Sizes], None]
"""Raises `ValueError` with the rest of a sentence about the value, such as "is empty"."""


def stored(mark: str) -> Callable[[_Class], _Class]:
    """Class decorator: save instances under the name `mark`."""

    def register(cls: _Class) -> _Class:
        RECORDS[mark] = cls
        MARKS[cls] = mark
        return cls

    return register


def expect(condition: Any, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


@dataclass(frozen=True)
class Shape:
    """Each dimension is a length, the name of a size, or None for any length."""

    dimensions: tuple[int | str | None, ...]

    def __call__(self, array: Any, sizes: Sizes) -> None:
        complaint = f"has shape {array.shape}, which does not fit the rest"
        expect(array.ndim == len(self.dimensions), complaint)
        for length, dimension in zip(array.shape, self.dimensions, strict=True):
            is_named = isinstance(dimension, str)
            wanted = sizes.setdefault(str(dimension), length) if is_named else dimension
            expect(wanted in (None, length), complaint)


def shape(*dimensions: int | str | None) -> Shape:
    return Shape(dimensions)


def into(size: str) -> Check:
    """One position along a named size, or an array of them."""

    def check(value: Any, sizes: Sizes) -> None:
        places = np.asarray(value)
        inside = not places.size or (places.min() >= 0 and places.max() < sizes.get(size, math.inf))
        expect(inside, f"points outside the {size}")

    return check


def finite(array: Any, sizes: Sizes) -> None:
    expect(np.isfinite(array).all(), "is not finite")


def within(least: float, most: float = 2**62) -> Check:
    return lambda value, _: expect(least <= value <= most, f"is not from {least:g} to {most:g}")


def share(value: Any, sizes: Sizes) -> None:
    expect(0 < value < 1, "is not between 0 and 1")


def positive(value: Any, sizes: Sizes) -> None:
    expect(value > 0, "is not positive")


def one_of(*choices: Any) -> Check:
    return lambda value, _: expect(value in choices, f"is none of {choices}")


def each(check: Check) -> Check:
    """For the items of a list or tuple, or the values of a dict."""

    def check_each(values: Any, sizes: Sizes) -> None:
        for value in values.values() if isinstance(values, dict) else values:
            check(value, sizes)

    return check_each


def rising(least: float, most: float = 2**62) -> Check:
    """For a sequence of numbers that increase."""

    def check(values: Any, sizes: Sizes) -> None:
        each(within(least, most))(values, sizes)
        expect(all(a < b for a, b in itertools.pairwise(values)), "does not rise")

    return check


Share: TypeAlias = Annotated[float, share]
Periods: TypeAlias = Annotated[int, within(1, MOST_PERIODS)]
