"""The known values that a look-back reads, with a way to their latest rows that skips the rest."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.panel.horizons import scramble
from paastats._data.panel.timeline import NEVER, Timeline
from paastats._shared.arrays import Indices, Mask, runs

FEWEST_ROWS = 20_000
"""Of training. A shorter past is read again about as quickly as its state is handed on."""

_AFTER_ALL = np.array([-NEVER])
_BLOCK = 2**15  # rows that are hashed at a time


@dataclass(frozen=True)
class OnTime:
    """Some `series` got rows up to the period `settled` too late. `past` is as it stood before."""

    series: Indices
    settled: int
    past: RevisedPast

    def covers(self, rows: Timeline) -> Mask:
        return up_to(rows, self.series, self.settled)


class Past:
    """The `values` in some `rows`: floats, or a pandas array of labels or dates. It never changes.

    `delay` is the fewest periods by which a value follows the demand that it is made from: 0 for
    ``y``, 7 for ``lag(y, 7)``, and None if it is not made from demand.

    An argument `start` has a period for each series' number. Its last stands for all later ones.
    """

    on_time: OnTime | None = None

    def __init__(self, rows: Timeline, values: Any, delay: int | None) -> None:
        self.rows, self.values, self.delay = rows, values, delay

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.values, np.ndarray)

    @property
    def is_long(self) -> bool:
        """Whether it revises so many training rows that a look-back should not read them again."""
        return False

    @cached_property
    def derived(self) -> dict[Any, Any]:
        """What look-backs have worked out from these values alone, for their later calls."""
        return {}

    @cached_property
    def first_rows(self) -> Past:
        """Each series' first."""
        begin, end = self.rows.bounds
        return self.take(begin[end > begin])

    @cached_property
    def last_rows(self) -> Past:
        """Each series' last."""
        begin, end = self.rows.bounds
        return self.take(end[end > begin] - 1)

    def take(self, which: Indices | Mask | slice) -> Past:
        return Past(self.rows[which], self.values[which], self.delay)

    def since(self, start: Indices) -> Past:
        """Each series' rows from its `start` on, and the one before if there is one."""
        return self.take(self._places_since(start))

    def of_series(self, codes: Indices) -> Past:
        """The rows of those series, whose numbers rise."""
        begin, end = (bound.take(codes, mode="clip") for bound in self.rows.bounds)
        return self.take(runs(begin, end - begin))

    def without(self, rows: Timeline) -> Past:
        return self._without_places(self.rows.places_of(rows))

    def updated(self, new: Past) -> Past:
        """These values with `new` among them, which take the place of any in the same periods."""
        if not len(new.rows) or not len(self.rows):
            return new if len(new.rows) else self
        others = self.without(new.rows)
        rows, values = others.rows, others.values
        place = rows.search(new.rows.series, new.rows.period)
        merged = Timeline(
            np.insert(rows.series, place, new.rows.series),
            np.insert(rows.period, place, new.rows.period),
        )
        if isinstance(values, np.ndarray) and values.dtype == new.values.dtype:
            return Past(merged, np.insert(values, place, new.values), self.delay)
        old = pd.Series(values)
        if isinstance(new.values, pd.Categorical):
            old = old.astype(new.values.dtype)  # new data may have added levels
        order = np.insert(np.arange(len(rows)), place, len(rows) + np.arange(len(place)))
        return Past(merged, pd.concat([old, pd.Series(new.values)]).array[order], self.delay)

    def revisable(self) -> RevisedPast:
        """The same values, to which `without` and `updated` only add a note of the change."""
        return RevisedPast(self, np.empty(0, dtype=np.int64), self.take(slice(0)))

    def as_reported(self) -> RevisedPast:
        """Without the rows and corrections that came too late: see `OnTime`."""
        return self.revisable()

    def checksums(self, start: Indices, series: int, field: str | None = None) -> Indices:
        """For each of so many `series`, the sum of a hash of each row before its `start`.

        Sums wrap around, and are 0 without rows. Of records, one `field` is read.
        """
        if (key := ("hashes", field)) not in self.derived:  # every term and horizon asks for them
            self.derived[key] = self._hashes(field)
        recent = self.since(start)
        later = recent.take(recent.rows.period >= start.take(recent.rows.series, mode="clip"))
        return padded(self.derived[key], series) - padded(later._hashes(field), series)

    def _hashes(self, field: str | None) -> Indices:
        """Their sum for each series."""
        sums = np.zeros(self.rows.series.max(initial=0) + 1, dtype=np.int64)
        for start in range(0, len(self.rows), _BLOCK):
            block = self.take(slice(start, start + _BLOCK))
            series, values = (
                block.rows.series,
                block.values if field is None else block.values[field],
            )
            hashes = scramble(scramble(block.rows.period.astype(np.uint64)) + _hashed(values))
            firsts = np.flatnonzero(np.diff(series, prepend=-1))
            sums[series[firsts]] += np.add.reduceat(hashes.view(np.int64), firsts)
        return sums

    def _without_places(self, places: Indices) -> Past:
        return self.take(np.delete(np.arange(len(self.rows)), places)) if len(places) else self

    def _places_since(self, start: Indices) -> Indices:
        begin, end = self.rows.bounds
        codes = np.arange(len(begin))
        first = np.maximum(self.rows.search(codes, start.take(codes, mode="clip")) - 1, begin)
        return runs(first, end - first)


