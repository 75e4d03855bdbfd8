"""A history() term that goes on from its state must give the columns of the whole past."""

import copy
import pickle
import warnings
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from long_mode import LONG
from numpy.testing import assert_array_equal

import paastats as ps
from paastats._data.panel import past
from paastats._forecast import features, forecaster, state
from paastats._forecast.censoring import filter as stockout_filter
from paastats._forecast.settings import BaselineSettings
from paastats._forecast.structure.settings import StructureSettings
from paastats._formula.design.batches import leave_states

TERMS = (
    "history(y, price)",
    "history(y, price, like=[kind], model='smoothed')",
    "history(y, price, events=[event], like=[kind], model='structural')",
)
SERIES = 14
UPDATES = 12 if LONG else 7


def troubled(seed, freq, periods, trained):
    """Series that each call on other rules, both in the first so many periods and after them."""
    random, shape = np.random.default_rng(seed), (SERIES, periods)
    t = pd.date_range("2021-10-04", periods=periods, freq=freq)
    price = random.uniform(1, 2, shape).round(1)
    event = random.choice(["none", "sale", "shut"], shape, p=[0.85, 0.1, 0.05])
    event[:, trained + 9 :: 11] = "fair"
    mean = random.lognormal(3, 1, (SERIES, 1)) * (1 + t.day_of_week.to_numpy() / 7) / price
    y = random.poisson(mean * np.select([event == "sale", event == "shut"], [2, 0], 1)) * 1.0

    def soon():
        return trained + int(random.integers(-12, 12))

    y[0] = random.poisson(0.3, periods)
    y[1, : soon()] = 0  # a launch
    y[2, soon() : trained + 25] = 0  # a closure
    y[3, soon()], y[3, soon()] = 5000, -400
    y[4] *= (t.day_of_week != 6) | (np.arange(periods) > soon())  # Sundays open
    y[5] *= (t.day_of_year - t[trained + 8].day_of_year) % 365 > 100  # a season ends
    y[6] *= (t.day_of_year - t[trained + 8].day_of_year) % 365 < 200  # and one begins
    # Two series fall silent: one just after it sold while shut, and one out of its season.
    event[12, trained - 9 :: 2], y[12, trained - 9], y[12, trained - 8 :] = "shut", 500, np.nan
    y[13] *= (t.day_of_year - t[trained - 8].day_of_year) % 365 < 200
    y[13, trained - 30 :] = np.nan
    price[7, soon() : trained + 20], price[8, : trained + 5] = np.nan, np.nan
    present = random.random(shape) > np.array([0] * 7 + [0.3, 0, 0, 0, 0.6, 0, 0])[:, None]
    present[9, soon() :], present[10, : soon()] = False, False
    out = (random.random(shape) < 0.15) & ~np.isnan(y)
    out[:, trained + 3 : trained + 9] = False  # the filter has nothing to do for a while
    columns = {"y": y, "price": price, "event": event, "out": out}
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    frame["s"], frame["place"] = np.divmod(np.arange(len(frame)), periods)
    frame["t"], frame["kind"] = t[frame.place], (frame.s % 3).astype(str)
    return frame[present.ravel()].reset_index(drop=True)


@pytest.fixture
def rows_read(monkeypatch):
    """For each subset of series that is advanced, the known rows that it is given."""
    counts, advance = [], forecaster.Forecaster._advance

    def counting(self, inputs, *others):
        counts.append(len(inputs.demand.rows))
        return advance(self, inputs, *others)

    monkeypatch.setattr(forecaster.Forecaster, "_advance", counting)
    return counts


@pytest.fixture
def rows_filtered(monkeypatch):
    """For each pass of the stock-out filter, the rows that it is given."""
    counts, rows_by_run = [], stockout_filter._rows_by_run

    def counting(series, *others):
        counts.append(len(series))
        return rows_by_run(series, *others)

    monkeypatch.setattr(stockout_filter, "_rows_by_run", counting)
    return counts


def designs(encoder, rows, monkeypatch, remembers, horizon=None):
    monkeypatch.setattr(past, "FEWEST_ROWS", 0 if remembers else np.inf)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return encoder.encode(rows, series=rows.s.to_numpy(), horizon=horizon).designs


