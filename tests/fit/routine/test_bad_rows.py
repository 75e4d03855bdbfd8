"""One bad row or series costs only its own order, and one cause gives one warning."""

import numpy as np
import pandas as pd
import pytest
from feeds import WAYS, chain, fit_to, told
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import paastats as ps

pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")
DATA = chain(67).assign(price=10.0, cost=4.0, room=99.0, case=2.0, shelf=0.0, size=1.0)
PAST, WEEK = DATA[:180], DATA[180:].assign(y=np.nan)
PLAIN = [("y ~ x + log(size + x * x)", "eto_normal")]
TERMS = {"price": "price", "unit_cost": "cost", "cap": "room", "pack": "case"}


def changed(rows, label, **values):
    rows = rows.astype(dict.fromkeys(values, object))
    rows.loc[label, list(values)] = list(values.values())
    return rows


@pytest.fixture(scope="module", params=WAYS)
def fits(request):
    return fit_to(PAST, PLAIN, **TERMS, horizon=range(1, 8), horizon_fits=3, **WAYS[request.param])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"price": 3.99}, "price - unit_cost is not positive"),
        ({"cost": 0}, "unit_cost - salvage is not positive"),
        ({"price": np.nan}, "missing values in 'price'"),
        ({"room": -1}, "the cap in column 'room'"),
        ({"case": 0}, "the pack in column 'case'"),
        ({"shelf": np.nan}, "on_hand has no finite value"),
        ({"x": np.inf}, "missing values in 'x'"),
        ({"x": 0, "size": 0}, "is undefined"),
    ],
)
def test_a_bad_row_gets_no_order_and_is_named(fits, values, cause):
    orders, [warning] = told(fits.predict, changed(WEEK, 190, **values), on_hand="shelf")
    assert warning.startswith("1 of 21 rows without an order (NaN): ")
    assert cause in warning
    assert warning.endswith("See row 190 ('b', 2024-03-04).")
    assert_series_equal(orders, fits.predict(WEEK, on_hand=0).mask(WEEK.index == 190))


def test_horizons_and_groups_share_one_warning(fits):
    _, [warning] = told(fits.predict, WEEK.assign(x=np.nan))
    assert warning.startswith("21 of 21 rows without an order (NaN): missing values in 'x'.")
    assert warning.endswith("and 18 more.")
    _, [warning] = told(fits.predict, WEEK.assign(x=500))
    assert "far outside its training range in 21 rows" in warning


def test_a_warning_points_at_the_users_line(fits):
    with pytest.warns(ps.PaaWarning) as caught:
        fits.predict(WEEK.assign(x=np.nan))
    assert caught[0].filename == __file__


def test_a_bad_row_is_left_out_of_the_scores(fits):
    table, [warning] = told(fits.evaluate, changed(DATA[180:], 190, price=1))
    assert warning.startswith("1 of 21 rows left out: price - unit_cost")
    assert_frame_equal(table, fits.evaluate(DATA[180:].drop(190)))


@pytest.mark.parametrize("fault", [{"x": "closed"}, {"t": "some day"}])
def test_a_series_that_cannot_be_read_does_not_stop_the_others(fits, fault):
    orders, [warning] = told(fits.predict, changed(WEEK, 190, **fault))
    assert warning.startswith("group 'b': no orders: ")
    assert_series_equal(orders, fits.predict(WEEK).mask(WEEK.shop == "b"))


def test_a_fault_of_all_series_is_an_error(fits):
    with pytest.raises(ValueError, match="no column 'x'"):
        fits.predict(WEEK.drop(columns="x"))


@pytest.mark.parametrize("way", WAYS)
def test_a_clearance_in_training_is_left_out_but_its_demand_is_read(way, tmp_path):
    sale = PAST.assign(price=PAST.price.mask(PAST.index.isin([60, 61]), 3))
    fits, [warning] = told(fit_to, sale, **TERMS, **WAYS[way])
    assert warning.startswith("2 rows left out of the fit: price - unit_cost is not positive")
    unknown = fit_to(sale.assign(price=sale.price.mask(sale.price == 3)), **TERMS, **WAYS[way])
    fits.save(tmp_path / "fit.paa")
    for same in (fits, ps.load(tmp_path / "fit.paa")):
        assert_series_equal(same.predict(WEEK[:3]), unknown.predict(WEEK[:3]))


@pytest.mark.parametrize("way", WAYS)
def test_a_gap_costs_the_totals_that_hold_it(way):
    options = {"cover": 3, "candidates": PLAIN, **WAYS[way]}
    unknown = fit_to(PAST.assign(y=PAST.y.mask(PAST.index.isin([60, 91]))), **options)
    stated = fit_to(PAST.drop([60, 91]), gaps="missing", **options)
    unstated, [warning] = told(fit_to, PAST.drop([60, 91]), **options)
    assert warning.startswith("4 rows left out of the fit, as a period in the cover=3")
    for fits in (stated, unstated):
        assert_frame_equal(fits["a"].cv_orders, unknown["a"].cv_orders)

    week = WEEK.drop(190)
    orders, [warning] = told(stated.predict, week, on_hand=np.where(week.index < 195, 0, np.nan))
    assert warning.startswith("2 of 20 rows without an order (NaN): a period to cover has no row")
    assert orders.loc[:194].index[orders.loc[:194].isna()].tolist() == [184, 187]


