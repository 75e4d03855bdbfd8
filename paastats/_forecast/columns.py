"""The columns that describe a series' past, relative to the base forecast."""

from dataclasses import replace

import numpy as np

from paastats._data.panel.past import Past
from paastats._forecast.cleaning import Cleaned
from paastats._forecast.demand import KnownDemand, TargetRows, latest
from paastats._forecast.memory import Table, take
from paastats._forecast.settings import BaselineSettings
from paastats._forecast.smoothers import Smoothers
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.subseries import pick, ratio
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

Columns = dict[str, Vector]
_INDEX_NAMES = ("no season", "season 1", "season 2", "shared season")


def about_zeros(
    known: KnownDemand, cleaned: Cleaned, targets: TargetRows, settings: BaselineSettings
) -> Columns:
    """These read every known row, closures included."""
    last, zero = known.latest_row(targets), known.demand == 0
    share = known.by_series.mean(zero, settings.recent_zeros_half_life, name="recent zeros")
    columns = {
        "zeros": share[last],
        "since demand": np.log1p(cleaned.run[last]),
        "missed": np.log1p(cleaned.missed[last]),
    }
    if known.seasons:
        like = known.latest_like(targets, known.seasons[0])
        share = known.like.mean(
            zero, settings.recent_like_zeros_half_life, name="recent like zeros"
        )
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
        self.settings = settings
        is_split = known.remembers or bool(cleaned.launched.any())
        self.known, rows = _ordinary_rows(known, cleaned, is_split, settings)
        # Covariates go by these, as a launch does not start them afresh.
        self._target_series, self._known_series = targets.series, rows["series"]
        if is_split:
            after_launch = cleaned.launched[known.latest_row(targets)]
            targets = replace(targets, series=_segment_id(targets.series, after_launch))
        self.typical, self.targets = rows["typical"], targets

        self.last = self.known.latest_row(targets)
        self.smoothers = Smoothers(self.known, rows["reopened"], settings, structure)
        self.forecasts = self.smoothers.forecast(targets, self.last)

        demand, slow = self.known.demand, self.smoothers.slow
        size = slow
        if known.remembers or demand.min() < 0:
            size = self.known.by_series.mean(
                np.abs(demand), settings.slow_half_life, name="size", back=None
            )
        # Demand of both signs can have a forecast near 0. Its scale is then the part that cancels.
        self.floor = settings.scale_floor * size + np.maximum(size - np.abs(slow), 0)
        self.scale = np.abs(self.forecasts.blend) + self.floor[self.last]

        fitted, fitted_index = self.smoothers.fitted()
        fitted = self.known.carried("fitted", fitted)
        self.fitted_index = self.known.carried("fitted index", fitted_index)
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
        long_mean = self.known.by_series.mean(
            self.known.demand, settings.long_half_life, name="long mean"
        )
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

        def recent_share_of_scale(name: str, errors: Vector, half_life: float) -> Vector:
            totals = rows.total([errors, self.fitted_scale], half_life, name=name)
            return ratio(*totals.take(self.last, axis=1))

        columns = {}
        for at, half_life in enumerate(settings.volatility_half_lives):
            share = recent_share_of_scale(f"volatility {at}", np.abs(self.error), half_life)
            columns[volatility_name(half_life)] = np.sqrt(share)
        columns["bias"] = recent_share_of_scale("bias", self.error, settings.bias_half_life)
        above = self.error > 1e-9 * self.fitted_scale  # not by rounding
        columns["above"] = rows.mean(above, settings.above_half_life, name="above")[self.last]
        return columns

    def errors_ahead(self, settings: StructureSettings) -> Columns:
        """The blend's recent errors at about each target's horizon."""
        rows, steps = self.known.by_series, self.targets.steps
        sums = np.zeros((3, len(steps)))
        for ahead in self.known.kept_steps or np.unique(steps).tolist():
            errors = self.error
            if ahead > 1:
                # A young series has none at a long horizon yet, so those of one period stand in.
                measured = self.known.demand - self.smoothers.fitted(ahead)[0]
                is_settled = rows.count > ahead + settings.settled_rows
                errors = np.where(is_settled, measured, errors * ahead**0.5)
            terms = [np.abs(errors), errors, self.fitted_scale * (rows.count > 1)]
            totals = rows.total(
                terms,
                settings.ahead_half_life,
                ages=self.smoothers.ages,
                name=f"error ahead {ahead}",
            )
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
        values = self._latest_like_values(season)
        terms = [demand, self.error, np.abs(self.error), self.fitted_scale]
        totals = like_rows.total(terms, half_life, name=f"like totals {season}")
        total, bias, error, scale = pick(totals, like)
        columns = {
            "lag": self.relative(values[0]),
            "median": self.relative(np.sort(values, axis=0)[len(values) // 2]),
            "mean": self.relative(ratio(total, pick(like_rows.mass(half_life), like), forecast)),
            "error": pick(self.surprise, like),
            "bias": ratio(bias, scale),
            "volatility": np.sqrt(ratio(error, scale)),
        }
        return {f"like {name} {season}": column for name, column in columns.items()}

    def _latest_like_values(self, season: int) -> list[Vector]:
        known, targets, depth = self.known, self.targets, self.settings.latest_rows
        rows, demand = known.reaching_back(f"like demand {season}", known.demand, depth, season)
        places = rows.going_back(rows.latest(targets.phase(season), targets.cutoff), depth)
        return [pick(demand, place, self.forecasts.blend) for place in places]

    def year_ago(self, year: int) -> Columns:
        """How the same day surprised a year earlier, and how the level moved up to its week."""
        settings = self.settings
        level = np.abs(self.smoothers.level(settings.year_half_life)) + self.floor
        terms = np.array([self.surprise, level, self.known.by_series.count])
        rows, (surprise, level, count) = self.known.reaching_back("year ago", terms, year + 1)
        series, cutoff, then = self.targets.series, self.targets.cutoff, self.targets.period - year
        same_day = np.where(then <= cutoff, rows.find(series, then), -1)

        before = rows.latest(series, cutoff - year)
        after = rows.latest(series, np.minimum(then + settings.year_lookahead, cutoff))
        settled = pick(count, before, 0) > settings.year_settled_rows
        change = ratio(level[after] - level[before], level[after] + level[before]) * settled
        return {"year error": pick(surprise, same_day), "year change": change}

    def covariate(self, number: int, past: Past) -> Columns:
        """A covariate against its values in the rows that set the level, and what that has done.

        A missing value counts as the latest known one. The effect is that of the series' own
        regression of surprises on changes, shrunk where it has seen no change as large:

            effect = change × S(changes × surprises) / (S(changes²) + prior × change²)
        """
        rows, last, settings = self.known.by_series, self.last, self.settings
        place = self._places_in(past)
        values = self.known.carried(f"x{number}", pick(past.values, place))
        known = self.known.carried(f"has x{number}", place >= 0)
        usual = ratio(
            *rows.total([values, known], settings.covariate_half_life, name=f"usual x{number}")
        )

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
        totals = rows.total(terms, settings.effect_half_life, name=f"effect of x{number}")
        products, squares = totals.take(last, axis=1)
        return {
            "change": change,
            "before": against_usual(values[last], last),
            "step": now - previous,
            "effect": change * ratio(products, squares + settings.effect_prior * change**2),
        }

    def _places_in(self, past: Past) -> Indices:
        """For each ordinary row, the place of a covariate's latest value."""
        series, period = self._known_series, self.known.rows.period
        if not len(past.rows):
            return np.full(len(series), -1)
        # Mostly it has a value in each period, so only a series' first row needs a search.
        firsts = np.flatnonzero(np.diff(series, prepend=-1))
        offsets = past.rows.search(series[firsts], period[firsts]) - period[firsts]
        guess = np.repeat(offsets, np.diff(firsts, append=len(series))) + period
        return latest(past.rows, series, period, guess)


def volatility_name(half_life: float) -> str:
    return f"volatility {half_life:g}"


def _ordinary_rows(
    known: KnownDemand, cleaned: Cleaned, is_split: bool, settings: BaselineSettings
) -> tuple[KnownDemand, Table]:
    """Their cleaned demand, and a table with their series and what else cleaning found.

    With `is_split`, a series counts as a new one from its launch on, without the zeros before.
    """
    rows = {**vars(known.rows), "demand": cleaned.demand, "typical": cleaned.typical}
    rows |= {"reopened": cleaned.reopened, "launched": cleaned.launched}
    if not is_split and cleaned.ordinary.all():
        return known.with_demand(cleaned.demand), rows

    rows = take(rows, cleaned.ordinary)
    if known.carry is not None:
        rows = known.carry.relay.joined("ordinary", rows)
    series = _segment_id(rows["series"], rows["launched"]) if is_split else rows["series"]
    ordinary = KnownDemand.of(rows | {"series": series}, known.seasons)
    if known.carry is None:
        return ordinary, rows
    for_smoothers = 2 * max(known.kept_steps) + 1
    depth = max(settings.latest_rows, settings.lags, settings.error_lags, for_smoothers)
    return ordinary.as_stage(known.carry.relay, "ordinary", rows, depth), rows


def _segment_id(series: Indices, after_launch: Mask) -> Indices:
    """Two numbers for each series, which keep the rows sorted."""
    return 2 * series + after_launch
