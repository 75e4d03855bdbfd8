"""Orders placed ahead, orders that must last, and stock on hand."""

import numpy as np
import pandas as pd
import pytest
from examples import chain, daily
from hypothesis import given, settings
from hypothesis import strategies as st

import paastats as ps
from paastats._methods.registry import METHODS

OPTIONS = {"cu": 3, "co": 1, "time": "date"}
LAGGED = "demand ~ x + lag(demand, 1) + rolling(demand, 3)"
TWO = {"line": (LAGGED, "eto_normal"), "sample": ("demand ~ 1", "saa")}
DATA = daily(110)
TRAIN, TEST = DATA[:96], DATA[96:]
PLANS = TEST.drop(columns="demand")


def test_a_horizon_equals_lags_written_by_hand():
    formula = "demand ~ x + lag(demand, 3) + rolling(demand, 3)"
    by_hand = DATA.assign(a=DATA.demand.shift(6), b=DATA.demand.shift(4).rolling(3).mean())
    ahead = ps.paa([(formula, "eto_normal")], TRAIN, horizon=4, **OPTIONS)
    plain = ps.paa([("demand ~ x + a + b", "eto_normal")], by_hand[:96], **OPTIONS)
    np.testing.assert_allclose(ahead.predict(TEST), plain.predict(by_hand[96:]))


def test_a_cover_equals_totals_made_by_hand():
    totals = DATA[["x", "demand"]].rolling(3).sum().shift(-2).assign(date=DATA.date)
    totals["past"] = DATA.demand.shift(1)
    formula = "demand ~ x + rolling(demand, 1)"
    covered = ps.paa([(formula, "eto_normal")], TRAIN, cover=3, **OPTIONS)
    plain = ps.paa([("demand ~ x + past", "eto_normal")], totals[:94], **OPTIONS)
    with pytest.warns(ps.PaaWarning, match="2 of 14 rows"):
        orders = covered.predict(TEST)
    np.testing.assert_allclose(orders[:-2], plain.predict(totals[96:-2]))


def test_each_row_gets_the_shortest_horizon_that_known_demand_allows():
    fit = ps.paa(TWO, TRAIN, horizon=[1, 3, 7], **OPTIONS)
    each = {h: ps.paa(TWO, TRAIN, horizon=h, **OPTIONS) for h in (1, 3, 7)}
    expected = [each[h].predict(TEST).iloc[row] for row, h in enumerate([1, 3, 3, 7, 7, 7, 7])]
    np.testing.assert_allclose(fit.predict(PLANS[:7]), expected)
    np.testing.assert_allclose(fit.predict(TEST), each[1].predict(TEST))
    np.testing.assert_allclose(fit.at_horizon(3).predict(TEST), each[3].predict(TEST))
    assert list(fit.summary().tables["horizons"].index) == [1, 3, 7]
    with pytest.raises(ValueError, match="no horizon 2"):
        fit.at_horizon(2)


def test_horizons_can_share_fits(tmp_path):
    fit = ps.paa(TWO, TRAIN, horizon=range(1, 8), horizon_fits=3, **OPTIONS)
    weights = [tuple(fit.at_horizon(h).weights) for h in range(1, 8)]
    assert weights[1] == weights[2]
    assert len(set(weights[3:])) == 1
    assert len(set(weights)) == 3
    fit.at_horizon(5).save(tmp_path / "five.paa")
    assert (
        ps.load(tmp_path / "five.paa").predict(PLANS[:5]).iloc[4] == fit.predict(PLANS[:7]).iloc[4]
    )


@pytest.mark.parametrize("cv", [None, "loo", 4, "forward", ps.blocked(3)])
def test_neighbours_do_not_train_a_held_out_order(cv):
    """Row 50 covers 50 to 52 and is placed at 48, so it may know none of 49 to 52."""
    unknown = DATA.demand + 500 * DATA.index.isin(range(49, 53))
    before, after = (
        ps.paa([("demand ~ x", "eto_normal")], one, horizon=2, cover=3, cv=cv, **OPTIONS)
        for one in (DATA, DATA.assign(demand=unknown))
    )
    assert after.cv_orders.loc[50].item() == pytest.approx(before.cv_orders.loc[50].item())


