"""Estimate, then optimise, for normal demand with a linear mean."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import ClassVar

import numpy as np

from paastats._arrays import Matrix, Vector
from paastats._policies import least_squares as ls
from paastats._policies.protocol import Policy, Rows, Rule, Task
from paastats._policies.quantiles import normal_quantile
from paastats._stored import stored

# A linear standard deviation can reach zero. These floors are shares of the pooled one: a low one
# for orders, and a higher one for weights, so that no single row takes over the mean.
_ORDER_FLOOR = 0.05
_WEIGHT_FLOOR = 0.3
_REWEIGHTINGS = 2


@stored("margin_rule")
@dataclass(frozen=True)
class MarginRule:
    """A linear mean plus a constant safety margin."""

    params: Vector
    margin: float
    estimates: dict[str, float]

    def order(self, rows: Rows) -> Vector:
        return rows.x @ self.params + self.margin


@stored("spread_rule")
@dataclass(frozen=True)
class SpreadRule:
    """A linear mean plus `z` standard deviations, which are linear too but at least `floor`."""

    params: Vector
    scale_params: Vector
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
    """Least squares plus z(τ) standard deviations, which may depend on covariates."""

    scale: str | None = None

    group: ClassVar[str] = "model-based"
    _formula_options: ClassVar[tuple[str, ...]] = ("scale",)

    def __post_init__(self) -> None:
        if self.scale is not None and not isinstance(self.scale, str):
            raise TypeError(f"scale must be a formula such as '~ x', not {self.scale!r}")

    def fit(self, rows: Rows, demand: Vector, task: Task) -> MarginRule | SpreadRule:
        solution = ls.regress(rows.x, demand, task)
        if self.scale is not None:
            return _fit_spread(rows, demand, task, solution)[0]
        params = ls.standardiser(task, rows.x.shape[1]) @ solution.coefficients
        return MarginRule(params, normal_quantile(task.level) * solution.sd, {"sd": solution.sd})

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        if self.scale is not None:
            return None
        means, spread = held_out_normal(rows.x, demand, task, attrgetter("sd"))
        return means + normal_quantile(task.level) * spread

    def _seconds(self, rows: int, columns: int) -> float:
        once = 1e-4 + rows * columns * (2e-8 + 3e-10 * columns) + 1e-9 * columns**3
        return once if self.scale is None else 6 * once

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        return 2 * self._seconds(rows, columns)

    def _bytes(self, rows: int, columns: int) -> float:
        if self.scale is not None:
            return 48.0 * rows * (columns + 2)
        return rows * (80.0 + min(columns**2 / 128, 32.0 * columns)) + 64.0 * columns**2

    def _std_errors(self, rule: Rule, rows: Rows, demand: Vector, task: Task) -> Vector:
        solution = ls.regress(rows.x, demand, task)
        if self.scale is not None:
            solution = _fit_spread(rows, demand, task, solution)[1]
        return solution.sd * ls.unit_errors(solution, task, rows.x.shape[1])


def held_out_normal(
    x: Matrix,
    y: Vector,
    task: Task,
    sd: Callable[[ls.Solution], float],
    fixed_sd: float | None = None,
) -> tuple[Vector, Vector]:
    """Each row's mean and standard deviation, from least squares without that row.

    `sd` estimates the standard deviation, in proportion to the root of the squared residuals.
    """
    n, solution = len(y), ls.regress(x, y, task)
    residual, leverage = ls.influence(x, y, task, solution)
    hard = ls.delicate(residual, leverage, solution)
    means, spread = np.empty(n), np.empty(n)
    if not hard.all():
        error = residual[~hard] / (1 - leverage[~hard])
        roots = np.sqrt(np.maximum(solution.squares - error * residual[~hard], 0))
        spread[~hard] = fixed_sd or roots * sd(replace(solution, squares=1.0, rows=n - 1))
        means[~hard] = y[~hard] - error
    if hard.any():
        # Refit these folds, with all the ordinary rows compressed to one triangle.
        ordinary = ls.compress(x, y, task, ~hard)
        table = np.column_stack([ls.standardise(x[hard], task), y[hard]])
        for at, row in enumerate(np.flatnonzero(hard)):
            others = np.vstack([ordinary, np.delete(table, at, axis=0)])
            fold = ls.solve(ls.triangle(others), n - 1, task)
            means[row], spread[row] = table[at, :-1] @ fold.coefficients, fixed_sd or sd(fold)
    return means, spread


def _fit_spread(
    rows: Rows, demand: Vector, task: Task, mean: ls.Solution
) -> tuple[SpreadRule, ls.Solution]:
    """Regress absolute residuals on the scale's columns, reweight the mean, and repeat.

    Maximum likelihood is no option: with a linear standard deviation it is unbounded.
    """
    z, spread = ls.standardise(rows.x, task), rows.extra["scale"]
    sizes = np.abs(spread).max(axis=0)
    sizes[sizes == 0] = 1
    spread, pooled = spread / sizes, mean.sd
    # E|e| is sd √(2/π), and residuals are smaller than errors.
    unbias = np.sqrt(np.pi / 2 * mean.rows / (mean.rows - mean.rank))
    precision = np.ones(len(demand))
    for done in range(_REWEIGHTINGS + 1):
        size = unbias * np.abs(demand - z @ mean.coefficients)
        slopes = np.linalg.lstsq(spread * precision[:, None], size * precision, rcond=1e-10)[0]
        if done == _REWEIGHTINGS or pooled == 0:
            break
        precision = 1 / np.maximum(spread @ slopes / pooled, _WEIGHT_FLOOR)
        mean = ls.regress_weighted(z, demand, precision**2, task)
    params = ls.standardiser(task, rows.x.shape[1]) @ mean.coefficients
    rule = SpreadRule(params, slopes / sizes, _ORDER_FLOOR * pooled, normal_quantile(task.level))
    return rule, mean
