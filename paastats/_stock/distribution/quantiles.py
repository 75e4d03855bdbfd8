"""Each row's distribution of demand, as a function of the normal score z = Φ⁻¹(level).

It is linear between the fitted levels, so normal demand is met exactly. Above them it has an
exponential tail, and below them a normal one. It is then cut off at the row's floor, which puts
mass on zero, and rounded if demand is in whole numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from paastats._methods.parts.quantiles import blocks
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

_FARTHEST = 8.3  # a score beyond that of any level below 1
_TAIL_STEPS = np.array([0.4, 0.8, 1.3, 2, 3])  # in scores, of the points that draw the upper tail
_TAIL_BASE = 0.6  # the least distance between the two levels that give a tail its slope
_MEAN_EDGES = np.linspace(-6, 6, 1201)  # the scores that divide the terms of a mean


@dataclass(frozen=True)
class Quantiles:
    """`values` has a rising row for each row of demand, and a column for each of `scores`."""

    scores: Vector
    values: Matrix
    floor: Vector
    whole: Mask

    @classmethod
    def of(cls, levels: Vector, orders: Matrix, floor: Vector, whole: Mask) -> "Quantiles":
        """`orders` has a column for each of two or more rising `levels`, and may cross."""
        scores, values = ndtri(levels), np.sort(np.maximum(orders, floor[:, None]), axis=1)
        values = np.where(whole[:, None], values, _with_zeros_bounded(scores, values, floor))
        far = np.append(scores[-1] + _TAIL_STEPS, _FARTHEST + _TAIL_STEPS[-1] + 1)
        lowest = values[:, :1] - _lower_slope(scores, values) * (scores[0] + _FARTHEST + 1)
        rarity = _rarity(far) - _rarity(scores[-1])
        highest = values[:, -1:] + _upper_slope(scores, values) * rarity
        scores = np.concatenate([[-_FARTHEST - 1], scores, far])
        return cls(scores, np.hstack([lowest, values, highest]), floor, whole)

    @classmethod
    def joined(cls, parts: Sequence["Quantiles"]) -> "Quantiles":
        """Of the same levels."""
        fields = zip(*((part.values, part.floor, part.whole) for part in parts), strict=True)
        return cls(parts[0].scores, *map(np.concatenate, fields))

    def __len__(self) -> int:
        return len(self.values)

    def take(self, which: Indices | Mask | slice) -> "Quantiles":
        return Quantiles(self.scores, self.values[which], self.floor[which], self.whole[which])

    def at(self, scores: Matrix) -> Matrix:
        """Demand at these normal scores, which have a row for each row or one for all."""
        below = np.clip(np.searchsorted(self.scores, scores, "right") - 1, 0, len(self.scores) - 2)
        along = (scores - self.scores[below]) / np.diff(self.scores)[below]
        low = np.take_along_axis(self.values, below, axis=1)
        high = np.take_along_axis(self.values, below + 1, axis=1)
        demand = np.maximum(low + along * (high - low), self.floor[:, None])
        # Half a unit goes down, as `score_of` has it.
        return np.where(self.whole[:, None], np.ceil(demand - 0.5) + 0.0, demand)

    def score_of(self, demand: Vector, strictly: bool = False) -> Vector:
        """The normal score of each row's chance of at most this demand, or `strictly` less."""
        edge = np.ceil(demand) - 0.5 if strictly else np.floor(demand) + 0.5
        edge = np.where(self.whole, edge, demand)[:, None]
        passed = (self.values < edge if strictly else self.values <= edge).sum(axis=1)
        below, each = np.clip(passed - 1, 0, len(self.scores) - 2), np.arange(len(self))
        low, high = self.values[each, below], self.values[each, below + 1]
        with np.errstate(all="ignore"):
            along = (edge[:, 0] - low) / (high - low)
        scores = self.scores[below] + along * np.diff(self.scores)[below]
        scores[passed == len(self.scores)] = np.inf
        is_impossible = demand <= self.floor if strictly else demand < self.floor
        scores[(passed == 0) | is_impossible] = -np.inf
        return scores

    def mean(self) -> Vector:
        middles = (_MEAN_EDGES[1:] + _MEAN_EDGES[:-1])[None] / 2
        chances = np.diff(ndtr(_MEAN_EDGES))
        means = np.empty(len(self))
        for rows in blocks(len(self), middles.size):
            values = self.take(rows).at(middles)
            # Measured from the median, a demand that is certain comes out exactly.
            median = values[:, values.shape[1] // 2]
            means[rows] = median + (values - median[:, None]) @ chances
        return means


def _rarity(scores: Vector) -> Vector:
    """Minus the log of the chance of a higher score. An exponential tail is linear in it."""
    return -log_ndtr(-scores)


def _upper_slope(scores: Vector, values: Matrix) -> Matrix:
    """That of the highest levels, in units of demand for each of rarity."""
    distance = _rarity(scores[-1]) - _rarity(scores[:-1])
    slopes = (values[:, -1:] - values[:, :-1]) / distance
    near = max(int((distance >= _TAIL_BASE).sum()) - 1, 0)
    # A slow seller's highest quantiles are often equal, and yet it may sell more.
    middle = min(int(np.abs(scores).argmin()), near)
    return np.maximum(slopes[:, [near]], slopes[:, [middle]] / 2)


def _lower_slope(scores: Vector, values: Matrix) -> Matrix:
    near = min(int(np.searchsorted(scores, scores[0] + _TAIL_BASE)), len(scores) - 1)
    return (values[:, [near]] - values[:, :1]) / (scores[near] - scores[0])


def _with_zeros_bounded(scores: Vector, values: Matrix, floor: Vector) -> Matrix:
    """Let the mass at the floor end where the next two levels point, and not at a fitted level."""
    on_floor = (values <= floor[:, None]).sum(axis=1)
    rows = np.flatnonzero((on_floor > 0) & (on_floor < len(scores) - 1))
    first = on_floor[rows]
    slope = (values[rows, first + 1] - values[rows, first]) / np.diff(scores)[first]
    pointed = values[rows, first] - slope * np.diff(scores)[first - 1]
    values = values.copy()
    values[rows] = np.where(
        np.arange(len(scores)) < first[:, None],
        np.minimum(pointed, floor[rows])[:, None],
        values[rows],
    )
    return values
