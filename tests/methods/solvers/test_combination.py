import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.solvers.problems import cost, primal
from numpy.testing import assert_allclose

from paastats._methods.solvers.combination import best_combinations

BOUNDS = [(0.0, 1.0), (-0.3, 1.3), (-np.inf, np.inf), (0.1, np.inf), (-np.inf, 0.6)]


def candidates(kind, demand, m, rng):
    n = len(demand)
    noisy = demand[:, None] + rng.normal(size=(n, m))
    return {
        "noisy": noisy,
        "whole": noisy.round(),
        "constant": np.tile(rng.integers(3, 9, m), (n, 1)).astype(float),
        "nearly constant": rng.normal(6, 1, m) - np.outer(demand > 6, rng.random(m)) / n,
        "dependent": noisy[:, :2] @ rng.dirichlet([1, 1], m).T,
        "wild": noisy * np.where(rng.random((n, m)) < 0.02, 1e4, 1),
    }[kind]


@given(
    st.integers(0, 10**6),
    st.sampled_from(["noisy", "whole", "constant", "nearly constant", "dependent", "wild"]),
    st.sampled_from(BOUNDS),
)
@settings(max_examples=60)
def test_resamples_equal_single_solves_and_highs(seed, kind, bounds):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(5, 150), rng.integers(2, 7)
    demand = rng.poisson(5, n).astype(float)
    orders = candidates(kind, demand, m, rng)
    counts = rng.multinomial(n, np.full(n, 1 / n), 40).astype(float)
    lower, upper = np.full(m, bounds[0]), np.full(m, bounds[1])
    weights = best_combinations(orders, demand, 3 * counts, counts, lower, upper)
    assert_allclose(weights.sum(axis=1), 1, atol=1e-9)
    assert ((weights >= lower) & (weights <= upper)).all()
    for found, count in zip(weights[:2], counts, strict=False):
        alone = best_combinations(orders, demand, 3 * count[None], count[None], lower, upper)
        assert_allclose(found, alone[0], 1e-6, 1e-6)
        best = primal(orders, demand, 3 * count, count, bounds=[bounds] * m)
        least = cost(demand - orders @ best, 3 * count, count)
        assert cost(demand - orders @ found, 3 * count, count) <= least + 1e-8 * (n + least)


def combine(orders, demand, lower=-np.inf, upper=np.inf, slope=1.0):
    slopes, ones = np.full((1, len(demand)), slope), np.ones(orders.shape[1])
    return best_combinations(orders, demand, 3 * slopes, slopes, lower * ones, upper * ones)[0]


def test_where_the_data_says_nothing_the_weights_are_equal():
    orders = np.random.default_rng(0).normal(size=(9, 3))
    assert_allclose(combine(orders[:, [0, 0, 0]], np.arange(9.0)), 1 / 3)
    assert_allclose(combine(np.zeros((9, 3)), np.zeros(9)), 1 / 3)
    assert_allclose(combine(orders, np.arange(9.0), slope=0.0), 1 / 3)
    assert_allclose(combine(orders, np.arange(9.0), 1 / 3, 1 / 3), 1 / 3)
    only_where_they_agree = np.eye(1, 9)
    orders[0], box = 4.0, (np.zeros(3), np.ones(3))
    slopes = (only_where_they_agree,) * 2
    assert_allclose(best_combinations(orders, np.arange(9.0), *slopes, *box), 1 / 3)
    assert combine(orders[:, :1], np.arange(9.0)) == [1]


def test_a_weight_at_its_bound_is_exact():
    demand = np.arange(9.0)
    assert combine(demand[:, None] + [1, 2, 3], demand, 0, 1).tolist() == [1, 0, 0]


@pytest.mark.parametrize("factor", [1e-3, 1e6])
def test_rescaling_keeps_tied_weights(factor):
    rng = np.random.default_rng(4)
    demand = rng.poisson(5, 40).astype(float)
    orders = candidates("constant", demand, 4, rng)
    assert_allclose(combine(factor * orders, factor * demand), combine(orders, demand), atol=1e-9)


def test_many_rows_reach_the_sample_quantile():
    demand = np.random.default_rng(1).normal(50, 5, 100_001)
    weights = combine(np.tile([40.0, 52.0, 60.0], (100_001, 1)), demand, 0, 1)
    expected = np.quantile(demand, 0.75, method="inverted_cdf")
    assert weights @ [40, 52, 60] == pytest.approx(expected, rel=1e-12)
