"""``candidate(guard=)``, on quick methods."""

import numpy as np
import pandas as pd
import pytest
from examples import chain, curve
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import paastats as ps

COSTS = {"cu": 3, "co": 1}
pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")


def guarded(formula, data, method="eto_normal", **options):
    one = ps.candidate(formula, method, guard=True, pool="by" in options)
    return ps.paa({"one": one}, data, cv=2, **COSTS, **options)


@pytest.mark.parametrize("closed", ["a", "c"])  # "a" is the level without a column
def test_a_level_that_never_had_demand_orders_nothing(closed):
    random = np.random.default_rng(0)
    data = pd.DataFrame({"day": np.tile(list("abcd"), 30), "y": random.normal(100, 10, 120)})
    fit = guarded("y ~ day", data.assign(y=data.y * (data.day != closed)))
    orders = fit.predict(data[:4]).set_axis(list("abcd"))
    assert orders[closed] == 0
    assert orders.drop(closed).between(100, 115).all()


def test_zeros_before_a_launch_close_nothing():
    data = pd.DataFrame({"month": np.repeat(list("abcd"), 30), "y": np.repeat([0, 50, 50, 50], 30)})
    assert guarded("y ~ month", data, "saa").predict(data[:1]).item() == 50


def test_one_shop_of_a_chain_can_be_closed_alone(tmp_path):
    data = chain()
    data.loc[(data.shop == "s2") & (data.promo == 1), "demand"] = 0
    fits = guarded("demand ~ promo", data, time="date", by="shop")
    new = fits.future(1).assign(promo=1.0)
    orders = fits.predict(new)
    assert_array_equal(orders == 0, new.shop == "s2")
    for row, shop in enumerate(new.shop):
        fits[shop].save(tmp_path / shop)
        assert_allclose(ps.load(tmp_path / shop).predict(new.iloc[[row]]), orders.iloc[row])


def test_a_far_covariate_is_held_in_range_and_named():
    data = curve()
    fit, plain = guarded("demand ~ x", data), ps.paa([("demand ~ x", "eto_normal")], data, **COSTS)
    assert_allclose(fit.predict(data), plain.predict(data))
    with pytest.warns(ps.PaaWarning, match="x is far outside its training range"):
        held = fit.predict({"x": [100.0]}).item()
    assert held == pytest.approx(plain.predict({"x": [data.x.max() + np.ptp(data.x) / 4]}).item())
    with pytest.warns(ps.PaaWarning, match="'eto_normal' extrapolates.*x is far outside"):
        assert plain.predict({"x": [100.0]}).item() > 1000


def test_small_counts_get_whole_orders():
    data = pd.DataFrame({"y": np.random.default_rng(0).poisson(2, 100)})
    assert guarded("y ~ 1", data).predict().item() == 3
    assert guarded("y ~ 1", data + 0.5).predict().item() % 1 > 0


def test_a_ruined_candidate_gets_no_share_from_shrinkage():
    def weight_of_far(guard):
        far = ps.candidate("demand ~ far", "given", guard=guard)
        data, near = curve().assign(far=500), ("demand ~ poly(x, 3)", "quantreg")
        fit = ps.paa({"near": near, "far": far}, data, bounds="simplex", shrink=0.5, **COSTS)
        return fit.weights["far"]

    assert weight_of_far(False) == pytest.approx(0.25, abs=0.01)
    assert weight_of_far(True) < 0.01


def test_a_held_out_order_ignores_its_own_and_later_demand():
    data = chain(2, 60)
    one = ps.candidate("demand ~ promo + history(demand)", "quantile_ridge", pool=True, guard=True)
    early = data.date <= "2024-02-15"
    changed = data.assign(demand=data.demand.where(data.date < "2024-02-15", 0))
    before, after = (
        ps.paa({"one": one}, rows, time="date", by="shop", cv=ps.forward(3), **COSTS)
        for rows in (data, changed)
    )
    rows = before["s1"].cv_orders.index.intersection(data.index[early])
    assert len(rows)
    assert_array_equal(before["s1"].cv_orders.loc[rows], after["s1"].cv_orders.loc[rows])


@pytest.mark.parametrize(("cover", "seed"), [(7, 5), (3, 115)])
def test_chance_in_overlapping_totals_does_not_oust_a_right_model(cover, seed):
    shocks = np.random.default_rng([cover - 1, seed]).normal(0, 5, 760)
    demand = 50 + lfilter([1], [1, -0.7], shocks)
    data = pd.DataFrame({"date": pd.date_range("2010-01-01", periods=760), "y": demand})

    def orders(guard):
        one = ps.candidate("y ~ lag(y, 1)", "eto_normal", guard=guard)
        fit = ps.paa({"one": one}, data[:730], cu=9, co=1, time="date", cover=cover, cv=2)
        return fit.predict(data[730:])[:20]

    assert_allclose(orders("y ~ history(y)"), orders(False), rtol=0.001)


def test_an_order_just_beyond_the_range_of_the_past_keeps_most_of_its_lift():
    price = np.tile([10, 10, 10, 9, 10, 10, 8], 30).astype(float)
    price[-1] = 7.6  # a deeper cut than any before, which is within the covariate's margin
    mean = 100 + 50 * (10 - price)
    data = pd.DataFrame({"t": range(210), "price": price})
    data["y"] = mean + np.random.default_rng(0).normal(0, 1, 210)
    one = ps.candidate("y ~ price", "eto_normal", guard="y ~ history(y, season=1)")
    # One busy day long ago makes the order a usual one.
    data.loc[0, ["price", "y"]] = 7.0, 250.0
    fit = ps.paa({"one": one}, data[:209], cv=2, time="t", **COSTS)
    assert fit.predict(data[209:]).item() == pytest.approx(mean[-1], rel=0.15)


def test_a_guard_formula_needs_history():
    with pytest.raises(TypeError, match="guard must be"):
        ps.candidate("demand ~ x", "saa", guard="yes")
    with pytest.raises(ValueError, match="needs a term history"):
        ps.paa([ps.candidate("demand ~ x", "saa", guard="demand ~ x")], curve(), **COSTS)