class RevisedPast(Past):
    """The values of `base` without those at the places `dropped`, and with the `added` ones.

    `base` is that of the training rows, which all updates of a fit share. Only `rows` and `values`
    copy it, so whatever can do without those two takes no longer for a long history.
    """

    def __init__(
        self, base: Past, dropped: Indices, added: Past, on_time: OnTime | None = None
    ) -> None:
        self.base, self.dropped, self.added, self.delay = base, dropped, added, base.delay
        self.on_time = on_time

    @cached_property
    def rows(self) -> Timeline:  # type: ignore[override]
        return self._whole.rows

    @cached_property
    def values(self) -> Any:
        return self._whole.values

    @property
    def is_numeric(self) -> bool:
        return self.base.is_numeric and self.added.is_numeric

    @property
    def is_long(self) -> bool:
        return len(self.base.rows) >= FEWEST_ROWS

    @cached_property
    def first_rows(self) -> Past:
        firsts = self.base.first_rows.without(self.base.rows[self.dropped])
        firsts = firsts.updated(self._kept_since(_AFTER_ALL))  # in place of any that were dropped
        return firsts.updated(self.added.first_rows).first_rows

    @cached_property
    def last_rows(self) -> Past:
        return self.since(_AFTER_ALL)

    @cached_property
    def changed_from(self) -> Indices:
        """A `start`: each series' first period in which `base` may not hold."""
        return _earliest(self._dropped_from, _first_periods(self.added.rows))

    def since(self, start: Indices) -> Past:
        return self._kept_since(start).updated(self.added.since(start)).since(start)

    def without(self, rows: Timeline) -> RevisedPast:
        return RevisedPast(
            self.base, self._dropped_and(rows), self.added.without(rows), self.on_time
        )

    def updated(self, new: Past) -> RevisedPast:
        if not len(new.rows):
            return self
        return RevisedPast(
            self.base, self._dropped_and(new.rows), self.added.updated(new), self.on_time
        )

    def of_series(self, codes: Indices) -> Past:
        start = np.full(codes.max(initial=0) + 2, -NEVER)
        start[codes] = NEVER
        return self.since(start).of_series(codes)

    def knowing(self, on_time: OnTime) -> RevisedPast:
        return RevisedPast(self.base, self.dropped, self.added, on_time)

    def as_reported(self) -> RevisedPast:
        if self.on_time is None:
            return self
        then, covers, rows = self.on_time.past, self.on_time.covers, self.base.rows
        dropped_then = then.dropped[covers(rows[then.dropped])]
        dropped_since = self.dropped[~covers(rows[self.dropped])]
        added_then = then.added.take(covers(then.added.rows))
        added_since = self.added.take(~covers(self.added.rows))
        dropped = np.union1d(dropped_then, dropped_since)
        return RevisedPast(self.base, dropped, added_then.updated(added_since))

    def revisable(self) -> RevisedPast:
        return self

    def checksums(self, start: Indices, series: int, field: str | None = None) -> Indices:
        base, dropped, added = (
            past.checksums(start, series, field)
            for past in (self.base, self.base.take(self.dropped), self.added)
        )
        return base - dropped + added

    def _kept_since(self, start: Indices) -> Past:
        """The rows of `base` that hold: from `start` or an earlier drop on, and one before."""
        places = self.base._places_since(_earliest(start, self._dropped_from))
        return self.base.take(np.delete(places, np.searchsorted(places, self.dropped)))

    def _dropped_and(self, rows: Timeline) -> Indices:
        return np.union1d(self.dropped, self.base.rows.places_of(rows))

    @cached_property
    def _dropped_from(self) -> Indices:
        return _first_periods(self.base.rows[self.dropped])

    @cached_property
    def _whole(self) -> Past:
        return self.base._without_places(self.dropped).updated(self.added)


def up_to(rows: Timeline, series: Indices, period: int) -> Mask:
    """Which rows are of those `series`, and not after the `period`."""
    return (rows.period <= period) & np.isin(rows.series, series)


def padded(checksums: Indices, series: int) -> Indices:
    """For exactly so many series."""
    return np.pad(checksums[:series], (0, max(series - len(checksums), 0)))


def _hashed(values: Any) -> Indices:
    """A label's hash does not depend on what other labels there are."""
    if isinstance(values, np.ndarray):
        return pd.util.hash_array(values)
    return pd.util.hash_pandas_object(pd.Series(values), index=False).to_numpy()


def _earliest(first: Indices, second: Indices) -> Indices:
    """The earlier of two arguments `start`, for each series."""
    codes = np.arange(max(len(first), len(second)))
    return np.minimum(first.take(codes, mode="clip"), second.take(codes, mode="clip"))


def _first_periods(rows: Timeline) -> Indices:
    """As a `start`."""
    return rows.first_period(np.arange(rows.series.max(initial=0) + 2))
