"""The guard itself: what it learns from the training rows, and what it does to orders."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._model.guard.closures import closed_conditions, conditions
from paastats._model.sample import Sample
from paastats._policies.parts.quantiles import blocks, pinball
from paastats._policies.protocol import Rows, Rule
from paastats._stored import stored

_MARGIN = 0.25  # of a covariate's training range, by which it may leave that
_SLACK = 0.5  # of the range of demand over its scale: an order so far beyond that has no trust
_PRIOR_ROWS = 5  # with this many similar training rows, a fit counts as much as the plain order
_ZERO_SHARES = 11  # steps from 0 to 1, in which training rows are counted
_SMALL_COUNT = 10  # below which whole-number demand gets whole-number orders
_GROSS = 20  # ranges of the middle 90%, beyond it
_RARE = 0.05
_OUTDONE = 1.25  # times the cost of the plain orders
_CLEAR = 3.0  # standard errors, by which a model must be outdone too
_QUANTILES = np.linspace(0, 1, 41)


@dataclass(frozen=True)
class Covariates:
    """The columns of a design that do not look back at demand, and the factor that each codes.

    `lags` are the other columns, for a model that has them in units of demand.
    """

    columns: Indices
    factor: Indices
    lags: Indices

    @classmethod
    def of(
        cls, names: tuple[str, ...], from_demand: Mask, intercept: int | None, relative: bool = True
    ) -> Covariates:
        columns = [at for at in np.flatnonzero(~from_demand).tolist() if at != intercept]
        terms = [names[at].rpartition("[")[0] or names[at] for at in columns]
        changes = [at > 0 and term != terms[at - 1] for at, term in enumerate(terms)]
        lags = np.flatnonzero(from_demand & (not relative))
        return cls(np.array(columns, dtype=np.int64), np.cumsum(changes, dtype=np.int64), lags)


@stored("guard")
@dataclass(frozen=True)
class Guard:
    """`low`, `high` and `factor` have an entry for each of `columns`, and `lag_range` a column for
    each of `lags`, with its least and greatest value.

    `closed` (by condition) and `whole` have a row for each series number, and a last one for any
    other series. `quantiles` are those of demand. `similar` counts the training rows near each
    share of recent zeros, and demand lay between `least` and `most` times the rows' scale.
    """

    columns: Indices
    factor: Indices
    low: Vector
    high: Vector
    closed: Mask
    whole: Mask
    quantiles: Vector
    similar: Vector
    least: float
    most: float
    lags: Indices
    lag_range: Matrix

    @classmethod
    def learn(
        cls, sample: Sample, rows: Indices, covariates: Covariates, cover: int
    ) -> tuple[Guard, Mask]:
        """The guard, and which of the `rows` are left for the model to learn from."""
        demand, series = sample.demand[rows], sample.series[rows]
        low, high, holds = _survey(sample.rows.x, rows, covariates)
        outlook = None if sample.outlook is None else sample.outlook.take(rows)
        foreseen = np.zeros(len(rows), dtype=bool) if outlook is None else ~(outlook.scale > 0)
        closed = closed_conditions(holds, demand, series, foreseen)
        left: Mask = np.ones(len(rows), dtype=bool)
        if closed.any():
            left &= ~(holds & closed[series]).any(axis=1)
        whole = np.bincount(series, demand != np.round(demand), len(closed)) == 0
        whole[np.bincount(series, minlength=len(closed)) == 0] = whole.all()
        quantiles = _quantiles(demand[left] if left.any() else demand, _QUANTILES)

        similar, least, most = np.zeros(_ZERO_SHARES), 0.0, 0.0
        if outlook is not None:
            horizon = 1 if sample.rows.horizon is None else sample.rows.horizon[rows]
            left &= ~outlook.has_stopped(sample.level[rows], horizon, cover)
            # Without demand so far there is nothing to learn. The first row is as good as any.
            left &= outlook.scale != 0
            if (scaled := left & (outlook.scale > 0)).any():
                counts = np.bincount(_step(outlook.zeros[scaled], cover), minlength=_ZERO_SHARES)
                similar = np.convolve(counts, [0.1, 1, 1, 1, 0.1], mode="same")
                ratios = demand[scaled] / outlook.scale[scaled]
                ratios = ratios[ratios == without_gross_outliers(ratios)]
                if np.mean(ratios == 0) < _RARE:  # those are closures, not the low end of demand
                    ratios = ratios[ratios != 0]
                least, most = _quantiles(ratios, np.array([0.002, 0.998])).tolist()
        lagged = sample.rows.x[np.ix_(rows, covariates.lags)]
        guard = cls(
            columns=covariates.columns,
            factor=covariates.factor,
            low=low,
            high=high,
            lags=covariates.lags,
            lag_range=np.array([lagged.min(axis=0), lagged.max(axis=0)]),
            closed=closed,
            whole=whole,
            quantiles=quantiles,
            similar=similar,
            least=least,
            most=most,
        )
        return guard, left

    def only(self, series: int) -> Guard:
        """For one series of a panel, which becomes series 0."""
        rows = [min(series, len(self.whole) - 1), -1]
        return replace(self, closed=self.closed[rows], whole=self.whole[rows])

    def judged(self, orders: Vector, latest: Sample, cover: int) -> Guard:
        """Without trust in a model whose `orders` for its own `latest` rows are outdone.

        A model of demand itself that was fitted across a shift suits neither side of it.
        Validation cannot show that, because the folds were fitted before the shift.
        """
        assert latest.outlook is not None
        demand, level = without_gross_outliers(latest.demand), latest.level
        plain = latest.outlook.plain_orders(level, cover)

        known = ~np.isnan(plain)
        own, rival = (pinball(demand - one, level)[known] for one in (orders, plain))
        if not len(own):
            return self
        # Totals that overlap are fewer independent tests, so chance alone gives larger gaps.
        is_large = own.mean() > _OUTDONE ** np.sqrt(cover) * rival.mean()
        standard_error = (own - rival).std() * np.sqrt(cover / len(own))
        if is_large and (own - rival).mean() > _CLEAR * standard_error:
            return replace(self, similar=np.zeros_like(self.similar))
        return self

    def within_range(self, rows: Rows) -> Rows:
        history = rows.history
        if history is not None:
            history = replace(history, x=self._clipped(history.x))
        return replace(rows, x=self._clipped(rows.x), history=history)

    def apply(self, orders: Vector, new: Sample, cover: int) -> Vector:
        """`orders` are in units of demand."""
        series = np.minimum(new.series, len(self.whole) - 1)
        if new.outlook is not None:
            orders = self._by_history(orders, new, cover)
        if self.closed.any():
            holds = conditions(new.rows.x[:, self.columns], self.factor)
            orders = np.where((holds & self.closed[series]).any(axis=1), 0.0, orders)
        # The best order is a value that demand can take, and between small ones that matters.
        small = self.whole[series] & (np.abs(orders) < _SMALL_COUNT)
        return np.where(small, np.round(orders) + 0.0, orders)

    def _by_history(self, orders: Vector, new: Sample, cover: int) -> Vector:
        outlook = new.outlook
        assert outlook is not None
        unknown = np.isnan(outlook.scale)
        similar = self.similar[_step(outlook.zeros, cover)]
        trust = similar**2 / (similar**2 + _PRIOR_ROWS**2)
        if new.relative_to_history:
            first = np.interp(new.level, _QUANTILES, self.quantiles)
        else:  # a model of demand itself knows nothing of a shift, so it is kept near the level
            first = orders
            orders = np.clip(orders, self.least * outlook.scale, self.most * outlook.scale)
            usual = (first >= self.quantiles[0]) & (first <= self.quantiles[-1])
            # If a usual order is far from the level, it is the level that has moved. Chance and
            # promotions also take an order a little too far, so trust is lost by degrees.
            slack = _SLACK * (self.most - self.least) * outlook.scale
            beyond = np.abs(first - orders)
            lost = np.divide(beyond, slack, out=(beyond > 0) * 1.0, where=beyond < slack)
            trust[usual] *= 1 - lost[usual]
            trust[self._has_far_lags(new.rows.x)] = 0.0
        orders = trust * orders + (1 - trust) * outlook.plain_orders(new.level, cover)
        horizon = 1 if new.rows.horizon is None else new.rows.horizon
        orders[outlook.has_stopped(new.level, horizon, cover)] = 0.0
        return np.where(unknown, first, orders)

    def _has_far_lags(self, x: Matrix) -> Mask:
        (low, high), values = self.lag_range, x[:, self.lags]
        return ((values < low - (high - low)) | (values > high + (high - low))).any(axis=1)

    def _clipped(self, x: Matrix) -> Matrix:
        values, margin = x[:, self.columns], _MARGIN * (self.high - self.low)
        low, high = self.low - margin, self.high + margin
        if ((values >= low) & (values <= high)).all():
            return x
        x = x.copy()
        x[:, self.columns] = np.clip(values, low, high)
        return x


@dataclass(frozen=True, kw_only=True)
class GuardedSample(Sample):
    """Training rows, with the guard that was learnt before some of them were set aside."""

    guard: Guard


@stored("guarded_rule")
@dataclass(frozen=True)
class GuardedRule:
    """A method's rule, and the guard that goes with it. A `Learner` applies the guard to orders."""

    guard: Guard
    rule: Rule

    def order(self, rows: Rows) -> Vector:
        return self.rule.order(self.guard.within_range(rows))


