"""Numeric arrays as bytes. Equal ones are written once, and large ones so that they compress well.

A large array is written in planes: the first byte of every entry, then every second one, and so on.
Signs and exponents then lie together. Where neighbours along the first axis are alike, as dates or
the orders at rising service levels are, the planes are those of the differences of their bits.
"""

import hashlib
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from paastats._shared.stored import expect
from paastats._storage.budget import Budget

KINDS = "biuf"
_LEAST_IN_PLANES = 4096  # bytes


class ArrayWriter:
    """Gives each array's node for the tree. Their bytes are made only by `pieces`."""

    def __init__(self) -> None:
        self.size = 0
        self._written: list[tuple[Any, bool | None]] = []
        self._by_content: dict[Any, Any] = {}
        self._by_identity: dict[int, tuple[Any, Any]] = {}

    def __call__(self, array: Any) -> Any:
        if id(array) not in self._by_identity:  # the array is kept, so that its id stays its own
            self._by_identity[id(array)] = array, self._node(array)
        return self._by_identity[id(array)][1]

    def _node(self, array: Any) -> Any:
        little = array.astype(array.dtype.newbyteorder("<"), order="C", copy=False)
        digest = hashlib.sha256(little.reshape(-1).view(np.uint8)).digest()
        if (key := (little.dtype.str, little.shape, digest)) not in self._by_content:
            where, differenced = [little.dtype.str, list(little.shape), self.size], _way_of(little)
            node = {"array": where} if differenced is None else {"planes": [*where, differenced]}
            self._by_content[key] = node
            self._written.append((little, differenced))
            self.size += little.nbytes
        return self._by_content[key]

    def pieces(self) -> Iterator[bytes]:
        for array, differenced in self._written:
            if differenced is None:
                yield array.tobytes()
                continue
            bits = array.view(f"<u{array.itemsize}")
            if differenced:
                bits = np.concatenate([bits[:1], bits[1:] - bits[:-1]], dtype=bits.dtype)
            for plane in bits.reshape(-1).view(np.uint8).reshape(-1, array.itemsize).T:
                yield plane.tobytes()


def _way_of(array: Any) -> bool | None:
    """Whether its planes are differenced, or None if it is written as it is."""
    if array.nbytes < _LEAST_IN_PLANES or array.itemsize not in (2, 4, 8):
        return None
    return bool(array.dtype.kind != "f" or (array.ndim == 2 and array.itemsize == 4))


class ArrayReader:
    """Undoes `ArrayWriter`. An array that was written once is made once."""

    def __init__(self, content: bytes | memoryview, budget: Budget) -> None:
        self._content, self._budget = content, budget
        self._made: dict[Any, Any] = {}

    def __call__(self, dtype: str, shape: list[Any], start: int, differenced: Any = None) -> Any:
        """`differenced` is None unless the array is in planes."""
        known = re.fullmatch(rf"[<|][{KINDS}]\d\d?", dtype) and len(shape) <= 32
        is_shape = all(type(length) is int and length >= 0 for length in shape)
        expect(known and is_shape, "an array is malformed")
        key = dtype, tuple(shape), start, differenced
        if key not in self._made:
            # An array with no entries can still have rows, for each of which there will be work.
            entries = math.prod(max(length, 1) for length in shape)
            self._budget.spend(entries * np.dtype(dtype).itemsize, "its arrays")
            little = self._little(np.dtype(dtype), shape, start, differenced)
            self._made[key] = little.astype(little.dtype.newbyteorder("="), copy=False)
        return self._made[key]

    def _little(self, dtype: Any, shape: list[int], start: int, differenced: bool | None) -> Any:
        entries, width = math.prod(shape), dtype.itemsize
        content = np.frombuffer(self._content, np.uint8, entries * width, start)
        if differenced is None:
            return content.copy().view(dtype).reshape(shape)
        by_entry = np.empty((entries, width), np.uint8)
        for place, plane in enumerate(content.reshape(width, entries)):
            by_entry[:, place] = plane
        bits = by_entry.view(f"<u{width}").reshape(shape)
        if differenced:
            np.cumsum(bits, axis=0, dtype=bits.dtype, out=bits)
        return bits.view(dtype)
