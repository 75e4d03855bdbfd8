"""First cluster the covariates, then take each cluster's sample quantile."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from paastats._methods import options
from paastats._methods.parts.censored import quantiles_by_group
from paastats._methods.parts.kernels import squared_distances
from paastats._methods.parts.nodes import random_state
from paastats._methods.parts.quantiles import blocks
from paastats._methods.protocol import Policy, Rows, Scaling, Task
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import (
    Sizes,
    expect,
    shape,
    stored,
)


@stored("cluster_rule")
@dataclass(frozen=True)
class ClusterRule:
    scaling: Scaling
    centres: Annotated[Matrix, shape("clusters", "inputs")]
    quantities: Annotated[Vector, shape("clusters")]

    @property
    def estimates(self) -> dict[str, float]:
        return {"n_clusters": len(self.centres)}

    def order(self, rows: Rows) -> Vector:
        return self.quantities[_nearest(self.scaling(rows.x), self.centres)]

    def _check(self, sizes: Sizes) -> None:
        expect(sizes["clusters"], "has no clusters")


@dataclass(frozen=True)
class ClusterSaa(Policy):
    """The quantile of demand in the row's k-means cluster, on standardised columns."""

    n_clusters: int = 8

    def __post_init__(self) -> None:
        options.whole("n_clusters", self.n_clusters)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> ClusterRule:
        z = task.scaling(rows.x)
        centres = self._centres(z, task.seed)
        used, cluster = np.unique(_nearest(z, centres), return_inverse=True)
        quantities = quantiles_by_group(demand, rows.at_least, cluster, len(used), task.level)
        return ClusterRule(task.scaling, centres[used], quantities)

    def _centres(self, z: Matrix, seed: int) -> Matrix:
        from sklearn.cluster import KMeans

        # Sorting whole rows is slow, and needless if one column has enough distinct values.
        if all(len(np.unique(column)) <= self.n_clusters for column in z.T):
            distinct = np.unique(z, axis=0) if z.shape[1] else z[:1]
            if len(distinct) <= self.n_clusters:
                return distinct
        model = KMeans(self.n_clusters, n_init=1, random_state=random_state(seed)).fit(z)
        # Threads add up the centres in no fixed order. Rounding keeps that from breaking ties.
        return model.cluster_centers_.round(9)

    def _seconds(self, rows: int, columns: int) -> float:
        return 2e-3 + 2e-8 * rows * self.n_clusters * (columns + 10)


def _nearest(z: Matrix, centres: Matrix) -> Indices:
    nearest = np.empty(len(z), dtype=np.int64)
    for block in blocks(len(z), len(centres)):
        nearest[block] = squared_distances(z[block], centres).argmin(axis=1)
    return nearest
