"""Feeds repeat and correct themselves."""

import warnings

import numpy as np
import pandas as pd
import pytest
from feeds import LAGS, WAYS, chain, fit_to, told
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import paastats as ps

pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")
ONE = chain(shops="a")
TRACKING = [ps.candidate("y ~ 1", "robust", half_life=5)]


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("way", WAYS)
def test_rows_that_come_again_are_passed_over(way, refit):
    data = chain()
    fits = fit_to(data[:150], **WAYS[way]).update(data[150:153], refit=False)
    # As text, with other labels, and with the new day twice.
    feed = pd.concat([data[141:156], data[153:156]], ignore_index=True).astype(str)
    once = fits.update(data[153:156], refit=refit).predict(data[156:])
    assert_series_equal(fits.update(feed, refit=refit).predict(data[156:]), once)


@pytest.mark.parametrize("change", [{"y": 51.5}, {"x": 9}, {"y": np.nan}])
def test_a_changed_row_needs_replace(change):
    with pytest.raises(ValueError, match=r"demand of 2024-02-18, and row 48 and 1 more.*replace"):
        fit_to(ONE[:50]).update(ONE[48:51].assign(**change), refit=False)


@pytest.mark.parametrize("way", WAYS)
def test_a_changed_row_of_one_group_is_not_dropped_in_passing(way):
    data = chain()
    with pytest.raises(ValueError, match="replace=True"):
        fit_to(data[:150], **WAYS[way]).update(
            data[147:153].assign(y=data.y.mask(data.index == 148, 1))
        )


def test_a_refit_after_corrections_equals_a_fit_to_the_right_rows():
    wrong = ONE.assign(y=ONE.y.mask(ONE.index.isin([20, 51]), 70))
    fit = fit_to(wrong[:50]).update(wrong[50:53], refit=False)
    corrected = fit.update(ONE.loc[[51]], refit=False, replace=True).update(
        ONE.loc[[53, 20]], replace=True
    )
    assert_frame_equal(corrected.cv_orders, fit_to(ONE[:54]).cv_orders)


def test_without_a_refit_the_rules_stay_and_read_the_corrected_rows():
    fit = fit_to(ONE[:50], [("y ~ lag(rolling(y, 3), 2)", "eto_normal")])
    corrected = fit.update(ONE[46:47].assign(y=ONE.y[46] + 30), refit=False, replace=True)
    slope = fit.policies["eto_normal"].params.iloc[1]
    assert_allclose(corrected.predict(), fit.predict() + 10 * slope)
    assert "1 row came after the fit" in str(corrected.summary())


def test_a_correction_may_make_demand_unknown():
    unknown = fit_to(ONE[:50]).update(ONE[49:50].assign(y=np.nan), refit=False, replace=True)
    assert unknown.future(1).t.tolist() == [ONE.t[49]]
    with pytest.warns(ps.PaaWarning, match="without an order"):
        assert unknown.predict(ONE[50:51]).isna().all()


def test_a_correction_finds_its_period_under_another_date():
    months = chain(40, "a", freq="MS")
    moved = months[-1:].assign(t=months.t + pd.offsets.MonthEnd(), y=60)
    corrected = fit_to(months).update(moved, replace=True)
    right = fit_to(months.assign(y=months.y.mask(months.index == 39, 60)))
    assert_frame_equal(corrected.cv_orders, right.cv_orders)


