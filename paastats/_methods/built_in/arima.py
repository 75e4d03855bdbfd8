"""Regression with seasonal ARIMA errors."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from paastats._methods import options
from paastats._methods.coefficients.sarimax import AsSarimax
from paastats._methods.parts import state_space as ss
from paastats._methods.parts.quantiles import normal_quantile
from paastats._methods.protocol import Labeller, Policy, Rows, StandardErrors, Task
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.parallel import recorded_warnings


@dataclass(frozen=True)
class Arima(Policy):
    """The forecast of a regression with ARIMA errors, plus a normal quantile of its error."""

    order: tuple[int, ...] = (1, 0, 0)
    seasonal_order: tuple[int, ...] = (0, 0, 0, 0)
    trend: str | None = None

    group: ClassVar[str] = "model-based"
    _sequential: ClassVar[bool] = True
    _poolable: ClassVar[bool] = False
    _per_period: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name, example in (("order", (1, 0, 1)), ("seasonal_order", (0, 1, 1, 7))):
            value = options.wholes(name, getattr(self, name), example, 0)
            if len(value) != len(example):
                raise ValueError(f"{name} needs {len(example)} numbers, as in {example}: {value}")
            object.__setattr__(self, name, value)
        options.choice("trend", self.trend, (None, "n", "c", "t", "ct"))
        (p, _, q), (big_p, _, big_q, season) = self.order, self.seasonal_order
        if any(self.seasonal_order[:3]) and season < 2:
            raise ValueError("seasonal_order must end with a season of at least 2 periods")
        if (big_p and p >= season) or (big_q and q >= season):
            raise ValueError("order reaches the season, so a lag would occur twice. Lower it")

    def fit(self, rows: Rows, demand: Vector, task: Task) -> ss.SeriesRule:
        first, last = int(rows.period.min()), int(rows.period.max())
        columns, back = self._regressors(rows, task)
        x = np.nan_to_num(ss.on_timeline(rows.period, columns, first, last))
        y = ss.on_timeline(rows.period, demand, first, last)
        # Start from least squares on differences, and give the optimiser orthonormal columns.
        changes = self._differences(np.column_stack([x, y]))
        changes = changes[~np.isnan(changes[:, -1])]
        left, singular, right = np.linalg.svd(changes[:, :-1], full_matrices=False)
        used = singular > 1e-8 * np.sqrt(len(changes))
        ss.require_periods(rows.period, self._lost + self._coefficients + int(used.sum()) + 2)
        if len(changes) <= used.sum() + 1:
            raise ValueError("the periods with demand are too scattered to be differenced")
        root = right[used].T / singular[used]
        slopes = root @ (left[:, used].T @ changes[:, -1])
        unit = float(np.sqrt(np.mean((changes[:, -1] - changes[:, :-1] @ slopes) ** 2)))
        exact = unit <= 1e-12 * np.abs(demand).max()
        unit = 1.0 if exact else unit
        # A differenced model ignores the level, but a diffuse start is only nearly flat.
        baseline = float(np.nanmean((y - x @ slopes)[: self._lost + 1])) if self._lost else 0.0
        # statsmodels then fits what is left, in units of the residuals' size.
        root *= np.sqrt(len(changes))
        series = (y - x @ slopes - baseline) / unit
        model, further, estimates = self._estimate(series, x @ root, exact)
        slopes += unit * root @ further
        estimates["sd"] *= unit
        # Back to the design's own columns.
        *params, constant, slope = back @ slopes
        if slope:
            estimates["trend"] = float(slope)
        constant += baseline
        if task.intercept is not None:
            params[task.intercept], constant = constant, 0.0
        errors = demand - columns @ slopes - baseline
        opening = ss.opening_margin(errors, len(model.design), task.level)
        margin = normal_quantile(task.level) * estimates["sd"]
        return ss.SeriesRule(
            np.array(params),
            float(constant),
            float(slope),
            model,
            margin,
            opening,
            estimates,
            task.cover,
        )

    def _regressors(self, rows: Rows, task: Task) -> tuple[Matrix, Matrix]:
        """Standardised columns, and the map of their coefficients to params, constant, slope."""
        trend = self.trend or ("n" if task.intercept is None else "c")
        width, keep = rows.x.shape[1], task.scaling.keep
        raw = np.column_stack([rows.x, np.ones(len(rows)), rows.period])
        trend_columns = [at for at, letter in enumerate("ct", width) if letter in trend]
        chosen = np.array([*keep, *trend_columns], dtype=int)
        # Centring is harmless only where a constant, or differencing, absorbs it.
        centred = (chosen != width) & ("c" in trend or self._lost > 0)
        centre = raw[:, chosen].mean(axis=0) * centred
        columns = raw[:, chosen] - centre
        sizes = np.sqrt(np.mean(columns**2, axis=0))
        # A column may be constant in this fold, and then centring leaves only rounding error.
        sizes = np.where(sizes > 1e-13 * np.abs(centre), sizes, np.inf)
        back = np.zeros((width + 2, len(chosen)))
        back[chosen, np.arange(len(chosen))] = 1 / sizes
        back[width] -= centre / sizes
        return columns / sizes, back

    def _differences(self, table: Matrix) -> Matrix:
        for lag in [1] * self.order[1] + [self.seasonal_order[3]] * self.seasonal_order[1]:
            table = table[lag:] - table[:-lag]
        return table

    def _estimate(
        self, series: Vector, x: Matrix, exact: bool
    ) -> tuple[ss.StateSpace, Vector, dict[str, float]]:
        """The error model, the coefficients of `x` and the named estimates."""
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        width = x.shape[1]
        model: Any = SARIMAX(
            series, x if width else None, initial_variance=ss.DIFFUSE, **self._orders
        )
        values = np.append(np.zeros(width + self._coefficients), 1.0)
        if not exact:
            with recorded_warnings():  # of starting values that it goes on to replace
                guess = model.start_params
            if np.isfinite(model.untransform_params(guess)).all() and guess[-1] > 1e-6:
                values[width:] = guess[width:]
            values = model.fit(values, disp=False, return_params=True, maxiter=200, factr=1e8)
        # The same model at unit variance, so that the rule does not depend on demand's units.
        model.update(np.append(values[:-1], 1.0))
        shock = np.atleast_2d(model["selection"])
        start = model.ssm.initialization(model=model.ssm)[2]
        arrays = np.ravel(model["design"]), model["transition"], shock @ shock.T, start
        estimates = dict(zip(model.param_names[width:-1], values[width:-1].tolist(), strict=True))
        estimates["sd"] = 0.0 if exact else float(np.sqrt(values[-1]))
        return ss.StateSpace(*(np.array(array) for array in arrays)), values[:width], estimates

    @property
    def _orders(self) -> dict[str, Any]:
        """The orders as SARIMAX takes them."""
        seasonal = self.seasonal_order if any(self.seasonal_order[:3]) else (0, 0, 0, 0)
        return {"order": self.order, "seasonal_order": seasonal}

    @property
    def _lost(self) -> int:
        """The periods that differencing uses up."""
        return self.order[1] + self.seasonal_order[1] * self.seasonal_order[3]

    @property
    def _coefficients(self) -> int:
        return self.order[0] + self.order[2] + self.seasonal_order[0] + self.seasonal_order[2]

    @property
    def _states(self) -> int:
        (p, _, q), (big_p, _, big_q, season) = self.order, self.seasonal_order
        return self._lost + max(p + big_p * season, q + big_q * season + 1)

    def _seconds(self, rows: int, columns: int) -> float:
        step = 6e-7 + 5e-9 * self._states**2 + 1e-10 * self._states**3
        evaluations = (4 + 4 * self._coefficients) * (columns + self._coefficients + 2)
        return 5e-3 + evaluations * (3e-4 + rows * step) + 1e-5 * rows

    def _bytes(self, rows: int, columns: int) -> float:
        return 64.0 * rows * (columns + self._states**2)

    def _standard_errors(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool
    ) -> StandardErrors | None:
        return self._as_sarimax(rule, rows, demand).errors() if rule.estimates["sd"] else None

    def _results(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool, label: Labeller
    ) -> Any:
        return self._as_sarimax(rule, rows, demand).results(label) if rule.estimates["sd"] else None

    def _as_sarimax(self, rule: ss.SeriesRule, rows: Rows, demand: Vector) -> AsSarimax:
        return AsSarimax.of(rule, rows, demand, self._orders, self._differences)
