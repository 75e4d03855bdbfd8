"""Many records of one kind, held as a few long arrays.

A chain has a rule for each series, candidate, horizon and service level: millions of records with
tiny arrays, many of them the same. Stacked field by field they take a fraction of the memory, and
are sent, saved and checked at the speed of arrays. `Stack.take` makes records of them again.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Generic, TypeAlias, TypeVar

import numpy as np

from paastats._shared.arrays import Indices, Mask, Vector, distinct
from paastats._shared.parts import Part
from paastats._shared.stored import MARKS, RECORDS, Sizes, expect, into, shape, stored

_Item = TypeVar("_Item")
_BLOCK = 4096  # items, which a loaded fit reads together
_FEWEST_STACKED = 16  # distinct items; fewer stay as they are


@stored("listed")
@dataclass(frozen=True, eq=False)
class Listed:
    """Items as they are, because they are few or have nothing in common."""

    items: list[Any]

    def __len__(self) -> int:
        return len(self.items)

    def take(self, places: Indices) -> list[Any]:
        return [self.items[place] for place in places.tolist()]

    def kinds(self) -> Indices:
        return np.arange(len(self))


@stored("repeated")
@dataclass(frozen=True, eq=False)
class Repeated:
    """Item i is the one at ``which[i]`` among the `distinct` ones."""

    which: Annotated[Indices, shape(None)]
    distinct: Column

    def __len__(self) -> int:
        return len(self.which)

    def take(self, places: Indices) -> list[Any]:
        wanted, inverse = np.unique(self.which[places], return_inverse=True)
        items = self.distinct.take(wanted)
        return [items[place] for place in inverse.tolist()]

    def kinds(self) -> Indices:
        return self.distinct.kinds()[self.which]

    def _check(self, sizes: Sizes) -> None:
        into("items")(self.which, {"items": len(self.distinct)})


@stored("stacked_numbers")
@dataclass(frozen=True, eq=False)
class Numbers:
    values: Annotated[Vector | Mask, shape(None)]

    def __len__(self) -> int:
        return len(self.values)

    def take(self, places: Indices) -> list[Any]:
        return list(self.values[places].tolist())

    def kinds(self) -> Indices:
        if self.values.dtype.kind != "f":
            return _numbered(self.values.tolist())
        # If the least and the most are in range, all are. Either is the first NaN, if there is one.
        kinds = np.zeros(len(self), dtype=np.int64)
        if len(self):
            kinds[[self.values.argmin(), self.values.argmax()]] = 1, 2
        return kinds


@stored("stacked_arrays")
@dataclass(frozen=True, eq=False)
class Arrays:
    """`flat` has their entries, one array after another, and `shapes` a row for each."""

    flat: Annotated[Vector | Mask, shape(None)]
    shapes: Annotated[Indices, shape(None, None)]

    def __len__(self) -> int:
        return len(self.shapes)

    @cached_property
    def _edges(self) -> Indices:
        return np.append(0, self.shapes.prod(axis=1).cumsum())

    def take(self, places: Indices) -> list[Any]:
        spans = zip(self._edges[places].tolist(), self._edges[places + 1].tolist(), strict=True)
        arrays = [self.flat[start:stop] for start, stop in spans]
        if self.shapes.shape[1] == 1:
            return arrays
        return list(map(np.reshape, arrays, self.shapes[places].tolist()))

    def kinds(self) -> Indices:
        if self.flat.dtype.kind in "iu":  # these may point into other arrays
            return _numbered([_key(array) for array in self.take(np.arange(len(self)))])
        not_finite = np.searchsorted(np.flatnonzero(~np.isfinite(self.flat)), self._edges)
        return _numbered_rows(np.column_stack([self.shapes, np.diff(not_finite) > 0]))

    def _check(self, sizes: Sizes) -> None:
        fits = ((self.shapes >= 0) & (self.shapes <= max(len(self.flat), 2**16))).all()
        expect(fits and 1 <= self.shapes.shape[1] <= 3, "has shapes that no array has")
        total = self.shapes.astype(float).prod(axis=1).sum()  # which cannot overflow
        expect(total == len(self.flat), "does not have the entries of its shapes")


@stored("stacked_fields")
@dataclass(frozen=True, eq=False)
class Fields:
    """Records with this `mark`, or without one dicts with the same keys: a column for each."""

    mark: str | None
    columns: dict[Any, Column]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def take(self, places: Indices) -> list[Any]:
        rows = zip(*(column.take(places) for column in self.columns.values()), strict=True)
        make, names = dict if self.mark is None else RECORDS[self.mark], list(self.columns)
        if make is dict:
            return [dict(zip(names, row, strict=True)) for row in rows]
        if names == _field_names(make)[: len(names)]:
            return [make(*row) for row in rows]  # twice as quick as by name
        return [make(**dict(zip(names, row, strict=True))) for row in rows]

    def kinds(self) -> Indices:
        return _numbered_rows(np.column_stack([one.kinds() for one in self.columns.values()]))

    def _check(self, sizes: Sizes) -> None:
        expect(self.mark is None or self.mark in RECORDS, "are of no known record")
        expect(len(set(map(len, self.columns.values()))) == 1, "differ in their lengths")


Column: TypeAlias = Listed | Repeated | Numbers | Arrays | Fields
"""`take` gives the items at some places. `kinds` numbers the items, so that those with one number
differ only in floats and flags that no check tells apart."""


@stored("stack")
@dataclass(frozen=True, eq=False)
class Stack(Generic[_Item]):
    """A sequence of items in `blocks`, of which each ends before its entry of `ends`."""

    blocks: tuple[Part[Column], ...]
    ends: tuple[int, ...]

    @classmethod
    def of(cls, items: Sequence[_Item]) -> Stack[_Item]:
        starts = range(0, len(items), _BLOCK)
        blocks = tuple(Part(_stacked(items[start : start + _BLOCK])) for start in starts)
        return cls(blocks, tuple(min(start + _BLOCK, len(items)) for start in starts))

    @classmethod
    def end_to_end(cls, stacks: Sequence[Stack[_Item]]) -> Stack[_Item]:
        blocks: list[Part[Column]] = []
        ends: list[int] = []
        for stack in stacks:
            start = ends[-1] if ends else 0
            blocks += stack.blocks
            ends += [start + end for end in stack.ends]
        return cls(tuple(blocks), tuple(ends))

    def __len__(self) -> int:
        return self.ends[-1] if self.ends else 0

    def take(self, places: Indices) -> list[_Item]:
        """The items at some rising places. What they shared when they were stacked, they share."""
        if len(self.blocks) == 1:
            return self.blocks[0].value.take(places)
        items, block_of = [], np.searchsorted(self.ends, places, side="right")
        for block in distinct(block_of).tolist():
            start = self.ends[block - 1] if block else 0
            items += self.blocks[block].briefly().take(places[block_of == block] - start)
        return items

    def with_sizes(self) -> Iterator[tuple[Part[Column], int]]:
        """Each block, and the number of items that it should have."""
        return zip(self.blocks, np.diff([0, *self.ends]).tolist(), strict=True)

    def _check(self, sizes: Sizes) -> None:
        is_rising = (np.diff([0, *self.ends]) > 0).all()
        expect(is_rising and len(self.ends) == len(self.blocks), "has ends that fit no blocks")


def examples(column: Column) -> list[Any]:
    """One item of each kind. If these pass a check of their annotations, all do."""
    return column.take(np.sort(np.unique(column.kinds(), return_index=True)[1]))


def _stacked(items: Sequence[Any]) -> Column:
    if len(items) < _FEWEST_STACKED:
        return Listed(list(items))
    objects = {id(item): item for item in items}  # a series' levels share most of theirs
    keys = {address: _key(item) for address, item in objects.items()}
    which = _numbered([keys[id(item)] for item in items])
    has_repeats = which.max() + 1 < len(items)
    if not which.any() or (has_repeats and not _are_numbers(items)):
        firsts = np.unique(which, return_index=True)[1].tolist()
        return Repeated(which.astype(np.int16), _stacked([items[first] for first in firsts]))

    first = items[0]
    if any(type(item) is not type(first) for item in items):
        return Listed(list(items))
    if _are_numbers(items):
        return Numbers(np.array(items))
    if _is_array(first) and len({(item.dtype, item.ndim) for item in items}) == 1:
        flat = np.concatenate([item.ravel() for item in items])
        return Arrays(flat, np.array([item.shape for item in items]))
    if type(first) in MARKS:
        names = _field_names(type(first))
        columns = {name: _stacked([getattr(item, name) for item in items]) for name in names}
        return Fields(MARKS[type(first)], columns)
    if type(first) is dict and first and all(list(item) == list(first) for item in items):
        return Fields(None, {key: _stacked([item[key] for item in items]) for key in first})
    return Listed(list(items))


def _key(item: Any) -> Any:
    """Equal for items of which one can stand for the other."""
    if _is_array(item):
        return item.dtype.str, item.shape, item.tobytes()
    if item is None or isinstance(item, bool | int | float | str):
        return type(item), repr(item)
    if type(item) in (tuple, dict):
        parts = item.items() if isinstance(item, dict) else item
        return type(item), tuple(map(_key, parts))
    return id(item)


def _is_array(item: Any) -> bool:
    return type(item) is np.ndarray and item.dtype.kind in "biuf" and 1 <= item.ndim <= 3


def _are_numbers(items: Sequence[Any]) -> bool:
    return all(isinstance(item, bool | int | float) for item in items)


def _numbered(keys: Sequence[Hashable]) -> Indices:
    """A number for each, which equal keys share, in the order in which they first come."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


def _numbered_rows(table: Indices) -> Indices:
    rows = np.ascontiguousarray(table, dtype=np.int64)
    return _numbered(rows.view(f"V{8 * rows.shape[1]}").ravel().tolist())


def _field_names(cls: Any) -> list[str]:
    return [item.name for item in dataclasses.fields(cls) if item.init]
