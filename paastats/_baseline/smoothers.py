"""A base forecast: exponential smoothers, blended by how well each has done of late.

Each smoother is a level times a seasonal index. Blending them by their recent errors does for each
series what fitting Holt-Winters' constants would. It needs no fit, and follows a shift quickly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._baseline.demand import Dated, Known
from paastats._baseline.subseries import pick, ratio

HALF_LIVES = (0.4, 1.5, 5, 15, 50)
"""Of the levels, in rows."""

_MEMORY = 60  # half-life of the errors by which smoothers are judged, in rows
_STEADYING = 0.05  # rows of the slow level, which stand in where the seasonal index is near 0


@dataclass(frozen=True)
class SeasonalIndex:
    """Like rows' demand over the mean of the season that each ended, after each known row.

    It is shrunk toward a parent index, of which it keeps `parent_share`.
    """

    season: int
    own: Vector
    parent_share: Vector

    @classmethod
    def learn(
        cls, known: Known, season: int, mean: Vector, restart: Mask, half_life: float, prior: float
    ) -> "SeasonalIndex":
        like = known.by_phase[season]
        # A season in which the level moved much says little about the pattern.
        before = pick(mean, like.previous, mean)
        steady = ratio(np.minimum(mean, before), np.maximum(mean, before)) ** 2
        terms = [steady * np.abs(known.demand), steady * mean, steady]
        demand, level, count = like.total(terms, half_life, restart)
        return cls(season, ratio(demand, level, 1.0), prior / (prior + count**2))

    def at(self, like: Indices, parent: Vector) -> Vector:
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

    def __init__(self, known: Known, reopened: Mask) -> None:
        self.known, rows = known, known.by_series
        self.slow = rows.mean(known.demand, 60)
        self._seasonal = _seasonal_indices(known, reopened)
        self._indices = self._index([known.by_phase[one.season].previous for one in self._seasonal])
        self._levels = np.empty((len(self._indices), len(HALF_LIVES), len(known)))
        for at, half_life in enumerate(HALF_LIVES):
            demand, *exposure = rows.total([known.demand, *self._indices[1:]], half_life)
            self._levels[0, at] = demand / rows.mass(half_life)
            for which, one in enumerate(exposure, 1):
                self._levels[which, at] = (demand + _STEADYING * self.slow) / (one + _STEADYING)
        self._errors: dict[int, Matrix] = {}

    def level(self, half_life: float) -> Vector:
        """The level without its season."""
        return self._levels[-1, HALF_LIVES.index(half_life)]

    def without_season(self, index: Vector) -> Vector:
        return (self.known.demand + _STEADYING * self.slow) / (index + _STEADYING)

    def fitted(self) -> tuple[Vector, Vector]:
        """Each known row's forecast from the rows before it, and its seasonal index."""
        before = self.known.by_series.previous
        made = self._forecasts(before, self._indices, self._recent_errors(1).take(before, axis=-1))
        first = before < 0
        return np.where(first, self.known.demand, made.blend), np.where(first, 1.0, made.index)

    def forecast(self, wanted: Dated, cutoff: Indices, last: Indices, steps: Indices) -> Forecasts:
        """From the `last` known rows. Smoothers are judged by their errors `steps` rows ahead."""
        known, like = self.known, {}
        for season in known.seasons:
            whole = cutoff >= known.first_window_ends(wanted.series, season)
            like[season] = np.where(whole, known.latest_like(wanted, cutoff, season), -1)
        likes = [like[one.season] for one in self._seasonal]
        errors = np.empty((*self._levels.shape[:2], len(last)))
        for ahead in np.unique(steps):
            some = slice(None) if steps.min() == steps.max() else steps == ahead
            errors[..., some] = self._recent_errors(int(ahead)).take(last[some], axis=-1)
        return self._forecasts(last, self._index(likes, len(last)), errors)

    def _index(self, likes: list[Indices], rows: int | None = None) -> Matrix:
        """The first index is no season at all. That of a week refines that of a day."""
        indices = np.ones((1 + len(likes), len(self.known) if rows is None else rows))
        for at, (one, like) in enumerate(zip(self._seasonal, likes, strict=True), 1):
            nested = one.season > self._seasonal[0].season
            indices[at] = one.at(like, indices[1 if nested else 0])
        return indices

    def _recent_errors(self, steps: int) -> Matrix:
        if steps not in self._errors:
            rows, errors = self.known.by_series, np.zeros_like(self._levels)
            later = errors[..., steps:]
            np.multiply(self._levels[..., :-steps], self._indices[:, None, steps:], out=later)
            errors -= self.known.demand
            np.abs(errors, out=errors)
            errors *= rows.count > steps
            totals = rows.total(errors.reshape(-1, rows.size), _MEMORY)
            self._errors[steps] = totals.reshape(errors.shape)
        return self._errors[steps]

    def _forecasts(self, last: Indices, indices: Matrix, errors: Matrix) -> Forecasts:
        # Errors that differ by rounding alone must count as equal, also when they are all 0.
        errors += 1e-9 * np.abs(self.slow[last]) + 1e-300
        weights = np.divide(errors.min(axis=(0, 1)), errors, out=errors)
        # The power is 16, so 4% more error halves a weight. A young series gets a milder one.
        weights *= weights
        weights *= weights
        mild = weights[..., (young := self.known.by_series.count[last] < 12)]
        weights *= weights
        weights *= weights
        weights[..., young] = mild
        weights *= 1 / weights.sum(axis=(0, 1))
        each = self._levels.take(last, axis=-1)
        each *= indices[:, None]
        return Forecasts(each, weights, indices)


def _seasonal_indices(known: Known, reopened: Mask) -> list[SeasonalIndex]:
    """A quick and a slow index of a single season, or one index for each of two."""
    means = {one: known.window_mean(np.abs(known.demand), one) for one in known.seasons}
    match known.seasons:
        case (day, week):
            settings = [(day, 7, 0.5), (week, 8, 0.5)]
        case (season,):
            settings = [(season, 3, 0.5), (season, 20, 1.0)]
        case _:
            settings = []
    return [SeasonalIndex.learn(known, one, means[one], reopened, *rest) for one, *rest in settings]
