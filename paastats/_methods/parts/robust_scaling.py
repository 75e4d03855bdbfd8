"""What the methods for many untidy columns share: tame columns, and rows drawn by weight."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from paastats._methods.parts.quantiles import blocks, quantile_by_weight
from paastats._methods.protocol import Rows
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import (
    into,
    shape,
    stored,
)

_SAMPLE = 3000  # rows, from which the columns' quantiles are taken
_SIDE_BY_SIDE = 32  # rows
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
    def learn(cls, columns: Columns) -> RobustScaler:
        keep, low, high = columns.keep, columns.low, columns.high
        lower, centre, upper = columns.quantiles(np.array([0.05, 0.5, 0.95]))
        # The middle 90% of a normal column spans about three standard deviations.
        width = np.where(upper - lower > 1e-6 * (high - low), upper - lower, high - low)
        return cls(keep, low, high, centre.copy(), width / 3)

    def __call__(self, x: Matrix) -> Matrix:
        """In single precision, with a last column of ones."""
        low = np.maximum((self.low - self.centre) / self.scale, -_FARTHEST)
        high = np.minimum((self.high - self.centre) / self.scale, _FARTHEST)
        result = np.empty((len(x), len(self.keep) + 1), dtype=np.float32)
        for block in blocks(len(x), 2 * x.shape[1]):
            kept = x[block].take(self.keep, axis=1)
            kept -= self.centre
            kept /= self.scale
            np.maximum(kept, low, out=kept)
            z = np.minimum(kept, high, out=kept).astype(np.float32)
            z /= np.sqrt(1 + np.abs(z) / 4)
            result[block, :-1] = z
        result[:, -1] = 1
        return result


@dataclass(frozen=True)
class Columns:
    """Those that vary by more than rounding: their places, their ends, and their sorted values.

    `ranked` has a row for each, and comes from a bounded sample of the rows.
    """

    keep: Indices
    low: Vector
    high: Vector
    ranked: Matrix

    def quantiles(self, levels: Vector) -> Matrix:
        """A row for each level."""
        return self.ranked[:, np.round(levels * (self.ranked.shape[1] - 1)).astype(np.int64)].T


def varying_columns(rows: Rows) -> Columns:
    return rows._derived(_varying_columns)


def scaled_columns(rows: Rows) -> tuple[RobustScaler, Matrix]:
    """The scaler that these rows give, and what it makes of them."""
    return rows._derived(_scaled_columns)


def _varying_columns(rows: Rows) -> Columns:
    x = rows.x
    if len(x) > _SAMPLE:
        ranked = x[np.random.default_rng(0).integers(len(x), size=_SAMPLE)].T.copy()
        ranked.sort(axis=1)
        low, high = _down_columns(np.minimum, x), _down_columns(np.maximum, x)
    else:
        ranked = x.T.copy()
        ranked.sort(axis=1)
        low, high = ranked[:, 0], ranked[:, -1]
    keep = np.flatnonzero(high - low > 1e-12 * np.maximum(np.abs(low), np.abs(high)))
    return Columns(keep, low[keep], high[keep], ranked[keep])


def _down_columns(extreme: np.ufunc, x: Matrix) -> Vector:
    """As ``extreme.reduce(x)``. That is three times as quick on many rows laid side by side."""
    whole = len(x) - len(x) % _SIDE_BY_SIDE
    some = extreme.reduce(x[:whole].reshape(whole // _SIDE_BY_SIDE, -1))
    return np.asarray(extreme.reduce(np.vstack([some.reshape(_SIDE_BY_SIDE, -1), x[whole:]])))


def _scaled_columns(rows: Rows) -> tuple[RobustScaler, Matrix]:
    scaler = RobustScaler.learn(varying_columns(rows))
    z = scaler(rows.x)
    z.flags.writeable = False
    return scaler, z


def row_weights(rows: Rows, oldest_weight: float) -> Vector:
    """The rows' own weights, falling with age to `oldest_weight` times that. Their mean is 1."""
    age = (rows.period.max() - rows.period) / max(np.ptp(rows.period), 1)
    weights = oldest_weight**age * (1.0 if rows.weight is None else rows.weight)
    return weights / weights.mean()


def unit_of(demand: Vector, weights: Vector) -> float:
    """A mean distance of demand from its median, which no outlier can inflate."""
    distance = np.abs(demand - quantile_by_weight(demand, weights, 0.5))
    if not (apart := distance > 0).any():
        return 0.0
    farthest = 10 * quantile_by_weight(distance[apart], weights[apart], 0.5)
    return float(np.mean(weights * np.minimum(distance, farthest)))


def draw_rows(weights: Vector, size: int, random: np.random.Generator) -> Indices:
    """Rows in random order, each as nearly in proportion to its weight as `size` allows."""
    running = np.cumsum(weights)
    ends = np.floor(running * (size / running[-1]) + random.random()).astype(np.int64)
    ends[-1] = size
    counts = np.diff(np.minimum(ends, size), prepend=0)
    return random.permutation(np.repeat(np.arange(len(weights)), counts))
