"""The one way in to the base forecast: start from a past, advance by new rows, give features.

    forecasts = Forecasts(calendar, ..., route=Route(states))
    forecaster = Forecaster(forecasts, key, term, inputs, learnt)
    features = forecaster.features(wanted, events, supposed)

A `Forecaster` serves one term of ``history()``. Its `Inputs` are always the whole past, and it
decides how much of that to read. Each call of `features` takes the same four steps:

1. **Start** from the term's `State` in ``route.states``. If there is none, or it no longer holds,
   start from nothing. A series whose rows have changed starts from nothing alone, if no other
   series has learnt from it.
2. **Advance** by the rows that the state has not taken in, one subset of the series at a time. Only
   a panel whose series learn from a sample of each other has more than one subset.
3. **Describe** the wanted rows of each subset.
4. **Leave** the new state in ``route.states``, if a later call would gain by it.

A state is a cache. The features are the same to the last bit from any state and in any subsets, so
a caller may share, copy or drop its states at will. `memory` has how the running sums are carried.

Series read each other only through sums by period. Given the panel's `Forecaster.sums`, a batch of
its series gets just its rows of the panel's features, and `Forecaster.join` makes the panel's state
from those that the batches left.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar
from paastats._data.panel.horizons import lottery
from paastats._data.panel.past import Past
from paastats._data.panel.timeline import Wanted
from paastats._forecast.censoring.filter import FilterSettings
from paastats._forecast.demand import KnownDemand, TargetRows
from paastats._forecast.features import Baseline, Features
from paastats._forecast.inputs import Inputs
from paastats._forecast.memory import Memory, Relay
from paastats._forecast.settings import BaselineSettings
from paastats._forecast.state import State, checksum, usable
from paastats._forecast.stockouts import STOCKOUTS, StockoutFilter
from paastats._forecast.structure.covariates import Covariates
from paastats._forecast.structure.model import Structure
from paastats._forecast.structure.peers import lasting
from paastats._forecast.structure.pool import (
    FixedPool,
    Pool,
    PoolWithout,
    ResumedPool,
    Totals,
    for_groups,
)
from paastats._forecast.structure.settings import StructureSettings, for_smoothed
from paastats._forecast.structure.sold_out import with_lost_demand
from paastats._forecast.subseries import pick
from paastats._shared.arrays import Indices, Mask, Matrix, distinct
from paastats._shared.memory import give_back

__all__ = [
    "STOCKOUTS",
    "Features",
    "Forecaster",
    "Forecasts",
    "Inputs",
    "Route",
    "State",
    "Sums",
    "Term",
    "last_settled",
]

_BATCH, _MOST_SERIES = 2**18, 1000  # known rows in a subset, and series
_OPEN_DAYS = 3  # or longer periods. Which rows are overdue, and so a result, depends on it.

Sums = Mapping[str, Totals]
"""One term's sums over series, by name."""


def last_settled(last_known: int, calendar: Calendar) -> int:
    """Rows after this period may still come or change, at no extra cost."""
    return last_known - _OPEN_DAYS * max(calendar.per_day, 1)


@dataclass(frozen=True)
class Term:
    """The arguments of ``history()`` that are not columns."""

    delay: int
    season: int | None
    year: bool
    model: str | None


@dataclass(frozen=True)
class Route:
    """What the owner of some rows has for their base forecasts, and how much it asks of them.

    Attributes
    ----------
    states
        By each term's key, and the filter's by `STOCKOUTS`. Forecasters read them and replace them.
    columns
        "blank" has the right names and no meaning, for columns that nothing will read. With "none",
        one blank column stands for them all, because only the usable rows are sought.
    panel_sums
        If the rows are a batch of a panel's series: each term's sums of all, theirs included.
    coming
        Rows like those that will be ordered for first. Without them, training leaves no state.
    """

    states: dict[str, State] = field(default_factory=dict)
    columns: Literal["all", "blank", "none"] = "all"
    panel_sums: Mapping[str, Sums] | None = None
    coming: Wanted | None = None


@dataclass(frozen=True)
class Forecasts:
    """What all base forecasts of some rows have in common.

    `reporting` is the share of the series that the others learn from. A group that was taken out
    of a fit had the number `code` in it, and has each term's sums of the `others`.
    """

    calendar: Calendar
    baseline: BaselineSettings
    structure: StructureSettings
    stockout_filter: FilterSettings
    reporting: float
    code: int
    others: Mapping[str, Sums]
    route: Route

    def stockouts(self, earlier: Past | None, new: Past) -> Past:
        """The `earlier` records of sales and the `new` ones, with demand estimated in the new."""
        records = self.filter.records(earlier, new)
        if self.route.coming is not None:
            self.filter.leave_state(records)
        return records

    @property
    def filter(self) -> StockoutFilter:
        return StockoutFilter(self.calendar, self.stockout_filter, self.route.states)


