"""Empirical risk minimisation over linear rules, with an optional penalty."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np

from paastats._methods.built_in.quantreg import QuantReg
from paastats._methods.parts.linear_rule import LinearRule
from paastats._methods.protocol import Labeller, Rows, StandardErrors, Task
from paastats._methods.reference import programs
from paastats._methods.solvers.penalised import Penalised
from paastats._methods.solvers.program import robust_scale
from paastats._methods.solvers.strength import automatic_strength, held_out_strengths
from paastats._shared.arrays import Matrix, Vector


class Erm(QuantReg):
    """The linear rule with the least mean cost, plus an optional penalty.

    Parameters
    ----------
    penalty : {None, "l1", "l2"}
        Adds alpha·‖q‖₁ or alpha·‖q‖₂², where q holds the coefficients of the standardised
        columns. The intercept is free. Without a penalty this is quantile regression.
    alpha : "auto" or float
        The penalty's weight, in units of cost. ``"auto"`` chooses it from the training rows by
        empirical Bayes, anew in every fold.
    """

    def __init__(self, penalty: str | None = None, alpha: float | str = "auto") -> None:
        if penalty not in (None, "l1", "l2"):
            raise ValueError(f"penalty must be 'l1', 'l2' or None, not {penalty!r}.")
        if not (isinstance(alpha, str) and alpha == "auto"):
            if isinstance(alpha, bool) or not isinstance(alpha, Real) or not 0 <= alpha < math.inf:
                raise ValueError(f"alpha must be 'auto' or a finite number >= 0, not {alpha!r}.")
            if penalty is None:
                raise ValueError("alpha has no effect without a penalty. Add penalty='l1' or 'l2'.")
        self.penalty, self.alpha = penalty, alpha

    def fit(self, rows: Rows, demand: Vector, task: Task) -> LinearRule:
        if (problem := self._problem(rows, task)) is None:
            params = super().fit(rows, demand, task).params
            return LinearRule(params, {} if self.penalty is None else {"alpha": 0.0})
        solver, x, to_params = problem
        per_alpha = len(demand) / (task.cu + task.co)
        if self.alpha == "auto":
            z = x[:, solver.intercept :]
            strength = automatic_strength(z, demand, task.level, solver.penalty, solver.intercept)
            alpha = strength / per_alpha
        else:
            alpha = self._checked(demand, task)
        strength = alpha * per_alpha
        if task.backend == "reference":
            coefficients = programs.fit_penalised(
                x, demand, task.level, solver.penalty, strength, solver.intercept
            )
        else:
            coefficients = solver.fit(x, demand, strength)
        return LinearRule(to_params @ coefficients, {"alpha": alpha})

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector:
        if (problem := self._problem(rows, task)) is None:
            return super().held_out(rows, demand, task)
        solver, x, _ = problem
        if self.alpha == "auto":
            z = x[:, solver.intercept :]
            strength = held_out_strengths(z, demand, task.level, solver.penalty, solver.intercept)
        else:
            alpha = self._checked(demand, task)
            strength = np.full(len(x), alpha * (len(x) - 1) / (task.cu + task.co))
        return solver.held_out(x, demand, strength)

    def _checked(self, demand: Vector, task: Task) -> float:
        """The user's alpha. Where only a tiny l2 penalty holds a coefficient, rounding moves it."""
        alpha = float(self.alpha)
        if self.penalty == "l2" and alpha * robust_scale(demand) < 1e-10 * (task.cu + task.co):
            raise ValueError(
                f"alpha={alpha:g} is lost in rounding at this scale of demand and costs. "
                "Use a larger one, 'auto', or no penalty."
            )
        return alpha

    def _problem(self, rows: Rows, task: Task) -> tuple[Penalised, Matrix, Matrix] | None:
        """The solver, its columns, and the map from its coefficients to the design's.

        None if nothing is penalised.
        """
        keep, centre, scale = task.scaling.keep, task.scaling.centre, task.scaling.scale
        if self.penalty is None or self.alpha == 0 or not len(keep):
            return None
        to_params = np.zeros((rows.x.shape[1], len(keep)))
        to_params[keep, np.arange(len(keep))] = 1 / scale
        ones = _constant(rows.x, task)
        if ones is None:  # centring would bring in the intercept that the formula leaves out
            return Penalised(self.penalty, task.level, False), rows.x[:, keep] / scale, to_params
        x = np.column_stack([np.ones(len(rows)), task.scaling(rows.x)])
        to_params = np.column_stack([ones, to_params - np.outer(ones, centre / scale)])
        return Penalised(self.penalty, task.level, True), x, to_params

    def _seconds(self, rows: int, columns: int) -> float:
        return super()._seconds(rows, columns) * (1 if self.penalty is None else 1.5)

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        if self.penalty is None or self.alpha == 0:
            return super()._held_out_seconds(rows, columns)
        fold = 1e-5 + 1e-6 * columns + 2e-9 * columns**2 * min(rows, columns)
        if self.penalty == "l2":
            fold *= 5
        return 2 * self._seconds(rows, columns) + rows * fold

    def _bytes(self, rows: int, columns: int) -> float:
        if self.penalty is None:
            return super()._bytes(rows, columns)
        return super()._bytes(rows + columns, columns) + 8.0 * rows * (200 + 2 * columns)

    def _standard_errors(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool
    ) -> StandardErrors | None:
        if self._problem(rows, task) is not None:
            return None  # shrunken coefficients are biased, so errors would mislead
        return super()._standard_errors(rule, rows, demand, task, serial)

    def _results(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool, label: Labeller
    ) -> Any:
        if self._problem(rows, task) is not None:
            return None
        return super()._results(rule, rows, demand, task, serial, label)


def _constant(x: Matrix, task: Task) -> Vector | None:
    """Coefficients that give 1 in every row.

    They pick the intercept, another constant column, or neighbouring columns that add up to 1,
    as the dummies of ``0 + C(day)`` do.
    """
    ones, keep = np.zeros(x.shape[1]), task.scaling.keep
    if task.intercept is not None:
        ones[task.intercept] = 1.0
        return ones
    for column in np.setdiff1d(np.flatnonzero(x[0]), keep):
        ones[column] = 1 / x[0, column]
        return ones
    # A run of columns can add up to 1 in every row only if their means do.
    sums = np.concatenate([[0.0], task.scaling.centre.cumsum()])
    for first, last in np.argwhere(np.triu(np.abs(sums - sums[:, None] - 1) < 1e-6)):
        if np.abs(x[:, keep[first:last]].sum(axis=1) - 1).max() < 1e-12:
            ones[keep[first:last]] = 1.0
            return ones
    return None
