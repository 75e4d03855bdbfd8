"""What the methods for many untidy columns share: tame columns, and rows drawn by weight."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from paastats._methods.parts.quantiles import quantile_by_weight
from paastats._methods.protocol import Rows
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import (
    into,
    shape,
    stored,
)

_SAMPLE = 3000  # rows, from which the columns' quantiles are taken
_FARTHEST = 20  # standard deviations


@stored("compression")
@dataclass(frozen=True)
class RobustScaler:
    """Standardises the columns that vary, by their quantiles, and draws in their tails.

    A value beyond the training range counts as its end. So no row can sway a fit by one wild
    value, nor get a wild order. All fields have one entry for each column in `keep`.
    """

    keep: Annotated[Indices, shape("inputs"), into("columns")]
    low: Annotated[Vector, shape("inputs")]
    high: Annotated[Vector, shape("inputs")]
    centre: Annotated[Vector, shape("inputs")]
    scale: Annotated[Vector, shape("inputs")]

    @classmethod
    def learn(cls, x: Matrix) -> RobustScaler:
        keep, low, high = varying_columns(x)
        lower, centre, upper = column_quantiles(x, keep, np.array([0.05, 0.5, 0.95]))
        # The middle 90% of a normal column spans about three standard deviations.
        width = np.where(upper - lower > 1e-6 * (high - low), upper - lower, high - low)
        return cls(keep, low, high, centre, width / 3)

    def __call__(self, x: Matrix) -> Matrix:
        """In single precision, with a last column of ones."""
        kept = x.take(self.keep, axis=1)
        kept -= self.centre
        kept /= self.scale
        low = np.maximum((self.low - self.centre) / self.scale, -_FARTHEST)
        high = np.minimum((self.high - self.centre) / self.scale, _FARTHEST)
        z = np.clip(kept, low, high, out=kept).astype(np.float32)
        result = np.ones((len(x), len(self.keep) + 1), dtype=np.float32)
        np.divide(z, np.sqrt(1 + np.abs(z) / 4), out=result[:, :-1])
        return result


def varying_columns(x: Matrix) -> tuple[Indices, Vector, Vector]:
    """The columns that vary by more than rounding, and their least and greatest values."""
    low, high = x.min(axis=0), x.max(axis=0)
    keep = np.flatnonzero(high - low > 1e-12 * np.maximum(np.abs(low), np.abs(high)))
    return keep, low[keep], high[keep]


def column_quantiles(x: Matrix, columns: Indices, levels: Vector) -> Matrix:
    """A row for each level, from a bounded sample of the rows."""
    if len(x) > _SAMPLE:
        x = x[np.random.default_rng(0).integers(len(x), size=_SAMPLE)]
    ranked = np.sort(x.T[columns], axis=1)
    return ranked[:, np.round(levels * (len(x) - 1)).astype(np.int64)].T


def row_weights(rows: Rows, oldest_weight: float) -> Vector:
    """The rows' own weights, falling with age to `oldest_weight` times that. Their mean is 1."""
    age = (rows.period.max() - rows.period) / max(np.ptp(rows.period), 1)
    weights = oldest_weight**age * (1.0 if rows.weight is None else rows.weight)
    return weights / weights.mean()


def centre_and_unit(demand: Vector, weights: Vector, level: float) -> tuple[float, float]:
    """The quantile of demand, and a mean distance from its median that no outlier can inflate."""
    distance = np.abs(demand - quantile_by_weight(demand, weights, 0.5))
    if not (apart := distance > 0).any():
        return float(demand[0]), 0.0
    farthest = 10 * quantile_by_weight(distance[apart], weights[apart], 0.5)
    unit = float(np.mean(weights * np.minimum(distance, farthest)))
    return quantile_by_weight(demand, weights, level), unit


def draw_rows(weights: Vector, size: int, random: np.random.Generator) -> Indices:
    """Rows in random order, each as nearly in proportion to its weight as `size` allows."""
    running = np.cumsum(weights)
    ends = np.floor(running * (size / running[-1]) + random.random()).astype(np.int64)
    ends[-1] = size
    counts = np.diff(np.minimum(ends, size), prepend=0)
    return random.permutation(np.repeat(np.arange(len(weights)), counts))
