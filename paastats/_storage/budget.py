"""Keeping what a file unpacks to within `max_bytes`.

A few bytes of a file can stand for far more memory: a range, an array that is read twice, or
millions of empty lists. So each value is charged for before it is made.
"""

import json
import math
import re
from typing import Any

import numpy as np

_LEAST = 2**25  # bytes that any file may take, so that max_bytes need not allow for overheads
_DEEPEST = 200
# Bytes that Python takes for a list or dict, and for an item, in the parsed tree and its copy.
_CONTAINER, _ITEM = 250, 70
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{},"'))


class TooLargeError(MemoryError):
    """The file would take more memory than `max_bytes`."""


class Budget:
    """The bytes that are `left` for a file's values."""

    def __init__(self, max_bytes: float, is_stated: bool = True) -> None:
        self.left = max(max_bytes, _LEAST)
        self._unforeseen = self.left if is_stated else math.inf

    def foresee(self, size: float, what: str) -> None:
        """For what is made only if it is needed. A limit that was stated is for all of that."""
        self._unforeseen -= size
        if self._unforeseen < 0:
            raise TooLargeError(f"there is no room for {what}")

    def check(self, size: float, what: str) -> None:
        """For memory that is needed only for a while."""
        if size > self.left:
            raise TooLargeError(f"there is no room for {what[:1].lower()}{what[1:]}")

    def spend(self, size: float, what: str) -> None:
        self.check(size, what)
        self.left -= size


def parse_json(content: bytes, budget: Budget) -> Any:
    """The tree in `content`, once its size and depth are known to be harmless."""
    unescaped = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = unescaped.translate(None, _NOT_STRUCTURE)
    # Most texts hold no bracket or comma. Dropping their quotes changes no other mark's meaning.
    marks = np.frombuffer(structure.replace(b'""', b""), np.uint8)
    budget.check(10 * len(marks), "its values")  # for the arrays below
    in_text = np.logical_xor.accumulate(marks == ord('"'))
    marks = marks[~in_text]
    opens = (marks == ord("[")) | (marks == ord("{"))
    containers, items = int(opens.sum()), int((marks == ord(",")).sum())
    # One character beyond Latin-1 makes Python widen every character of its text.
    width = 1 if content.isascii() and not re.search(rb"\\u[dD]", content) else 4
    budget.spend(width * len(content) + _CONTAINER * containers + _ITEM * items, "its values")

    brackets = (marks != ord(",")) & (marks != ord('"'))
    if np.count_nonzero(brackets) != 2 * containers:
        raise ValueError("its brackets do not match")
    if np.cumsum(np.where(opens[brackets], 1, -1)).max(initial=0) > _DEEPEST:
        raise ValueError(f"its values are nested more than {_DEEPEST} deep")
    return json.loads(content.decode("utf-8"))
