"""Sample average approximation."""

from dataclasses import dataclass, field, replace

import numpy as np

from paastats._methods.built_in.quantreg import QuantReg
from paastats._methods.parts.censored import censored_sample_quantile
from paastats._methods.parts.quantiles import (
    held_out_quantiles,
    quantile_by_weight,
    sample_quantile,
)
from paastats._methods.protocol import Policy, Rows, Task
from paastats._shared.arrays import Vector
from paastats._shared.stored import stored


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
        if rows.at_least is not None:
            quantity = censored_sample_quantile(demand, rows.at_least, rows.weight, task.level)
        elif rows.weight is None:
            quantity = sample_quantile(demand, task.level)
        else:
            quantity = quantile_by_weight(demand, rows.weight, task.level)
        return ConstantRule(quantity, {"quantile": quantity})

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector:
        if rows.weight is None:
            return held_out_quantiles(demand, task.level)
        return QuantReg().held_out(replace(rows, x=np.ones((len(rows), 1))), demand, task)

    def _seconds(self, rows: int, columns: int) -> float:
        return 1e-5 + 1e-8 * rows

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        return 2 * self._seconds(rows, columns)

    def _bytes(self, rows: int, columns: int) -> float:
        return 24.0 * rows
