"""``history()``: its smoothing against pandas, and what it may and may not read."""

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import paastats as ps
from paastats._forecast.subseries import Subseries

FORMULA = "y ~ history(y, x)"
WEEK = np.array([1, 1, 1, 1, 2, 3, 0.5])


def design(frame, formula=FORMULA, **options):
    series = frame.s.to_numpy() if "s" in frame else None
    encoder = make_encoder([formula], frame, time="t", series=series, **options)
    return encoder.training.designs[formula]


def days(demand):
    return pd.DataFrame(
        {"t": pd.date_range("2024-01-01", periods=len(demand)), "y": demand, "x": 0}
    )


def untidy(seed, freq, periods):
    """Three series with gaps, a launch, a closure and a spike."""
    random, t = np.random.default_rng(seed), pd.date_range("2024-03-29", periods=periods, freq=freq)
    y = random.poisson([[30], [0.7], [8]], (3, periods)) * 1.0
    y[0, :15], y[2, 30:42], y[2, 50] = 0, 0, 900
    frame = pd.DataFrame({"s": np.repeat(range(3), periods), "t": np.tile(t, 3), "y": y.ravel()})
    frame = frame.assign(x=random.normal(size=len(frame)), place=np.tile(range(periods), 3))
    return frame[(random.random(len(frame)) > 0.05) | (frame.s == 0)].reset_index(drop=True)


def test_strands_smooth_as_pandas_does():
    random = np.random.default_rng(0)
    label, values = random.integers(4, size=200), random.normal(size=200)
    subseries, groups = Subseries(label, np.arange(200)), pd.Series(values).groupby(label)
    assert_allclose(subseries.mean(values, 5), groups.transform(lambda v: v.ewm(halflife=5).mean()))
    assert_array_equal(subseries.count, groups.cumcount() + 1)
    assert_array_equal(subseries.previous, pd.Series(range(200)).groupby(label).shift().fillna(-1))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.integers(0, 99),
    st.sampled_from([("D", 400), ("h", 200), ("MS", 60), ("7D", 120)]),
    st.sampled_from([1, 2, 7, 30]),
    st.floats(0, 0.95),
)
def test_unknown_demand_and_other_series_change_nothing(seed, calendar, horizon, share):
    frame, first = untidy(seed, *calendar), int(share * calendar[1])
    changed = frame.assign(y=frame.y.mask((frame.place >= first) | (frame.s == 1), 77.0))
    before, after = (design(one, horizons=(horizon,)) for one in (frame, changed))
    same = ((frame.place < first + horizon) & (frame.s != 1)).to_numpy()
    assert len(before.x) == len(frame)
    assert np.isfinite(before.x).all()
    assert_array_equal(before.x[same], after.x[same])
    assert_array_equal(before.scale[same], after.scale[same])


def test_new_rows_get_the_columns_that_training_would_give_them():
    frame = untidy(0, "D", 90)
    old, new = frame[frame.place < 60], frame[frame.place >= 60]
    encoder = make_encoder([FORMULA], old, time="t", series=old.s.to_numpy())
    later = encoder.encode(new, series=new.s.to_numpy()).designs[FORMULA]
    assert_allclose(later.x, design(frame).x[new.index], rtol=1e-5, atol=1e-6)


def test_only_the_scale_and_size_depend_on_the_units():
    frame = untidy(1, "D", 90)
    small, large = design(frame), design(frame.assign(y=frame.y * 1024))
    free = [not name.endswith("[size]") for name in small.names]
    assert_allclose(large.x[:, free], small.x[:, free], rtol=1e-4, atol=1e-5)
    assert_allclose(large.scale, 1024 * small.scale, rtol=1e-6)


def test_the_scale_follows_a_season_and_a_shift():
    mean = 100 * np.tile(WEEK, 30) * np.where(np.arange(210) < 140, 1, 4)
    scale = design(days(mean)).scale
    assert np.isnan(scale[0])
    assert_allclose(scale[126:140], mean[126:140], rtol=0.08)
    assert_allclose(scale[147:], mean[147:], rtol=0.25)


@pytest.mark.filterwarnings("error")
def test_the_place_in_the_year_is_given_on_request():
    made = design(days(np.ones(400)), "y ~ history(y, year=True)")
    cosine = made.x[:, made.names.index("history(y, year=True)[cosine year]")]
    assert_allclose(cosine[[0, 182, 366]], [1, -1, 1], atol=0.01)


def test_a_short_closure_and_an_outlier_leave_the_level_alone():
    demand = np.random.default_rng(0).poisson(200, 150) * 1.0
    demand[80:90], demand[120] = 0, 1e9
    assert_allclose(design(days(demand)).scale[30:], 200, rtol=0.15)


def test_a_day_that_is_always_closed_has_no_scale():
    demand = np.tile([9, 8, 9, 7, 9, 8, 0], 10)
    assert_array_equal(design(days(demand)).scale[28:] == 0, demand[28:] == 0)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("history(y, lag(y, 1))", "must not be made from demand"),
        ("history(y, delay=0)", "the delay"),
        ("history(y, year=2)", "True or False"),
    ],
)
def test_mistakes_are_named(term, words):
    with pytest.raises(ps.FormulaError, match=words):
        design(days(np.arange(30)), f"y ~ {term}")
