"""The robust regression, and its tracking of recent errors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import paastats as ps


def sample(rows=2000):
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(rows, 3)), columns=["a", "b", "unrelated"])
    return data.assign(demand=100 + 5 * data.a - 2 * data.b + random.standard_t(2, rows))


def test_approaches_statsmodels_huber_fit_and_shrinks_what_does_not_matter():
    data = sample()
    fit = ps.paa([("demand ~ .", "robust")], data, cu=3, co=1, cv=2)
    x, params = sm.add_constant(data.iloc[:, :3]), fit.policies["robust"].params
    huber = sm.RLM(data.demand, x, sm.robust.norms.HuberT(1.0)).fit().params
    np.testing.assert_allclose(params[:3], huber[:3], atol=0.01)
    assert abs(params.unrelated) < abs(huber.unrelated)
    assert (fit.predict(data) >= data.demand).mean() == pytest.approx(0.75, abs=0.005)


def test_tracking_equals_pandas_moving_means_of_earlier_errors():
    data = sample(200).assign(demand=lambda d: d.demand + 2 * (d.index >= 160))
    tracking = ps.candidate("demand ~ a + b", "robust", half_life=10)
    fit = ps.paa([tracking], data[:150], cu=3, co=1, cv=2)
    policy = fit.policies["robust"]
    line, (spread, margin) = (
        sm.add_constant(data[["a", "b"]]) @ policy.params.values,
        policy.estimates,
    )

    def earlier(prior, values):
        return pd.Series([*prior, *values]).ewm(halflife=10).mean().to_numpy()[-51:-1]

    errors = data.demand - line
    bias = earlier([0] * 10, errors.clip(-2 * spread, 2 * spread))
    size = earlier([0.8 * spread] * 5, errors.abs().clip(upper=3 * spread))
    np.testing.assert_allclose(fit.predict(data[150:]), line[150:] + bias + margin * size)


def test_tracking_never_sees_the_held_out_demand():
    data, tracking = sample(30), ps.candidate("demand ~ a", "robust", half_life=5)
    changed = data.assign(demand=data.demand + 40 * (data.index == 11))
    before, after = (
        ps.paa([tracking], one, cu=3, co=1).cv_orders.robust for one in (data, changed)
    )
    assert after[11] == before[11]
    assert after[12] > before[12]
