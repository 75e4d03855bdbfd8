"""The orders of any number of series, and what to expect of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._stock.budget import within_budget
from paastats._stock.lookahead import Lookahead
from paastats._stock.scores import even_scores
from paastats._stock.search import Sizes, best_safety, cheapest_order, order_for_service
from paastats._stock.shelf import Lots
from paastats._stock.terms import Terms

_FEWEST_AHEAD = 8  # periods that are played from the delivery on
_MOST_AHEAD = 128  # for the sake of a lot that sells slowly
_BLOCK = 64  # series at a time, which keeps a period's draws in the processor's cache
_PRICED = 24  # orders above 0 whose cost is computed, for each line under a budget
_OFFERED = 128  # among which the budget chooses. Their costs are interpolated


@dataclass(frozen=True)
class Demand:
    """`draw(series, scores)` gives an array of periods by series by draws.

    It makes them from independent normal `scores`, as periods by draws. `mean` is each series' mean
    demand in a period.
    """

    draw: Callable[[Indices, Matrix], Matrix]
    mean: Vector


@dataclass(frozen=True)
class Budgets:
    """`of_series` has each series' place among the `limits`."""

    limits: Vector
    of_series: Indices


@dataclass(frozen=True)
class Sheet:
    """`demand` and `service` are those expected from this delivery to the next.

    `stock` is what the delivery is expected to find, and `shadow_price` what one more unit of the
    series' budget would save.
    """

    order: Vector
    demand: Vector
    stock: Vector
    service: Vector
    shadow_price: Vector


def decide(
    terms: Terms, lots: Lots, demand: Demand, series: Indices, budgets: Budgets | None = None
) -> Sheet:
    """Order for the sorted `series`. The others get NaN."""
    count = len(terms.review)
    sheet = Sheet(*np.full((5, count), np.nan))
    offered, saved = np.zeros((2, count if budgets else 0, _OFFERED + 1))
    for block, ahead in _blocks(terms, lots, demand, series, _periods_to_play(terms, demand)):
        safety = None if ahead.terms.by_service[0] else best_safety(ahead)
        order = order_for_service(ahead) if safety is None else cheapest_order(ahead, safety)
        sheet.order[block] = order
        sheet.service[block] = ahead.service(order)
        sheet.stock[block] = ahead.stock_at_arrival()
        sheet.demand[block] = ahead.cycle_demand
        if budgets:
            offered[block], saved[block] = _savings(ahead, order, safety)

    if budgets:
        wanted = sheet.order.copy()
        for number, limit in enumerate(budgets.limits):
            own = series[budgets.of_series[series] == number]
            sheet.shadow_price[own] = 0.0
            if wanted[own] @ terms.uses[own] > limit:
                spent = offered[own] * terms.uses[own, None]
                choice, sheet.shadow_price[own] = within_budget(spent, saved[own], limit)
                sheet.order[own] = offered[own, choice]
        cut = series[sheet.order[series] != wanted[series]]
        for block, ahead in _blocks(terms, lots, demand, cut, terms.covered):
            sheet.service[block] = ahead.service(sheet.order[block])
    sheet.order[:] = _tidied(sheet.order, terms.pack)
    return sheet


def _periods_to_play(terms: Terms, demand: Demand) -> Indices:
    """Enough for three deliveries, and for the smallest lot to sell or expire twice over."""
    lasts = np.minimum(terms.least_order / np.maximum(demand.mean, 1e-9), terms.shelf_life)
    # A few lengths serve all series, so that they can be played together.
    doublings = np.ceil(np.log2(np.clip(2 * lasts, _FEWEST_AHEAD, _MOST_AHEAD) / _FEWEST_AHEAD))
    ahead = np.maximum(_FEWEST_AHEAD * 2**doublings, 3 * terms.review).astype(int)
    return np.where(terms.by_service, terms.covered, terms.lead_time + ahead)


def _blocks(
    terms: Terms, lots: Lots, demand: Demand, series: Indices, periods: Indices
) -> Iterator[tuple[Indices, Lookahead]]:
    """Series that are played together, and their lookahead."""
    life = np.minimum(terms.shelf_life, periods + 1)
    timing = [terms.lead_time, terms.review, life, terms.waits, terms.by_service, periods]
    kinds, kind = np.unique(np.column_stack(timing)[series], axis=0, return_inverse=True)
    for number, (lead_time, review, lasts, *_, length) in enumerate(kinds):
        # What was delivered earlier than this has expired when our order comes.
        scores = even_scores(length, slice(max(lead_time - lasts + 1, 0), lead_time + review))
        alike = series[kind.ravel() == number]
        arrived, due = lots.totals(alike, length)
        by_size = np.argsort(demand.mean[alike], kind="stable")  # similar ones take as many steps
        for start in range(0, len(alike), _BLOCK):
            places = by_size[start : start + _BLOCK]
            block = alike[places]
            draws = demand.draw(block, scores)
            yield block, Lookahead.of(terms.take(block), draws, arrived[:, places], due[:, places])


def _savings(ahead: Lookahead, order: Vector, safety: Vector | None) -> tuple[Matrix, Matrix]:
    """By series, orders from 0 to the best, and what each saves over ordering nothing."""

    def cost(quantity: Vector) -> Vector:
        if safety is not None:
            return ahead.cost(quantity, safety)
        # A stated service level does not weigh the cost of holding.
        return ahead.terms.shortage * ahead.shortages(quantity).sum(axis=0).mean(axis=1)

    sizes = Sizes.up_to(order, ahead)
    priced, offered = sizes.spaced(_PRICED), sizes.spaced(_OFFERED).T
    costs = [cost(priced[0])]
    for before, quantity in pairwise(priced):
        costs.append(costs[-1] if np.array_equal(quantity, before) else cost(quantity))
    saved = (costs[0] - np.array(costs)).T
    return offered, np.array(list(map(np.interp, offered, priced.T, saved)))


def _tidied(order: Vector, pack: Vector) -> Vector:
    """Three packs of 0.1 are 0.3, and not 0.30000000000000004."""
    return np.where(pack >= 1e-6, order.round(9), order)
