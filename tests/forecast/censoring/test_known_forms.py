"""Kaplan-Meier and the censored likelihoods, against R's survival package and scipy."""

import numpy as np
import pandas as pd
import pytest
from examples import cut_off
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import paastats as ps
from paastats._methods.parts.censored import censored_quantile
from paastats._methods.parts.quantiles import weighted_quantile

pytestmark = pytest.mark.filterwarnings("ignore:the wanted quantile")
LEVEL = 0.7


def shop(whole=False, rows=150):
    random = np.random.default_rng(1)
    x, day = random.normal(size=rows), np.array(list("abc"))[np.arange(rows) % 3]
    demand = random.gamma(8, np.exp(0.2 * x + 0.3 * (day == "b")))
    stock = random.uniform(4, 18, rows)
    if whole:
        demand, stock = np.round(demand), np.round(stock)
    return cut_off(pd.DataFrame({"x": x, "day": day, "demand": demand}), stock)


def fitted(data, formula, method, level=LEVEL, **options):
    one = {"one": ps.candidate(formula, method, **options)}
    return ps.paa(one, data, service_level=level, censored="out", cv=2)


@pytest.fixture
def in_r(rscript, tmp_path):
    def run(data, code):
        data.assign(seen=(~data.out).astype(int)).to_csv(tmp_path / "d.csv", index=False)
        start = f"library(survival); d <- read.csv('{(tmp_path / 'd.csv').as_posix()}')"
        return np.array(rscript(f"options(digits=15); {start}; {code}").split(), dtype=float)

    return run


def first_reaching(model, level, weights=""):
    """R code for the first time at which a curve reaches the level. R's quantile() may average."""
    return (
        f"f <- survfit(Surv(demand, seen) ~ 1, {model}{weights}); "
        f"cat(f$time[which(1 - f$surv >= {level} - 1e-12)[1]], '');"
    )


def test_saa_equals_survfit_with_ties_too(in_r):
    data, levels = shop(whole=True), [0.2, 0.5, 0.7, 0.8]
    expected = in_r(data, "".join(first_reaching("d", level) for level in levels))
    orders = [fitted(data, "demand ~ 1", "saa", level).predict().iloc[0] for level in levels]
    np.testing.assert_allclose(orders, expected)


def test_weighted_quantiles_equal_survfit(in_r):
    data, points = shop(), np.array([-0.8, 0.0, 0.6])
    code = [first_reaching(f"d[d$day == '{day}', ]", 0.5) for day in "abc"]
    for x in points:
        kernel = f", weights=dnorm((d$x - {x}) / sqrt(mean((d$x - mean(d$x))^2)) / 0.5)"
        code.append(first_reaching("d", 0.5, kernel))
    code += [first_reaching(f"d[order(abs(d$x - {x}))[1:40], ]", 0.5) for x in points]
    by_day, by_kernel, by_neighbours = in_r(data, "".join(code)).reshape(3, 3)

    days, near = pd.DataFrame({"day": list("abc")}), pd.DataFrame({"x": points})
    for method in ("tree", "cluster_saa"):
        np.testing.assert_allclose(fitted(data, "demand ~ day", method, 0.5).predict(days), by_day)
    kernel = fitted(data, "demand ~ x", "ko", 0.5, bandwidth=0.5)
    np.testing.assert_allclose(kernel.predict(near), by_kernel)
    neighbours = fitted(data, "demand ~ x", "knn", 0.5, n_neighbors=40)
    np.testing.assert_allclose(neighbours.predict(near), by_neighbours)
    # Each tree has a leaf for each day, and over all trees its rows count about equally.
    forest = fitted(data, "demand ~ day", "forest", 0.5, max_features=1.0, min_samples_leaf=5)
    np.testing.assert_allclose(forest.predict(days), by_day, rtol=0.04)