def assert_same_as_from_the_whole_past(encoder, rows, monkeypatch, horizon=None):
    expected = designs(encoder, rows, monkeypatch, False, horizon)
    for formula, found in designs(encoder, rows, monkeypatch, True, horizon).items():
        assert len(found.x) == len(expected[formula].x) > 0
        assert_array_equal(found.scale, expected[formula].scale)
        for name, ours, theirs in zip(found.names, found.x.T, expected[formula].x.T, strict=True):
            assert_array_equal(ours, theirs, err_msg=f"{name} in {formula}")


def learnt(frame, trained, **arguments):
    rows, formulas = frame[frame.place < trained], [f"y ~ {term}" for term in TERMS]
    if arguments.get("censored"):
        arguments |= {"columns": ("out",), "outcomes": ("out",)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return make_encoder(formulas, rows, time="t", series=rows.s.to_numpy(), **arguments)


def updated(encoder, rows):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return encoder.with_later_rows(rows, rows.s.to_numpy(), True, corrections=True)


def coming(frame, first, periods=1):
    return frame[frame.place.between(first, first + periods - 1)].drop(columns=["y", "out"])


@pytest.mark.parametrize("seed", range(10 if LONG else 1))
@pytest.mark.parametrize(
    ("freq", "trained", "horizon", "step", "censored"),
    [
        ("D", 800, 1, 3, None),
        ("D", 40, 7, 3, None),
        ("B", 400, 3, 4, None),
        ("6h", 150, 2, 9, None),
        ("7D", 110, 4, 5, None),
        ("MS", 40, 1, 4, None),
        ("D", 70, 14, 3, "out"),
        ("6h", 60, 2, 9, "out"),
        ("MS", 40, 1, 4, "out"),
    ],
)
def test_period_by_period_equals_the_whole_past(
    seed, freq, trained, horizon, step, censored, monkeypatch, rows_read
):
    frame = troubled(seed, freq, trained + UPDATES * step + 40, trained)
    # Runs of the filter begin and end on the way.
    settings = stockout_filter.FilterSettings(stretch=16)
    encoder = learnt(
        frame, trained, horizons=range(1, horizon + 1), censored=censored, stockout_filter=settings
    )
    for first in range(trained, trained + UPDATES * step, step):
        rows = coming(frame, first, horizon)
        assert_same_as_from_the_whole_past(encoder, rows, monkeypatch, rows.place - first + 1)
        last_read = rows_read[-1]
        encoder = updated(encoder, frame[frame.place.between(first, first + step - 1)])
    assert last_read < (frame.place < trained).sum() / 2


@pytest.fixture
def started(monkeypatch):
    """Rows, and an encoder that has ordered for the day after its first 760 and has a state."""
    frame = troubled(0, "D", 900, 760)
    encoder = learnt(frame, 760, structure=StructureSettings(overdue_share=0))
    designs(encoder, coming(frame, 760), monkeypatch, True)
    return frame, encoder


def days(frame, first, last):
    return frame[frame.place.between(first, last)]


def test_a_day_reads_as_few_rows_after_ten_years_as_after_one(monkeypatch, rows_read):
    counts = []
    for trained in (365, 3650):
        frame = troubled(0, "D", trained + 30, trained).query("s in (0, 3, 8)")
        encoder = learnt(frame, trained)
        designs(encoder, coming(frame, trained), monkeypatch, True)
        encoder = updated(encoder, days(frame, trained, trained))
        designs(encoder, coming(frame, trained + 1), monkeypatch, True)
        counts.append(rows_read[-3:])
    assert counts == [[3 * 5] * 3] * 2  # the new day, three open ones and the one before


@pytest.mark.parametrize(
    ("column", "value", "day", "goes_on"),
    [
        ("y", 99.0, 758, True),
        ("y", 99.0, 740, False),
        ("y", np.nan, 740, False),
        ("price", 9.0, 740, False),
        ("event", "fair", 740, False),
        ("kind", "2", 0, False),
    ],
)
def test_a_correction_reaches_every_series(
    started, column, value, day, goes_on, monkeypatch, rows_read
):
    frame, encoder = started
    encoder = updated(encoder, days(frame, day, day).query("s == 3").assign(**{column: value}))
    assert_same_as_from_the_whole_past(encoder, coming(frame, 760), monkeypatch)
    assert (rows_read[-1] < 2000) == goes_on
    assert rows_read[-3] < 2000  # without a model, no series learns from another


def test_a_state_of_another_version_is_made_again(started, monkeypatch, rows_read):
    frame, encoder = started
    states = encoder.training_rows.route.states
    states |= {key: replace(one, version=0, memory=None) for key, one in states.items()}
    assert_same_as_from_the_whole_past(encoder, coming(frame, 760), monkeypatch)
    assert rows_read[-1] > 4000
    assert [one.version for one in states.values()] == [state.VERSION] * len(TERMS)


def without_a_table(one):
    return replace(one, memory=replace(one.memory, tables=dict([*one.memory.tables.items()][1:])))


def with_another_number(one):
    one = plain_copy(one)
    one.memory.tables["ordinary"]["demand"][-1] += 1
    return one


@pytest.mark.parametrize(
    "spoil",
    [without_a_table, with_another_number, lambda one: replace(one, fingerprint=np.ones((2, 2)))],
)
def test_a_state_that_was_edited_is_made_again(spoil, monkeypatch, rows_read):
    frame = troubled(0, "D", 140, 100)
    encoder = learnt(frame, 100)
    designs(encoder, coming(frame, 100), monkeypatch, True)
    states = encoder.training_rows.route.states
    states |= {key: spoil(one) for key, one in states.items()}
    assert_same_as_from_the_whole_past(encoder, coming(frame, 100), monkeypatch)
    assert min(rows_read[-3:]) > 1000


@pytest.mark.parametrize(
    ("kept", "arguments"),
    [("s < 9", {}), ("s > 2", {}), ("s >= 0", {"baseline": BaselineSettings(slow_half_life=9)})],
)
def test_the_state_of_another_fit_misleads_none(kept, arguments, monkeypatch):
    frame = troubled(0, "D", 140, 100)
    other = learnt(frame, 100, censored="out")
    monkeypatch.setattr(past, "FEWEST_ROWS", 0)
    leave_states(other.training_rows, [1])
    frame = frame.query(kept)
    encoder = learnt(frame, 100, censored="out", **arguments)
    encoder.training_rows.route.states.update(other.training_rows.route.states)
    assert_same_as_from_the_whole_past(encoder, days(frame, 100, 101), monkeypatch)


def test_a_censored_fit_reads_no_whole_past_at_any_of_its_horizons(
    monkeypatch, rows_read, rows_filtered
):
    frame = troubled(0, "D", 460, 400).query("s in (0, 3, 4, 8)")
    monkeypatch.setattr(past, "FEWEST_ROWS", 0)
    encoder = learnt(frame, 400, censored="out")
    leave_states(encoder.training_rows, range(1, 15))
    rows_read.clear()
    rows_filtered.clear()
    for day in range(400, 412):
        encoder = updated(encoder, days(frame, day, day))
        designs(encoder, coming(frame, day + 1), monkeypatch, True, horizon=1)
        designs(encoder, coming(frame, day + 14), monkeypatch, True, horizon=14)
    assert 0 < max(rows_read) < 4 * 30
    assert 0 < max(rows_filtered) < 4 * 30


def test_the_filter_goes_on_to_the_records_of_the_whole_past(monkeypatch, rows_filtered):
    frame = troubled(0, "D", 260, 200)
    settings = stockout_filter.FilterSettings(stretch=30)
    first = learnt(frame, 200, censored="out", stockout_filter=settings)
    correction = days(frame, 50, 50).query("s == 3").assign(y=77.0, out=True)
    newcomer = days(frame, 190, 215).query("s == 3").assign(s=SERIES + 2)
    batches = [days(frame, 200, 204), days(frame, 205, 207), correction, newcomer]
    batches += [days(frame, 208, 240)]
    records = {}
    for fewest in (np.inf, 0):
        monkeypatch.setattr(past, "FEWEST_ROWS", fewest)
        encoder, records[fewest] = first, []
        for rows in batches:
            rows_filtered.clear()
            encoder = updated(encoder, rows)
            records[fewest].append(encoder.later.stockouts)
            if rows is correction and not fewest:
                assert max(rows_filtered) < 200 + SERIES * 22
        supposed = days(frame, 120, 125).assign(out=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            records[fewest].append(encoder.encode(supposed, series=supposed.s.to_numpy()).stockouts)
    for found, expected in zip(records[0], records[np.inf], strict=True):
        assert (found["estimate"] > found["sales"]).any()
        assert found.tobytes() == expected.tobytes()


def plain_copy(value):
    if is_dataclass(value):
        return type(value)(*(plain_copy(getattr(value, item.name)) for item in fields(value)))
    if isinstance(value, dict):
        return {str(name): plain_copy(part) for name, part in value.items()}
    if isinstance(value, tuple):
        return tuple(map(plain_copy, value))
    assert type(value) is int or value.dtype.kind in "bif"
    return copy.copy(value)


def test_a_state_is_plain_and_serves_an_encoder_that_was_loaded(started, monkeypatch, rows_read):
    frame, encoder = started
    encoder = updated(encoder, days(frame, 760, 770))
    designs(encoder, coming(frame, 771), monkeypatch, True)
    loaded = pickle.loads(pickle.dumps(encoder))
    loaded._later_rows.route.states.update(plain_copy(encoder._later_rows.route.states))
    loaded = updated(loaded, days(frame, 771, 771))
    assert_same_as_from_the_whole_past(loaded, coming(frame, 772), monkeypatch)
    assert max(rows_read[-3:]) < 2000


def test_a_label_that_comes_late_holds_for_all_rows(monkeypatch):
    frame = troubled(0, "D", 140, 100)
    frame.loc[(frame.s == 3) & (frame.place < 102), "kind"] = None
    encoder = learnt(frame, 100)
    for day in range(100, 105):
        assert_same_as_from_the_whole_past(encoder, coming(frame, day), monkeypatch)
        encoder = updated(encoder, days(frame, day, day))


def test_the_whole_past_is_read_again_when_the_year_ahead_runs_out(started, monkeypatch, rows_read):
    (frame, encoder), read_all, last = started, [], 759
    for day in (800, 839, 840, 841):
        encoder, last = updated(encoder, days(frame, last + 1, day - 1)), day - 1
        assert_same_as_from_the_whole_past(encoder, coming(frame, day), monkeypatch)
        read_all.append(rows_read[-1] > 4000)
    assert read_all == [False, False, True, False]


def test_one_call_leaves_nothing_that_misleads_the_next(started, monkeypatch):
    frame, before = started
    after = updated(before, days(frame, 760, 775))
    supposed = days(frame, 776, 790).assign(y=7.0)
    newcomer = days(frame, 770, 776).query("s == 3").assign(s=SERIES, kind="new")
    for encoder, rows, horizon in [
        (after, coming(frame, 776).query("s == 4"), None),
        (after, supposed, None),
        (after, days(frame, 300, 302).query("s < 3"), None),
        (after, newcomer, None),
        (after, newcomer.assign(kind="1"), None),
        (after, coming(frame, 790), 15),
        (after, coming(frame, 880), 105),
        (after, coming(frame, 776), None),
        (before, coming(frame, 760), None),
        (after.only(5), coming(frame, 776).query("s == 5").assign(s=0), None),
    ]:
        assert_same_as_from_the_whole_past(encoder, rows, monkeypatch, horizon)


@pytest.mark.parametrize("arguments", [{"reporting": 0.6}, {"cover": 3}, {"gaps": "zero"}], ids=str)
def test_blocks_batches_and_covers_go_on_alike(arguments, monkeypatch):
    monkeypatch.setattr(features, "_BLOCK", 100)
    monkeypatch.setattr(forecaster, "_BATCH", 2000 if arguments.get("reporting") else 30)
    frame = troubled(1, "D", 460, 400).query("s != 7 and s != 11")
    encoder = learnt(frame, 400, **arguments)
    for day in range(400, 412, 4):
        rows = coming(frame, day, 3).query("s in (1, 2, 5)")
        assert_same_as_from_the_whole_past(encoder, rows, monkeypatch)
        encoder = updated(encoder, days(frame, day, day + 3))
        monkeypatch.setattr(forecaster, "_BATCH", 30)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "options", [{"horizon": [1, 3]}, {"cover": 2}, {"horizon": [1, 3], "censored": "out"}], ids=str
)
def test_a_fit_in_batches_leaves_the_state_for_its_first_order(
    options, monkeypatch, rows_read, rows_filtered
):
    monkeypatch.setattr("paastats._fit.preparing.large._MOST_ROWS_AT_ONCE", 0)
    monkeypatch.setattr("paastats._fit.preparing.large._MOST_REPORTING_ROWS", 1500)
    monkeypatch.setattr("paastats._fit.preparing.large._FEWEST_SAMPLED", 0)
    monkeypatch.setattr("paastats._formula.design.batches._BATCH_ROWS", 700)
    frame = troubled(2, "D", 400, 350).query("s in (0, 1, 2, 3, 4, 5, 8)")
    candidates = {
        "pooled": ps.candidate(f"y ~ price + {TERMS[2]}", "structural", pool=True),
        "own": ps.candidate(f"y ~ price + {TERMS[0]}", "quantile_ridge"),
    }
    options |= {"service_level": 0.9, "time": "t", "by": "s", "cv": ps.forward(1)}
    first, orders = ps.paa(candidates, days(frame, 0, 349), **options), {}
    for fewest in (np.inf, 0):
        monkeypatch.setattr(past, "FEWEST_ROWS", fewest)
        fits, orders[fewest] = first, []
        rows_read.clear()
        rows_filtered.clear()
        for day in (350, 351):
            fits = fits.update(days(frame, day, day), refit=False)
            orders[fewest].append(fits.predict(coming(frame, day + 1, 3)))
    assert max(rows_read) < 3 * 350  # of 7 series, one has just launched and one had no usable row
    assert max(rows_filtered, default=0) < 3 * 350
    assert np.isfinite(orders[0]).sum() >= 24
    assert_array_equal(orders[0], orders[np.inf])


TRAINED = 420
SETTINGS = StructureSettings(overdue_share=0.25)


def after_twelve_days(monkeypatch, structure=SETTINGS, **arguments):
    frame = troubled(0, "D", TRAINED + 60, TRAINED).query("s not in (1, 10)")  # none is young
    monkeypatch.setattr(past, "FEWEST_ROWS", 0)
    encoder = learnt(frame, TRAINED, structure=structure, **arguments)
    encoder = updated(encoder, days(frame, TRAINED, TRAINED + 11))
    designs(encoder, coming(frame, TRAINED + 12), monkeypatch, True)
    return frame, encoder


def corrected(frame, series, day, **values):
    return days(frame, day, day).query(f"s == {series}").assign(**values)


@pytest.mark.parametrize("arguments", [{}, {"censored": "out"}, {"reporting": 0.7}], ids=str)
def test_only_the_corrected_series_is_read_whole(arguments, monkeypatch, rows_read):
    frame, encoder = after_twelve_days(monkeypatch, **arguments)
    late_series = days(frame, TRAINED, TRAINED + 9).query("s == 3").assign(s=14, kind="new")
    corrections = [
        corrected(frame, 3, 300, y=99.0),
        corrected(frame, 4, TRAINED + 2, event="fair", price=9.0),
        None,
        corrected(frame, 3, TRAINED + 10, y=np.nan),
        corrected(frame, 4, 0, kind="2"),
        late_series,
    ]
    for day, correction in enumerate(corrections, TRAINED + 12):
        encoder = updated(encoder, pd.concat([correction, days(frame, day, day)]))
        rows_read.clear()
        designs(encoder, coming(frame, day + 1), monkeypatch, True)
        whole_series = correction is not None and correction is not late_series
        assert max(rows_read) < TRAINED * whole_series + 130
        assert_same_as_from_the_whole_past(encoder, coming(frame, day + 1), monkeypatch)
    # A copy has no state, and no more than the rows.
    copy = pickle.loads(pickle.dumps(encoder))
    found, expected = (
        designs(one, coming(frame, day + 1), monkeypatch, True) for one in (copy, encoder)
    )
    for formula, design in found.items():
        assert_array_equal(design.x, expected[formula].x)


def structural_scale(encoder, frame, monkeypatch):
    return designs(encoder, coming(frame, TRAINED + 12), monkeypatch, True)[f"y ~ {TERMS[2]}"].scale


def test_the_series_follows_its_correction_and_the_others_do_not(monkeypatch):
    frame, encoder = after_twelve_days(monkeypatch)
    correction = days(frame, TRAINED - 20, TRAINED + 7).query("s == 3").eval("y = 3 * y")
    before = structural_scale(encoder, frame, monkeypatch)
    after = structural_scale(updated(encoder, correction), frame, monkeypatch)
    is_own = coming(frame, TRAINED + 12).s.to_numpy() == 3
    assert_array_equal(after[~is_own], before[~is_own])
    assert after[is_own] > 1.1 * before[is_own]


def test_with_many_corrected_series_all_learn_from_the_right_rows(monkeypatch):
    found = []
    for settings in (SETTINGS, replace(SETTINGS, overdue_share=0)):
        frame, encoder = after_twelve_days(monkeypatch, settings)
        for series in (0, 2, 3, 4):
            encoder = updated(encoder, corrected(frame, series, 400, y=50.0))
        found.append(structural_scale(encoder, frame, monkeypatch))
    assert_array_equal(*found)
