"""Boosting of symmetric trees on binned columns, for many rows and columns.

scikit-learn's HistGradientBoostingRegressor takes each leaf's quantile in a call of its own, and
its trees cannot be kept as plain arrays through its public interface. A symmetric tree asks all
its nodes of one depth the same question, so NumPy can grow and apply it a whole depth at a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from scipy.special import ndtri

from paastats._methods import options
from paastats._methods.parts.anchors import Anchors
from paastats._methods.parts.quantiles import blocks, quantiles_by_weight
from paastats._methods.parts.robust_scaling import (
    draw_rows,
    row_weights,
    unit_of,
    varying_columns,
)
from paastats._methods.protocol import Policy, Rows, Task
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import (
    Sizes,
    expect,
    into,
    shape,
    stored,
)

_BINS = 32
_BINNED_AT_ONCE = 8192  # rows. NumPy compares much shorter runs at a third of the speed
_LARGEST_BAG = 6000  # rows that grow one tree
_BAG_SHARE = 0.6
_COLUMNS_TRIED = 8  # at each depth
_PRIOR_ROWS = 20  # a leaf with this many rows takes half its step
_LONGEST_STEP = 4  # in mean deviations of demand
_SMOOTHING = 0.3  # the width over which the cost's kink is rounded off, in mean absolute errors


@stored("symmetric_trees_rule")
@dataclass(frozen=True)
class SymmetricTreesRule:
    """`base` plus one of each tree's `values` (trees by leaves).

    `columns` and `thresholds` are trees by depth. The answers to "is the column above the
    threshold?", first depth first, are the binary digits of the leaf's number.
    """

    columns: Annotated[Indices, shape("trees", "depth"), into("columns")]
    thresholds: Annotated[Matrix, shape("trees", "depth")]
    values: Annotated[Matrix, shape("trees", "leaves")]
    base: float

    def order(self, rows: Rows) -> Vector:
        orders = np.empty(len(rows))
        for block in blocks(len(rows), len(self.values)):
            orders[block] = self.base + self.values.take(self._leaves(rows.x[block])).sum(axis=0)
        return orders

    def _orders_of(self, rules: Sequence["SymmetricTreesRule"], rows: Rows) -> Matrix:
        values = np.array([rule.values.ravel() for rule in rules]).T.copy()  # by leaf and rule
        orders = np.tile([rule.base for rule in rules], (len(rows), 1))
        for block in blocks(len(rows), len(self.values)):
            for leaf in self._leaves(rows.x[block]):
                orders[block] += values.take(leaf, axis=0)
        return orders.T

    def _leaves(self, x: Matrix) -> Matrix:
        """By tree and row, the place of its leaf in the flattened `values`."""
        (trees, leaves), x = self.values.shape, np.ascontiguousarray(x.T)
        leaf = np.zeros((trees, x.shape[1]), dtype=np.uint8)
        for column, threshold in zip(self.columns.T, self.thresholds.T, strict=True):
            leaf += leaf + (x[column] > threshold[:, None]).view(np.uint8)
        return leaves * np.arange(trees)[:, None] + leaf

    def _check(self, sizes: Sizes) -> None:
        expect(sizes["depth"] <= 8 and sizes["leaves"] == 2 ** sizes["depth"], "lacks some leaves")


@dataclass(frozen=True)
class HistBoosting(Policy):
    """Boosting of symmetric trees on binned columns, for many rows and columns."""

    n_estimators: int = 100
    learning_rate: float = 0.1
    max_depth: int = 4
    oldest_weight: float = 1.0

    _reads_scaling: ClassVar[bool] = False

    def __post_init__(self) -> None:
        options.whole("n_estimators", self.n_estimators)
        options.positive("learning_rate", self.learning_rate, most=1)
        options.whole("max_depth", self.max_depth)
        options.positive("max_depth", self.max_depth, most=8)
        options.positive("oldest_weight", self.oldest_weight, most=1)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> SymmetricTreesRule:
        return self._fit_levels(rows, demand, [task])[0]

    def _fit_levels(
        self, rows: Rows, demand: Vector, tasks: Sequence[Task]
    ) -> list[SymmetricTreesRule]:
        """All levels share the trees' questions, and each anchor has its own leaf values."""
        weights, anchors = row_weights(rows, self.oldest_weight), Anchors.of(tasks)
        random, levels = np.random.default_rng(tasks[0].seed), anchors.levels
        unit, bases = unit_of(demand, weights), quantiles_by_weight(demand, weights, levels)
        varying = varying_columns(rows)
        keep = varying.keep
        trees = self.n_estimators if unit > 0 and len(keep) else 0
        # The least value is an edge too, or a value that is both rare and low would have no bin.
        quantiles = varying.quantiles(np.arange(1, _BINS - 1) / (_BINS - 1))
        edges = np.vstack([varying.low, quantiles]).T
        codes = _binned(rows.x, keep, edges)

        size = int(np.clip(_BAG_SHARE * len(demand), 1, _LARGEST_BAG))
        drawn = draw_rows(weights, size * 40, random)
        columns, cuts = np.zeros((2, trees, self.max_depth), dtype=np.int64)
        values = np.zeros((len(levels), trees, 2**self.max_depth))
        shortfall = demand - bases[:, None]
        for tree in range(trees):
            start = random.integers(len(drawn) - size + 1)
            bag = drawn[start : start + size]
            errors = shortfall.take(bag, axis=1)
            slopes = _slopes_to_separate(errors, levels, unit, tree)
            leaf = np.zeros(len(demand), dtype=np.uint8)
            tallies = np.tile(slopes - slopes.mean() + 1j, min(_COLUMNS_TRIED, len(keep)))
            for depth in range(self.max_depth):
                tried = random.permutation(len(keep))[:_COLUMNS_TRIED]
                binned = codes[tried].take(bag, axis=1)
                best, cut = _best_split(binned, leaf.take(bag), 2**depth, tallies)
                columns[tree, depth], cuts[tree, depth] = tried[best], cut
                leaf += leaf + (codes[tried[best]] > cut).view(np.uint8)
            steps = _leaf_steps(errors, leaf.take(bag), values.shape[2], levels, random)
            longest = _LONGEST_STEP * unit  # a small leaf's quantile may be an outlier
            values[:, tree] = self.learning_rate * np.clip(steps, -longest, longest)
            shortfall -= values[:, tree].take(leaf, axis=1)

        if len(tasks) > len(levels):
            bases = anchors.intercepts(demand, demand - bases[:, None] - shortfall, weights)
            values = np.tensordot(anchors.shares, values, 1)
        asked, thresholds = keep[columns], edges[columns, cuts]
        return [
            SymmetricTreesRule(asked, thresholds, own, base)
            for own, base in zip(values, bases.tolist(), strict=True)
        ]

    def _seconds(self, rows: int, columns: int) -> float:
        bag = min(_BAG_SHARE * rows, _LARGEST_BAG)
        tree = 1e-4 + 4e-9 * rows + self.max_depth * (6e-5 + 5e-8 * bag)
        return 2e-8 * rows * columns + self.n_estimators * tree


