"""Packs, and the service of orders as they are placed."""

import numpy as np
import pandas as pd
import pytest
from feeds import WAYS, chain, fit_to, told
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import paastats as ps
from paastats._stock.orders import weighted_average

pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")
FLAT = [("y ~ 1", "saa")]


def test_each_item_has_its_own_pack(tmp_path):
    data = chain()
    data["case"] = data.shop.map({"a": 6, "b": 10, "c": 0.5})
    fit_to(data, FLAT, by="shop", pack="case").save(tmp_path / "fit.paa")
    orders = ps.load(tmp_path / "fit.paa").predict()
    for name, rows in data.groupby("shop"):
        assert orders[name] == fit_to(rows, FLAT, pack=rows.case.iloc[0]).predict().item()
    assert (orders % [6, 10, 0.5] == 0).all()


def test_packs_may_be_an_array_for_orders_made_elsewhere():
    fit = ps.average({"plan": [9.0, 9, 9, 9]}, [8, 9, 10, 9], cu=9, co=1, pack=[2, 2, 5, 5])
    assert fit.predict({"plan": [9, 9], "pack": [5, 4]}).tolist() == [10, 12]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("mean", "pack"), [(1, 12), (4, 24), (9, 10)])
def test_packs_do_not_defeat_a_stated_service_level(way, mean, pack):
    data = chain(400, "ab", mean)
    fits = fit_to(data[:600], FLAT, pack=pack, **WAYS[way])
    assert (fits.predict(data[600:], on_hand=0) >= data.y[600:]).mean() >= 0.87
    assert (fits.summary().tables["groups"].service_level >= 0.87).all()


def test_a_slow_seller_is_restocked_before_it_runs_out():
    data = chain(400, "a", 1)
    fit = fit_to(data, FLAT, pack=12)
    assert [fit.predict(on_hand=stock).item() for stock in (0, 1, 2, 11)] == [12, 12, 0, 0]
    assert "rounded up to packs of 12" in str(fit.summary())


def test_an_item_that_needs_nothing_gets_no_pack():
    fit = fit_to(chain(400, "a", 0.03), [*FLAT, ("y ~ 1", "eto_normal")], pack=12, shrink=1)
    assert 0 < fit.predict_candidates().mean(axis=None) < 1
    assert fit.predict().item() == 0


def test_with_costs_packs_go_by_cost_and_the_summary_says_what_they_serve():
    data = chain(400, "ab", 1)
    fits = fit_to(data, FLAT, cu=9, co=1, pack=24, **WAYS["pooled"])
    assert (fits.predict() == 0).all()
    groups, served = fits.summary().tables["groups"], (data.y == 0).groupby(data.shop).mean()
    assert_array_equal(groups.service_level, served)
    assert groups.concern.str.startswith("service is 3").all()
    assert f"met demand in {served['a']:.1%} of rows" in " ".join(str(fits["a"].summary()).split())


def test_the_levels_report_the_service_within_the_cap():
    data = chain(shops="a")
    table = fit_to(data, FLAT, service_level=[0.8, 0.9], cap=45).evaluate()
    assert table.service_level.tolist() == [(data.y <= 45).mean()] * 2


def test_a_cap_with_no_room_for_a_pack_is_named():
    orders, [warning] = told(fit_to(chain(shops="a", mean=3), FLAT, pack=12, cap=10).predict)
    assert orders.item() == 0
    assert warning.startswith("no whole pack fits under the cap in 1 row")


@given(st.integers(0, 10**6), st.lists(st.floats(0.01, 1), min_size=2, max_size=8))
def test_equal_whole_orders_average_to_exactly_that(order, shares):
    weights = np.array([shares]) / sum(shares)
    assert weighted_average(np.full(weights.shape, float(order)), weights) == order


def test_the_default_librarys_whole_orders_are_whole():
    sales = np.random.default_rng(7).poisson(0.3, 400)
    data = pd.DataFrame({"t": pd.date_range("2023-01-01", periods=400), "y": sales})
    orders = ps.paa("y ~ 1", data[:300], service_level=0.95, time="t").predict(data[300:])
    nearly = (orders - orders.round()).abs() < 1e-9
    assert nearly.sum() > 50
    assert_array_equal(orders[nearly], orders[nearly].round())
