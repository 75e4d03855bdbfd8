"""The whole of ``history()``, which works through the series a few at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from paastats._data.calendar import Calendar
from paastats._data.panel.past import Past
from paastats._data.panel.timeline import Timeline, Wanted
from paastats._forecast.cleaning import clean
from paastats._forecast.columns import Columns, Description, about_zeros, volatility_name
from paastats._forecast.demand import ClockedRows, KnownDemand, TargetRows
from paastats._forecast.forecast import BaseForecast
from paastats._forecast.memory import Relay
from paastats._forecast.settings import BaselineSettings
from paastats._forecast.structure.dates import days_of, week_clock
from paastats._forecast.structure.model import Outlook
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.structure.year import has_year
from paastats._forecast.structure.year_ahead import settled_days
from paastats._forecast.subseries import pick
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

_BLOCK = 2**15  # known rows at a time, so that the many temporary arrays stay small
_DAYS_A_MONTH, _DAYS_A_YEAR = 30.5, 365.25


@dataclass(frozen=True)
class Features:
    """Several named columns from one look-back, and perhaps each row's level of demand.

    If they hold a base forecast, `base_columns` says which are the fields of a `BaseForecast`.
    With stock-outs, `in_hindsight` is each known row's expected demand, given the other series'
    sales in its own period. It is no column, since no order may read it. `season` is the seasonal
    index within the scale.
    """

    x: Matrix
    names: tuple[str, ...]
    scale: Vector | None = None
    base_columns: tuple[int, ...] | None = None
    in_hindsight: Vector | None = None
    season: Vector | None = None

    @classmethod
    def joined(cls, parts: Sequence["Features"]) -> "Features":
        if len(parts) == 1:
            return parts[0]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(one, name) for one in parts])
            for name in parts[0]._arrays()
        }
        return replace(parts[0], **arrays)

    def take(self, which: Indices) -> "Features":
        return replace(self, **{name: rows[which] for name, rows in self._arrays().items()})

    def repeated(self, times: int) -> "Features":
        """Each row so many times."""
        return replace(
            self, **{name: rows.repeat(times, 0) for name, rows in self._arrays().items()}
        )

    def _arrays(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True)
class Baseline:
    """`season` takes the place of the calendar's, and `year` adds the place in the year."""

    calendar: Calendar
    season: int | None
    year: bool
    settings: BaselineSettings
    structure: StructureSettings | None = None

    def known(self, demand: Past) -> KnownDemand:
        return KnownDemand(self._clocked(demand.rows), demand.values, self._seasons)

    def targets(self, wanted: Wanted, delay: int, supposed: Matrix | None = None) -> TargetRows:
        """The wanted rows, each of which reads demand from `delay` periods back at the latest."""
        cutoff = wanted.latest(delay)
        supposed = np.empty((len(cutoff), 0)) if supposed is None else supposed
        horizon = self.calendar.count_open(wanted.period) - self.calendar.count_open(cutoff + 1) + 1
        rows = vars(self._clocked(Timeline(wanted.series, wanted.period)))
        steps = self._rounded(horizon)
        return TargetRows(**rows, cutoff=cutoff, horizon=horizon, steps=steps, supposed=supposed)

    def features(
        self,
        known: KnownDemand,
        targets: TargetRows,
        covariates: Sequence[Past],
        outlook: Outlook | None = None,
        relay: Relay | None = None,
    ) -> Features:
        """With an `outlook`, the `known` demand is net of its effects.

        The scale is 0 where no demand is expected, and NaN where nothing is known of it.
        """
        if relay is not None:
            known = KnownDemand.of(relay.joined("telling", known.table()), self._seasons)
        # These columns need no smoothers, so they are made for all series at once.
        last, open_before = known.latest_row(targets), self.calendar.count_open
        last_period = np.where(last >= 0, known.timeline.period_at(last), targets.cutoff)
        since_last = open_before(targets.period) - open_before(last_period)
        others = self._dates(targets) | {"horizon": np.log(np.maximum(since_last, targets.horizon))}
        if outlook is not None:
            targets = replace(targets, shared_index=outlook.shared_index)
            others |= outlook.columns | {"new": 0 * last}

        names = (*self._names(len(covariates)), *others)
        # Single precision halves the memory of what may be the largest array of a fit.
        x = np.zeros((len(last), len(names)), np.float32)
        scale, season = np.full(len(last), np.nan), targets.shared_index.copy()
        for some, which in _blocks(known.rows.series, targets.series, last >= 0, relay is not None):
            block = known.take(some)
            if relay is not None:
                own = relay.between(block.rows.series[0], block.rows.series[-1])
                depth = self.structure.confirming_rows if self.structure else 1
                block = block.as_stage(own, "telling", block.table(), depth)
            described = self._describe(block, targets.take(which), covariates)
            columns, scale[which], season[which] = described
            by_column = np.empty((len(columns), len(which)), np.float32)
            for values, into in zip(columns.values(), by_column, strict=True):
                np.clip(values, -1e30, 1e30, out=into)
            x[which, : len(columns)] = by_column.T
        for place, values in enumerate(others.values(), len(names) - len(others)):
            x[:, place] = values

        volatility = volatility_name(self.settings.volatility_half_lives[1])
        base = ["forecast", volatility, "median", "zeros", "missed"]  # as in `BaseForecast`
        if outlook is not None:
            base += ["error ahead", "bias ahead", "in play", "new"]
        features = Features(x, names, scale, tuple(map(names.index, base)), season=season)
        if outlook is not None:
            self._complete(features, outlook)
        return features

    @property
    def from_calendar(self) -> tuple[int, ...]:
        """What the known rows' sums take from the calendar, which may learn from later rows."""
        return *self._seasons, self._longest_closure, self.calendar.per_day

    def can_go_on(self, begun: int, newest: int) -> bool:
        """Whether a state that was `begun` in one period serves rows up to the period `newest`."""
        if self.structure is None or not has_year(self.calendar):
            return True
        last_day = settled_days(begun, self.calendar, self.structure)[1]
        return bool(days_of(self.calendar, np.array([newest]))[0] <= last_day)

    def _complete(self, features: Features, outlook: Outlook) -> None:
        """Put the effects back, and forecast the rows that the smoothers know nothing of."""
        x, scale, base = features.x, features.scale, features.base_columns
        assert scale is not None and base is not None and self.structure is not None

        def start_afresh(rows: Indices, size: Vector, error: Vector, zeros: Vector) -> None:
            parts: dict[str, Any] = {
                "forecast": 1,
                "volatility": np.sqrt(error),
                "error": error,
                "zeros": zeros,
            }
            parts |= {"median": zeros < 0.5, "missed": 0, "bias": 0, "new": 1}
            scale[rows] = size
            for name, values in parts.items():
                x[rows, base[BaseForecast.columns().index(name)]] = np.nan_to_num(values)

        if len(new := np.flatnonzero(np.isnan(scale))):
            level, error, zeros = outlook.typical(new)
            start_afresh(new, level * outlook.shared_index[new], error, zeros)
        scale *= outlook.effect
        opens = np.flatnonzero(scale < self.structure.closed_effect * outlook.opening)
        error = np.full(len(opens), self.structure.opening_error)
        start_afresh(opens, outlook.opening[opens], error, 0 * error)

    def _clocked(self, rows: Timeline) -> ClockedRows:
        clock = self.calendar.clock_periods(rows.period)
        if self.structure is not None and self._seasons == (52,) and self.season is None:
            clock = week_clock(days_of(self.calendar, rows.period))
        return ClockedRows(rows.series, rows.period, clock, shared_index=np.ones(len(clock)))

    def _describe(
        self, known: KnownDemand, targets: TargetRows, covariates: Sequence[Past]
    ) -> tuple[Columns, Vector, Vector]:
        """The columns, the scale and the seasonal index of some whole series."""
        settings = self.settings
        cleaned = clean(known, self._longest_closure, settings, self.structure)
        seen = Description(known, cleaned, targets, settings, self.structure)
        columns = seen.levels() | seen.latest() | seen.errors()
        if self.structure is not None:
            columns |= seen.errors_ahead(self.structure)
        columns |= about_zeros(known, cleaned, targets, settings)
        for season in known.seasons:
            columns |= seen.like_rows(season)
        if self.calendar.per_day == 1 and self.structure is None:
            columns |= seen.year_ago(self.calendar.seasons[-1])
        for number, past in enumerate(covariates, 1):
            described = seen.covariate(number - 1, past)
            columns |= {f"x{number} {name}": values for name, values in described.items()}
        if not known.seasons:
            return columns, seen.scale, seen.forecasts.index
        closed = pick(cleaned.closed, known.latest_like(targets, known.seasons[0]), False)
        return columns, np.where(closed, 0.0, seen.scale), seen.forecasts.index

    def _names(self, covariates: int) -> list[str]:
        """The names come with the columns, so a series of one row is described to learn them."""
        zeros, ones = np.zeros(1, dtype=np.int64), np.ones(1, dtype=np.int64)
        known = KnownDemand(ClockedRows(zeros, zeros, zeros, np.ones(1)), np.ones(1), self._seasons)
        target = TargetRows(
            zeros,
            ones,
            ones,
            np.ones(1),
            cutoff=zeros,
            horizon=ones,
            steps=ones,
            supposed=np.empty((1, 0)),
        )
        nothing = Past(Timeline(zeros[:0], zeros[:0]), np.empty(0), None)
        return list(self._describe(known, target, [nothing] * covariates)[0])

    @cached_property
    def _seasons(self) -> tuple[int, ...]:
        if self.season is not None:
            return (self.season,) if self.season > 1 else ()
        # Daily data has too few years for an index of each day. It gets `year_ago` instead.
        return self.calendar.seasons[:1] if self.calendar.per_day == 1 else self.calendar.seasons

    @cached_property
    def _open_season(self) -> int:
        """The open periods in the shortest season, or 1 without a season."""
        return self.season or (*self.calendar.open_seasons, 1)[0]

    @property
    def _longest_closure(self) -> int:
        rows, days = self.settings.longest_closure, self.settings.longest_closure_days
        return max(rows, days * self._open_season) if self.calendar.per_day > 1 else rows

    def _rounded(self, horizon: Indices) -> Indices:
        """Each distinct horizon takes a pass over all errors, so there must be few."""
        season, step = self._open_season, self.settings.horizon_ratio
        horizon = np.maximum(horizon, 1)
        within = step ** np.round(np.log(horizon) / np.log(step))
        beyond = season * 2 ** np.round(np.log2(horizon / season))
        is_beyond = (season > 1) & (horizon >= self.settings.seasonal_horizon * season)
        return np.where(is_beyond, beyond, within).astype(np.int64)

    def _dates(self, rows: ClockedRows) -> Columns:
        """Places in cycles. In a short history, the place in the year would act as a trend."""
        calendar, turns, columns = self.calendar, {}, {}
        if calendar.per_day or self.year or self.season:
            turns = {str(season): rows.clock % season / season for season in self._seasons}
        if calendar.per_day and calendar.unit != "duration":
            periods, which = np.unique(rows.period, return_inverse=True)
            times = calendar.times_of(periods)
            columns["day of month"] = day = np.asarray(times.day, dtype=float)[which]
            since_peak = day - self.settings.month_peak_day
            columns["turn of month"] = np.cos(2 * np.pi * since_peak / _DAYS_A_MONTH)
            if self.year:
                turns["year"] = np.asarray(times.day_of_year)[which] / _DAYS_A_YEAR
        for name, turn in turns.items():
            columns[f"sine {name}"] = np.sin(2 * np.pi * turn)
            columns[f"cosine {name}"] = np.cos(2 * np.pi * turn)
        return columns


def _blocks(
    known: Indices, wanted: Indices, has_past: Mask, every: bool
) -> Iterator[tuple[slice, Indices]]:
    """Runs of whole series: their known rows, and those of their wanted rows that have a past.

    Series before and after the wanted ones are left out, unless `every` one is asked for.
    """
    rows = np.flatnonzero(has_past)
    series = wanted[rows]
    for first, beyond in pairwise([*np.unique(known[::_BLOCK]), np.iinfo(np.int64).max]):
        start, stop = np.searchsorted(series, [first, beyond])
        if every:
            yield slice(*np.searchsorted(known, [first, beyond])), rows[start:stop]
        elif stop > start:
            ends = np.searchsorted(known, [series[start], series[stop - 1] + 1])
            yield slice(*ends), rows[start:stop]
