"""Regression with time-series errors: the rule that `arima` and `ets` share, and its filter."""

from dataclasses import dataclass

import numpy as np

from paastats._arrays import Indices, Matrix, Vector
from paastats._policies.protocol import Rows
from paastats._policies.quantiles import sample_quantile
from paastats._stored import stored

# The starting variance of a state about which nothing is known, in units of a shock's variance.
DIFFUSE = 1e7
_MOST_EMPTY = 100_000


def on_timeline(period: Indices, values: Matrix, first: int, last: int) -> Matrix:
    """`values` laid out over the periods from `first` to `last`, with NaN in the gaps."""
    if last - first > 20 * len(period) + _MOST_EMPTY:
        raise ValueError(
            f"{len(period):,} rows are spread over {last - first + 1:,} periods, which is too "
            "sparse for a time-series model. Check the time column"
        )
    line = np.full((last - first + 1, *values.shape[1:]), np.nan)
    inside = (period >= first) & (period <= last)
    line[period[inside] - first] = values[inside]
    return line


def require_periods(period: Indices, needed: int) -> None:
    if (periods := len(np.unique(period))) < needed:
        raise ValueError(
            f"this time-series model needs at least {needed} periods, and there are {periods}. "
            "Use a smaller model or fewer columns"
        )


def opening_margin(errors: Vector, states: int, level: float) -> float:
    """The margin for the first periods, when too little earlier demand exists to set the state."""
    return sample_quantile(errors[: max(10, 2 * states)], level)


@stored("state_space")
@dataclass(frozen=True)
class StateSpace:
    """``y = design @ s`` and ``next s = transition @ s + shock``, where s starts at 0.

    `noise` and `start` are the covariances of a shock and of the first state, up to one factor.
    """

    design: Vector
    transition: Matrix
    noise: Matrix
    start: Matrix

    def forecast(self, series: Vector) -> tuple[Vector, Vector]:
        """The Kalman filter: each period's mean and variance given the earlier known ones."""
        design, transition = self.design, self.transition
        state, cover = np.zeros(len(design)), self.start
        means, variances = np.empty(len(series)), np.empty(len(series))
        for at, value in enumerate(series.tolist()):
            link = cover @ design
            means[at] = mean = design @ state
            variances[at] = variance = design @ link
            if value == value:  # not NaN
                gain = link / variance
                state = state + gain * (value - mean)
                cover = cover - gain[:, None] * link
            state = transition @ state
            cover = transition @ cover @ transition.T + self.noise
        return means, variances


def settled(variances: Vector) -> Vector:
    """Which forecasts no longer rest on a diffuse start."""
    return variances < 1e-3 * DIFFUSE


@stored("series_rule")
@dataclass(frozen=True)
class SeriesRule:
    """Demand is ``x @ params + constant + slope * period`` plus an error that follows `model`.

    The order is the forecast plus `margin` times the root of the filter's variance.
    """

    params: Vector
    constant: float
    slope: float
    model: StateSpace
    margin: float
    opening: float
    estimates: dict[str, float]

    def order(self, rows: Rows) -> Vector:
        if rows.history is None:
            raise ValueError("a time-series model needs the history of demand")
        if not len(rows):
            return np.empty(0)
        history, last = rows.history, int(rows.period.max())
        first = int(history.period.min(initial=rows.period.min()))
        errors = history.demand - self._regression(history.x, history.period)
        means, variances = self.model.forecast(on_timeline(history.period, errors, first, last))
        mean, variance = means[rows.period - first], variances[rows.period - first]
        error = np.where(settled(variance), mean + self.margin * np.sqrt(variance), self.opening)
        return self._regression(rows.x, rows.period) + error

    def _regression(self, x: Matrix, period: Indices) -> Vector:
        return x @ self.params + self.constant + self.slope * period
