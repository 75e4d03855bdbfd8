"""Empirical risk minimisation over linear rules."""

from __future__ import annotations

import numpy as np

from paastats._arrays import Vector
from paastats._policies.linear_rule import LinearRule
from paastats._policies.protocol import Policy, Rows, Task
from paastats._solvers.quantile import fit_quantile


class Erm(Policy):
    """The linear rule with the least mean cost, plus an optional penalty."""

    def __init__(self, penalty: str | None = None, alpha: float | str = "auto") -> None:
        self.penalty, self.alpha = penalty, alpha

    def fit(self, rows: Rows, demand: Vector, task: Task) -> LinearRule:
        x, y, keep = rows.x, demand, task.scaling.keep
        if self.penalty:
            alpha = 0.01 if self.alpha == "auto" else float(self.alpha)
            pull = np.eye(x.shape[1])[keep] * task.scaling.scale[:, None]
            pull *= alpha * len(y) / (task.cu + task.co)
            x, y = np.vstack([x, pull, -pull]), np.append(y, np.zeros(2 * len(keep)))
        return LinearRule(fit_quantile(x, y, task.level))
