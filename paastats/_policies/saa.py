"""Sample average approximation."""

from dataclasses import dataclass, field

import numpy as np

from paastats._arrays import Vector
from paastats._policies.protocol import Policy, Rows, Task
from paastats._policies.quantiles import held_out_quantiles, sample_quantile
from paastats._stored import stored


@stored("constant_rule")
@dataclass(frozen=True)
class ConstantRule:
    """The same order for every row."""

    quantity: float
    estimates: dict[str, float] = field(default_factory=dict)

    def order(self, rows: Rows) -> Vector:
        return np.full(len(rows), self.quantity)


@dataclass(frozen=True)
class Saa(Policy):
    """The sample quantile of demand, whatever the covariates."""

    def fit(self, rows: Rows, demand: Vector, task: Task) -> ConstantRule:
        quantity = sample_quantile(demand, task.level)
        return ConstantRule(quantity, {"quantile": quantity})

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector:
        return held_out_quantiles(demand, task.level)

    def _seconds(self, rows: int, columns: int) -> float:
        return 1e-5 + 1e-8 * rows

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        return 2 * self._seconds(rows, columns)

    def _bytes(self, rows: int, columns: int) -> float:
        return 24.0 * rows
