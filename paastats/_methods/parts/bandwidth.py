"""Choosing a kernel's bandwidth by cost, for one fit or for every leave-one-out fold at once.

Each bandwidth of a fixed grid is scored by the cost of leave-one-out orders on some probe rows.
Neither the grid nor the probes depend on demand, or on which rows a fold lacks. All arrays here
are sorted by demand.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from paastats._methods.parts.kernels import KERNELS, kernel_weights, squared_distances
from paastats._methods.parts.quantiles import REACHED, blocks, pinball, weighted_quantile
from paastats._methods.protocol import Rows, Task
from paastats._shared.arrays import Indices, Matrix, Vector, distinct

PROBES = 300
# Widest first, so that the smoother fit wins a tie. In units of √columns.
GRID = np.array([2.0, 1.0, 0.6, 0.42, 0.3, 0.21, 0.15, 0.1, 0.06, 0.03, 0.015, 0.007])


def grid(kernel: str, columns: int) -> Vector:
    # Only with few columns do rows lie close enough for the narrowest bandwidths.
    widths = GRID if columns <= 3 else GRID[:-2]
    return widths * KERNELS[kernel] * np.sqrt(max(columns, 1))


@dataclass(frozen=True)
class Probes:
    """The positions of the probe rows, and the stretch of periods that each row's demand covers."""

    positions: Indices
    first: Indices
    last: Indices

    @classmethod
    def of(cls, rows: Rows, task: Task) -> Probes:
        periods = distinct(task.periods)
        positions = np.flatnonzero(np.isin(rows.period, periods[_evenly(len(periods))]))
        if rows.series is not None:  # a period has a row for every series
            in_order = np.lexsort((rows.period[positions], rows.series[positions]))
            positions = positions[in_order[_evenly(len(positions))]]
        last = rows.period
        if task.cover > 1:
            last = rows.shift(rows.period, np.full(len(rows), task.cover - 1))
        return cls(positions, rows.period, last)

    def distances(self, z: Matrix) -> Iterator[tuple[Indices, Matrix]]:
        """Blocks of probes, with their squared distances to all rows.

        Rows that share a period with the probe would give its demand away, and are infinitely far.
        """
        for block in blocks(len(self.positions), 4 * len(z)):
            probes = self.positions[block]
            shared = (self.first <= self.last[probes, None]) & (
                self.last >= self.first[probes, None]
            )
            squared = squared_distances(z[probes], z)
            squared[shared] = np.inf
            usable = ~shared.all(axis=1)
            if usable.all():
                yield probes, squared
            elif usable.any():
                yield probes[usable], squared[usable]


def _evenly(count: int) -> Indices:
    """Up to `PROBES` positions, spaced by the golden ratio: a fixed step would favour a weekday."""
    return np.argsort(np.arange(count) * 0.6180339887498949 % 1)[:PROBES]


def choose(z: Matrix, demand: Vector, probing: Probes, kernel: str, task: Task) -> float:
    """The bandwidth of least cost."""
    widths = grid(kernel, z.shape[1])
    costs = np.zeros((len(widths), 1))
    for probes, squared in probing.distances(z):
        for at, width in enumerate(widths):
            orders = weighted_quantile(demand, kernel_weights(squared, kernel, width), task.level)
            costs[at] += pinball(demand[probes] - orders, task.level).sum()
    return float(widths[_cheapest(costs)[0]])


def choose_held_out(z: Matrix, demand: Vector, probing: Probes, kernel: str, task: Task) -> Vector:
    """For each row, what `choose` gives without that row."""
    widths = grid(kernel, z.shape[1])
    costs = np.zeros((len(widths), len(demand)))
    for probes, squared in probing.distances(z):
        each = np.arange(len(probes))
        # The nearest row may hold nearly all the weight, which subtraction cannot undo.
        nearest = squared.argmin(axis=1)
        without = squared.copy()
        without[each, nearest] = np.inf
        alone = np.isinf(without.min(axis=1))
        without[alone] = 0
        for at, width in enumerate(widths):
            orders = _without_each(demand, kernel_weights(squared, kernel, width), task.level)
            again = weighted_quantile(demand, kernel_weights(without, kernel, width), task.level)
            orders[each, nearest] = np.where(alone, demand[probes], again)
            orders[each, probes] = demand[probes]  # a fold does not score the probe that it lacks
            costs[at] += pinball(demand[probes, None] - orders, task.level).sum(axis=0)
    return widths[_cheapest(costs)]


def _cheapest(costs: Matrix) -> Indices:
    return np.argmax(costs <= costs.min(axis=0) * (1 + 1e-9), axis=0)


def _without_each(demand: Vector, weights: Matrix, level: float) -> Matrix:
    """Each row of weights' quantile when each column in turn loses its weight."""
    rows, n = weights.shape
    level *= REACHED
    running = np.cumsum(weights, axis=1)
    total = running[:, -1:].copy()
    order = demand[np.argmax(running >= level * total, axis=1)]
    orders = np.repeat(order[:, None], n, axis=1)
    # A weight moves the order only if it exceeds the slack on its side of the order.
    each = np.arange(rows)
    first, last = np.searchsorted(demand, order), np.searchsorted(demand, order, "right") - 1
    slack_down = (total[:, 0] - np.where(first > 0, running[each, first - 1], 0) / level)[:, None]
    slack_up = (running[each, last, None] - level * total) / (1 - level)
    row, column = np.nonzero(weights >= 0.999 * np.minimum(slack_down, slack_up))
    # One search serves all rows, once row r's running shares are moved to [2r, 2r + 1].
    shares = (running / total + 2 * each[:, None]).ravel()
    lost = weights[row, column] / total[row, 0]
    target = 2 * row + level * (1 - lost)
    before = np.where(column > 0, shares[row * n + column - 1], 2 * row)
    found = np.searchsorted(shares, np.where(before >= target, target, target + lost)) - row * n
    orders[row, column] = demand[np.clip(found, 0, n - 1)]
    return orders
