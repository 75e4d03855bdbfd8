"""Sample quantiles, plain and weighted: always the smallest order of least cost."""

import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from paastats._shared.arrays import Indices, Matrix, Vector

# A share that misses the level by rounding error alone has reached it.
REACHED = 1 - 1e-10
_BLOCK = 2**17  # numbers in a block of work: small enough to stay in the processor's cache
_STRIDE = 128
_GLIMPSED = 2000  # rows
_MARGIN = 0.04  # of the level, which is over three standard errors in so many rows


def blocks(rows: int, width: int) -> Iterator[slice]:
    """Slices that cover `rows`, so that a matrix of one slice by `width` stays small."""
    step = max(_BLOCK // max(width, 1), 4)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def pinball(shortfall: Matrix, level: float | Vector) -> Matrix:
    """The newsvendor cost of demand minus order, divided by cu + co."""
    return np.maximum(level * shortfall, (level - 1) * shortfall)


def normal_quantile(level: float) -> float:
    return NormalDist().inv_cdf(level)


def position(size: int, level: float) -> int:
    """Where the quantile stands among `size` sorted values."""
    return math.ceil(size * level * REACHED) - 1


def positions(sizes: Indices, level: float) -> Indices:
    return np.ceil(sizes * level * REACHED).astype(np.int64) - 1


def sample_quantile(values: Vector, level: float) -> float:
    at = position(len(values), level)
    return float(np.partition(values, at)[at])


def held_out_quantiles(values: Vector, level: float) -> Vector:
    """For each value, the quantile of the others."""
    at = position(len(values) - 1, level)
    low, high = map(float, np.partition(values, [at, at + 1])[at : at + 2])
    return np.where(values <= low, high, low)


def group_quantiles(values: Vector, group: Indices, groups: int, level: float) -> Vector:
    """The quantile within each of the groups 0, 1, ..., and 0 for a group without values."""
    sizes = np.bincount(group, minlength=groups)
    at = np.cumsum(sizes) - sizes + positions(sizes, level)
    return np.where(sizes > 0, values[np.lexsort((values, group))][at], 0.0)


def weighted_position(weights: Matrix, level: float) -> Indices:
    """For each row of weights, the first column at which their share reaches `level`."""
    rows, width = weights.shape
    if width < 4 * _STRIDE:
        running = np.cumsum(weights, axis=1, dtype=float)
        return np.argmax(running >= level * REACHED * running[:, -1:], axis=1)
    # Plain sums are several times faster than running sums, so find the right stretch first.
    starts = np.arange(0, width, _STRIDE)
    running = np.zeros((rows, len(starts) + 1))
    np.cumsum(np.add.reduceat(weights, starts, axis=1, dtype=float), axis=1, out=running[:, 1:])
    target = level * REACHED * running[:, -1:]
    stretch = np.argmax(running[:, 1:] >= target, axis=1)[:, None]
    each = np.arange(rows)[:, None]
    inside = weights[each, np.minimum(starts[stretch] + np.arange(_STRIDE), width - 1)]
    short = running[each, stretch] + np.cumsum(inside, axis=1) < target
    return np.minimum(starts[stretch[:, 0]] + short.sum(axis=1), width - 1)


def weighted_quantile(demand: Vector, weights: Matrix, level: float) -> Vector:
    """Smallest of the sorted `demand` whose share reaches `level`, for each row of weights."""
    return demand[weighted_position(weights, level)]


def quantile_by_weight(values: Vector, weights: Vector, level: float) -> float:
    """The same for one set of weights, and values in any order."""
    if len(values) > 8 * _GLIMPSED:
        # A few rows tell about where it lies, so that only the values near there need sorting.
        few = slice(None, None, len(values) // _GLIMPSED)
        around = np.clip([level - _MARGIN, level + _MARGIN], 0, 1)
        low, high = quantiles_by_weight(values[few], weights[few], around)
        near = np.flatnonzero((values >= low) & (values <= high))
        near = near[values[near].argsort()]
        below, wanted = weights @ (values < low), level * REACHED * weights.sum()
        place = (below + weights[near].cumsum()).searchsorted(wanted)
        if below < wanted and place < len(near):
            return float(values[near[place]])
    return float(quantiles_by_weight(values, weights, level))


def quantiles_by_weight(values: Vector, weights: Vector, levels: Vector | float) -> Vector:
    ranked = values.argsort()
    running = weights.take(ranked).cumsum(dtype=float)
    return values[ranked[running.searchsorted(levels * REACHED * running[-1])]]
