"""When a ``history()`` term may go on from the state that it left, and not read the whole past.

The state is no part of a fit: it changes no number, is not saved, and is made again when it no
longer holds. `_baseline/memory.py` has how it is carried.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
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


def is_long(past: Past) -> bool:
    """Whether it has rows beyond those of training, and those are many."""
    return isinstance(past, RevisedPast) and len(past.base.rows) >= FEWEST_ROWS


@dataclass(frozen=True)
class _State:
    """What a pass left and the sums of its pool, with the `arguments` and `rules` that it had."""

    memory: Memory
    begun: int
    steps: tuple[int, ...]
    sums: Mapping[str, Totals]
    arguments: Arguments
    rules: tuple[Any, ...]


@dataclass(frozen=True)
class ResumedHistory:
    """Takes the place of a `History`, which `history_of` makes for each call.

    Attributes
    ----------
    states, key
        Where the term's state is kept between calls.
    others
        The sums of the series that these were once fitted with, as in `Pool`.
    last_known
        The last period with demand that the fit has. New rows' own demand is gone after the call.
    """

    term: HistoryTerm
    baseline: Baseline
    arguments: Arguments
    history_of: Callable[[Arguments, Pool, Relay], History | HistoryInBatches]
    states: dict[str, Any]
    key: str
    others: Mapping[str, Totals]
    last_known: int

    def features(self, wanted: Wanted, events: Sequence[pd.Series], supposed: Matrix) -> Features:
        targets = self.baseline.targets(wanted, self.term.newest(wanted), supposed)
        state: _State | None = self.states.get(self.key)
        until = self._until(targets)
        steps = tuple(np.union1d(targets.steps, state.steps if state else []).astype(int).tolist())

        if state is not None and steps == state.steps and self._holds(state, targets):
            period = state.memory.period
            memory = state.memory.without(distinct(targets.series[targets.cutoff < period]))
            relay = Relay(memory, max(until, period), state.begun, steps)
            pool: Pool = ResumedPool(self.others, state.sums, period)
        else:
            relay, pool = Relay(Memory(), until, until, steps), Pool(self.others)

        history = self.history_of(self.arguments.beyond(relay.before), pool, relay)
        features = history.features(wanted, events, supposed)
        left = relay.memory(), relay.begun, steps, pool.made
        self.states[self.key] = _State(*left, self.arguments, self.baseline.from_calendar)
        return features

    def _until(self, targets: TargetRows) -> int:
        """The period after which the state is kept. Tomorrow's orders will read at least so far."""
        coming = targets.cutoff[targets.period > self.last_known]
        open_periods = _OPEN_DAYS * max(self.baseline.calendar.per_day, 1)
        return int(coming.min(initial=self.last_known)) - open_periods

    def _holds(self, state: _State, targets: TargetRows) -> bool:
        """Whether all that the state has taken in still stands, and it reaches far enough."""
        ours, theirs, period = self.arguments, state.arguments, state.memory.period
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
