"""Kernel optimisation (Ban and Rudin 2019): a quantile of demand weighted by nearness.

It is written out because statsmodels' kernel regressions estimate means, not quantiles.
"""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from paastats._methods import options
from paastats._methods.parts import bandwidth as tuning
from paastats._methods.parts.censored import censored_quantile
from paastats._methods.parts.kernels import KERNELS, kernel_weights, squared_distances
from paastats._methods.parts.quantiles import REACHED, blocks, weighted_quantile
from paastats._methods.protocol import Policy, Rows, Scaling, Task
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.stored import (
    Share,
    Sizes,
    expect,
    one_of,
    shape,
    stored,
    within,
)


@stored("kernel_rule")
@dataclass(frozen=True)
class KernelRule:
    """`z` holds the standardised training rows, sorted like `demand` and `at_least`."""

    scaling: Scaling
    z: Annotated[Matrix, shape("points", "inputs")]
    demand: Annotated[Vector, shape("points")]
    kernel: Annotated[str, one_of(*KERNELS)]
    bandwidth: Annotated[float, within(1e-150, np.inf)]
    level: Share
    backend: Annotated[str, one_of("fast", "reference")] = "fast"
    at_least: Annotated[Vector | None, shape("points")] = None

    @property
    def estimates(self) -> dict[str, float]:
        return {"bandwidth": self.bandwidth}

    def order(self, rows: Rows) -> Vector:
        z, orders = self.scaling(rows.x), np.empty(len(rows))
        quantiles = _by_statsmodels if self.backend == "reference" else weighted_quantile
        for block in blocks(len(z), len(self.z)):
            squared = squared_distances(z[block], self.z)
            weights = kernel_weights(squared, self.kernel, self.bandwidth)
            if self.at_least is None:
                orders[block] = quantiles(self.demand, weights, self.level)
            else:
                orders[block] = censored_quantile(self.demand, self.at_least, weights, self.level)
        return orders

    def _check(self, sizes: Sizes) -> None:
        expect(sizes["points"], "has no points")


@dataclass(frozen=True)
class Ko(Policy):
    """The quantile of demand, weighted by a kernel on the standardised columns."""

    bandwidth: float | str = "auto"
    kernel: str = "gaussian"

    _most_pooled_rows: ClassVar[float] = 10_000  # every order weighs every training row
    _has_reference: ClassVar[bool] = True

    def __post_init__(self) -> None:
        options.choice("kernel", self.kernel, KERNELS)
        if not isinstance(self.bandwidth, str):
            options.positive("bandwidth", self.bandwidth)
        elif self.bandwidth != "auto":
            raise ValueError(f"bandwidth must be a number or 'auto', not {self.bandwidth!r}")

    def fit(self, rows: Rows, demand: Vector, task: Task) -> KernelRule:
        rank = np.argsort(demand, kind="stable")
        z, demand = np.ascontiguousarray(task.scaling(rows.x[rank])), demand[rank]
        width = self.bandwidth
        if isinstance(width, str):
            probes = tuning.Probes.of(rows.take(rank), task)
            width = tuning.choose(z, demand, probes, self.kernel, task)
        at_least = None if rows.at_least is None else rows.at_least[rank]
        return KernelRule(
            task.scaling, z, demand, self.kernel, float(width), task.level, task.backend, at_least
        )

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        if rows.series is not None and self.bandwidth == "auto":
            return None  # a fold that lacks a probe takes another
        n, rank = len(demand), np.argsort(demand, kind="stable")
        z, demand = np.ascontiguousarray(task.scaling(rows.x[rank])), demand[rank]
        if isinstance(self.bandwidth, str):
            probes = tuning.Probes.of(rows.take(rank), task)
            widths = tuning.choose_held_out(z, demand, probes, self.kernel, task)
        else:
            widths = np.full(n, float(self.bandwidth))
        orders = np.empty(n)
        for block in blocks(n, n):
            squared = squared_distances(z[block], z)
            np.fill_diagonal(squared[:, block], np.inf)
            weights = kernel_weights(squared, self.kernel, widths[block, None])
            orders[rank[block]] = weighted_quantile(demand, weights, task.level)
        return orders

    def _tuning_seconds(self, rows: int) -> float:
        if self.bandwidth != "auto":
            return 0.0
        return 5e-4 + 9e-9 * rows * min(rows, tuning.PROBES) * len(tuning.GRID)

    def _seconds(self, rows: int, columns: int) -> float:
        # A fit only stores the rows. The work is in the orders: here, those for a tenth of them.
        return 1e-4 + self._tuning_seconds(rows) + 0.1 * rows**2 * (5e-9 + 4e-10 * columns)

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        return 1e-4 + 4 * self._tuning_seconds(rows) + rows**2 * (5e-9 + 4e-10 * columns)

    def _bytes(self, rows: int, columns: int) -> float:
        return 2e7 + rows * (24.0 * columns + 500)


def _by_statsmodels(demand: Vector, weights: Matrix, level: float) -> Vector:
    """`weighted_quantile`, one row of weights at a time."""
    from statsmodels.stats.weightstats import DescrStatsW

    # Where a share equals the level, statsmodels takes the middle of the equally cheap orders. A
    # level just below, with weights that are large against its tolerance, gives the smallest.
    samples = (DescrStatsW(demand, 1e6 * row / row.sum()) for row in weights)
    return np.array(
        [sample.quantile(level * REACHED, return_pandas=False)[0] for sample in samples]
    )
