"""Orders for stock that carries over, where demand's distribution is known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from stock_oracles import LostSales, best_within_budget, on_shelves, poisson, terms_for

from paastats._stock.budget import within_budget
from paastats._stock.scores import even_scores
from paastats._stock.sheet import Budgets, Demand, decide
from paastats._stock.shelf import Lots
from paastats._stock.shop import Shop
from paastats._stock.terms import KEEPS


def sheet_for(means, stock=None, budgets=None, **terms):
    lots = Lots.none() if stock is None else on_shelves(stock)
    count = len(means)
    return decide(terms_for(count, **terms), lots, poisson(means), np.arange(count), budgets)


def test_value_iteration_finds_the_published_optimum():
    # Zipkin (2008), "Old and new methods for lost-sales inventory systems".
    assert LostSales(5, 2, shortage=4).optimum()[0] == pytest.approx(4.40, abs=0.01)


@pytest.mark.parametrize(
    "case",
    [
        LostSales(5, 3, shortage=4),
        LostSales(5, 1, shortage=39),
        LostSales(5, 2, shortage=9, shelf_life=2, waste=3),
        LostSales(5, 2, shortage=9, pack=6),
        LostSales(0.2, 2, shortage=19),
        LostSales(1, 1, shortage=19, pack=24),
    ],
    ids=str,
)
def test_lost_sales_cost_little_more_than_the_optimum(case):
    best, ours = (case.cost_of(one, 100, 60) for one in (case.optimum()[1], case.our_policy()))
    assert ours < 1.025 * best


@pytest.mark.parametrize(
    "case",
    [
        LostSales(0.2, 2, shortage=19, pack=6),
        LostSales(0.2, 4, shortage=9),
        LostSales(0.3, 4, shortage=4),
    ],
    ids=str,
)
def test_a_slow_seller_orders_when_the_optimum_does(case):
    states = np.outer(np.arange(3), np.eye(case.lead_time, dtype=int)[0])
    assert case.our_policy()(states).tolist() == case.optimum()[1](states).tolist()


@pytest.mark.parametrize(("lead_time", "shortage"), [(0, 4), (1, 9), (3, 19), (4, 4), (4, 39)])
def test_demand_that_waits_gets_the_base_stock(lead_time, shortage):
    level = stats.poisson.ppf(shortage / (shortage + 1), 5 * (lead_time + 1))
    position = np.arange(-10, 40)
    terms = {"lead_time": lead_time, "shortage": shortage, "waits": True}
    orders = sheet_for(np.full(50, 5), position, **terms).order
    assert np.array_equal(orders, np.maximum(level - position, 0))


@pytest.mark.parametrize("waits", [False, True])
def test_a_review_period_weighs_the_holding_of_every_period(waits):
    stock, demand = np.arange(80)[:, None], np.arange(120)
    totals = [stats.poisson.pmf(demand, 5 * period) for period in (1, 2, 3, 4, 5)]
    short = np.array([np.maximum(demand - stock, 0) @ chances for chances in totals])
    left = sum(np.maximum(stock - demand, 0) @ chances for chances in totals)
    costs = left + 9 * (short.sum(axis=0) if waits else short[-1])
    [order] = sheet_for([5], review=5, waits=waits).order
    assert costs[int(order)] < 1.002 * costs.min()


def test_what_lasts_one_period_is_a_newsvendors():
    sheet = sheet_for([20], [50], lead_time=0, shelf_life=1, waste=5)
    assert sheet.order == 0
    sheet = sheet_for([20], lead_time=2, shelf_life=1, waste=5)
    assert sheet.order == stats.poisson.ppf(9 / 15, 20)
    assert sheet.service == pytest.approx(stats.poisson.cdf(sheet.order, 20), abs=0.005)
    assert sheet.demand == pytest.approx(20, abs=0.05)


def test_the_stock_at_arrival_allows_for_lost_sales():
    chances = stats.poisson.pmf(np.arange(8), 10)
    sheet = sheet_for([5, 5], [8, 8], lead_time=2, waits=[False, True])
    assert sheet.stock == pytest.approx([chances @ (8 - np.arange(8)), -2], abs=0.03)


def test_a_spare_unit_that_nobody_will_want_is_not_ordered():
    def draw(series, scores):
        return poisson([20]).draw(series, scores) * (np.arange(len(scores)) == 0)[:, None, None]

    [order] = decide(terms_for(1), Lots.none(), Demand(draw, np.full(1, 20.0)), np.arange(1)).order
    assert order == stats.poisson.ppf(9 / 17, 20)  # it is held for the eight periods played


def test_a_lot_that_costs_more_to_hold_than_it_saves_is_never_ordered():
    assert sheet_for([5, 5], pack=[500, 50]).order.tolist() == [0, 50]


@pytest.mark.parametrize("size", [1e-3, 1, 1e6])
def test_quantities_without_a_pack_are_of_any_size(size):
    def draw(series, scores):
        return size * (100 + 10 * scores[:, None])

    terms, demand = terms_for(1, pack=0, waits=True, lead_time=1), Demand(draw, np.full(1, size))
    [order] = decide(terms, Lots.none(), demand, np.arange(1)).order
    assert order / size == pytest.approx(stats.norm.ppf(0.9, 200, 10 * 2**0.5), abs=0.3)


@pytest.mark.parametrize("aim", [{}, {"service_level": 0.9}])
@pytest.mark.parametrize(("mean", "pack"), [(0, 1), (0, 0), (7, 1), (0.7, 0)])
def test_certain_demand_is_ordered_exactly(mean, pack, aim):
    demand = Demand(lambda _, scores: mean + 0 * scores[:, None], np.full(1, mean))
    sheet = decide(terms_for(1, pack=pack, lead_time=1, **aim), Lots.none(), demand, np.arange(1))
    assert sheet.order == pytest.approx(mean, rel=1e-5)
    assert sheet.service == 1


@given(
    level=st.floats(0.3, 0.99),
    lead_time=st.integers(0, 3),
    review=st.integers(1, 3),
    stock=st.integers(0, 30),
)
def test_a_service_level_gets_the_least_order_that_reaches_it(level, lead_time, review, stock):
    terms = {"lead_time": lead_time, "review": review, "waits": True, "service_level": level}
    sheet = sheet_for([5], [stock], **terms)

    def service(order):
        return stats.poisson.cdf(stock + order, 5 * (lead_time + 1 + np.arange(review))).mean()

    assert sheet.service >= level
    assert sheet.service == pytest.approx(service(sheet.order), abs=0.02)
    assert sheet.order == 0 or service(sheet.order - 1) < level + 0.02


@given(seed=st.integers(0, 10**6))
def test_orders_keep_their_terms_whatever_else_is_on_the_sheet(seed):
    random = np.random.default_rng(seed)
    choices = {
        "lead_time": [0, 2],
        "shelf_life": [2, KEEPS],
        "pack": [0.5, 1, 6],
        "minimum": [0, 10],
        "service_level": [np.nan, np.nan, 0.9],
    }
    terms = terms_for(5, **{name: random.choice(some, 5) for name, some in choices.items()})
    lots, demand = on_shelves(random.integers(0, 9, 5)), poisson(random.choice([2, 5, 40], 5))
    orders = decide(terms, lots, demand, np.arange(5)).order
    assert (orders % terms.pack == 0).all()
    assert ((orders == 0) | (orders >= terms.minimum)).all()
    assert decide(terms, lots, demand, np.array([3])).order[3] == orders[3]


@given(seed=st.integers(0, 10**6), lines=st.integers(1, 12))
def test_a_budget_saves_as_much_as_an_integer_program(seed, lines):
    random = np.random.default_rng(seed)
    spent = random.uniform(1, 30, (lines, 1)) * np.arange(6)
    saved = np.column_stack([np.zeros(lines), random.uniform(0, 9, (lines, 5))]).cumsum(axis=1)
    budget = random.uniform(0, 1.2) * spent[:, -1].sum()
    choice, _ = within_budget(spent, saved, budget)
    assert spent[np.arange(lines), choice].sum() <= budget
    best = -best_within_budget(-saved, spent, budget)
    assert saved[np.arange(lines), choice].sum() >= 0.995 * best - 1e-9


def test_each_store_shares_out_its_own_budget():
    random, means = np.random.default_rng(0), np.tile([4, 9, 15, 30, 60], 3)
    terms = {
        "shelf_life": 1,
        "shortage": random.uniform(2, 20, 15),
        "uses": random.uniform(1, 3, 15),
    }
    budgets = Budgets(np.array([150, 1e6, 0]), np.repeat([0, 1, 2], 5))
    sheet, free = sheet_for(means, budgets=budgets, **terms), sheet_for(means, **terms)
    assert np.array_equal(sheet.order[5:], [*free.order[5:10], 0, 0, 0, 0, 0])
    assert (sheet.shadow_price[5:10] == 0).all()
    assert sheet.service == pytest.approx(stats.poisson.cdf(sheet.order, means), abs=0.005)

    gap = (
        poisson(means).draw(np.arange(5), even_scores(1, slice(0, 1)))[0][:, None]
        - np.arange(100)[:, None]
    )
    costs = np.maximum(terms["shortage"][:5, None, None] * gap, -gap).mean(axis=2)
    spent = terms["uses"][:5, None] * np.arange(100)
    best, more, less = (best_within_budget(costs, spent, limit) for limit in (150, 160, 140))
    assert sheet.order[:5] @ terms["uses"][:5] <= 150
    assert costs[np.arange(5), sheet.order[:5].astype(int)].sum() <= 1.005 * best
    assert 0.9 * (best - more) / 10 < sheet.shadow_price[0] < 1.1 * (less - best) / 10


def test_a_budget_that_just_holds_keeps_a_stated_service_level():
    free = sheet_for([5, 20], service_level=0.95, lead_time=2)
    budgets = Budgets(free.order.sum(keepdims=True), np.zeros(2, dtype=int))
    assert (
        sheet_for([5, 20], None, budgets, service_level=0.95, lead_time=2).order == free.order
    ).all()
    budgets = replace(budgets, limits=budgets.limits - 3)
    cut = sheet_for([5, 20], None, budgets, service_level=0.95, lead_time=2)
    assert cut.order.sum() == free.order.sum() - 3


@given(
    seed=st.integers(0, 10**6),
    lead_time=st.integers(0, 3),
    life=st.sampled_from([1, 2, 4, KEEPS]),
    waits=st.booleans(),
)
def test_the_shop_agrees_with_a_count_of_single_units(seed, lead_time, life, waits):
    demand, orders = np.random.default_rng(seed).integers(0, 9, (2, 25))
    terms = terms_for(1, lead_time=lead_time, shelf_life=life, waits=waits, waste=3)
    opening = Lots.on_shelf(np.zeros(2, int), np.array([4.0, 3.0]), np.array([life - 1, 0]))
    shop = Shop(terms, 1.0 * demand[:, None], opening, Lots.none())
    shelf, owed, expected = [0] * 3 + [life - 1] * 4, 0, []  # each unit's last period
    for period in range(25):
        shop.trade(np.ones(1, dtype=bool), np.array([period]), 1.0 * orders[[period]])
        delivered = orders[period - lead_time] if period >= lead_time else 0
        shelf += [period + life - 1] * delivered
        served = min(demand[period], max(len(shelf) - owed, 0))
        short, shelf = max(owed + demand[period] - len(shelf), 0), shelf[owed + demand[period] :]
        waste, owed = shelf.count(period), short * waits
        cost, shelf = 9 * short + len(shelf) + 3 * waste, shelf[waste:]
        expected.append([orders[period], delivered, served, short, len(shelf), waste, cost])
    assert np.array_equal(np.hstack(list(shop.record.values())), expected)
