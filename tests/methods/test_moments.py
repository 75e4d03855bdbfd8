"""Fitting by moments: scipy's moments of the fitted distribution must be the sample's."""

import numpy as np
import pytest
from methods.cases import awkward, policy, problem, refit
from numpy.testing import assert_allclose
from scipy import stats

from paastats._methods.distributions.families import FAMILIES

# A family, its fixed parameters, and the moments that it must match.
CASES = [
    *((name, None, "mv") for name in ("norm", "gamma", "invgamma", "lognorm", "chi2", "nbinom")),
    ("expon", None, "m"),
    ("poisson", None, "m"),
    ("t", None, "mvk"),
    ("t", {"df": 3}, "mv"),
    ("t", {"scale": 2}, "mv"),
    ("gamma", {"loc": -3}, "mv"),
    ("gamma", {"a": 2}, "m"),
    ("chi2", {"scale": 1}, "m"),
    ("invgamma", {"a": 3}, "m"),
    ("invgamma", {"scale": 50}, "m"),
    ("lognorm", {"s": 0.3}, "m"),
    ("lognorm", {"scale": 5}, "m"),
    ("nbinom", {"n": 4}, "m"),
    ("nbinom", {"p": 0.4}, "m"),
]


def by_moments(dist, fixed=None):
    return policy("eto", dist=dist, fixed=fixed, estimator="moments")


@pytest.mark.parametrize(
    ("dist", "fixed", "matched"), [*CASES, ("weibull_min", None, "mv")], ids=str
)
def test_the_moments_are_the_samples(dist, fixed, matched):
    y = 1.0 + np.random.default_rng(0).negative_binomial(3, 0.2, 200)
    rule = by_moments(dist, fixed).fit(*problem(None, y))
    fitted = getattr(stats, dist)(**rule.estimates)
    sample = {"m": y.mean(), "v": y.var(), "k": stats.kurtosis(y)}
    tolerance = 1e-3 if dist == "weibull_min" else 1e-9  # scipy searches
    assert_allclose(fitted.stats(matched), [sample[one] for one in matched], rtol=tolerance)
    assert rule.quantity == pytest.approx(fitted.ppf(0.75))
    assert rule.estimates == pytest.approx({**rule.estimates, **(fixed or {})})


@pytest.mark.parametrize("kind", ["plain", "tied", "scaled", "constant", "outlier"])
def test_held_out_orders_equal_refits(kind):
    for dist, fixed, _ in CASES:
        y = awkward(kind, 2, n=16)[1]
        case = problem(None, np.round(y) if dist in ("poisson", "nbinom") else y)
        method = by_moments(dist, fixed)
        assert_allclose(method.held_out(*case), refit(method, *case), rtol=1e-6, err_msg=dist)


@pytest.mark.parametrize("dist", FAMILIES)
@pytest.mark.parametrize("value", [0, 7])
def test_constant_demand(dist, value):
    order = by_moments(dist).fit(*problem(None, np.full(9, value))).quantity
    one_parameter = {"expon": value * np.log(4), "poisson": 9 / 7 * value, "nbinom": 9 / 7 * value}
    assert order == pytest.approx(one_parameter.get(dist, value), abs=1e-6)


def test_refusals():
    with pytest.raises(ValueError, match="no finite variance"):
        by_moments("t", {"df": 2})
    with pytest.raises(ValueError, match="no finite mean"):
        by_moments("invgamma", {"a": 1})
    with pytest.raises(ValueError, match="cannot fit the geom"):
        by_moments("geom")
    with pytest.raises(ValueError, match="no covariates"):
        by_moments("gamma")._check(1, True, False)
    with pytest.raises(ValueError, match="Did you mean 'moments'"):
        policy("eto", estimator="moment")
