"""A fit that is large enough for parts: a night reads little of it, and loses nothing."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from saved_files import Opened

import paastats as ps
from paastats._fit.preparing import large
from paastats._formula.design.encoding import Encoding
from paastats._storage import parts
from paastats._storage.archive import VERSION

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")

SERIES, DAYS = 70, 300
STOCK = ps.stock(lead_time=1, holding=0.05, shortage=1)
BASE = "sales ~ history(sales, like=[store], model='smoothed')"
CANDIDATES = {
    "all": ps.candidate(BASE, "quantile_ridge", pool=True, guard=True, share_levels=True),
    "own": ps.candidate("sales ~ ewm(sales, 7)", "quantile_ridge", guard=BASE, share_levels=True),
}


def sales():
    random, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=DAYS + 5)
    rows = pd.MultiIndex.from_product([dates, range(SERIES)], names=["date", "item"]).to_frame(
        False
    )
    mean = random.uniform(2, 30, SERIES)[rows.item] * (1 + 0.3 * (rows.date.dt.day_of_week > 4))
    demand, stock = random.poisson(mean), np.ceil(1.3 * mean)
    rows = rows.assign(store=rows.item % 4, sales=np.minimum(demand, stock), out=demand >= stock)
    return rows[: SERIES * DAYS], [day for _, day in rows[SERIES * DAYS :].groupby("date")]


HISTORY, NIGHTS = sales()
SHELVES = NIGHTS[0][["store", "item"]].assign(quantity=10)


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    return fitted_and_saved(tmp_path_factory, censored=None)


@pytest.fixture(scope="module", params=[None, "out"])
def any_chain(request, chain, tmp_path_factory):
    return fitted_and_saved(tmp_path_factory, request.param) if request.param else chain


def fitted_and_saved(tmp_path_factory, censored):
    fits = ps.paa(
        CANDIDATES,
        HISTORY,
        service_level=[0.1, 0.5, 0.7, 0.9],
        time="date",
        by=["store", "item"],
        horizon=[1, 2],
        censored=censored,
        cv=ps.forward(1, start=0.8),
        pool=True,
        n_jobs=1,
    )
    fits.save(path := tmp_path_factory.mktemp("chain") / "chain.paa")
    return fits, path


def packed_parts(path):
    with zipfile.ZipFile(path) as archive:
        return sorted(archive.read(name) for name in archive.namelist() if "parts/" in name)


def test_nights_in_fresh_fits_give_the_sheets_of_one_that_was_never_saved(any_chain, tmp_path):
    (kept, path), first_parts = any_chain, packed_parts(any_chain[1])
    correction = HISTORY[-3000:-2999].assign(sales=1.0)
    for number, night in enumerate(NIGHTS[:4]):
        rows = pd.concat([correction, night]) if number == 1 else night
        kept, loaded = (
            one.update(rows, refit=False, replace=True) for one in (kept, ps.load(path))
        )
        assert_frame_equal(loaded.plan(STOCK, SHELVES), kept.plan(STOCK, SHELVES), check_exact=True)
        loaded.save(path := tmp_path / "chain.paa")
    # All but the states are as they were: those of the base forecast, and of the filter.
    assert len(first_parts) >= 6
    assert len(set(first_parts) - set(packed_parts(path))) <= 2
    assert str(ps.load(path)[0.7].summary()) == str(kept[0.7].summary())


def test_a_night_unpacks_no_held_out_order_and_evaluates_few_rows(any_chain, tmp_path, monkeypatch):
    unpacked, evaluated = [], []
    checked, inspect = parts.SavedPart._checked, Encoding.inspect

    def noting_checked(self, for_good):
        unpacked.append(checked(self, for_good))
        return unpacked[-1]

    def noting_inspect(self, rows, needed, findings, at):
        evaluated.append(len(at))
        return inspect(self, rows, needed, findings, at)

    monkeypatch.setattr(parts.SavedPart, "_checked", noting_checked)
    monkeypatch.setattr(Encoding, "inspect", noting_inspect)
    fits = ps.load(any_chain[1]).update(NIGHTS[0], refit=False)
    assert fits.plan(STOCK, SHELVES).order.notna().all()
    fits.save(tmp_path / "chain.paa")
    assert max(evaluated) <= 3 * DAYS
    assert not any(isinstance(value, np.ndarray) for value in unpacked)
    fits[0.5].summary()
    assert any(isinstance(value, np.ndarray) for value in unpacked)


@pytest.mark.parametrize("in_memory", [2**28, 0])
def test_a_loaded_fit_does_not_need_its_file(chain, tmp_path, monkeypatch, in_memory):
    monkeypatch.setattr(parts, "_MOST_IN_MEMORY", in_memory)
    monkeypatch.setattr(parts, "_MOST_UNPACKED", in_memory)
    (fits, saved), path = chain, tmp_path / "chain.paa"
    path.write_bytes(saved.read_bytes())
    loaded = ps.load(path)
    path.write_bytes(b"gone")
    group, key = pickle.loads(pickle.dumps(loaded[0.9]))[1, 5], (1, 5)
    assert_frame_equal(group.cv_orders, fits[0.9][key].cv_orders, check_exact=True)
    assert_frame_equal(loaded.predict(NIGHTS[0]), fits.predict(NIGHTS[0]), check_exact=True)
    assert loaded[0.9][key].fittedvalues.equals(fits[0.9][key].fittedvalues)


def test_damage_to_a_part_that_no_night_reads_shows_on_loading(chain, tmp_path):
    content = chain[1].read_bytes()
    for part in packed_parts(chain[1]):
        damaged = bytearray(content)
        damaged[content.index(part) + len(part) // 2] ^= 1
        (tmp_path / "damaged.paa").write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            ps.load(tmp_path / "damaged.paa")


def test_a_stated_limit_counts_the_parts_that_are_not_read_yet(chain, tmp_path):
    file = Opened(chain[1])
    file.arrays += bytes(10**7)  # which each part then has
    with pytest.raises(ValueError, match=r"too large once unpacked.*max_bytes"):
        ps.load(file.save(tmp_path / "large.paa"), max_bytes=4e7)


@pytest.mark.parametrize(
    ("place", "change", "complaint"),
    [
        (("stacked_arrays", "flat"), lambda old: old[:-1], "entries of its shapes"),
        (("repeated", "which"), lambda old: old + 5000, "points outside"),
        (("stacked_fields", "mark"), "os.system", "no known record"),
        (("compression", "keep"), lambda old: old + 1000, "points outside the columns"),
        (("reason",), lambda old: old[:-1], "no longer give the rows"),
        (("stack", "ends"), lambda old: {"tuple": [1]}, "a series and a level|a series each"),
    ],
)
def test_an_edited_part_is_refused_before_it_is_used(chain, tmp_path, place, change, complaint):
    file = Opened(chain[1])
    file.set(*place, to=change)
    with pytest.raises(ValueError, match=f"edited.paa' cannot be read.*({complaint})"):
        ps.load(file.save(tmp_path / "edited.paa")).predict(NIGHTS[0])


@pytest.mark.parametrize("cache", ["states", "dependence"])
@pytest.mark.parametrize("content", [7, {"record": ["of a later release", {}]}])
def test_a_cache_that_cannot_be_read_is_rebuilt(chain, tmp_path, cache, content):
    file = Opened(chain[1])
    file.set(cache, to={"cache": content})
    loaded = ps.load(file.save(tmp_path / "edited.paa"))
    assert_frame_equal(loaded.plan(STOCK, SHELVES), chain[0].plan(STOCK, SHELVES), check_exact=True)


def test_a_changed_formula_is_noticed_from_a_few_series(chain, tmp_path):
    file = Opened(chain[1])
    text = json.dumps(file.tree).replace(
        '"level_half_lives", {"tuple": [', '"level_half_lives", {"tuple": [1'
    )
    with pytest.raises(ValueError, match="no longer gives the matrix"):
        ps.load(file.save(tmp_path / "edited.paa", text))


def test_a_large_panel_keeps_four_digits_of_its_held_out_orders(
    chain, tmp_path_factory, monkeypatch
):
    monkeypatch.setattr(large, "_MOST_ROWS_IN_FULL", 0)
    (fits, path), key = fitted_and_saved(tmp_path_factory, None), (1, 5)
    rounded, exact = (one[0.9][key].cv_orders for one in (fits, chain[0]))
    assert not rounded.equals(exact)
    np.testing.assert_allclose(rounded, exact, rtol=2**-12)
    assert_frame_equal(ps.load(path)[0.9][key].cv_orders, rounded, check_exact=True)
    np.testing.assert_allclose(fits.predict(NIGHTS[0]), chain[0].predict(NIGHTS[0]), rtol=1e-3)


def with_header(path, tmp_path, **entries):
    file = Opened(path)
    file.header = json.dumps(json.loads(file.header) | entries)
    file.tree["dict"].append(["an addition", {"dict": [["of", 1]]}])
    return file, tmp_path / "later.paa"


SMALL = Path(__file__).parent / f"version-{VERSION}" / "robust.paa"


def test_what_a_later_release_adds_is_passed_over_unless_it_is_required(tmp_path):
    file, path = with_header(SMALL, tmp_path, release="99.0")
    assert ps.load(file.save(path)).weights.equals(ps.load(SMALL).weights)
    file.set("method", to="of a later release")
    with pytest.raises(ValueError, match=r"cannot be read.*from a later paastats.*upgrade"):
        ps.load(file.save(path))
    file, path = with_header(SMALL, tmp_path, release="99.0", requires=["suppliers"])
    with pytest.raises(ValueError, match=r"needs 'suppliers'.*99\.0.*Upgrade"):
        ps.load(file.save(path))
