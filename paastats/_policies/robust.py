"""A robust, shrunk regression plus a residual quantile, which can follow recent errors."""

from dataclasses import dataclass
from itertools import accumulate
from typing import ClassVar

import numpy as np

from paastats._arrays import Indices, Matrix, Vector
from paastats._policies import least_squares as ls
from paastats._policies import options
from paastats._policies.eto_normal import MarginRule
from paastats._policies.protocol import Policy, Rows, Rule, Task
from paastats._policies.quantiles import sample_quantile, weighted_quantile
from paastats._stored import stored

_ROUNDS = 12
_PLAIN_ROUNDS = 3  # before each coefficient gets a penalty of its own
_MOST_LEVERAGE = 0.95


@stored("tracking_rule")
@dataclass(frozen=True)
class TrackingRule:
    """The regression, plus the recent mean error, plus `margin` times the recent absolute error."""

    params: Vector
    spread: float
    half_life: float
    margin: float

    @property
    def estimates(self) -> dict[str, float]:
        return {"residual spread": self.spread, "margin, in absolute errors": self.margin}

    def order(self, rows: Rows) -> Vector:
        period, errors = np.empty(0, dtype=np.int64), np.empty(0)
        if (known := rows.history) is not None:
            period, errors = known.period, known.demand - known.x @ self.params
        bias, size = _recent(errors, period, rows.period, self.spread, self.half_life)
        return rows.x @ self.params + bias + self.margin * size


@dataclass(frozen=True)
class Robust(Policy):
    """Huber regression with shrinkage, plus a residual quantile that can follow recent errors."""

    half_life: float | None = None

    group: ClassVar[str] = "model-based"
    _sequential: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.half_life is not None:
            options.positive("half_life", self.half_life)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> Rule:
        z = ls.standardise(rows.x, task)
        coefficients, leverage = _huber(z, demand, task.intercept is not None)
        params = ls.standardiser(task, rows.x.shape[1]) @ coefficients
        errors = demand - z @ coefficients
        unseen = errors / (1 - np.minimum(leverage, _MOST_LEVERAGE))  # as if each were left out
        if self.half_life is None:
            margin = sample_quantile(unseen, task.level)
            return MarginRule(params, margin, {"residual quantile": margin})

        spread, half_life = _spread(unseen, demand), float(self.half_life)
        period, first = np.unique(rows.period, return_index=True)
        bias, size = _recent(errors[first], period, rows.period, spread, half_life)
        scores = (unseen - bias) / size
        # The oldest score counts a quarter as much as the newest.
        weights = 0.25 ** ((period[-1] - rows.period) / (np.ptp(period) + 1))
        ranked = np.argsort(scores)
        margin = float(weighted_quantile(scores[ranked], weights[None, ranked], task.level)[0])
        return TrackingRule(params, spread, half_life, margin)

    def _seconds(self, rows: int, columns: int) -> float:
        return _ROUNDS * (1.5e-4 + rows * (1e-7 + 2e-10 * columns**2) + 3e-10 * columns**3)


def _huber(z: Matrix, demand: Vector, intercept: bool) -> tuple[Vector, Vector]:
    """Coefficients and leverages, by reweighted ridge regression.

    Rows beyond one spread lose weight. Each slope's penalty is the noise over its own posterior
    square, so slopes that the data do not support go to zero (automatic relevance determination).
    """
    weights, penalty = np.ones(len(z)), np.ones(z.shape[1])
    for done in range(_ROUNDS):
        penalty[: int(intercept)] = 0
        weighted = z.T * weights
        inverse = np.linalg.inv(weighted @ z + np.diag(penalty))
        coefficients = inverse @ (weighted @ demand)
        errors = demand - z @ coefficients
        spread = _spread(errors, demand)
        weights = spread / np.maximum(np.abs(errors), spread)
        if done >= _PLAIN_ROUNDS:
            noise = max(float(weights @ errors**2) / len(z), 1e-6 * spread**2)
            penalty = 1 / ((coefficients / np.sqrt(noise)) ** 2 + np.diag(inverse))
            penalty = np.maximum(penalty, 1e-9 * len(z))  # keeps collinear columns invertible
    return coefficients, np.einsum("ij,ji->i", z @ inverse, weighted)


def _spread(errors: Vector, demand: Vector) -> float:
    """The standard deviation, if errors are normal. It stays positive when most of them are 0."""
    sizes = np.sort(np.abs(errors))
    rounding = 1e-12 * float(np.abs(demand).mean()) or 1e-100
    typical = max(1.48 * sizes[len(sizes) // 2], 0.5 * sizes[len(sizes) * 9 // 10])
    return float(max(typical, rounding))


def _recent(
    errors: Vector, period: Indices, at: Indices, spread: float, half_life: float
) -> tuple[Vector, Vector]:
    """The exponentially weighted mean error and absolute error, strictly before each of `at`.

    Errors are clipped, so that one odd day moves neither much. The bias starts from `half_life`
    errors of zero, and the size from five of the usual size.
    """
    keep, before = 0.5 ** (1 / half_life), np.searchsorted(period, at)

    def smoothed(values: Vector, start: float, count: float) -> Vector:
        prior = (1 - keep**count) / (1 - keep)
        sums = accumulate(
            values.tolist(), lambda sum_, one: keep * sum_ + one, initial=prior * start
        )
        return np.array(list(sums))[before] / ((1 - keep ** (count + before)) / (1 - keep))

    bias = smoothed(np.clip(errors, -2 * spread, 2 * spread), 0.0, half_life)
    size = smoothed(np.minimum(np.abs(errors), 3 * spread), 0.8 * spread, 5)
    return bias, np.maximum(size, 0.01 * spread)
