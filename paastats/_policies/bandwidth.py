"""Choosing a kernel's bandwidth by cost, for one fit or for every leave-one-out fold at once.

Each bandwidth of a fixed grid is scored by the cost of leave-one-out orders on some probe rows.
Neither the grid nor the probes depend on demand, or on which rows a fold lacks. All arrays here
are sorted by demand.
"""

from collections.abc import Iterator

import numpy as np

from paastats._arrays import Indices, Matrix, Vector
from paastats._policies.kernels import KERNELS, kernel_weights, squared_distances
from paastats._policies.protocol import Task
from paastats._policies.quantiles import REACHED, blocks, pinball, weighted_quantile

PROBES = 300
# Widest first, so that the smoother fit wins a tie. In units of √columns.
GRID = np.array([2.0, 1.0, 0.6, 0.42, 0.3, 0.21, 0.15, 0.1, 0.06, 0.03, 0.015, 0.007])


def grid(kernel: str, columns: int) -> Vector:
    # Only with few columns do rows lie close enough for the narrowest bandwidths.
    widths = GRID if columns <= 3 else GRID[:-2]
    return widths * KERNELS[kernel] * np.sqrt(max(columns, 1))


def probe_periods(task: Task) -> Indices:
    """Periods spread by the golden ratio, which unlike a fixed step favours no weekday."""
    periods = np.unique(task.periods)
    if len(periods) <= PROBES:
        return periods
    return periods[np.argsort(np.arange(len(periods)) * 0.6180339887498949 % 1)[:PROBES]]


def choose(z: Matrix, demand: Vector, period: Indices, kernel: str, task: Task) -> float:
    """The bandwidth of least cost."""
    widths = grid(kernel, z.shape[1])
    costs = np.zeros((len(widths), 1))
    for probes, squared in _probe_distances(z, period, task):
        for at, width in enumerate(widths):
            orders = weighted_quantile(demand, kernel_weights(squared, kernel, width), task.level)
            costs[at] += pinball(demand[probes] - orders, task.level).sum()
    return float(widths[_cheapest(costs)[0]])


def choose_held_out(z: Matrix, demand: Vector, period: Indices, kernel: str, task: Task) -> Vector:
    """For each row, what `choose` gives without that row."""
    widths = grid(kernel, z.shape[1])
    costs = np.zeros((len(widths), len(demand)))
    for probes, squared in _probe_distances(z, period, task):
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


def _probe_distances(z: Matrix, period: Indices, task: Task) -> Iterator[tuple[Indices, Matrix]]:
    """Blocks of probes, with squared distances to all rows: infinite to their own copies."""
    if period.min() == period.max():
        return
    probes = np.flatnonzero(np.isin(period, probe_periods(task)))
    for block in blocks(len(probes), 4 * len(z)):
        squared = squared_distances(z[probes[block]], z)
        squared[period == period[probes[block], None]] = np.inf
        yield probes[block], squared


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
