"""Regression trees grown by scikit-learn and kept as plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from paastats._methods.protocol import Scaling
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import (
    Sizes,
    expect,
    into,
    shape,
    stored,
    within,
)


def tree_input(x: Matrix, scaling: Scaling) -> Matrix:
    """Standardised columns in float32, which is what scikit-learn's trees compare."""
    if not len(scaling.keep):
        return np.zeros((len(x), 1), dtype=np.float32)
    return np.ascontiguousarray(np.clip(scaling(x), -1e30, 1e30), dtype=np.float32)


def grow(z: Matrix, target: Vector, random: np.random.RandomState, **settings: Any) -> Any:
    """The `tree_` of a least-squares tree on the output of `tree_input`."""
    from sklearn import config_context
    from sklearn.tree import DecisionTreeRegressor

    # Standardised, because scikit-learn takes a node of tiny variance for a pure one.
    target = (target - target.mean()) / (target.std() or 1.0)
    with config_context(skip_parameter_validation=True):
        model = DecisionTreeRegressor(random_state=random, **settings)
        return model.fit(z, target, check_input=False).tree_


def random_state(seed: int) -> np.random.RandomState:
    """The kind of generator that scikit-learn takes, from a seed of any size."""
    return np.random.RandomState(np.random.MT19937(seed))


@stored("tree_nodes")
@dataclass(frozen=True)
class Nodes:
    """The nodes of several trees, numbered through. A leaf is its own left and right child."""

    roots: Annotated[Indices, shape(None), into("nodes")]
    feature: Annotated[Indices, shape("nodes"), into("inputs of the trees")]
    threshold: Annotated[Vector, shape("nodes")]
    left: Annotated[Indices, shape("nodes"), into("nodes")]
    right: Annotated[Indices, shape("nodes"), into("nodes")]
    depth: Annotated[int, within(0, 10_000)]

    @classmethod
    def export(cls, trees: Sequence[Any]) -> Nodes:
        def joined(name: str) -> Vector:
            return np.concatenate([getattr(tree, name) for tree in trees])

        sizes = np.array([tree.node_count for tree in trees])
        roots = np.cumsum(sizes) - sizes
        shift, own = np.repeat(roots, sizes), np.arange(sizes.sum())
        leaf = joined("children_left") < 0
        return cls(
            roots,
            np.where(leaf, 0, joined("feature")),
            joined("threshold"),
            np.where(leaf, own, joined("children_left") + shift),
            np.where(leaf, own, joined("children_right") + shift),
            int(max(tree.max_depth for tree in trees)),
        )

    def leaves(self, z: Matrix) -> Matrix:
        """The leaf of each row in each tree."""
        node = np.tile(self.roots, (len(z), 1))
        start, flat = np.arange(len(z))[:, None] * z.shape[1], z.ravel()
        for _ in range(self.depth):
            low = flat[start + self.feature[node]] <= self.threshold[node]
            node = np.where(low, self.left[node], self.right[node])
        return node

    def _check(self, sizes: Sizes) -> None:
        """Every node is a root or has one parent, and lies within `depth` steps of a root."""
        expect(len(self.roots), "has no tree")
        own = np.arange(len(self.left))
        splits = (self.left != own) | (self.right != own)
        reached = np.concatenate([self.roots, self.left[splits], self.right[splits]])
        expect(np.array_equal(np.sort(reached), own), "has nodes with no parent or with several")
        level, seen = self.roots, len(self.roots)
        for _ in range(self.depth):
            level = level[splits[level]]
            expect(len(level), "is not as deep as it says")
            level = np.concatenate([self.left[level], self.right[level]])
            seen += len(level)
        expect(seen == len(own), "has a cycle, or is deeper than it says")

    def check_inputs(self, inputs: int) -> None:
        # Where no column varies, the trees get one of zeros.
        expect(self.feature.max() < max(inputs, 1), "splits on a column that it lacks")
