"""gaps="zero" against the same data with its rows of no demand written out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from numpy.testing import assert_allclose, assert_array_equal

from paastats import PaaWarning
from paastats._shared import memory

pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")

FORMULA = "y ~ weekday + size + lag(y, 1) + rolling(y, 7)"


@pytest.fixture
def full():
    """Two shops that close on Sundays. Each sells on its first day, and one on the 60th."""
    days = pd.date_range("2024-01-01", periods=105)
    days = days[days.day_of_week < 6]
    rows = pd.MultiIndex.from_product([days, [0, 1]], names=["t", "shop"]).to_frame(index=False)
    sold = np.random.default_rng(0).random(len(rows)) < 0.5
    sold[[0, 1, 118, 159, -2, -1]], sold[[117, 119, 120, 121, 122]] = True, False
    return rows.assign(
        y=sold * (rows.index + 1.0), weekday=rows.t.dt.day_name(), size=rows.shop + 5
    )


def encoder(rows, formula=FORMULA, **options):
    return make_encoder([formula], rows, time="t", series=rows.shop, **options)


def sales(rows):
    return rows[rows.y > 0]


def assert_same(one, other, rows=slice(None)):
    assert_array_equal(one.demand, other.demand[rows])
    assert one.time.tolist() == other.time[rows].tolist()
    assert_allclose(one.designs[FORMULA].x, other.designs[FORMULA].x[rows])


@pytest.mark.parametrize("cover", [1, 3])
def test_training_rows(full, cover):
    filled = encoder(sales(full[:120]), gaps="zero", cover=cover)
    assert_same(filled.training, encoder(full[:120], cover=cover).training)
    assert_same(pickle.loads(pickle.dumps(filled)).training, filled.training)
    assert filled.data.index.is_unique
    assert filled.only(1).calendar_facts[1] == pytest.approx((full.y[1:120:2] == 0).mean())


@pytest.mark.parametrize("horizon", [1, 3])
def test_between_training_and_new_rows(full, horizon):
    filled = encoder(sales(full[:120]), gaps="zero", horizons=[horizon])
    new = sales(full[120:])
    written = encoder(full[:120], horizons=[horizon]).encode(full[120:], series=full.shop[120:])
    encoded = filled.encode(new, series=new.shop)
    assert_same(encoded, written, written.demand > 0)
    assert encoded.index.equals(new.index)
    assert len(encoded.as_known().demand) == len(full[120:])
    assert len(filled.with_zeros(new, new.shop.to_numpy())[0]) == len(full[120:])


def test_periods_still_to_come_are_not_zero(full):
    filled = encoder(sales(full[:120]), gaps="zero", horizons=[1, 2, 3, 4])
    row = full[124:125].drop(columns="y")
    assert filled.shortest_horizons(row, row.shop, [1, 2, 3, 4]).tolist() == [3]


def test_updates(full):
    filled, new = encoder(sales(full[:120]), gaps="zero"), sales(full[120:160])
    first, second = new[:7], new[7:]
    kept = filled.with_later_rows(first, first.shop).with_later_rows(second, second.shop)
    frame, series = filled.extended(new, new.shop)
    refitted = make_encoder([FORMULA], frame, time="t", series=series, gaps="zero")
    expected = encoder(full[:160]).encode(full[160:], series=full.shop[160:])
    for updated in (kept, pickle.loads(pickle.dumps(kept)), refitted):
        assert_same(updated.encode(full[160:], series=full.shop[160:]), expected)


def test_a_late_row_takes_the_place_of_an_added_one(full):
    filled, late = encoder(sales(full[:120]), gaps="zero"), full[119:120].assign(y=7.0)
    encoded = filled.with_later_rows(late, [1]).encode(full[121:122], series=[1])
    design = encoded.designs[FORMULA]
    assert design.x[0, design.names.index("lag(y, 1)")] == 7
    assert filled.extended(late, [1])[0].y.min() == 1


def test_covariates_of_added_rows(full):
    full = full.assign(rain=full.t.dt.day_of_year**2 % 11, price=full.index + 1.0, out=1.0)
    options = {"gaps": "zero", "columns": ["out"], "outcomes": ["out"]}
    with pytest.warns(PaaWarning, match=r"'rain', 'price' cannot be told.*last values"):
        filled = encoder(sales(full), "y ~ rain + price + weekday", **options)
    rows = filled.data.assign(shop=filled.series).sort_values(["t", "shop"]).set_axis(full.index)
    anyone_sold = full.groupby("t").y.transform("max") > 0
    assert_array_equal(rows.rain[anyone_sold], full.rain[anyone_sold])
    assert_array_equal(rows.price, full.price.where(full.y > 0).groupby(full.shop).ffill())
    assert_array_equal(rows.weekday, full.weekday)
    assert_array_equal(rows.out, full.y > 0)


@pytest.mark.parametrize("index", ["t", ["shop", "t"]])
def test_added_rows_are_labelled_by_an_index_of_times(full, index):
    one = full[full.shop == 0].set_index(index)
    filled = make_encoder(["y ~ 1"], sales(one), time="t", gaps="zero", freq="Mon-Sat")
    assert_array_equal(filled.data.y.loc[one.index], one.y)


def test_unknown_demand_stays_unknown():
    data = {"t": [1, 2, 4, 6, 9], "y": [5, np.nan, 5, 5, np.nan]}
    training = make_encoder(["y ~ 1"], data, time="t", gaps="zero").training
    assert (training.time.tolist(), training.demand.tolist()) == ([1, 3, 4, 5, 6], [5, 0, 5, 0, 5])


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
def test_more_zeros_than_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "installed", lambda: 2 * 2**30)
    # Encoding nine million rows takes about 2 GB.
    data = pd.DataFrame({"t": [1, 2, 3, 9_000_003], "y": 1.0})
    with pytest.raises(MemoryError, match=r"gaps='zero', with 9,000,003 periods.*mistyped"):
        make_encoder(["y ~ 1"], data, time="t", gaps="zero", freq=1)
