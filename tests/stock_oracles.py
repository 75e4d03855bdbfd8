"""Exact answers for stock under Poisson demand, and our orders where that demand is known.

Holding costs 1. `benchmarks/stock.py` uses these too.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, stats
from scipy.special import ndtr

from paastats._stock.sheet import Demand, decide
from paastats._stock.shelf import Lots
from paastats._stock.terms import KEEPS, Terms

USUAL = {
    "lead_time": 0,
    "review": 1,
    "shelf_life": KEEPS,
    "waits": False,
    "holding": 1.0,
    "shortage": 9.0,
    "waste": 0.0,
    "service_level": np.nan,
    "pack": 1.0,
    "minimum": 0.0,
    "uses": 1.0,
}


def terms_for(count, **given):
    values = {
        name: np.asarray(given.get(name, usual), type(usual)) for name, usual in USUAL.items()
    }
    return Terms(**{name: np.broadcast_to(own, count) for name, own in values.items()})


def poisson(means):
    means = np.asarray(means, dtype=float)

    def draw(series, scores):
        distinct, which = np.unique(means[series], return_inverse=True)
        chances = ndtr(scores)[:, None]
        return stats.poisson.ppf(chances, distinct[:, None])[:, which]

    return Demand(draw, means)


def on_shelves(quantities):
    count = len(quantities)
    return Lots.on_shelf(np.arange(count), np.asarray(quantities, float), np.full(count, KEEPS))


@dataclass(frozen=True)
class LostSales:
    """A state is the shelf, by age with the oldest first, and then the orders on their way."""

    mean: float
    lead_time: int
    shortage: float
    shelf_life: int = 0
    waste: float = 0.0
    pack: int = 1

    @property
    def ages(self):
        return self.shelf_life or 1

    def period(self, shelf, demand):
        """What is left of each age, and the cost."""
        left = np.diff(np.maximum(shelf.cumsum(axis=1) - demand[:, None], 0), axis=1, prepend=0)
        lost = np.maximum(demand - shelf.sum(axis=1), 0)
        return left, self.shortage * lost + left.sum(axis=1) + self.waste * left[:, 0]

    def optimum(self):
        """The least mean cost and its policy, by relative value iteration."""
        level = self.shortage / (self.shortage + 1)
        orders = np.arange(int(stats.poisson.ppf(level, self.mean)) // self.pack + 3) * self.pack
        most = int(stats.poisson.ppf(level, self.mean * (self.lead_time + 1))) + 2 * self.pack + 3
        shape = (len(orders),) * self.shelf_life or (most,)
        shelves = np.array(list(itertools.product(*map(range, shape))))
        chances = np.zeros((len(shelves), np.prod(shape[1:] or shape)), np.float32)
        costs = np.zeros((len(shelves), 1), np.float32)
        for demand, chance in enumerate(stats.poisson.pmf(np.arange(40), self.mean)):
            left, cost = self.period(shelves, np.full(len(shelves), demand))
            kept = np.ravel_multi_index(left[:, 1:].T, shape[1:]) if self.shelf_life else left[:, 0]
            chances[np.arange(len(shelves)), kept] += chance
            costs[:, 0] += chance * cost

        values = np.zeros((len(shelves), len(orders) ** (self.lead_time - 1)), np.float32)
        while True:
            delivered = (
                values if self.shelf_life else values[np.minimum(shelves + orders, most - 1)]
            )
            expected = chances @ delivered.reshape(chances.shape[1], -1)
            expected = expected.reshape(len(shelves), -1, len(orders))
            gain = costs + expected.min(axis=2) - values
            values += 0.9 * gain  # a partial step, since packs may make the chain periodic
            values -= values.min()
            if np.ptp(gain) < 1e-3 * gain.mean():
                break
        best = orders[expected.argmin(axis=2)]

        def policy(states):
            shelf = np.ravel_multi_index(states[:, : self.ages].T, shape, mode="clip")
            coming = states[:, self.ages :] // self.pack
            return best[shelf, coming @ len(orders) ** np.arange(self.lead_time - 1)[::-1]]

        return float(gain.mean()), policy

    def our_policy(self):
        known = {}

        def policy(states):
            states = list(map(tuple, states.tolist()))
            if new := list(set(states) - set(known)):
                known.update(zip(new, self._our_orders(np.array(new)), strict=True))
            return np.array([known[state] for state in states])

        return policy

    def _our_orders(self, states):
        count, width = states.shape
        place = np.tile(np.arange(width), count)
        lots = Lots(
            series=np.repeat(np.arange(count), width),
            quantity=states.ravel() * 1.0,
            arrives=np.maximum(place - self.ages + 1, 0),
            expires=place + KEEPS * (not self.shelf_life),
        )
        terms = terms_for(count, **vars(self) | {"shelf_life": self.shelf_life or KEEPS})
        demand = poisson(np.full(count, self.mean))
        return decide(terms, lots, demand, np.arange(count)).order.astype(int)

    def cost_of(self, policy, shops, periods):
        """The mean in a period. Every policy meets the same demand."""
        random, costs = np.random.default_rng(0), []
        states = np.zeros((shops, self.ages + self.lead_time - 1), dtype=int)
        for _ in range(periods + 20):
            coming = np.column_stack([states[:, self.ages :], policy(states)])
            left, cost = self.period(states[:, : self.ages], random.poisson(self.mean, shops))
            states = np.column_stack([left[:, 1:], coming])
            if not self.shelf_life:
                states[:, 0] += left[:, 0]
            costs.append(cost)
        return np.mean(costs[20:])


def best_within_budget(costs, spent, budget, gap=1e-6):
    """The least total cost by scipy's `milp`. Both arrays have a row of choices for each line."""
    one_each = sparse.kron(sparse.eye(len(costs)), np.ones((1, costs.shape[1])))
    limits = [
        optimize.LinearConstraint(one_each, 1, 1),
        optimize.LinearConstraint(spent.reshape(1, -1), ub=budget),
    ]
    options = {"mip_rel_gap": gap}
    return optimize.milp(costs.ravel(), constraints=limits, integrality=1, options=options).fun
