"""Linear quantile regression."""

from __future__ import annotations

from paastats._arrays import Vector
from paastats._policies.linear_rule import LinearRule
from paastats._policies.protocol import Policy, Rows, Task
from paastats._solvers.quantile import fit_quantile


class QuantReg(Policy):
    """Linear quantile regression at the critical ratio, solved exactly."""

    def fit(self, rows: Rows, demand: Vector, task: Task) -> LinearRule:
        return LinearRule(fit_quantile(rows.x, demand, task.level))
