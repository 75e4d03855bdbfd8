"""Orders in whole packs, and no more than a cap."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from paastats._arrays import Vector
from paastats._weights.statement.losses import Loss

_MOST_ERRORS = 1000
_BLOCK = 1000
_ROUNDING = 1e-9  # in packs: 0.3 is three packs of 0.1


@dataclass(frozen=True)
class Packing:
    """Rounds an order up or down to whole packs, whichever is expected to cost less.

    Demand is taken to be the order minus one of `errors`, and at least `least_demand`.
    """

    pack: float
    errors: Vector
    least_demand: float | None = None

    @classmethod
    def learn(cls, errors: Vector, pack: float, least_demand: float | None = None) -> "Packing":
        """`errors` are the average's held-out orders minus demand."""
        if isinstance(pack, bool) or not isinstance(pack, Real) or not 0 < float(pack) < math.inf:
            raise ValueError(f"pack must be a positive number of units, got {pack!r}")
        errors = np.sort(errors[~np.isnan(errors)])
        if len(errors) > _MOST_ERRORS:
            errors = errors[
                ((np.arange(_MOST_ERRORS) + 0.5) * len(errors) / _MOST_ERRORS).astype(int)
            ]
        return cls(float(pack), errors, least_demand)

    def apply(self, orders: Vector, loss: Loss, cap: float | Vector | None = None) -> Vector:
        """Whole packs, at most `cap` units. `loss` is that of these rows. NaN stays NaN."""
        packs = np.floor(orders / self.pack + _ROUNDING)
        for start in range(0, len(orders), _BLOCK):
            rows = slice(start, start + _BLOCK)
            packs[rows] += self._round_up(orders[rows], packs[rows], loss.take(rows))
        if cap is not None:
            packs = np.minimum(packs, np.floor(np.asarray(cap) / self.pack + _ROUNDING))
            return np.minimum(packs * self.pack, cap)
        return packs * self.pack

    def _round_up(self, orders: Vector, packs: Vector, loss: Loss) -> Vector:
        demand = orders[:, None] - self.errors
        if self.least_demand is not None:
            demand = np.maximum(demand, self.least_demand)
        down, up = (loss((packs + more) * self.pack, demand).mean(axis=1) for more in (0, 1))
        return (up < down - 1e-12 * np.abs(down)) & (orders / self.pack - packs > _ROUNDING)
