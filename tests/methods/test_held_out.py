"""Every shortcut to leave-one-out orders equals the plain refit loop."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.cases import KINDS, awkward, policy, problem, refit
from numpy.testing import assert_allclose

from paastats._methods.distributions.families import FAMILIES
from paastats._methods.parts.kernels import KERNELS
from paastats._methods.parts.quantiles import weighted_quantile

SHORTCUTS = [
    ("eto_normal", {}),
    ("eto_residual", {}),
    ("eto", {}),
    ("eto", {"dist": "lognorm", "fixed": {"s": 0.2}}),
    ("saa", {}),
    ("knn", {}),
    ("knn", {"n_neighbors": 100}),
    ("ko", {"bandwidth": 0.01}),
    ("nn", {"steps": 10, "skip": True}),
    *(("ko", {"kernel": kernel}) for kernel in KERNELS),
]
FIXED = [
    ("t", {"df": 3}),
    ("t", {"loc": 7}),
    ("chi2", {"scale": 1}),
    ("gamma", {"a": 2, "loc": -1}),
    ("normal", {"loc": 5}),
    ("nbinom", {"p": 0.5}),
]


def agree(method, rows, demand, task, which=None):
    fast = method.held_out(rows, demand, task)
    plain = refit(method, rows, demand, task, which)
    assert_allclose(fast if which is None else fast[which], plain, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("tag", "options"), SHORTCUTS, ids=str)
def test_with_covariates(tag, options, kind):
    x, y, period = awkward(kind, 1)
    agree(policy(tag, **options), *problem(x, y, period=period))


@pytest.mark.parametrize("kind", ["plain", "tied", "scaled", "constant", "outlier"])
@pytest.mark.parametrize(("dist", "fixed"), [*((name, None) for name in FAMILIES), *FIXED], ids=str)
def test_distributions(dist, fixed, kind):
    y = awkward(kind, 2, n=16)[1]
    y = np.round(y) if FAMILIES[dist].support == "counts" else y
    agree(policy("eto", dist=dist, fixed=fixed), *problem(None, y))


@settings(max_examples=80)
@given(
    st.sampled_from([case for case in SHORTCUTS if case[0] != "nn"]),
    st.sampled_from(KINDS),
    st.sampled_from([0.001, 0.25, 0.5, 2 / 3, 0.9, 0.999]),
    st.integers(12, 22),
    st.integers(0, 10_000),
)
def test_at_any_level(case, kind, level, n, seed):
    x, y, period = awkward(kind, seed, n)
    agree(policy(case[0], **case[1]), *problem(x, y, level, period, intercept=seed % 3 > 0))


@pytest.mark.parametrize("tag", ["ko", "knn", "eto_residual"])
def test_across_blocks_and_beyond_the_probes(tag):
    x, y, _ = awkward("plain", 3, n=700)
    agree(policy(tag), *problem(x.round(1), y.round()), which=np.arange(0, 700, 70))


def test_more_columns_than_rows():
    random = np.random.default_rng(0)
    wide = problem(random.normal(size=(10, 30)), random.normal(size=10))
    for tag in ("ko", "knn"):
        agree(policy(tag), *wide)
    for tag in ("eto_normal", "eto_residual", "eto"):
        for call in (policy(tag).fit, policy(tag).held_out):
            with pytest.raises(ValueError, match="fewer columns"):
                call(*wide)


@pytest.mark.parametrize("width", [7, 600, 1025])
@pytest.mark.parametrize("level", [0.001, 0.25, 0.75, 0.999])
def test_weighted_quantile_is_that_of_repeated_values(width, level):
    random = np.random.default_rng(width)
    values, counts = np.sort(random.normal(size=width)), random.integers(1, 4, (20, width))
    expected = [np.quantile(values.repeat(one), level, method="inverted_cdf") for one in counts]
    assert_allclose(weighted_quantile(values, counts / 7, level), expected)
