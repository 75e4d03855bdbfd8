"""The guard itself: what it learns from the training rows, and what it does to orders."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import numpy as np

from paastats._averaging.learner.guard.closures import closed_conditions, conditions
from paastats._averaging.learner.guard.learnt import (
    Guard,
    RowGuards,
    in_whole_numbers,
    nearest_step,
)
from paastats._averaging.learner.guard.settings import GuardSettings
from paastats._averaging.learner.sample import Sample, as_run
from paastats._forecast.forecast import BaseForecast
from paastats._forecast.subseries import ratio
from paastats._methods.parts.quantiles import blocks, pinball
from paastats._methods.protocol import Rows
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

_NEGLIGIBLE = 1e-4  # of the scale


@dataclass(frozen=True)
class Safeguards:
    """The rules of a guarded candidate. Stops, trust and effects need a base forecast.

    Range      a covariate stays near its training range.
    Closures   the order is 0 under a condition that never had demand, such as ``open = 0``.
    Stops      the order is 0 once a series has long had no demand where it should have had some.
    Trust      order = trust × the model's + (1 − trust) × the plain order from the base forecast.
    Effects    that trust falls for a model that is blind to a strong effect of the base forecast.
    Counts     small orders are whole numbers, if demand is.
    Outliers   the model is fitted to demand whose gross outliers are capped.

    `columns` are the design's covariates, and `factor` numbers the factor that each codes. `lags`
    are its columns that look back at demand, if the model has them in units of demand.

    If the base forecast `has_model`, four rules did not pay and are left out: Range, Closures,
    Outliers, and the loss of all trust in `judged`.
    """

    columns: Indices
    factor: Indices
    lags: Indices
    cover: int
    settings: GuardSettings
    has_model: bool = False

    def learn(self, sample: Sample, rows: Indices) -> tuple[Guard, Mask]:
        """The guard, and which of the `rows` are left for the model to learn from."""
        at = as_run(rows)
        low, high, holds = self._survey(sample.rows.x, rows)
        lagged = sample.rows.x.T[self.lags][:, at]
        lag_range = np.array([lagged.min(axis=1), lagged.max(axis=1)])

        series = sample.series[at]
        closed = np.zeros((series[-1] + 2, holds.shape[1]), dtype=bool)
        left: Mask = np.ones(len(rows), dtype=bool)
        if not self.has_model:
            base = sample.base_forecast
            foreseen = np.zeros(len(rows), dtype=bool) if base is None else ~(base.scale[at] > 0)
            closed = closed_conditions(holds, sample.demand[at], series, foreseen, self.settings)
            if closed.any():
                left &= ~(holds & closed[series]).any(axis=1)

        # Without closures, the rest is the same for all candidates that have this base forecast.
        if sample.lessons is None or closed.any() or not isinstance(at, slice):
            lesson, left = self._from_demand(sample, at, left)
        else:
            if (at.start, at.stop) not in sample.lessons:
                sample.lessons[at.start, at.stop] = self._from_demand(sample, at, left)
            lesson, left = sample.lessons[at.start, at.stop]
        guard = Guard(
            self.columns,
            self.factor,
            low,
            high,
            closed,
            lags=self.lags,
            lag_range=lag_range,
            **lesson,
        )
        return guard, left

    def _from_demand(self, sample: Sample, at: Any, left: Mask) -> tuple[dict[str, Any], Mask]:
        """The fields of a guard that no covariate decides, and the rows that are still `left`."""
        demand, series, settings = sample.demand[at], sample.series[at], self.settings
        levels = _even_levels(settings.demand_quantiles)
        quantiles = _quantiles(demand[left] if left.any() else demand, levels)

        similar, least, most = np.zeros(settings.zero_share_steps), 0.0, 0.0
        if sample.base_forecast is not None:
            base = sample.base_forecast.take(at)
            horizon = 1 if sample.rows.horizon is None else sample.rows.horizon[at]
            left = left & ~self._has_stopped(base, sample.level[at], horizon)
            left &= base.scale != 0  # a row without a past stays, but has no scale to learn from
            if (scaled := left & (base.scale > 0)).any():
                similar = self._similar_rows(base.zeros[scaled])
                least, most = self._ratio_limits(demand[scaled] / base.scale[scaled])
        whole = in_whole_numbers(demand, series, series[-1] + 2)
        lesson = {"whole": whole, "quantiles": quantiles, "similar": similar}
        return lesson | {"least": least, "most": most}, left

    def apply(self, guard: RowGuards, orders: Vector, new: Sample) -> Vector:
        """All that comes after the model, whose `orders` are in units of demand.

        They may have a row for each of several service levels, which are a column in `new.level`.
        """
        if (base := new.base_forecast) is not None:
            trusted = self._as_far_as_trusted(guard, orders, new, base)
            horizon = 1 if new.rows.horizon is None else new.rows.horizon
            trusted[self._has_stopped(base, new.level, horizon)] = 0.0
            if (no_past := np.isnan(base.scale)).any():
                # Then there is no base forecast to correct, and all demand stands in.
                if new.relative_to_base:
                    orders = guard.demand_quantiles(new.level, no_past)
                trusted = np.where(no_past, orders, trusted)
            orders = trusted
            if base.new is not None:  # two candidates that order next to nothing must be equal
                orders[np.abs(orders) < _NEGLIGIBLE * base.scale] = 0.0

        orders = np.where(guard.is_closed(new.rows.x), 0.0, orders)

        # The best order is a value that demand can take, and between small ones that matters.
        small = guard.is_whole() & (np.abs(orders) < self.settings.small_count)
        return np.where(small, np.round(orders) + 0.0, orders)  # + 0.0 turns -0.0 into 0.0

    # Range

    def within_range(self, guard: Guard, rows: Rows) -> Rows:
        """The rows as the model may see them."""
        if self.has_model:
            return rows
        margin = self.settings.range_margin * (guard.high - guard.low)
        low, high = guard.low - margin, guard.high + margin

        def clipped(x: Matrix) -> Matrix:
            values = x[:, guard.columns]
            if ((values >= low) & (values <= high)).all():
                return x
            x = x.copy()
            x[:, guard.columns] = np.clip(values, low, high)
            return x

        observed = rows.history
        if observed is not None:
            observed = replace(observed, x=clipped(observed.x))
        return replace(rows, x=clipped(rows.x), history=observed)

    def _survey(self, x: Matrix, rows: Indices) -> tuple[Vector, Vector, Mask]:
        """The covariates' least and greatest values, and each row's `conditions` if in use."""
        if not len(self.columns):
            return np.empty(0), np.empty(0), np.empty((len(rows), 0), dtype=bool)
        lows, highs, holds = [], [], []
        for block in blocks(len(rows), x.shape[1]):
            values = x[as_run(rows[block])].T[self.columns]
            lows.append(values.min(axis=1))
            highs.append(values.max(axis=1))
            wanted = values[:, :0] if self.has_model else values
            holds.append(conditions(wanted.T, self.factor))
        return reduce(np.minimum, lows), reduce(np.maximum, highs), np.concatenate(holds)

    # Stops

    def _has_stopped(self, base: BaseForecast, level: Vector, horizon: Indices | int) -> Mask:
        """Whether to give up on a series that has had no demand where it should have had some.

        Nobody knows when it will resume, and the first `horizon` orders after that will be missed.
        As in the ski-rental problem, stopping once the waste so far equals the cost of those keeps
        the total within twice the best.
        """
        settings = self.settings
        missed_on_resuming = horizon + (self.cover - 1) / 2
        wait = level / (1 - level) * missed_on_resuming
        wait = np.clip(wait, settings.shortest_wait, settings.longest_wait)
        stopped = np.expm1(base.missed / self.cover) >= settings.wait_share * wait
        if base.in_play is None:
            return stopped
        return stopped & (base.in_play / self.cover < settings.strong_effect[1])  # it may end now

    # Trust

    def judged(self, guard: Guard, orders: Vector, latest: Sample) -> Guard:
        """Without trust in a model whose `orders` for its own `latest` rows are clearly dearer.

        A model of demand itself that was fitted across a shift suits neither side of it.
        Validation cannot show that, because the folds were fitted before the shift.
        """
        assert latest.base_forecast is not None
        demand, level, settings = self.without_outliers(latest.demand), latest.level, self.settings
        plain = self._plain_orders(latest.base_forecast, level)
        known = ~np.isnan(plain)
        if not known.any():
            return guard
        model_costs = pinball(demand - orders, level)[known]
        plain_costs = pinball(demand - plain, level)[known]

        # Totals that overlap are fewer independent tests, so chance alone gives larger gaps.
        factor = settings.dearer_factor ** np.sqrt(self.cover)
        gaps = model_costs - plain_costs
        standard_error = gaps.std() * np.sqrt(self.cover / len(gaps))
        is_large = model_costs.mean() > factor * plain_costs.mean()
        is_clear = gaps.mean() > settings.dearer_standard_errors * standard_error
        if is_large and is_clear:
            return replace(guard, similar=np.zeros_like(guard.similar))
        return guard

    def _as_far_as_trusted(
        self, guard: RowGuards, orders: Vector, new: Sample, base: BaseForecast
    ) -> Vector:
        """Trust is n² / (n² + prior²), where n training rows had about as many recent zeros."""
        plain = self._plain_orders(base, new.level)
        similar = guard.similar_rows(base.zeros / self.cover)
        trust = similar**2 / (similar**2 + self.settings.prior_rows**2)
        if not new.relative_to_base:
            trust[self._has_far_lags(guard, new.rows.x)] = 0.0
            # A model of demand itself knows nothing of a shift, so it is kept near the level.
            limited = np.clip(orders, guard.least * base.scale, guard.most * base.scale)
            trust = trust * (1 - self._signs_of_a_shift(guard, orders, limited, base))
            orders = limited
        if base.in_play is not None and not new.relative_to_base:
            trust = trust * (1 - self._blind_to_an_effect(orders, base, plain))
        if base.new is not None:
            trust[..., base.new > 0] = 0.0
        return trust * orders + (1 - trust) * plain

    def _blind_to_an_effect(self, orders: Vector, base: BaseForecast, plain: Vector) -> Vector:
        """From 0 to 1: the base forecast has a strong effect in play, and the order is far from it.

        A model with another base may know nothing of the date, or take a closure for a fall.
        """
        assert base.in_play is not None and base.error is not None
        is_strong = np.interp(base.in_play / self.cover, self.settings.strong_effect, [0, 1])
        if not is_strong.any():
            return is_strong
        usual_error = base.scale * base.error / self.cover**1.5
        gap = ratio(np.abs(orders - plain), usual_error, np.inf)
        return is_strong * np.interp(gap, self.settings.far_errors, [0, 1])

    def _signs_of_a_shift(
        self, guard: RowGuards, orders: Vector, limited: Vector, base: BaseForecast
    ) -> Vector:
        """From 0 to 1. If a usual order is far from the level, it is the level that has moved.

        Chance and promotions also take an order a little too far, so this rises by degrees.
        """
        low, high = guard.demand_range()
        usual = (orders >= low) & (orders <= high)
        slack = self.settings.slack * (guard.most - guard.least) * base.scale
        beyond = np.abs(orders - limited)
        share_of_slack = np.divide(beyond, slack, out=(beyond > 0) * 1.0, where=beyond < slack)
        return np.where(usual, share_of_slack, 0.0)

    def _has_far_lags(self, guard: RowGuards, x: Matrix) -> Mask:
        values, low, high = guard.lags(x)
        margin = self.settings.lag_margin * (high - low)
        return ((values < low - margin) | (values > high + margin)).any(axis=1)

    def _plain_orders(self, base: BaseForecast, level: Vector) -> Vector:
        """The base forecast plus a normal margin, or 0 if that is the likelier quantile."""
        chance_of_none = (base.zeros / self.cover) ** self.cover
        lately_sparse = np.abs(base.median) < self.settings.sparse_median * self.cover
        is_zero = (chance_of_none >= level) & lately_sparse
        return np.where(is_zero, 0.0, base.normal_quantile(level, self.cover))

    def _similar_rows(self, zeros: Vector) -> Vector:
        steps = self.settings.zero_share_steps
        counts = np.bincount(nearest_step(zeros / self.cover, steps), minlength=steps)
        return np.convolve(counts, self.settings.similarity, mode="same")

    def _ratio_limits(self, ratios: Vector) -> tuple[float, float]:
        """The least and the most that demand usually is, over its row's scale."""
        ratios = ratios[ratios == self._capped(ratios)]
        if np.mean(ratios == 0) < self.settings.rare_zeros:
            ratios = ratios[ratios != 0]
        least, most = _quantiles(ratios, np.array(self.settings.ratio_quantiles)).tolist()
        return least, most

    # Outliers

    def without_outliers(self, values: Vector) -> Vector:
        """Capped far beyond the bulk: a mistyped demand ruins even some robust methods."""
        return values if self.has_model else self._capped(values)

    def _capped(self, values: Vector) -> Vector:
        ranked, outer = np.sort(values), max(len(values) // self.settings.outer_parts, 1)
        if len(ranked) < 4 * outer:  # the bulk must be at least half of the values
            return values
        low, high = ranked[outer], ranked[-1 - outer]
        reach = self.settings.gross_ranges * (high - low)
        return np.clip(values, low - reach, high + reach) if reach else values


@cache
def _even_levels(count: int) -> Vector:
    return np.linspace(0, 1, count)


def _quantiles(values: Vector, levels: Vector) -> Vector:
    return np.sort(values)[np.round(levels * (len(values) - 1)).astype(np.int64)]
