"""The effects on a panel's demand, and that demand net of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from paastats._data.calendar import Calendar
from paastats._forecast.demand import ClockedRows, KnownDemand, TargetRows
from paastats._forecast.structure import dates
from paastats._forecast.structure.covariates import Covariates
from paastats._forecast.structure.days import Days
from paastats._forecast.structure.events import Event
from paastats._forecast.structure.numbers import Number
from paastats._forecast.structure.peers import Peers
from paastats._forecast.structure.pool import NO_LABEL, Pool
from paastats._forecast.structure.reference import Reference, tamed
from paastats._forecast.structure.repeats import COLUMNS
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.structure.year import Year, has_year
from paastats._forecast.structure.year_ahead import YearAhead
from paastats._forecast.subseries import pick, ratio
from paastats._shared.arrays import Indices, Mask, Matrix, Vector


@dataclass(frozen=True)
class Outlook:
    """What the structure says of some target rows.

    Attributes
    ----------
    effect
        What multiplies the forecast of net demand.
    opening
        The demand to expect if the row ends a closure, of which the smoothers know nothing: an
        event opens a closed day, or a season begins.
    shared_index
        The seasonal index of like series.
    typical
        For the rows at the given places, `Peers.typical`.
    columns
        For a model to weigh.
    """

    effect: Vector
    opening: Vector
    shared_index: Vector
    typical: Callable[[Indices], Matrix]
    columns: dict[str, Vector]


class Structure:
    """Each effect is estimated net of those before it: numbers, then events, then the year.

    `effect` is their product in each known row. The rows that are `opened` had demand only because
    an event opened a day that is closed otherwise.
    """

    def __init__(
        self,
        known: KnownDemand,
        covariates: Covariates,
        calendar: Calendar,
        pool: Pool,
        settings: StructureSettings,
    ) -> None:
        self.known, self.covariates = known, covariates
        self.calendar, self.settings = calendar, settings
        self._half_life = settings.reference_half_life * max(calendar.per_day, 1)
        self._groups = covariates.groups()
        self._tame = tame = tamed(known, settings)
        if calendar.seasons and not calendar.per_day:
            # A few years are too few for a quick index of their weeks or months.
            self._tame = tame.without_seasons()

        self.effect, self.opened = np.ones(len(known)), np.zeros(len(known), dtype=bool)
        numbers = len(covariates.numbers)
        self._numbers = [self._number(number, pool) for number in range(numbers)]
        events = len(covariates.events)
        labels = [covariates.event_in(number, known.rows) for number in range(events)]
        self._events = [self._event(at, label, pool) for at, label in enumerate(labels)]
        self._easter = None
        if calendar.seasons == (52,) and settings.is_structural:
            self._easter = self._event(events, self._weeks_from_easter(known.rows), pool)
        self._year_effect = np.ones(len(known))
        self.reference = self._reference_so_far("year")
        self._year = self._yearly(pool)
        may_change = known.remembers and self._year is not None and settings.is_structural
        if may_change or (self._year_effect != 1).any():
            self.reference = self._reference_so_far("peers")
        self.peers = Peers(tame, self.effect, self.reference, self._groups, pool, settings)
        if known.remembers:
            self.peers.add_up_all()

    # The known rows

    @cached_property
    def net(self) -> KnownDemand:
        """Demand net of its effects, in the rows that say something of the level."""
        rows = replace(self.known.rows, shared_index=self._known_index)
        demand = self.known.demand / np.maximum(self.effect, self.settings.closed_effect)
        telling = ~self.opened & (~self._closed | self._sold_while_closed)
        opens = self._opens()[telling] if self.settings.knows_launches else None
        return KnownDemand(rows.take(telling), demand[telling], self.known.seasons, opens)

    def _opens(self) -> Mask:
        """First sales after zeros that look like those of series which sell in most periods."""
        known, settings, sale = self.known, self.settings, self.known.demand != 0
        sales = known.by_series.total(sale, np.inf, name="sales")
        opens = sale & (sales == 1) & (known.by_series.count > 1)
        if len(rows := np.flatnonzero(opens)):
            level, _, zeros = self.peers.typical(
                known.rows.series[rows], known.rows.period[rows] - 1
            )
            times = known.demand[rows] / level
            is_alike = (times < settings.launch_factor) & (times > 1 / settings.launch_factor)
            opens[rows] = is_alike & (zeros < settings.launch_zeros)
        return opens

    @cached_property
    def _known_index(self) -> Vector:
        return self._shared_index(self.known.rows, self.known.rows.period - 1)

    @cached_property
    def _level(self) -> Vector:
        return self.known.carried("level", self.reference.level)

    @cached_property
    def _closed(self) -> Mask:
        return self.effect < self.settings.closed_effect

    @cached_property
    def _sold_while_closed(self) -> Mask:
        reference = self.reference
        usual = reference.level * np.maximum(reference.index, 1)
        sold = self.known.demand > self.settings.closed_effect * usual
        return self.known.carried("sold while closed", self._closed & sold)

    def _weeks_from_easter(self, rows: ClockedRows) -> Indices:
        """A label for its week and those on either side. They move, so no week's number tells."""
        days = dates.days_of(self.calendar, rows.period)
        weeks = (dates.easter_of(days) - days) // 7
        return np.where(np.abs(weeks) <= 1, weeks + 1, NO_LABEL)

    def _event(self, number: int, label: Indices, pool: Pool) -> Event:
        rows, name = self.known.rows, f"event {number}"
        reference = self._reference_so_far(name, counted=(label == NO_LABEL) & ~self.opened)
        event = Event(name, self._tame, label, reference, pool, self.settings)
        # A row is read only once it is known, so its own demand may count in its effect.
        effect, opening = event.effect(rows.series, label, rows.period)
        self.effect *= effect
        self.opened |= reference.closed & (opening > self.settings.closed_effect)
        return event

    def _number(self, number: int, pool: Pool) -> Number:
        rows, name = self.known.rows, f"number {number}"
        values, reference = self.covariates.number_in(number, rows), self._reference_so_far(name)
        found = Number(name, self._tame, values, reference, self._half_life, pool, self.settings)
        self.effect *= found.effect(values, np.arange(len(values)), rows.period)
        return found

    def _yearly(self, pool: Pool) -> Year | YearAhead | None:
        if not has_year(self.calendar):
            return None
        rows, reference = self.known.rows, self.reference
        day = dates.days_of(self.calendar, rows.period)
        days, exposure = Days(rows.series, day, day - 1), reference.index * self.effect
        is_open = exposure > self.settings.closed_effect
        demand, exposure = self._tame.demand * is_open, exposure * is_open

        def year_of(some: Mask | slice) -> Year:
            terms = demand[some], exposure[some], reference.precision[some]
            return Year(days.take(some), *terms, self._groups, pool.for_the_year(), self.settings)

        found: Year | YearAhead
        if self.known.carry is None:
            found = year_of(slice(None))
        else:
            found = YearAhead(year_of, rows, self.known.carry.relay, self.calendar)
        self._year_effect = found.describe(days, with_columns=False)[0]
        self.effect *= self._year_effect
        return found

    def _reference_so_far(self, purpose: str, counted: Mask | None = None) -> Reference:
        counted, name = ~self.opened if counted is None else counted, f"reference for {purpose}"
        return Reference.of(name, self._tame, self.effect, self._half_life, self.settings, counted)

    # The rows to forecast

    def outlook(self, targets: TargetRows, events: Sequence[Any]) -> Outlook:
        """`events` has each one's values in the target rows."""
        last, closed = self.known.latest_row(targets), self.settings.closed_effect
        effect, opening, columns = np.ones(len(last)), np.zeros(len(last)), {}
        for at, number in enumerate(self._numbers):
            values = targets.covariate(at, self.covariates.number_in(at, targets))
            effect *= number.effect(values, last, targets.cutoff)
        for at, event in enumerate(self._events):
            label = self.covariates.labels(at, events[at])
            factor, opens = event.effect(targets.series, label, targets.cutoff)
            effect, opening = effect * factor, np.maximum(opening, opens * pick(self._level, last))
        if self._numbers or self._events:
            columns["effects"] = np.log(effect + closed)
        if self._easter is not None:
            label = self._weeks_from_easter(targets)
            effect *= self._easter.effect(targets.series, label, targets.cutoff)[0]
        if self._year is not None:
            factor, last_year = self._from_earlier_years(targets, last)
            effect, columns = effect * factor, columns | last_year
            opening = np.maximum(opening, effect * self._level_out_of_season(targets, last))
        columns |= self.peers.surprises(targets, last)
        # Demand that came during an expected closure shows that there is none.
        effect[pick(self._sold_while_closed, last) & (effect < closed)] = closed

        shared_index = self._shared_index(targets, targets.cutoff)
        columns["in play"] = self._in_play(effect, shared_index, last)

        def typical(rows: Indices) -> Matrix:
            return self.peers.typical(targets.series[rows], targets.cutoff[rows])

        return Outlook(effect, opening, shared_index, typical, columns)

    def _in_play(self, effect: Vector, shared_index: Vector, last: Indices) -> Vector:
        """How far each target's `effect` is from those of the latest rows, as a log ratio."""
        floor, known = self.settings.closed_effect, self.effect
        if not self.calendar.per_day:  # the year's shape is then in the season of like series
            effect, known = effect * shared_index, known * self._known_index
        lately = pick(self.known.by_series.mean(known, self._half_life, name="effects"), last, 1.0)
        return np.abs(np.log((effect + floor) / (lately + floor)))

    def _level_out_of_season(self, targets: TargetRows, last: Indices) -> Vector:
        """The mean demand of the past year, where the `last` row was closed for the season."""
        known, year = self.known, 52 * self.calendar.per_week
        is_out = known.carried("out of season", self._year_effect < self.settings.closed_effect)
        among = None
        if isinstance(self._year, YearAhead):  # a year of rows is kept only where it may be needed
            series = known.rows.series
            among = np.isin(series, np.union1d(series[is_out], self._year.closing()))
        elif not is_out.any():
            return np.zeros(len(last))

        total = known.by_series.total(self._tame.demand, np.inf, name="all demand")
        sums, period = np.array([total, known.by_series.count]), known.timeline.period_at(last)
        rows, earlier = known.reaching_back("a year's demand", sums, year + 1, among=among)
        mean = ratio(
            *(pick(sums, last) - pick(earlier, rows.latest(targets.series, period - year)))
        )
        has_a_year = period >= known.first_window_ends(targets.series, year)
        return mean * pick(is_out, last) * has_a_year

    def _from_earlier_years(
        self, targets: TargetRows, last: Indices
    ) -> tuple[Vector, dict[str, Vector]]:
        assert self._year is not None
        day = dates.days_of(self.calendar, targets.period)
        known = dates.days_of(self.calendar, targets.cutoff + 1) - 1
        effect, values = self._year.describe(Days(targets.series, day, known))
        effect = self._unless_refuted(effect, last)
        sources = [*(f"peers {number}" for number in range(len(self._groups))), "own"]
        names = [f"{source} year {name}" for source in sources for name in COLUMNS]
        columns = dict(zip(names, values, strict=True))
        if self.settings.is_structural:
            columns["year effect"] = np.log(effect + self.settings.closed_effect)
        return effect, columns

    def _shared_index(self, rows: ClockedRows, cutoff: Indices) -> Vector:
        if not self.settings.is_structural:
            return np.ones(len(cutoff))
        return self.peers.season(rows, cutoff)

    def _unless_refuted(self, effect: Vector, last: Indices) -> Vector:
        """Expect no change from the year's shape, as far as recent demand has not followed it.

        An item that now sells all year has a net level far too high in its former off-season. The
        trust in the shape is the recent log ratio to the year's mean over the foreseen one, drawn
        toward 1 unless the foreseen one is strong.
        """
        rows, settings, floor = self.known.by_series, self.settings, self.settings.closed_effect
        if not self.known.remembers and (self._year_effect == 1).all():
            return effect
        others = ratio(self.effect, self._year_effect, 1.0)
        terms = [self._tame.demand, others, self.effect]
        recent = rows.total(terms, self._half_life / 2, name="recent shape")
        slow = rows.total(terms, 52 * self._half_life, name="slow shape")
        demand, exposure, expected = pick(recent, last)
        slow_demand, _, slow_expected = pick(slow, last)
        lately = np.maximum(ratio(expected, exposure, 1.0), floor)
        seen = ratio(ratio(demand, exposure), ratio(slow_demand, slow_expected), 1.0)
        foreseen, seen = np.log(lately), np.log(np.maximum(seen, floor))
        prior = settings.strong_season**4
        trust = np.clip((seen * foreseen**3 + prior) / (foreseen**4 + prior), 0, 1)
        return trust * effect + (1 - trust) * lately
