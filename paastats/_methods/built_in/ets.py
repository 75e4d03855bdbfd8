"""Exponential smoothing with additive errors."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from paastats._methods import options
from paastats._methods.parts import least_squares as ls
from paastats._methods.parts import state_space as ss
from paastats._methods.parts.quantiles import normal_quantile
from paastats._methods.protocol import Policy, Rows, Task
from paastats._shared.arrays import Vector

# Start and bounds. As in statsmodels, beta is a share of alpha, and gamma of 1 - alpha.
_RANGES = {
    "alpha": (0.2, 1e-4, 1 - 1e-4),
    "beta": (0.05, 1e-4, 1 - 1e-4),
    "gamma": (0.05, 1e-4, 1 - 1e-4),
    "phi": (0.9, 0.8, 0.98),
}


@dataclass(frozen=True)
class Ets(Policy):
    """Exponential smoothing of what least squares leaves, plus a normal quantile of its error."""

    trend: str | None = None
    seasonal_periods: int | None = None

    group: ClassVar[str] = "model-based"
    _sequential: ClassVar[bool] = True
    _poolable: ClassVar[bool] = False
    _per_period: ClassVar[bool] = True

    def __post_init__(self) -> None:
        options.choice("trend", self.trend, (None, "add", "damped"))
        options.whole("seasonal_periods", self.seasonal_periods, 2, optional=True)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> ss.SeriesRule:
        regression = ls.regress(rows.x, demand, task)
        ss.require_periods(rows.period, regression.rank + self._states + len(self._names) + 1)
        params = ls.standardiser(task, rows.x.shape[1]) @ regression.coefficients
        errors = demand - rows.x @ params
        series = ss.on_timeline(rows.period, errors, rows.period.min(), rows.period.max())
        values = np.array([_RANGES[name][0] for name in self._names])
        if errors.std() > 1e-12 * np.abs(demand).max():
            values = self._estimate(series / errors.std(), values)
        estimates = self._smoothing(values)
        model = self._model(estimates)
        means, variances = model.forecast(series)
        known = ss.settled(variances) & ~np.isnan(series)
        if not known.any():
            raise ValueError("the periods with demand are too scattered to set the model's state")
        sd = float(np.sqrt(np.mean((series - means)[known] ** 2 / variances[known])))
        opening = ss.opening_margin(errors, self._states, task.level)
        margin = normal_quantile(task.level) * sd
        estimates["sd"] = sd
        return ss.SeriesRule(params, 0.0, 0.0, model, margin, opening, estimates, task.cover)

    @property
    def _names(self) -> list[str]:
        wanted = [True, self.trend, self.seasonal_periods, self.trend == "damped"]
        return [name for name, needed in zip(_RANGES, wanted, strict=True) if needed]

    @property
    def _states(self) -> int:
        return 2 + bool(self.trend) + (self.seasonal_periods or 0)

    def _smoothing(self, values: Vector) -> dict[str, float]:
        named = dict(zip(self._names, values.tolist(), strict=True))
        share_of = {"beta": named["alpha"], "gamma": 1 - named["alpha"]}
        return {name: value * share_of.get(name, 1) for name, value in named.items()}

    def _model(self, smoothing: dict[str, float]) -> ss.StateSpace:
        """The state is this period's error, then the previous level, trend and seasons."""
        size = self._states
        design, transition = np.zeros(size), np.zeros((size, size))
        design[:2] = 1
        transition[1, :2] = smoothing["alpha"], 1
        if self.trend:
            design[2] = transition[1, 2] = transition[2, 2] = smoothing.get("phi", 1)
            transition[2, 0] = smoothing["beta"]
        if self.seasonal_periods:
            newest = size - self.seasonal_periods
            design[-1] = 1
            transition[newest:, newest:] = np.roll(np.eye(self.seasonal_periods), 1, axis=0)
            transition[newest, 0] = smoothing["gamma"]
        error = np.arange(size) == 0
        return ss.StateSpace(
            design, transition, np.diag(1.0 * error), np.diag(np.where(error, 1, ss.DIFFUSE))
        )

    def _estimate(self, series: Vector, start: Vector) -> Vector:
        """Maximum likelihood by statsmodels' Kalman filter. Its ETSModel cannot skip gaps."""
        from scipy.optimize import minimize
        from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

        kalman = KalmanFilter(k_endog=1, k_states=self._states, k_posdef=1)
        kalman.bind(series[:, None])
        kalman.filter_concentrated = True
        kalman["selection"], kalman["state_cov"] = np.eye(self._states, 1), np.ones((1, 1))
        first = self._model(self._smoothing(start))
        kalman.initialize_known(np.zeros(self._states), first.start)

        def misfit(values: Vector) -> float:
            model = self._model(self._smoothing(values))
            kalman["design"], kalman["transition"] = model.design[None], model.transition
            return float(np.nan_to_num(-kalman.loglike() / len(series), nan=1e6))

        bounds = [_RANGES[name][1:] for name in self._names]
        # The step of the numerical gradient must clear the rounding noise of a diffuse start.
        settings = {"eps": 1e-5, "ftol": 1e-7, "maxiter": 50}
        return minimize(misfit, start, method="L-BFGS-B", bounds=bounds, options=settings).x

    def _seconds(self, rows: int, columns: int) -> float:
        step = 6e-7 + 5e-9 * self._states**2 + 1e-10 * self._states**3
        return 12 * (len(self._names) + 1) * (2e-4 + rows * step) + 2e-5 * rows

    def _bytes(self, rows: int, columns: int) -> float:
        return 32.0 * rows * (columns + self._states**2)
