"""The columns that describe a series' past, relative to the base forecast."""

from dataclasses import replace

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._baseline.cleaning import Cleaned
from paastats._baseline.demand import KnownDemand, TargetRows, latest
from paastats._baseline.settings import BaselineSettings
from paastats._baseline.smoothers import Smoothers
from paastats._baseline.structure.settings import StructureSettings
from paastats._baseline.subseries import pick, ratio
from paastats._panel.past import Past

Columns = dict[str, Vector]
_INDEX_NAMES = ("no season", "season 1", "season 2", "shared season")


def about_zeros(
    known: KnownDemand, cleaned: Cleaned, targets: TargetRows, settings: BaselineSettings
) -> Columns:
    """These read every known row, closures included."""
    last, zero = known.latest_row(targets), known.demand == 0
    columns = {
        "zeros": known.by_series.mean(zero, settings.recent_zeros_half_life)[last],
        "since demand": np.log1p(cleaned.run[last]),
        "missed": np.log1p(cleaned.missed[last]),
    }
    if known.seasons:
        like = known.latest_like(targets, known.seasons[0])
        share = known.like.mean(zero, settings.recent_like_zeros_half_life)
        columns["like zeros"] = pick(share, like, columns["zeros"])
    return columns


class Description:
    """The ordinary rows of some series, seen from each target row, which has at least one.

    `last`, `forecasts` and `scale` have an entry for each target. The other arrays have one for
    each ordinary row: its `error` against the forecast from the rows before, and its `surprise`,
    which is that error on the row's own scale.
    """

    def __init__(
        self,
        known: KnownDemand,
        cleaned: Cleaned,
        targets: TargetRows,
        settings: BaselineSettings,
        structure: StructureSettings | None,
    ) -> None:
        ordinary, self.settings = cleaned.ordinary, settings
        # Covariates go by these, as a launch does not start them afresh.
        self._target_series, self._known_series = targets.series, known.rows.series[ordinary]
        self.typical = cleaned.typical[ordinary]
        if cleaned.launched.any():
            known, targets = _split_at_launch(known, targets, cleaned.launched)
        self.known, self.targets = known.with_demand(cleaned.demand, ordinary), targets

        self.last = self.known.latest_row(targets)
        self.smoothers = Smoothers(self.known, cleaned.reopened[ordinary], settings, structure)
        self.forecasts = self.smoothers.forecast(targets, self.last)

        demand, slow = self.known.demand, self.smoothers.slow
        size = slow
        if demand.min() < 0:
            size = self.known.by_series.mean(np.abs(demand), settings.slow_half_life)
        # Demand of both signs can have a forecast near 0. Its scale is then the part that cancels.
        self.floor = settings.scale_floor * size + np.maximum(size - np.abs(slow), 0)
        self.scale = np.abs(self.forecasts.blend) + self.floor[self.last]

        fitted, self.fitted_index = self.smoothers.fitted()
        self.error = demand - fitted
        self.fitted_scale = np.abs(fitted) + self.floor
        more_floor = settings.surprise_floors * settings.scale_floor * size
        self.surprise = ratio(self.error, self.fitted_scale + more_floor)

    def relative(self, values: Matrix) -> Matrix:
        return ratio(values, self.scale)

    def levels(self) -> Columns:
        forecasts, settings = self.forecasts, self.settings
        columns = {"forecast": forecasts.blend}
        names = [f"level {half_life:g}" for half_life in settings.level_half_lives]
        names += [f"trend {half_life:g}" for half_life in self.smoothers.trend_half_lives]
        columns |= zip(names, forecasts.by_half_life(), strict=True)
        long_mean = self.known.by_series.mean(self.known.demand, settings.long_half_life)
        columns[f"level {settings.long_half_life:g}"] = long_mean[self.last] * forecasts.index
        if self.known.seasons:
            columns |= zip(_INDEX_NAMES, forecasts.by_index(), strict=False)
        columns = {name: self.relative(values) for name, values in columns.items()}
        columns["typical"] = np.log1p(self.relative(self.typical[self.last]))
        columns["size"] = np.log(np.where(self.scale > 0, self.scale, 1))
        return columns

    def latest(self) -> Columns:
        """The last few rows as they were, and as they would be at this place in the season."""
        settings = self.settings
        needed = max(settings.latest_rows, settings.lags, settings.error_lags)
        places = self.known.by_series.going_back(self.last, needed)
        adjusted = self.smoothers.without_season(self.known.demand, self.fitted_index)
        moved = [
            pick(adjusted, place, adjusted[self.last]) * self.forecasts.index for place in places
        ]
        ranked = np.sort(moved[: settings.latest_rows], axis=0)

        columns = {
            "last": self.known.demand[self.last],
            "median": ranked[len(ranked) // 2],
            "least": ranked[0],
        }
        columns |= {f"lag {back + 1}": moved[back] for back in range(settings.lags)}
        columns = {name: self.relative(values) for name, values in columns.items()}
        for back in range(settings.error_lags):
            columns[f"error {back + 1}"] = pick(self.surprise, places[back])
        return columns

    def errors(self) -> Columns:
        rows, settings = self.known.by_series, self.settings

        def recent_share_of_scale(errors: Vector, half_life: float) -> Vector:
            total, scale = rows.total([errors, self.fitted_scale], half_life).take(
                self.last, axis=1
            )
            return ratio(total, scale)

        columns = {
            volatility_name(half_life): np.sqrt(
                recent_share_of_scale(np.abs(self.error), half_life)
            )
            for half_life in settings.volatility_half_lives
        }
        columns["bias"] = recent_share_of_scale(self.error, settings.bias_half_life)
        above = self.error > 1e-9 * self.fitted_scale  # not by rounding
        columns["above"] = rows.mean(above, settings.above_half_life)[self.last]
        return columns

    def errors_ahead(self, settings: StructureSettings) -> Columns:
        """The blend's recent errors at about each target's horizon."""
        rows, steps = self.known.by_series, self.targets.steps
        sums = np.zeros((3, len(steps)))
        for ahead in np.unique(steps).tolist():
            errors = self.error
            if ahead > 1:
                # A young series has none at a long horizon yet, so those of one period stand in.
                measured = self.known.demand - self.smoothers.fitted(ahead)[0]
                is_settled = rows.count > ahead + settings.settled_rows
                errors = np.where(is_settled, measured, errors * ahead**0.5)
            terms = [np.abs(errors), errors, self.fitted_scale * (rows.count > 1)]
            totals = rows.total(terms, settings.ahead_half_life, ages=self.smoothers.ages)
            sums[:, steps == ahead] = totals.take(self.last[steps == ahead], axis=1)
        error, bias, scale = sums
        # A fading row with an error of half the scale keeps a lucky start from looking exact.
        prior = self.fitted_scale[self.last] * 0.5 ** (rows.count[self.last] / 2)
        return {
            "error ahead": ratio(error + prior / 2, scale + prior),
            "bias ahead": ratio(bias, scale + prior),
        }

    def like_rows(self, season: int) -> Columns:
        """Where a target has no like rows yet, the forecast stands in for them."""
        like_rows = self.known.by_phase[season]
        demand, forecast = self.known.demand, self.forecasts.blend
        like, half_life = self.known.latest_like(self.targets, season), self.settings.like_half_life
        places = like_rows.going_back(like, self.settings.latest_rows)
        values = [pick(demand, place, forecast) for place in places]
        terms = [demand, self.error, np.abs(self.error), self.fitted_scale]
        total, bias, error, scale = pick(like_rows.total(terms, half_life), like)
        columns = {
            "lag": self.relative(values[0]),
            "median": self.relative(np.sort(values, axis=0)[len(values) // 2]),
            "mean": self.relative(ratio(total, pick(like_rows.mass(half_life), like), forecast)),
            "error": pick(self.surprise, like),
            "bias": ratio(bias, scale),
            "volatility": np.sqrt(ratio(error, scale)),
        }
        return {f"like {name} {season}": column for name, column in columns.items()}

    def year_ago(self, year: int) -> Columns:
        """How the same day surprised a year earlier, and how the level moved up to its week."""
        timeline, settings = self.known.timeline, self.settings
        series, cutoff, then = self.targets.series, self.targets.cutoff, self.targets.period - year
        same_day = np.where(then <= cutoff, timeline.find(series, then), -1)

        before = timeline.latest(series, cutoff - year)
        after = timeline.latest(series, np.minimum(then + settings.year_lookahead, cutoff))
        level = np.abs(self.smoothers.level(settings.year_half_life)) + self.floor
        settled = pick(self.known.by_series.count, before, 0) > settings.year_settled_rows
        change = ratio(level[after] - level[before], level[after] + level[before]) * settled
        return {"year error": pick(self.surprise, same_day), "year change": change}

    def covariate(self, number: int, past: Past | None) -> Columns:
        """A covariate against its values in the rows that set the level, and what that has done.

        A missing value counts as the latest known one. The effect is that of the series' own
        regression of surprises on changes, shrunk where it has seen no change as large:

            effect = change × S(changes × surprises) / (S(changes²) + prior × change²)
        """
        rows, last, settings = self.known.by_series, self.last, self.settings
        if past is None:
            return dict.fromkeys(("change", "before", "step", "effect"), np.zeros(len(last)))
        place = self._places_in(past)
        values, known = pick(past.values, place), place >= 0
        usual = ratio(*rows.total([values, known], settings.covariate_half_life))

        def against_usual(values: Vector, place: Indices) -> Vector:
            difference = (values - usual[place]) * pick(known, place, False)
            return difference * (np.abs(difference) > 1e-9 * np.abs(values))  # not by rounding

        period = self.targets.period
        now = pick(past.values, past.rows.latest(self._target_series, period))
        previous = pick(past.values, past.rows.latest(self._target_series, period - 1), now)
        now = self.targets.covariate(number, now)
        change, changes = against_usual(now, last), against_usual(values, rows.previous)

        largest_fall, largest_rise = settings.effect_limits
        terms = [changes * np.clip(self.surprise, -largest_fall, largest_rise), changes**2]
        products, squares = rows.total(terms, settings.effect_half_life).take(last, axis=1)
        return {
            "change": change,
            "before": against_usual(values[last], last),
            "step": now - previous,
            "effect": change * ratio(products, squares + settings.effect_prior * change**2),
        }

    def _places_in(self, past: Past) -> Indices:
        """For each ordinary row, the place of a covariate's latest value."""
        series, period = self._known_series, self.known.rows.period
        count = self.known.by_series.count
        # Mostly it has a value in each period, so only a series' first row needs a search.
        start = np.arange(len(series)) - count + 1
        firsts = np.flatnonzero(count == 1)
        guess = np.zeros(len(series), dtype=np.int64)
        guess[firsts] = past.rows.search(series[firsts], period[firsts])
        return latest(past.rows, series, period, guess[start] + period - period[start])


def volatility_name(half_life: float) -> str:
    return f"volatility {half_life:g}"


def _split_at_launch(
    known: KnownDemand, targets: TargetRows, launched: Mask
) -> tuple[KnownDemand, TargetRows]:
    """From its launch on, a series counts as a new one, without the zeros before."""
    after_launch = launched[known.latest_row(targets)]
    targets = replace(targets, series=_segment_id(targets.series, after_launch))
    rows = replace(known.rows, series=_segment_id(known.rows.series, launched))
    return replace(known, rows=rows), targets


def _segment_id(series: Indices, after_launch: Mask) -> Indices:
    """Two numbers for each series, which keep the rows sorted."""
    return 2 * series + after_launch
