"""Orders that a person or another system made."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from paastats._methods.protocol import Policy, Rows, Task
from paastats._shared.arrays import Vector
from paastats._shared.stored import (
    into,
    stored,
)


@stored("given_rule")
@dataclass(frozen=True)
class GivenRule:
    column: Annotated[int, into("columns")]

    def order(self, rows: Rows) -> Vector:
        return rows.x[:, self.column].copy()


@dataclass(frozen=True)
class Given(Policy):
    """The formula's single column is the order."""

    group: ClassVar[str] = "judgement"
    _poolable: ClassVar[bool] = False  # nothing is fitted, and the column is in demand's own units

    def fit(self, rows: Rows, demand: Vector, task: Task) -> GivenRule:
        return GivenRule(1 if task.intercept == 0 else 0)

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector:
        return self.fit(rows, demand, task).order(rows)

    def _check(self, columns: int, intercept: bool, shifted: bool) -> None:
        if columns != 1:
            raise ValueError(
                "'given' needs exactly one numeric column of orders, as in "
                f"'demand ~ planner_order', but the formula makes {columns} columns"
            )
        if shifted:
            raise ValueError(
                "'given' takes orders as they are, so its formula can have no offset and no "
                "transformed response"
            )

    def _seconds(self, rows: int, columns: int) -> float:
        return 1e-6

    def _bytes(self, rows: int, columns: int) -> float:
        return 8.0 * rows
