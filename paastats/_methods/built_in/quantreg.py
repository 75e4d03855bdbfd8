"""Linear quantile regression."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from paastats._methods.coefficients import results
from paastats._methods.coefficients.quantile import sandwich
from paastats._methods.parts.linear_rule import LinearRule
from paastats._methods.protocol import Labeller, Policy, Rows, StandardErrors, Task
from paastats._methods.reference import programs
from paastats._methods.solvers.quantile import fit_quantile, held_out_quantile
from paastats._shared.arrays import Vector


class QuantReg(Policy):
    """Linear quantile regression at the critical ratio, solved exactly.

    Among equally cheap fits it takes the one with the lowest mean order. A column that depends on
    those before it gets the coefficient 0.
    """

    _has_reference: ClassVar[bool] = True

    def fit(self, rows: Rows, demand: Vector, task: Task) -> LinearRule:
        solve = programs.fit_quantile if task.backend == "reference" else fit_quantile
        return LinearRule(solve(rows.x, demand, task.level, rows.weight))

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector:
        if rows.weight is None:
            return held_out_quantile(rows.x, demand, task.level)
        # The cost is proportional to the residual, so weighting a row is multiplying it.
        weight = np.maximum(rows.weight, 1e-12 * rows.weight.max())
        return held_out_quantile(rows.x * weight[:, None], demand * weight, task.level) / weight

    def _seconds(self, rows: int, columns: int) -> float:
        return 1e-3 + rows * (1e-6 + 1e-7 * columns + 2e-9 * columns**2) + 2e-9 * columns**3

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        if columns >= rows:  # every fold loses rank, and is fitted by itself
            return rows * (3e-4 + 3e-5 * rows + 1e-9 * rows**2 * columns)
        fold = 1e-5 + 1e-6 * columns + 2e-9 * columns**3
        return 2 * self._seconds(rows, columns) + rows * fold

    def _bytes(self, rows: int, columns: int) -> float:
        return 8.0 * rows * (30 + 10 * columns) + 64.0 * columns * min(rows, columns) + 2e7

    def _standard_errors(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool
    ) -> StandardErrors | None:
        found = sandwich(rule.params, rows, demand, task, serial)
        return None if found is None else found.errors(rows.x.shape[1])

    def _results(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool, label: Labeller
    ) -> Any:
        found = sandwich(rule.params, rows, demand, task, serial)
        if found is None:
            return None
        return results.quantile_regression(rows.x, demand, label, task.level, rule.params, found)
