"""What one call of the base forecast or of the stock-out filter leaves for the next."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from paastats._data.panel.horizons import scramble
from paastats._data.panel.past import padded
from paastats._forecast.memory import Memory
from paastats._forecast.structure.pool import Totals
from paastats._shared.arrays import Indices
from paastats._shared.parts import as_part
from paastats._shared.stored import shape, stored

VERSION = 2
"""Of `State`. Raise it whenever a running sum is added, renamed or computed in another way."""


@stored("forecast state")
@dataclass(frozen=True)
class State:
    """All that has been taken in, in arrays and numbers alone.

    Attributes
    ----------
    rules
        A checksum of the settings, and of what was taken from the calendar and from training.
    fingerprint
        For each series, a checksum of the rows that `memory` has taken in.
    seal
        A checksum of the other fields, which shows whether a file has handed them on unchanged.
    """

    version: int
    memory: Memory
    sums: dict[str, Totals]
    rules: int
    fingerprint: Annotated[Indices, shape(None)]
    seal: int

    @classmethod
    def of(cls, memory: Memory, sums: dict[str, Totals], rules: int, fingerprint: Indices) -> State:
        parts = VERSION, memory, sums, rules, fingerprint
        state = cls(*parts, seal=checksum(parts))
        vars(state)["is_sound"] = True  # so it is not added up twice
        return state

    @cached_property
    def is_sound(self) -> bool:
        """Whether it is as this release left it. Nothing else of it may be read otherwise."""
        parts = self.version, self.memory, self.sums, self.rules, self.fingerprint
        return self.version == VERSION and self.seal == checksum(parts)

    def changed(self, fingerprint: Indices) -> Indices:
        """The series whose rows are no longer those that were taken in."""
        size = max(len(fingerprint), len(self.fingerprint))
        return np.flatnonzero(padded(fingerprint, size) != padded(self.fingerprint, size))


def usable(states: Mapping[str, Any], key: str, rules: int) -> State | None:
    """The state under `key`, unless it was edited or follows other `rules`."""
    try:
        state = as_part(states.get(key)).briefly()  # a loaded fit has its states still packed
    except ValueError:
        return None
    return state if isinstance(state, State) and state.is_sound and state.rules == rules else None


def combined(checksums: Sequence[Indices]) -> Indices:
    """One for each series from several, whose order counts. Zeros alone give 0."""
    factors = scramble(np.arange(len(checksums), dtype=np.uint64)).view(np.int64) | 1
    return factors @ np.array(checksums)


def checksum(value: Any) -> int:
    """Of records, dicts, sequences, arrays and plain values. A dict's order does not count."""
    total = 0
    for part in _as_bytes(value):
        total = zlib.crc32(part, total)
    return total


def _as_bytes(value: Any) -> Iterator[Any]:
    if is_dataclass(value):
        value = {item.name: getattr(value, item.name) for item in fields(value)}
    if isinstance(value, dict):
        value = [(name, value[name]) for name in sorted(value, key=str)]
    if isinstance(value, tuple | list):
        yield f"{len(value)} items".encode()
        for item in value:
            yield from _as_bytes(item)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype.str} {value.shape}".encode()
        yield np.ascontiguousarray(value)
    else:
        yield f"{value};".encode()
