"""The best order of each series: that of least expected cost, or the least that gives a service."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from paastats._shared.arrays import Mask, Matrix, Vector
from paastats._stock.lookahead import Lookahead

_SAFETY_STEPS = (0.8, 0.4, 0.2)  # in standard deviations
_SAFETY_DRAWS = 128
_NEVER = -1e6  # a safety stock at which no later order is placed
_FINEST = 1 / 32  # of a standard deviation: finer steps are lost in the noise of the draws
_PARTS = 2**14  # of the largest order, for quantities without a pack
_TIE = 1e-6  # of a cost, which is summed in single precision


@dataclass(frozen=True)
class Sizes:
    """Each series may order 0, or from `fewest` to `most` times its `unit`."""

    unit: Vector
    fewest: Vector
    most: Vector

    @classmethod
    def up_to(cls, largest: Vector, ahead: Lookahead) -> "Sizes":
        pack, least = ahead.terms.pack, ahead.terms.least_order
        needed = largest > 0
        largest = np.maximum(largest, least)
        unit = np.where(pack > 0, pack, np.where(largest > 0, largest / _PARTS, 1.0))
        fewest, most = (np.ceil(size / unit * (1 - 1e-7)) * needed for size in (least, largest))
        return cls(unit, fewest, most)

    def spaced(self, count: int) -> Matrix:
        """0 and so many evenly spaced others, as orders by series. Some may be the same."""
        steps = np.linspace(self.fewest, self.most, count)
        return np.vstack([np.zeros(len(self.unit)), np.rint(steps) * self.unit])


def best_safety(ahead: Lookahead) -> Vector:
    """The safety stock with which the rule for later orders costs least on these draws."""
    rough = ahead.with_draws(_SAFETY_DRAWS)
    # Lost sales and waste both call for less than the newsvendor's, so the search leans down.
    safety = ndtri(np.clip(_critical_ratio(ahead), 0.01, 0.9999)) - _SAFETY_STEPS[0]
    least = rough.cost(None, safety)
    for step in _SAFETY_STEPS:
        for tried in (safety - step, safety + step):
            safety, least = _cheaper(safety, least, tried, rough.cost(None, tried))
    never = np.full(len(safety), _NEVER)
    return _cheaper(safety, least, never, rough.cost(None, never))[0]


def cheapest_order(ahead: Lookahead, safety: Vector) -> Vector:
    """The cost falls and then rises with the order, so halving steps find its minimum."""
    # The newsvendor's order is the largest that can pay, since it holds a spare unit just once.
    missing = np.sort(ahead.missing(), axis=1)
    rank = np.ceil(_critical_ratio(ahead) * missing.shape[1] - 1e-9).astype(int) - 1
    largest = np.where(rank >= 0, missing[np.arange(len(rank)), rank], 0.0)
    sizes = Sizes.up_to(largest.astype(float), ahead)

    def cost(units: Vector) -> Vector:
        return ahead.cost(units * sizes.unit, safety)

    best, least = sizes.most, cost(sizes.most)
    width = sizes.most - sizes.fewest
    step = np.where(width > 0, 2 ** np.floor(np.log2(np.maximum(width, 1))), 0)
    finest = np.maximum(_FINEST * ahead.spread / sizes.unit, 1)
    while (step >= finest).any():
        move = step * (step >= finest)
        for tried in np.clip([best - move, best + move], sizes.fewest, sizes.most):
            if (tried != best).any():
                best, least = _cheaper(best, least, tried, cost(tried))
        step = step / 2
    order = best * sizes.unit
    return order * _beats_nothing(ahead, order, safety)


def _beats_nothing(ahead: Lookahead, order: Vector, safety: Vector) -> Mask:
    """A lot that outlasts the review period costs much the same whether it comes now or next time.

    The draws' noise would decide, and an item that waited today could wait for ever. So the rule
    for later orders settles a close call, since it was chosen on the cost of all periods.
    """
    without = ahead.cost_by_draw(np.zeros(len(order)), safety)
    saved = without - ahead.cost_by_draw(order, safety)
    is_close = np.abs(saved.mean(axis=0)) < saved.std(axis=0) / np.sqrt(len(saved))
    outlasts = ahead.terms.least_order > ahead.cycle_demand
    pays = saved.mean(axis=0) > _TIE * without.mean(axis=0)
    return np.where(is_close & outlasts, ahead.rule_would_order(safety), pays)


def order_for_service(ahead: Lookahead) -> Vector:
    """The least that reaches the service level, or else the best service that an order can."""
    sizes = Sizes.up_to(ahead.missing().max(axis=1).astype(float), ahead)
    target = np.minimum(ahead.terms.service_level, ahead.service(sizes.most * sizes.unit))

    def is_enough(units: Vector) -> Vector:
        return ahead.service(units * sizes.unit) >= target - 1e-12

    least = _bisected(is_enough, sizes.fewest, sizes.most)
    return np.where(is_enough(np.zeros(len(least))), 0.0, least * sizes.unit)


def _bisected(is_enough: Callable[[Vector], Vector], low: Vector, high: Vector) -> Vector:
    """The least whole number from `low` to `high` that is enough, as `high` is."""
    while (low < high).any():
        middle = (low + high) // 2
        enough = is_enough(middle)
        low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
    return high


def _critical_ratio(ahead: Lookahead) -> Vector:
    terms = ahead.terms
    # Only a unit that lasts one period is sure to expire if it is left.
    spare = terms.holding + terms.waste * (terms.shelf_life == 1)
    return terms.shortage / np.maximum(terms.shortage + spare, 1e-300)


def _cheaper(best: Vector, least: Vector, tried: Vector, cost: Vector) -> tuple[Vector, Vector]:
    wins = cost < least * (1 - _TIE)
    return np.where(wins, tried, best), np.where(wins, cost, least)
