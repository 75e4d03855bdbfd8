"""Money saved on real orders, the default's simple rule, single candidates and starting dates."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import paastats as ps

YAZ = ps.datasets.load_yaz()[100:200]
LONG = YAZ.melt(["date", "weekday"], ["fish", "lamb"], "item", "demand")
LONG["ordered"] = LONG["item"].map({"fish": 9, "lamb": 45})
LAMB = LONG[LONG["item"] == "lamb"]
CUT = YAZ.date.iloc[60]
CANDIDATES = {"linear": ("demand ~ weekday", "quantreg"), "flat": ("demand ~ 1", "saa")}
OPTIONS = {"cu": 3, "co": 1, "time": "date"}
FITS = ps.paa(CANDIDATES, LONG[LONG.date < CUT], by="item", **OPTIONS)
TEST, TEST_LAMB = LONG[LONG.date >= CUT], LAMB[LAMB.date >= CUT]


def costs(demand, orders):
    return np.maximum(3 * (demand - orders), orders - demand)


def test_evaluate_totals_the_money_by_group_and_overall():
    table = FITS.evaluate(TEST, baseline="ordered").set_index(["item", "policy"])
    saved = costs(TEST.demand, TEST.ordered) - costs(TEST.demand, FITS.predict(TEST))
    expected = {**saved.groupby(TEST["item"]).sum(), "All": saved.sum()}
    assert table.saved.xs("average", level="policy").to_dict() == pytest.approx(expected)
    assert table.total["All", "ordered"] == costs(TEST.demand, TEST.ordered).sum()
    assert list(table.loc["All"].index) == ["linear", "flat", "average", "ordered"]
    pair = ps.compare({"fit": FITS, "planner": "ordered"}, TEST).iloc[0]
    ends = table.loc[("All", "average"), ["lower", "upper"]]
    np.testing.assert_allclose(ends, len(TEST) * pair[["lower", "upper"]])
    alone = FITS["lamb"].evaluate(TEST_LAMB, baseline="ordered")
    pd.testing.assert_frame_equal(alone, table.loc["lamb"], check_names=False)
    plain = FITS["lamb"].evaluate(TEST_LAMB)
    pd.testing.assert_frame_equal(alone.loc[plain.index, plain.columns], plain)


def test_rows_without_an_order_are_left_out_for_all():
    rows = TEST_LAMB.assign(ordered=TEST_LAMB.ordered.mask(TEST_LAMB.weekday == "SAT"))
    with pytest.warns(ps.PaaWarning, match=r"'ordered' has no order in \d rows"):
        table = FITS["lamb"].evaluate(rows, baseline="ordered")
    known = rows.dropna()
    assert table.total["average"] == pytest.approx(costs(known.demand, FITS.predict(known)).sum())


def test_a_baseline_on_sold_out_rows_is_scored_like_a_policy():
    data = LAMB.assign(out=LAMB.demand >= 40, demand=LAMB.demand.clip(upper=40))
    fit = ps.paa({"flat": ("demand ~ 1", "saa")}, data[:60], censored="out", cv=2, **OPTIONS)
    table = fit.evaluate(data[60:].assign(average=fit.predict(data[60:])), baseline="average")
    assert data.out[60:].any()
    pd.testing.assert_series_equal(table.loc["average*"], table.loc["average"], check_names=False)


def test_each_level_saves_at_its_own_costs():
    fits = ps.paa(CANDIDATES, LAMB[:60], service_level=[0.5, 0.75], time="date")
    table = fits.evaluate(TEST_LAMB, baseline="ordered")
    in_money = FITS["lamb"].evaluate(TEST_LAMB, baseline="ordered").saved["average"]
    assert 4 * table.saved[0.75] == pytest.approx(in_money)


@pytest.mark.parametrize("options", [{}, {"horizon": [1, 2]}, {"gaps": "zero"}], ids=str)
def test_a_backtest_opens_with_the_money_saved(options):
    data = LONG.sample(frac=1, random_state=0)
    data["ordered"] += np.arange(len(data)) % 5
    result = ps.backtest(
        CANDIDATES, data, by="item", step=30, baseline="ordered", **OPTIONS, **options
    )
    rows = data.loc[result.orders.index]
    np.testing.assert_array_equal(result.orders.ordered, rows.ordered)
    saved = costs(rows.demand, rows.ordered) - costs(rows.demand, result.orders.average)
    saved /= len(options.get("horizon", [1]))  # a row counts once
    summary = result.summary()
    assert summary.tables["saving"].saved["ordered"] == pytest.approx(saved.sum())
    by_group = saved.groupby(rows["item"]).sum().to_dict()
    assert summary.tables["groups"].saved.to_dict() == pytest.approx(by_group)
    assert "money saved" in str(summary).splitlines()[2]
    assert summary.tables.keys()[:2] == ["overview", "policies"]


def test_a_backtest_draws_the_saving_on_one_rival():
    plt = pytest.importorskip("matplotlib.pyplot")
    result = ps.backtest(CANDIDATES, LAMB, step=30, baseline="ordered", **OPTIONS)
    for against, rival in [(None, "ordered"), ("flat", "flat")]:
        [line] = result.plot(against=against).lines
        saved = (result.costs[rival] - result.costs.average).cumsum()
        np.testing.assert_allclose(line.get_ydata(), saved)
    with pytest.raises(ValueError, match=r"no rival 'flot'.*'flat'"):
        result.plot(against="flot")
    plt.close("all")


@pytest.mark.parametrize(
    ("baseline", "error", "message"),
    [
        ("orderd", ValueError, "ordered"),
        (LAMB.ordered, TypeError, "name of the column"),
        ("empty", ValueError, "no order in any row"),
        ("weekday", ValueError, "weekday"),
    ],
    ids=range(4),
)
def test_a_bad_baseline_is_refused(baseline, error, message):
    data = LAMB.assign(empty=np.nan)
    with pytest.raises(error, match=message):
        ps.backtest(CANDIDATES, data, baseline=baseline, **OPTIONS)
    with pytest.raises(error, match=message):
        FITS.evaluate(data[60:], baseline=baseline)


@pytest.mark.parametrize(
    "start", [f"{CUT:%Y-%m-%d}", CUT, CUT.date(), np.datetime64(CUT), CUT.to_period("D")], ids=str
)
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_backtest_starts_at_a_date(start, zone):
    data = LAMB.assign(date=LAMB.date.dt.tz_localize(zone))
    result = ps.backtest(CANDIDATES, data, start=start, step=50, **OPTIONS)
    assert result.orders.index.equals(TEST_LAMB.index)


@pytest.mark.parametrize(
    ("start", "time", "error", "message"),
    [
        ("01/03/2014", "date", ValueError, "year first"),
        (datetime.date(2030, 1, 1), "date", ValueError, "They run from 2014-01"),
        ("2014-03-01", None, TypeError, "needs a column of dates"),
    ],
)
def test_a_bad_starting_date_is_refused(start, time, error, message):
    with pytest.raises(error, match=message):
        ps.backtest(CANDIDATES, LAMB, start=start, cu=3, co=1, time=time)


def test_compare_takes_single_candidates():
    fit = FITS["lamb"]
    table = ps.compare([fit, *fit.policies.values()], TEST_LAMB)
    means = fit.evaluate(TEST_LAMB)["mean"]
    assert table.gain["linear", "flat"] == pytest.approx(means["flat"] - means.linear)
    assert table.gain["fit_1", "flat"] == pytest.approx(means["flat"] - means.average)
    with pytest.raises(TypeError, match="not fitted yet"):
        ps.compare([fit, ps.candidate("demand ~ 1", "saa")], TEST_LAMB)


@pytest.mark.parametrize("horizon", [1, 9])
def test_the_default_opens_with_the_cheapest_simple_rule(horizon):
    fit = ps.paa("demand ~ 1", LAMB, horizon=horizon, **OPTIONS)
    demand, z = LAMB.demand, stats.norm.ppf(0.75)
    lags = [[*range(horizon, horizon + 8)], [*range(horizon, horizon + 28)]]
    lags.append([7 * weeks for weeks in range(1, 20) if 7 * weeks >= horizon][:12])
    windows = [pd.concat([demand.shift(lag) for lag in some], axis=1) for some in lags]
    rules = [w.mean(axis=1) + z * w.std(axis=1) for w in windows]
    rules += [window.quantile(0.75, axis=1) for window in windows]
    rows = fit.cv_orders.index
    best = min(rules, key=lambda orders: costs(demand, orders)[rows].mean())

    summary = fit.summary()
    own, rule = (line for _, line in summary.tables["simple_rule"].iterrows())
    assert own.cost == pytest.approx(fit.cross_fitted_cost)
    assert rule.cost == pytest.approx(costs(demand, best)[rows].mean())
    assert rule.service_level == pytest.approx((best >= demand)[rows].mean())
    text = " ".join(str(summary).split())
    assert text.index(f"The rule orders {rule.name}") < text.index("Underage cost")
    assert "no gain" not in text
    assert summary.tables.keys()[:2] == ["overview", "candidates"]


def test_without_time_the_simple_rule_is_the_normal_quantile_of_the_other_rows():
    table = ps.paa("demand ~ 1", LAMB, cu=3, co=1).summary().tables["simple_rule"]
    normal = ps.paa([("demand ~ 1", "eto_normal")], LAMB, cu=3, co=1)
    assert table.cost.iloc[1] == pytest.approx(normal.cv_costs.item())
    assert "simple rule" not in str(normal.summary())