class Forecaster:
    """One term, for any rows and horizons. Only one with a model has `learnt` from `Inputs.learn`.

    It reads nothing until it is asked.
    """

    def __init__(
        self,
        forecasts: Forecasts,
        key: str,
        term: Term,
        inputs: Inputs,
        learnt: dict[str, Any] | None,
    ) -> None:
        self._forecasts, self._route, self._key = forecasts, forecasts.route, key
        self._term, self._given, self._learnt = term, inputs, learnt
        self._baseline = _baseline_for(term, forecasts)
        # Without a state, what one call has read serves the next.
        self._whole: _Advanced | None = None
        self._sums: Sums | None = None

    def features(
        self, wanted: Wanted, events: Sequence[pd.Series], supposed: Matrix | None
    ) -> Features:
        """`events` has their values in the wanted rows, of which several may share a period.

        `supposed` has other values of the numbers in those rows, if an explanation asks for any.
        """
        if self._route.columns != "all":
            return self._blank(wanted, events)
        found = self._with_overdue(wanted, events, supposed)
        if self._reporting is not None:  # the subsets' many small arrays have been freed
            give_back()
        return found

    def _with_overdue(
        self, wanted: Wanted, events: Sequence[pd.Series], supposed: Matrix | None
    ) -> Features:
        targets = self._baseline.targets(wanted, self._term.delay, supposed)
        if not len(self._inputs.overdue):
            return self._features(targets, events)
        targets = replace(targets, series=self._inputs.forecast_as(targets.series))
        order = np.argsort(targets.series, kind="stable")
        found = self._features(targets.take(order), [event.iloc[order] for event in events])
        return found.take(np.argsort(order))

    def _features(self, targets: TargetRows, events: Sequence[pd.Series]) -> Features:
        relay, pool, is_news = self._start(targets)
        parts = []
        for rows, subset in self._subsets(targets.series, pool, relay):
            advanced = self._whole or self._advance(*subset)
            if relay is None and self._reporting is None:
                self._whole = advanced
            own_events = [event.iloc[rows] for event in events]
            parts.append(self._describe(advanced, targets.take(rows), own_events))
        if relay is not None and is_news:
            # A batch has only borrowed its sums.
            sums = pool.made if self._route.panel_sums is None else {}
            self._route.states[self._key] = self._state(relay.memory(), sums)
        return Features.joined(parts)

    def leave_state(self, states: dict[str, State], coming: Wanted) -> None:
        """Put one into `states`, unless theirs serves the horizons of the `coming` rows."""
        steps = self._baseline.targets(coming, self._term.delay).steps
        state = usable(states, self._key, self._rules)
        if state and np.isin(steps, state.memory.steps).all():
            return
        forecasts = replace(self._forecasts, route=Route(coming=coming))
        forecaster = Forecaster(forecasts, self._key, self._term, self._given, self._learnt)
        no_event = pd.Series(np.full(len(coming.period), np.nan))
        forecaster.features(coming, [no_event] * len(self._given.events), None)
        states |= forecasts.route.states

    def sums(self) -> Sums:
        """Those of all series, over the whole past."""
        if self._sums is None:
            self._sums = self._add_up(self._inputs, self._pool(), None)
        return self._sums

    def groups(self) -> Matrix:
        """A row for each way to group the series, with a label for each series' number."""
        like = [past.first_rows for past in self._inputs.like]
        return np.array(Covariates(self._inputs.series, like).groups())

    def sums_of_others(self, panel: Sums) -> Sums:
        """The sums of a `panel`, without those of the series at hand."""
        pool = PoolWithout(panel)
        self._add_up(self._inputs, pool, None)
        return pool.others

    def join(self, parts: Sequence[State], sums: Sums, absent: Indices) -> State:
        """A panel's state from those of its batches, in order. The series `absent` were in none."""
        return self._state(Memory.end_to_end([part.memory for part in parts], absent), sums)

    def _blank(self, wanted: Wanted, events: Sequence[pd.Series]) -> Features:
        size = len(wanted.period)
        if self._route.columns == "none":
            return Features(np.zeros((size, 1), np.float32), ())
        # One row gives the columns their names.
        self._whole = self._whole or self._advance(self._given.first_row(), Pool(), None)
        target = self._baseline.targets(wanted.take(slice(1)), self._term.delay)
        first_events = [event.iloc[:1] for event in events]
        return self._describe(self._whole, target, first_events).repeated(size)

    # Where a call starts, and what it leaves

    def _start(self, targets: TargetRows) -> tuple[Relay | None, Pool, bool]:
        """Without a relay, the call reads the whole past. The last says if it gives a new state."""
        pool, state = self._pool(), usable(self._route.states, self._key, self._rules)
        if not self._leaves_a_state(state):
            return None, pool, False
        coming = targets
        if self._route.coming is not None:
            coming = self._baseline.targets(self._route.coming, self._term.delay)
        until = self._until(coming)
        steps = {*distinct(targets.steps).tolist(), *distinct(coming.steps).tolist()}
        kept_steps = set(state.memory.steps if state else ())
        changed = self._changed(state, targets) if state and steps <= kept_steps else None
        if state is None or changed is None:
            is_of_use = self._baseline.can_go_on(until, int(targets.period.max()))
            if not is_of_use and self._route.coming is None:  # these rows lie too far ahead
                return None, pool, False
            return Relay(Memory(until, tuple(sorted(steps | kept_steps))), until), pool, True
        period = state.memory.period
        memory = state.memory.without(np.union1d(changed, targets.series[targets.cutoff < period]))
        pool = ResumedPool(pool.others, state.sums, period)
        return Relay(memory, max(until, period)), pool, until > period or len(changed) > 0

    def _leaves_a_state(self, state: State | None) -> bool:
        if self._route.coming is not None:  # one pass over the training rows is enough for it
            return state is None
        return self._inputs.before is not None and self._inputs.demand.is_long

    def _until(self, coming: TargetRows) -> int:
        """The period after which the state is kept. Tomorrow's orders will read at least so far."""
        if (before := self._inputs.before) is None:
            last_known = int(coming.period.min()) - 1
        else:  # new rows' own demand is gone after the call
            last_known = max(before.last_rows.rows.period.tolist(), default=0)
        read = coming.cutoff[coming.period > last_known].min(initial=last_known)
        return last_settled(int(read), self._baseline.calendar)

    def _changed(self, state: State, targets: TargetRows) -> Indices | None:
        """The series that cannot go on from the state, or None if none can."""
        period, last_rows = state.memory.period, self._inputs.demand.last_rows.rows
        newest = max(targets.period.max(), last_rows.period.max(initial=period))
        if not self._baseline.can_go_on(state.memory.begun, newest):
            return None
        changed = state.changed(self._inputs.fingerprint(period))
        # What the others have learnt from a series is in all their running sums.
        return None if self._term.model and self._reports(changed).any() else changed

    def _state(self, memory: Memory, sums: Sums) -> State:
        return State.of(memory, lasting(sums), self._rules, self._inputs.fingerprint(memory.period))

    @cached_property
    def _rules(self) -> int:
        """A checksum of all but the rows that the running sums depend on."""
        forecasts, calendar = self._forecasts, self._forecasts.calendar
        settings = forecasts.baseline, forecasts.structure, forecasts.stockout_filter
        periods = calendar.origin, calendar.step, self._baseline.from_calendar
        return checksum(
            (
                settings,
                periods,
                self._term,
                self._learnt,
                float(forecasts.reporting),
                forecasts.code,
            )
        )

    # Subsets of the series, and the sums that join them

    @cached_property
    def _inputs(self) -> Inputs:
        return self._given.with_overdue_apart() if self._term.model else self._given

    @cached_property
    def _reporting(self) -> Mask | None:
        """By series, unless all report or the sums are given."""
        is_sample = self._forecasts.reporting < 1 or len(self._inputs.overdue)
        if self._term.model and is_sample and self._route.panel_sums is None:
            return self._reports(np.arange(self._inputs.series))
        return None

    def _reports(self, series: Indices) -> Mask:
        """Whether the others learn from each."""
        is_drawn = lottery(series + self._forecasts.code) < self._forecasts.reporting
        return is_drawn & (series < self._inputs.first_copy)

    def _subsets(
        self, wanted: Indices, pool: Pool, relay: Relay | None
    ) -> Iterator[tuple[slice, tuple[Inputs, Pool, Relay | None]]]:
        """Each one's places among the `wanted` series, and what its pass is given."""
        inputs = self._inputs if relay is None else self._inputs.beyond(relay.before)
        if self._reporting is None:  # all series add to the sums, so they go together
            yield slice(None), (inputs, pool, relay)
            return
        known = inputs.demand.rows.series
        if relay is None:
            series, sums = distinct(wanted), self.sums()
        else:  # a state needs all series, and not only the wanted
            series = np.union1d(wanted, distinct(known))
            sums = self._add_up(inputs, pool, relay.aside(np.flatnonzero(~self._reporting)))
        by_rows = np.searchsorted(series, known[_BATCH::_BATCH])
        edges = np.unique([0, *by_rows, *range(0, len(series), _MOST_SERIES), len(series)])
        groups = self.groups()
        for start, stop in pairwise(edges):
            first, last = series[start], series[stop - 1]
            rows = slice(*np.searchsorted(wanted, [first, last + 1]))
            own = None if relay is None else relay.between(first, last)
            of_groups = for_groups(sums, groups[:, first : last + 1].ravel())
            yield rows, (inputs.between(first, last), FixedPool(of_groups), own)

    def _pool(self) -> Pool:
        if self._route.panel_sums is not None:
            return FixedPool(self._route.panel_sums.get(self._key, {}))
        return Pool(self._forecasts.others.get(self._key, {}))

    def _add_up(self, inputs: Inputs, pool: Pool, relay: Relay | None) -> Sums:
        """Give the pool every sum of the series that report."""
        if self._reporting is not None:
            inputs = inputs.of_series(self._reporting)
        if self._term.model and (structure := self._advance(inputs, pool, relay).structure):
            structure.peers.add_up_all()
        pool.made = {name: replace(one) for name, one in pool.made.items()}  # without their caches
        return pool.made

    # One subset

    def _advance(self, inputs: Inputs, pool: Pool, relay: Relay | None) -> _Advanced:
        known, settings = self._baseline.known(inputs.demand), self._baseline.structure
        if settings is None or self._learnt is None:
            return _Advanced(inputs, relay, known)
        graded = list(compress(inputs.numbers, self._learnt["graded"]))
        ordinary = self._learnt["ordinary"]
        covariates = Covariates(inputs.series, inputs.like, graded, inputs.events, ordinary)
        in_hindsight = None
        if inputs.stockouts is not None:
            records, stockout_filter = inputs.stockouts.values, self._forecasts.stockout_filter
            known, in_hindsight = with_lost_demand(
                known, records, covariates, pool, settings, stockout_filter, relay
            )
        if self._term.model == "smoothed":  # it takes no effect out of demand
            covariates = Covariates(inputs.series, inputs.like)
        if relay is not None:
            rows = relay.joined("known", known.table())
            known = KnownDemand.of(rows, known.seasons).as_stage(relay, "known", rows)
        structure = Structure(known, covariates, self._baseline.calendar, pool, settings)
        return _Advanced(inputs, relay, known, structure, in_hindsight)

    def _describe(
        self, advanced: _Advanced, targets: TargetRows, events: Sequence[pd.Series]
    ) -> Features:
        numbers, structure, relay = advanced.inputs.numbers, advanced.structure, advanced.relay
        if structure is None or self._learnt is None:
            return self._baseline.features(advanced.known, targets, numbers, None, relay)
        supposed = targets.supposed
        if supposed.shape[1]:  # only graded numbers have an effect
            supposed = supposed[:, np.array(self._learnt["graded"], dtype=bool)]
        outlook = structure.outlook(replace(targets, supposed=supposed), events)
        features = self._baseline.features(structure.net, targets, numbers, outlook, relay)
        if advanced.in_hindsight is None:
            return features
        place = advanced.in_hindsight.rows.find(targets.series, targets.period)
        return replace(features, in_hindsight=pick(advanced.in_hindsight.values, place, np.nan))


@dataclass(frozen=True)
class _Advanced:
    """Some series up to their last known rows. `in_hindsight` is as in `Features`."""

    inputs: Inputs
    relay: Relay | None
    known: KnownDemand
    structure: Structure | None = None
    in_hindsight: Past | None = None


def _baseline_for(term: Term, forecasts: Forecasts) -> Baseline:
    settings, structure = forecasts.baseline, forecasts.structure
    if term.model is None:
        return Baseline(forecasts.calendar, term.season, term.year, settings)
    if term.model == "smoothed":
        structure = for_smoothed(structure)
    # A slow seller needs many rows for its level.
    half_lives = (*settings.level_half_lives, settings.long_half_life)
    settings = replace(settings, level_half_lives=half_lives)
    return Baseline(forecasts.calendar, term.season, term.year, settings, structure)
