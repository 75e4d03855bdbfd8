"""Scores are what they say."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from feeds import LAGS, WAYS, chain, fit_to, told
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import paastats as ps

pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")
FLAT = [("y ~ 1", "eto_normal")]
ONE = chain(100, "a").assign(plan=55.0)
OPTIONS = {"cu": 3, "co": 1, "time": "t", "cv": 3}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("demand", [None, "y", "wanted"])
def test_compare_scores_totals_against_totals(demand):
    new = ONE[60:].assign(wanted=ONE.y + 5)
    rivals = {"fit": fit_to(ONE[:60], FLAT, cu=3, co=1, cover=3), "plan": "plan"}
    table, [warning] = told(ps.compare, rivals, new, demand=demand)
    totals = new[demand or "y"].rolling(3).sum().dropna()
    assert table.second_cost.item() == pytest.approx(3 * (totals - 55).mean())
    assert warning == "2 rows without demand or one of the orders left out: row 98, row 99"


@pytest.mark.parametrize("options", [{}, {"time": None}, {"by": "shop"}, {"cover": 2}])
def test_compare_leaves_out_training_rows(options):
    rivals = {"fit": fit_to(ONE[:60], FLAT, **options), "plan": "plan"}
    table, warnings = told(ps.compare, rivals, ONE[50:])
    assert warnings[0].startswith(f"10 of the {50 - ('cover' in options)} rows are training rows")
    assert_frame_equal(table, told(ps.compare, rivals, ONE[60:])[0])
    with pytest.raises(ValueError, match="training rows of 'fit'"):
        ps.compare(rivals, ONE[:60])


@pytest.mark.parametrize("time", ["t", None])
def test_other_data_with_the_same_dates_or_labels_is_new(time):
    rivals = {"fit": fit_to(ONE, FLAT, time=time), "plan": "plan"}
    assert ps.compare(rivals, chain(100, "a", seed=1).assign(plan=55)).rows.item() == 100


def test_rows_that_only_extend_the_history_are_new():
    fit = fit_to(ONE[:60])
    assert_frame_equal(fit.update(ONE[60:], refit=False).evaluate(ONE[60:]), fit.evaluate(ONE[60:]))


@pytest.mark.parametrize("way", WAYS)
def test_evaluate_warns_of_training_rows(way):
    data = chain()
    _, [warning] = told(fit_to(data[:150], **WAYS[way]).evaluate, data[120:])
    assert warning.startswith("the fit was trained on 30 of 60 rows")


@pytest.fixture(scope="module")
def ahead():
    return ps.backtest(LAGS, chain(), **OPTIONS, by="shop", horizon=[1, 2, 3], step=15)


def test_a_backtests_plot_counts_each_day_once(ahead):
    saved = (ahead.costs.selection - ahead.costs.average).sum() / 3
    assert ahead.plot().lines[0].get_ydata()[-1] == pytest.approx(saved)
    ax = ahead.plot(relative=False)
    totals = ahead.costs.average.groupby(ahead.horizon.to_numpy()).sum()
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(totals.mean())
    assert "mean of horizons 1 to 3" in ax.get_ylabel()
    assert "currency" in ax.get_ylabel()


def test_a_backtest_counts_each_row_once(ahead):
    rows = ahead.orders.index.nunique()
    assert len(ahead.orders) == 3 * rows
    assert (ahead.compare().rows == rows).all()
    assert ahead.summary().tables["overview"].value["Rows ordered"] == rows


def test_the_range_of_chance_does_not_shrink_with_more_horizons():
    axes = [fit_to(ONE, FLAT, horizon=ahead).plot("calibration") for ahead in (3, [1, 2, 3])]
    assert axes[0].get_title() == axes[1].get_title() == "Service level on 100 held-out rows"
    assert_allclose(*(ax.collections[0].get_paths()[0].vertices for ax in axes))
    levels = fit_to(ONE, FLAT, horizon=[1, 2, 3], service_level=[0.5, 0.9])
    assert (levels.evaluate().rows == 100).all()


def words(summary):
    return " ".join(str(summary).split())


def test_a_pooled_cost_is_money_per_100_units():
    data = chain()
    fits = fit_to(data, FLAT, cu=300, co=100, horizon=[1, 2], **WAYS["pooled"])
    per_unit = [fits[name].cv_costs.item() / rows.y.mean() for name, rows in data.groupby("shop")]
    text = words(fits.summary())
    assert f"{100 * np.mean(per_unit):.2f}" in text
    assert "per 100 units of each series' mean demand, in the currency" in text
    assert "percent" not in text


@pytest.mark.parametrize(
    ("options", "label"),
    [
        ({}, "per order, in units of demand (horizon 1)"),
        ({"cu": 3, "co": 1, "horizon": [2, 5]}, "in the currency of the unit costs (horizon 2)"),
        ({"horizon": [1, 2], "horizon_fits": 1}, "(mean of horizons 1 to 2)"),
        ({"cover": 3}, "per order for 3 periods"),
        ({"loss": ps.piecewise([-3, 1], [0])}, "in the units of the loss"),
    ],
)
def test_figures_name_their_unit_and_horizon(options, label):
    fit = fit_to(ONE, FLAT, **options)
    assert label in words(fit.summary())
    assert label in words(fit.plot("costs").get_xlabel())
    assert label in words(fit_to(ONE, FLAT, by="shop", **options).summary())


@pytest.mark.parametrize("options", [{"horizon": 2}, {"horizon": [1, 3], "cover": 2, "window": 30}])
def test_a_shop_that_closes_at_weekends_is_replayed_as_if_alone(options):
    data = chain(84, "ab")
    data = data[(data.shop == "a") | (data.t.dt.day_of_week < 5)]
    options = {**OPTIONS, **options, "step": 99}
    both = ps.backtest(FLAT, data, by="shop", start=56, **options)  # from a Monday
    assert both.weights.index[0] == pd.Timestamp("2024-02-26")
    # A window counts the dates of all groups.
    shop = data[data.shop == "b"]
    alone = ps.backtest(
        FLAT, shop, start=40, **options | ({"window": 22} if "window" in options else {})
    )
    assert_frame_equal(both.orders[both.groups.shop == "b"], alone.orders)


def test_a_backtest_goes_on_without_a_group_that_cannot_be_read():
    data = chain()
    twice = pd.concat([data, data[4:5].assign(y=1)])
    result, [warning] = told(ps.backtest, FLAT, twice, by="shop", step=20, **OPTIONS)
    assert warning.startswith("group 'b': left out of the backtest: column 't' has 2024-01-02")
    assert set(result.groups.shop) == {"a", "c"}
