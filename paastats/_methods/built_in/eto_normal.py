"""Estimate, then optimise, for normal demand with a linear mean."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Annotated, Any, ClassVar

import numpy as np

from paastats._methods.coefficients import results
from paastats._methods.coefficients.regression import regression_errors
from paastats._methods.distributions import censored
from paastats._methods.parts import least_squares as ls
from paastats._methods.parts.quantiles import normal_quantile
from paastats._methods.protocol import Labeller, Policy, Rows, StandardErrors, Task
from paastats._methods.reference import regressions
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.stored import (
    shape,
    stored,
)

# A linear standard deviation can reach zero. These floors are shares of the overall one: a low one
# for orders, and a higher one for weights, so that no single row takes over the mean.
_ORDER_FLOOR = 0.05
_WEIGHT_FLOOR = 0.3
_REWEIGHTINGS = 2


@stored("margin_rule")
@dataclass(frozen=True)
class MarginRule:
    """A linear mean plus a constant safety margin."""

    params: Annotated[Vector, shape("columns")]
    margin: float
    estimates: dict[str, float]

    def order(self, rows: Rows) -> Vector:
        return rows.x @ self.params + self.margin


@stored("spread_rule")
@dataclass(frozen=True)
class ScaleRule:
    """A linear mean plus `z` standard deviations, which are linear too but at least `floor`."""

    params: Annotated[Vector, shape("columns")]
    scale_params: Annotated[Vector, shape("scale")]
    floor: float
    z: float

    @property
    def estimates(self) -> dict[str, float]:
        return {f"scale[{at}]": float(value) for at, value in enumerate(self.scale_params)}

    def order(self, rows: Rows) -> Vector:
        sd = np.maximum(rows.extra["scale"] @ self.scale_params, self.floor)
        return rows.x @ self.params + self.z * sd


@dataclass(frozen=True)
class EtoNormal(Policy):
    """Least squares plus a normal quantile, whose scale may depend on covariates."""

    scale: str | None = None

    group: ClassVar[str] = "model-based"
    _formula_options: ClassVar[tuple[str, ...]] = ("scale",)
    _has_reference: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.scale is not None and not isinstance(self.scale, str):
            raise TypeError(f"scale must be a formula such as '~ x', not {self.scale!r}")

    def fit(self, rows: Rows, demand: Vector, task: Task) -> MarginRule | ScaleRule:
        if self.scale is not None:
            return _fit_scale(rows, demand, task)[0]
        regression = regress(rows.x, demand, task)
        params = ls.standardiser(task, rows.x.shape[1]) @ regression.coefficients
        sd = regression.sd
        if rows.at_least is not None and censored.has_maximum(rows, demand, task):
            sales, sold_out = censored.as_recorded(rows, demand)
            params, sd = censored.regress(
                censored.normal, rows.x, sales, sold_out, task, params, sd, known=False
            )
        return MarginRule(params, normal_quantile(task.level) * sd, {"sd": sd})

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        if self.scale is not None:
            return None
        means, sds = held_out_normal(rows.x, demand, task, attrgetter("sd"))
        return means + normal_quantile(task.level) * sds

    def _seconds(self, rows: int, columns: int) -> float:
        once = 1e-4 + rows * columns * (2e-8 + 3e-10 * columns) + 1e-9 * columns**3
        return once if self.scale is None else 6 * once

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        return 2 * self._seconds(rows, columns)

    def _bytes(self, rows: int, columns: int) -> float:
        if self.scale is not None:
            return 48.0 * rows * (columns + 2)
        return rows * (80.0 + min(columns**2 / 128, 32.0 * columns)) + 64.0 * columns**2

    def _standard_errors(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool
    ) -> StandardErrors | None:
        return regression_errors(rows, demand, task, self._weights(rows, demand, task))

    def _results(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool, label: Labeller
    ) -> Any:
        return results.least_squares(rows.x, demand, label, self._weights(rows, demand, task))

    def _weights(self, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        return None if self.scale is None else _fit_scale(rows, demand, task)[1]


def regress(x: Matrix, y: Vector, task: Task, weights: Vector | None = None) -> ls.LeastSquaresFit:
    """Least squares by the task's backend."""
    backend = regressions.regress if task.backend == "reference" else ls.regress
    return backend(x, y, task, weights)


