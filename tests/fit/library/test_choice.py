"""The default library: what it picks, and that it works on data of any kind."""

import numpy as np
import pandas as pd
import pytest
from examples import chain, counts, curve, daily

import paastats as ps

COSTS = {"cu": 3, "co": 1}
LAGGED = "demand ~ x + lag(demand, 1)"


def mostly_zero(data):
    return data.assign(demand=data.demand * (data.x > 0.5))


CASES = {
    "series": (LAGGED, daily(), "date", "a time series"),
    "no lags": ("demand ~ 1", daily(), "date", "a time series"),
    "lags without time": (LAGGED, daily(), None, "a time series"),
    "negative": (LAGGED, daily().assign(demand=lambda d: d.demand - 100), "date", "a time series"),
    "constant": (LAGGED, daily().assign(demand=5), "date", "a time series"),
    "closed on Sundays": ("demand ~ x", daily().query("index % 7 != 6"), "date", "a time series"),
    "monthly": (
        LAGGED,
        daily().assign(date=pd.period_range("2010-01", periods=120, freq="M")),
        "date",
        "a time series",
    ),
    "odd names": (
        "`sold (kg)` ~ .",
        daily().set_axis(["date", "C", "sold (kg)"], axis=1),
        "date",
        "a time series",
    ),
    "own offset": ("demand ~ x + offset(lag(demand, 1))", daily(), "date", "a time series"),
    "own transform": ("log(demand) ~ x", curve(), None, "without time"),
    "no intercept": ("demand ~ 0 + day + x", counts(60), None, "without time"),
    "zeros": (LAGGED, mostly_zero(daily()), "date", "a time series"),
    "all zero": ("demand ~ x", curve().assign(demand=0), None, "without time"),
    "continuous": ("demand ~ 1", curve(), None, "without time"),
    "counts": ("demand ~ 1", counts(60), None, "without time"),
    "short": (LAGGED, daily(12), "date", "a time series"),
}


@pytest.mark.filterwarnings("ignore:.*below zero")
@pytest.mark.filterwarnings("error::paastats.PaaWarning")
@pytest.mark.parametrize("case", CASES)
def test_orders_for_any_data_and_says_what_it_chose(case):
    formula, data, time, kind = CASES[case]
    fit = ps.paa(formula, data[:-4], time=time, cv=2, **COSTS)
    demand = data.iloc[:, -1]
    reach = 0.5 * np.ptp(demand) + 1e-6
    assert fit.predict(data[-4:]).between(demand.min() - reach, demand.max() + reach).all()
    assert kind in fit._record.setup.notes[0]
    assert fit.weights.min() >= 0


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_the_library_is_ordinary_candidates(engine):
    data, options = daily(30), {"time": "date", "engine": engine}
    library, fit = (
        ps.default_library(LAGGED, data, **options),
        ps.paa(LAGGED, data, **options, **COSTS),
    )
    assert ps.paa(library, data, **options, **COSTS, **library.options).weights.equals(fit.weights)
    assert library.reason in fit.summary().notes


def test_wide_data_gets_fewer_trees_and_folds():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(1000, 41))).add_prefix("x")
    narrow, wide = (ps.default_library("x0 ~ .", data.iloc[:, :width]) for width in (6, 41))
    assert wide.options["cv"] < narrow.options["cv"]
    assert wide["forest"].options["n_estimators"] < narrow["forest"].options["n_estimators"]


def test_explicit_options_come_first():
    assert ps.paa(LAGGED, daily(), time="date", shrink=1, **COSTS).weights.nunique() == 1
    fit = ps.paa(LAGGED, daily(), time="date", cv=2, **COSTS)
    assert fit.summary().tables["overview"].value["Validation"].startswith("2")


@pytest.mark.parametrize("term", ["lag(demand, 1 + 2)", "rolling(lag(demand, 3), 7)"])
def test_no_candidate_sees_later_demand_than_the_formula_does(term):
    data = daily()
    fit = ps.paa(f"demand ~ x + {term}", data[:100], time="date", cv=2, **COSTS)
    changed = data.assign(demand=data.demand + 50 * (data.index >= 105))
    before, after = (fit.predict_candidates(one[100:]) for one in (data, changed))
    pd.testing.assert_frame_equal(before.loc[:107], after.loc[:107])
    assert not before.equals(after)


def test_follows_a_trend_that_a_forest_cannot():
    data = daily(240).assign(demand=lambda d: d.demand + 0.5 * d.index)
    ours, forest = (
        ps.paa(one, data[:180], time="date", **COSTS).evaluate(data[180:])["mean"]["average"]
        for one in (LAGGED, [(LAGGED, "forest")])
    )
    assert ours < 0.3 * forest


@pytest.mark.parametrize("formula", ["demand ~ 1", LAGGED])
def test_one_huge_outlier_does_not_ruin_the_orders(formula):
    data = daily().assign(demand=lambda d: d.demand.mask(d.index == 60, 1e9))
    assert ps.paa(formula, data[:110], **COSTS).predict(data[110:]).between(80, 140).all()


def test_every_candidate_keeps_the_terms_that_were_written():
    library = ps.default_library("demand ~ x + lag(demand, 7)", mostly_zero(daily()), time="date")
    for one in library.values():
        assert "lag(demand, 7)" in one.formula
        assert "~ x +" in one.formula or "~ ns(x, 4) +" in one.formula


def test_groups_without_time_get_pooled_candidates():
    data = chain(3, 40)
    library = ps.default_library("demand ~ promo", data, by="shop")
    assert {one.pool for one in library.values()} == {True, False}
    orders = ps.paa("demand ~ promo", data, by="shop", **COSTS).predict(data)
    assert 0.65 < (orders >= data.demand).mean() < 0.9
