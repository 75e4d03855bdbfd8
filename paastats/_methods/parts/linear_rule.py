"""A fitted policy whose order is linear in the columns of the design matrix."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Annotated

from paastats._methods.protocol import Rows
from paastats._shared.arrays import Vector
from paastats._shared.stored import (
    shape,
    stored,
)


@stored("linear")
@dataclass(frozen=True)
class LinearRule:
    """`params` has one coefficient for each design column, in the columns' own units."""

    params: Annotated[Vector, shape("columns")]
    estimates: dict[str, float] = field(default_factory=dict)

    def order(self, rows: Rows) -> Vector:
        return rows.x @ self.params
