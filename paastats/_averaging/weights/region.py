"""The weights that are allowed: within their bounds and their groups', with sum 1."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.stored import (
    Sizes,
    expect,
    finite,
    into,
    shape,
    stored,
)

SLACK = 1e-9


@dataclass(frozen=True)
class GroupBound:
    """Limits on the total weight of the candidates in `members`. Groups do not overlap."""

    name: str
    members: Mask
    lower: float
    upper: float


@stored("weight_region")
@dataclass(frozen=True)
class Region:
    """Column j stands for `size[j]` candidates, and is in the group `group[j]`.

    `floor` and `ceiling` limit each group's total. Group 0 has no limits.
    """

    lower: Annotated[Vector, shape("candidates"), finite]
    upper: Annotated[Vector, shape("candidates"), finite]
    size: Annotated[Vector, shape("candidates"), finite]
    group: Annotated[Indices, shape("candidates"), into("groups")]
    floor: Annotated[Vector, shape("groups")]
    ceiling: Annotated[Vector, shape("groups")]

    @classmethod
    def of(cls, bounds: tuple[float, float], m: int, groups: tuple[GroupBound, ...]) -> "Region":
        """The region of `m` single candidates."""
        ordered = sorted(groups, key=lambda bound: str(bound.name))
        group = np.zeros(m, dtype=np.int64)
        for number, bound in enumerate(ordered, 1):
            group[np.asarray(bound.members, dtype=bool)] = number
        floor = np.array([-np.inf, *(bound.lower for bound in ordered)])
        ceiling = np.array([np.inf, *(bound.upper for bound in ordered)])
        ones = np.ones(m)
        return cls(bounds[0] * ones, bounds[1] * ones, ones, group, floor, ceiling)

    @property
    def grouped(self) -> bool:
        """Whether any group's total is limited."""
        return len(self.floor) > 1

    def take(self, columns: Indices, copies: Vector | float = 1.0) -> "Region":
        """The region of these columns alone, each now standing for `copies` of itself."""
        lower, upper, size = (x[columns] * copies for x in (self.lower, self.upper, self.size))
        return Region(lower, upper, size, self.group[columns], self.floor, self.ceiling)

    def only(self, chosen: Mask) -> "Region":
        """The region with all other weights held at zero."""
        return replace(self, lower=self.lower * chosen, upper=self.upper * chosen)

    def members(self) -> Matrix:
        """Groups × columns: 1 where the column is in the group."""
        return (self.group == np.arange(len(self.floor))[:, None]).astype(float)

    def totals(self) -> tuple[Vector, Vector]:
        """The least and the most that each group can hold."""
        members = self.members()
        return (
            np.maximum(self.floor, members @ self.lower),
            np.minimum(self.ceiling, members @ self.upper),
        )

    def is_empty(self) -> bool:
        """Whether no weights satisfy all limits."""
        least, most = self.totals()
        return bool((least - most).max() > SLACK or max(least.sum() - 1, 1 - most.sum()) > SLACK)

    def constraints(self) -> tuple[Matrix, Vector, Vector]:
        """`(rows, low, high)` such that the region is low ≤ rows @ weights ≤ high."""
        m = len(self.size)
        least, most = self.totals()
        rows = np.vstack([np.eye(m), self.members()[1:], np.ones((1, m))])
        low = np.concatenate([self.lower, np.minimum(least, most)[1:], [1.0]])
        return rows, low, np.concatenate([self.upper, most[1:], [1.0]])

    def violation(self, weights: Matrix) -> Vector:
        """How far each row of weights is outside."""
        rows, low, high = self.constraints()
        values = weights @ rows.T
        return np.maximum(low - values, values - high).max(axis=-1)

    def even(self) -> Vector:
        """The allowed weights nearest to equal ones."""
        equal = self.size / self.size.sum()
        if not self.grouped and (self.lower <= equal).all() and (equal <= self.upper).all():
            return equal
        return self.nearest(equal[None])[0]

    def nearest(self, weights: Matrix) -> Matrix:
        """The allowed weights nearest to each row, by the candidates' squared distance."""
        result = np.clip(weights, self.lower, self.upper)
        outside = self.violation(result) > 1e-12
        if not outside.any():
            return result
        # The nearest point shifts all weights of a group alike, and clips them. Groups that are
        # not at a limit share one shift.
        start, members = weights[outside], self.members().T

        def shifted(shift: Matrix) -> Matrix:
            return np.minimum(np.maximum(start + shift * self.size, self.lower), self.upper)

        def totals(shift: Matrix) -> Matrix:
            return np.minimum(np.maximum(shifted(shift) @ members, self.floor), self.ceiling)

        reach = np.abs(start).max(axis=1, keepdims=True) + np.abs([self.lower, self.upper]).max()
        shift = _root(lambda s: totals(s).sum(axis=1, keepdims=True) - 1, reach)
        if self.grouped:
            goal = totals(shift)
            reach = np.broadcast_to(reach, goal.shape)
            shift = _root(lambda s: shifted(s[:, self.group]) @ members - goal, reach)
            shift = shift[:, self.group]
        result[outside] = shifted(shift)
        return result

    def _check(self, sizes: Sizes) -> None:
        expect(sizes["candidates"] and sizes["groups"] and (self.size > 0).all(), "is empty")
        expect(not np.isnan([self.floor, self.ceiling]).any(), "has limits that are no numbers")
        expect((self.lower <= self.upper).all() and not self.is_empty(), "allows no weights")


def _root(rising: Callable[[Matrix], Matrix], reach: Matrix) -> Matrix:
    """Elementwise zeros of a non-decreasing function, within ±`reach`, by bisection."""
    point, step = np.zeros(reach.shape), reach
    while 1e-16 < step.max() < np.inf:
        step = step / 2
        point = point - step * np.sign(rising(point))
    return point
