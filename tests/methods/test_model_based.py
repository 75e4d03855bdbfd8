"""Model-based methods against scipy, statsmodels and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from methods.cases import awkward, policy, problem
from numpy.testing import assert_allclose
from scipy import optimize, stats

Z = stats.norm.ppf(0.75)


def test_eto_normal_and_eto_residual_equal_statsmodels():
    rows, y, task = problem(*awkward("plain", 0)[:2])
    ols, method = sm.OLS(y, rows.x).fit(), policy("eto_normal")
    rule = method.fit(rows, y, task)
    assert_allclose(rule.order(rows), ols.fittedvalues + Z * ols.scale**0.5)
    margin = np.quantile(ols.get_influence().resid_press, 0.75, method="inverted_cdf")
    assert_allclose(
        policy("eto_residual").fit(rows, y, task).order(rows), ols.fittedvalues + margin
    )


def test_a_linear_spread_is_recovered_and_stays_positive():
    random = np.random.default_rng(0)
    x = random.uniform(-1, 1, 40_000)
    rows, y, task = problem(x, random.normal(50 + 10 * x, 5 + 3 * x))
    rule = policy("eto_normal", scale="~ x").fit(rows, y, task)
    assert_allclose([*rule.params, *rule.scale_params], [50, 10, 5, 3], atol=0.12)
    far = problem(np.array([-9.0]), [0])[0]
    assert rule.order(far) > far.x @ rule.params


@pytest.mark.parametrize(
    ("dist", "fixed", "theirs"),
    [
        ("norm", {}, {}),
        ("t", {}, {"loc": 60, "scale": 5}),  # from its own start, scipy stops short
        ("t", {"df": 3}, {"f0": 3}),
        ("chi2", {"scale": 1}, {"floc": 0, "fscale": 1}),
        ("lognorm", {"scale": 50}, {"floc": 0, "fscale": 50}),
        *((name, {}, {"floc": 0}) for name in ("invgamma", "expon", "chi2", "gamma", "lognorm")),
        (stats.weibull_min, {}, {"floc": 0}),
    ],
)
def test_continuous_families_equal_scipy(dist, fixed, theirs):
    y = 60 + 5 * np.random.default_rng(0).standard_t(5, 200)
    rule = policy("eto", dist=dist, fixed=fixed).fit(*problem(None, y))
    family = getattr(stats, dist) if isinstance(dist, str) else dist
    ours, reference = family(**rule.estimates), family(*family.fit(y, **theirs))
    assert ours.logpdf(y).sum() >= reference.logpdf(y).sum() - 1e-8
    assert rule.quantity == pytest.approx(ours.ppf(0.75))
    assert rule.quantity == pytest.approx(reference.ppf(0.75), rel=1e-4)


def test_count_families():
    y = np.random.default_rng(0).negative_binomial(3, 0.2, 200)
    case = problem(None, y, 0.9)
    assert policy("eto", dist="poisson").fit(*case).quantity == stats.poisson.ppf(0.9, y.mean())
    rule = policy("eto", dist="nbinom").fit(*case)
    best = optimize.minimize_scalar(
        lambda n: -stats.nbinom.logpmf(y, n, n / (n + y.mean())).sum(), bounds=(0.1, 50)
    )
    assert rule.estimates["n"] == pytest.approx(best.x, rel=1e-4)
    assert rule.quantity == stats.nbinom.ppf(0.9, **rule.estimates)
    geometric = policy("eto", dist="geom").fit(*problem(None, y + 1))
    assert geometric.estimates["p"] == pytest.approx(1 / (y.mean() + 1), rel=1e-3)


@pytest.mark.parametrize("dist", ["poisson", "nbinom", "gamma", "lognorm"])
def test_regressions_equal_statsmodels(dist):
    random = np.random.default_rng(0)
    x = random.normal(size=(200, 2))
    rows, y, task = problem(x, 1 + random.poisson(random.gamma(4, np.exp(1 + x[:, 0] / 2))))
    method = policy("eto", dist=dist)
    rule = method.fit(rows, y, task)
    if dist == "poisson":
        fit = sm.GLM(y, rows.x, sm.families.Poisson()).fit()
        orders = stats.poisson.ppf(0.75, fit.mu)
    elif dist == "nbinom":
        fit = sm.NegativeBinomial(y, rows.x).fit(disp=0, gtol=1e-8, maxiter=200)
        orders = stats.nbinom.ppf(
            0.75, 1 / fit.params[-1], 1 / (1 + fit.params[-1] * fit.predict())
        )
    elif dist == "gamma":
        fit = sm.GLM(y, rows.x, sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-12)
        a = stats.gamma.fit(y / fit.mu, floc=0)[0]
        orders = stats.gamma.ppf(0.75, a, scale=fit.mu / a)
    else:
        fit = sm.OLS(np.log(y), rows.x).fit()
        orders = np.exp(fit.fittedvalues + Z * fit.resid.std())
    assert_allclose(rule.params, fit.params[:3], atol=1e-5)
    assert_allclose(rule.order(rows), orders, rtol=1e-5)


@pytest.mark.parametrize("dist", ["poisson", "nbinom"])
def test_a_level_without_demand_orders_nothing(dist):
    closed = np.arange(42) % 7 == 0
    rows, y, task = problem(1.0 * closed, np.random.default_rng(0).poisson(9, 42) * ~closed)
    assert ((policy("eto", dist=dist).fit(rows, y, task).order(rows) == 0) == closed).all()


@pytest.mark.parametrize(
    ("dist", "bad", "words"),
    [
        ("gamma", 0, "above 0"),
        ("poisson", 1.5, "whole numbers"),
        ("weibull_min", -1, "starts at 0"),
    ],
)
def test_demand_outside_the_support(dist, bad, words):
    with pytest.raises(ValueError, match=words):
        policy("eto", dist=dist).fit(*problem(None, [3, 4, bad, 8]))


def test_ieo_minimises_the_empirical_cost():
    x, y, _ = awkward("plain", 0, n=60)
    quantile = np.quantile(y, 0.75, method="inverted_cdf")
    assert policy("ieo").fit(*problem(None, y)).quantity == quantile
    rows, y, task = problem(x[:, 0], y)
    rule = policy("ieo", dist="gamma").fit(rows, y, task)

    def cost(params):
        short = y - np.exp(rows.x @ params)
        return np.maximum(3 * short, -short).mean()

    search = optimize.minimize(cost, [3, 0], method="Nelder-Mead", tol=1e-10)
    assert cost(rule.params) <= search.fun + 1e-6


def series(gaps=(40, 41, 42, 90)):
    random, n = np.random.default_rng(0), 150
    x = random.normal(size=n)
    y = 100 + 2 * x + random.normal(size=n).cumsum() / 2 + random.normal(size=n)
    y += 3 * (np.arange(n) % 4)
    period = np.delete(np.arange(n), list(gaps))
    y[list(gaps)] = np.nan
    return x, y, period


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "options",
    [{"order": (1, 0, 0), "trend": "ct"}, {"order": (0, 1, 1), "seasonal_order": (1, 0, 0, 4)}],
)
def test_arima_equals_statsmodels_across_gaps(options):
    x, y, period = series()
    rows, demand, task = problem(x[period], y[period], period=period)
    orders = policy("arima", **options).fit(rows, demand, task).order(rows)
    settings = {"method": "nm", "maxiter": 5000, "xtol": 1e-6, "ftol": 1e-9}
    model = sm.tsa.ARIMA(y, x, **options)
    fit = model.fit(model.fit().params, method_kwargs=settings)
    forecast = fit.get_prediction()
    assert_allclose(
        orders[8:], (forecast.predicted_mean + Z * forecast.se_mean)[period][8:], atol=0.005
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("trend", [None, "add"])
def test_ets_is_close_to_statsmodels(trend):
    random = np.random.default_rng(0)
    seasons = random.normal(size=(75, 4)).cumsum(axis=0).ravel()
    y = 100 + seasons + random.normal(size=300).cumsum() / 2 + random.normal(size=300)
    rows, demand, task = problem(None, y)
    rule = policy("ets", trend=trend, seasonal_periods=4).fit(rows, demand, task)
    fit = sm.tsa.ETSModel(y, trend=trend, seasonal="add", seasonal_periods=4).fit(disp=False)
    assert rule.estimates["alpha"] == pytest.approx(fit.alpha, abs=0.05)
    # The two treat the start differently, which matters less and less.
    assert np.abs(rule.order(rows) - fit.fittedvalues - Z * fit.mse**0.5)[150:].mean() < 0.15


def test_ets_is_simple_exponential_smoothing():
    rows, y, task = problem(None, series(gaps=())[0].cumsum() + np.arange(150) % 2)
    rule = policy("ets").fit(rows, y, task)
    level = rule.order(rows) - Z * rule.estimates["sd"]
    assert_allclose(np.diff(level)[40:], rule.estimates["alpha"] * (y - level)[40:-1], atol=1e-6)


@pytest.mark.parametrize(("tag", "options"), [("ets", {}), ("arima", {"order": (1, 1, 0)})])
def test_an_order_reads_only_earlier_demand(tag, options):
    x, y, period = series()
    rows, demand, task = problem(x[period], y[period], period=period)
    rule = policy(tag, **options).fit(replace(rows, history=None), demand, task)
    changed = replace(rows.history, demand=demand + 50 * (np.arange(len(demand)) >= 60))
    before, after = rule.order(rows), rule.order(replace(rows, history=changed))
    assert_allclose(before[:61], after[:61])
    assert after[61] > before[61] + 1
    assert abs(before[0] - demand[0]) < 15
