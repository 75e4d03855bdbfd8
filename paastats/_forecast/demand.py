"""The known demand of some series, by series and by place in each season."""

import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from paastats._data.panel.timeline import Timeline
from paastats._forecast.memory import Carry, Relay, Table, take
from paastats._forecast.subseries import Subseries, pick, ratio
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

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
    `opens` marks the first sales that are launches, to judge by other series. With a `carry`, the
    rows are one stage of a pass that has a memory: see memory.py.
    """

    rows: ClockedRows
    demand: Vector
    seasons: tuple[int, ...]
    opens: Mask | None = None
    carry: Carry | None = None

    @classmethod
    def of(cls, table: Table, seasons: tuple[int, ...]) -> "KnownDemand":
        rows = ClockedRows(*(table[item.name] for item in fields(ClockedRows)))
        return cls(rows, table["demand"], seasons, table.get("opens"))

    def table(self) -> Table:
        opens = {} if self.opens is None else {"opens": self.opens}
        return {**vars(self.rows), "demand": self.demand, **opens}

    def __len__(self) -> int:
        return len(self.demand)

    def take(self, which: Mask | slice) -> "KnownDemand":
        return KnownDemand.of(take(self.table(), which), self.seasons)

    def with_demand(self, demand: Vector) -> "KnownDemand":
        """The same rows, with other values."""
        other = copy.copy(self)  # with the subseries that have been worked out
        other.demand = demand
        return other

    def without_seasons(self) -> "KnownDemand":
        other = replace(self, seasons=())
        other.by_series = self.by_series
        return other

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.rows.series, self.rows.period)

    @cached_property
    def by_series(self) -> Subseries:
        return Subseries(self.rows.series, self.rows.period, self.carry)

    @cached_property
    def by_phase(self) -> dict[int, Subseries]:
        return {
            season: Subseries(
                self.rows.phase(season), self.rows.period, self.carry, f"like rows {season}"
            )
            for season in self.seasons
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

    def window_mean(self, values: Vector, width: int, *, name: str) -> Vector:
        """The mean over the `width` periods that end at each row.

        The rows of a series' first window all get its mean, so that they too are compared with a
        whole season. They must not be read before `first_window_ends`.
        """
        series, count = self.rows.series, self.by_series.count
        end = np.maximum(self.rows.period, self.first_window_ends(series, width))
        last = latest(self.timeline, series, end, np.arange(len(self)))
        before = latest(self.timeline, series, end - width, last - width)
        sums = self.by_series.total(values, np.inf, name=f"{name} so far", back=None)
        inside = before >= 0
        mean = (sums[last] - inside * sums[before]) / (count[last] - inside * count[before])
        return self.carried(name, mean)

    def first_window_ends(self, series: Indices, width: int) -> Indices:
        return self.timeline.first_period(series) + width - 1

    # With a memory

    @property
    def remembers(self) -> bool:
        """If so, no running sum may be skipped."""
        return self.carry is not None

    @property
    def kept_steps(self) -> tuple[int, ...]:
        """The horizons whose errors must be added up, whether or not a target has them."""
        return () if self.carry is None else self.carry.relay.before.steps

    def as_stage(self, relay: Relay, stage: str, table: Table, depth: int = 1) -> "KnownDemand":
        """These rows, which `relay` has joined into `table`, with a `carry`.

        The next pass can read back by so many rows, by a season, to the last like row, and to the
        first row of all.
        """
        rows, season = self.rows, max(self.seasons, default=1)
        depths = [
            (rows.series, max(depth, season)),
            *((rows.phase(one), 1) for one in self.seasons),
        ]
        is_first = np.diff(rows.series, prepend=-1) != 0
        carry = relay.carry(stage, table, depths, also=is_first)
        # In its first season, a series' `window_mean` still changes with each new row.
        is_young = (rows.period <= relay.until) & (relay.until < rows.period + season - 1)
        relay.unsettle(carry.series[is_first & is_young])
        return replace(self, carry=carry)

    def carried(self, name: str, values: Any) -> Any:
        """`values`, put right in the old rows."""
        if self.carry is None:
            return values
        return self.carry.keep(name, self.carry.recalled(name, values))

    def reaching_back(
        self,
        name: str,
        values: Any,
        depth: int,
        season: int | None = None,
        among: Mask | None = None,
    ) -> tuple[Subseries, Any]:
        """Whole series or like rows with their `values`, in which a target can go `depth` back.

        That need only hold for the series of the rows `among`.
        """
        if self.carry is None:
            return self.by_series if season is None else self.by_phase[season], values
        label = self.rows.series if season is None else self.rows.phase(season)
        rows = {"series": self.carry.series, "period": self.rows.period}
        rows |= {"label": label, "values": values}
        rows = self.carry.relay.joined(name, rows if among is None else take(rows, among))
        self.carry.relay.carry(name, rows, [(rows["label"], depth)])
        return Subseries(rows["label"], rows["period"]), rows["values"]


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
