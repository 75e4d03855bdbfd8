"""Regression trees grown by scikit-learn and kept as plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from paastats._methods.protocol import Scaling
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import stored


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

    roots: Indices
    feature: Indices
    threshold: Vector
    left: Indices
    right: Indices
    depth: int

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
