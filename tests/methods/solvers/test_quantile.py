import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.solvers.problems import cost, demand, design, primal, problem
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from paastats._methods.solvers.quantile import fit_quantile, held_out_quantile

seeds = st.integers(0, 10**6)


def refits(x, y, level, rows):
    return [x[i] @ fit_quantile(np.delete(x, i, 0), np.delete(y, i), level) for i in rows]


def test_equals_r(rscript, tmp_path):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(301), rng.normal(size=(301, 7))])
    y = x.sum(axis=1) + rng.exponential(size=301)
    np.savetxt(tmp_path / "rows.txt", np.column_stack([y, x[:, 1:]]))
    printed = rscript(
        f'd <- read.table("{(tmp_path / "rows.txt").as_posix()}"); '
        "out <- sapply(1:20, function(i) predict(rq(V1 ~ ., 0.77, d[-i, ]), d[i, ])); "
        'cat(sprintf("%.15g", c(coef(rq(V1 ~ ., 0.77, d)), out)))'
    )
    ours = np.r_[fit_quantile(x, y, 0.77), held_out_quantile(x, y, 0.77)[:20]]
    assert_allclose(ours, np.array(printed.split(), float), atol=1e-10)


@given(seeds)
@settings(max_examples=80)
def test_no_dearer_than_highs(seed):
    x, y, level = problem(seed)
    unit = x / (np.abs(x).max(axis=0) + 1e-300)
    best = cost(y - unit @ primal(unit, y, level, 1 - level), level, 1 - level)
    ours = cost(y - x @ fit_quantile(x, y, level), level, 1 - level)
    assert ours <= best + 1e-9 * (1 + np.abs(y).sum())


@given(seeds)
def test_ties_go_to_the_lowest_mean_and_then_the_lowest_last_coefficients(seed):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(12), np.vstack([np.eye(3, 2), rng.integers(-1, 2, size=(9, 2))])])
    y = rng.integers(5, size=12).astype(float)
    matrix, box = np.hstack([x, np.eye(12), -np.eye(12)]), [(None, None)] * 3 + [(0, None)] * 24
    aims = [np.r_[0, 0, 0, np.ones(24)], np.r_[x.sum(axis=0), np.zeros(24)], *np.eye(3, 27)[::-1]]
    reached = [np.inf]
    for k, aim in enumerate(aims):
        found = linprog(aim, aims[:k] or None, reached[1:] or None, matrix, y, box)
        reached.append(found.fun + 1e-12)
    assert_allclose(fit_quantile(x, y, 0.5), found.x[:3], atol=1e-6)


@pytest.mark.parametrize("level", [0.001, 0.25, 0.5, 0.75, 0.999])
@pytest.mark.parametrize("n", [1, 2, 8, 101, 50_000])
def test_intercept_alone_is_the_sample_quantile(n, level):
    y = np.random.default_rng(n).normal(size=n).round(3)
    expected = np.quantile(y, level, method="inverted_cdf")
    assert fit_quantile(np.ones((n, 1)), y, level) == [expected]


def test_dummies_give_each_group_its_quantile_as_a_whole_number():
    day = np.arange(57) % 7
    x = np.column_stack([np.ones(57), np.eye(7)[day]])
    y = np.random.default_rng(1).poisson(20 + day).astype(float)
    groups = [y[(day == day[i]) & (np.arange(57) != i)] for i in range(57)]
    expected = [np.quantile(group, 0.75, method="inverted_cdf") for group in groups]
    assert held_out_quantile(x, y, 0.75).tolist() == expected


@given(seeds)
@settings(max_examples=80)
def test_held_out_equals_refits(seed):
    x, y, level = problem(seed, 20)
    rounding = 1e-7 + 1e-13 * np.abs(y).max()  # a fit through an outlier has its rounding error
    expected = refits(x, y, level, range(len(y)))
    assert_allclose(held_out_quantile(x, y, level), expected, 1e-7, rounding)


@pytest.mark.parametrize("columns", ["mixed", "whole", "collinear", "scaled"])
@pytest.mark.parametrize("kind", ["continuous", "counts", "zeros"])
def test_held_out_equals_refits_where_most_rows_are_screened_out(columns, kind):
    rng = np.random.default_rng(5)
    x = design(columns, 400, rng)
    y = demand(kind, x, rng)
    order = np.argsort(np.abs(y - x @ fit_quantile(x, y, 0.8)))
    rows = np.r_[order[:10], order[10::30]]
    assert_allclose(held_out_quantile(x, y, 0.8)[rows], refits(x, y, 0.8, rows), atol=1e-8)


@given(seeds, st.sampled_from([0.0, 3.0, 1e9]))
def test_held_out_ignores_the_rows_own_demand(seed, value):
    x, y, level = problem(seed, 80)
    changed = np.r_[value, y[1:]]
    before, after = held_out_quantile(x, y, level)[0], held_out_quantile(x, changed, level)[0]
    assert after == pytest.approx(before, rel=1e-8, abs=1e-8)


@given(seeds, st.sampled_from([1e-3, 1e6]))
def test_rescaling_demand_and_shuffling_rows(seed, factor):
    x, y, level = problem(seed, 80)
    rows = np.random.default_rng(seed).permutation(len(y))
    again = fit_quantile(x[rows], factor * y[rows], level) / factor
    assert_allclose(x @ again, x @ fit_quantile(x, y, level), 1e-7, 1e-7)


@given(seeds)
def test_weights_count_as_copies(seed):
    x, y, level = problem(seed)
    counts = np.r_[1, np.random.default_rng(seed).integers(3, size=len(y) - 1)]
    copied = fit_quantile(x.repeat(counts, axis=0), y.repeat(counts), level)
    assert_allclose(x @ fit_quantile(x, y, level, counts), x @ copied, 1e-7, 1e-7)


def test_a_dummy_that_occurs_once_is_dropped_in_its_fold():
    rng = np.random.default_rng(2)
    x = np.column_stack([np.ones(30), np.eye(30, 1), rng.normal(size=30)])
    y = rng.poisson(9, 30).astype(float)
    expected = x[0, ::2] @ fit_quantile(x[1:, ::2], y[1:], 0.7)
    assert held_out_quantile(x, y, 0.7)[0] == pytest.approx(expected)


def test_a_long_fit_is_stationary():
    rng = np.random.default_rng(3)
    x = np.column_stack([np.ones(60_000), np.eye(60_000, 1), rng.normal(size=(60_000, 2))])
    y = x.sum(axis=1) + rng.normal(size=60_000)
    residual = y - x @ fit_quantile(x, y, 0.9)
    on = np.abs(residual) < 1e-12
    slopes = np.linalg.solve(x[on].T, -(0.9 - (residual < 0))[~on] @ x[~on])
    assert ((slopes > -0.1) & (slopes < 0.9)).all()


def test_missing_values_are_refused():
    with pytest.raises(ValueError, match="missing or infinite"):
        fit_quantile(np.ones((2, 1)), np.array([1.0, np.nan]), 0.5)


def test_a_mean_that_cancels_leaves_the_tie_to_the_last_coefficient():
    x = np.array([[0.1], [0.2], [-0.3], [0.7]])
    assert fit_quantile(x[:3], np.full(3, 6.0), 0.5) == pytest.approx([-20])
    assert held_out_quantile(x, np.full(4, 6.0), 0.5)[3] == pytest.approx(-14)
