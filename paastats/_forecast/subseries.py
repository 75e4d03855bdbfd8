"""Smoothing along many sequences of rows at once."""

from functools import cached_property
from typing import Any

import numpy as np

from paastats._data.panel.timeline import Timeline
from paastats._forecast.memory import Carry
from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.smoothing import discounted_sums


class Subseries:
    """Rows in subseries that are each smoothed alone: whole series, or the Mondays of each.

    The rows of one `label` are in time order. Arguments and results are in the order of the rows,
    and a place of -1 means that there is no such row. Half-lives count a subseries' rows, so a
    smoothed value stands still over a gap. With a `carry`, each sum goes on from an earlier pass,
    which kept it under its `name`.
    """

    def __init__(
        self, label: Indices, period: Indices, carry: Carry | None = None, name: str = "rows"
    ) -> None:
        self.size, self._label, self._carry, self._name = len(label), label, carry, name
        self._in_order = bool((label[1:] >= label[:-1]).all())
        self._order = np.arange(self.size) if self._in_order else np.argsort(label, kind="stable")
        self._rank = np.empty(self.size, dtype=np.int64)
        self._rank[self._order] = np.arange(self.size)
        self._sorted = Timeline(label[self._order], period[self._order])
        self._continues = np.diff(self._sorted.series, prepend=-1) == 0

    @cached_property
    def previous(self) -> Indices:
        """The place of the row before each, in its subseries."""
        return np.where(self._continues, np.roll(self._order, 1), -1)[self._rank]

    @cached_property
    def count(self) -> Indices:
        """How many rows each subseries has had, up to and including each row."""
        return self.streak(np.ones(self.size, dtype=bool), name=f"count of {self._name}", back=None)

    def latest(self, label: Indices, period: Indices) -> Indices:
        """The place of each label's last row up to and including each period."""
        return pick(self._order, self._sorted.latest(label, period), -1)

    def find(self, label: Indices, period: Indices) -> Indices:
        """The place of each label's row in each period."""
        return pick(self._order, self._sorted.find(label, period), -1)

    def going_back(self, place: Indices, rows: int) -> list[Indices]:
        """These places, then those of the rows before them, and so on for so many `rows`."""
        places = [place]
        for _ in range(rows - 1):
            places.append(pick(self.previous, places[-1], -1))
        return places

    def streak(self, holds: Mask, *, name: str = "", back: int | None = 0) -> Indices:
        """For how many rows on end `holds` has been true."""
        if self._carry is not None:
            return self.total(holds, np.inf, restart=~holds, name=name, back=back).astype(np.int64)
        rank = np.arange(self.size)
        breaks = np.where(holds[self._order], np.where(self._continues, -1, rank - 1), rank)
        return (rank - np.maximum.accumulate(breaks))[self._rank]

    def total(
        self,
        values: Any,
        half_life: float,
        restart: Mask | None = None,
        ages: Mask | None = None,
        *,
        name: str = "",
        back: int | None = 0,
    ) -> Matrix:
        """The sum of each value and those before it, with halving weights, along the last axis.

        A row marked in `restart` begins a new sum. With `ages`, the
        half-life counts only those rows.

        With a carry, its anchor is so many rows `back` from the last old one, and `values` must be
        right after that. With None, every old row is an anchor.
        """
        continues = self._continues if restart is None else self._continues & ~restart[self._order]
        decay: Any = 0.5 ** (1 / half_life)
        if ages is not None:
            decay = np.where(ages[self._order], decay, 1.0)
        values = np.asarray(values, dtype=float)
        if (carry := self._carry) is None:
            return self._sums(values, decay, continues)
        if back is not None:
            carry = carry.anchors(self._name, self._label, back)
        # An anchor begins a sum with its own total, from which the later rows go on.
        continues = continues.copy()
        continues[self._rank[carry.old]] = False
        return carry.keep(name, self._sums(carry.recalled(name, values), decay, continues))

    def _sums(self, values: Matrix, decay: Any, continues: Mask) -> Matrix:
        if self._in_order:
            return discounted_sums(values, decay, continues)
        sums = discounted_sums(values.take(self._order, axis=-1), decay, continues)
        return sums.take(self._rank, axis=-1)

    def mass(self, half_life: float) -> Vector:
        """The `total` of ones."""
        weights = np.exp2(np.maximum(-np.arange(self.count.max(initial=0)) / half_life, -100))
        return np.append(0, np.cumsum(weights)).take(self.count)

    def mean(
        self, values: Any, half_life: float, *, name: str = "", back: int | None = 0
    ) -> Matrix:
        return self.total(values, half_life, name=name, back=back) / self.mass(half_life)


def pick(values: Any, place: Indices, otherwise: Any = False) -> Any:
    """The values at each place along the last axis, and `otherwise` (or 0) for the place -1."""
    if not values.shape[-1]:
        values = np.zeros((*values.shape[:-1], 1), values.dtype)
    picked = values.take(place, axis=-1)
    np.copyto(picked, otherwise, where=place < 0)
    return picked


def ratio(top: Any, bottom: Any, otherwise: Any = 0.0) -> Any:
    """`top` over `bottom`, and `otherwise` where that is not positive."""
    with np.errstate(all="ignore"):
        result = top / bottom
    np.copyto(result, otherwise, where=bottom <= 0)
    return result
