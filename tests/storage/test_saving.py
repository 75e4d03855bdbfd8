"""Saved fits."""

import json
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from examples import FOUR, TWO, curve, daily
from sklearn.linear_model import Ridge
from sklearn.model_selection import PredefinedSplit, RepeatedKFold

import paastats as ps
from paastats._methods.registry import METHODS
from paastats._storage.archive import VERSION


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.paa"


@pytest.fixture
def saved(path):
    ps.paa(TWO, curve(), cu=3, co=1).save(path)
    return path


def assert_round_trip(fit, new, path, **options):
    fit.save(path)
    loaded = ps.load(path, **options)
    pd.testing.assert_series_equal(loaded.predict(new), fit.predict(new), check_exact=True)
    assert str(loaded.summary()) == str(fit.summary())
    return loaded


def rewrite(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member] = change(members[member])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_a_new_process_gets_the_same_orders_and_summary(path):
    fit = ps.paa(FOUR, curve(), cu=3, co=1)
    fit.save(path)
    code = (
        "import sys, paastats; fit = paastats.load(sys.argv[1]);"
        "print(fit.predict({'x': [0.3]}).item(), fit.summary())"
    )
    printed = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    assert printed.stdout == f"{fit.predict({'x': [0.3]}).item()} {fit.summary()}\n"
    assert "objects.pickle" not in zipfile.ZipFile(path).namelist()


@pytest.mark.parametrize(
    "options",
    [
        {"engine": "formulaic", "cv": ps.blocked(3, 1), "bounds": (0, 0.8)},
        {"cv": RepeatedKFold(n_splits=2, n_repeats=2), "shrink": 0.2, "half_life": 9},
        {"cv": PredefinedSplit(np.arange(50) % 3), "select": 1, "pack": 5, "cap": "room"},
        {"cu": "margin", "risk": ps.cvar(0.9), "group_weights": {"model-based": (0.1, 0.9)}},
        {"weights_by": "~ x", "balance": True},
        {"loss": ps.piecewise([-3, 1, 2], [0, 5])},
    ],
)
def test_options_are_kept(path, options):
    data = daily(60).assign(room=105.0, margin=np.linspace(2, 3, 60))
    fit = ps.paa(TWO, data[:50], **{"cu": 3, "co": 1, "time": "date", **options})
    assert_round_trip(fit, data[50:], path)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-01", periods=60, tz="Europe/Berlin", name="day"),
        pd.period_range("2020-01", periods=60, freq="M"),
        pd.MultiIndex.from_product([list("ab"), range(30)], names=["shop", None]),
        pd.CategoricalIndex(list("abc") * 20),
        pd.Index(["é", 1, None] * 20),
        pd.Index(list("xyz") * 20),
        pd.interval_range(0, 60),
    ],
)
def test_the_index_is_kept(path, index):
    fit = ps.paa(TWO, curve().set_axis(index), cu=3, co=1)
    fit.save(path)
    pd.testing.assert_frame_equal(ps.load(path).cv_orders, fit.cv_orders, check_freq=False)


def test_default_library_updates_after_loading(path):
    data, window = daily(80), 7  # noqa: F841 - the formula uses it
    data["day"] = data.date.dt.day_name()
    fit = ps.paa(
        "demand ~ day + np.abs(x) + rolling(demand, window)", data[:70], cu=3, co=1, time="date"
    )
    loaded = assert_round_trip(fit, data[70:], path)
    assert loaded.update(data[70:]).weights.equals(fit.update(data[70:]).weights)


def test_many_series(path):
    data = daily(62).assign(shop=["a"] * 30 + ["b"] * 30 + ["new"] * 2, line=1)
    with pytest.warns(ps.PaaWarning, match="too few rows"):
        fits = ps.paa(TWO, data, cu=3, co=1, by=["shop", "line"])
    loaded = assert_round_trip(fits, data[:60], path)
    assert loaded.failures == fits.failures
    assert len(loaded.update(data[:3].assign(shop="new"))["new", 1].cv_orders) == 5


def test_orders_made_elsewhere(path):
    orders = np.random.default_rng(0).normal(50, 5, (60, 3))
    assert_round_trip(ps.average(orders, curve().demand, cu=3, co=1), orders[:2], path)


