"""Scores of orders."""

import numpy as np
import pytest
from examples import curve
from sklearn.linear_model import LinearRegression
from sklearn.metrics import d2_pinball_score, mean_pinball_loss

from paastats import metrics


def test_cost_scorer_and_prescriptiveness_equal_scikit_learns_pinball_scores():
    x, demand = curve(41)[["x"]], curve(41).demand
    model = LinearRegression().fit(x, demand)
    orders, costs = model.predict(x), {"cu": 3, "co": 1}
    expected = 4 * mean_pinball_loss(demand, orders, alpha=0.75)
    assert metrics.newsvendor_cost(demand, orders, **costs) == pytest.approx(expected)
    assert metrics.newsvendor_scorer(**costs)(model, x, demand) == pytest.approx(-expected)
    share = metrics.prescriptiveness(demand, orders, np.quantile(demand, 0.75), **costs)
    assert share == pytest.approx(d2_pinball_score(demand, orders, alpha=0.75))


def test_by_hand():
    demand, orders = [10, 20, 0, 10], [10, 15, 3, 12]
    assert metrics.service_level(demand, orders) == 0.75
    assert metrics.fill_rate(demand, orders) == 35 / 40
    assert metrics.newsvendor_cost(demand, orders, cu=[9, 2, 9, 9], co=1) == 15 / 4
    assert metrics.newsvendor_cost(np.c_[demand], orders, cu=1, co=1) == 10 / 4


@pytest.mark.parametrize(
    ("demand", "orders", "cu", "message"),
    [
        ([1, 2], [1, 2, 3], 1, "orders has shape"),
        ([], [], 1, "demand has shape"),
        ([1, 2], [1, np.nan], 1, "orders is missing or infinite in 1 of 2"),
        (["a"], [1], 1, "demand must be numbers"),
        ([1], [1], 0, "cu must be a positive"),
    ],
)
def test_bad_input(demand, orders, cu, message):
    with pytest.raises(ValueError, match=message):
        metrics.newsvendor_cost(demand, orders, cu=cu, co=1)
