"""Integrated estimation and optimisation: a distribution's parameters chosen by empirical cost.

Only the order enters the cost, so the parameters matter only through the orders that they can
produce. Without covariates these include the sample quantile. With them, they are linear for a
family with a location, and the exponential of something linear for a family with a scale.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from paastats._methods import options
from paastats._methods.built_in.eto import Eto, has_covariates
from paastats._methods.built_in.quantreg import QuantReg
from paastats._methods.built_in.saa import Saa
from paastats._methods.distributions.families import FAMILIES, require_support
from paastats._methods.distributions.glm import LogLinearRule
from paastats._methods.parts import least_squares as ls
from paastats._methods.parts.quantiles import pinball
from paastats._methods.protocol import Labeller, Policy, Rows, Rule, StandardErrors, Task
from paastats._methods.solvers.quantile import fit_quantile
from paastats._shared.arrays import Matrix, Vector


@dataclass(frozen=True)
class Ieo(Policy):
    """The quantile of a distribution whose parameters minimise the empirical cost."""

    dist: str = "normal"

    group: ClassVar[str] = "model-based"

    def __post_init__(self) -> None:
        options.choice("dist", self.dist, FAMILIES)

    @property
    def _support(self) -> str:
        return FAMILIES[self.dist].support

    def fit(self, rows: Rows, demand: Vector, task: Task) -> Rule:
        if (same := self._equivalent(rows, demand, task)) is not None:
            return same.fit(rows, demand, task)
        self._check(1, True, False)
        slopes = _log_linear(ls.standardise(rows.x, task), demand, task.level)
        return LogLinearRule(ls.standardiser(task, rows.x.shape[1]) @ slopes, 1.0, {})

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        same = self._equivalent(rows, demand, task)
        return None if same is None else same.held_out(rows, demand, task)

    def _equivalent(self, rows: Rows, demand: Vector, task: Task) -> Policy | None:
        require_support(self.dist, self._support, demand)
        if not has_covariates(rows, task):
            return Saa()
        return QuantReg() if self._support == "real" else None

    def _check(self, columns: int, intercept: bool, shifted: bool) -> None:
        if self._support == "counts" and (columns or shifted):
            raise ValueError(
                f"'ieo' with the {self.dist} distribution needs the formula 'demand ~ 1', as its "
                "cost is a step function of the coefficients. Use another dist, or 'eto'"
            )

    def _check_pooled(self) -> None:
        Eto(self.dist)._check_pooled()

    def _seconds(self, rows: int, columns: int) -> float:
        one_fit = (Saa() if columns == 1 else QuantReg())._seconds(rows, columns)
        return one_fit if self._support == "real" else 6 * one_fit

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        return (Saa() if columns == 1 else QuantReg())._held_out_seconds(rows, columns)

    def _bytes(self, rows: int, columns: int) -> float:
        return (Saa() if columns == 1 else QuantReg())._bytes(rows, columns)

    def _standard_errors(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool
    ) -> StandardErrors | None:
        same = self._equivalent(rows, demand, task)
        return None if same is None else same._standard_errors(rule, rows, demand, task, serial)

    def _results(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool, label: Labeller
    ) -> Any:
        same = self._equivalent(rows, demand, task)
        return None if same is None else same._results(rule, rows, demand, task, serial, label)


def _log_linear(z: Matrix, demand: Vector, level: float) -> Vector:
    """A local minimum of the cost of ``exp(z @ slopes)``.

    Sequential linear programming, as in R's `nlrq`; Python's libraries have no nonlinear quantile
    regression. It starts from the quantile regression of log demand. Each step is the quantile
    regression of the residuals on the orders' derivatives, and the best of its halvings is taken.
    """

    def cost(slopes: Vector) -> float:
        return float(pinball(demand - np.exp(np.minimum(z @ slopes, 100)), level).sum())

    floor = demand[demand > 0].min() / 100 if demand.any() else 1e-12
    slopes = fit_quantile(z, np.log(np.maximum(demand, floor)), level)
    for _ in range(30):
        orders, before = np.exp(z @ slopes), cost(slopes)
        derivatives = z * (orders / orders.max())[:, None]
        step = fit_quantile(derivatives, (demand - orders) / orders.max(), level)
        trials = slopes + step * 0.5 ** np.arange(12)[:, None]
        costs = [cost(trial) for trial in trials]
        if min(costs) >= before * (1 - 1e-8):
            break
        slopes = trials[np.argmin(costs)]
    return slopes
