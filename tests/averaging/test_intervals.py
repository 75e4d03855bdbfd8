"""Intervals against closed forms. Their coverage is measured in benchmarks/intervals.py."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from examples import FOUR, TWO, cost, curve
from scipy import signal, stats

import paastats as ps
from paastats._averaging.inference.order_margins import Procedure
from paastats._averaging.inference.paired import paired_test
from paastats._averaging.inference.resample import Blocks


def autoregressive(random, rho, shape):
    return signal.lfilter([1], [1, -rho], random.normal(size=shape))


def test_cost_intervals_approach_students():
    data = curve(2000)
    fit = ps.paa(TWO, data, cu=3, co=1)
    expected = stats.ttest_1samp(cost(fit.cv_orders, data.demand), 0).confidence_interval()
    width = expected.high - expected.low
    assert (abs(fit.conf_int(what="costs").T - np.array(expected)) < 0.08 * width).all(axis=None)


def test_weight_interval_approaches_that_of_a_quantile():
    demand = np.random.default_rng(0).normal(50, 10, 3000)
    fit = ps.average({"low": 0 * demand, "high": 0 * demand + 100}, demand, cu=3, co=1)
    ranks = stats.binom.interval(0.95, 3000, 0.75)
    expected = np.sort(demand)[np.array(ranks, dtype=int)] / 100
    np.testing.assert_allclose(fit.conf_int().loc["high"], expected, atol=0.0015)


def test_intervals_are_lazy_seeded_and_nested():
    fit, same, other = (ps.paa(FOUR, curve(), cu=3, co=1, seed=seed) for seed in (0, 0, 1))
    assert "_resampled" not in vars(fit._record.inference)
    same.conf_int(what="costs")  # the order of asking does not matter
    assert fit.conf_int().equals(same.conf_int())
    assert not fit.conf_int().equals(other.conf_int())
    for what in ("weights", "costs", "gain"):
        wide, narrow = fit.conf_int(0.01, what), fit.conf_int(0.3, what)
        assert ((wide.lower <= narrow.lower) & (narrow.upper <= wide.upper)).all()


def test_cross_fitted_cost_equals_refitted_weights():
    data = curve(50).assign(t=range(50))
    fit = ps.paa(FOUR, data, cu=3, co=1, time="t", bounds="simplex")
    costs = []
    for block in np.split(np.arange(50), 10):
        rest = ps.average(
            fit.cv_orders.drop(block), data.demand.drop(block), cu=3, co=1, bounds="simplex"
        )
        costs += list(cost(fit.cv_orders.loc[block] @ rest.weights, data.demand[block]))
    assert fit.cross_fitted_cost == pytest.approx(np.mean(costs))
    assert fit.gain == pytest.approx(fit.cv_costs.min() - np.mean(costs))


def test_time_widens_intervals_for_autocorrelated_costs():
    demand = 50 + autoregressive(np.random.default_rng(0), 0.9, 500)
    data = pd.DataFrame({"t": range(500), "demand": demand})
    plain, serial = (
        ps.paa([TWO["sample"]], data, cu=3, co=1, time=time).conf_int(what="costs")
        for time in (None, "t")
    )
    assert (serial.upper - serial.lower).item() > 2 * (plain.upper - plain.lower).item()


def test_blocks_wrap_around():
    blocks, starts = Blocks(6, 3), np.array([[0, 1, 0, 0, 0, 1.0]])
    assert blocks.copies(starts).tolist() == [[1, 2, 1, 1, 0, 1]]
    assert blocks.means(np.arange(6.0)[:, None]).ravel().tolist() == [1, 2, 3, 4, 3, 2]


def test_order_interval_approaches_that_of_least_squares():
    random, new = np.random.default_rng(0), pd.DataFrame({"x": [0.0, 2.0]})
    data = pd.DataFrame({"x": random.normal(size=400)})
    data["demand"] = 50 + data.x + random.normal(size=400)
    fit = ps.paa([TWO["normal"]], data, cu=1, co=1)
    table = fit.predict(new, interval="confidence", resamples=300)
    expected = smf.ols("demand ~ x", data).fit().get_prediction(new).conf_int()
    np.testing.assert_allclose(table.upper - table.lower, np.ptp(expected, axis=1), rtol=0.15)
    assert table.order.equals(fit.predict(new))


def test_order_interval_is_the_same_at_any_n_jobs():
    one, two = (
        ps.paa(TWO, curve(), cu=3, co=1, n_jobs=n).predict(curve(3), "confidence", resamples=10)
        for n in (1, 2)
    )
    assert one.equals(two)


@pytest.mark.parametrize("cv", [None, 3, "forward", ps.blocked(4, 1)])
def test_copies_of_a_row_are_held_out_together(cv):
    fit = ps.paa(TWO, curve(), cu=3, co=1, cv=cv)
    learner, sample = fit._record.samples.model("normal", 0)
    procedure = Procedure(
        [(learner, sample, sample)], fit._record.setup.validation, None, None, None, 0
    )
    chosen = np.sort(np.random.default_rng(0).integers(60, size=60))
    splits = procedure.splits(chosen, 1)
    assert splits
    for train, test in splits:
        assert not set(chosen[train]) & set(chosen[test])


def test_paired_test_keeps_its_size_under_autocorrelation():
    series = autoregressive(np.random.default_rng(0), 0.5, (1000, 200))
    assert 0.03 < np.mean([paired_test(one, 0.05).p_value < 0.05 for one in series]) < 0.075
    assert np.mean(stats.ttest_1samp(series, 0, axis=1).pvalue < 0.05) > 0.2
    assert np.mean([paired_test(one + 0.6, 0.05).lower > 0 for one in series]) > 0.9
