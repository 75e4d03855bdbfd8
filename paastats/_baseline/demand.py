"""The known demand of some series, by series and by place in each season."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._baseline.subseries import Subseries, pick, ratio
from paastats._panel.timeline import Timeline

_Rows = TypeVar("_Rows", bound="ClockedRows")


@dataclass(frozen=True)
class ClockedRows:
    """Rows with their period, that period on the local clock, and like series' seasonal index."""

    series: Indices
    period: Indices
    clock: Indices
    shared_index: Vector

    def take(self: _Rows, which: Indices | Mask | slice) -> _Rows:
        return type(self)(**{name: values[which] for name, values in vars(self).items()})

    def phase(self, season: int) -> Indices:
        """A label for each series and place in the season."""
        return self.series * season + self.clock % season


@dataclass(frozen=True)
class TargetRows(ClockedRows):
    """The rows to forecast. Each may read demand up to the period `cutoff`.

    `steps` is its `horizon`, rounded so that the rows have few distinct ones. `supposed` has a
    column for each covariate only if an explanation asks what other values would give.
    """

    cutoff: Indices
    horizon: Indices
    steps: Indices
    supposed: Matrix

    def covariate(self, number: int, recorded: Vector) -> Vector:
        """Its supposed values, or else the `recorded` ones."""
        if not self.supposed.shape[1]:
            return recorded
        return np.where(np.isnan(self.supposed[:, number]), recorded, self.supposed[:, number])


@dataclass
class KnownDemand:
    """Demand, sorted by series and period. `seasons` are in periods, shortest first.

    Rows of one series at the same place in a season, such as its Mondays, are "like" rows.
    `opens` marks the first sales that are launches, to judge by other series.
    """

    rows: ClockedRows
    demand: Vector
    seasons: tuple[int, ...]
    opens: Mask | None = None

    def __len__(self) -> int:
        return len(self.demand)

    def with_demand(self, demand: Vector, keep: Mask) -> "KnownDemand":
        """The rows `keep`, with other values."""
        if not keep.all():
            return KnownDemand(self.rows.take(keep), demand[keep], self.seasons)
        other = copy.copy(self)  # with the subseries that have been worked out
        other.demand = demand
        return other

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.rows.series, self.rows.period)

    @cached_property
    def by_series(self) -> Subseries:
        return Subseries(self.rows.series, self.rows.period)

    @cached_property
    def by_phase(self) -> dict[int, Subseries]:
        return {
            season: Subseries(self.rows.phase(season), self.rows.period) for season in self.seasons
        }

    @property
    def like(self) -> Subseries:
        """The like rows of the shortest season. Without a season, all rows are alike."""
        return self.by_phase[self.seasons[0]] if self.seasons else self.by_series

    def latest_row(self, targets: TargetRows) -> Indices:
        """The place of the last row that each target may read, or -1."""
        return self.timeline.latest(targets.series, targets.cutoff)

    def latest_like(self, targets: TargetRows, season: int) -> Indices:
        """The same among its like rows."""
        return self.by_phase[season].latest(targets.phase(season), targets.cutoff)

    def window_mean(self, values: Vector, width: int) -> Vector:
        """The mean over the `width` periods that end at each row.

        The rows of a series' first window all get its mean, so that they too are compared with a
        whole season. They must not be read before `first_window_ends`.
        """
        series, count = self.rows.series, self.by_series.count
        end = np.maximum(self.rows.period, self.first_window_ends(series, width))
        last = latest(self.timeline, series, end, np.arange(len(self)))
        before = latest(self.timeline, series, end - width, last - width)
        sums = self.by_series.total(values, np.inf)
        inside = before >= 0
        return (sums[last] - inside * sums[before]) / (count[last] - inside * count[before])

    def first_window_ends(self, series: Indices, width: int) -> Indices:
        return self.timeline.first_period(series) + width - 1


def steadiness(known: KnownDemand, season: int, mean: Vector) -> Vector:
    """From 0 to 1. A season whose `mean` is far from the one before says little of the pattern."""
    before = pick(mean, known.by_phase[season].previous, mean)
    return ratio(np.minimum(mean, before), np.maximum(mean, before)) ** 2


def latest(rows: Timeline, series: Indices, period: Indices, guess: Indices) -> Indices:
    """``rows.latest(series, period)``, which searches only where `guess` is not that very row."""
    place = np.clip(guess, 0, len(rows) - 1)
    wrong = np.flatnonzero((rows.period[place] != period) | (rows.series[place] != series))
    place[wrong] = rows.latest(series[wrong], period[wrong])
    return place