def test_intervals_allow_for_the_overlap_of_totals():
    random, hits = np.random.default_rng(0), []
    true_cost = np.sqrt(7) * np.sqrt(2 / np.pi)  # of the median of seven standard normals' sum
    for _ in range(40):
        data = {"demand": random.normal(50, 1, 300)}
        fit = ps.paa([("demand ~ 1", "eto_normal")], data, cu=1, co=1, cover=7, cv=4)
        lower, upper = fit.conf_int(what="costs").iloc[0]
        hits.append(lower < true_cost < upper)
    assert np.mean(hits) >= 0.85  # as if the rows were independent, it would be about 0.65


CANDIDATES = {
    "explicit": {
        "own": ("demand ~ promo + lag(demand, 2) + ewm(demand, 2, 7)", "eto_normal"),
        "pooled": ps.candidate("demand ~ rolling(demand, 4)", "robust", half_life=5, pool=True),
        "state": ("demand ~ promo", "ets"),
    },
    "default": "demand ~ promo",
}
PANEL = chain(2, 90)
PAST, NEW = PANEL[PANEL.date < "2024-03-15"], PANEL[PANEL.date >= "2024-03-15"]


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
@pytest.mark.parametrize("kind", CANDIDATES)
@pytest.mark.parametrize(("horizon", "cover"), [(1, 1), (3, 1), (2, 3)])
def test_no_order_changes_with_demand_that_was_unknown_at_its_placing(kind, horizon, cover):
    ahead = {"horizon": horizon, "cover": cover, "cv": ps.forward(1, start=0.6)}
    fits = ps.paa(CANDIDATES[kind], PAST, by="shop", **ahead, **OPTIONS)
    before, day = fits.predict(NEW), (NEW.date - NEW.date.min()).dt.days

    @settings(max_examples=6)
    @given(st.integers(0, 9), st.sampled_from([["s0"], ["s1"], ["s0", "s1"]]), st.floats(0, 1e4))
    def check(first, shops, value):
        unknown = (day >= first) & NEW.shop.isin(shops)
        after = fits.predict(NEW.assign(demand=NEW.demand.mask(unknown, value)))
        placed_earlier = day - horizon < first
        np.testing.assert_allclose(after[placed_earlier], before[placed_earlier], rtol=1e-9)

    check()
    assert before[day < 10].notna().all()
    assert not np.allclose(fits.predict(NEW.assign(demand=1.0))[day == 9], before[day == 9])


@pytest.mark.parametrize("tag", [tag for tag in METHODS if not METHODS[tag]._needs_base])
def test_every_method_orders_ahead_for_a_cover(tag, tmp_path):
    import statsmodels.api as sm

    quick = {"n_estimators": 10}
    options = {"boosting": quick, "forest": quick, "statsmodels": {"model": sm.OLS}}.get(tag, {})
    data = DATA.assign(plan=100 + DATA.x)
    ahead = {"horizon": 2, "cover": 3, "cv": 2, "pack": 5}
    fit = ps.paa([ps.candidate("demand ~ plan", tag, **options)], data[:96], **ahead, **OPTIONS)
    fit.save(tmp_path / "fit.paa")
    with pytest.warns(ps.PaaWarning, match="2 of 14 rows"):
        orders = ps.load(tmp_path / "fit.paa", trusted=True).predict(data[96:])[:-2]
    assert orders.between(285, 365).all()  # three periods of about 105
    assert (orders % 5 == 0).all()


@pytest.mark.parametrize("tag", ["arima", "ets"])
def test_a_random_walk_needs_a_margin_that_grows_with_the_root_of_the_horizon(tag):
    walk = {"demand": 500 + np.cumsum(np.random.default_rng(0).normal(size=400))}
    model = ps.candidate("demand ~ 1", tag, **({"order": (0, 1, 0)} if tag == "arima" else {}))
    fit = ps.paa([model], walk, service_level=0.9, horizon=[1, 9], cv=ps.forward(1))
    margins = fit.predict(pd.DataFrame(index=range(9))).iloc[[0, 8]] - walk["demand"][-1]
    np.testing.assert_allclose(margins, [1.28, 3 * 1.28], rtol=0.15)


def test_stock_on_hand_comes_off_before_packs_and_the_cap():
    target = ps.paa(TWO, TRAIN, **OPTIONS).predict(TEST)
    stock = np.linspace(-20, 150, len(TEST))
    missing = (target - stock).clip(lower=0)
    fit = ps.paa(TWO, TRAIN, cap=90, **OPTIONS)
    for on_hand in ("stock", stock):
        orders = fit.predict(TEST.assign(stock=stock), on_hand=on_hand)
        np.testing.assert_allclose(orders, missing.clip(upper=90))
    packed = ps.paa(TWO, TRAIN, pack=6, **OPTIONS).predict(TEST, on_hand=stock)
    assert ((packed % 6 == 0) & ((packed - missing).abs() < 6)).all()
    np.testing.assert_allclose(fit.predict(TEST, on_hand=40), target - 40)


