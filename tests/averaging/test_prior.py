"""Weights that are shrunk toward those of other rows."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paastats as ps
from paastats._averaging.weights import GroupBound, Newsvendor, Problem, resolve, solve

FIRST_TWO = GroupBound("a", np.array([True, True, False, False]), 0.2, 0.4)


def problems(seed, **options):
    """All rows, and the first 40, on which the second and third candidates are equal."""
    random = np.random.default_rng(seed)
    basis = random.normal(size=(160, 1))
    demand = random.normal(50, 10, 160)
    noise = random.normal(size=(160, 4)) * np.exp(basis * [1, -1, 0.5, 0])
    orders = demand[:, None] + 3 * noise
    orders[:40, 2] = orders[:40, 1]
    basis = basis if options.pop("varying", False) else None
    whole = Problem(orders, demand, Newsvendor(3, 1), (0.0, 1.0), basis=basis, **options)
    part = None if basis is None else basis[:40]
    return whole, replace(whole, orders=orders[:40], demand=demand[:40], basis=part)


def costs(problem, solution):
    excess = (problem.orders * solution.at(problem.basis)).sum(axis=1) - problem.demand
    return np.maximum(excess, -3 * excess)


@settings(max_examples=4)
@given(st.integers(0, 999), st.sampled_from([0.0, 0.3, 1.0]))
@pytest.mark.parametrize("options", [{}, {"groups": (FIRST_TWO,)}, {"varying": True}], ids=str)
def test_the_weights_are_a_blend_of_the_own_and_the_prior(options, seed, shrink):
    whole, part = problems(seed, **options)
    prior, own = solve(whole), solve(part)
    blend = solve(replace(part, prior=prior, shrink=shrink))
    expected = (1 - shrink) * own.at(part.basis) + shrink * prior.at(part.basis)
    np.testing.assert_allclose(blend.at(part.basis), expected, atol=1e-8)
    assert blend.objective == pytest.approx(costs(part, blend).mean())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{}, {"risk": ps.cvar(0.9)}, {"varying": True}], ids=str)
def test_a_blend_keeps_to_the_subset_of_the_prior(seed, options):
    whole, part = problems(seed, select=2, **options)
    prior = solve(whole)
    blend = solve(replace(part, prior=prior, shrink=0.5))
    weights = blend.at(part.basis)
    assert not weights[:, prior.weights == 0].any()
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert blend.objective <= solve(replace(part, prior=prior, shrink=1.0)).objective + 1e-9


@pytest.mark.parametrize("shrink", [0.4, 1.0])
def test_resamples_equal_problems_on_repeated_rows(shrink):
    whole, part = problems(1)
    part = replace(part, prior=solve(whole), shrink=shrink)
    counts = np.random.default_rng(0).multinomial(40, np.full(40, 1 / 40), 5)
    for times, found in zip(counts, resolve(part, counts.astype(float)), strict=True):
        rows = np.repeat(np.arange(40), times)
        alone = solve(replace(part, orders=part.orders[rows], demand=part.demand[rows]))
        np.testing.assert_allclose(found.weights, alone.weights, atol=1e-8)
        assert found.objective == pytest.approx(alone.objective)


def test_a_prior_for_other_candidates_is_refused():
    whole, part = problems(1)
    with pytest.raises(ValueError, match="other candidates"):
        solve(replace(part, orders=part.orders[:, :3], prior=solve(whole), shrink=0.5))
