"""Rules of the guard and the base forecast on either side of their thresholds, worked out by hand.

These are the steps that no saved fit lies near enough to pin.
"""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from paastats._averaging.learner.guard.closures import closed_conditions
from paastats._averaging.learner.guard.safeguards import Safeguards
from paastats._averaging.learner.sample import Sample
from paastats._forecast.censoring.filter import estimate_demand
from paastats._forecast.cleaning import clean
from paastats._forecast.demand import ClockedRows, KnownDemand
from paastats._forecast.forecast import BaseForecast
from paastats._methods.protocol import Rows
from paastats._storage.settings import settings_from_plain

RELEASED = settings_from_plain({}, trusted=True)
NONE = np.zeros(0, dtype=int)


def sample(demand, lag=None, series=None, **base):
    """Rows whose plain order is 100, at the median. The one column is a lag."""
    rows = len(demand)
    values = {"scale": 100, "forecast": 1, "volatility": 0, "median": 1, "zeros": 0, "missed": 0}
    forecast = BaseForecast(**{k: np.full(rows, float(v)) for k, v in (values | base).items()})
    x = np.reshape(np.zeros(rows) if lag is None else lag, (rows, 1)).astype(float)
    covariates = Rows(x, np.arange(rows), series=series)
    return Sample(
        covariates, np.array(demand, float), None, np.full(rows, 0.5), base_forecast=forecast
    )


def learnt(train, cover=1):
    safeguards = Safeguards(NONE, NONE, np.array([0]), cover, RELEASED.guard)
    return safeguards, safeguards.learn(train, np.arange(len(train)))[0]


@pytest.mark.parametrize(("order", "trusted"), [(97.6, True), (97.4, False)])
def test_a_model_is_replaced_from_a_quarter_dearer_on(order, trusted):
    latest = sample([110] * 40)  # the plain order is 10 short
    safeguards, guard = learnt(latest)
    assert safeguards.judged(guard, np.full(40, order), latest).similar.any() == trusted


def test_a_lag_a_whole_range_beyond_training_gets_the_plain_order():
    safeguards, guard = learnt(sample(np.linspace(50, 150, 500), lag=np.linspace(10, 20, 500)))
    orders = safeguards.apply(
        guard.for_rows(np.zeros(4, int)), np.full(4, 120.0), sample([0] * 4, lag=[-1, 1, 29, 31])
    )
    assert_allclose(orders, [100, 120, 120, 100], atol=0.01)


@pytest.mark.parametrize(
    ("zeros", "median", "order"), [(0.72, 0.19, 0), (0.70, 0.19, 100), (0.72, 0.21, 100)]
)
def test_the_plain_order_of_a_cover_is_zero_if_no_demand_is_likelier(zeros, median, order):
    """0.72² is above one half, and 0.70² below. The base forecast is a sum over two periods."""
    safeguards, guard = learnt(sample([100] * 40, forecast=2), cover=2)
    new = sample([0], forecast=2, zeros=2 * zeros, median=2 * median)
    assert safeguards.apply(guard.for_rows(new.series), np.array([100.0]), new) == order


def test_a_series_that_training_never_saw_takes_the_guards_last_row():
    safeguards, guard = learnt(sample([1, 2, 1.5, 2.5], series=np.array([0, 0, 1, 1])))
    new = replace(sample([0] * 3, series=np.array([0, 1, 9])), base_forecast=None)
    assert_array_equal(
        safeguards.apply(guard.for_rows(new.series), np.full(3, 2.2), new), [2, 2.2, 2.2]
    )
    assert [guard.only(series).whole[0] for series in (0, 1, 9)] == [True, False, False]


@pytest.mark.parametrize(("open_rows", "closed"), [(44, False), (45, True)])
def test_two_spells_without_demand_are_a_closure_after_45_rows_with(open_rows, closed):
    """The evidence is −2 log(0.5 / (rows + 1)), which passes 9 between 44 and 45."""
    flag = np.isin(np.arange(open_rows + 2), [10, 20])
    series, foreseen = np.zeros(len(flag), dtype=int), np.zeros(len(flag), dtype=bool)
    table = closed_conditions(flag[:, None], 1.0 - flag, series, foreseen, RELEASED.guard)
    assert table[0, 0] == closed


def test_a_launch_needs_twelve_zeros_and_then_three_sales():
    demand = np.array([*[0] * 12, 5, 5, 5, *[0] * 11, 5, 5, 5, 5], dtype=float)
    series, period = np.repeat([0, 1], 15), np.tile(np.arange(15), 2)
    cleaned = clean(
        KnownDemand(ClockedRows(series, period, period, np.ones(30)), demand, ()),
        28,
        RELEASED.baseline,
        None,
    )
    assert np.flatnonzero(cleaned.launched).tolist() == [14]
    assert_allclose(cleaned.typical, demand)


def test_the_filters_stretches_count_from_each_series_own_start():
    sales = np.minimum(np.random.default_rng(0).poisson(20, 1300), 22).astype(float)
    settings = replace(RELEASED.stockout_filter, stretch=100)

    def estimates(sales, series):
        rows = np.arange(len(sales))
        return estimate_demand(sales, sales == 22, series, [], rows, settings)["estimate"]

    together = estimates(sales, np.repeat([0, 1], 650))
    assert_allclose(together[650:], estimates(sales[650:], np.zeros(650, dtype=int)))
