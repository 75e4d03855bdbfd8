"""Many series in one call."""

import os
import pickle
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from examples import TWO, daily

import paastats as ps

LAGGED = {**TWO, "lagged": ("demand ~ x + lag(demand, 1)", "quantreg")}
OPTIONS = {"cu": "margin", "co": 1, "time": "date"}
KEYS = [(store, product) for store in (1, 2) for product in ("bread", "cake")]


@pytest.fixture(scope="module")
def data():
    frames = [
        daily(50, seed).assign(store=store, product=product, margin=1.0 + seed)
        for seed, (store, product) in enumerate(KEYS)
    ]
    return pd.concat(frames, ignore_index=True).sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def train(data):
    return data[data.date < "2024-02-10"]


@pytest.fixture(scope="module")
def test(data):
    return data[data.date >= "2024-02-10"]


@pytest.fixture(scope="module")
def fits(train):
    return ps.paa(LAGGED, train, by=["store", "product"], **OPTIONS)


def test_each_group_equals_its_own_fit(train, test, fits):
    orders, scores = fits.predict(test), fits.evaluate(test).set_index(["store", "product"])
    assert list(fits) == KEYS
    assert orders.index.equals(test.index)
    for key, rows in train.groupby(["store", "product"]):
        alone = ps.paa(LAGGED, rows, cu=rows.margin.iloc[0], co=1, time="date")
        new = test[(test.store == key[0]) & (test["product"] == key[1])]
        assert fits[key].weights.equals(alone.weights)
        assert orders[new.index].equals(alone.predict(new))
        assert list(scores.sort_index().loc[key, "mean"]) == list(alone.evaluate(new)["mean"])


def test_tidy_results(fits, test):
    assert list(fits.weights) == ["store", "product", "candidate", "weight", "cost"]
    np.testing.assert_allclose(fits.weights.groupby(["store", "product"]).weight.sum(), 1)
    assert list(fits.predict_candidates(test)) == list(LAGGED)
    assert list(fits.summary().tables["groups"].index) == KEYS
    assert max(map(len, str(fits.summary()).splitlines())) == 80
    assert pickle.loads(pickle.dumps(fits)).predict(test).equals(fits.predict(test))


def test_one_group_column_and_no_new_data(train):
    fits = ps.paa([TWO["sample"]], train, by="store", cu=1, co=1)
    assert fits.predict().to_dict() == {store: fits[store].predict().item() for store in (1, 2)}


def test_a_failing_group_is_reported_and_can_recover(data, test):
    short = data[(data.store == 1) | (data.date < "2024-01-03")]
    with pytest.warns(ps.PaaWarning, match="group 2: failed.*too few rows"):
        fits = ps.paa(TWO, short[short["product"] == "cake"], by="store", cu=1, co=1)
    assert list(fits) == [1]
    assert any("too few rows" in note for note in fits.summary().notes)
    with pytest.raises(KeyError, match="too few rows"):
        fits[2]
    with pytest.warns(ps.PaaWarning, match="group 2: no orders"):
        assert fits.predict(test).isna().equals(test.store == 2)
    assert len(fits.update(test[test.store == 2].head(5))[2].cv_orders) == 7


def test_group_names_that_differ_in_case_or_spaces_are_one_group(train, test, fits):
    untidy = train.assign(
        product=train["product"].mask(train.index % 9 == 0, train["product"].str.upper() + " ")
    )
    with pytest.warns(ps.PaaWarning, match="'product'"):
        merged = ps.paa(LAGGED, untidy, by=["store", "product"], **OPTIONS)
    assert merged.weights.equals(fits.weights)
    shouted = test.assign(product=test["product"].str.upper())
    assert fits.predict(shouted).equals(fits.predict(test))


def test_a_mistake_in_the_call_is_an_error(train):
    with pytest.raises(ValueError, match="no column 'y'"):
        ps.paa([("demand ~ y", "ko")], train, by="store", cu=1, co=1)


def test_update_equals_a_fit_to_all_rows(data, test, fits):
    whole = ps.paa(LAGGED, data, by=["store", "product"], **OPTIONS)
    pd.testing.assert_frame_equal(fits.update(test).weights, whole.weights)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_workers_change_nothing(train, fits, backend):
    with joblib.parallel_config(backend=backend):
        parallel = ps.paa(LAGGED, train, by=["store", "product"], n_jobs=2, **OPTIONS)
    assert parallel.weights.equals(fits.weights)


def test_dask_cluster_with_a_worker_that_dies(train, fits, tmp_path):
    distributed = pytest.importorskip("distributed")
    home, died = os.getpid(), str(tmp_path / "died")

    def fatal(x):
        """Ends the first worker process that calls it."""
        if os.getpid() != home and not Path(died).exists():
            Path(died).touch()
            os._exit(1)
        return x

    risky = {**LAGGED, "normal": ("demand ~ fatal(x)", "eto_normal")}
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        calm = ps.paa(LAGGED, train, by=["store", "product"], **OPTIONS)
        stormy = ps.paa(risky, train, by=["store", "product"], **OPTIONS)
    assert Path(died).exists()
    assert calm.weights.equals(fits.weights)
    assert stormy.weights.equals(fits.weights)
