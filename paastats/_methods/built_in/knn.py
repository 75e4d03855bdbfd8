"""The quantile of demand among the nearest rows.

The search is by brute force, because scikit-learn's breaks ties by the order of the rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np

from paastats._methods import options
from paastats._methods.parts.censored import censored_quantile
from paastats._methods.parts.kernels import TIED, squared_distances
from paastats._methods.parts.quantiles import blocks, weighted_quantile
from paastats._methods.protocol import Policy, Rows, Scaling, Task
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.stored import (
    Share,
    Sizes,
    expect,
    shape,
    stored,
)


@stored("neighbour_rule")
@dataclass(frozen=True)
class NeighbourRule:
    """`z` holds the standardised training rows, sorted like `demand` and `at_least`."""

    scaling: Scaling
    z: Annotated[Matrix, shape("points", "inputs")]
    demand: Annotated[Vector, shape("points")]
    neighbours: int
    level: Share
    at_least: Annotated[Vector | None, shape("points")] = None

    @property
    def estimates(self) -> dict[str, float]:
        return {"n_neighbors": self.neighbours}

    def order(self, rows: Rows) -> Vector:
        z, orders = self.scaling(rows.x), np.empty(len(rows))
        for block in blocks(len(z), len(self.z)):
            near = _nearest(squared_distances(z[block], self.z), self.neighbours)
            if self.at_least is None:
                orders[block] = weighted_quantile(self.demand, near, self.level)
            else:
                orders[block] = censored_quantile(self.demand, self.at_least, near, self.level)
        return orders

    def _check(self, sizes: Sizes) -> None:
        expect(1 <= self.neighbours <= sizes["points"], "has more neighbours than points, or none")


@dataclass(frozen=True)
class Knn(Policy):
    """The quantile of demand among the nearest rows, on standardised columns."""

    n_neighbors: int | None = None

    _most_pooled_rows: ClassVar[float] = 20_000  # every order looks at every training row
    _levels_exact: ClassVar[bool] = True

    def __post_init__(self) -> None:
        options.whole("n_neighbors", self.n_neighbors, optional=True)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> NeighbourRule:
        rank = np.argsort(demand, kind="stable")
        z = np.ascontiguousarray(task.scaling(rows.x[rank]))
        at_least = None if rows.at_least is None else rows.at_least[rank]
        count = self._count(len(z), task)
        return NeighbourRule(task.scaling, z, demand[rank], count, task.level, at_least)

    def _fit_levels(self, rows: Rows, demand: Vector, tasks: Sequence[Task]) -> list[NeighbourRule]:
        rule = self.fit(rows, demand, tasks[0])
        return [replace(rule, level=task.level) for task in tasks]

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector:
        n, rank = len(demand), np.argsort(demand, kind="stable")
        z, demand = np.ascontiguousarray(task.scaling(rows.x[rank])), demand[rank]
        orders = np.empty(n)
        for block in blocks(n, n):
            squared = squared_distances(z[block], z)
            np.fill_diagonal(squared[:, block], np.inf)
            near = _nearest(squared, self._count(n - 1, task))
            orders[rank[block]] = weighted_quantile(demand, near, task.level)
        return orders

    def _count(self, available: int, task: Task) -> int:
        return int(min(self.n_neighbors or round(len(task.periods) ** 0.5), available))

    def _seconds(self, rows: int, columns: int) -> float:
        # A fit only stores the rows. The work is in the orders: here, those for a tenth of them.
        return 1e-4 + 0.1 * self._held_out_seconds(rows, columns)

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        return 1e-4 + rows**2 * (6e-9 + 4e-10 * columns)

    def _bytes(self, rows: int, columns: int) -> float:
        return 1e7 + rows * (24.0 * columns + 150)


def _nearest(squared: Matrix, count: int) -> Matrix:
    """The `count` nearest rows and all that tie with the last, so that row order plays no part."""
    return squared <= TIED * np.partition(squared, count - 1, axis=1)[:, count - 1, None]
