"""The base forecast as it stands, plus a multiple of its recent error at the row's horizon.

Other methods correct the forecast by many columns, which takes many rows and a future like the
past. This one leaves level, trend and effects to ``history()``, and learns the margin alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np

from paastats._methods import options
from paastats._methods.built_in.quantile_ridge import QuantileRidge, ScaledLinearRule
from paastats._methods.protocol import Policy, Rows, Task
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import (
    Periods,
    into,
    shape,
    stored,
)

_LEAST_ERROR = 1e-3  # of the scale


@stored("structural_rule")
@dataclass(frozen=True)
class StructuralRule:
    """`columns` has the places of the forecast, its error, its bias and the share of zeros.

    The `multiple` of the error is a rule on the last three.
    """

    columns: Annotated[Indices, shape(4), into("columns")]
    cover: Periods
    multiple: ScaledLinearRule

    def order(self, rows: Rows) -> Vector:
        forecast, error, x = _parts(rows.x, self.columns, self.cover)
        return forecast + error * self.multiple.order(replace(rows, x=x))

    def _orders_of(self, rules: Sequence["StructuralRule"], rows: Rows) -> Matrix:
        forecast, error, x = _parts(rows.x, self.columns, self.cover)
        multiples = [rule.multiple for rule in rules]
        return forecast + error * self.multiple._orders_of(multiples, replace(rows, x=x))


@dataclass(frozen=True)
class Structural(Policy):
    """The base forecast of history(), plus a margin that follows its recent errors."""

    oldest_weight: float = 0.25

    group: ClassVar[str] = "model-based"
    _needs_base: ClassVar[bool] = True
    _reads_scaling: ClassVar[bool] = False

    def __post_init__(self) -> None:
        options.positive("oldest_weight", self.oldest_weight, most=1)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> StructuralRule:
        columns, rows, scores = _in_errors(rows, demand, task)
        multiple = QuantileRidge(self.oldest_weight).fit(rows, scores, task)
        return StructuralRule(columns, task.cover, multiple)

    def _fit_levels(
        self, rows: Rows, demand: Vector, tasks: Sequence[Task]
    ) -> list[StructuralRule]:
        columns, rows, scores = _in_errors(rows, demand, tasks[0])
        multiples = QuantileRidge(self.oldest_weight)._fit_levels(rows, scores, tasks)
        return [StructuralRule(columns, tasks[0].cover, multiple) for multiple in multiples]


def _in_errors(rows: Rows, demand: Vector, task: Task) -> tuple[Indices, Rows, Vector]:
    """The rule's columns, the rows for its multiple, and demand as such a multiple."""
    columns = np.array([task._base[name] for name in ("forecast", "error", "bias", "zeros")])
    forecast, error, x = _parts(rows.x, columns, task.cover)
    return columns, replace(rows, x=x), (demand - forecast) / error


def _parts(x: Matrix, columns: Indices, cover: int) -> tuple[Vector, Vector, Matrix]:
    """The forecast, its error, and the columns that may shift the multiple."""
    forecast, error, bias, zeros = x[:, columns].T / cover
    error = np.maximum(error, _LEAST_ERROR)
    return forecast, error, np.column_stack([bias / error, zeros, zeros**2])
