"""Series that learn from each other."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from examples import chain, cost, least_cost, quantile_regression
from hypothesis import given, settings
from hypothesis import strategies as st

import paastats as ps
from paastats._averaging.weights.pooling import PRIOR_ROWS
from paastats._methods.registry import METHODS

OPTIONS = {"cu": 3, "co": 1, "time": "date", "by": "shop"}
LAGGED = "demand ~ promo + rolling(demand, 7)"
MIXED = {
    "own": (LAGGED, "eto_normal"),
    "chain": ps.candidate(LAGGED, "quantreg", pool=True),
    "flat": ps.candidate("demand ~ promo + shop", "eto_normal", pool=True),
}
FORWARD = {"cv": ps.forward(3, start=0.4), "pool": True, **OPTIONS}
DATA = chain()
TRAIN, TEST = DATA[DATA.date < "2024-03-11"], DATA[DATA.date >= "2024-03-11"]


@pytest.fixture(scope="module")
def fits():
    return ps.paa(MIXED, TRAIN, **FORWARD)


def test_a_pooled_candidate_equals_one_regression_on_scaled_rows():
    data = DATA.assign(past=DATA.groupby("shop").demand.shift(1)).dropna()
    train, test = data[data.date < "2024-03-11"], data[data.date >= "2024-03-11"]
    size = train.groupby("shop").demand.mean()

    def columns(rows):
        return np.c_[np.ones(len(rows)), rows.promo, rows.past / rows.shop.map(size)]

    target = (train.demand / train.shop.map(size)).to_numpy()
    expected = columns(test) @ quantile_regression(columns(train), target, 0.75)
    pooled = ps.candidate("demand ~ promo + lag(demand, 1)", "quantreg", pool=True)
    orders = ps.paa([pooled], TRAIN, cv=2, **OPTIONS).predict(TEST)
    np.testing.assert_allclose(orders, expected * test.shop.map(size), rtol=1e-7)


def test_held_out_orders_equal_a_fit_to_the_earlier_dates(fits):
    held_out = pd.concat([fit.cv_orders for fit in fits.values()])
    first = TRAIN.date[held_out.index].min()
    fold = TRAIN[TRAIN.date.between(first, first + pd.Timedelta(days=5))]
    expected = ps.paa(MIXED, TRAIN[TRAIN.date < first], cv=2, **OPTIONS).predict_candidates(fold)
    np.testing.assert_allclose(held_out.loc[fold.index], expected, rtol=1e-7)


@settings(max_examples=8)
@given(st.sampled_from([None, 4, ps.blocked(3)]), st.integers(0, 24))
def test_no_series_tells_another_about_the_held_out_date(cv, day):
    data = chain(3, 25)
    hidden = data.date == data.date[day]
    pooled = [ps.candidate("demand ~ promo", "eto_normal", pool=True)]
    before, after = (
        pd.concat([fit.cv_orders for fit in ps.paa(pooled, one, cv=cv, **OPTIONS).values()])
        for one in (data, data.assign(demand=data.demand * (1 + 9 * hidden)))
    )
    np.testing.assert_allclose(after[hidden], before[hidden])


@pytest.mark.parametrize(
    "formula", [LAGGED, "log(demand) ~ log(lag(demand, 1))", "sqrt(demand) ~ ewm(sqrt(demand), 3)"]
)
def test_the_units_of_one_series_do_not_matter(formula):
    pooled = [ps.candidate(formula, "eto_normal", pool=True), (formula, "eto_residual")]
    factor = np.where(DATA.shop == "s1", 1000.0, 1.0)
    before, after = (
        ps.paa(pooled, one.loc[TRAIN.index], **FORWARD).predict(one.loc[TEST.index])
        for one in (DATA, DATA.assign(demand=DATA.demand * factor))
    )
    np.testing.assert_allclose(after, before * factor[TEST.index], rtol=1e-6)


def test_weights_are_the_pooled_optimum_and_each_series_is_shrunk_toward_it(fits):
    size = TRAIN[TRAIN.date >= "2024-01-08"].groupby("shop").demand.mean()
    orders = pd.concat([fit.cv_orders / size[key] for key, fit in fits.items()])
    demand = (TRAIN.demand / TRAIN.shop.map(size))[orders.index]
    bounds = (-np.log(63) / 15, 1 + np.log(63) / 15)
    least = least_cost(orders.to_numpy(), demand.to_numpy(), bounds)
    assert cost(orders @ fits.pooled_weights, demand).mean() == pytest.approx(least)

    fit = fits["s2"]
    own, share = TRAIN.demand[fit.cv_orders.index], 1 / (1 + PRIOR_ROWS / len(fit.cv_orders))
    unshrunk = (fit.weights - (1 - share) * fits.pooled_weights) / share
    least = least_cost(fit.cv_orders.to_numpy(), own.to_numpy(), bounds)
    assert cost(fit.cv_orders @ unshrunk, own).mean() == pytest.approx(least)


@pytest.mark.parametrize(
    "tag", [tag for tag, method in METHODS.items() if method._poolable and not method._needs_base]
)
def test_every_method_that_has_a_meaning_pools(tag):
    import statsmodels.api as sm

    quick = {
        "boosting": {"n_estimators": 20},
        "forest": {"n_estimators": 10},
        "statsmodels": {"model": sm.OLS},
    }
    pooled = ps.candidate("demand ~ promo", tag, pool=True, **quick.get(tag, {}))
    orders = ps.paa([pooled], TRAIN, cv=2, **OPTIONS).predict(TEST)
    ratio = (orders / TEST.demand).groupby(TEST.shop).mean()
    assert ratio.between(0.8, 1.7).all()


def test_a_method_that_follows_one_series_refuses():
    with pytest.raises(ValueError, match="no meaning as one model"):
        ps.candidate("demand ~ 1", "arima", pool=True)


def test_a_group_is_a_whole_fit(fits, tmp_path):
    own, fit = TEST[TEST.shop == "s1"], fits["s1"]
    expected = fits.predict(TEST)[own.index]
    fit.save(tmp_path / "one.paa")
    for one in (fit, ps.load(tmp_path / "one.paa"), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_allclose(one.predict(own.drop(columns="shop")), expected)
        np.testing.assert_allclose(one.update(own[:3], refit=False).predict(own[3:]), expected[3:])
        assert "those of all 4 groups" in " ".join(one.summary().notes)
    assert fit.update(own).nobs == fit.nobs + len(own)
    assert "promo" in str(fit.policies["chain"].summary())


def test_saving_keeps_all_groups(fits, tmp_path):
    updated = fits.update(TEST[TEST.date == "2024-03-11"], refit=False)
    updated.save(tmp_path / "all.paa")
    again, rest = ps.load(tmp_path / "all.paa"), TEST[TEST.date > "2024-03-11"]
    assert again.predict(rest).equals(updated.predict(rest))
    assert str(again.summary()) == str(updated.summary())


@pytest.mark.parametrize("candidates", [MIXED, [MIXED["own"], (LAGGED, "robust")]])
def test_an_update_without_a_refit_extends_the_history(candidates):
    fits = ps.paa(candidates, TRAIN, cv=3, **OPTIONS)
    expected, weights = fits.predict(TEST), fits.weights
    for _, day in TEST.groupby("date"):
        np.testing.assert_allclose(fits.predict(day.drop(columns="demand")), expected[day.index])
        fits = fits.update(day, refit=False)
    assert fits.weights.equals(weights)


def test_a_refit_equals_a_fit_to_all_rows(fits):
    early, late = TEST[TEST.date < "2024-03-15"], TEST[TEST.date >= "2024-03-15"]
    updated = fits.update(early, refit=False).update(late)
    pd.testing.assert_frame_equal(updated.weights, ps.paa(MIXED, DATA, **FORWARD).weights)


def test_new_groups_join_one_that_was_alone(fits):
    first = ps.paa(MIXED, TRAIN[TRAIN.shop == "s0"], **FORWARD)
    pd.testing.assert_frame_equal(first.update(TRAIN[TRAIN.shop != "s0"]).weights, fits.weights)


def test_a_series_that_training_never_saw_is_ordered_from_what_is_pooled(fits):
    twin = DATA[DATA.shop == "s1"].assign(shop="new")
    with pytest.warns(ps.PaaWarning) as caught:
        orders = fits.predict(twin)[8:]
    assert any("'new'" in str(w.message) and "what is pooled" in str(w.message) for w in caught)
    assert 0.8 < orders.mean() / twin.demand.mean() < 1.4


def test_late_short_and_ended_series_all_get_orders(tmp_path):
    keep = TRAIN.shop.map({"s0": "2024-01-01", "s1": "2024-02-20", "s2": "2024-03-02"})
    data = TRAIN[(TRAIN.date >= pd.to_datetime(keep)) | (keep.isna() & (TRAIN.date < "2024-01-20"))]
    fits = ps.paa(MIXED, data, **FORWARD)
    assert fits.predict(TEST[TEST.shop != "s3"]).gt(0).all()
    assert "too few rows" in fits["s2"].failures["own"]
    assert "no held-out row" in str(fits.summary())
    assert fits["s3"].weights.equals(fits.pooled_weights)
    for key, fit in fits.items():
        fit.save(tmp_path / "one.paa")
        assert str(ps.load(tmp_path / "one.paa").summary()) == str(fit.summary()), key


def test_a_group_that_cannot_join_does_not_stop_the_others():
    twice = pd.concat([TRAIN, TRAIN[TRAIN.shop == "s3"].tail(1)])
    with pytest.warns(ps.PaaWarning, match="group 's3': failed.*more than once"):
        fits = ps.paa(MIXED, twice, **FORWARD)
    assert fits.weights.equals(ps.paa(MIXED, TRAIN[TRAIN.shop != "s3"], **FORWARD).weights)


def test_a_mistake_in_the_call_is_an_error():
    with pytest.raises(ValueError, match="no column 'price'"):
        ps.paa([("demand ~ price", "ko")], TRAIN, **FORWARD)


def test_each_series_may_have_its_own_costs():
    data = DATA.assign(margin=DATA.shop.map({"s0": 1, "s1": 1, "s2": 9, "s3": 9}))
    fits = ps.paa(MIXED, data.loc[TRAIN.index], **FORWARD | {"cu": "margin"})
    orders = fits.predict_candidates(TEST)
    for margin in (1, 9):
        same = ps.paa(MIXED, TRAIN, **FORWARD | {"cu": margin}).predict_candidates(TEST)
        rows = data.margin[TEST.index] == margin
        np.testing.assert_allclose(orders[rows], same[rows])


@pytest.mark.parametrize(
    "option",
    [
        {"select": 1},
        {"weights_by": "~ promo"},
        {"risk": ps.cvar(0.9)},
        {"loss": ps.piecewise([-9, -3, 1], [-4, 0])},
        {"group_weights": {"data-driven": (0.4, 0.6)}},
        {"pack": 5, "cap": 300},
        {"shrink": 1},
    ],
    ids=lambda option: next(iter(option)),
)
def test_extensions_hold_for_every_series(option):
    fits = ps.paa(MIXED, chain(3, 30), **FORWARD, **option)
    weights = fits.weights.pivot(index="shop", columns="candidate", values="weight")
    orders = fits.predict(fits.future(1).assign(promo=1))
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert (weights.abs() > 1e-9).sum(axis=1).le(option.get("select", 3)).all()
    assert "group_weights" not in option or weights.chain.between(0.4 - 1e-9, 0.6 + 1e-9).all()
    assert "shrink" not in option or np.allclose(weights, 1 / 3)
    assert "pack" not in option or (orders % 5 == 0).all()


def test_the_summary_of_many_fits_one_screen():
    data = chain(60, 60)
    broken = (data.shop == "s7") & (data.date > "2024-01-25")
    data["demand"] *= np.where(broken, 1.1 ** (data.date.dt.day_of_year - 25), 1)
    steady = {"own": ("demand ~ promo", "eto_normal"), "chain": MIXED["flat"]}
    summary = ps.paa(steady, data, **FORWARD).summary()
    lines = str(summary).splitlines()
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 80
    assert summary.tables["groups"].concern.dropna().index.tolist() == ["s7"]
    assert len(summary.tables["groups"]) == 60


def test_copies_of_a_series_do_not_narrow_the_interval():
    one = chain(1, 120)
    widths = []
    for copies in (2, 12):
        data = pd.concat([one.assign(shop=shop) for shop in range(copies)], ignore_index=True)
        fits = ps.paa([MIXED["own"], ("demand ~ promo", "quantreg")], data, **FORWARD)
        gain = fits.summary().tables["average"].loc["gain"]
        widths.append(gain.upper - gain.lower)
    assert 0.8 < widths[1] / widths[0] < 1.1  # for independent rows it would be 0.41


def test_order_intervals(fits):
    day = TEST[TEST.date == "2024-03-11"]
    table = fits.predict(day, "confidence", resamples=10)
    assert ((table.upper - table.lower) / table.order).between(0.01, 0.6).all()
    with pytest.warns(ps.PaaWarning, match="too narrow"):
        fits["s0"].predict(day[:1], "confidence", resamples=10)


def test_a_backtest_equals_refits_by_hand():
    result = ps.backtest(MIXED, DATA, start=53, step=10, **FORWARD)
    assert result.groups.shop.equals(DATA.shop[result.groups.index])
    for cut in pd.to_datetime(["2024-03-01", "2024-03-11"]):
        new = DATA[DATA.date.between(cut, cut + pd.Timedelta(days=9))]
        fits = ps.paa(MIXED, DATA[DATA.date < cut], **FORWARD)
        np.testing.assert_allclose(result.orders["average"][new.index], fits.predict(new))
        np.testing.assert_allclose(result.weights.loc[cut], fits.pooled_weights)
    assert result.compare().rows.eq(80).all()


def test_a_backtest_of_groups_apart_equals_one_of_each():
    schedule = {"start": 53, "step": 10, "cu": 3, "co": 1, "time": "date"}
    own = [MIXED["own"], ("demand ~ promo", "quantreg")]
    together = ps.backtest(own, DATA, by="shop", **schedule)
    alone = ps.backtest(own, DATA[DATA.shop == "s2"], **schedule)
    pd.testing.assert_frame_equal(together.orders.loc[alone.orders.index], alone.orders)


def test_a_large_panel_trains_on_a_sample(monkeypatch):
    sizes = []

    class Counting(METHODS["saa"]):
        _most_pooled_rows = 50

        def fit(self, rows, demand, task):
            sizes.append(len(rows))
            return super().fit(rows, demand, task)

    monkeypatch.setitem(METHODS, "counting", Counting)
    ps.paa([ps.candidate("demand ~ 1", "counting", pool=True)], TRAIN, **FORWARD)
    assert sizes == [50] * 4


def test_workers_and_a_dask_cluster_change_nothing(fits, tmp_path):
    assert ps.paa(MIXED, TRAIN, n_jobs=2, **FORWARD).weights.equals(fits.weights)
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        remote = ps.paa(MIXED, TRAIN, **FORWARD)
        default = ps.paa("demand ~ promo", TRAIN, **OPTIONS)
    assert remote.predict(TEST).equals(fits.predict(TEST))
    assert default.predict(TEST).equals(ps.paa("demand ~ promo", TRAIN, **OPTIONS).predict(TEST))
