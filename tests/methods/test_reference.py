"""The reference backend: statsmodels and scipy give the orders of the fast fits."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
import scipy.stats
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.cases import KINDS, awkward, policy, problem
from numpy.testing import assert_allclose
from statsmodels.stats.weightstats import DescrStatsW

from paastats._methods.distributions.families import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore:several sets", "ignore:demand varies too little")

EXACT = [
    ("eto_normal", {}),
    ("eto_normal", {"scale": "~ x"}),
    ("eto", {}),
    ("eto", {"dist": "lognorm"}),
    ("quantreg", {}),
    ("erm", {"penalty": "l1"}),
    ("erm", {"penalty": "l1", "alpha": 0.01}),
    ("ko", {}),
    ("ko", {"kernel": "uniform", "bandwidth": 2}),
]


def agree(method, rows, demand, task, rtol=1e-6):
    """Both are fitted to a fold, which may lose a column, and order for all rows."""
    fold = np.arange(len(rows)) != 4
    fast, reference = (
        method.fit(rows.take(fold), demand[fold], replace(task, backend=backend))
        for backend in ("fast", "reference")
    )
    assert type(fast) is type(reference)
    assert_allclose(reference.order(rows), fast.order(rows), rtol=rtol, atol=1e-6)


@settings(max_examples=80)
@given(
    st.sampled_from(EXACT),
    st.sampled_from(KINDS),
    st.sampled_from([0.01, 0.5, 0.75, 0.9]),
    st.integers(13, 30),
    st.integers(0, 10_000),
)
def test_exact_methods(case, kind, level, n, seed):
    x, y, period = awkward(kind, seed, n)
    agree(policy(case[0], **case[1]), *problem(x, y, level, period, intercept=seed % 3 > 0))


@pytest.mark.parametrize("kind", ["plain", "tied", "collinear", "scaled", "singleton", "constant"])
@pytest.mark.parametrize("intercept", [True, False])
def test_l2(kind, intercept):
    x, y, _ = awkward(kind, 0, n=41)
    try:
        agree(policy("erm", penalty="l2"), *problem(x, y, intercept=intercept), rtol=1e-4)
    except ValueError as error:
        # One uncentred column is 100,000 times its standard deviation. scipy may give up on that.
        assert (kind, intercept) == ("scaled", False)
        assert "stopped short" in str(error)


def test_an_unfinished_l2_fit_is_refused(monkeypatch):
    monkeypatch.setattr(
        scipy.optimize, "minimize", lambda _, start, **__: scipy.optimize.OptimizeResult(x=start)
    )
    with pytest.raises(ValueError, match="stopped short"):
        agree(policy("erm", penalty="l2"), *problem(*awkward("plain", 0)[:2]))


@pytest.mark.parametrize("kind", ["plain", "collinear", "singleton"])
@pytest.mark.parametrize("dist", ["gamma", "expon", "poisson", "nbinom"])
def test_regressions_with_a_log_link(dist, kind):
    x, y, _ = awkward(kind, 0, n=40)
    y = 1.0 + np.random.default_rng(0).poisson(np.random.default_rng(1).gamma(4, y / 4))
    agree(policy("eto", dist=dist), *problem(x, y), rtol=1e-5)


@pytest.mark.parametrize(
    ("dist", "fixed"),
    [
        *((name, None) for name in FAMILIES),
        ("t", {"df": 3}),
        ("chi2", {"scale": 1}),
        ("gamma", {"a": 2, "loc": -1}),
        ("lognorm", {"scale": 20}),
        ("normal", {"loc": 5, "scale": 2}),
        ("nbinom", {"p": 0.5}),
    ],
    ids=str,
)
def test_distributions(dist, fixed):
    # On huge counts this likelihood is so flat that older optimisers stop a little short.
    tolerance = 1e-4 if dist == "nbinom" else 1e-5
    for kind in ("plain", "scaled", "constant"):
        y = awkward(kind, 2, n=40)[1]
        if FAMILIES[dist].support == "counts":
            y = np.round(y**2 / y.mean())
        if not (fixed and kind == "scaled"):
            agree(policy("eto", dist=dist, fixed=fixed), *problem(None, y), rtol=tolerance)


@pytest.mark.parametrize(
    ("tag", "options", "covariates", "owner", "name"),
    [
        ("eto_normal", {}, True, sm.OLS, "fit"),
        ("eto", {"dist": "gamma"}, True, sm.GLM, "fit"),
        ("eto", {"dist": "gamma"}, False, type(scipy.stats.gamma), "fit"),
        ("quantreg", {}, True, scipy.optimize, "linprog"),
        ("erm", {"penalty": "l1"}, True, scipy.optimize, "linprog"),
        ("erm", {"penalty": "l2"}, True, scipy.optimize, "minimize"),
        ("ko", {}, True, DescrStatsW, "quantile"),
    ],
)
def test_the_library_does_the_work(tag, options, covariates, owner, name, monkeypatch):
    x, y, _ = awkward("plain", 0)
    rows, y, task = problem(x if covariates else None, y)
    method = policy(tag, **options)
    monkeypatch.setattr(owner, name, lambda *_, **__: 1 / 0)
    assert method._has_reference
    method.fit(rows, y, task).order(rows)
    with pytest.raises(ZeroDivisionError):
        method.fit(rows, y, replace(task, backend="reference")).order(rows)


def test_only_real_ties_are_reported():
    def fit(demand):
        rows, demand, task = problem(None, demand, level=0.5)
        return policy("quantreg").fit(rows, demand, replace(task, backend="reference")).params[0]

    with pytest.warns(UserWarning, match="several sets of coefficients"):
        assert fit([1, 2, 3, 4]) == pytest.approx(2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert [fit([1, 2, 2, 4]), fit([1, 2, 3])] == pytest.approx([2, 2])
