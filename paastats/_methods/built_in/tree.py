"""The quantile of demand in each leaf of a regression tree."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from paastats._methods import options
from paastats._methods.parts.censored import quantiles_by_group
from paastats._methods.parts.nodes import Nodes, grow, random_state, tree_input
from paastats._methods.parts.quantiles import blocks
from paastats._methods.protocol import Policy, Rows, Scaling, Task
from paastats._shared.arrays import Vector
from paastats._shared.stored import (
    Sizes,
    shape,
    stored,
)


@stored("leaf_rule")
@dataclass(frozen=True)
class LeafRule:
    """`base` plus the values of a row's leaves, one from each tree."""

    scaling: Scaling
    nodes: Nodes
    values: Annotated[Vector, shape("nodes")]
    base: float

    def order(self, rows: Rows) -> Vector:
        z, orders = tree_input(rows.x, self.scaling), np.empty(len(rows))
        for block in blocks(len(z), len(self.nodes.roots)):
            orders[block] = self.base + self.values[self.nodes.leaves(z[block])].sum(axis=1)
        return orders

    def _check(self, sizes: Sizes) -> None:
        self.nodes.check_inputs(sizes["inputs"])


@dataclass(frozen=True)
class Tree(Policy):
    """The quantile of demand in the row's leaf of a regression tree."""

    min_samples_leaf: int | None = None
    max_depth: int | None = None

    def __post_init__(self) -> None:
        options.whole("min_samples_leaf", self.min_samples_leaf, optional=True)
        options.whole("max_depth", self.max_depth, optional=True)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> LeafRule:
        z = tree_input(rows.x, task.scaling)
        leaf = self.min_samples_leaf or max(5, round(len(task.periods) ** 0.5))
        random = random_state(task.seed)
        tree = grow(z, demand, random, min_samples_leaf=leaf, max_depth=self.max_depth)
        values = quantiles_by_group(
            demand, rows.at_least, tree.apply(z), tree.node_count, task.level
        )
        return LeafRule(task.scaling, Nodes.export([tree]), values, 0.0)

    def _seconds(self, rows: int, columns: int) -> float:
        return 8e-4 + 2.5e-8 * rows * columns * np.log2(rows + 1)
