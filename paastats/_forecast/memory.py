"""The smoothing state that one pass over the rows leaves, so that the next can go on from it.

A pass has stages, each with rows of its own: all known rows, those that tell of the level, the
ordinary ones. The state of a stage is a table of each series' last few rows, and each running sum
as it stood in one of them, its anchor. The next pass puts these old rows before its new ones and
runs the same code. The sums go on from their anchors, so they come out as from the whole past, to
the last bit.

Code that takes part keeps three rules, which tests/forecast/test_memory.py holds it to:

1. Each running sum has a name, and is made in every pass, whether or not the rows need it yet.
2. A running sum is right from its anchor on, which is the last old row unless it asks for another.
   Anything else that is read in an old row must be `carried`.
3. A read further back than a stage's depth goes through `KnownDemand.reaching_back`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from paastats._data.panel.timeline import NEVER
from paastats._shared.arrays import Indices, Mask
from paastats._shared.stored import shape, stored

Table = dict[str, NDArray[Any]]
"""Arrays by name, whose last axis is the row. The rows are sorted by "series" and "period"."""


def take(table: Table, which: Indices | Mask | slice) -> Table:
    if isinstance(which, slice):
        return {name: values[..., which] for name, values in table.items()}
    places = np.flatnonzero(which) if which.dtype == bool else which
    return {name: values.take(places, axis=-1) for name, values in table.items()}


def merged(old: Table, new: Table) -> Table:
    """The columns of `new`, with each series' `old` rows before its new ones."""
    places = np.searchsorted(new["series"], old["series"])
    return {name: np.insert(values, places, old[name], axis=-1) for name, values in new.items()}


@stored("forecast memory")
@dataclass(frozen=True)
class Memory:
    """The running sums after `period`, by stage, of all series but those that are `forgotten`.

    `begun` is the `period` that the latest pass over the whole past left. `steps` are the horizons
    at which the smoothers' errors are kept. The rows of a table in `by_group` are no series, but
    groups of them, sorted by "label".
    """

    begun: int
    steps: tuple[int, ...]
    period: int = NEVER
    tables: dict[str, Table] = field(default_factory=dict)
    by_group: dict[str, Table] = field(default_factory=dict)
    forgotten: Annotated[Indices, shape(None)] = field(
        default_factory=lambda: np.empty(0, dtype=np.int64)
    )

    @staticmethod
    def end_to_end(parts: Sequence[Memory], absent: Indices) -> Memory:
        """From those of some runs of series, in order. The series `absent` were in none."""
        tables = _by_stage([part.tables for part in parts])
        by_group = _each_label_once([part.by_group for part in parts])
        forgotten = np.concatenate([absent, *(part.forgotten for part in parts)])
        return replace(parts[0], tables=tables, by_group=by_group, forgotten=np.unique(forgotten))

    def has(self, series: Indices, period: Indices) -> Mask:
        """Whether it has taken in each of these rows."""
        return (period <= self.period) & ~np.isin(series, self.forgotten)

    def without(self, series: Indices) -> Memory:
        """Those series will be read from their first rows."""
        tables = dict(self.tables)
        for name, table in self.tables.items():
            if (dropped := np.isin(table["series"], series)).any():
                tables[name] = take(table, ~dropped)
        return replace(self, tables=tables, forgotten=np.union1d(self.forgotten, series))

    def between(self, first: int, last: int) -> Memory:
        """Of the series from `first` to `last`."""
        tables = {
            name: take(table, slice(*np.searchsorted(table["series"], [first, last + 1])))
            for name, table in self.tables.items()
        }
        return replace(self, tables=tables)


