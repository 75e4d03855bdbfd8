"""Regression with time-series errors: the rule that `arima` and `ets` share, and its filter.

statsmodels estimates the parameters. Orders come from a Kalman filter written here, because a
saved rule holds only arrays, and because statsmodels forecasts several steps from one origin a
call, without the covariances that the variance of a total needs.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from paastats._methods.parts.quantiles import sample_quantile
from paastats._methods.protocol import Rows
from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.stored import (
    Periods,
    Sizes,
    expect,
    shape,
    stored,
)

# The starting variance of a state about which nothing is known, in units of a shock's variance.
DIFFUSE = 1e7
_UNSETTLED = 1e-3 * DIFFUSE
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

    design: Annotated[Vector, shape("states")]
    transition: Annotated[Matrix, shape("states", "states")]
    noise: Annotated[Matrix, shape("states", "states")]
    start: Annotated[Matrix, shape("states", "states")]

    def states(self, series: Vector) -> Iterator[tuple[Vector, Matrix]]:
        """The Kalman filter: each period's state and its covariance, given the earlier values."""
        design, transition = self.design, self.transition
        state, covariance = np.zeros(len(design)), self.start
        for value in series.tolist():
            yield state, covariance
            if value == value:  # not NaN
                link = covariance @ design
                gain = link / (design @ link)
                state = state + gain * (value - design @ state)
                covariance = covariance - gain[:, None] * link
            state = transition @ state
            covariance = transition @ covariance @ transition.T + self.noise

    def forecast(self, series: Vector) -> tuple[Vector, Vector]:
        """Each period's mean and variance, given the earlier values."""
        means, variances = np.empty(len(series)), np.empty(len(series))
        for at, (state, covariance) in enumerate(self.states(series)):
            means[at] = self.design @ state
            variances[at] = self.design @ (covariance @ self.design)
        return means, variances

    def forecast_totals(
        self, series: Vector, origins: Indices, steps: Matrix
    ) -> tuple[Vector, Vector, Mask]:
        """The mean and variance of some totals, and which no longer rest on a diffuse start.

        Total i adds the periods ``origins[i] + steps[i]``, given the values before its origin.
        """
        patterns, pattern_of = np.unique(steps, axis=0, return_inverse=True)
        outlooks = [self._outlook(pattern) for pattern in patterns]
        waiting = defaultdict(list)
        for row, (origin, pattern) in enumerate(zip(origins, pattern_of.ravel(), strict=True)):
            waiting[origin].append((row, *outlooks[pattern]))
        means, variances = np.empty(len(origins)), np.empty(len(origins))
        sure = np.empty(len(origins), dtype=bool)
        for at, (state, covariance) in enumerate(self.states(series)):
            for row, loadings, later_variance, limit in waiting.get(at, ()):
                from_state = loadings @ covariance @ loadings.T
                means[row] = (loadings @ state).sum()
                variances[row] = from_state.sum() + later_variance
                sure[row] = (from_state.diagonal() < limit).all()
        return means, variances, sure

    def _outlook(self, steps: Indices) -> tuple[Matrix, float, Vector]:
        """How the periods at these rising `steps` from an origin depend on the state there.

        Returns each period's loadings on that state, the variance that later shocks add to the
        total, and the variance beyond which a period must still rest on a diffuse start.
        """
        loadings = np.zeros((len(steps), len(self.design)))
        later_variance = 0.0
        for step in range(steps[-1], 0, -1):  # back from the last period to the origin
            loadings[steps == step] = self.design
            total = loadings.sum(axis=0)
            later_variance += total @ self.noise @ total
            loadings = loadings @ self.transition
        loadings[steps == 0] = self.design
        # Far ahead, a trend's loading magnifies even a well-known state's variance.
        return loadings, later_variance, _UNSETTLED + 10 * (loadings**2).sum(axis=1)

    def _check(self, sizes: Sizes) -> None:
        # Each period of the filter takes the cube of the number of states.
        expect(sizes["states"] <= 3 * sizes.get("rows", np.inf) + 400, "has more states than data")


def settled(variances: Vector) -> Mask:
    """Which one-step forecasts no longer rest on a diffuse start."""
    return variances < _UNSETTLED


@stored("series_rule")
@dataclass(frozen=True)
class SeriesRule:
    """A period's demand is ``x @ params + constant + slope * period`` plus an error from `model`.

    The order is the forecast of the total of `cover` periods, plus `margin` times the root of its
    variance. The columns of the rows to order for are sums over those periods.
    """

    params: Annotated[Vector, shape("columns")]
    constant: float
    slope: float
    model: StateSpace
    margin: float
    opening: float
    estimates: dict[str, float]
    cover: Periods = 1

    def order(self, rows: Rows) -> Vector:
        observed = rows.history
        if observed is None:
            raise ValueError("a time-series model needs the history of demand")
        if not len(rows):
            return np.empty(0)
        covered = rows.period[:, None]
        if self.cover > 1:
            covered = np.column_stack([covered, rows.shift(covered, np.arange(1, self.cover))])
        first = int(observed.period.min(initial=rows.period.min()))
        origins = np.maximum(rows.last_known() + 1, first)
        errors = observed.demand - self._regression(observed.x, observed.period[:, None])
        series = on_timeline(observed.period, errors, first, int(origins.max()))
        steps = covered - origins[:, None]
        if steps.any():
            means, variances, sure = self.model.forecast_totals(series, origins - first, steps)
        else:
            means, variances = (part[origins - first] for part in self.model.forecast(series))
            sure = settled(variances)
        forecasts = means + self.margin * np.sqrt(variances)
        error = np.where(sure, forecasts, self.cover * self.opening)
        return self._regression(rows.x, covered) + error

    def _regression(self, x: Matrix, periods: Matrix) -> Vector:
        """The regression's total over each row of `periods`."""
        return x @ self.params + self.constant * periods.shape[1] + self.slope * periods.sum(axis=1)
