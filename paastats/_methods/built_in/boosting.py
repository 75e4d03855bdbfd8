"""Gradient boosting on the newsvendor cost."""

from dataclasses import dataclass

import numpy as np

from paastats._methods import options
from paastats._methods.built_in.tree import LeafRule
from paastats._methods.parts.nodes import Nodes, grow, random_state, tree_input
from paastats._methods.parts.quantiles import group_quantiles, sample_quantile
from paastats._methods.protocol import Policy, Rows, Task
from paastats._shared.arrays import Vector


@dataclass(frozen=True)
class Boosting(Policy):
    """Small trees added one by one, each to lower the newsvendor cost."""

    n_estimators: int = 100
    learning_rate: float = 0.1
    max_depth: int = 3
    min_samples_leaf: int | None = None
    subsample: float = 0.5

    def __post_init__(self) -> None:
        options.whole("n_estimators", self.n_estimators)
        options.positive("learning_rate", self.learning_rate, most=1)
        options.whole("max_depth", self.max_depth)
        options.whole("min_samples_leaf", self.min_samples_leaf, optional=True)
        options.positive("subsample", self.subsample, most=1)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> LeafRule:
        # The algorithm of scikit-learn's GradientBoostingRegressor, which spends most of its time
        # on small data taking the leaves' quantiles one by one.
        z, n = tree_input(rows.x, task.scaling), len(demand)
        random, size = random_state(task.seed), max(round(self.subsample * n), 1)
        leaf = self.min_samples_leaf or max(5, round(len(task.periods) ** 0.5 / 2))
        base = sample_quantile(demand, task.level)
        shortfall = demand - base
        trees, values = [], []
        for _ in range(self.n_estimators):
            bag = random.permutation(n)[:size]
            # An exact hit counts as 0, between the slopes on either side. Otherwise mostly equal
            # demand could give every row the same slope, and nothing to split on.
            slope = task.level * (shortfall[bag] > 0) - (1 - task.level) * (shortfall[bag] < 0)
            tree = grow(z[bag], slope, random, max_depth=self.max_depth, min_samples_leaf=leaf)
            leaves = tree.apply(z)
            steps = group_quantiles(shortfall[bag], leaves[bag], tree.node_count, task.level)
            trees.append(tree)
            values.append(self.learning_rate * steps)
            shortfall -= values[-1][leaves]
        return LeafRule(task.scaling, Nodes.export(trees), np.concatenate(values), base)

    def _seconds(self, rows: int, columns: int) -> float:
        splitting = 3e-9 * self.subsample * rows * columns * self.max_depth * np.log2(rows + 1)
        return self.n_estimators * (2.5e-4 + 1e-7 * rows + splitting)
