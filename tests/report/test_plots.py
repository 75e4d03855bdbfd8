"""Plots draw the fit's own numbers, with labels."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from examples import TWO, daily

import paastats as ps

KINDS = ["weights", "costs", "distances", "orders", "policies", "frontier", "backtest"]
ODD = r"_costs $\x$"


@pytest.fixture(scope="module")
def fit():
    return ps.paa({**TWO, ODD: ("demand ~ x", "ko")}, daily(60), cu=3, co=1, time="date")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def line(ax, label):
    [found] = [one for one in ax.lines if one.get_label() == label]
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_draws_on_the_given_axes(fit, kind):
    figure, ax = plt.subplots()
    assert fit.plot(kind, ax=ax) is ax
    figure.canvas.draw()
    assert ax.get_title()
    assert ax.get_xlabel() or kind == "distances"
    assert plt.get_fignums() == [figure.number]


def test_the_numbers_are_the_fits(fit):
    test = daily(80)[60:]
    weights = fit.plot()
    np.testing.assert_array_equal(line(weights, "weight").get_xdata(), fit.weights)
    segments = np.array(weights.collections[0].get_segments())
    np.testing.assert_array_equal(segments[:, :, 0], fit.conf_int())
    np.testing.assert_array_equal(fit.plot("distances").images[0].get_array(), fit.distances)
    means = line(fit.plot("costs", data=test), "mean").get_xdata()
    np.testing.assert_allclose(means, fit.evaluate(test)["mean"])
    orders = line(fit.plot("orders", data=test), "average").get_ydata()
    np.testing.assert_allclose(orders, fit.predict(test))
    np.testing.assert_allclose(
        line(fit.plot("frontier"), "frontier").get_ydata(), fit.frontier().risk
    )
    x, curve = line(fit.plot("policies"), "normal").get_data()
    slope = fit.policies["normal"].params["x"]
    np.testing.assert_allclose(np.diff(curve) / np.diff(x), slope)


def test_backtests_and_groups():
    result = ps.backtest(TWO, daily(40), cu=3, co=1, step=10)
    np.testing.assert_allclose(
        line(result.plot(relative=False), "sample").get_ydata(), result.costs["sample"].cumsum()
    )
    fits = ps.paa(TWO, daily(60).assign(shop=[1, 2] * 30), cu=3, co=1, by="shop")
    assert sorted(line(fits.plot(), "one group").get_xdata()) == sorted(fits.weights.weight)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("weigths", {}, "Did you mean 'weights'"),
        ("policies", {"x": "y"}, "not a covariate"),
        ("costs", {"candidates": ["norml"]}, "Did you mean 'normal'"),
        ("weights", {"x": "x"}, "no option 'x'"),
    ],
)
def test_mistakes_leave_no_figure(fit, kind, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit.plot(kind, **options)
    assert not plt.get_fignums()
