"""The look-back itself, which works through the series a few at a time."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from paastats._arrays import Indices, Vector
from paastats._baseline.cleaning import clean
from paastats._baseline.columns import Asked, Columns, Description, about_zeros
from paastats._baseline.demand import Dated, Known
from paastats._baseline.subseries import pick
from paastats._formula.functions.arguments import whole_number
from paastats._frames.calendar import Calendar
from paastats._panel.timeline import Features, LookBack, Past, Wanted

_BLOCK = 2**15  # known rows at a time, so that the many temporary arrays stay small


class HistoryTerm(LookBack):
    """``history(demand, *covariates, delay=1, season=None, year=False)``.

    Every row gets values. Its scale is 0 where no demand is expected, and NaN where the series has
    no known demand yet.
    """

    keeps_units = False
    takes_covariates = True

    def __init__(self, *, delay: Any = 1, season: Any = None, year: Any = False) -> None:
        self.delay = whole_number(delay, "the delay")
        self.season = None if season is None else whole_number(season, "the season")
        if not isinstance(year, bool | np.bool_):
            raise ValueError(f"year must be True or False, not {year!r}")
        self.year = bool(year)

    def __call__(self, past: Past, wanted: Wanted, *covariates: Past) -> Features:
        calendar, cutoff = wanted.calendar, self.newest(wanted)
        seasons = self._seasons(calendar)
        horizon = calendar.count_open(wanted.period) - calendar.count_open(cutoff + 1) + 1
        rows = Dated(wanted.series, wanted.period, calendar.clock_periods(wanted.period))
        asked = Asked(rows, cutoff, _rounded(horizon, self._open_season(calendar)))
        known = Dated(past.rows.series, past.rows.period, calendar.clock_periods(past.rows.period))
        last = past.rows.latest(wanted.series, cutoff)
        ago = np.where(last >= 0, past.rows.period_at(last), cutoff)
        shared = self._dates(rows, calendar, seasons)
        shared["horizon"] = np.log(
            np.maximum(calendar.count_open(wanted.period) - calendar.count_open(ago), horizon)
        )

        names = (*self._names(calendar, len(covariates)), *shared)
        # Single precision halves the memory of what may be the largest array of a fit.
        x, scale = np.zeros((len(last), len(names)), np.float32), np.full(len(last), np.nan)
        for some, which in _blocks(past.rows.series, wanted.series, last >= 0):
            block = Known(known.take(some), past.values[some], seasons)
            columns, scale[which] = self._describe(block, asked.take(which), calendar, covariates)
            x[which, : len(columns)] = np.clip(np.array([*columns.values()]), -1e30, 1e30).T
        x[:, -len(shared) :] = np.array([*shared.values()]).T
        return Features(x, names, scale)

    def _describe(
        self, known: Known, asked: Asked, calendar: Calendar, covariates: tuple[Past | None, ...]
    ) -> tuple[Columns, Vector]:
        cleaned = clean(known, max(28, 4 * self._open_season(calendar) * (calendar.per_day > 1)))
        seen = Description(known, cleaned, asked)
        columns = seen.levels() | seen.latest() | seen.errors()
        columns |= about_zeros(known, cleaned, asked)
        for season in known.seasons:
            columns |= seen.like_rows(season)
        if calendar.per_day == 1:
            columns |= seen.year_ago(calendar.seasons[-1])
        for number, one in enumerate(covariates, 1):
            described = seen.covariate(one if one is not None and len(one.rows) else None)
            columns |= {f"x{number} {name}": values for name, values in described.items()}
        if not known.seasons:
            return columns, seen.scale
        like = known.latest_like(asked.rows, asked.cutoff, known.seasons[0])
        return columns, np.where(pick(cleaned.closed, like, False), 0.0, seen.scale)

    def _names(self, calendar: Calendar, covariates: int) -> list[str]:
        """The names come with the columns, so a series of one row is described to learn them."""
        zero, one = np.zeros(1, dtype=np.int64), np.ones(1, dtype=np.int64)
        known = Known(Dated(zero, zero, zero), np.ones(1), self._seasons(calendar))
        asked = Asked(Dated(zero, one, one), zero, one)
        return list(self._describe(known, asked, calendar, (None,) * covariates)[0])

    def _seasons(self, calendar: Calendar) -> tuple[int, ...]:
        if self.season is not None:
            return (self.season,) if self.season > 1 else ()
        # Daily data has too few years for an index of each day. It gets `year_ago` instead.
        return calendar.seasons[:1] if calendar.per_day == 1 else calendar.seasons

    def _open_season(self, calendar: Calendar) -> int:
        return self.season or (*calendar.open_seasons, 1)[0]

    def _dates(self, rows: Dated, calendar: Calendar, seasons: tuple[int, ...]) -> Columns:
        """Places in cycles. In a short history, the place in the year would act as a trend."""
        turns = {}
        if calendar.per_day or self.year or self.season:
            turns = {str(season): rows.clock % season / season for season in seasons}
        columns = {}
        if calendar.per_day and calendar.unit != "duration":
            periods, which = np.unique(rows.period, return_inverse=True)
            times = calendar.times_of(periods)
            columns["day of month"] = day = np.asarray(times.day, dtype=float)[which]
            columns["turn of month"] = np.cos(2 * np.pi * (day - 2) / 30.5)
            if self.year:
                turns["year"] = np.asarray(times.day_of_year)[which] / 365.25
        for name, turn in turns.items():
            columns[f"sine {name}"] = np.sin(2 * np.pi * turn)
            columns[f"cosine {name}"] = np.cos(2 * np.pi * turn)
        return columns


def _rounded(horizon: Indices, season: int) -> Indices:
    """The nearest power of 3, or beyond a season, the nearest doubling of that."""
    horizon = np.maximum(horizon, 1)
    within = 3 ** np.round(np.log(horizon) / np.log(3))
    beyond = season * 2 ** np.round(np.log2(horizon / season))
    return np.where((season > 1) & (horizon >= 0.75 * season), beyond, within).astype(np.int64)


def _blocks(known: Indices, wanted: Indices, has_past: Any) -> Iterator[tuple[slice, Indices]]:
    """Runs of whole series: their known rows, and those of their wanted rows that have a past."""
    rows = np.flatnonzero(has_past)
    series = wanted[rows]
    firsts = np.unique(known[::_BLOCK])
    edges = np.append(np.searchsorted(series, firsts), len(series))
    for start, stop in pairwise(edges):
        if stop > start:
            ends = np.searchsorted(known, [series[start], series[stop - 1] + 1])
            yield slice(*ends), rows[start:stop]
