"""``censored=`` through the public functions: what it must never do, and what it works with."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from examples import cut_off, daily

import paastats as ps
from paastats._methods.registry import METHODS

pytestmark = pytest.mark.filterwarnings("ignore:.*the wanted quantile")
PLAIN = {"service_level": 0.8, "time": "date"}
OPTIONS = {**PLAIN, "censored": "out"}
LAGGED = "demand ~ x + lag(demand, 1) + rolling(demand, 3)"
TWO = {"line": (LAGGED, "quantreg"), "sample": ("demand ~ 1", "saa")}
MIXED = {**TWO, "all": ps.candidate(LAGGED, "robust", pool=True, half_life=10)}


def shop(rows=90, seed=0, size=1.0):
    truth = daily(rows, seed)
    stock = truth.demand.median() + np.random.default_rng([seed, 1]).normal(2, 6, rows)
    return cut_off(truth.assign(demand=size * truth.demand), size * stock)


DATA = shop()
TRAIN, TEST = DATA[:75], DATA[75:]
CHAIN = pd.concat(
    [shop(seed=seed, size=3.0**seed).assign(shop=name) for seed, name in enumerate("abc")],
    ignore_index=True,
)
PAST, NEW = CHAIN[CHAIN.date < TEST.date.min()], CHAIN[CHAIN.date >= TEST.date.min()]


@pytest.mark.parametrize(
    ("candidates", "options"),
    [(TWO, {}), (TWO, {"cover": 3, "horizon": 2}), (MIXED, {"by": "shop", "cv": 3})],
)
def test_with_no_row_flagged_nothing_changes(candidates, options):
    past, new = (
        one.assign(out=False) for one in ((PAST, NEW) if options.get("by") else (TRAIN, TEST))
    )
    plain, fit = (ps.paa(candidates, past, **one, **options) for one in (PLAIN, OPTIONS))
    pd.testing.assert_frame_equal(fit.evaluate(new), plain.evaluate(new), check_exact=True)
    assert str(fit.summary()) == str(plain.summary())


@pytest.mark.parametrize(
    "tag", sorted(set(METHODS) - {"given", "sklearn", "statsmodels", "structural"})
)
def test_every_method_orders_nearly_as_if_it_knew_demand(tag):
    truth = daily(200).assign(demand=lambda one: 100 + 8 * one.x)
    truth["demand"] += np.random.default_rng(3).normal(0, 10, 200)
    data = cut_off(truth, 100 + np.random.default_rng(4).normal(3, 8, 200))
    one, options = [("demand ~ x", tag)], {"cv": ps.forward(1), **PLAIN}
    known = ps.paa(one, truth, **options).fittedvalues.mean()
    found = ps.paa(one, data, censored="out", **options).fittedvalues.mean()
    assert abs(found - known) < 2.5  # fitted to sales, they order about 6 less


def test_a_method_of_ones_own_gets_demand_and_the_bounds(monkeypatch):
    seen = []

    class Own(ps.Policy):
        def fit(self, rows, demand, task):
            seen.append((rows.at_least, demand))
            return self

        def order(self, rows):
            return np.full(len(rows), 100.0)

    monkeypatch.setitem(METHODS, "own", Own)
    ps.paa([("demand ~ x", "own")], TRAIN, cv=2, **OPTIONS)
    at_least, demand = max(seen, key=lambda pair: len(pair[1]))
    np.testing.assert_array_equal(at_least, TRAIN.demand.where(TRAIN.out))
    np.testing.assert_array_equal(demand[~TRAIN.out], TRAIN.demand[~TRAIN.out])
    assert (demand[TRAIN.out] > TRAIN.demand[TRAIN.out]).all()


def test_held_out_orders_equal_a_fit_without_the_row():
    data, options = DATA[:25].drop(columns="date"), {"service_level": 0.6, "censored": "out"}
    candidates = [("demand ~ x", "quantreg"), ("demand ~ x", "eto_normal"), ("demand ~ 1", "saa")]
    held_out = ps.paa(candidates, data, cv="loo", **options).cv_orders
    for row in (data.out.idxmax(), data.out.idxmin()):
        refit = ps.paa(candidates, data.drop(index=row), cv=2, **options)
        np.testing.assert_allclose(held_out.loc[[row]], refit.predict_candidates(data.loc[[row]]))


@pytest.mark.parametrize("cover", [1, 2])
def test_a_held_out_order_ignores_the_rows_demand_and_flag(cover):
    candidates = {"own": ("demand ~ x", "quantreg")}
    candidates["all"] = ps.candidate("demand ~ x", "eto_normal", pool=True)
    changed = PAST.copy()
    changed.loc[[40, 130], ["demand", "out"]] = [[500.0, True], [20.0, False]]
    first, second = (
        ps.paa(candidates, one, by="shop", cv=3, cover=cover, **OPTIONS)["a"].cv_orders
        for one in (PAST, changed)
    )
    pd.testing.assert_series_equal(first.loc[40], second.loc[40])
    assert not np.allclose(first, second)


@pytest.mark.parametrize("horizon", [1, 3])
def test_an_order_ignores_sales_and_flags_that_came_after_it_was_placed(horizon):
    candidates = {**MIXED, "ets": ("demand ~ 1", "ets")}
    fit = ps.paa(candidates, PAST, by="shop", cv=2, horizon=horizon, **OPTIONS)
    day = (NEW.date - NEW.date.min()).dt.days
    before = fit.predict_candidates(NEW)
    for changed in (
        NEW.assign(out=NEW.out ^ (day >= 6)),
        NEW.assign(demand=NEW.demand + 9 * (day >= 6)),
    ):
        moved = ~np.isclose(fit.predict_candidates(changed), before, rtol=1e-12)
        assert not moved[day < 6 + horizon].any()
        assert moved[day == 6 + horizon][:, [0, 2, 3]].all()


def test_look_backs_read_more_than_the_sales_of_a_sold_out_row():
    fit = ps.paa([("demand ~ lag(demand, 1)", "given")], TRAIN, **OPTIONS)
    read, last = fit.predict(TEST).to_numpy(), DATA[74:-1]
    np.testing.assert_allclose(read[~last.out], last.demand[~last.out])
    assert (read[last.out] > last.demand[last.out]).all()
    whole = ps.paa([("demand ~ lag(demand, 1)", "given")], DATA, **OPTIONS)
    np.testing.assert_allclose(read, whole.fittedvalues[-15:])


def halved(values):
    return values / 2


def test_a_function_of_ones_own_may_stand_in_a_look_back():
    own, built_in = (
        ps.paa([(f"demand ~ lag({inner}, 1)", "given")], TRAIN, **OPTIONS).predict(TEST)
        for inner in ("halved(demand)", "demand / 2")
    )
    np.testing.assert_allclose(own, built_in)


def test_totals_are_estimated_period_by_period():
    """Nearly every week holds a stock-out, and so is censored."""
    random = np.random.default_rng(0)
    truth = daily(900).assign(demand=random.normal(100, 20, 900))
    data, weeks = cut_off(truth, 105), truth.demand.rolling(7).sum()
    for method in ("saa", "eto_normal", "ets"):
        fit = ps.paa([("demand ~ 1", method)], data, cover=7, cv=2, **OPTIONS)
        assert fit.fittedvalues.mean() == pytest.approx(weeks.quantile(0.8), rel=0.025)
    later = data.assign(date=data.date + pd.Timedelta(days=900))
    with pytest.warns(ps.PaaWarning, match="6 rows without demand"):
        table = ps.compare({"fit": fit, "plan": np.full(900, 745.0)}, later)
    true_cost = np.maximum(0.8 * (weeks - 745), 0.2 * (745 - weeks)).mean()
    assert table["second_cost"].iloc[0] == pytest.approx(true_cost, rel=0.15)


def test_a_pooled_scale_allows_for_each_series_stockouts():
    random = np.random.default_rng(0)
    truth = daily(400).assign(demand=random.normal(100, 20, 400))
    stocks = {"ample": 200, "tight": random.uniform(70, 120, 400)}
    data = pd.concat([cut_off(truth, one).assign(shop=name) for name, one in stocks.items()])
    pooled = [ps.candidate("demand ~ 1", "quantreg", pool=True)]
    orders = ps.paa(pooled, data, by="shop", cv=2, **OPTIONS).predict()
    np.testing.assert_allclose(orders, truth.demand.quantile(0.8), rtol=0.03)


@pytest.fixture(scope="module")
def chain():
    return ps.paa(MIXED, PAST, by="shop", cv=3, horizon=[1, 2], **OPTIONS)


def test_updates_equal_a_fresh_fit_or_a_longer_prediction(chain):
    first, rest = NEW[NEW.date < "2024-03-22"], NEW[NEW.date >= "2024-03-22"]
    kept = chain.update(first, refit=False)
    np.testing.assert_allclose(kept.predict(rest), chain.predict(NEW)[rest.index])
    fresh = ps.paa(MIXED, pd.concat([PAST, first]), by="shop", cv=3, horizon=[1, 2], **OPTIONS)
    np.testing.assert_allclose(chain.update(first).predict(rest), fresh.predict(rest))


def test_a_saved_fit_is_the_same(chain, tmp_path):
    weighted = [("demand ~ x", tag) for tag in ("ko", "knn", "tree")]
    forest = ps.candidate("demand ~ x", "forest", n_estimators=6)
    one = ps.paa([*weighted, forest], TRAIN, cv=2, **OPTIONS).update(TEST[:5], refit=False)
    for fit, new in ((chain, NEW), (chain["b"], NEW[NEW.shop == "b"]), (one, TEST[5:])):
        fit.save(tmp_path / "fit.paa")
        for again in (ps.load(tmp_path / "fit.paa"), pickle.loads(pickle.dumps(fit))):
            pd.testing.assert_frame_equal(again.evaluate(new), fit.evaluate(new))
    assert str(ps.load(tmp_path / "fit.paa").summary()) == str(one.summary())


def test_a_group_has_the_costs_that_the_whole_fit_reports(chain):
    table = chain.weights.set_index(["shop", "candidate"])
    np.testing.assert_allclose(chain["b"].cv_costs, table.loc["b", "cost"])


def test_neither_the_order_of_rows_and_candidates_nor_units_matter():
    fit = ps.paa(TWO, TRAIN, cv=3, **OPTIONS)
    turned = ps.paa(dict(reversed(TWO.items())), TRAIN[::-1], cv=3, **OPTIONS)
    np.testing.assert_allclose(turned.predict(TEST), fit.predict(TEST))
    grams = DATA.assign(demand=1e6 * DATA.demand)
    scaled = ps.paa(TWO, grams[:75], cv=3, **OPTIONS)
    np.testing.assert_allclose(scaled.predict(grams[75:]), 1e6 * fit.predict(TEST), rtol=1e-6)


def test_a_backtest_estimates_only_what_sold_out():
    test = ps.backtest(TWO, DATA, step=23, cv=2, **OPTIONS)
    rows = DATA.loc[test.demand.index]
    np.testing.assert_array_equal(test.demand[~rows.out], rows.demand[~rows.out])
    assert (test.demand[rows.out] > rows.demand[rows.out]).all()
    assert f"{rows.out.mean():.1%} of the rows sold out" in str(test.summary())


def test_compare_scores_a_fit_to_sales_on_the_same_demand():
    truth = daily(500).assign(demand=np.random.default_rng(0).normal(100, 20, 500))
    data, one = (
        cut_off(truth, np.random.default_rng(1).uniform(85, 125, 500)),
        [("demand ~ 1", "saa")],
    )
    fits = {"sales": ps.paa(one, data[:200], **PLAIN), "demand": ps.paa(one, data[:200], **OPTIONS)}
    estimated = ps.compare(fits, data[200:]).iloc[0]
    true = ps.compare(fits, data[200:].assign(truth=truth.demand), demand="truth").iloc[0]
    assert estimated["upper"] < 0
    assert estimated["gain"] == pytest.approx(true["gain"], rel=0.3)


def test_summaries_say_what_is_estimated(chain):
    truth = daily(600).assign(demand=np.random.default_rng(0).normal(100, 20, 600))
    data = cut_off(truth, np.random.default_rng(1).uniform(80, 140, 600))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = ps.paa([("demand ~ 1", "saa")], data, **OPTIONS)
    facts = fit.summary().tables["overview"]["value"]
    assert facts["Sold out"] == f"{data.out.mean():.1%} of rows"
    lost = 100 * (1 - data.demand.sum() / truth.demand.sum())
    assert float(facts["Lost demand"].strip("about %")) == pytest.approx(lost, rel=0.2)
    assert 10 < float(facts["Cost estimated"].strip("%")) < 60
    assert (
        chain.summary()
        .tables["overview"]["value"]["Sold out"]
        .startswith(f"{PAST.groupby('shop').out.tail(-3).mean():.1%}")
    )


@pytest.mark.parametrize("kind", ["Sundays", "promotions"])
def test_a_kind_of_day_that_always_sold_out_is_warned_of(kind):
    random = np.random.default_rng(0)
    truth = daily(280).assign(promotion=random.random(280) < 0.08)
    busy = truth.date.dt.day_of_week == 6 if kind == "Sundays" else truth.promotion
    truth["demand"] = random.normal(100, 10, 280) * np.where(busy, 3, 1)
    candidates = [("demand ~ promotion", "quantreg")]
    with pytest.warns(ps.PaaWarning, match="above nearly all stock ever held"):
        ps.paa(candidates, cut_off(truth, random.uniform(100, 160, 280)), **OPTIONS)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ps.paa(candidates, cut_off(truth, random.uniform(100, 400, 280)), **OPTIONS)


def test_a_quantile_above_all_stock_is_said_to_rest_on_a_model():
    truth = daily(300).assign(demand=np.random.default_rng(0).normal(100, 20, 300))
    with pytest.warns(ps.PaaWarning, match="above nearly all stock ever held"):
        fit = ps.paa([("demand ~ 1", "eto_normal")], cut_off(truth, 105), **OPTIONS)
    assert "rest on a model's tail" in " ".join(str(fit.summary()).split())

    busy = truth.assign(demand=truth.demand + 50 * (truth.x > 0.5))
    shops = {"ample": cut_off(truth, 130), "tight": cut_off(truth, 105), "busy": cut_off(busy, 135)}
    data = pd.concat([one.assign(shop=name) for name, one in shops.items()])
    for pool in (False, True):
        with pytest.warns(ps.PaaWarning, match="groups 'busy', 'tight': the wanted quantile"):
            ps.paa([("demand ~ I(x > 0.5)", "eto_normal")], data, by="shop", pool=pool, **OPTIONS)


def test_sold_out_rows_leave_no_standard_errors():
    policy = ps.paa([("demand ~ x", "eto_normal")], TRAIN, cv=2, **OPTIONS).policies["eto_normal"]
    assert "sold out" in " ".join(str(policy.summary()).split())
    for name in ("bse", "results"):
        with pytest.raises(AttributeError, match="sold out"):
            getattr(policy, name)


def test_the_flag_is_no_covariate_of_a_dot_and_may_be_spelt_in_many_ways():
    expected = ps.paa([("demand ~ x", "quantreg")], TRAIN, cv=2, **OPTIONS).predict(TEST)
    for flag in (
        TRAIN.out * 1,
        TRAIN.out.astype("boolean"),
        TRAIN.out.astype(str),
        TRAIN.out.astype("category"),
    ):
        fit = ps.paa([("demand ~ .", "quantreg")], TRAIN.assign(out=flag), cv=2, **OPTIONS)
        np.testing.assert_allclose(fit.predict(TEST[["date", "x"]]), expected)


@pytest.mark.filterwarnings("ignore:gaps=")
def test_added_zeros_and_rows_without_demand_need_no_flag():
    zeros = DATA.drop(index=[20, 33])
    fit = ps.paa(TWO, zeros, cv=2, gaps="zero", **OPTIONS)
    filled = DATA.copy()
    filled.loc[[20, 33], ["demand", "out"]] = [0.0, False]
    assert fit.cv_costs["sample"] == pytest.approx(
        ps.paa(TWO, filled, cv=2, **OPTIONS).cv_costs["sample"], rel=0.05
    )
    waiting = DATA.assign(demand=DATA.demand[:-1], out=DATA.out[:-1].astype("boolean"))
    assert ps.paa(TWO, waiting, cv=2, **OPTIONS).nobs == len(DATA) - 4


@pytest.mark.parametrize("flagged", [False, True])
def test_one_gross_error_does_not_inflate_the_other_rows(flagged):
    wrong = TRAIN.copy()
    wrong.loc[40, ["demand", "out"]] = [1e7, flagged]
    with_it, without = (
        ps.paa([("demand ~ x", "quantreg")], one, cv=2, **OPTIONS).predict(TEST)
        for one in (wrong, TRAIN)
    )
    np.testing.assert_allclose(with_it, without, rtol=0.03)


@pytest.mark.parametrize("method", ["eto_normal", "quantreg"])
def test_an_empty_shelf_says_nothing_of_demand(method):
    empty = DATA.index % 5 == 0
    data = DATA.assign(demand=DATA.demand.where(~empty, 0.0), out=DATA.out | empty)
    with_rows, without = (
        ps.paa([("log(demand) ~ x", method)], one, cv=2, **OPTIONS).predict(TEST)
        for one in (data, data[~empty])
    )
    np.testing.assert_allclose(with_rows, without, rtol=0.015)


@pytest.mark.parametrize(
    ("formula", "flag", "message"),
    [
        ("demand ~ x", True, "true in every row"),
        ("demand ~ x", np.arange(75) % 3, "must be true or false, but has 2"),
        (
            "demand ~ x",
            TRAIN.out.map({True: "yes", False: "no"}),
            "must be true or false, but has 'no'",
        ),
        ("demand ~ x", TRAIN.out.where(TRAIN.index != 5), "missing in 1 row of the data"),
        ("demand ~ x + out", TRAIN.out, "is an outcome and cannot be a covariate"),
        ("demand ~ lag(out, 1)", TRAIN.out, "lagged or not"),
    ],
)
def test_a_bad_flag_is_an_error(formula, flag, message):
    for candidates in (formula, [(formula, "quantreg")]):
        with pytest.raises(ValueError, match=message):
            ps.paa(candidates, TRAIN.assign(out=flag), **OPTIONS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censored": "sold"}, "no column 'sold'"),
        ({"censored": "demand"}, "is the response"),
        ({"censored": "date"}, "is the time"),
        ({"censored": TRAIN.out}, "name of a column"),
        ({"by": "out"}, "cannot be in by="),
        ({"cap": "out"}, "no cost or cap"),
        ({"weights_by": "~ out"}, "cannot be a covariate"),
    ],
)
def test_a_bad_option_is_an_error(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ps.paa(TWO, TRAIN, **OPTIONS | options)


def test_new_demand_needs_its_flag(chain):
    unflagged = NEW.drop(columns="out")
    for use in (chain.predict, chain.evaluate, chain.update):
        with pytest.raises(ValueError, match="'out'"):
            use(unflagged)
    assert chain.predict(unflagged.drop(columns="demand").groupby("shop").head(2)).notna().all()
