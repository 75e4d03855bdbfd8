"""Orders in whole packs, and no more than a cap."""

from dataclasses import dataclass, replace

import numpy as np

from paastats._averaging.weights.statement.losses import Loss
from paastats._shared.arrays import Vector

_MOST_ERRORS = 1000
_BLOCK = 1000
_ROUNDING = 1e-9  # in packs: 0.3 is three packs of 0.1
_SERVICE_LOST = 0.03  # the most that rounding by cost may take from a stated service level


@dataclass(frozen=True)
class Packing:
    """Rounds one series' orders up or down to whole packs, whichever is expected to cost less.

    Demand is taken to be the order minus one of `errors`, and at least `least_demand`.

    A stated service level outranks the cost. With `for_service`, an empty shelf gets a pack
    whenever it needs anything, and with `always_up` no order is rounded down. Where demand
    `counts` whole units, a part of one serves nobody, so it is no reason to round up.
    """

    errors: Vector
    least_demand: float | None = None
    counts: bool = False
    for_service: bool = False
    always_up: bool = False

    @classmethod
    def learn(cls, orders: Vector, demand: Vector, least_demand: float | None) -> "Packing":
        """From the average's held-out `orders`, and the demand that they met."""
        errors = np.sort(orders - demand) if len(orders) else np.zeros(1)
        if len(errors) > _MOST_ERRORS:
            errors = errors[
                ((np.arange(_MOST_ERRORS) + 0.5) * len(errors) / _MOST_ERRORS).astype(int)
            ]
        return cls(errors, least_demand)

    def keeping_service(
        self, level: float, orders: Vector, demand: Vector, pack: Vector, loss: Loss, counts: bool
    ) -> "Packing":
        """The same for a stated service level. The arrays are those of the held-out rows."""
        packing = replace(self, for_service=True, counts=counts)
        if not len(orders):
            return packing
        met, met_in_packs = orders >= demand, self.apply(orders, pack, loss) >= demand
        lost = min(level, met.mean()) - met_in_packs.mean()
        chance = 2 * np.sqrt((met != met_in_packs).sum()) / len(orders)
        return replace(packing, always_up=bool(lost > max(_SERVICE_LOST, chance)))

    def apply(
        self,
        orders: Vector,
        pack: Vector,
        loss: Loss,
        cap: Vector | None = None,
        on_hand: Vector | None = None,
    ) -> Vector:
        """Whole packs, at most `cap` units. `orders` are net of `on_hand`. NaN stays NaN."""
        packs = np.floor(orders / pack + _ROUNDING)
        for start in range(0, len(orders), _BLOCK):
            rows = slice(start, start + _BLOCK)
            packs[rows] += self._cheaper_up(orders[rows], packs[rows], pack[rows], loss.take(rows))
        if self.for_service:
            needed = np.floor(orders + _ROUNDING) if self.counts else orders
            enough = np.ceil(needed / pack - _ROUNDING)
            left_empty = (packs == 0) & (True if on_hand is None else on_hand <= 0)
            packs = np.where((enough > packs) & (self.always_up | left_empty), enough, packs)
        if cap is None:
            return packs * pack
        return np.minimum(np.minimum(packs, np.floor(cap / pack + _ROUNDING)) * pack, cap)

    def _cheaper_up(self, orders: Vector, packs: Vector, pack: Vector, loss: Loss) -> Vector:
        demand = orders[:, None] - self.errors
        if self.least_demand is not None:
            demand = np.maximum(demand, self.least_demand)
        down, up = (loss((packs + more) * pack, demand).mean(axis=1) for more in (0, 1))
        return (up < down - 1e-12 * np.abs(down)) & (orders / pack - packs > _ROUNDING)
