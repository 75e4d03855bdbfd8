"""The base forecast: exponential smoothers, blended by how well each has done of late.

Write S(v) for the sum of v over the rows so far, with weights that halve every h rows back. A
smoother has one such half-life h and one seasonal index I, which may be 1 throughout:

    level    = S(demand) / S(I)
    forecast = level × I at the target's place in the season

The blend gives each smoother a weight in proportion to (least error / its error)^power, where its
error is a like sum of its absolute errors at about the target's horizon. That does for each series
what fitting Holt-Winters' constants would. It needs no fit, and follows a shift quickly.

With ``model=``, errors are squared, since absolute ones favour a forecast of 0 for lumpy demand.
The structural model adds smoothers with a damped trend, and the seasonal index of like series.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paastats._forecast.demand import ClockedRows, KnownDemand, TargetRows, steadiness
from paastats._forecast.settings import BaselineSettings
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.subseries import pick, ratio
from paastats._shared.arrays import Indices, Mask, Matrix, Vector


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
        name: str,
    ) -> "SeasonalIndex":
        """`mean` is that of the season which ends at each row."""
        like = known.by_phase[season]
        steady = steadiness(known, season, mean)
        terms = [steady * np.abs(known.demand), steady * mean, steady]
        demand, level, count = like.total(terms, half_life, restart, name=name)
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

    def __init__(
        self,
        known: KnownDemand,
        reopened: Mask,
        settings: BaselineSettings,
        structure: StructureSettings | None,
    ) -> None:
        self.known, self.settings, self._structure = known, settings, structure
        self._is_structural = structure is not None and structure.is_structural
        self.trend_half_lives = (
            structure.trend_half_lives if structure and self._is_structural else ()
        )
        # Errors fade with each sale, since a slow seller's rows between them tell little.
        self.ages = known.demand != 0 if structure else None
        self.slow = known.by_series.mean(
            known.demand, settings.slow_half_life, name="slow", back=None
        )
        # A new row is forecast from so many rows before it, by the errors and levels there. Those
        # errors come from levels twice as far back. Working both out again keeps the state small.
        self._reach = max(known.kept_steps, default=0)
        self._seasonal = _seasonal_indices(known, reopened, settings)
        like_before = [known.by_phase[index.season].previous for index in self._seasonal]
        self._indices = self._indices_after(like_before, known.rows)  # by index and row
        learnt = slice(1, 1 + len(self._seasonal))
        self._indices[learnt] = known.carried("indices", self._indices[learnt])
        self._levels = self._smoothed_levels()  # by index, half-life and row
        self._heights, self._slopes = self._trends()  # the same, for those with a trend
        self._errors: dict[int, Matrix] = {}  # the same, for each horizon
        for steps in known.kept_steps:
            self._recent_errors(steps)

    def level(self, half_life: float) -> Vector:
        """The level without its season, at the nearest half-life."""
        return self._levels[-1, self._nearest(half_life)]

    def _nearest(self, half_life: float) -> int:
        return int(np.abs(np.subtract(self.settings.level_half_lives, half_life)).argmin())

    def without_season(self, demand: Vector, index: Vector) -> Vector:
        """`demand` over `index`, drawn toward the slow level where the index is near 0."""
        rows = self.settings.steadying_rows
        return (demand + rows * self.slow) / (index + rows)

    def fitted(self, steps: int = 1) -> tuple[Vector, Vector]:
        """Each known row's forecast from so many rows before it, and its seasonal index."""
        rows = self.known.by_series
        before = np.where(rows.count > steps, np.arange(rows.size) - steps, -1)
        errors = self._recent_errors(steps).take(before, axis=-1)
        made, first = self._forecasts(before, self._indices, errors, steps), before < 0
        return np.where(first, self.known.demand, made.blend), np.where(first, 1.0, made.index)

    def forecast(self, targets: TargetRows, last: Indices) -> Forecasts:
        """From each target's `last` known row."""
        known, steps, like = self.known, targets.steps, {}
        for season in known.seasons:
            whole_season = targets.cutoff >= known.first_window_ends(targets.series, season)
            like[season] = np.where(whole_season, known.latest_like(targets, season), -1)
        indices = self._indices_after([like[index.season] for index in self._seasonal], targets)

        errors = np.empty((*self._shape, len(last)))
        for ahead in np.unique(steps):
            some = slice(None) if steps.min() == steps.max() else np.flatnonzero(steps == ahead)
            errors[..., some] = self._recent_errors(int(ahead)).take(last[some], axis=-1)
        if self._structure is not None and known.seasons:
            # So far the season may not have shown, and that of like series is the better guess.
            errors[0] *= np.where(whole_season, 1, self._structure.young_handicap)
        return self._forecasts(last, indices, errors, targets.horizon)

    def _indices_after(self, likes: list[Indices], rows: ClockedRows) -> Matrix:
        """The first index is no season at all. That of a week refines that of a day."""
        indices = [np.ones(len(rows.period))]
        for index, like in zip(self._seasonal, likes, strict=True):
            nested = index.season > self._seasonal[0].season
            parent = indices[1] if nested else rows.shared_index
            if self._structure is not None and not nested:
                # Whether a day is closed is for the series' own rows to say, once it has some.
                parent = np.where((like >= 0) & (parent < self._structure.closed_effect), 1, parent)
            indices.append(index.at(like, parent))
        if self._is_structural and likes:
            indices.append(rows.shared_index)
        return np.array(indices)

    def _smoothed_levels(self) -> Matrix:
        rows, half_lives = self.known.by_series, self.settings.level_half_lives
        levels = np.empty((len(self._indices), len(half_lives), len(self.known)))
        for at, half_life in enumerate(half_lives):
            terms = [self.known.demand, *self._indices[1:]]
            demand, *index_sums = rows.total(
                terms, half_life, name=f"level {at}", back=2 * self._reach
            )
            levels[0, at] = demand / rows.mass(half_life)
            for which, index_sum in enumerate(index_sums, 1):
                levels[which, at] = self.without_season(demand, index_sum)
        return levels

    def _recent_errors(self, steps: int) -> Matrix:
        """After each row, S(absolute error) of each smoother's forecasts `steps` rows ahead."""
        if steps not in self._errors:
            # These are the largest arrays here, so the steps work in place.
            rows = self.known.by_series
            errors = np.zeros((*self._shape, rows.size))
            levels = self._levels_ahead(slice(None, -steps), steps)
            np.multiply(levels, self._indices[:, None, steps:], out=errors[..., steps:])
            errors -= self.known.demand
            np.abs(errors, out=errors)
            if self._structure:
                errors *= errors
            errors *= rows.count > steps  # the others were forecast from another series
            totals = rows.total(
                errors.reshape(-1, rows.size),
                self.settings.error_half_life,
                ages=self.ages,
                name=f"errors {steps}",
                back=self._reach,
            )
            if self._structure:
                np.sqrt(totals, out=totals)
            self._errors[steps] = totals.reshape(errors.shape)
            if self._structure and steps > 1:  # a young series has only errors of one period
                self._errors[steps] += self._recent_errors(1) * (rows.count <= 2 * steps)
        return self._errors[steps]

    def _trends(self) -> tuple[Matrix, Matrix]:
        """Each line's height at the latest row and its slope, by Brown's double smoothing.

        A level is that of the centre of its rows, and the level's own mean lags further behind.
        """
        rows, half_lives, back = self.known.by_series, self.trend_half_lives, 2 * self._reach
        heights, slopes = np.empty((2, len(self._indices), len(half_lives), rows.size))
        for at, half_life in enumerate(half_lives):
            level = self._levels[:, self._nearest(half_life)]
            centre = rows.mean(rows.count, half_life, name=f"centre {at}", back=back)
            earlier_centre, *earlier_level = rows.mean(
                [centre, *level], half_life, name=f"lag {at}", back=back
            )
            slopes[:, at] = (level - earlier_level) / np.maximum(centre - earlier_centre, 1)
            heights[:, at] = level + slopes[:, at] * (rows.count - centre)
        return heights, slopes

    @property
    def _shape(self) -> tuple[int, int]:
        """The indices, and the smoothers of each."""
        return len(self._indices), self._levels.shape[1] + self._slopes.shape[1]

    def _levels_ahead(self, last: Indices | slice, horizon: Indices | int) -> Matrix:
        """Each smoother's level, so many periods after the rows `last`."""
        # `take` keeps the layout in memory, on which the last bit of the blend depends.
        levels = self._levels[..., last] if isinstance(last, slice) else self._levels.take(last, -1)
        if self._structure is None or not self.trend_half_lives:
            return levels
        damping = self._structure.damping
        reach = damping * (1 - damping**horizon) / (1 - damping)
        lines = self._heights[..., last] + reach * self._slopes[..., last]
        # A falling line ends at 0, unless demand itself is negative.
        return np.concatenate([levels, np.maximum(lines, np.minimum(levels[:, :1], 0))], axis=1)

    def _forecasts(
        self, last: Indices, indices: Matrix, errors: Matrix, horizon: Indices | int
    ) -> Forecasts:
        each = self._levels_ahead(last, horizon) * indices[:, None]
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
    means = {
        season: known.window_mean(np.abs(known.demand), season, name=f"mean of {season}")
        for season in known.seasons
    }
    return [
        SeasonalIndex.learn(known, season, means[season], reopened, half_life, prior, f"index {at}")
        for at, (season, (half_life, prior)) in enumerate(wanted)
    ]
