"""One ``history()`` term on the known rows: its columns sorted out, and handed to `_baseline`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Mask, Matrix, Vector, distinct
from paastats._baseline.demand import KnownDemand
from paastats._baseline.features import Baseline, Features
from paastats._baseline.memory import Memory, Relay
from paastats._baseline.settings import BaselineSettings
from paastats._baseline.structure.covariates import Covariates, ordinary_level
from paastats._baseline.structure.model import Structure
from paastats._baseline.structure.pool import FixedPool, Pool
from paastats._baseline.structure.settings import StructureSettings, for_smoothed
from paastats._baseline.structure.sold_out import with_lost_demand
from paastats._censoring.filter import FilterSettings
from paastats._formula.functions.arguments import as_numbers
from paastats._formula.functions.lookback import HistoryTerm
from paastats._frames.calendar.calendar import Calendar
from paastats._panel.past import Past
from paastats._panel.timeline import NEVER, Wanted

_BATCH = 2**18  # known rows


@dataclass(frozen=True)
class Arguments:
    """The known values of a term's columns, and the records of any stock-outs in its demand."""

    demand: Past
    numbers: Sequence[Past]
    events: Sequence[Past]
    like: Sequence[Past]
    stockouts: Past | None = None

    @classmethod
    def of(cls, term: HistoryTerm, demand: Past, others: Sequence[Past]) -> "Arguments":
        first_like = len(others) - term.like
        first_event = first_like - term.events
        numbers = [in_numbers(past) for past in others[:first_event]]
        return cls(demand, numbers, others[first_event:first_like], others[first_like:])

    def between(self, first: int, last: int) -> "Arguments":
        """Those of the series from `first` to `last`."""

        def part(past: Past) -> Past:
            return past.take(slice(*np.searchsorted(past.rows.series, [first, last + 1])))

        return self._changed(part, [*map(part, self.like)])

    def of_series(self, chosen: Mask) -> "Arguments":
        """Those of the series `chosen`, by their numbers. All series keep their groups."""
        return self._changed(lambda past: past.take(chosen[past.rows.series]), self.like)

    def beyond(self, memory: Memory) -> "Arguments":
        """Those that `memory` has not taken in, and each series' row before them."""
        start = np.full(memory.forgotten.max(initial=0) + 2, memory.period + 1)
        start[memory.forgotten] = NEVER
        return self._changed(
            lambda past: past.since(start), [past.first_rows for past in self.like]
        )

    def in_training(self) -> "Arguments":
        """Without the rows that came later."""
        like = [past.revisable().base for past in self.like]
        return self._changed(lambda past: past.revisable().base, like)

    def _changed(self, change: Callable[[Past], Past], like: Sequence[Past]) -> "Arguments":
        numbers, events = [*map(change, self.numbers)], [*map(change, self.events)]
        stockouts = None if self.stockouts is None else change(self.stockouts)
        return Arguments(change(self.demand), numbers, events, like, stockouts)

    def learn(self) -> dict[str, Any]:
        """What training decides: each event's ordinary level, and which numbers are no flags."""
        return {
            "ordinary": [ordinary_level(event, self.demand) for event in self.events],
            "graded": [len(pd.unique(past.values)) > 2 for past in self.numbers],
        }


def baseline_for(
    term: HistoryTerm, calendar: Calendar, settings: BaselineSettings, structure: StructureSettings
) -> Baseline:
    if term.model is None:
        return Baseline(calendar, term.season, term.year, settings)
    if term.model == "smoothed":
        structure = for_smoothed(structure)
    if "long level" not in structure.without:  # a slow seller needs many rows for its level
        half_lives = (*settings.level_half_lives, settings.long_half_life)
        settings = replace(settings, level_half_lives=half_lives)
    return Baseline(calendar, term.season, term.year, settings, structure)


