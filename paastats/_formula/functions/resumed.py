"""When a ``history()`` term may go on from the state that it left, and not read the whole past.

The state is no part of a fit: it changes no number, is not saved, and is made again when it no
longer holds. `_baseline/memory.py` has how it is carried.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Matrix, distinct
from paastats._baseline.demand import TargetRows
from paastats._baseline.features import Baseline, Features
from paastats._baseline.memory import Memory, Relay
from paastats._baseline.structure.covariates import Covariates
from paastats._baseline.structure.pool import Pool, ResumedPool, Totals
from paastats._formula.functions.history import Arguments, History, HistoryInBatches
from paastats._formula.functions.lookback import HistoryTerm
from paastats._panel.past import Past, RevisedPast
from paastats._panel.timeline import Wanted

FEWEST_ROWS = 20_000
"""Of training. A shorter past is read again about as quickly as its state is handed on."""

_OPEN_DAYS = 3  # or longer periods: rows so late may still come or change, at no extra cost


def is_long(past: Past, *others: Past) -> bool:
    """Whether all are the training rows' values with their revisions, and the first has many."""
    is_revised = all(isinstance(one, RevisedPast) for one in (past, *others))
    return is_revised and len(past.revisable().base.rows) >= FEWEST_ROWS


@dataclass(frozen=True)
class State:
    """What a pass left, and the `sums` of its pool.

    `rules` are those of `Baseline.from_calendar`. `arguments` are what the pass read, and None if
    that was the training rows.
    """

    memory: Memory
    begun: int
    steps: tuple[int, ...]
    rules: tuple[Any, ...]
    sums: Mapping[str, Totals]
    arguments: Arguments | None


def from_batches(
    parts: Sequence[Mapping[str, State]], sums: Mapping[str, Mapping[str, Totals]], absent: Indices
) -> dict[str, State]:
    """Each term's state, from those that batches of training rows left, and the panel's `sums`."""
    states = {}
    for key, first in parts[0].items():
        if all(key in part and part[key].steps == first.steps for part in parts):
            memory = Memory.end_to_end([part[key].memory for part in parts], absent)
            states[key] = replace(first, memory=memory, sums=sums.get(key, {}))
    return states


@dataclass(frozen=True)
class ResumedHistory:
    """Takes the place of a `History` in one call, and has `history_of` make one of the latest rows.

    Attributes
    ----------
    pool
        A new one, as a pass over the whole past would take.
    states, key
        Where the term's state is kept between calls.
    last_known
        The last period with demand that the fit has. New rows' own demand is gone after the call.
    coming
        In training, rows like those that will be ordered for first.
    """

    term: HistoryTerm
    baseline: Baseline
    arguments: Arguments
    history_of: Callable[[Arguments, Pool, Relay], History | HistoryInBatches]
    pool: Pool
    states: dict[str, Any]
    key: str
    last_known: int
    coming: Wanted | None

    def features(self, wanted: Wanted, events: Sequence[pd.Series], supposed: Matrix) -> Features:
        targets = self._targets(wanted)
        coming = targets if self.coming is None else self._targets(self.coming)
        state: State | None = self.states.get(self.key)
        until, pool = self._until(coming), self.pool
        steps = {*distinct(targets.steps).tolist(), *distinct(coming.steps).tolist()}

        if state is not None and steps <= set(state.steps) and self._holds(state, targets):
            period = state.memory.period
            memory = state.memory.without(distinct(targets.series[targets.cutoff < period]))
            relay = Relay(memory, max(until, period), state.begun, state.steps)
            pool = ResumedPool(pool.others, state.sums, period)
        else:
            steps.update(state.steps if state else ())
            relay = Relay(Memory(), until, until, tuple(sorted(steps)))

        history = self.history_of(self.arguments.beyond(relay.before), pool, relay)
        features = history.features(wanted, events, supposed)
        left = State(
            relay.memory(), relay.begun, relay.steps, self.baseline.from_calendar, {}, None
        )
        if self.coming is None:
            left = replace(left, sums=pool.made, arguments=self.arguments)
        self.states[self.key] = left
        return features

    def _targets(self, wanted: Wanted) -> TargetRows:
        nothing_supposed = np.empty((len(wanted.period), 0))
        return self.baseline.targets(wanted, self.term.newest(wanted), nothing_supposed)

    def _until(self, targets: TargetRows) -> int:
        """The period after which the state is kept. Tomorrow's orders will read at least so far."""
        coming = targets.cutoff[targets.period > self.last_known]
        open_periods = _OPEN_DAYS * max(self.baseline.calendar.per_day, 1)
        return int(coming.min(initial=self.last_known)) - open_periods

    def _holds(self, state: State, targets: TargetRows) -> bool:
        """Whether all that the state has taken in still stands, and it reaches far enough."""
        ours, period = self.arguments, state.memory.period
        theirs = state.arguments or ours.in_training()
        newest = max(targets.period.max(), ours.demand.last_rows.rows.period.max(initial=period))
        pairs = zip(_pasts(ours), _pasts(theirs), strict=True)
        return (
            state.rules == self.baseline.from_calendar
            and self.baseline.can_go_on(state.begun, newest)
            and all(now.revisable().agrees_with(then.revisable(), period) for now, then in pairs)
            and np.array_equal(_groups(ours, period), _groups(theirs, period))
        )


def _pasts(arguments: Arguments) -> list[Past]:
    return [arguments.demand, *arguments.numbers, *arguments.events]


def _groups(arguments: Arguments, period: int) -> Indices:
    """Of the series that had begun by then. A first label that comes later holds for all rows."""
    firsts = arguments.demand.first_rows.rows
    begun = firsts.series[firsts.period <= period]
    covariates = Covariates(begun.max(initial=0) + 1, [past.first_rows for past in arguments.like])
    return np.array(covariates.groups())[:, begun]