def test_likelihoods_equal_survreg(in_r):
    families = {"gaussian": "normal", "lognormal": "lognorm", "exponential": "expon"}
    cases = [
        (right, theirs, method, options)
        for right in ("1", "day + x")
        for theirs, method, options in [
            ("gaussian", "eto_normal", {}),
            *((theirs, "eto", {"dist": ours}) for theirs, ours in families.items()),
        ]
    ]
    cases += [
        ("1", "weibull", "eto", {"dist": "weibull_min"}),
        ("1", "logistic", "eto", {"dist": "logistic"}),
        ("1", "t", "eto", {"dist": "t", "fixed": {"df": 4}}),
    ]
    data = shop()
    code = "".join(
        f"f <- survreg(Surv(demand, seen) ~ {right}, d, dist='{theirs}');"
        f"cat(predict(f, d[1:6, ], type='quantile', p={LEVEL}), '');"
        for right, theirs, _, _ in cases
    )
    expected = in_r(data, code).reshape(-1, 6)
    for orders, (right, _, method, options) in zip(expected, cases, strict=True):
        fit = fitted(data, f"demand ~ {right}", method, **options)
        np.testing.assert_allclose(fit.predict(data[:6]), orders, rtol=1e-5)


@pytest.mark.parametrize("right", ["1", "x"])
@pytest.mark.parametrize("dist", ["gamma", "poisson", "nbinom"])
def test_families_that_survreg_lacks_reach_the_maximum(dist, right):
    data = shop(whole=dist != "gamma")
    y, out = data.demand.to_numpy(), data.out.to_numpy()

    def family(unknown):
        mean, shape = np.exp(unknown[0] + unknown[1] * data.x * (right == "x")), np.exp(unknown[2])
        if dist == "gamma":
            return stats.gamma(shape, scale=mean / shape)
        return (
            stats.poisson(mean)
            if dist == "poisson"
            else stats.nbinom(shape, shape / (shape + mean))
        )

    def misfit(unknown):
        one = family(unknown)
        if dist == "gamma":
            return -np.where(out, one.logsf(y), one.logpdf(y)).sum()
        return -np.where(out, one.logsf(y - 1), one.logpmf(y)).sum()

    best = optimize.minimize(misfit, [2.2, 0.1, 2.0], method="BFGS").x
    fit = fitted(data, f"demand ~ {right}", "eto", dist=dist)
    np.testing.assert_allclose(fit.predict(data), family(best).ppf(LEVEL), rtol=1e-4)
    if right == "1":
        found = getattr(stats, dist)(**fit.policies["one"].estimates)
        np.testing.assert_allclose(found.stats(), np.array(family(best).stats())[:, 0], rtol=1e-3)
    else:
        np.testing.assert_allclose(fit.policies["one"].params, best[:2], rtol=1e-4)


def test_a_level_that_always_sold_out_gets_a_finite_order_and_a_note():
    data = shop()
    data = data.assign(out=data.out | (data.day == "b"))
    fit = fitted(data, "demand ~ day", "eto_normal")
    order, sales = fit.predict(data[data.day == "b"]).iloc[0], data.demand[data.day == "b"]
    assert sales.quantile(LEVEL) < order < 4 * sales.mean()
    assert "for the likelihood to have a maximum" in " ".join(str(fit.summary()).split())


def test_beyond_the_curve_the_order_comes_from_the_tail():
    demand = np.random.default_rng(0).normal(100, 20, 2000)
    data = cut_off(pd.DataFrame({"demand": demand}), 105)
    order = fitted(data, "demand ~ 1", "saa", 0.8).predict().iloc[0]
    assert order == pytest.approx(stats.norm.ppf(0.8, 100, 20), abs=3)


@given(st.integers(0, 10**6), st.floats(0.05, 0.95))
def test_without_stockouts_kaplan_meier_is_the_weighted_quantile(seed, level):
    random = np.random.default_rng(seed)
    demand, weights = np.sort(random.poisson(5, 30) * 1.0), random.uniform(0.5, 1, (4, 30))
    found = censored_quantile(demand, np.full(30, np.nan), weights, level)
    np.testing.assert_array_equal(found, weighted_quantile(demand, weights, level))
