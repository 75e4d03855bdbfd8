"""Mistakes get an error that names them, and failures are reported."""

import warnings

import numpy as np
import pytest
from examples import TWO, curve

import paastats as ps
from paastats._methods.registry import METHODS


@pytest.fixture
def register():
    before = dict(METHODS)
    yield ps.register_method
    METHODS.clear()
    METHODS.update(before)


class Mean(ps.Policy):
    def fit(self, rows, demand, task):
        self.mean = demand.mean()
        return self

    def order(self, rows):
        return np.full(len(rows), self.mean)


class Broken(ps.Policy):
    def fit(self, rows, demand, task):
        raise RuntimeError("out of order")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cu": 0}, "cu must be a positive"),
        ({"co": -1}, "co must be a positive"),
        ({"cu": np.nan}, "cu must be a positive"),
        ({"cu": np.inf}, "cu must be a positive"),
        ({"cu": True}, "cu must be a number"),
        ({"cu": "x"}, "column 'x'.*positive"),
        ({"cu": None}, "give the costs"),
        ({"price": 5}, "give the costs"),
        ({"cu": None, "co": None, "price": 2, "unit_cost": 3}, "price - unit_cost"),
        ({"bounds": (0.6, 1)}, "bounds"),
        ({"bounds": (0, 0.4)}, "bounds"),
        ({"bounds": "narow"}, "'narrow'"),
        ({"cv": 1}, "at least 2"),
        ({"cv": 100}, "too few rows"),
        ({"cv": "foward"}, "Did you mean 'forward'"),
        ({"cv": ps.blocked(2, gap=50)}, "too few rows"),
        ({"shrinks": 0.5}, "Did you mean 'shrink'"),
        ({"shrink": 2}, "shrink must be"),
        ({"half_life": 0}, "half_life must be"),
        ({"engine": "pasty"}, "Did you mean 'patsy'"),
        ({"seed": None}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"risk": 0.95}, "cvar"),
        ({"time": "date"}, "no column 'date'"),
        ({"by": "shop"}, "no column 'shop'"),
        ({"pack": 0}, "pack must be"),
        ({"cap": -1}, "cap must be"),
        ({"group_weights": {"model based": 0.5}}, "Did you mean 'model-based'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ps.paa(TWO, curve(), **{"cu": 3, "co": 1, **options})


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        ({}, "no candidates"),
        ({"a": ("demand ~ x", "quantregg")}, "candidate 'a'.*Did you mean 'quantreg'"),
        ({"a": ("quantreg", "demand ~ x")}, "formula comes first"),
        ({"a": "demand ~ x"}, r"candidate 'a': write \(formula, method\)"),
        ({"a": ("~ x", "ko")}, "needs demand on the left"),
        ({"a": ("demand ~ tmp", "ko")}, "candidate 'a': no column 'tmp'.*Did you mean 'Temp '"),
        ({"a": ("demand ~ 1", "saa"), "b": ("x ~ 1", "saa")}, "'demand'.*'x'"),
    ],
)
def test_bad_candidates(candidates, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ps.paa(candidates, curve().assign(**{"Temp ": 1.0}), cu=3, co=1)


def test_unknown_method_option():
    with pytest.raises(ValueError, match=r"no option 'bandwith'. Did you mean 'bandwidth'"):
        ps.candidate("demand ~ x", "ko", bandwith=1)


@pytest.mark.parametrize("rows", [0, 1, 2])
def test_too_few_rows(rows):
    with pytest.raises(ValueError, match="rows"):
        ps.paa(TWO, curve().head(rows), cu=3, co=1)


def test_infinite_demand():
    data = curve()
    data.loc[4, "demand"] = np.inf
    with pytest.raises(ValueError, match=r"(?s)demand.*infinite|infinite.*demand"):
        ps.paa(TWO, data, cu=3, co=1)


def test_a_mistake_stops_the_call_before_any_fitting(register):
    fits = []

    class Counting(Mean):
        def fit(self, rows, demand, task):
            fits.append(len(rows))
            return super().fit(rows, demand, task)

    register("counting", Counting)
    with pytest.raises(ValueError, match="no column 'y'"):
        ps.paa([("demand ~ x", "counting"), ("demand ~ y", "ko")], curve(), cu=3, co=1)
    assert not fits


def test_a_failing_candidate_is_left_out(register):
    register("broken", Broken)
    with pytest.warns(ps.PaaWarning, match="'bad' failed.*out of order") as caught:
        fit = ps.paa({**TWO, "bad": ("demand ~ x", "broken")}, curve(), cu=3, co=1)
    assert caught[0].filename == __file__
    assert fit.weights.equals(ps.paa(TWO, curve(), cu=3, co=1).weights)
    assert "'bad' failed and was left out: RuntimeError: out of order." in fit.summary().notes
    with pytest.raises(ValueError, match=r"(?s)every candidate failed.*out of order"):
        ps.paa([("demand ~ x", "broken")], curve(), cu=3, co=1)


@pytest.mark.parametrize(("orders", "reason"), [(np.nan, "not finite"), ([1.0] * 3, "shape")])
def test_bad_orders_are_a_failure(register, orders, reason):
    register("odd", type("Odd", (Mean,), {"order": lambda self, rows: orders}))
    with pytest.warns(ps.PaaWarning, match=reason):
        assert list(ps.paa({**TWO, "odd": ("demand ~ x", "odd")}, curve(), cu=3, co=1).failures)


def test_warnings_of_all_folds_become_one_note(register):
    class Grumbling(Mean):
        def fit(self, rows, demand, task):
            warnings.warn("did not converge", stacklevel=1)
            return super().fit(rows, demand, task)

    register("grumbling", Grumbling)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = ps.paa([("demand ~ x", "grumbling")], curve(), cu=3, co=1)
    assert "'grumbling' gave 61 warnings: did not converge." in fit.summary().notes


def test_work_that_cannot_fit_in_memory_is_refused(register):
    register("greedy", type("Greedy", (Broken,), {"_bytes": lambda self, rows, columns: 1e15}))
    with pytest.raises(MemoryError, match=r"candidate 'greedy'.*GB.*'eto_normal'"):
        ps.paa([("demand ~ x", "greedy")], curve(), cu=3, co=1)
