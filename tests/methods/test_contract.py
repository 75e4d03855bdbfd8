"""What every method in the registry promises."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from methods.cases import KINDS, awkward, policy, problem
from numpy.testing import assert_allclose, assert_array_equal

import paastats as ps
from paastats._methods import registry
from paastats._shared.stored import RECORDS

# Smaller than the defaults, for speed only.
QUICK = {
    "hist_boosting": {"n_estimators": 5},
    "nn_ensemble": {"steps": 20},
    "forest": {"n_estimators": 10},
    "boosting": {"n_estimators": 5},
    "nn": {"steps": 20},
}
FOREIGN = ("sklearn", "statsmodels")  # their rules hold objects of other libraries
# "structural" reads a base forecast, so it is tested with the default library.
every_tag = pytest.mark.parametrize("tag", sorted(registry.BUILT_IN - {"structural"}))


def frame():
    x, y, _ = awkward("plain", 0, n=24)
    return pd.DataFrame({"x": 30 + x[:, 0].round(1), "demand": y.round()})


def average(tag, data, **settings):
    one = ps.candidate("demand ~ x", tag, **QUICK.get(tag, {}))
    settings.setdefault("cv", 3 if tag in ("sklearn", "arima", "ets") else None)
    settings = {name: value for name, value in settings.items() if value is not None}
    return ps.paa({tag: one}, data, cu=3, co=1, **settings)


def storable(value):
    if dataclasses.is_dataclass(value):
        return type(value) in RECORDS.values() and storable(vars(value))
    if isinstance(value, dict):
        return all(isinstance(key, str) and storable(one) for key, one in value.items())
    if isinstance(value, list | tuple):
        return all(map(storable, value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biuf"
    return value is None or isinstance(value, int | float | str)


@every_tag
def test_a_held_out_order_ignores_its_own_demand(tag):
    data = frame()
    before = average(tag, data).cv_orders[tag]
    for row, demand in [(0, 500), (13, 1)]:
        changed = data.copy()
        changed.loc[row, "demand"] = demand
        assert average(tag, changed).cv_orders[tag][row] == pytest.approx(before[row], rel=1e-9)


@every_tag
def test_the_same_seed_a_pickle_and_a_saved_file_give_the_same_orders(tag, tmp_path):
    data, new = frame(), pd.DataFrame({"x": [29.0, 31.5]})
    first, second = average(tag, data, seed=5, cv=3), average(tag, data, seed=5, cv=3)
    assert_array_equal(first.cv_orders, second.cv_orders)
    assert_array_equal(first.predict(new), pickle.loads(pickle.dumps(second)).predict(new))
    second.save(tmp_path / "fit")
    loaded = ps.load(tmp_path / "fit", trusted=tag in FOREIGN)
    assert_array_equal(first.predict(new), loaded.predict(new))
    assert tag in str(first.policies[tag].summary())


@every_tag
@pytest.mark.parametrize("kind", [*KINDS, "no covariates"])
def test_rules_are_plain_data_and_always_give_an_order(tag, kind):
    x, y, period = awkward(kind, 4, n=30)
    rows, demand, task = problem(None if kind == "no covariates" else x, y, period=period)
    if tag == "given" and kind == "no covariates":
        rows, demand, task = problem(x[:, :1], y)
    rows.x.flags.writeable = demand.flags.writeable = False
    method = policy(tag, **QUICK.get(tag, {}))
    rule = method.fit(rows, demand, task)
    assert storable(rule) == (tag not in FOREIGN)
    assert np.isfinite(rule.order(dataclasses.replace(rows, x=rows.x * 1e4))).all()
    assert rule.order(rows.take(slice(0))).shape == (0,)
    if kind == "constant" and tag != "given":
        assert_allclose(rule.order(rows), 7, rtol=1e-6)
    assert 0 < method._seconds(100, 3) <= method._seconds(10_000, 3)


@pytest.mark.parametrize(
    ("tag", "options", "words"),
    [
        ("ko", {"bandwidth": 0}, "positive"),
        ("ko", {"kernel": "gausian"}, "Did you mean 'gaussian'"),
        ("knn", {"n_neighbors": 2.5}, "whole number"),
        ("forest", {"max_features": 3}, "share of the columns"),
        ("eto", {"dist": "gama"}, "Did you mean 'gamma'"),
        ("eto", {"dist": "t", "fixed": {"nu": 3}}, "no parameter 'nu'"),
        ("eto", {"dist": "t", "fixed": {"df": -1}}, "positive"),
        ("arima", {"order": (1, 0)}, "3 numbers"),
        ("arima", {"seasonal_order": (1, 0, 0, 1)}, "season of at least 2"),
        ("nn", {"hidden": (4, 0)}, "at least 1"),
        ("svm", {"C": float("nan")}, "finite"),
        ("sklearn", {"estimator": "ridge"}, "regressor"),
    ],
)
def test_bad_options_are_refused_at_once(tag, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ps.candidate("demand ~ x", tag, **options)


@pytest.mark.parametrize(
    ("tag", "options", "shape", "words"),
    [
        ("given", {}, (2, True, False), "exactly one"),
        ("given", {}, (1, True, True), "no offset"),
        ("eto", {"dist": "poisson"}, (1, True, True), "no offset"),
        ("eto", {"dist": "t"}, (1, True, False), "no covariates"),
        ("ieo", {"dist": "poisson"}, (1, True, False), "demand ~ 1"),
    ],
)
def test_formulas_without_a_meaning_are_refused(tag, options, shape, words):
    with pytest.raises(ValueError, match=words):
        policy(tag, **options)._check(*shape)


@pytest.mark.parametrize("tag", ["arima", "ets"])
def test_new_periods_get_one_step_ahead_orders(tag):
    walk = 100 + np.random.default_rng(0).normal(size=90).cumsum()
    data = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=90), "demand": walk})
    data = data.drop([20, 21, 50])
    fit = ps.paa([("demand ~ 1", tag)], data[:70], cu=3, co=1, time="day", cv=2)
    later = data[70:].copy()
    before = fit.predict(later).to_numpy()
    later.iloc[5, 1] += 10
    after = fit.predict(later).to_numpy()
    assert_array_equal(before[:6], after[:6])
    assert after[6] > before[6] + 5


def test_registering_a_method(monkeypatch):
    class Largest(ps.Policy):
        def fit(self, rows, demand, task):
            self.largest = demand.max()
            return self

        def order(self, rows):
            return np.full(len(rows), self.largest)

    monkeypatch.setitem(registry.METHODS, "largest", registry.lookup("saa"))  # removed afterwards
    ps.register_method("largest", Largest)
    assert average("largest", frame()).predict(frame())[0] == frame().demand.max()
    with pytest.raises(ValueError, match="built-in"):
        ps.register_method("saa", Largest)
    with pytest.raises(TypeError, match="subclass"):
        ps.register_method("other", Largest())
    with pytest.raises(ValueError, match="Did you mean 'forest'"):
        registry.lookup("forrest")
