"""Sums over series, by label and period. They are all that one series learns from the others.

A group that is taken out of a fit keeps the other series' share of each sum, and adds its own. So
it orders as it did in the fit, and its file holds no other series' rows.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pandas as pd

from paastats._data.panel.timeline import Timeline
from paastats._forecast.subseries import Subseries, pick
from paastats._shared.arrays import Indices, Mask, Matrix, distinct, runs
from paastats._shared.stored import (
    finite,
    shape,
    stored,
)

NO_LABEL = -1
_BY_GROUP = ("season ", "size ", "surprise ", "year ")  # how the names of such sums begin
_SPARE_BITS = 16  # at the end of a label, to which a place in the season may be added


def labels_of(values: Any) -> Indices:
    """A number for each value, which is the same whatever other values there are."""
    codes, distinct = pd.factorize(values)
    return np.array([*map(_label, distinct.tolist()), NO_LABEL], dtype=np.int64)[codes]


def _label(value: Any) -> int:
    text = repr(value + 0.0) if isinstance(value, bool | int | float) else str(value)
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=5).digest()
    return int.from_bytes(digest, "big") << _SPARE_BITS


def with_phase(label: Indices, phase: Indices) -> Indices:
    return label + phase % 2**_SPARE_BITS


@stored("totals")
@dataclass(frozen=True)
class Totals:
    """`sums` has a row for each term, and a column for each pair of `label` and `period`."""

    label: Annotated[Indices, shape("sums")]
    period: Annotated[Indices, shape("sums")]
    sums: Annotated[Matrix, shape(None, "sums"), finite]

    @classmethod
    def of(cls, label: Indices, period: Indices, terms: Any) -> Totals:
        """The pairs come out sorted."""
        label_code, labels = pd.factorize(label, sort=True)
        period_code, periods = pd.factorize(period, sort=True)
        cell, cells = pd.factorize(label_code * len(periods) + period_code, sort=True)
        sums = np.array([np.bincount(cell, term, len(cells)) for term in terms], dtype=float)
        which_label, which_period = np.divmod(cells, max(len(periods), 1))
        return cls(labels[which_label], periods[which_period], sums)

    def plus(self, other: Totals, sign: int = 1) -> Totals:
        return Totals.of(
            np.append(self.label, other.label),
            np.append(self.period, other.period),
            np.hstack([self.sums, sign * other.sums]),
        )

    def take(self, kept: Mask | Indices) -> Totals:
        return Totals(self.label[kept], self.period[kept], self.sums[:, kept])

    def of_groups(self, labels: Indices) -> Totals:
        """Only those with one of the `labels`, at any place in the season."""
        groups = distinct(labels >> _SPARE_BITS)
        first, end = (self.label.searchsorted((groups + more) << _SPARE_BITS) for more in (0, 1))
        return self.take(runs(first, end - first))

    def at(self, label: Indices, period: Indices) -> Matrix:
        """The sums of each label in each period, which are 0 if it has none."""
        return pick(self.sums, self._timeline.find(self._rank(label), period))

    def until(self, label: Indices, period: Indices, half_life: float = np.inf) -> Matrix:
        """The sums of each label up to and including each period, with halving weights."""
        return self._latest(self._by_label.total(self.sums, half_life), label, period)

    def mean_until(self, label: Indices, period: Indices, half_life: float) -> Matrix:
        """The same as a mean over the periods that have sums."""
        return self._latest(self._by_label.mean(self.sums, half_life), label, period)

    def _latest(self, running: Matrix, label: Indices, period: Indices) -> Matrix:
        return pick(running, self._timeline.latest(self._rank(label), period))

    @cached_property
    def _by_label(self) -> Subseries:
        return Subseries(self._timeline.series, self._timeline.period)

    @cached_property
    def _labels(self) -> pd.Index:
        return pd.Index(np.unique(self.label))

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline(self._rank(self.label), self.period)

    def _rank(self, label: Indices) -> Indices:
        """A label without sums comes after all the others."""
        rank = self._labels.get_indexer(label)
        return np.where(rank < 0, len(self._labels), rank)


def for_groups(sums: Mapping[str, Totals], labels: Indices) -> dict[str, Totals]:
    """All that series with these `labels` of groups read. A chain has thousands of other groups."""
    return {
        name: totals.of_groups(labels) if name.startswith(_BY_GROUP) else totals
        for name, totals in sums.items()
        if not name.startswith("size mean")  # a step toward the medians, which are given
    }


class Pool:
    """Adds up over the series at hand, and over the `others` that they were once fitted with.

    `made` keeps each result by its name.
    """

    def __init__(self, others: Mapping[str, Totals] | None = None) -> None:
        self.others = dict(others or {})
        self.made: dict[str, Totals] = {}

    def totals(
        self, name: str, label: Indices, period: Indices, terms: Any, groups: Indices | None = None
    ) -> Totals:
        """`groups` has the only labels that these series will ask about, if that is known."""
        return self._with_others(name, Totals.of(label, period, terms), groups)

    def for_the_year(self) -> Pool:
        """The pool for `Year`, whose sums for a day still change for half a year."""
        return self

    def _with_others(self, name: str, own: Totals, groups: Indices | None) -> Totals:
        self.made[name] = own.plus(self.others[name]) if name in self.others else own
        return self.made[name]


class PoolWithout(Pool):
    """For one series of a panel. It answers with the `whole` panel's sums, and finds `others`."""

    def __init__(self, whole: Mapping[str, Totals]) -> None:
        super().__init__()
        self.whole = whole

    def _with_others(self, name: str, own: Totals, groups: Indices | None) -> Totals:
        whole = self.whole[name] if groups is None else self.whole[name].of_groups(groups)
        self.others[name], self.made[name] = whole.plus(own, sign=-1), whole
        return whole


class FixedPool(Pool):
    """For a batch of a panel's series. It answers with the `whole` panel's sums."""

    def __init__(self, whole: Mapping[str, Totals]) -> None:
        super().__init__()
        self.made = dict(whole)

    def totals(
        self, name: str, label: Indices, period: Indices, terms: Any, groups: Indices | None = None
    ) -> Totals:
        return self.made[name]


class ResumedPool(Pool):
    """For a pass that has only the latest rows. It takes the sums up to `period` from `earlier`."""

    def __init__(
        self, others: Mapping[str, Totals], earlier: Mapping[str, Totals], period: int
    ) -> None:
        super().__init__(others)
        self.made, self._earlier, self._period = dict(earlier), earlier, period

    def for_the_year(self) -> Pool:
        """No day that was still to change is read before the whole past is: see `YearAhead`."""
        return FixedPool(self._earlier)

    def _with_others(self, name: str, own: Totals, groups: Indices | None) -> Totals:
        old, new = self._earlier[name], super()._with_others(name, own, groups)
        old, new = old.take(old.period <= self._period), new.take(new.period > self._period)
        places = np.searchsorted(old.label, new.label, "right")
        pairs = (old.label, new.label), (old.period, new.period), (old.sums, new.sums)
        self.made[name] = Totals(*(np.insert(own, places, more, axis=-1) for own, more in pairs))
        return self.made[name]