@dataclass(frozen=True)
class Relay:
    """One pass, which goes on from the memory `before` and collects the state after `until`."""

    before: Memory
    until: int
    _parts: list[dict[str, Table]] = field(default_factory=list)
    _groups: list[dict[str, Table]] = field(default_factory=list)
    _unsettled: list[Indices] = field(default_factory=list)

    def between(self, first: int, last: int) -> Relay:
        """For a block of the series. Blocks must come in order, and leave no series out."""
        return replace(self, before=self.before.between(first, last))

    def aside(self, series: Indices) -> Relay:
        """For a pass without those `series`, whose state is not wanted."""
        return Relay(self.before.without(series), self.until)

    def joined(self, stage: str, rows: Table) -> Table:
        """The stage's old rows, and those of `rows` that are new."""
        if (old := self.before.tables.get(stage)) is None:
            return rows
        return merged(old, take(rows, ~self.before.has(rows["series"], rows["period"])))

    def carry(
        self,
        stage: str,
        rows: Table,
        depths: Sequence[tuple[Indices, int]],
        also: Mask | bool = False,
    ) -> Carry:
        """For `rows` that were `joined`.

        Each of `depths` labels them, and says how many of a label's last rows are kept. So are
        those marked in `also`.
        """
        series, period = rows["series"], rows["period"]
        is_due = period <= self.until
        due, is_kept = np.flatnonzero(is_due), is_due & also
        for label, depth in depths:
            is_kept[due[_last_of_each(label[due], depth)]] = True
        kept, old = np.flatnonzero(is_kept), np.flatnonzero(self.before.has(series, period))
        after = take(rows, kept)
        self.keep(stage, after)
        return Carry(self, stage, series, old, kept, after)

    def keep(self, stage: str, table: Table) -> None:
        self._parts.append({stage: table})

    def keep_by_group(self, name: str, table: Table) -> Table:
        """Also gives these groups together with those that the memory has already."""
        self._groups.append({name: table})
        if (old := self.before.by_group.get(name)) is None:
            return table
        return _each_label_once([{name: old}, {name: table}])[name]

    def unsettle(self, series: Indices) -> None:
        """Later rows will still change these series' sums up to `until`, so they get no state."""
        self._unsettled.append(series)

    def memory(self) -> Memory:
        """What the pass leaves, once it is over."""
        before, tables = self.before, _by_stage(self._parts)
        by_group = _each_label_once([before.by_group, *self._groups])
        unsettled = np.concatenate([np.empty(0, dtype=np.int64), *self._unsettled])
        return Memory(before.begun, before.steps, self.until, tables, by_group).without(unsettled)


@dataclass(frozen=True)
class Carry:
    """Hands on the values of one stage's rows: from the places `old`, and at the places `kept`."""

    relay: Relay
    stage: str
    series: Indices
    old: Indices
    kept: Indices
    _after: Table
    _anchors: dict[str, Carry] = field(default_factory=dict)

    def anchors(self, name: str, label: Indices, back: int) -> Carry:
        """For only one row of each `label`: so many before its last. The labels have a `name`."""
        stage = f"{self.stage}, {name}, {back} back"
        if stage not in self._anchors:
            old, kept = (rows[_before_last(label[rows], back)] for rows in (self.old, self.kept))
            after = {"series": self.series[kept]}
            self.relay.keep(stage, after)
            self._anchors[stage] = Carry(self.relay, stage, self.series, old, kept, after)
        return self._anchors[stage]

    def recalled(self, name: str, values: Any) -> Any:
        """`values`, with those that the last pass kept in the old rows."""
        if not len(self.old):
            return values
        values = values.copy()
        values[..., self.old] = self.relay.before.tables[self.stage][name]
        return values

    def keep(self, name: str, values: Any) -> Any:
        assert name and name not in self._after, f"a running sum needs its own name, not {name!r}"
        self._after[name] = values.take(self.kept, axis=-1)
        return values


def _last_of_each(label: Indices, depth: int) -> Indices:
    """The places of the last so many entries with each label."""
    order, depth = np.argsort(label, kind="stable"), min(depth, len(label))
    ranked = np.append(label[order], np.full(depth, -1))
    return order[ranked[:-depth] != ranked[depth:]]


def _before_last(label: Indices, back: int) -> Indices:
    """The place of the entry that is so many before each label's last, if it has one. They rise."""
    order = np.argsort(label, kind="stable")
    ranked = label[order]
    last = np.flatnonzero(np.diff(ranked, append=-1))
    last = last[last >= back]
    return np.sort(order[last - back][ranked[last - back] == ranked[last]])


def _by_stage(parts: Sequence[Mapping[str, Table]]) -> dict[str, Table]:
    stages = dict.fromkeys(stage for part in parts for stage in part)
    return {
        stage: _end_to_end([part[stage] for part in parts if stage in part]) for stage in stages
    }


def _each_label_once(parts: Sequence[Mapping[str, Table]]) -> dict[str, Table]:
    return {
        name: take(table, np.unique(table["label"], return_index=True)[1])
        for name, table in _by_stage(parts).items()
    }


def _end_to_end(parts: list[Table]) -> Table:
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
