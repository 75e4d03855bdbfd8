"""The filter, the tail and the scoring_model, on demand whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from examples import cost, cut_off
from hypothesis import given
from hypothesis import strategies as st

import paastats as ps
from paastats._forecast.censoring.filter import FilterSettings, estimate_demand
from paastats._forecast.censoring.sales import Sales
from paastats._forecast.censoring.tail import tail_given_columns

pytestmark = pytest.mark.filterwarnings("ignore:the wanted quantile")


def filtered(sales, out, series=None):
    series = np.zeros(len(sales), dtype=int) if series is None else series
    day = np.arange(len(sales)) - np.searchsorted(series, series)
    return estimate_demand(sales, out, series, [day % 7], np.arange(len(sales)), FilterSettings())


def weekly(seed, rows, noise=0.15):
    random = np.random.default_rng(seed)
    level = 100 * np.exp(np.cumsum(random.normal(0, 0.01, rows)))
    mean = level * np.array([1, 0.8, 0.9, 1, 1.2, 1.6, 0.6])[np.arange(rows) % 7]
    return mean * (1 + noise * random.normal(size=rows))


@given(st.integers(0, 10**6), st.integers(1, 39), st.sampled_from([0.01, 1, 30]), st.booleans())
def test_an_estimate_needs_only_its_series_own_past(seed, cut, size, whole):
    random = np.random.default_rng(seed)
    sales = size * random.gamma(1, size=70) * (random.random(70) < 0.8)
    sales, out = np.round(sales) if whole else sales, random.random(70) < 0.5
    together = filtered(sales, out, np.repeat([0, 3], [30, 40]))
    alone = filtered(sales[30:][:cut], out[30:][:cut])
    for name in ("estimate", "draw"):
        np.testing.assert_allclose(together[name][30:][:cut], alone[name], rtol=1e-12)
        assert (together[name] >= sales).all()
        np.testing.assert_array_equal(together[name][~out], sales[~out])


def test_the_stretches_of_a_long_series_do_not_depend_on_the_rows_asked_for():
    demand = weekly(1, 2300)
    sales, out, rows = np.minimum(demand, 110), demand >= 110, np.array([5, 1399, 1400, 2250])
    some = estimate_demand(
        sales, out, np.zeros(2300, dtype=int), [np.arange(2300) % 7], rows, FilterSettings()
    )
    np.testing.assert_allclose(some["forecast"], filtered(sales, out)["forecast"][rows])


@pytest.mark.parametrize("stock_share", [0.9, 1.05])
def test_the_filter_finds_the_lost_demand(stock_share):
    demand = weekly(0, 800)
    stock = stock_share * np.r_[np.full(14, 150.0), (demand[:-14] + demand[7:-7]) / 2]
    sales, out = np.minimum(demand, stock), demand >= stock
    records = filtered(sales, out)
    for name in ("estimate", "draw"):
        assert (records[name] - sales).sum() == pytest.approx((demand - sales).sum(), rel=0.25)


@pytest.mark.parametrize("kind", ["normal", "skewed", "counts", "sparse", "signed"])
def test_draws_restore_the_upper_quantiles(kind):
    random = np.random.default_rng(0)
    x = random.uniform(1, 3, 4000)
    demand = {
        "normal": 50 * x + random.normal(0, 12, len(x)),
        "skewed": x * random.gamma(3, size=len(x)),
        "counts": random.poisson(2 * x) * 1.0,
        "sparse": x * random.gamma(2, size=len(x)) * (random.random(len(x)) < 0.5),
        "signed": 5 * x + random.normal(-10, 3, len(x)),
    }[kind]
    # The stock follows the covariate, as a planner's does.
    slope, start = np.polyfit(x, demand, 1)
    stock = start + slope * x + demand.std() * random.uniform(-0.2, 0.8, len(x))
    stock = np.round(stock) if kind == "counts" else stock
    sales = Sales(
        np.minimum(demand, stock), demand >= stock, np.full(len(x), np.abs(demand).mean())
    )
    tail = tail_given_columns(sales, x[:, None], sales.recorded, np.asarray, np.zeros(len(x), int))
    drawn = tail.completed(0.3)
    assert (drawn >= sales.recorded).all()
    assert kind != "counts" or (drawn % 1 == 0).all()
    for part in (x < 2, x >= 2):
        for value in np.quantile(demand[part], [0.8, 0.9]):
            assert np.mean(drawn[part] <= value) == pytest.approx(
                np.mean(demand[part] <= value), abs=0.06 if kind == "sparse" else 0.025
            )


def test_draws_reach_far_above_a_stock_that_nearly_always_ran_out():
    demand, zeros = np.random.default_rng(0).gamma(16, 3, 3000), np.zeros(3000, dtype=int)
    stock = np.quantile(demand, 0.08)
    sales = Sales(np.minimum(demand, stock), demand >= stock, np.full(3000, stock))
    tail = tail_given_columns(sales, np.ones((3000, 1)), sales.recorded, np.asarray, zeros)
    assert 0.5 < np.mean(demand <= np.quantile(tail.completed(0.3), 0.8)) < 0.9


@pytest.fixture(scope="module")
def rivals():
    """Orders of known merit, with a stock that they nearly always exceed."""
    random = np.random.default_rng(0)
    x, noise = random.normal(size=(2, 3000))
    truth = pd.DataFrame({"x": x, "demand": 100 + 15 * x + random.logistic(0, 6, len(x))})
    best = 108.3 + 15 * x
    orders = {"best": best, "high": best + 10, "low": best - 6, "noisy": best + 8 * noise}
    truth = truth.assign(**orders, flat=115.0)
    return truth, cut_off(truth, 103 + 15 * x + random.normal(0, 3, len(x))), [*orders, "flat"]


def test_estimated_costs_are_near_the_true_ones(rivals):
    truth, data, names = rivals
    true_costs = cost(truth[names], truth.demand, 0.8, 0.2).mean(axis=0)
    given = {name: (f"demand ~ {name}", "given") for name in names}
    fit = ps.paa(given, data, service_level=0.8, censored="out", cv=2)
    np.testing.assert_allclose(fit.cv_costs, true_costs, rtol=0.1)
    assert fit.cv_costs.idxmin() == "best"

    with pytest.warns(ps.PaaWarning, match="was trained on"):
        table = fit.evaluate(data).loc[names]
    np.testing.assert_allclose(table["mean"], true_costs, rtol=0.1)
    met = truth[names].ge(truth.demand, axis=0).mean()
    np.testing.assert_allclose(table["service_level"], met, atol=0.02)
    sold = truth[names].clip(upper=truth.demand, axis=0).sum() / truth.demand.sum()
    np.testing.assert_allclose(table["fill_rate"], sold, atol=0.005)

    pairs = ps.compare(names, data, demand="demand", censored="out", service_level=0.8)
    np.testing.assert_allclose(pairs.loc["best", "second_cost"], true_costs[1:], rtol=0.1)


def test_a_candidate_cannot_pull_the_estimate_toward_itself(rivals):
    """Were demand taken from the orders, the one that orders far too much would win."""
    _, data, _ = rivals

    def cost_of_best(shift):
        frame, names = data.assign(rival=data.best + shift), ["best", "rival"]
        table = ps.compare(names, frame, demand="demand", censored="out", service_level=0.8)
        assert table["gain"].iloc[0] > 0
        return table["first_cost"].iloc[0]

    np.testing.assert_allclose([cost_of_best(-15), cost_of_best(40)], cost_of_best(8), rtol=0.02)


def test_a_model_with_the_wrong_tail_does_not_win_by_it():
    random = np.random.default_rng(2)
    truth = pd.DataFrame({"demand": random.normal(100, 20, 1500)})
    candidates = {
        dist: ps.candidate("demand ~ 1", "eto", dist=dist) for dist in ("normal", "expon")
    }
    fit = ps.paa(candidates, cut_off(truth, 105), service_level=0.8, censored="out", cv=3)
    true_costs = cost(fit.cv_orders, truth.demand, 0.8, 0.2).mean(axis=0)
    np.testing.assert_allclose(fit.cv_costs, true_costs, rtol=0.15)
    assert fit.weights["normal"] > 0.95
