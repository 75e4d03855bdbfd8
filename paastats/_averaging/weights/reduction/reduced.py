"""A problem as the optimisers see it: distinct columns, one share for each row."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from paastats._averaging.weights.region import SLACK, Region
from paastats._averaging.weights.statement.losses import Hinge, Loss, LossFunction
from paastats._averaging.weights.statement.risk import Risk, criterion
from paastats._shared.arrays import Indices, Matrix, Vector


class Effort(Enum):
    """How hard to look. Linear programs are solved exactly unless the effort is NEARBY."""

    PROVE = "find the optimum and, where size allows, prove it"
    SEARCH = "find it without proof"
    NEARBY = "descend from a given start"


class Optimum(NamedTuple):
    """Weights of the distinct columns, and a sentence if they are not proved optimal."""

    weights: Vector
    caveat: str = ""


class PrincipalAxes(NamedTuple):
    """Orthonormal `directions` in which the weights can move, and how fast each moves the orders.

    The weights must keep to `low` ≤ `rows` @ weights ≤ `high`; the equalities hold by themselves.
    """

    directions: Matrix
    speed: Vector
    rows: Matrix
    low: Vector
    high: Vector


@dataclass(frozen=True)
class ReducedProblem:
    """`shares` sum to 1, and `risk` is None if it has no weight."""

    orders: Matrix
    demand: Vector
    loss: Loss
    shares: Vector
    risk: Risk | None
    region: Region

    @property
    def convex(self) -> bool:
        """Whether every local optimum is global."""
        return self.risk is None or self.risk.kind == "cvar"

    @property
    def linear(self) -> bool:
        """Whether this is a linear program."""
        return self.convex and not isinstance(self.loss, LossFunction)

    @property
    def batchable(self) -> bool:
        """Whether the batched solver applies."""
        return self.linear and self.risk is None and not self.region.grouped

    def hinges(self) -> list[Hinge]:
        """The loss, which must be piecewise linear."""
        assert not isinstance(self.loss, LossFunction)
        return self.loss.hinges()

    def among(self, columns: Indices) -> "ReducedProblem":
        """The problem of these columns alone."""
        return replace(self, orders=self.orders[:, columns], region=self.region.take(columns))

    def counting(self, shares: Vector) -> "ReducedProblem":
        """The problem with other shares, less the rows that have none."""
        rows = np.flatnonzero(shares)
        if len(rows) == len(shares):
            return replace(self, shares=shares / shares.sum())
        return replace(
            self,
            orders=self.orders[rows],
            demand=self.demand[rows],
            loss=self.loss.take(rows),
            shares=shares[rows] / shares.sum(),
        )

    def criterion(self, costs: Vector) -> float:
        """The mean of the rows' costs, blended with their risk."""
        return criterion(costs, self.shares, self.risk)

    def value(self, weights: Vector) -> float:
        """The criterion at these weights."""
        return self.criterion(self.loss(self.orders @ weights, self.demand))

    def centered(self) -> tuple[Matrix, Vector, float]:
        """`(deviations, target, unit)`: order − demand = unit · (deviations @ weights − target).

        As weights sum to 1, what the candidates have in common can go. What is left is of size 1
        whatever the level and the unit of demand, so that solvers' tolerances mean the same.
        """
        center = self.orders.mean(axis=1)
        deviations, target = self.orders - center[:, None], self.demand - center
        unit = float(np.median(np.abs(deviations).mean(axis=1) + np.abs(target)))
        unit = (
            max(unit, 1e-3 * float(np.abs(deviations).mean()))
            or float(np.abs(target).mean())
            or 1.0
        )
        return deviations / unit, target / unit, unit

    def axes(self) -> PrincipalAxes:
        """The principal directions of the orders, among those that keep the equalities."""
        rows, low, high = self.region.constraints()
        fixed = high - low <= SLACK
        _, sizes, turn = np.linalg.svd(rows[fixed])
        free = turn[int((sizes > 1e-9).sum()) :].T
        moves = (self.orders - self.orders.mean(axis=1, keepdims=True)) @ free
        squares, turn = np.linalg.eigh(moves.T @ (moves * self.shares[:, None]))
        # Signs are fixed, so that rounding cannot send a search down another path.
        directions = free @ turn
        directions *= np.where(np.sqrt(np.arange(len(free))) @ directions < 0, -1, 1)
        speed = np.sqrt(np.maximum(squares, 0))
        return PrincipalAxes(directions, speed, rows[~fixed], low[~fixed], high[~fixed])


def lowest(values: Vector) -> Indices:
    """The place of the least value along the last axis: the first, if they tie up to rounding."""
    least = values.min(axis=-1, keepdims=True)
    return np.argmax(values <= least + 1e-10 * np.abs(least), axis=-1)