def test_a_shop_with_its_own_closed_days_covers_its_own_open_ones():
    data = PAST[(PAST.shop != "b") | (PAST.t.dt.day_of_week < 5)]
    fits, [warning] = told(fit_to, data, PLAIN, cover=2, **WAYS["pooled"])
    assert warning.startswith("group 'b': fitted alone")
    alone = fit_to(data[data.shop == "b"], PLAIN, cover=2)
    assert_frame_equal(fits["b"].cv_orders, alone.cv_orders)


@pytest.mark.parametrize(
    "error", ["#DIV/0!", "#VALUE!", "#NAME?", "#N/A", "#WERT!", "Err:502", "###"]
)
@pytest.mark.parametrize("column", ["y", "x", "kind", "t"])
def test_a_spreadsheets_error_is_a_missing_value(column, error):
    data = chain(shops="a").assign(kind=["plain", "deal"] * 30)
    candidates = [("y ~ x + kind", "eto_normal")]
    fit, [warning] = told(fit_to, changed(data, 7, **{column: error}), candidates)
    assert warning == f"column {column!r} has {error!r} in 1 row, read as missing: row 7"
    assert_allclose(fit.cv_orders, fit_to(data.drop(7), candidates).cv_orders)
    orders, _ = told(fit.predict, changed(data, 7, **{column: error}))
    assert orders.isna().sum() == (column != "y")


def test_spreadsheet_errors_in_several_groups_give_one_warning():
    fits, [warning] = told(fit_to, changed(PAST, [7, 8, 10], y="#DIV/0!"), by="shop")
    assert "'#DIV/0!' in 3 rows" in warning
    assert not fits.failures


def test_a_spreadsheets_error_is_no_group_but_a_hash_may_begin_a_name():
    data = PAST.assign(shop=PAST.shop.replace({"a": "#1", "b": "#main"}))
    fits, [warning] = told(fit_to, changed(data, 8, shop="#REF!"), by="shop")
    assert "1 row without a group" in warning
    assert list(fits) == ["#1", "#main", "c"]


def test_excels_serial_dates_get_a_warning_that_names_the_way_out():
    data = chain(shops="a")
    serials = data.assign(t=(data.t - pd.Timestamp("1899-12-30")).dt.days)
    _, [warning] = told(fit_to, serials)
    way_out = warning[warning.index("pd.to_datetime") : warning.index(". If they are counts")]
    assert eval(way_out, {"pd": pd, "column": serials.t}).tolist() == data.t.tolist()
    fit_to(serials, freq=1)
    with pytest.raises(ValueError, match="serial dates"):
        fit_to(serials, freq="D")
    with pytest.raises(ValueError, match="serial dates"):
        fit_to(data).predict(serials)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("shelf_life", "paastats.stock()"),
        ("budget", "cap= limits each order"),
        ("baseline", "compare"),
        ("step", "backtest"),
        ("bandwidth", "candidate("),
        ("horizons", "'horizon'"),
        ("horzion", "'horizon'"),
        ("pack_size", "'pack'"),
        ("service", "'service_level'"),
        *[
            (name, "lists the options")
            for name in ("shelflife", "balanced_stock", "season", "back")
        ],
    ],
)
def test_a_hint_names_no_unrelated_option(name, hint):
    with pytest.raises(TypeError, match="unknown option") as caught:
        fit_to(PAST, **{name: 2})
    assert hint in str(caught.value)


def test_nor_does_a_hint_for_a_methods_option():
    with pytest.raises(ValueError, match="Its options are half_life"):
        ps.candidate("y ~ 1", "robust", shelf_life=2)


@pytest.mark.parametrize("way", WAYS)
def test_an_item_that_is_always_priced_below_cost_gets_no_order(way):
    data = chain(shops="abcde").assign(price=lambda rows: np.where(rows.shop == "b", 3, 9))
    fits, [warning] = told(
        fit_to, data, [("y ~ 1", "saa")], price="price", unit_cost=4, **WAYS[way]
    )
    assert warning.startswith("group 'b': failed and was left out: price - unit_cost must be")
    assert list(fits.predict().index) == list("acde")


def test_a_row_is_named_by_an_index_of_group_and_time():
    fits = fit_to(PAST.set_index(["shop", "t"]), by="shop")
    _, [warning] = told(fits.predict, WEEK[:1].assign(x=np.nan).set_index(["shop", "t"]))
    assert warning.endswith("See row a/2024-03-01.")
