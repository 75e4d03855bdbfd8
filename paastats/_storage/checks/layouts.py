"""The terms in which to say what a stored record may hold.

A record's annotations give the types of its fields. Its `Schema` adds the shapes and ranges. A
dimension is a number, None for any length, or a name. The first array with a name fixes that size
for the rest of the record and for the records in its fields. The caller may fix some beforehand,
such as the design's "columns".
"""

import itertools
import math
import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Sizes: TypeAlias = dict[str, int]
Check: TypeAlias = Callable[[Any, Sizes], None]
"""Raises `ValueError` with the rest of a sentence about the value, such as "is empty"."""

Dimension: TypeAlias = int | str | None

MOST_PERIODS = 2**40
"""The longest horizon or cover. Sums of periods then stay far from overflowing."""


class Schema:
    """A check for each field that needs one, in order, and `whole` for what relates them."""

    def __init__(self, whole: Check | None = None, /, **fields: Check) -> None:
        self.whole = whole
        self.fields = fields

    def check(self, holder: Any, sizes: Sizes, owner: str) -> None:
        """Check a record or a dict. A field that is None or absent is passed over."""
        values, where = holder if isinstance(holder, dict) else vars(holder), owner
        try:
            for name, check in self.fields.items():
                where = f"{owner}.{name}"
                if (value := values.get(name)) is not None:
                    check(value, sizes)
            where = owner
            if self.whole is not None:
                self.whole(holder, sizes)
        except ValueError as error:
            raise ValueError(f"{where} {error}") from None


def expect(condition: Any, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def floats(*shape: Dimension, finite: bool = False, most: float = math.inf) -> Check:
    """An array of numbers, with at most `most` along each dimension."""

    def check(value: Any, sizes: Sizes) -> None:
        _match(value, "iuf", shape, sizes)
        expect(max(value.shape) <= most, "is too large")
        expect(not finite or np.isfinite(value).all(), "is not finite")

    return check


def integers(*shape: Dimension) -> Check:
    return lambda value, sizes: _match(value, "iu", shape, sizes)


def booleans(*shape: Dimension) -> Check:
    return lambda value, sizes: _match(value, "b", shape, sizes)


def indices(*shape: Dimension, into: str) -> Check:
    """An array of positions along the size named `into`, or with no `shape` a single one."""

    def check(value: Any, sizes: Sizes) -> None:
        value = np.asarray(value)
        _match(value, "iu", shape, sizes)
        if value.size:
            inside = value.min() >= 0 and value.max() < sizes.get(into, math.inf)
            expect(inside, f"points outside the {into}")

    return check


def within(least: float, most: float = 2**62) -> Check:
    """A number from `least` to `most`."""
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


def rising(check: Check) -> Check:
    """For a sequence whose items increase."""

    def check_rising(values: Any, sizes: Sizes) -> None:
        each(check)(values, sizes)
        expect(all(a < b for a, b in itertools.pairwise(values)), "does not rise")

    return check_rising


def time_zone(name: Any, sizes: Sizes | None = None) -> None:
    """pandas opens the file that "dateutil/..." names, wherever it is."""
    expect(isinstance(name, str), "is not a time zone's name")
    harmless = not name.startswith("dateutil/") or re.fullmatch(r"[\w+-]+(/[\w+-]+)*", name)
    expect(harmless, "is not a time zone's name")


def _match(value: Any, kinds: str, shape: tuple[Dimension, ...], sizes: Sizes) -> None:
    expect(isinstance(value, np.ndarray), "is not an array")
    if value.dtype.kind not in kinds or value.ndim != len(shape):
        raise ValueError(f"is an array of the wrong kind ({value.dtype}, shape {value.shape})")
    for length, dimension in zip(value.shape, shape, strict=True):
        wanted = sizes.setdefault(dimension, length) if isinstance(dimension, str) else dimension
        if wanted is not None and length != wanted:
            raise ValueError(f"has shape {value.shape}, which does not fit the rest")
