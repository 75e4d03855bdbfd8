"""The encoder as a whole: shared matrices, rebuilding, pickling and appending."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from numpy.testing import assert_array_equal

from paastats import PaaWarning
from paastats._shared import memory


def assert_same(one, other):
    assert (one.notes, one.training.dropped) == (other.notes, other.training.dropped)
    pd.testing.assert_frame_equal(one.data, other.data)
    assert_array_equal(one.training.position, other.training.position)
    for text, design in one.training.designs.items():
        assert design.names == other.training.designs[text].names
        assert_array_equal(design.x, other.training.designs[text].x)


@pytest.fixture
def messy(yaz):
    data = yaz[:60][["date", "weekday", "rain", "weekend", "wind", "steak", "month"]].copy()
    data["rain"] = data.rain.astype(str).mask(data.index == 20, "-")
    data["weekday"] = data.weekday.mask(data.index == 7, "fri ")
    data["weekend"] = (data.weekend == 1).astype(object).mask(data.index == 30, None)
    data["date"] = data.date.dt.strftime("%d.%m.%Y")
    return data.assign(cost="2").set_index("date").sample(frac=1, random_state=0)


def test_the_cleaned_data_rebuilds_the_encoder_without_warnings(messy):
    formulas = ["steak ~ . - month + lag(steak, 1)", "~ poly(wind, 2)"]
    before = messy.copy()
    with pytest.warns(PaaWarning):
        first = make_encoder(formulas, messy, time="date", columns=["cost"])
    pd.testing.assert_frame_equal(messy, before)
    assert {str(one) for one in first.data.dtypes} == {
        "float64",
        "boolean",
        "category",
        "datetime64[us]",
    }
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_same(first, make_encoder(formulas, first.data, time="date", columns=["cost"]))
        assert_same(first, pickle.loads(pickle.dumps(first)))


def test_modules_and_lambdas_survive_plain_pickle(yaz):
    encoder = make_encoder(
        ["steak ~ f(rain) + m.sin(wind)"], yaz, names={"f": lambda x: x + 1, "m": np}
    )
    assert_same(encoder, pickle.loads(pickle.dumps(encoder)))


def test_later_changes_to_the_frame_do_not_reach_the_encoder(yaz):
    encoder = make_encoder(["steak ~ rain"], yaz, time="date")
    yaz.loc[0, ["rain", "date"]] = [99.0, pd.Timestamp("2000-01-01")]
    assert (encoder.data.rain[0], encoder.data.date[0].year) == (0.1, 2013)


def test_equal_designs_share_one_read_only_matrix(yaz):
    formulas = ["steak ~ rain", "log1p(steak)~rain + offset(wind)", "~ rain"]
    first, *others = (one.x for one in make_encoder(formulas, yaz).training.designs.values())
    assert all(x is first for x in others)
    assert not first.flags.writeable


def test_plain_columns_and_demand_in_new_data(yaz):
    data = yaz[:9].assign(cost=[np.nan, *range(8)])
    encoder = make_encoder(["steak ~ 1"], data, columns=["cost"])
    assert encoder.training.position[0] == 1
    assert_array_equal(encoder.encode(data).columns["cost"], data.cost)
    assert encoder.encode(yaz[9:10]).columns == {}
    with pytest.raises(ValueError, match="no column 'steak' in the new data"):
        encoder.encode(data[["cost"]], need_demand=True)
    with pytest.warns(PaaWarning, match="1 of 2 rows left out: missing values in 'steak'"):
        assert encoder.encode({"steak": [None, 4]}, need_demand=True).demand.tolist() == [4]


@pytest.mark.parametrize("name", ["steak", "rain"])
def test_an_infinite_value_is_an_error_in_training_and_costs_a_new_row(yaz, name):
    bad = yaz.assign(**{name: yaz[name].astype(float).mask(yaz.index == 3, np.inf)})
    with pytest.raises(ValueError, match=f"{name}'? is infinite in 1 row"):
        make_encoder(["steak ~ rain"], bad)
    with pytest.warns(PaaWarning, match=f"1 of 765 rows left out: missing values in '{name}'"):
        make_encoder(["steak ~ rain"], yaz).encode(bad, need_demand=True)


def test_extending_equals_starting_with_all_rows(yaz):
    formulas = ["steak ~ C(month) + lag(steak, 1)"]
    awaiting = yaz[:51].assign(steak=yaz.steak[:50])
    encoder = make_encoder(formulas, awaiting, time="date")
    longer = make_encoder(formulas, encoder.extended(yaz[50:90].astype(str))[0], time="date")
    whole = make_encoder(formulas, yaz[:90], time="date")
    pd.testing.assert_frame_equal(longer.data, whole.data, check_categorical=False)
    with pytest.raises(ValueError, match="already has the demand of 2013-11-22"):
        encoder.extended(yaz[49:52].assign(steak=1))


def test_a_matrix_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "installed", lambda: 2**30)
    data = pd.DataFrame({"y": 1.0, "id": np.arange(20_000)})
    with pytest.raises(MemoryError, match=r"widest term is C\(id\).*by="):
        make_encoder(["y ~ C(id)"], data)


@pytest.mark.parametrize("level", ["paa0_red", "C(paa0_, x)", "paaa0_ paa1_"])
def test_both_engines_name_a_level_as_it_is_written(yaz, level):
    data = yaz.assign(sku=np.where(yaz.weekend, level, "A"))
    for engine in ("patsy", "formulaic"):
        design = make_encoder(["steak ~ sku"], data, engine=engine).training.designs["steak ~ sku"]
        assert design.names == ("Intercept", f"sku[T.{level}]")
