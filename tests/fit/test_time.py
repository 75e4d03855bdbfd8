"""Backtests, updates, and the options against noisy weights."""

import numpy as np
import pandas as pd
import pytest
from examples import TWO, cost, daily

import paastats as ps

LAGGED = {**TWO, "level": ("demand ~ x + offset(rolling(demand, 7))", "quantreg")}
OPTIONS = {"cu": 3, "co": 1, "time": "date"}


@pytest.fixture(scope="module")
def data():
    return daily(87)


def test_backtest_equals_refits_by_hand(data):
    result = ps.backtest(LAGGED, data.sample(frac=1, random_state=0), start=40, step=15, **OPTIONS)
    assert list(result.orders.index) == list(range(47, 87))
    for refit, cut in enumerate((47, 62, 77)):
        fit, new = ps.paa(LAGGED, data[:cut], **OPTIONS), data[cut : cut + 15]
        each, orders = fit.predict_candidates(new), result.orders.loc[new.index]
        np.testing.assert_allclose(orders["average"], fit.predict(new))
        np.testing.assert_allclose(orders["equal weights"], each.mean(axis=1))
        np.testing.assert_allclose(orders["selection"], each[fit.cv_costs.idxmin()])
        np.testing.assert_allclose(orders[list(LAGGED)], each)
        np.testing.assert_allclose(result.weights.iloc[refit], fit.weights)
    np.testing.assert_allclose(result.costs, cost(result.orders, data.demand[47:]))
    assert list(result.time) == list(data.date[47:])
    table = result.compare()
    assert table.gain["sample"] == pytest.approx(table.cost["sample"] - table.cost["average"])
    assert max(map(len, str(result.summary()).splitlines())) == 80


def test_backtest_with_a_window(data):
    result = ps.backtest(TWO, data, start=60, step=20, window=30, cu=3, co=1)
    expected = ps.paa(TWO, data[50:80], cu=3, co=1).predict(data[80:])
    np.testing.assert_allclose(result.orders["average"].loc[80:], expected)


def test_backtest_never_looks_ahead(data):
    formula = "demand ~ x + lag(demand, 1)"
    changed = data.assign(demand=data.demand + 500 * (data.index >= 70))
    before, after = (ps.backtest(formula, one, step=22, **OPTIONS) for one in (data, changed))
    np.testing.assert_allclose(after.orders["average"].loc[:70], before.orders["average"].loc[:70])


@pytest.mark.parametrize("options", [{"start": 1}, {"start": 1.5}, {"step": 0}])
def test_bad_backtests(data, options):
    with pytest.raises(ValueError, match=r"start|step"):
        ps.backtest(TWO, data, **OPTIONS, **options)


@pytest.mark.parametrize("candidates", [LAGGED, "demand ~ x + lag(demand, 1)"])
def test_update_equals_a_fit_to_all_rows(data, candidates):
    fit = ps.paa(candidates, data[:80], **OPTIONS)
    before = fit.weights
    updated, whole = fit.update(data[80:81]).update(data[81:]), ps.paa(candidates, data, **OPTIONS)
    pd.testing.assert_frame_equal(updated.cv_orders, whole.cv_orders)
    assert updated.weights.equals(whole.weights)
    assert fit.weights.equals(before)


def test_update_refuses_to_change_a_date_it_has(data):
    with pytest.raises(ValueError, match="2024-03-20"):
        ps.paa(LAGGED, data[:80], **OPTIONS).update(data[79:].assign(demand=1))


def test_tomorrow_needs_no_data_when_formulas_only_look_back(data):
    fit = ps.paa([("demand ~ lag(demand, 1)", "eto_normal")], data[:80], **OPTIONS)
    assert fit.predict().item() == fit.predict(data[80:81]).item()


def test_shrinkage_moves_toward_equal_weights(data):
    plain, shrunk = (ps.paa(LAGGED, data, shrink=share, **OPTIONS) for share in (0, 0.25))
    np.testing.assert_allclose(shrunk.weights, 0.75 * plain.weights + 0.25 / 3)


def test_recent_rows_count_more(data):
    early = data.index < 65
    data = data.assign(old=data.demand + 9 * ~early, new=data.demand + 9 * early)
    given = {name: (f"demand ~ {name}", "given") for name in ("old", "new")}
    assert ps.paa(given, data, **OPTIONS).weights.old == pytest.approx(1)
    assert ps.paa(given, data, half_life=7, **OPTIONS).weights.new == pytest.approx(1)


def test_two_rows_lost_at_the_same_hour_are_gaps_and_no_closure():
    hours = pd.DataFrame(
        {"t": pd.date_range("2024-01-01", periods=36, freq="h"), "y": np.arange(36)}
    )
    fit = ps.paa([("y ~ lag(y, 1)", "given")], hours.drop([2, 26]), cu=1, co=1, time="t")
    assert (fit.cv_orders.given == hours.y[fit.cv_orders.index] - 1).all()
