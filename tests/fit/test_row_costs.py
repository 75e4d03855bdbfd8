"""Costs that differ by row."""

import numpy as np
import pytest
from examples import TWO, cost, curve

import paastats as ps


def test_each_row_is_ordered_at_its_own_level():
    data = curve().assign(margin=np.tile([1.0, 9.0], 30))
    fit = ps.paa(TWO, data, cu="margin", co=1)
    for margin, rows in data.groupby("margin"):
        alone = ps.paa(TWO, data, cu=margin, co=1)
        np.testing.assert_allclose(fit.cv_orders.loc[rows.index], alone.cv_orders.loc[rows.index])
        np.testing.assert_allclose(fit.predict_candidates(rows), alone.predict_candidates(rows))
    expected = cost(fit.cv_orders, data.demand, data.margin.to_numpy()).mean(axis=0)
    np.testing.assert_allclose(fit.cv_costs, expected)
    with pytest.raises(ValueError, match="needs the column 'margin'"):
        fit.predict(data[["x"]])


def test_many_levels_are_interpolated_exactly_for_normal_demand():
    data = curve().assign(margin=np.linspace(1, 5, 60))
    new = data.head(3).assign(margin=[0.1, 2.345, 80])
    orders = ps.paa([TWO["normal"]], data, cu="margin", co=1).predict(new)
    for row, margin in new.margin.items():
        alone = ps.paa([TWO["normal"]], data, cu=margin, co=1)
        assert orders[row] == pytest.approx(alone.predict(new)[row])


def test_prices_give_the_costs():
    priced = ps.paa(TWO, curve().assign(price=7), price="price", unit_cost=4, salvage=3)
    assert priced.predict(curve()).equals(ps.paa(TWO, curve(), cu=3, co=1).predict(curve()))