def without_gross_outliers(target: Vector) -> Vector:
    """Capped far beyond the bulk: a mistyped demand ruins even some robust methods."""
    ranked, outer = np.sort(target), max(len(target) // 20, 1)
    if len(ranked) < 4 * outer or not (reach := _GROSS * (ranked[~outer] - ranked[outer])):
        return target
    return np.clip(target, ranked[outer] - reach, ranked[~outer] + reach)


def _survey(x: Matrix, rows: Indices, covariates: Covariates) -> tuple[Vector, Vector, Mask]:
    """The covariates' least and greatest values, and the `conditions` of each row."""
    lows, highs, holds = [], [], []
    for block in blocks(len(rows), x.shape[1]):
        values = x.take(rows[block], axis=0).T[covariates.columns]
        lows.append(values.min(axis=1))
        highs.append(values.max(axis=1))
        holds.append(conditions(values.T, covariates.factor))
    return np.min(lows, axis=0), np.max(highs, axis=0), np.vstack(holds)


def _quantiles(values: Vector, levels: Vector) -> Vector:
    return np.sort(values)[np.round(levels * (len(values) - 1)).astype(np.int64)]


def _step(zeros: Vector, cover: int) -> Indices:
    return np.round(np.clip(zeros / cover, 0, 1) * (_ZERO_SHARES - 1)).astype(np.int64)
