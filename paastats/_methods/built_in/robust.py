"""A robust, shrunk regression plus a residual quantile, which can follow recent errors.

The regression is Huber's, by iteratively reweighted ridge regression, with a penalty for each slope
from automatic relevance determination. It is written out because statsmodels' RLM has no penalty,
and scikit-learn's ARDRegression is not robust.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar

import numpy as np

from paastats._methods import options
from paastats._methods.built_in.eto_normal import MarginRule
from paastats._methods.parts import least_squares as ls
from paastats._methods.parts.quantiles import position, quantile_by_weight, quantiles_by_weight
from paastats._methods.parts.tracking import Errors
from paastats._methods.protocol import ObservedDemand, Policy, Rows, Rule, Task
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import (
    Periods,
    positive,
    shape,
    stored,
)

_ROUNDS = 12
_PLAIN_ROUNDS = 3  # before each coefficient gets a penalty of its own
_MOST_LEVERAGE = 0.95
_OLDEST_WEIGHT = 0.25  # of a row in the margin's quantile, as a share of the newest row's


@stored("tracking_rule")
@dataclass(frozen=True)
class TrackingRule:
    """The regression, plus the recent mean error, plus a margin times the recent absolute error.

    `spread` is the residual scale, under the name that saved files give it. `margin` is that of the
    shortest horizon in training. If there were several, `margins` has each horizon's.
    """

    params: Annotated[Vector, shape("columns")]
    spread: float
    half_life: Annotated[float, positive]
    margin: float
    margins: dict[int, float] = field(default_factory=dict)
    cover: Periods = 1
    pooled: bool = False

    @property
    def estimates(self) -> dict[str, float]:
        return {"residual spread": self.spread, "margin, in absolute errors": self.margin}

    def order(self, rows: Rows) -> Vector:
        known = rows.history or ObservedDemand(rows.period[:0], rows.x[:0], np.empty(0))
        errors = Errors(known.demand - known.x @ self.params, _series(known), known.period)
        until = rows.last_known(self.cover)
        drift = errors.drift(_series(rows), until, self.spread, self.half_life, self.pooled)
        return rows.x @ self.params + drift.bias + self._margin(rows) * drift.size

    def _margin(self, rows: Rows) -> Vector | float:
        if not self.margins or rows.horizon is None:
            return self.margin
        return np.interp(rows.horizon, list(self.margins), list(self.margins.values()))


@dataclass(frozen=True)
class Robust(Policy):
    """Huber regression with shrinkage, plus a residual quantile that can follow recent errors."""

    half_life: float | None = None

    group: ClassVar[str] = "model-based"
    _sequential: ClassVar[bool] = True
    _levels_exact: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.half_life is not None:
            options.positive("half_life", self.half_life)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> Rule:
        return self._fit_levels(rows, demand, [task])[0]

    def _fit_levels(self, rows: Rows, demand: Vector, tasks: Sequence[Task]) -> Sequence[Rule]:
        task, levels = tasks[0], [task.level for task in tasks]
        z = ls.standardise(rows.x, task)
        importance = np.ones(len(z)) if rows.weight is None else rows.weight / rows.weight.mean()
        coefficients, leverage = _huber(z, demand, importance, task.intercept is not None)
        params = ls.standardiser(task, rows.x.shape[1]) @ coefficients
        residuals = demand - z @ coefficients
        left_out = residuals / (1 - np.minimum(leverage, _MOST_LEVERAGE))
        if self.half_life is None:
            if rows.weight is None:
                found = np.sort(left_out)[[position(len(z), level) for level in levels]].tolist()
            else:
                found = quantiles_by_weight(left_out, importance, np.array(levels)).tolist()
            return [MarginRule(params, margin, {"residual quantile": margin}) for margin in found]

        scale = _residual_scale(np.abs(left_out), _least_scale(demand))
        half_life = float(self.half_life)
        series, pooled = _series(rows), rows.series is not None
        distinct = _without_copies(series, rows.period)
        errors = Errors(residuals[distinct], series[distinct], rows.period[distinct])
        age = (rows.period.max() - rows.period) / (np.ptp(rows.period) + 1)
        weights = importance * _OLDEST_WEIGHT**age
        by_level: list[dict[int, float]] = [{} for _ in levels]
        for horizon in [1] if rows.horizon is None else np.unique(rows.horizon).tolist():
            until = replace(rows, horizon=np.full(len(rows), horizon)).last_known(task.cover)
            drift = errors.drift(series, until, scale, half_life, pooled)
            scores = (left_out - drift.bias) / drift.size
            for margins, level in zip(by_level, levels, strict=True):
                margins[horizon] = quantile_by_weight(scores, weights, level)
        rules = []
        for margins in by_level:
            margin, several = margins[min(margins)], margins if len(margins) > 1 else {}
            rules.append(
                TrackingRule(params, scale, half_life, margin, several, task.cover, pooled)
            )
        return rules

    def _has_state(self) -> bool:
        return self.half_life is not None

    def _seconds(self, rows: int, columns: int) -> float:
        return _ROUNDS * (1.5e-4 + rows * (1e-7 + 2e-10 * columns**2) + 3e-10 * columns**3)


def _series(rows: Rows | ObservedDemand) -> Indices:
    return np.zeros_like(rows.period) if rows.series is None else rows.series


def _without_copies(series: Indices, period: Indices) -> Indices:
    """The position of one row for each series and period, sorted by these."""
    return np.unique(series * (np.ptp(period) + 1) + period, return_index=True)[1]


def _huber(z: Matrix, demand: Vector, importance: Vector, intercept: bool) -> tuple[Vector, Vector]:
    """Coefficients and leverages.

    Rows beyond one residual scale lose weight. Each slope's penalty is the noise over its own
    posterior mean square, so slopes that the data do not support go to zero.
    """
    weights, penalty, identity = importance, np.ones(z.shape[1]), np.eye(z.shape[1])
    least = _least_scale(demand)
    for done in range(_ROUNDS):
        penalty[: int(intercept)] = 0
        weighted = z.T * weights
        inverse = np.linalg.inv(weighted @ z + identity * penalty)
        coefficients = inverse @ (weighted @ demand)
        residuals = demand - z @ coefficients
        sizes = np.abs(residuals)
        scale = _residual_scale(sizes, least)
        weights = importance * scale / np.maximum(sizes, scale)
        if done >= _PLAIN_ROUNDS:
            noise = max(float(weights @ residuals**2) / len(z), 1e-6 * scale**2)
            mean_squares = (coefficients / np.sqrt(noise)) ** 2 + inverse.diagonal()
            penalty = np.maximum(1 / mean_squares, 1e-9 * len(z))  # collinear columns need some
    leverage = np.einsum("ij,ji->i", z @ inverse, weighted)
    return coefficients, leverage


def _residual_scale(sizes: Vector, least: float) -> float:
    """The standard deviation of normal residuals of these `sizes`. Most may be 0."""
    ranked = np.sort(sizes)
    median, ninth_decile = ranked[len(sizes) // 2], ranked[len(sizes) * 9 // 10]
    return float(max(1.48 * median, 0.5 * ninth_decile, least))


def _least_scale(demand: Vector) -> float:
    """A smaller one is mere rounding."""
    return 1e-12 * float(np.abs(demand).mean()) or 1e-100