@pytest.mark.parametrize(
    ("on_hand", "words"), [("stok", "no column 'stok'"), (np.nan, "no finite"), ([1, 2], "14 rows")]
)
def test_bad_stock(on_hand, words):
    with pytest.raises(ValueError, match=words):
        ps.paa(TWO, TRAIN, **OPTIONS).predict(TEST, on_hand=on_hand)


@pytest.mark.parametrize("pool", [False, True])
def test_future_has_each_series_next_open_periods(pool):
    data = PAST[(PAST.date.dt.day_of_week < 5) & ((PAST.shop == "s0") | (PAST.date < "2024-03-14"))]
    own = [("demand ~ rolling(demand, 5)", "eto_normal")]
    fits = ps.paa(own, data, by="shop", horizon=[1, 2], pool=pool, **OPTIONS)
    week = fits.future(2)
    assert week.shop.tolist() == ["s0", "s0", "s1", "s1"]
    assert week.date.dt.day.tolist() == [15, 18, 14, 15]
    assert fits.predict(week).iloc[[0, 2]].tolist() == fits.predict().tolist()
    stock = pd.Series({"s1": 5, "s0": 1})
    np.testing.assert_allclose(fits.predict(on_hand=stock), fits.predict() - [1, 5])


def test_a_backtest_refits_on_what_was_known_when_the_order_was_placed():
    result = ps.backtest(TWO, DATA, start=80, step=50, horizon=[1, 4], cover=2, **OPTIONS)
    first = result.orders.index[0]
    fit = ps.paa(TWO, DATA[: first - 3], horizon=4, cover=2, **OPTIONS)
    with pytest.warns(ps.PaaWarning):
        expected = fit.predict(DATA[first - 3 :])[3:-1]
    np.testing.assert_allclose(result.orders["average"][result.horizon == 4], expected)
    totals = DATA.demand.rolling(2).sum().shift(-1)
    np.testing.assert_allclose(result.demand, totals[result.demand.index])
    assert list(result.summary().tables["horizons"].index) == [1, 4]


@pytest.mark.parametrize("refit", [True, False])
def test_updates_keep_the_horizons(refit):
    fit = ps.paa(TWO, TRAIN, horizon=[1, 3], **OPTIONS)
    same = ps.paa(TWO, DATA[:100], horizon=[1, 3], **OPTIONS) if refit else fit
    rows = PLANS[4:7] if refit else pd.concat([TEST[:4], PLANS[4:7]])
    updated = fit.update(TEST[:4], refit=refit)
    np.testing.assert_allclose(updated.predict(PLANS[4:7]), same.predict(rows)[-3:])


def test_order_intervals_ahead():
    fit = ps.paa(TWO, TRAIN, horizon=3, cover=2, **OPTIONS)
    with pytest.warns(ps.PaaWarning):
        table = fit.predict(TEST[:3], "confidence", resamples=10)[:2]
    assert (table.upper - table.lower).between(0.5, 40).all()


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (TRAIN, {"horizon": 200}, "horizon"),
        (TRAIN, {"horizon": 60}, "horizon"),
        (TRAIN, {"horizon": 0}, "horizon must be a whole number"),
        (TRAIN, {"horizon": []}, "horizon must list"),
        (TRAIN, {"cover": 1.5}, "cover must be a whole number"),
    ],
)
def test_bad_calls(data, options, words):
    with pytest.raises(ValueError, match=words):
        ps.paa(TWO, data, **options, **OPTIONS)


def test_covariates_must_be_there_for_every_covered_period():
    fit = ps.paa(TWO, TRAIN, cover=3, **OPTIONS)
    with pytest.raises(ValueError, match="2024-04-08"):
        fit.predict(PLANS[:2])


@pytest.mark.filterwarnings("error::paastats.PaaWarning")
def test_only_today_needs_a_stock_when_the_order_covers_later_rows():
    fit = ps.paa(TWO, TRAIN, cover=3, **OPTIONS)
    orders, empty = (fit.predict(PLANS[:3], on_hand=[one, np.nan, np.nan]) for one in (100, 0))
    np.testing.assert_allclose(orders, [empty.iloc[0] - 100, np.nan, np.nan])
    assert 285 < empty.iloc[0] < 365
