"""Methods with a state, when orders are placed ahead or must last several periods."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from methods.cases import policy, problem
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

Z = stats.norm.ppf(0.75)


def autoregression(n, phi=0.7):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(0).normal(size=n))


def ahead(rows, horizon, cover=1):
    """The rows whose periods are all covered, with their columns summed."""
    sums = np.lib.stride_tricks.sliding_window_view(rows.x, cover, axis=0).sum(axis=2)
    return replace(rows.take(slice(len(sums))), x=sums, horizon=np.full(len(sums), horizon))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(2, 0, 1), (0, 1, 1)])
def test_arima_equals_the_forecasts_of_statsmodels(order):
    x = np.random.default_rng(1).normal(size=120)
    y = 50 + 2 * x + autoregression(120)
    rows, y, task = problem(x, y)
    rule = policy("arima", order=order).fit(rows, y, task)
    *coefficients, sd = rule.estimates.values()
    horizon = np.arange(1, 21)
    later = replace(rows.take(slice(100, None)), horizon=horizon)
    model = sm.tsa.SARIMAX(y[:100], rows.x[:100], order=order)
    forecast = model.filter([*rule.params, *coefficients, sd**2]).get_forecast(20, exog=later.x)
    assert_allclose(rule.order(later), forecast.predicted_mean + Z * forecast.se_mean, rtol=1e-6)


@pytest.mark.parametrize(("horizon", "cover"), [(1, 4), (3, 1), (5, 7)])
@pytest.mark.parametrize("closed", [False, True])
def test_the_total_of_an_autoregression_with_a_trend(horizon, cover, closed):
    period = np.flatnonzero(np.arange(120) % 7 < 6) if closed else np.arange(120)
    rows, y, task = problem(
        None, (50 + np.arange(120) / 10 + autoregression(120))[period], period=period
    )
    rows = replace(rows, shift=lambda at, steps: period[np.searchsorted(period, at) + steps])
    rule = policy("arima", trend="ct").fit(rows, y, replace(task, cover=cover))
    phi, sd = rule.estimates["ar.L1"], rule.estimates["sd"]
    line = rule.params[0] + rule.slope * period
    orders = rule.order(ahead(rows, horizon, cover).take(slice(10, None)))
    for row in range(10, 30):
        last, covered = row - horizon, slice(row, row + cover)
        steps = period[covered] - period[last]
        mean = (line[covered] + phi**steps * (y - line)[last]).sum()
        covariance = phi ** np.abs(steps - steps[:, None]) - phi ** (steps + steps[:, None])
        expected = mean + Z * sd * np.sqrt(covariance.sum() / (1 - phi**2))
        assert orders[row - 10] == pytest.approx(expected)


@pytest.mark.parametrize(("horizon", "cover"), [(6, 1), (1, 5), (28, 60)])
def test_the_total_under_simple_exponential_smoothing(horizon, cover):
    rows, y, task = problem(None, 100 + autoregression(300, phi=1) + np.arange(300) % 2)
    rule = policy("ets").fit(rows, y, replace(task, cover=cover))
    alpha, sd = rule.estimates["alpha"], rule.estimates["sd"]
    level = signal.lfilter([alpha], [1, alpha - 1], y)[200 - horizon]
    # A shock counts once in its own period, and alpha times in each later one.
    effects = [alpha * cover] * (horizon - 1) + [1 + alpha * later for later in range(cover)]
    expected = cover * level + Z * sd * np.linalg.norm(effects)
    assert rule.order(ahead(rows, horizon, cover))[200] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore")
def test_ets_widens_like_statsmodels():
    y = 100 + autoregression(300, phi=1).cumsum() / 9 + 4 * (np.arange(300) % 4)
    rows, y, task = problem(None, y + np.random.default_rng(1).normal(size=300))
    rule = policy("ets", trend="damped", seasonal_periods=4).fit(rows, y, task)
    later = replace(rows.take(slice(260, None)), horizon=np.arange(1, 41))
    model = sm.tsa.statespace.ExponentialSmoothing
    model = model(
        y[:260], trend=True, damped_trend=True, seasonal=4, initialization_method="heuristic"
    )
    forecast = model.filter(list(rule.estimates.values())[:4]).get_forecast(40)
    margin = rule.order(later) - replace(rule, margin=0.0).order(later)
    assert_allclose(margin / margin[0], forecast.se_mean / forecast.se_mean[0], rtol=0.02)


@pytest.fixture(scope="module")
def rules():
    rows, y, task = problem(None, 50 + autoregression(60))
    methods = [policy("arima"), policy("ets", seasonal_periods=3), policy("robust", half_life=3)]
    return rows, [method.fit(rows, y, task) for method in methods]


@given(st.integers(1, 9), st.integers(1, 5), st.integers(10, 40))
def test_an_order_reads_exactly_the_demand_that_is_known(rules, horizon, cover, changed):
    rows = ahead(rules[0], horizon, cover)
    history = replace(rows.history, demand=rows.history.demand + 9 * (np.arange(60) >= changed))
    for rule, holds_totals in zip(rules[1], [False, False, True], strict=True):
        rule = replace(rule, cover=cover)
        before, after = rule.order(rows), rule.order(replace(rows, history=history))
        first = changed + horizon + (cover - 1) * holds_totals
        assert_array_equal(before[:first], after[:first])
        assert before[first] != after[first]
        assert np.abs(before / cover - 50).max() < 15


def test_robust_has_a_margin_for_each_horizon():
    rows, y, task = problem(None, 50 + autoregression(6000, phi=0.95), level=0.9)
    mixed = replace(rows, horizon=1 + 13 * (rows.period % 2))
    method = policy("robust", half_life=3)
    together = method.fit(mixed, y, task)
    for horizon in (1, 14):
        placed = ahead(rows, horizon)
        orders = method.fit(placed, y, task).order(placed)
        assert (orders >= y).mean() == pytest.approx(0.9, abs=0.01)
        assert_allclose(together.order(placed), orders)
    assert (method.fit(rows, y, task).order(placed) >= y).mean() < 0.85


def test_overlapping_totals_do_not_narrow_a_kernel():
    totals = np.convolve(np.random.default_rng(0).normal(size=213), np.ones(14), "valid")
    rows, y, task = problem(np.arange(200.0), totals)
    naive, aware = (policy("ko").fit(rows, y, replace(task, cover=k)).bandwidth for k in (1, 14))
    assert aware > 10 * naive
