"""The terms of supply, as arrays with an entry for each series."""

from dataclasses import dataclass

import numpy as np

from paastats._shared.arrays import Indices, Mask, Vector

KEEPS = 10**6
"""The shelf life of what never expires."""


@dataclass(frozen=True)
class Terms:
    """Times count open periods. A `pack` of 0 allows any quantity.

    Where `service_level` is not NaN it decides the order, and the costs are those that it implies.
    `uses` is how much of a budget a unit takes.
    """

    lead_time: Indices
    review: Indices
    shelf_life: Indices
    waits: Mask
    holding: Vector
    shortage: Vector
    waste: Vector
    service_level: Vector
    pack: Vector
    minimum: Vector
    uses: Vector

    def take(self, which: Indices | Mask) -> "Terms":
        return Terms(**{name: values[which] for name, values in vars(self).items()})

    @property
    def covered(self) -> Indices:
        """The periods until the next order arrives."""
        return self.lead_time + self.review

    @property
    def by_service(self) -> Mask:
        return ~np.isnan(self.service_level)

    @property
    def least_order(self) -> Vector:
        """The smallest one above 0, in whole packs."""
        pack = np.where(self.pack > 0, self.pack, 1.0)
        packs = np.maximum(np.ceil(self.minimum / pack - 1e-9), 1)
        return np.where(self.pack > 0, packs * pack, self.minimum)

    def cost(self, short: Vector, left: Vector, expired: Vector) -> Vector:
        """The last axis of each is the series. A unit that expires was also left."""
        return self.shortage * short + self.holding * left + self.waste * expired
