"""The expected cost of today's order, played out on draws of demand.

This is a rollout. A spare unit is held until later orders can
make up for it, and may expire first. So each draw is played well beyond the next delivery, and a
simple rule places the later orders. That rule sees only the stock in its own draw: it projects the
stock with mean demand, and orders what is then missing, plus a safety stock.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from paastats._shared.arrays import Mask, Matrix, Vector
from paastats._stock.shelf import Served, serve
from paastats._stock.terms import Terms

_ROUNDING = 1e-6  # of the supply: a shortage below it is an error of single precision


@dataclass(frozen=True)
class Lookahead:
    """Series that have the same lead time, review period, shelf life and `waits`.

    `demand` is periods by series by draws. `arrived` and `due` are the running totals of
    `Lots.totals`, with a last axis of length 1. All are in single precision, for speed. Only the
    first `played` draws are played, but the rule for later orders knows the moments of all.
    """

    terms: Terms
    demand: Matrix
    arrived: Matrix
    due: Matrix
    played: int | None = None

    @classmethod
    def of(cls, terms: Terms, demand: Matrix, arrived: Matrix, due: Matrix) -> "Lookahead":
        arrays = demand, arrived[:, :, None], due[:, :, None]
        demand, arrived, due = (np.ascontiguousarray(array, np.float32) for array in arrays)
        return cls(terms, demand, arrived, due)

    def with_draws(self, count: int) -> "Lookahead":
        return replace(self, played=count)

    @property
    def lead_time(self) -> int:
        return int(self.terms.lead_time[0])

    @property
    def review(self) -> int:
        return int(self.terms.review[0])

    @property
    def covered(self) -> int:
        return self.lead_time + self.review

    @cached_property
    def spread(self) -> Vector:
        """The standard deviation of all demand until the next order arrives."""
        return self._spreads[0][:, 0].astype(float)

    @property
    def cycle_demand(self) -> Vector:
        """The mean demand from this delivery to the next."""
        return self._means[self.lead_time : self.covered].sum(axis=0, dtype=float)[:, 0]

    def cost(self, order: Vector | None, safety: Vector) -> Vector:
        """From the delivery on. Later orders keep `safety` standard deviations of stock.

        Without an `order`, the rule for later ones places today's too.
        """
        return self.terms.cost(*map(_mean, self._totals(order, safety)))

    def cost_by_draw(self, order: Vector, safety: Vector) -> Matrix:
        """The same, as draws by series."""
        return self.terms.cost(*(total.T for total in self._totals(order, safety)))

    def rule_would_order(self, safety: Vector) -> Mask:
        """Whether the rule for later orders would place one today."""
        nothing = np.zeros((1, 1), np.float32)
        return self._later_order(0, nothing, [nothing] * (self.lead_time + 1), safety)[:, 0] > 0

    def shortages(self, order: Vector) -> Matrix:
        """In each period from this delivery to the next, by series and draw."""
        periods = list(self._play(order, None, self.covered))[self.lead_time :]
        return np.array([served.short for served in periods])

    def service(self, order: Vector) -> Vector:
        """The share of those periods that are expected to end without a shortage."""
        supply = np.abs(self.arrived[self.covered - 1]) + order[:, None]
        return (self.shortages(order) <= _ROUNDING * supply).mean(axis=(0, 2))

    def missing(self) -> Matrix:
        """By series and draw, the order that would leave no shortage until the next delivery."""
        shortages = self.shortages(np.zeros(self.demand.shape[1]))
        return shortages.max(axis=0) if self.terms.waits[0] else shortages.sum(axis=0)

    def stock_at_arrival(self) -> Vector:
        """The expected stock beside which the order is put, less what is owed."""
        gone = np.zeros((1, 1))
        for served in self._play(np.zeros(self.demand.shape[1]), None, self.lead_time):
            gone = served.gone
        return _mean(self.arrived[self.lead_time] - gone)

    def _totals(self, order: Vector | None, safety: Vector) -> tuple[Matrix, Matrix, Matrix]:
        short, left, expired = np.zeros((3, *self._played.shape[1:]), np.float32)
        for period, served in enumerate(self._play(order, safety, len(self.demand))):
            if period >= self.lead_time:
                short += served.short
                left += served.left
                expired += served.expired
        return short, left, expired

    def _play(self, order: Vector | None, safety: Vector | None, periods: int) -> Iterator[Served]:
        """Without `safety`, the `periods` must end before a later order would arrive."""
        gone = np.zeros((1, 1), np.float32)
        ordered = [gone] * self.lead_time  # by period, the running total of our own deliveries
        for period in range(periods):
            if period % self.review == 0 and period + self.lead_time < periods:
                if period == 0 and order is not None:
                    total = _column(order)
                else:
                    assert safety is not None
                    before = ordered[-1] if ordered else np.zeros((1, 1), np.float32)
                    total = before + self._later_order(period, gone, [*ordered, before], safety)
                ordered += [total] * self.review
            arrived = self.arrived[period] + ordered[period]
            due = self._due(period, ordered)
            served = serve(gone, self._played[period], arrived, due, self.terms.waits[0])
            gone = served.gone
            yield served

    def _later_order(self, now: int, gone: Matrix, ordered: list[Matrix], safety: Vector) -> Matrix:
        arrives = now + self.lead_time
        last = min(arrives + min(self.review, self.terms.shelf_life[0]), len(self.demand)) - 1
        for period in range(now, last + 1):
            gone = gone + self._means[period]
            if period < arrives and not self.terms.waits[0]:
                gone = np.minimum(gone, self.arrived[period] + ordered[period])
            if period < last and self._perishes:
                gone = np.maximum(gone, self._due(period, ordered))
        spread = self._spreads[now // self.review]
        need = gone - ordered[-1] + (_column(safety) * spread - self.arrived[last])

        # Small lots are rounded to the nearest. A large one is ordered once the stock runs low.
        least, pack = _column(self.terms.least_order), _column(self.terms.pack)
        pack = np.where(pack > 0, pack, spread / 1000 + 1e-9)
        order = np.ceil((need - np.minimum(pack / 2, spread)) / pack) * pack
        return np.maximum(order, least) * (need > np.minimum(least / 2, spread))

    def _due(self, period: int, ordered: list[Matrix]) -> Matrix:
        delivered = period - int(self.terms.shelf_life[0]) + 1
        return self.due[period] + ordered[delivered] if delivered >= 0 else self.due[period]

    @cached_property
    def _played(self) -> Matrix:
        return np.ascontiguousarray(self.demand[:, :, : self.played])

    @cached_property
    def _perishes(self) -> bool:
        return bool(self.terms.shelf_life[0] <= len(self.demand) or (self.due > 0).any())

    @cached_property
    def _means(self) -> Matrix:
        return self.demand.mean(axis=2, keepdims=True)

    @cached_property
    def _spreads(self) -> list[Matrix]:
        """For each order, `spread`. Even certain demand gets a little, to give steps a size."""
        spreads = []
        for now in range(0, len(self.demand) - self.lead_time, self.review):
            total = self.demand[now : now + self.covered].sum(axis=0)
            least = 1e-3 * total.mean(axis=1) + 1e-9
            spreads.append(np.maximum(total.std(axis=1), least)[:, None])
        return spreads


def _column(values: Vector) -> Matrix:
    return values.astype(np.float32)[:, None]


def _mean(draws: Matrix) -> Vector:
    return draws.mean(axis=1, dtype=float)
