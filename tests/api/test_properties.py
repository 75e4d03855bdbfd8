"""What must hold on any data."""

import numpy as np
import pytest
from examples import counts, curve
from hypothesis import given
from hypothesis import strategies as st

import paastats as ps

UNPENALISED = {
    "normal": ("demand ~ day + x", "eto_normal"),
    "linear": ("demand ~ day + x", "quantreg"),
    "by day": ("demand ~ day", "erm"),
    "kernel": ("demand ~ day + x", "ko"),
    "sample": ("demand ~ 1", "saa"),
}
ALL = {
    **UNPENALISED,
    "lasso": ps.candidate("demand ~ day + x", "erm", penalty="l1"),
    "ridge": ps.candidate("demand ~ day + x", "erm", penalty="l2"),
}


@st.composite
def frames(draw):
    rows, seed = draw(st.integers(12, 30)), draw(st.integers(0, 10_000))
    tied = counts(rows, seed)
    return tied if draw(st.booleans()) else curve(rows, seed).assign(day=tied.day)


costs = st.sampled_from([{"cu": 1, "co": 1}, {"cu": 3, "co": 1}, {"cu": 1, "co": 9}])


@given(frames(), costs, st.integers(0, 11), st.sampled_from([-5, 0, 3, 1e4]), st.booleans())
def test_a_rows_demand_never_changes_its_held_out_order(data, costs, row, demand, folds):
    changed, cv = data.copy(), 3 if folds else None
    changed.loc[row, "demand"] = demand
    before, after = (ps.paa(ALL, one, cv=cv, **costs).cv_orders for one in (data, changed))
    np.testing.assert_allclose(after.loc[row], before.loc[row], atol=1e-6)


@given(frames(), costs, st.sampled_from(["narrow", "wide", "simplex"]))
def test_objective_is_never_above_the_best_candidate(data, costs, bounds):
    fit = ps.paa(ALL, data, bounds=bounds, **costs)
    assert fit.objective <= fit.cv_costs.min() + 1e-9


@given(frames(), costs, st.permutations(list(ALL)))
def test_order_of_candidates_changes_nothing(data, costs, names):
    fit, other = ps.paa(ALL, data, **costs), ps.paa({n: ALL[n] for n in names}, data, **costs)
    np.testing.assert_allclose(other.weights[list(ALL)], fit.weights, atol=1e-9)
    np.testing.assert_allclose(other.predict(data), fit.predict(data), atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_order_of_candidates_changes_no_interval(seed):
    data = counts(24, seed)
    fit, other = (ps.paa(dict(list(ALL.items())[::step]), data, cu=3, co=1) for step in (1, -1))
    for what in ("weights", "costs", "gain"):
        expected = fit.conf_int(what=what)
        np.testing.assert_allclose(
            other.conf_int(what=what).loc[expected.index], expected, atol=1e-8
        )


@given(frames(), costs, st.sampled_from([1e-3, 1e6]))
def test_rescaling_demand_rescales_orders(data, costs, factor):
    fit = ps.paa(UNPENALISED, data, **costs)
    scaled = ps.paa(UNPENALISED, data.assign(demand=data.demand * factor), **costs)
    np.testing.assert_allclose(scaled.cv_orders / factor, fit.cv_orders, atol=1e-6)
    np.testing.assert_allclose(scaled.predict(data) / factor, fit.predict(data), atol=1e-6)
