"""A quantile regression forest: demand weighted by how often it shares the row's leaf."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np

from paastats._methods import options
from paastats._methods.parts.censored import censored_quantile
from paastats._methods.parts.nodes import Nodes, grow, random_state, tree_input
from paastats._methods.parts.quantiles import blocks, weighted_position
from paastats._methods.protocol import Policy, Rows, Scaling, Task
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import (
    Share,
    Sizes,
    expect,
    into,
    shape,
    stored,
)


@stored("forest_rule")
@dataclass(frozen=True)
class ForestRule:
    """Node k holds the demands ``values[members[starts[k]:starts[k + 1]]]``. `values` is sorted.

    If some rows sold out, each row has a value of its own, and `at_least` has their sales.
    """

    scaling: Scaling
    nodes: Nodes
    starts: Annotated[Indices, shape(None)]
    members: Annotated[Indices, shape(None), into("demands")]
    values: Annotated[Vector, shape("demands")]
    level: Share
    at_least: Annotated[Vector | None, shape("demands")] = None

    def order(self, rows: Rows) -> Vector:
        return self.vote(rows, None)

    def vote(self, rows: Rows, voters: Matrix | None) -> Vector:
        """Orders from the trees that `voters` (rows by trees) marks, or from all."""
        from scipy.sparse import csr_matrix

        sizes = np.diff(self.starts)
        shares = np.repeat(1 / np.maximum(sizes, 1), sizes)
        shape = (len(sizes), len(self.values))
        contents = csr_matrix((shares, self.members, self.starts), shape, copy=True)
        contents.sum_duplicates()
        z, orders = tree_input(rows.x, self.scaling), np.empty(len(rows))
        trees = len(self.nodes.roots)
        for block in blocks(len(z), min(len(self.values), trees * int(sizes.max())) // 8 + trees):
            leaves = self.nodes.leaves(z[block])
            votes = np.ones(leaves.shape, dtype=bool) if voters is None else voters[block]
            ends = np.concatenate([[0], np.cumsum(votes.sum(axis=1))])
            reached = (np.ones(ends[-1]), leaves[votes], ends)
            weights = csr_matrix(reached, (len(leaves), len(sizes))) @ contents
            weights.sort_indices()
            # Only the weights that are not 0, pushed to the left.
            counts = np.diff(weights.indptr)
            packed = np.zeros((len(leaves), counts.max()))
            filled = np.arange(counts.max()) < counts[:, None]
            packed[filled] = weights.data
            if self.at_least is None:
                at = weights.indptr[:-1] + weighted_position(packed, self.level)
                orders[block] = self.values[weights.indices[at]]
            else:
                places = np.zeros(packed.shape, dtype=np.int64)
                places[filled] = weights.indices
                values, at_least = self.values[places], self.at_least[places]
                orders[block] = censored_quantile(values, at_least, packed, self.level)
        return orders

    def _check(self, sizes: Sizes) -> None:
        self.nodes.check_inputs(sizes["inputs"])
        starts = self.starts
        expect(len(starts) == sizes["nodes"] + 1, "does not say where each node's members start")
        ordered = starts[0] == 0 and starts[-1] == len(self.members) and starts[1:] >= starts[:-1]
        expect(np.all(ordered), "has starts that do not divide its members")
        leaves = self.nodes.left == np.arange(sizes["nodes"])
        expect(np.diff(starts)[leaves].all(), "has an empty leaf")


@dataclass(frozen=True)
class Forest(Policy):
    """The quantile of demand, weighted by the leaves of a random forest."""

    n_estimators: int = 100
    min_samples_leaf: int | None = None
    max_features: float = 0.5
    max_depth: int | None = None

    _shortcut: ClassVar[str | None] = "out-of-bag"
    _levels_exact: ClassVar[bool] = True

    def __post_init__(self) -> None:
        options.whole("n_estimators", self.n_estimators, 2)
        options.whole("min_samples_leaf", self.min_samples_leaf, optional=True)
        options.positive("max_features, a share of the columns,", self.max_features, most=1)
        options.whole("max_depth", self.max_depth, optional=True)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> ForestRule:
        return self._grow(rows, demand, task)[0]

    def _fit_levels(self, rows: Rows, demand: Vector, tasks: Sequence[Task]) -> list[ForestRule]:
        rule = self.fit(rows, demand, tasks[0])
        return [replace(rule, level=task.level) for task in tasks]

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        # A tree's leaves hold only the rows that grew it, so it knows nothing of the others.
        rule, bags = self._grow(rows, demand, task)
        return None if bags.all() else rule.vote(rows, ~bags)

    def _grow(self, rows: Rows, demand: Vector, task: Task) -> tuple[ForestRule, Matrix]:
        z, random = tree_input(rows.x, task.scaling), random_state(task.seed)
        bags = _halves(rows.period, self.n_estimators, np.random.default_rng(task.seed))
        settings = {
            "min_samples_leaf": self.min_samples_leaf or _leaf_size(len(task.periods)),
            "max_features": int(np.ceil(self.max_features * z.shape[1])),
            "max_depth": self.max_depth,
        }
        values, codes = np.unique(demand, return_inverse=True)
        at_least = None
        if rows.at_least is not None:
            rank = np.argsort(demand, kind="stable")
            values, codes, at_least = demand[rank], np.argsort(rank), rows.at_least[rank]
        trees, members, sizes = [], [], []
        for bag in bags.T:
            tree = grow(z[bag], demand[bag], random, **settings)
            leaves = tree.apply(z[bag])
            trees.append(tree)
            members.append(codes[bag][np.argsort(leaves, kind="stable")].astype(np.int32))
            sizes.append(np.bincount(leaves, minlength=tree.node_count))
        starts = np.cumsum(np.concatenate([[0], *sizes]))
        nodes = Nodes.export(trees)
        rule = ForestRule(
            task.scaling, nodes, starts, np.concatenate(members), values, task.level, at_least
        )
        return rule, bags

    def _seconds(self, rows: int, columns: int) -> float:
        splitting = 8e-9 * rows * (1 + self.max_features * columns) * np.log2(rows + 1)
        return self.n_estimators * (2.5e-4 + splitting)

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        leaf = self.min_samples_leaf or _leaf_size(rows)
        return self._seconds(rows, columns) + self.n_estimators * rows * (3e-7 + 3e-8 * leaf)

    def _bytes(self, rows: int, columns: int) -> float:
        leaf = self.min_samples_leaf or _leaf_size(rows)
        return 3e7 + rows * (24.0 * columns + self.n_estimators * (20 + 160 / leaf))


def _leaf_size(rows: int) -> int:
    return max(5, round(rows**0.5 / 4))


def _halves(period: Indices, trees: int, random: np.random.Generator) -> Matrix:
    """Which rows grow each tree: a random half of the periods, then the other half, and so on.

    So every row is out of the bag for half of the trees, together with its copies.
    """
    periods, which = np.unique(period, return_inverse=True)
    bags = np.ones((trees, len(period)), dtype=bool)
    if len(periods) > 1:
        for tree in range(trees):
            fresh = tree % 2 == 0
            bags[tree] = random.permutation(len(periods))[which] % 2 if fresh else ~bags[tree - 1]
    return bags.T
