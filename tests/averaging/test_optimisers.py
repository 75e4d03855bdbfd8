"""Each optimiser against a brute-force search, or a program written another way."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from examples import cost, least_cost
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import paastats as ps
from paastats._averaging.weights import Newsvendor, Problem, resolve, solve

COSTS, BOUNDS = {"cu": 3, "co": 1}, (-0.3, 1.3)
seeds = st.integers(0, 10_000)


def sample(rows, columns, seed, whole=False):
    random = np.random.default_rng(seed)
    mean = 50 + 10 * random.normal(size=rows)
    noise = random.normal(size=(rows, columns)) * random.uniform(1, 5, columns)
    orders = mean[:, None] + random.normal(3, 3, columns) + noise
    demand = mean + 4 * random.standard_t(4, rows)
    return (orders.round(), demand.round()) if whole else (orders, demand)


def grid(steps=161):
    """Three weights within the bounds, one set a column."""
    first, second = (one.ravel() for one in np.meshgrid(*[np.linspace(*BOUNDS, steps)] * 2))
    weights = np.array([first, second, 1 - first - second])
    return weights[:, (weights[2] >= BOUNDS[0] - 1e-12) & (weights[2] <= BOUNDS[1] + 1e-12)]


def tail_mean(costs):
    """Of the worst tenth of 40 rows."""
    return np.sort(costs, axis=0)[-4:].mean(axis=0)


def kinked(order, demand):
    short = demand - order
    return np.max([-short, 3 * short, 10 * short - 35], axis=0)


def smooth(order, demand):
    return (order - demand) ** 2 + 5 * np.maximum(demand - order, 0)


def newsvendor(order, demand):
    return np.maximum(3 * (demand - order), order - demand)


PIECES = ps.piecewise([-10, -3, 1], [-5, 0])
CRITERIA = {
    "cvar": ({"risk": ps.cvar(0.9, 0.7)}, newsvendor, 0.7, tail_mean),
    "variance": ({"risk": ps.variance(0.2)}, newsvendor, 0.2, lambda c: c.var(axis=0)),
    "var": ({"risk": ps.value_at_risk(0.9, 0.8)}, newsvendor, 0.8, lambda c: np.sort(c, 0)[35]),
    "piecewise": ({"loss": PIECES}, kinked, 0, tail_mean),
    "piecewise cvar": ({"loss": PIECES, "risk": ps.cvar(0.9, 1)}, kinked, 1, tail_mean),
    "function": ({"loss": smooth}, smooth, 0, tail_mean),
    "kinked function": ({"loss": kinked}, kinked, 0, tail_mean),
    "function cvar": ({"loss": smooth, "risk": ps.cvar(0.9, 0.5)}, smooth, 0.5, tail_mean),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", CRITERIA)
def test_no_point_of_a_grid_is_better(name, seed):
    (orders, demand), (options, loss, share, risk) = sample(40, 3, seed), CRITERIA[name]

    def criterion(weights):
        costs = loss(orders @ weights, demand[:, None])
        return (1 - share) * costs.mean(axis=0) + share * risk(costs)

    fit = ps.average(orders, demand, bounds=BOUNDS, **COSTS, **options)
    assert criterion(fit.weights.to_numpy()[:, None]).item() == pytest.approx(fit.objective)
    assert 0.97 * criterion(grid()).min() <= fit.objective <= criterion(grid()).min() * (1 + 1e-6)
    assert fit.weights.between(BOUNDS[0] - 1e-9, BOUNDS[1] + 1e-9).all()
    assert fit.weights.sum() == pytest.approx(1)
    assert fit._record.solution.exact


def test_value_at_risk_of_many_candidates_equals_trying_every_exceedance():
    orders, demand = sample(12, 6, 0)
    lines = np.vstack([orders, -3 * orders])
    values = [
        linprog(
            np.eye(7)[-1],
            np.delete(np.c_[lines, -np.ones(24)], [a, b, a + 12, b + 12], axis=0),
            np.delete(np.r_[demand, -3 * demand], [a, b, a + 12, b + 12]),
            [[1] * 6 + [0]],
            [1],
            [BOUNDS] * 6 + [(0, None)],
        ).fun
        for a, b in combinations(range(12), 2)
    ]
    fit = ps.average(orders, demand, bounds=BOUNDS, risk=ps.value_at_risk(10 / 12, 1), **COSTS)
    assert fit.objective == pytest.approx(min(values), rel=1e-6)
    assert fit._record.solution.exact


def test_a_local_answer_says_so():
    fit = ps.average(*sample(40, 6, 0), risk=ps.variance(0.5), **COSTS)
    assert any("only a local optimum" in note for note in fit._record.solution.notes)
    assert not fit.frontier(points=2).exact.iloc[-1]


def test_a_loss_that_is_not_convex_is_refused():
    with pytest.raises(ValueError, match="not convex"):
        ps.average(*sample(40, 3, 0), loss=lambda order, demand: abs(order - demand) ** 0.5)


@pytest.mark.parametrize("limits", [0.5, (0.1, 0.3), (0.9, 2)])
def test_group_weights(limits):
    orders, demand = sample(40, 3, 1)
    groups = {"order_1": "ours", "order_2": "ours"}
    fit = ps.average(
        orders, demand, groups=groups, group_weights={"ours": limits}, bounds=BOUNDS, **COSTS
    )
    (low, high), weights = np.broadcast_to(limits, 2), grid()
    allowed = weights[:, (1 - weights[2] >= low - 1e-9) & (1 - weights[2] <= high + 1e-9)]
    least = cost(orders @ allowed, demand).mean(axis=0).min()
    assert 0.99 * least <= fit.objective <= least + 1e-9
    assert low - 1e-9 <= fit.weights.iloc[:2].sum() <= high + 1e-9


@given(seeds, st.integers(1, 5), st.booleans())
def test_best_subset_equals_trying_every_subset(seed, size, whole):
    orders, demand = sample(25, 6, seed, whole)
    least = min(least_cost(orders[:, one], demand, BOUNDS) for one in combinations(range(6), size))
    fit = ps.average(orders, demand, select=size, bounds=BOUNDS, **COSTS)
    assert fit.objective == pytest.approx(least, abs=1e-6)
    assert (fit.weights.abs() > 1e-9).sum() <= size


@pytest.mark.parametrize("options", [{}, {"select": 2}, {"risk": ps.cvar(0.8)}])
def test_resamples_equal_problems_with_repeated_rows(options):
    orders, demand = sample(30, 4, 0)
    counts = np.random.default_rng(0).multinomial(30, np.full(30, 1 / 30), 4)
    problem = Problem(orders, demand, Newsvendor(3, 1), BOUNDS, **options)
    for times, found in zip(counts, resolve(problem, 1.0 * counts, solve(problem)), strict=True):
        rows = np.repeat(np.arange(30), times)
        alone = solve(Problem(orders[rows], demand[rows], Newsvendor(3, 1), BOUNDS, **options))
        assert found.objective == pytest.approx(alone.objective)


def test_varying_weights_equal_separate_programs_for_each_level_of_a_factor():
    orders, demand = sample(300, 3, 0)
    level = np.arange(300) % 3
    orders[np.arange(300), level] = demand + np.random.default_rng(0).normal(0, 0.3, 300)
    data = pd.DataFrame({"level": level})
    fit = ps.average(orders, demand, data=data, weights_by="~ C(level)", bounds=BOUNDS, **COSTS)
    each = [least_cost(orders[level == k], demand[level == k], BOUNDS) for k in range(3)]
    assert fit.objective == pytest.approx(np.mean(each), abs=1e-6)


OPTIONS = [{}, {"shrink": 0.3}, {"select": 2}, {"risk": ps.cvar(0.8)}, {"loss": PIECES}]


@given(seeds, st.sampled_from(OPTIONS), st.permutations(range(5)))
def test_order_of_columns_changes_nothing_and_duplicates_share(seed, options, places):
    orders, demand = sample(15, 4, seed, whole=True)
    orders = orders[:, [0, 1, 2, 3, 0]]
    weights = ps.average(orders, demand, **COSTS, **options).weights.to_numpy()
    shuffled = ps.average(orders[:, places], demand, **COSTS, **options).weights
    np.testing.assert_allclose(shuffled, weights[places], atol=1e-9)
    assert weights[0] == weights[4]


@given(seeds, st.sampled_from(OPTIONS[:4]), st.sampled_from([1e-3, 1e6]))
def test_units_do_not_matter(seed, options, factor):
    orders, demand = sample(30, 4, seed)
    fit, scaled = (ps.average(k * orders, k * demand, **COSTS, **options) for k in (1, factor))
    np.testing.assert_allclose(scaled.weights, fit.weights, atol=1e-6)
