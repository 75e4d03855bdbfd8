"""The base forecast: exponential smoothers, blended by how well each has done of late.

Write S(v) for the sum of v over the rows so far, with weights that halve every h rows back. A
smoother has one such half-life h and one seasonal index I, which may be 1 throughout:

    level    = S(demand) / S(I)
    forecast = level × I at the target's place in the season

The blend gives each smoother a weight in proportion to (least error / its error)^power, where its
error is a like sum of its absolute errors at about the target's horizon. That does for each series
what fitting Holt-Winters' constants would. It needs no fit, and follows a shift quickly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._baseline.demand import KnownDemand, TargetRows
from paastats._baseline.settings import BaselineSettings
from paastats._baseline.subseries import pick, ratio


@dataclass(frozen=True)
class SeasonalIndex:
    """After each known row, S(demand) / S(mean of the season) over its like rows.

    That is `own`. It is shrunk toward a parent index, of which it keeps `parent_share`.
    """

    season: int
    own: Vector
    parent_share: Vector

    @classmethod
    def learn(
        cls,
        known: KnownDemand,
        season: int,
        mean: Vector,
        restart: Mask,
        half_life: float,
        prior: float,
    ) -> "SeasonalIndex":
        """`mean` is that of the season which ends at each row."""
        like = known.by_phase[season]
        # A season in which the level moved much says little about the pattern.
        before = pick(mean, like.previous, mean)
        steady = ratio(np.minimum(mean, before), np.maximum(mean, before)) ** 2
        terms = [steady * np.abs(known.demand), steady * mean, steady]
        demand, level, count = like.total(terms, half_life, restart)
        return cls(season, own=ratio(demand, level, 1.0), parent_share=prior / (prior + count**2))

    def at(self, like: Indices, parent: Vector) -> Vector:
        """The index as it stood after the rows `like`."""
        share = pick(self.parent_share, like, 1.0)
        return share * parent + (1 - share) * self.own[like]


@dataclass(frozen=True)
class Forecasts:
    """`each` and `weights` are by index, half-life and row, and `indices` by index and row."""

    each: Matrix
    weights: Matrix
    indices: Matrix

    @cached_property
    def blend(self) -> Vector:
        return np.einsum("ijk,ijk->k", self.weights, self.each)

    @cached_property
    def index(self) -> Vector:
        return (self.weights.sum(axis=1) * self.indices).sum(axis=0)

    def by_half_life(self) -> Matrix:
        return (self.weights.sum(axis=1, keepdims=True) * self.each).sum(axis=0)

    def by_index(self) -> Matrix:
        return (self.weights.sum(axis=0, keepdims=True) * self.each).sum(axis=1)


class Smoothers:
    """The state of all smoothers after each known row. Indices restart where `reopened`."""

    def __init__(self, known: KnownDemand, reopened: Mask, settings: BaselineSettings) -> None:
        self.known, self.settings = known, settings
        self.slow = known.by_series.mean(known.demand, settings.slow_half_life)
        self._seasonal = _seasonal_indices(known, reopened, settings)
        like_before = [known.by_phase[index.season].previous for index in self._seasonal]
        self._indices = self._indices_after(like_before, len(known))  # by index and row
        self._levels = self._smoothed_levels()  # by index, half-life and row
        self._errors: dict[int, Matrix] = {}  # the same, for each horizon

    def level(self, half_life: float) -> Vector:
        """The level without its season, at the nearest half-life."""
        nearest = np.abs(np.subtract(self.settings.level_half_lives, half_life)).argmin()
        return self._levels[-1, nearest]

    def without_season(self, demand: Vector, index: Vector) -> Vector:
        """`demand` over `index`, drawn toward the slow level where the index is near 0."""
        rows = self.settings.steadying_rows
        return (demand + rows * self.slow) / (index + rows)

    def fitted(self) -> tuple[Vector, Vector]:
        """Each known row's forecast from the rows before it, and its seasonal index."""
        before = self.known.by_series.previous
        made = self._forecasts(before, self._indices, self._recent_errors(1).take(before, axis=-1))
        first = before < 0
        return np.where(first, self.known.demand, made.blend), np.where(first, 1.0, made.index)

    def forecast(self, targets: TargetRows, last: Indices) -> Forecasts:
        """From each target's `last` known row."""
        known, steps, like = self.known, targets.steps, {}
        for season in known.seasons:
            whole_season = targets.cutoff >= known.first_window_ends(targets.series, season)
            like[season] = np.where(whole_season, known.latest_like(targets, season), -1)
        indices = self._indices_after([like[index.season] for index in self._seasonal], len(last))

        errors = np.empty((*self._levels.shape[:2], len(last)))
        for ahead in np.unique(steps):
            some = slice(None) if steps.min() == steps.max() else steps == ahead
            errors[..., some] = self._recent_errors(int(ahead)).take(last[some], axis=-1)
        return self._forecasts(last, indices, errors)

    def _indices_after(self, likes: list[Indices], rows: int) -> Matrix:
        """The first index is no season at all. That of a week refines that of a day."""
        indices = np.ones((1 + len(likes), rows))
        for at, (index, like) in enumerate(zip(self._seasonal, likes, strict=True), 1):
            nested = index.season > self._seasonal[0].season
            indices[at] = index.at(like, parent=indices[1 if nested else 0])
        return indices

    def _smoothed_levels(self) -> Matrix:
        rows, half_lives = self.known.by_series, self.settings.level_half_lives
        levels = np.empty((len(self._indices), len(half_lives), len(self.known)))
        for at, half_life in enumerate(half_lives):
            demand, *index_sums = rows.total([self.known.demand, *self._indices[1:]], half_life)
            levels[0, at] = demand / rows.mass(half_life)
            for which, index_sum in enumerate(index_sums, 1):
                levels[which, at] = self.without_season(demand, index_sum)
        return levels

    def _recent_errors(self, steps: int) -> Matrix:
        """After each row, S(absolute error) of each smoother's forecasts `steps` rows ahead."""
        if steps not in self._errors:
            # These are the largest arrays here, so the steps work in place.
            rows, errors = self.known.by_series, np.zeros_like(self._levels)
            forecasts = errors[..., steps:]
            np.multiply(self._levels[..., :-steps], self._indices[:, None, steps:], out=forecasts)
            errors -= self.known.demand
            np.abs(errors, out=errors)
            errors *= rows.count > steps  # the others were forecast from another series
            totals = rows.total(errors.reshape(-1, rows.size), self.settings.error_half_life)
            self._errors[steps] = totals.reshape(errors.shape)
        return self._errors[steps]

    def _forecasts(self, last: Indices, indices: Matrix, errors: Matrix) -> Forecasts:
        each = self._levels.take(last, axis=-1)
        each *= indices[:, None]
        return Forecasts(each, self._weights(errors, last), indices)

    def _weights(self, errors: Matrix, last: Indices) -> Matrix:
        """(least error / error)^power, scaled to a sum of 1. It overwrites `errors`."""
        settings = self.settings
        # Errors that differ by rounding alone must count as equal, also when they are all 0.
        errors += 1e-9 * np.abs(self.slow[last]) + 1e-300
        merit = np.divide(errors.min(axis=(0, 1)), errors, out=errors)

        # A young series has few errors to judge by, so it gets a milder power.
        young = self.known.by_series.count[last] < settings.young_rows
        young_weights = _power(merit[..., young], settings.young_weight_power)
        weights = _power(merit, settings.weight_power)
        weights[..., young] = young_weights

        weights *= 1 / weights.sum(axis=(0, 1))
        return weights


def _power(values: Matrix, exponent: int) -> Matrix:
    """In place, and by squaring as far as that goes, which is many times quicker than `**`."""
    while exponent > 1 and exponent % 2 == 0:
        values *= values
        exponent //= 2
    if exponent != 1:
        values **= exponent
    return values


def _seasonal_indices(
    known: KnownDemand, reopened: Mask, settings: BaselineSettings
) -> list[SeasonalIndex]:
    """A quick and a slow index of a single season, or one index for each of two."""
    match known.seasons:
        case (day, week):
            wanted = [(day, settings.day_index), (week, settings.week_index)]
        case (season,):
            wanted = [(season, settings.quick_index), (season, settings.slow_index)]
        case _:
            wanted = []
    means = {season: known.window_mean(np.abs(known.demand), season) for season in known.seasons}
    return [
        SeasonalIndex.learn(known, season, means[season], reopened, half_life, prior)
        for season, (half_life, prior) in wanted
    ]