def test_a_group_that_waits_for_its_fit_takes_repeats_and_corrections_too():
    data = chain()
    new = data[data.shop == "c"]
    fits = fit_to(data[data.shop != "c"], by="shop")
    with pytest.warns(ps.PaaWarning, match="no fit until a refit"):
        fits = fits.update(new[:30].assign(y=new.y.mask(new.t == new.t.iloc[5], 1)), refit=False)
    with pytest.raises(ValueError, match=r"group 'c'.*2024-01-06.*replace=True"):
        fits.update(new)
    assert len(fits.update(new[20:])["c"].cv_orders) == 59
    assert_frame_equal(fits.update(new, replace=True)["c"].cv_orders, fit_to(new).cv_orders)


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("way", WAYS)
def test_one_groups_bad_rows_do_not_stop_the_others(way, refit):
    data = chain()
    fits, day = fit_to(data[:150], **WAYS[way]), data[150:153]
    feed = pd.concat([day, day[1:2].assign(y=7)])
    updated, [warning] = told(fits.update, feed, refit=refit)
    assert warning.startswith("group 'b': its new rows were left out: column 't' has 2024-02-20")
    assert updated.future(1).t.dt.day.tolist() == [21, 20, 21]


def test_every_level_takes_corrections():
    fits = fit_to(ONE[:50], service_level=[0.5, 0.9])
    corrected = fits.update(ONE[49:50].assign(y=60), replace=True)
    assert_allclose((corrected[0.5].resid + corrected[0.5].fittedvalues)[49], 60)


def test_replace_needs_a_time():
    with pytest.raises(ValueError, match="replace=True needs a fit with time="):
        ps.paa(LAGS, ONE, cu=1, co=1).update(ONE[:1], replace=True)
    with pytest.raises(TypeError, match="replace must be True or False"):
        fit_to(ONE).update(ONE[:1], replace="yes")


@pytest.mark.parametrize("cut", [50, 53])
def test_a_total_that_spans_two_batches_counts(cut):
    """Of the totals that hold the raised day, the next day's order knows only the first."""
    fit = fit_to(ONE[:50], TRACKING, cover=3)
    orders = []
    for more in (0, 60):
        rows = ONE.assign(y=ONE.y + more * (ONE.index == cut))
        known = fit.update(rows[50:cut], refit=False)
        orders.append(known.predict(rows[cut : cut + 2]).iloc[-1])
    assert orders[1] > orders[0] + 0.1


def test_a_group_of_a_pooled_fit_that_sold_out_orders_as_in_the_fit():
    data = chain()
    stock = data.shop.map({"a": 52, "b": 50, "c": 99})
    data = data.assign(out=data.y > stock, y=np.minimum(data.y, stock))
    pooled = [ps.candidate("y ~ 1", "eto_normal", pool=True)]
    fits, _ = told(fit_to, data, pooled, by="shop", censored="out", cover=2)
    assert_allclose([fits[name].predict().item() for name in "abc"], fits.predict())


@pytest.mark.parametrize("term", ["log(x)", "lag(log(x))"])
def test_a_mistake_shows_in_the_update_that_brings_it(term):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"t": range(40), "x": random.uniform(1, 2, 40), "y": random.random(40)})
    fit = ps.paa(
        {"a": ps.candidate(f"y ~ {term}", "quantreg")}, rows[:30], service_level=0.5, time="t"
    )
    fit = fit.update(rows[30:35], refit=False)
    for late in (rows[35:36], rows[32:33], rows[10:11]):
        with pytest.raises(ValueError, match="infinite in 1 row"):
            fit.update(late.assign(x=0.0), refit=False, replace=True)


def test_an_update_whose_rows_have_no_time_changes_no_order():
    rows = pd.DataFrame({"t": range(40), "y": np.random.default_rng(0).random(40)})
    lagged = {"a": ps.candidate("y ~ lag(y)", "quantreg")}
    fit = ps.paa(lagged, rows[:30], service_level=0.5, time="t").update(rows[30:], refit=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        other = fit.update(pd.DataFrame({"t": [np.nan], "y": [1.0]}), refit=False)
    assert other.predict().equals(fit.predict())


def test_a_look_back_at_the_base_forecast_reads_its_real_columns_after_an_update():
    fit = fit_to(ONE[:50], [("y ~ lag(history(y).iloc[:, 0], 1)", "eto_normal")])
    at_once = fit.predict(ONE[50:56])
    assert_allclose(fit.update(ONE[50:55], refit=False).predict(ONE[55:56]), at_once[-1:])
