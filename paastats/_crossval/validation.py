"""Folds of a panel: every series is cut at the same dates, with the gap that an order needs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from paastats._arrays import Indices
from paastats._crossval.folds import Blocked, Folds, Forward, LeaveOneOut, Shuffled, Split

_BLOCKS = 10


@dataclass(frozen=True)
class Validation:
    """`dates` has each period of the panel once, in order.

    No row within `gap` dates of a held-out one trains its order. With a horizon such demand was not
    known yet, and with a cover the two rows' totals would share some.
    """

    scheme: Folds | LeaveOneOut
    dates: Indices
    seed: int
    gap: int = 0

    @classmethod
    def of(cls, scheme: Folds | LeaveOneOut, dates: Indices, seed: int, gap: int) -> Validation:
        """With a gap around each of many scattered rows, none would be left: take blocks."""
        if gap and isinstance(scheme, Shuffled):
            scheme = Blocked(scheme.folds, 0)
        elif gap and isinstance(scheme, LeaveOneOut) and not scheme.strict:
            scheme = Blocked(min(_BLOCKS, len(dates)), 0)
        return cls(scheme, dates, seed, gap)

    @property
    def label(self) -> str:
        if isinstance(self.scheme, Forward | Blocked):
            return replace(self.scheme, gap=max(self.gap, self.scheme.gap)).label
        return self.scheme.label + (f", gap {self.gap}" if self.gap else "")

    def by(self, scheme: Folds) -> Validation:
        return replace(self, scheme=scheme)

    def splits(self, period: Indices) -> list[Split]:
        """The folds of rows with these periods. One that leaves them too few is passed over."""
        if np.array_equal(period, self.dates):
            return self._of_dates
        date = np.searchsorted(self.dates, period)
        splits = [
            (np.flatnonzero(np.isin(date, train)), np.flatnonzero(np.isin(date, test)))
            for train, test in self._of_dates
        ]
        return [(train, test) for train, test in splits if len(train) > 1 and len(test)]

    def check(self) -> None:
        """Raise `ValueError` if there are too few dates for these folds."""
        if self.gap or not isinstance(self.scheme, LeaveOneOut):
            self.splits(self.dates)

    def each_date(self, period: Indices, held_out: Indices) -> list[Split]:
        """Leave-one-out: a split for each of the periods `held_out`, in all series at once."""
        date = np.searchsorted(self.dates, period)
        return [
            (np.flatnonzero(np.abs(date - one) > self.gap), np.flatnonzero(date == one))
            for one in np.searchsorted(self.dates, held_out)
        ]

    @cached_property
    def _of_dates(self) -> list[Split]:
        if isinstance(self.scheme, LeaveOneOut):
            # Only the date in the middle is needed to see whether the gap leaves enough.
            return self._checked(self.each_date(self.dates, self.dates[len(self.dates) // 2 :][:2]))
        splits = self.scheme.splits(self.dates, self.seed)
        return self._checked([(self._apart(train, test), test) for train, test in splits])

    def _apart(self, train: Indices, test: Indices) -> Indices:
        before = np.searchsorted(test, train - self.gap)
        after = np.searchsorted(test, train + self.gap, side="right")
        return train[before == after]

    def _checked(self, splits: list[Split]) -> list[Split]:
        held_out = sum(len(test) for _, test in splits)
        if held_out >= 2 and min(len(train) for train, _ in splits) >= 2:
            return splits
        way_out = "a shorter horizon or cover" if self.gap else "a shorter gap or cv='loo'"
        raise ValueError(
            f"too few rows: with {self.label}, {len(self.dates)} rows leave fewer than 2 to train "
            f"on or to hold out. Use more rows, {way_out}."
        )
