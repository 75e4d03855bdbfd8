"""Statistics of many windows ``values[start:end]`` at once.

pandas' rolling sums carry an outlier's rounding error on after it has left the window, so each
window is summed afresh here. The result for an empty window is meaningless.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.indexers import BaseIndexer

from paastats._shared.arrays import Indices, Matrix, Vector

# Up to these widths, a pass over each window is quicker than joining blocks.
_NARROW = 1000
_NARROW_FOR_SD = 64


def statistic(name: str, values: Vector, start: Indices, end: Indices, width: int) -> Vector:
    """The statistic `name` of each window. None has more than `width` values."""
    size = end - start
    if name == "median":
        return _median(values, start, end)
    if name == "sd":
        return np.sqrt(_squares(values, start, end, width) / np.maximum(size - 1, 1))
    if name == "mean":
        return _reduce(np.add, values, start, end, width) / np.maximum(size, 1)
    if name == "min":
        return _reduce(np.minimum, values, start, end, width)
    highest = _reduce(np.maximum, values, start, end, width)
    return highest if name == "max" else highest - _reduce(np.minimum, values, start, end, width)


def _reduce(function: np.ufunc, values: Vector, start: Indices, end: Indices, width: int) -> Vector:
    if width > _NARROW:
        return _join_blocks(function, values[None], start, end)[0]
    return function.reduceat(np.append(values, 0), np.column_stack([start, end]).ravel())[::2]


def _squares(values: Vector, start: Indices, end: Indices, width: int) -> Vector:
    """The sum of squares about each window's mean."""
    if width > _NARROW_FOR_SD:
        moments = np.stack([np.ones(len(values)), values, np.zeros(len(values))])
        return _join_blocks(_join_moments, moments, start, end)[2]
    size, mean = end - start, statistic("mean", values, start, end, width)
    squares = np.zeros(len(start))
    for back in range(1, size.max() + 1):
        squares += np.where(back <= size, (values[end - back] - mean) ** 2, 0)
    return squares


def _join_moments(left: Matrix, right: Matrix) -> Matrix:
    """The count, mean and sum of squares of two samples together, by the pairwise update."""
    count, difference = left[0] + right[0], right[1] - left[1]
    share = right[0] / count
    squares = left[2] + right[2] + difference**2 * left[0] * share
    return np.stack([count, left[1] + difference * share, squares])


def _join_blocks(
    join: Callable[[Matrix, Matrix], Matrix], blocks: Matrix, start: Indices, end: Indices
) -> Matrix:
    """Put each window together from blocks of 1, 2, 4, ... values, in n log n steps.

    `blocks` has a column for each value, and `join` makes one column of two neighbours.
    """
    result = blocks[:, np.minimum(start, blocks.shape[1] - 1)]
    place, remaining = start + 1, np.maximum(end - start - 1, 0)
    length = 1
    while length <= remaining.max():
        rows = np.flatnonzero(remaining & length)
        result[:, rows] = join(result[:, rows], blocks[:, place[rows]])
        place[rows] += length
        blocks = join(blocks[:, :-length], blocks[:, length:])
        length *= 2
    return result


class _Bounds(BaseIndexer):
    start: Indices
    end: Indices

    def get_window_bounds(  # pandas checks the names of these arguments
        self,
        num_values: int = 0,
        min_periods: Any = None,
        center: Any = None,
        closed: Any = None,
        step: Any = None,
    ) -> tuple[Indices, Indices]:
        return self.start, self.end


def _median(values: Vector, start: Indices, end: Indices) -> Vector:
    # pandas wants the windows in order, and just as many of them as values.
    filled = np.flatnonzero(end > start)
    order = filled[np.lexsort((end[filled], start[filled]))]
    length = max(len(values), len(order))
    padding = (0, length - len(order))
    bounds = _Bounds(
        start=np.pad(start[order], padding, "edge"), end=np.pad(end[order], padding, "edge")
    )
    padded = pd.Series(np.pad(values, (0, length - len(values))))
    result = np.zeros(len(start))
    result[order] = padded.rolling(bounds, min_periods=1).median().to_numpy()[: len(order)]
    return result
