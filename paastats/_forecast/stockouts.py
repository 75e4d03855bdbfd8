"""The records of stock-outs that all look-backs read, and the state of their filter.

The state stands shortly before each series' training rows end, or before its first corrected one.
Every update encodes the rows after that anew, so they are filtered anew as well.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paastats._data.calendar import Calendar
from paastats._data.panel.past import Past, RevisedPast, padded
from paastats._data.panel.timeline import NEVER
from paastats._forecast.censoring.filter import (
    FilterSettings,
    SalesRows,
    Stockouts,
    advance,
    estimate_demand,
    records_after,
)
from paastats._forecast.memory import Memory, merged
from paastats._forecast.state import State, checksum, combined, usable
from paastats._shared.arrays import Indices

STOCKOUTS = "<stockouts>"
"""The key of the records among the look-backs' pasts, and of their filter among the states."""

_OPEN_DAYS = 14  # or longer periods of training, which an update may encode again at no extra cost
_NOTHING = Memory(begun=NEVER, steps=())


def sales_checksums(records: Past, start: Indices, series: int) -> Indices:
    """As `Past.checksums`, of what was recorded and not of what was estimated."""
    return combined([records.checksums(start, series, name) for name in ("sales", "sold_out")])


@dataclass(frozen=True)
class StockoutFilter:
    """It reads its state among `states`, and replaces it."""

    calendar: Calendar
    settings: FilterSettings
    states: dict[str, State]

    def records(self, earlier: Past | None, new: Past) -> Past:
        """The `earlier` records of sales and the `new` ones, with demand estimated in the new."""
        if earlier is None:
            return self._estimated(new, new)
        earlier = earlier.revisable()
        return earlier.updated(self._estimated(earlier.updated(new), new, earlier))

    def leave_state(self, known: Past) -> Memory:
        """Bring the state up to the `known` records, reading only the series that it lacks."""
        known = known.revisable()
        base, start = known.base, self._first_open(known)
        fingerprint = sales_checksums(base, start, len(start))
        if (state := usable(self.states, STOCKOUTS, self._rules)) is None:
            state = State.of(_NOTHING, {}, self._rules, fingerprint[:0])
        if not len(changed := state.changed(fingerprint)):
            return state.memory
        own = base.of_series(changed)
        own = own.take(own.rows.period < start.take(own.rows.series, mode="clip"))
        runs, old = advance({}, self._rows(own), self.settings)[1], state.memory.without(changed)
        tables = runs | {name: merged(table, runs[name]) for name, table in old.tables.items()}
        self.states[STOCKOUTS] = State.of(
            Memory(NEVER, (), tables=tables), {}, self._rules, fingerprint
        )
        return self.states[STOCKOUTS].memory

    def join(self, parts: Sequence[State]) -> None:
        """Leave a panel's state, from those of its batches in order."""
        memory = Memory.end_to_end([part.memory for part in parts], _NOTHING.forgotten)
        size = max(len(part.fingerprint) for part in parts)
        fingerprint = np.sum([padded(part.fingerprint, size) for part in parts], axis=0)
        self.states[STOCKOUTS] = State.of(memory, {}, self._rules, fingerprint)

    def _estimated(self, past: Past, new: Past, earlier: RevisedPast | None = None) -> Past:
        """The `new` records, which are among those of `past`."""
        if not new.values["sold_out"].any():
            return new
        if earlier is None or not earlier.is_long:
            rows, places = self._rows(past), past.rows.places_of(new.rows)
            records = estimate_demand(
                rows.sales, rows.sold_out, rows.series, rows.phases, places, self.settings
            )
        else:
            records = self._from_the_state(past, new, earlier)
        # Without look-backs, two rows may share a period. Only the last is found.
        is_found = (np.diff(new.rows.series, append=-1) != 0) | (
            np.diff(new.rows.period, append=0) != 0
        )
        return Past(new.rows, np.where(is_found, records, new.values), None)

    def _from_the_state(self, past: Past, new: Past, earlier: RevisedPast) -> Stockouts:
        memory, start = self.leave_state(earlier), self._first_open(earlier)
        codes = np.arange(max(len(start), new.rows.series[-1] + 2))
        start = start.take(codes, mode="clip")
        # New rows among those that the state has taken in need their series from its beginning.
        is_inside = new.rows.first_period(codes) < start
        start[is_inside] = NEVER
        start[new.rows.last_period(codes) == NEVER] = -NEVER  # nothing is asked of those
        read = past.since(start)
        read = read.take(read.rows.period >= start.take(read.rows.series, mode="clip"))
        runs = memory.without(np.flatnonzero(is_inside)).tables
        records = records_after(runs, self._rows(read), self.settings)
        return records[read.rows.places_of(new.rows)]

    def _first_open(self, known: RevisedPast) -> Indices:
        """As a `start` in `Past`: each series' first period that the state leaves out."""
        rows = known.base.rows
        codes = np.arange(len(rows.bounds[0]))
        start = rows.last_period(codes) + 1 - _OPEN_DAYS * max(self.calendar.per_day, 1)
        return np.minimum(start, known.changed_from.take(codes, mode="clip"))

    def _rows(self, records: Past) -> SalesRows:
        clock = self.calendar.clock_periods(records.rows.period)
        phases = [clock % season for season in self._seasons]
        return SalesRows(
            records.rows.series, records.values["sales"], records.values["sold_out"], phases
        )

    @property
    def _seasons(self) -> list[int]:
        # A history of days has too few years to give each day of the year a level of its own.
        seasons = self.calendar.seasons[:1] if self.calendar.per_day == 1 else self.calendar.seasons
        return [season for season in seasons if season <= self.settings.longest_season]

    @property
    def _rules(self) -> int:
        return checksum((self._seasons, self.settings))
