"""Ways to split dates into training and held-out parts, and the folds of a panel that follow.

Every series is cut at the same dates, with the gap that an order needs.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Protocol, TypeAlias

import numpy as np

from paastats._shared import checks
from paastats._shared.arrays import Indices
from paastats._shared.messages import count, did_you_mean
from paastats._shared.stored import (
    Share,
    stored,
    within,
)

Split: TypeAlias = tuple[Indices, Indices]
"""The positions of the training rows and of the held-out rows."""

_BLOCKS = 10  # that take the place of leave-one-out where there is a gap


class Folds(Protocol):
    @property
    def label(self) -> str: ...

    def splits(self, period: Indices, seed: int) -> list[Split]: ...


@dataclass(frozen=True)
class LeaveOneOut:
    """Each row in turn. Unless `strict`, a slow candidate may use folds or its own shortcut."""

    strict: bool
    label = "leave-one-out"


@dataclass(frozen=True)
class Shuffled:
    """The folds of scikit-learn's ``KFold(folds, shuffle=True, random_state=seed)``."""

    folds: int

    @property
    def label(self) -> str:
        return f"{self.folds} folds"

    def splits(self, period: Indices, seed: int) -> list[Split]:
        rows = _enough(len(period), self.folds, self.label)
        parts = np.array_split(np.random.RandomState(seed).permutation(rows), self.folds)
        return [(np.delete(rows, part), np.sort(part)) for part in parts]


@stored("forward")
@dataclass(frozen=True)
class Forward:
    """Folds that train on earlier rows only, as `forward` returns them."""

    folds: Annotated[int, within(1)]
    start: Share
    gap: Annotated[int, within(0)]

    def __repr__(self) -> str:
        gap = f", gap={self.gap}" if self.gap else ""
        return f"forward({self.folds}, start={self.start!r}{gap})"

    @property
    def label(self) -> str:
        return count(self.folds, "forward fold") + (f", gap {self.gap}" if self.gap else "")

    def splits(self, period: Indices, seed: int) -> list[Split]:
        first = max(2, int(self.start * len(period)))
        rows = _enough(len(period), first + 2, self.label)
        parts = np.array_split(rows[first:], min(self.folds, len(rows) - first))
        return [(rows[period < period[part[0]] - self.gap], part) for part in parts]


@stored("blocked")
@dataclass(frozen=True)
class Blocked:
    """Folds of consecutive rows, as `blocked` returns them."""

    folds: Annotated[int, within(2)]
    gap: Annotated[int, within(0)]

    @property
    def label(self) -> str:
        return f"{self.folds} blocks" + (f", gap {self.gap}" if self.gap else "")

    def splits(self, period: Indices, seed: int) -> list[Split]:
        rows = _enough(len(period), self.folds, self.label)
        return [
            (rows[(period < period[p[0]] - self.gap) | (period > period[p[-1]] + self.gap)], p)
            for p in np.array_split(rows, self.folds)
        ]


@dataclass(frozen=True)
class Splitter:
    """A scikit-learn splitter. It is never shown demand, which must not steer the folds."""

    splitter: Any

    @property
    def label(self) -> str:
        return type(self.splitter).__name__

    def splits(self, period: Indices, seed: int) -> list[Split]:
        splitter, rows = copy.deepcopy(self.splitter), np.arange(len(period))
        if getattr(splitter, "random_state", 0) is None:
            splitter.random_state = seed
        try:
            pairs = [(rows[a], rows[b]) for a, b in splitter.split(period[:, None])]
        except (IndexError, TypeError, ValueError) as error:
            raise ValueError(
                f"cv: {self.label} could not split the {len(rows)} usable rows ({error}). "
                "A splitter gets neither demand nor groups; PredefinedSplit takes any folds."
            ) from None
        if any(np.intersect1d(train, test).size for train, test in pairs):
            raise ValueError(f"cv: {self.label} trains on rows that it also holds out")
        return [(np.sort(train), np.sort(test)) for train, test in pairs if len(test)]


def forward(folds: int = 10, *, start: float = 0.3, gap: int = 0) -> Forward:
    """Validate forward in time: each fold is ordered from a fit to earlier rows only.

    Parameters
    ----------
    folds : int
        The number of refits. ``cv="forward"`` means the defaults.
    start : float
        The share of rows that only train. They get no held-out order.
    gap : int
        Periods left out between the training rows and each fold.

    Returns
    -------
    object
        A value for ``cv=``.
    """
    return Forward(
        checks.whole("folds", folds, 1),
        checks.share("start", start),
        checks.whole("gap", gap, 0),
    )


def blocked(folds: int = 10, gap: int = 0) -> Blocked:
    """Hold out blocks of consecutive rows, and train on the rows before and after them.

    Parameters
    ----------
    folds : int
        The number of blocks.
    gap : int
        Periods left out on each side of a block. A gap as long as the longest lag or window keeps
        held-out demand out of the training rows' covariates.

    Returns
    -------
    object
        A value for ``cv=``.
    """
    return Blocked(checks.whole("folds", folds, 2), checks.whole("gap", gap, 0))


def read_cv(cv: Any) -> Folds | LeaveOneOut:
    """What the argument ``cv=`` stands for."""
    named: dict[str, Folds | LeaveOneOut] = {"loo": LeaveOneOut(strict=True), "forward": forward()}
    if cv is None:
        return LeaveOneOut(strict=False)
    if isinstance(cv, Forward | Blocked):
        return cv
    if checks.is_whole(cv):
        return Shuffled(checks.whole("cv, as a number of folds,", cv, 2))
    if isinstance(cv, str):
        if cv in named:
            return named[cv]
    elif hasattr(cv, "split") and not isinstance(cv, type):
        return Splitter(cv)
    raise ValueError(
        "cv must be 'loo', 'forward', a number of folds, forward(...), blocked(...) or a "
        f"scikit-learn splitter, not {cv!r}.{did_you_mean(cv, named)}"
    )


def _enough(rows: int, needed: int, label: str) -> Indices:
    if rows < needed:
        raise ValueError(
            f"too few rows: {label} need at least {needed}, and {rows} are usable. "
            "Use fewer folds or cv='loo'."
        )
    return np.arange(rows)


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
            (np.flatnonzero(np.abs(date - left_out) > self.gap), np.flatnonzero(date == left_out))
            for left_out in np.searchsorted(self.dates, held_out)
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
