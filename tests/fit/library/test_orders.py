"""The default library's orders where something breaks, against the true quantile."""

import numpy as np
import pandas as pd
import pytest
from examples import chain
from numpy.testing import assert_allclose

import paastats as ps

# Some of these histories hold a spike or a shift on purpose.
pytestmark = pytest.mark.filterwarnings(
    "error::paastats.PaaWarning", "ignore:.*far outside its series' range"
)


def poisson(mean, freq="D", start="2024-01-01", zone=None):
    t = pd.date_range(start, periods=len(mean), freq=freq, tz=zone)
    return pd.DataFrame({"t": t, "y": np.random.default_rng(0).poisson(mean)})


def fit_to(data, formula="y ~ 1"):
    return ps.paa(formula, data, service_level=0.75, time="t", cv=ps.forward(1, start=0.6))


def orders(data, last, formula="y ~ 1"):
    return fit_to(data[:-last], formula).predict(data[-last:]).to_numpy()


def spells(*pairs):
    return np.concatenate([np.full(days, mean) for mean, days in pairs])


@pytest.fixture(scope="module")
def steady():
    return fit_to(poisson(spells((50, 200))))


@pytest.mark.parametrize(
    ("later", "low", "high"),
    [
        ([(0, 30)], 0, 0),
        ([(0, 10), (50, 6)], 45, 65),
        ([(0, 100), (50, 15)], 38, 80),
        ([(0, 60), (50, 1), (0, 5)], 0, 10),
        ([(1e8, 1), (50, 5)], 45, 70),
        ([(500, 12)], 430, 680),
    ],
    ids=["end", "closure", "reopening", "one sale", "outlier", "shift"],
)
def test_after_the_fit(steady, later, low, high):
    last = steady.predict(poisson(spells((50, 200), *later))[200:])[-5:]
    assert last.between(low, high).all()


@pytest.mark.parametrize("known", [7, -5])
def test_a_launch_after_padded_zeros(known):
    made = orders(poisson(spells((0, 200), (50, 14))), 14 - known)[-7:]
    assert_allclose(made, 55, atol=11)


def test_a_shift_before_the_fit_leaves_no_order_in_between():
    mean = np.tile([400, 400, 400, 400, 600, 800, 400], 32) * np.where(np.arange(224) < 160, 1, 3)
    data = poisson(mean).assign(day=lambda rows: rows.t.dt.day_name())
    made = fit_to(data[:217], "y ~ day").predict(data[217:])
    assert_allclose(made / mean[217:], 1.02, atol=0.05)


def test_sparse_demand_in_fractions_leaves_no_order_of_mere_rounding():
    data = poisson(spells((0.1, 300))).assign(y=lambda rows: 0.37 * rows.y)
    fit = ps.paa("y ~ 1", data, service_level=0.5, time="t")
    orders = fit.cv_orders.to_numpy()
    assert ((orders == 0) | (orders > 1e-8)).all()


def test_a_weekday_that_opens_gets_orders_from_its_third_week():
    mean = np.where((np.arange(161) % 7 == 6) & (np.arange(161) < 140), 0, 50)
    data = poisson(mean).assign(day=lambda rows: rows.t.dt.day_name())
    assert_allclose(orders(data, 21, "y ~ day")[6::7], [0, 0, 55], atol=12)


def test_a_spike_in_zeros_orders_nothing():
    assert not orders(poisson(spells((0, 100), (400, 1), (0, 10))), 10).any()


@pytest.mark.parametrize("ago", [1, 5, 40])
def test_a_mistyped_demand_ruins_no_candidate(ago):
    data = poisson(spells((100, 110 - ago), (1e8, 1), (100, ago + 9)))
    assert_allclose(fit_to(data[:110]).predict_candidates(data[110:]), 107, atol=30)


def test_weekends_that_are_always_closed_order_nothing():
    made = orders(poisson(np.tile(spells((150, 5), (0, 2)), 20)), 7)
    assert_allclose(made[:5], 158, atol=10)
    assert not made[5:].any()


def test_the_season_is_on_the_local_clock():
    hour = pd.date_range("2024-03-10", "2024-04-02", freq="h", tz="Europe/Berlin").hour
    mean = np.where((hour >= 8) & (hour < 17), 100, 10)
    made = orders(poisson(mean, "h", "2024-03-10", "Europe/Berlin"), 48)
    assert_allclose(made, np.where(mean == 100, 107, 12)[-48:], rtol=0.3)


def test_a_season_is_found_in_numbered_periods():
    mean = np.tile([20, 20, 90, 20, 20], 30)
    made = orders(poisson(mean).assign(t=range(150)), 5)
    assert_allclose(made, [23, 23, 96, 23, 23], rtol=0.2)


def test_a_nearly_constant_price_is_harmless():
    data = poisson(spells((50, 120)))
    fit = fit_to(data.assign(price=(data.y * 4.1933).round(2) / data.y), "y ~ price")
    with pytest.warns(ps.PaaWarning, match="price is far outside"):
        assert 45 < fit.predict({"t": ["2024-04-30"], "price": [3.5]}).item() < 65


@pytest.mark.parametrize("rows", [3, 4, 5, 8])
def test_a_few_rows_are_enough(rows):
    fit = ps.paa("y ~ 1", poisson(spells((50, rows))), service_level=0.75, time="t")
    assert 40 < fit.predict().item() < 75


def test_a_chain_orders_for_a_new_shop_and_after_an_update():
    data, last = chain(3, 70), "2024-03-10"
    fits = ps.paa(
        "demand ~ promo", data[data.date < "2024-03-01"], service_level=0.75, time="date", by="shop"
    )
    later = data[data.date >= "2024-03-01"]
    today = later[later.date == last]
    updated = fits.update(later[later.date < last], refit=False)
    assert_allclose(updated.predict(today), fits.predict(later)[today.index])
    assert_allclose(updated["s1"].predict(today[1:2]), updated.predict(today)[1:2])
    newcomer = later[later.shop == "s2"].assign(shop="new", demand=lambda d: 10 * d.demand)
    with pytest.warns(ps.PaaWarning, match="new"):
        made = fits.predict(newcomer)
    assert data.demand.min() < made.iloc[0] < data.demand.max()
    assert 0.7 < np.median(made[3:] / newcomer.demand[3:]) < 1.6