def _binned(x: Matrix, keep: Indices, edges: Matrix) -> Matrix:
    """For each kept column and row, how many of the column's edges lie below the value."""
    codes = np.empty((len(keep), len(x)), dtype=np.uint8)
    for start in range(0, len(x), _BINNED_AT_ONCE):
        block = slice(start, start + _BINNED_AT_ONCE)
        for column, values in enumerate(np.ascontiguousarray(x[block].T[keep])):
            is_above = values > edges[column, :, None]
            is_above.view(np.uint8).sum(axis=0, dtype=np.uint8, out=codes[column, block])
    return codes


def _slopes_to_separate(errors: Matrix, levels: Vector, unit: float, tree: int) -> Vector:
    """Those of the cost in each row. Of several levels, every third tree takes the contrast."""
    usual = np.minimum(np.abs(errors), 10 * unit).mean(axis=1) + 1e-9 * unit
    slopes = np.clip(errors / (_SMOOTHING * usual[:, None]), levels[:, None] - 1, levels[:, None])
    if len(levels) == 1:
        return slopes[0]
    scores = ndtri(levels)
    counted = scores - scores.mean() if tree % 3 == 2 else 1.0
    return (counted / np.sqrt(levels * (1 - levels))) @ slopes


def _best_split(binned: Matrix, leaf: Indices, leaves: int, tallies: Vector) -> tuple[int, int]:
    """The column and bin whose split of all leaves best separates the slopes of the cost.

    `tallies` has each row's slope plus the imaginary unit, so that one pass both sums and counts.
    """
    shape = (_BINS, len(binned), leaves)
    # Widened first, since NumPy 1 keeps a product with a small scalar in the array's 8 bits.
    cell = binned.astype(np.uint16)
    cell *= shape[1] * leaves
    cell += leaf.astype(np.uint16)
    cell += (leaves * np.arange(shape[1], dtype=np.uint16))[:, None]
    totals = np.zeros(shape, dtype=complex)
    np.add.at(totals.reshape(-1), cell.ravel().astype(np.intp), tallies)
    totals = totals.cumsum(axis=0)
    sums, counts = totals.real, totals.imag
    below = sums**2 / (counts + _PRIOR_ROWS)
    above = (sums[-1] - sums) ** 2 / (counts[-1] - counts + _PRIOR_ROWS)
    cut, column = divmod(int((below + above)[:-1].sum(axis=2).argmax()), shape[1])
    return column, cut


def _leaf_steps(
    errors: Matrix, leaf: Indices, leaves: int, levels: Vector, random: np.random.Generator
) -> Matrix:
    """By level, each leaf's quantile of that level's errors, shrunk where it has few rows."""
    counts = np.bincount(leaf, minlength=leaves)
    by_leaf = errors.take(np.argsort(leaf, kind="stable"), axis=1)
    # Rounding the rank at random keeps small leaves from all erring to one side.
    rank = (levels[:, None] * (counts + 1) - 1 + random.random()).astype(np.int64)
    ends = np.cumsum(counts)
    starts = ends - counts
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        by_leaf[:, start:end].sort(axis=1)
    # An empty leaf reads some other's error, and its count of 0 then makes no step of that.
    places = starts + np.minimum(np.maximum(rank, 0), counts - 1)
    steps = by_leaf[np.arange(len(levels))[:, None], places]
    return steps * counts / (counts + _PRIOR_ROWS)