class Median(ps.Policy):
    def fit(self, rows, demand, task):
        self.median = np.median(demand)
        return self

    def order(self, rows):
        return np.full(len(rows), self.median)


@pytest.mark.parametrize("kind", ["function", "code", "estimator", "method", "loss"])
def test_code_needs_trust(path, monkeypatch, kind):
    def bent(x):
        return x**2

    monkeypatch.setitem(METHODS, "median", Median)
    own = {
        "function": ("demand ~ bent(x)", "quantreg"),
        "code": ("demand ~ I(x.clip(0))", "quantreg"),
        "estimator": ps.candidate("demand ~ x", "sklearn", estimator=Ridge()),
        "method": ("demand ~ 1", "median"),
        "loss": TWO["sample"],
    }[kind]
    options = {"loss": lambda order, demand: abs(order - demand)} if kind == "loss" else {}
    fit = ps.paa([own], curve(20), cu=3, co=1, cv=3, **options)
    monkeypatch.delitem(METHODS, "median")
    assert_round_trip(fit, curve(), path, trusted=True)
    with pytest.raises(ValueError, match=r"would run code.*trusted=True"):
        ps.load(path)


@pytest.mark.parametrize("places", [1, -1])
def test_an_edited_formula_is_not_run(saved, tmp_path, places):
    """With one place, only the formula that `update` would run is edited."""
    witness = tmp_path / "witness"
    code = json.dumps(f"demand ~ I(x * bool(open({str(witness)!r}, 'w')))").encode()
    rewrite(saved, "fit.json", lambda text: text.replace(b'"demand ~ x"', code, places))
    with pytest.raises(ValueError, match="would run code"):
        ps.load(saved)
    assert not witness.exists()


def test_a_matrix_that_changed_is_noticed(saved):
    rewrite(saved, "fit.json", lambda text: text.replace(b"demand ~ x", b"demand ~ I(2 * x)"))
    with pytest.raises(ValueError, match="no longer gives the matrix"):
        ps.load(saved)


@pytest.mark.parametrize("keep", [0, 2, 50, 500, -1])
def test_truncated(saved, keep):
    saved.write_bytes(saved.read_bytes()[:keep])
    with pytest.raises(ValueError, match="truncated"):
        ps.load(saved)


def test_damaged(saved):
    content = bytearray(saved.read_bytes())
    content[len(content) // 2] ^= 0xFF
    saved.write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        ps.load(saved)


def test_foreign(path):
    np.savez(path.with_suffix(".npz"), a=[1])
    for content in (b"a,b\n1,2\n", pickle.dumps({}), path.with_suffix(".npz").read_bytes()):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a saved fit"):
            ps.load(path)


def test_newer(saved):
    rewrite(
        saved,
        "paastats.json",
        lambda text: text.replace(b'"version": %d' % VERSION, b'"version": 99'),
    )
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        ps.load(saved)


def test_oversized_once_unpacked(saved):
    rewrite(saved, "arrays.bin", lambda content: content + bytes(10**6))
    assert saved.stat().st_size < 10**5
    with pytest.raises(ValueError, match=r"too large.*max_bytes"):
        ps.load(saved, max_bytes=10**5)


@pytest.mark.parametrize(
    ("candidates", "balance", "seed"),
    [
        *(
            (
                [("demand ~ x", "quantreg"), ("demand ~ z", "ko"), ("demand ~ 1", "eto_normal")],
                True,
                seed,
            )
            for seed in range(3)
        ),
        ("demand ~ z:lag(demand, 1)", True, 0),
        ("demand ~ z:lag(demand, 1)", False, 0),
        ("demand ~ lag(demand * z, 1)", False, 0),
        ("demand ~ . - z", False, 0),
    ],
)
def test_the_file_keeps_every_column_of_the_call(path, candidates, balance, seed):
    """Also one that only an undrawn candidate reads, or a term that the library rewrites."""
    data = daily(40).assign(z=lambda d: d.x**2, demand=lambda d: d.demand * (d.x > 0.5))
    options = {"cu": 3, "co": 1, "time": "date", "balance": balance, "seed": seed}
    loaded = assert_round_trip(ps.paa(candidates, data[:-3], **options), data[-3:], path)
    whole = ps.paa(candidates, data, **options)
    pd.testing.assert_series_equal(loaded.update(data[-3:]).weights, whole.weights)