class History:
    """It serves every horizon. `state` is from `Arguments.learn`, and only a model needs it.

    With a `relay`, it goes on from a memory, and serves one call of `features`.
    """

    def __init__(
        self,
        term: HistoryTerm,
        baseline: Baseline,
        arguments: Arguments,
        state: dict[str, Any] | None,
        series: int,
        pool: Pool,
        filter_settings: FilterSettings,
        relay: Relay | None = None,
    ) -> None:
        self._relay = relay
        self.term, self.baseline, self.numbers = term, baseline, arguments.numbers
        self.known, self.pool = baseline.known(arguments.demand), pool
        self.structure: Structure | None = None
        self._in_hindsight: Vector | None = None
        if (settings := baseline.structure) is None or state is None:
            return
        self._graded = np.array(state["graded"], dtype=bool)
        graded = list(compress(arguments.numbers, state["graded"]))
        covariates = Covariates(series, arguments.like, graded, arguments.events, state["ordinary"])
        if arguments.stockouts is not None:
            self.known, self._in_hindsight = with_lost_demand(
                self.known, arguments.stockouts.values, covariates, pool, settings, filter_settings
            )
        if term.model == "smoothed":  # it takes no effect out of demand
            covariates = Covariates(series, arguments.like)
        if relay is not None:
            rows = relay.joined("known", self.known.table())
            self.known = KnownDemand.of(rows, self.known.seasons).as_stage(relay, "known", rows)
        self.structure = Structure(self.known, covariates, baseline.calendar, pool, settings)

    def add_up_all(self) -> None:
        """Give the pool every sum, also those that no row has needed yet."""
        if self.structure is not None:
            self.structure.peers.add_up_all()

    def features(self, wanted: Wanted, events: Sequence[pd.Series], supposed: Matrix) -> Features:
        """`events` has their values in the wanted rows, of which several may share a period.

        `supposed` is as in `TargetRows`.
        """
        targets = self.baseline.targets(wanted, self.term.newest(wanted), supposed)
        if self.structure is None:
            return self.baseline.features(self.known, targets, self.numbers, None, self._relay)
        graded = supposed[:, self._graded] if supposed.shape[1] else supposed
        outlook = self.structure.outlook(replace(targets, supposed=graded), events)
        features = self.baseline.features(
            self.structure.net, targets, self.numbers, outlook, self._relay
        )
        if self._in_hindsight is None:
            return features
        place = self.known.timeline.find(wanted.series, wanted.period)
        return replace(features, in_hindsight=np.append(self._in_hindsight, np.nan)[place])


HistoryOf = Callable[[Arguments, Pool, Relay | None], History]
"""Makes a term from some series' arguments."""


class HistoryInBatches:
    """For a panel too large to take at once. Only the `reporting` series add to the pool."""

    def __init__(
        self,
        history_of: HistoryOf,
        arguments: Arguments,
        reporting: Mask,
        pool: Pool,
        relay: Relay | None = None,
    ) -> None:
        self._history_of, self._arguments, self.pool = history_of, arguments, pool
        self._relay = relay
        aside = None if relay is None else relay.aside(np.flatnonzero(~reporting))
        history_of(arguments.of_series(reporting), pool, aside).add_up_all()

    def add_up_all(self) -> None:
        """The pool has had every sum from the start."""

    def features(self, wanted: Wanted, events: Sequence[pd.Series], supposed: Matrix) -> Features:
        parts = []
        for first, last in self._batches(wanted.series):
            rows = slice(*np.searchsorted(wanted.series, [first, last + 1]))
            arguments = self._arguments.between(first, last)
            relay = None if self._relay is None else self._relay.between(first, last)
            history = self._history_of(arguments, FixedPool(self.pool.made), relay)
            own_events = [event.iloc[rows] for event in events]
            parts.append(history.features(wanted.take(rows), own_events, supposed[rows]))
        return Features.joined(parts)

    def _batches(self, wanted: Indices) -> Iterator[tuple[int, int]]:
        """The first and last series of each. A memory needs all series, and not only the wanted."""
        known = self._arguments.demand.rows.series
        series = wanted if self._relay is None else np.union1d(wanted, distinct(known))
        edges = np.unique([0, *np.searchsorted(series, known[_BATCH::_BATCH]), len(series)])
        for start, stop in pairwise(edges):
            yield series[start], series[stop - 1]


def in_numbers(past: Past) -> Past:
    if past.is_numeric:
        return past
    return Past(past.rows, as_numbers(pd.Series(past.values)), past.delay)
