"""The closed forms against Monte Carlo."""

import numpy as np
import pytest
from examples import FOUR, cost, curve

import paastats as ps
from paastats import theory

SETTING = {"demand_mean": 60, "demand_variance": 25, "cu": 3, "co": 1}
DRAWS = 200_000
WEIGHTS = np.linspace(-1, 2, 31)


def simulated(means, variance, correlation):
    """The mean cost at each of `WEIGHTS` on the first of two normal orders."""
    random = np.random.default_rng(0)
    covariance = variance * np.array([[1, correlation], [correlation, 1]])
    orders, demand = (
        random.multivariate_normal(means, covariance, DRAWS),
        random.normal(60, 5, DRAWS),
    )
    return cost(orders @ [WEIGHTS, 1 - WEIGHTS], demand).mean(axis=0)


def test_expected_cost():
    costs = simulated([62, 55], 16, 0)
    np.testing.assert_allclose(theory.expected_cost([62, 55], 16, **SETTING), costs[[20, 10]], 0.01)
    assert theory.expected_cost(58, 0, **{**SETTING, "demand_variance": 0}) == 6


def test_diversification():
    costs, result = simulated([62, 62], 100, 0.2), theory.diversification(62, 100, 0.2, **SETTING)
    assert WEIGHTS[costs.argmin()] == pytest.approx(result.weights[0])
    assert result.cost == pytest.approx(costs.min(), rel=0.01)
    assert result.gains[0] == pytest.approx(costs[20] - costs.min(), rel=0.03)


@pytest.mark.parametrize("bounds", [(-1, 2), (0, 1)])
def test_bias_correction(bounds):
    costs, result = (
        simulated([61, 55], 9, 1),
        theory.bias_correction((61, 55), 9, **SETTING, bounds=bounds),
    )
    allowed = np.where((bounds[0] - 1e-9 < WEIGHTS) & (bounds[1] + 1e-9 > WEIGHTS), costs, np.inf)
    assert result.weights[0] == pytest.approx(WEIGHTS[allowed.argmin()], abs=0.06)
    np.testing.assert_allclose(result.gains, costs[[20, 10]] - allowed.min(), atol=0.08)


def test_overfitting():
    random = np.random.default_rng(0)
    core = random.multivariate_normal([0, 0], [[4, 3], [3, 4]], DRAWS)
    whole = core + random.multivariate_normal([0, 0], [[5, -1], [-1, 5]], DRAWS)
    result = theory.overfitting(9, 2 / 9, core_variance=4, core_correlation=0.75)
    assert result.guaranteed
    assert result.candidate == pytest.approx(whole[:, 0].var() - core[:, 0].var(), rel=0.02)
    assert result.average == pytest.approx(whole.mean(1).var() - core.mean(1).var(), rel=0.02)
    assert not theory.overfitting(9, 0.5, core_variance=4, core_correlation=0.75).guaranteed


@pytest.mark.parametrize("other", ["linear", "lasso", "kernel"])
def test_gain_bound_holds(other):
    fit = ps.paa(
        {name: FOUR[name] for name in ("normal", other)}, curve(), cu=3, co=1, bounds=(-1, 2)
    )
    bound = theory.gain_bound(fit.distances.iloc[0, 1], cu=3, co=1, bounds=(-1, 2))
    assert bound == pytest.approx(6 * fit.distances.iloc[0, 1])
    assert 0 < fit.cv_costs.max() - fit.objective <= bound


def test_bad_input():
    with pytest.raises(ValueError, match="variance must be finite and not negative"):
        theory.expected_cost(60, -1, **SETTING)
    with pytest.raises(ValueError, match="correlation must be"):
        theory.diversification(60, 1, 2, **SETTING)
    with pytest.raises(ValueError, match="two different numbers"):
        theory.bias_correction((60, 60), 1, **SETTING)
