"""What a period's demand does to the stock, which is sold oldest first.

Stock is not kept by age. Instead, all quantities are running totals since today: what has arrived,
what has reached the end of its life, and what is gone, because it was taken or thrown away. So the
stock is `arrived - gone`, and whatever is due to expire and not yet gone is waste.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from paastats._shared.arrays import Indices, Mask, Matrix, Vector


@dataclass(frozen=True)
class Lots:
    """Stock on hand and on its way, with an entry for each lot. Period 0 is today.

    A lot can be sold from the period in which it `arrives` to the one in which it `expires`. A
    negative `quantity` is owed to customers.
    """

    series: Indices
    quantity: Vector
    arrives: Indices
    expires: Indices

    @classmethod
    def on_shelf(cls, series: Indices, quantity: Vector, expires: Indices) -> "Lots":
        return cls(series, quantity, np.zeros(len(series), dtype=int), expires)

    @classmethod
    def none(cls) -> "Lots":
        return cls.on_shelf(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0, dtype=int))

    @classmethod
    def joined(cls, *parts: "Lots") -> "Lots":
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, fields))

    def take(self, which: Indices | Mask) -> "Lots":
        return Lots(**{name: values[which] for name, values in vars(self).items()})

    def a_period_later(self) -> "Lots":
        """Without those that are empty or have expired."""
        lots = Lots(self.series, self.quantity, np.maximum(self.arrives - 1, 0), self.expires - 1)
        return lots.take((lots.quantity != 0) & (lots.expires >= 0))

    def totals(self, series: Indices, periods: int) -> tuple[Matrix, Matrix]:
        """By period and series, the running totals of what has arrived and is due to expire.

        `series` is sorted. What is owed is taken from the oldest stock.
        """
        lots = self.take(np.isin(self.series, series))
        column = np.searchsorted(series, lots.series)
        ends = np.where(lots.quantity < 0, 0, lots.expires)
        totals = np.zeros((2, periods + 1, len(series)))
        for total, period in zip(totals, (lots.arrives, ends), strict=True):
            np.add.at(total, (np.minimum(period, periods), column), lots.quantity)
        arrived, due = totals[:, :-1].cumsum(axis=1)
        return arrived, due


class Served(NamedTuple):
    """The end of a period. `short` is what was lost in it, or all that is still owed."""

    gone: Matrix
    short: Matrix
    left: Matrix
    expired: Matrix


def serve(gone: Matrix, demand: Matrix, arrived: Matrix, due: Matrix, waits: Mask | bool) -> Served:
    """Meet one period's demand, and then throw away what is `due`, which counts as `left` too."""
    wanted = gone + demand
    taken = np.minimum(wanted, arrived)
    short = wanted - taken
    gone = taken + short * waits if np.any(waits) else taken
    after_waste = np.maximum(gone, due)
    return Served(after_waste, short, arrived - taken, after_waste - gone)
