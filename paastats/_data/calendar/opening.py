"""Which periods a business is open in: counting them, and finding them from the rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
from scipy.special import bdtr

from paastats._shared.arrays import Indices, Mask
from paastats._shared.stored import (
    Sizes,
    expect,
    rising,
    stored,
    within,
)

_RARE, _FEW = 0.1, 4
"""A slot may be closed with this share of an ordinary one's rows, or a few, as before Christmas."""

_FALSE_CLOSURES = 0.01
"""The chance that rows which are absent at random make any slot look closed."""


@stored("opening")
@dataclass(frozen=True)
class Opening:
    """The open ticks. A tick is a period, numbered from 1970 and not from the data's start.

    A tick is open if its remainder by `cycle` is among `slots`, unless it is one of `holidays`.
    The ticks `extra` are open although their slot is not. All three rise, and `slots` has at least
    one number from 0 to `cycle` - 1.
    """

    cycle: Annotated[int, within(1, 7 * 24 * 60)] = 1
    slots: Annotated[tuple[int, ...], rising(0)] = (0,)
    extra: Annotated[tuple[int, ...], rising(-(2**62))] = ()
    holidays: Annotated[tuple[int, ...], rising(-(2**62))] = ()

    @classmethod
    def of(cls, is_open: Mask) -> "Opening":
        """From a mask over one cycle."""
        if is_open.all() or not is_open.any():
            return cls()
        return cls(len(is_open), tuple(np.flatnonzero(is_open).tolist()))

    @property
    def always(self) -> bool:
        return len(self.slots) == self.cycle and not self.holidays

    def including(self, ticks: Indices) -> "Opening":
        """With each of `ticks` open, since it has a row."""
        closed = set(np.unique(ticks[~self.is_open(ticks)]).tolist())
        extra = sorted(closed.difference(self.holidays).union(self.extra))
        holidays = [tick for tick in self.holidays if tick not in closed]
        return replace(self, extra=tuple(extra), holidays=tuple(holidays))

    def widened(self) -> "Opening":
        """With every slot open that has had a row more than once."""
        slots = np.bincount(self._arrays[1] % self.cycle, minlength=self.cycle) > 1
        slots[self._arrays[0]] = True
        return Opening.of(slots).including(self._arrays[1])

    def is_open(self, ticks: Indices) -> Mask:
        return self.rank(ticks + 1) > self.rank(ticks)

    def rank(self, ticks: Indices) -> Indices:
        """The number of open ticks before each one, from an arbitrary start."""
        if self.always:
            return ticks
        _, extra, holidays = self._arrays
        exceptions = np.searchsorted(extra, ticks) - np.searchsorted(holidays, ticks)
        return self._regular_rank(ticks) + exceptions

    def at_rank(self, ranks: Indices) -> Indices:
        """The open tick of each rank."""
        if self.always:
            return ranks
        slots, extra, holidays = self._arrays
        extra_ranks = self.rank(extra)
        passed = np.searchsorted(extra_ranks, ranks)
        regular = ranks - passed
        open_before_holiday = self._regular_rank(holidays) - np.arange(len(holidays))
        regular = regular + np.searchsorted(open_before_holiday, regular, "right")
        cycles, place = np.divmod(regular, len(slots))
        ticks = cycles * self.cycle + slots[place]
        if not len(extra):
            return ticks
        nearest = np.minimum(passed, len(extra) - 1)
        return np.where(extra_ranks[nearest] == ranks, extra[nearest], ticks)

    def _regular_rank(self, ticks: Indices) -> Indices:
        cycles, slot = np.divmod(ticks, self.cycle)
        return cycles * len(self.slots) + np.searchsorted(self._arrays[0], slot)

    @cached_property
    def _arrays(self) -> tuple[Indices, ...]:
        parts = (self.slots, self.extra, self.holidays)
        return tuple(np.array(part, dtype=np.int64) for part in parts)

    def _check(self, sizes: Sizes) -> None:
        expect(self.slots and self.slots[-1] < self.cycle, "has no slots within its cycle")


def find_opening(ticks: Indices, per_day: int, per_week: int) -> Opening:
    """The weekly pattern of the sorted, distinct `ticks` that have rows."""
    is_open = _open_slots(ticks, per_week, fewest=2 if per_day == 1 else 3)
    if per_day > 1:
        # Hours that are closed every day, and whole days, show sooner than each hour of the week.
        days = np.unique(ticks // per_day)
        is_open &= np.tile(_open_hours(ticks, per_day), 7)
        is_open &= np.repeat(_open_slots(days, 7) & _outside_a_closed_weekend(days), per_day)
    lately = ticks[ticks > ticks[-1] - 2 * per_week] % per_week
    is_open |= np.bincount(lately, minlength=per_week) == 2
    return Opening.of(is_open).including(ticks)


def _open_hours(ticks: Indices, per_day: int) -> Mask:
    """Two lost rows can fall on one hour by chance, so a lone closed hour needs more days."""
    is_open = _open_slots(ticks, per_day)
    lone = np.roll(is_open, 1) & np.roll(is_open, -1)
    return is_open | (lone & _open_slots(ticks, per_day, fewest=4))


def _open_slots(ticks: Indices, cycle: int, fewest: int = 2) -> Mask:
    """A slot is closed if it came `fewest` times or more, and had too few rows for chance."""
    slots = np.arange(cycle)
    # Cycles without any row, such as a summer break, say nothing about the pattern.
    cycles = np.unique(ticks // cycle)
    chances = len(cycles) - (slots < ticks[0] % cycle) - (slots > ticks[-1] % cycle)
    rows = np.bincount(ticks % cycle, minlength=cycle)
    usual = np.average(rows / np.maximum(chances, 1), weights=rows)
    rare = rows <= np.maximum(_RARE * usual * chances, np.minimum(chances // 5, _FEW))
    unlikely = bdtr(rows, np.maximum(chances, 1), min(usual, 1)) < _FALSE_CLOSURES / cycle
    return ~(rare & unlikely & (chances >= fewest))


def _outside_a_closed_weekend(days: Indices) -> Mask:
    """Closed weekends are so common that one, between working days, is evidence enough."""
    weekend = np.isin(np.arange(7), [2, 3])  # day 0 was a Thursday
    crossed = (np.diff(days) == 3).any() and len(days) >= 5
    return ~weekend if crossed and not weekend[days % 7].any() else np.ones(7, dtype=bool)