def held_out_normal(
    x: Matrix,
    y: Vector,
    task: Task,
    sd: Callable[[ls.LeastSquaresFit], float],
    fixed_sd: float | None = None,
) -> tuple[Vector, Vector]:
    """Each row's mean and standard deviation, from least squares without that row.

    `sd` estimates the standard deviation, in proportion to the root of the squared residuals.
    Leaving out a row divides its residual by 1 - leverage (the PRESS identity), and takes the
    product of the two residuals off the sum of squares.
    """
    n, regression = len(y), ls.regress(x, y, task)
    residual, leverage = ls.influence(x, y, task, regression)
    dominant = ls.dominant_rows(residual, leverage, regression)
    means, sds = np.empty(n), np.empty(n)
    if not dominant.all():
        error = residual[~dominant] / (1 - leverage[~dominant])
        roots = np.sqrt(np.maximum(regression.residual_squares - error * residual[~dominant], 0))
        sd_per_root = fixed_sd or sd(replace(regression, residual_squares=1.0, rows=n - 1))
        sds[~dominant] = fixed_sd or roots * sd_per_root
        means[~dominant] = y[~dominant] - error
    if dominant.any():
        # Refit these folds, with all the ordinary rows compressed to one triangle.
        ordinary = ls.compress(x, y, task, ~dominant)
        table = np.column_stack([ls.standardise(x[dominant], task), y[dominant]])
        for at, row in enumerate(np.flatnonzero(dominant)):
            others = np.vstack([ordinary, np.delete(table, at, axis=0)])
            fold = ls.solve(ls.triangle(others), n - 1, task)
            means[row] = table[at, :-1] @ fold.coefficients
            sds[row] = fixed_sd or sd(fold)
    return means, sds


def _fit_scale(rows: Rows, demand: Vector, task: Task) -> tuple[ScaleRule, Vector]:
    """Glejser's feasible weighted least squares, which statsmodels has only for variances.

    Regress absolute residuals on the scale's columns, reweight the mean, and repeat. Maximum
    likelihood is no option: with a linear standard deviation it is unbounded.
    Returns the rule, and the weights of its last regression.
    """
    z, mean = ls.standardise(rows.x, task), regress(rows.x, demand, task)
    sizes = np.abs(rows.extra["scale"]).max(axis=0)
    sizes[sizes == 0] = 1
    scale_columns = rows.extra["scale"] / sizes
    overall_sd = mean.sd
    # E|e| is sd √(2/π), and residuals are smaller than errors.
    to_sd = np.sqrt(np.pi / 2 * mean.rows / (mean.rows - mean.rank))
    inverse_sd = np.ones(len(demand))
    for done in range(_REWEIGHTINGS + 1):
        rough_sds = to_sd * np.abs(demand - z @ mean.coefficients)
        weighted = scale_columns * inverse_sd[:, None]
        slopes = np.linalg.lstsq(weighted, rough_sds * inverse_sd, rcond=1e-10)[0]
        if done == _REWEIGHTINGS or overall_sd == 0:
            break
        inverse_sd = 1 / np.maximum(scale_columns @ slopes / overall_sd, _WEIGHT_FLOOR)
        mean = regress(rows.x, demand, task, inverse_sd**2)
    params = ls.standardiser(task, rows.x.shape[1]) @ mean.coefficients
    floor = _ORDER_FLOOR * overall_sd
    return ScaleRule(params, slopes / sizes, floor, normal_quantile(task.level)), inverse_sd**2
