"""lag, rolling and ewm, against pandas on a calendar with the gaps filled in."""

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from paastats import PaaWarning
from paastats._formula import FormulaError


def series(days=60, seed=0):
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2024-01-01", periods=days)
    return pd.DataFrame(
        {"date": dates, "d": rng.poisson(20, days) + 1.0, "price": rng.random(days)}
    )


def column(encoded, term):
    return pd.Series(encoded.designs[f"d ~ {term}"].x[:, -1], encoded.time)


def window(d, k):
    return d.shift().rolling(k, min_periods=1)


def full(values, k):
    return values.where(np.arange(len(values)) >= k)


IN_PANDAS = {
    "lag(d)": lambda d: d.shift(),
    "lag(log(d), k=3)": lambda d: np.log(d).shift(3),
    "lag(d > 20, 1)": lambda d: (d > 20).where(d.notna()).shift().astype(float),
    "I(lag(d, 1) - lag(d, 2))": lambda d: d.diff().shift(),
    "lag(d - lag(d, 1), 2)": lambda d: d.diff().shift(2),
    "rolling(d, 4)": lambda d: full(window(d, 4).mean(), 4),
    "rolling(d, 4, 'min')": lambda d: full(window(d, 4).min(), 4),
    "rolling(d, 4, 'max')": lambda d: full(window(d, 4).max(), 4),
    "rolling(d, 4, 'range')": lambda d: full(window(d, 4).max() - window(d, 4).min(), 4),
    "rolling(d, 4, stat='sd')": lambda d: full(window(d, 4).std(), 4),
    "rolling(d, 4, 'median')": lambda d: full(window(d, 4).median(), 4),
    "ewm(d, 2.5)": lambda d: d.ewm(halflife=2.5).mean().shift(),
    "ewm(d, 2, season=7)": lambda d: d.groupby(d.index.day_of_week).transform(
        lambda day: day.ewm(halflife=2).mean().shift()
    ),
}


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
@pytest.mark.parametrize("term", IN_PANDAS)
@given(gaps=st.sets(st.integers(12, 58), max_size=25), seed=st.integers(0, 99))
def test_training_and_prediction_equal_pandas(term, gaps, seed):
    data = series(seed=seed).drop(index=list(gaps))
    expected = IN_PANDAS[term](data.set_index("date").d.asfreq("D"))[data.date].dropna()
    early, late = (part.sample(frac=1, random_state=seed) for part in (data[:25], data[25:]))
    encoder = make_encoder([f"d ~ {term}"], early, time="date")
    ours = pd.concat([column(encoder.training, term), column(encoder.encode(late), term)])
    assert ours.index.tolist() == expected.index.tolist()
    assert_allclose(ours, expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*far outside its series' range")
@pytest.mark.parametrize("time", ["date", None])
@given(day=st.integers(0, 19))
def test_a_row_never_depends_on_its_own_or_later_demand(time, day):
    formula = "d ~ " + " + ".join(IN_PANDAS) + " + poly(lag(d, 2), 2) + offset(rolling(d, 3))"
    encoder, test = make_encoder([formula], series()[:40], time=time), series()[40:]
    changed = test.assign(d=test.d + 1e9 * (np.arange(20) >= day))
    one, other = (encoder.encode(rows).designs[formula] for rows in (test, changed))
    assert one.lagged
    assert_array_equal(one.x[: day + 1], other.x[: day + 1])
    assert_array_equal(one.offset[: day + 1], other.offset[: day + 1])


def test_training_dates_can_be_predicted_without_their_demand():
    data, term = series(), "rolling(d, 7)"
    encoder = make_encoder([f"d ~ {term}"], data, time="date")
    again = encoder.encode(data[7:][["date"]])
    assert_array_equal(column(again, term), column(encoder.training, term))
    assert np.isnan(again.demand).all()


def test_without_time_new_rows_follow_the_training_rows():
    data = series()
    encoder = make_encoder(["d ~ lag(d, 2)"], data[:50])
    new = encoder.encode(data[50:])
    assert new.period.tolist() == list(range(50, 60))
    assert_array_equal(column(new, "lag(d, 2)"), data.d[48:58])
    assert column(encoder.encode(pd.DataFrame(index=[0])), "lag(d, 2)").tolist() == [data.d[48]]
    assert "Without time=" in encoder.notes[0]


def test_each_dropped_row_has_one_reason():
    data = series().drop(index=30)
    data.loc[40, "price"], data.loc[59, "date"] = np.nan, pd.NaT
    encoder = make_encoder(["d ~ lag(d, 1) + price", "d ~ rolling(d, 7)"], data, time="date")
    assert encoder.training.dropped == {
        "with missing values": 2,
        "at the start, before the lags are known": 7,
        "whose lags fall in a gap": 1,
    }
    assert encoder.periods.tolist() == [*range(30), *range(31, 59), -1]
    assert "lag(d, 1)" in encoder.notes[0]


@pytest.mark.filterwarnings("error")
def test_a_shop_closed_on_sundays_can_order_for_monday():
    data, term = series(63).query("date.dt.day_of_week < 6"), "rolling(d, 7)"
    encoder = make_encoder([f"d ~ {term}"], data, time="date")
    assert len(encoder.training.period) == len(data) - 6
    monday = encoder.encode({"date": ["2024-03-04"]})
    assert_allclose(column(monday, term), data.d[-6:].mean())


def test_ordering_too_far_ahead_is_explained():
    data, future = series()[:50], series()[50:55][["date"]]
    with pytest.warns(PaaWarning, match="3 of 5 rows.*further ahead.*ends at 2024-02-19") as caught:
        new = make_encoder(["d ~ lag(d, 2)"], data, time="date").encode(future)
    assert (len(caught), new.position.tolist()) == (1, [0, 1])
    for term in ("rolling(d, 7)", "ewm(d, 3)"):
        with pytest.warns(PaaWarning, match="In 4 rows.*further ahead.*older"):
            assert len(make_encoder([f"d ~ {term}"], data, time="date").encode(future).period) == 5


def test_lags_of_other_columns_need_not_be_in_new_data():
    data = series().assign(sky=list("abc") * 20)
    formula = "d ~ lag(price, 1) + lag(sky, 1)"
    encoder = make_encoder([formula], data, time="date")
    design = encoder.encode({"date": encoder.future(1)[1]}).designs[formula]
    assert design.x.tolist() == [[1, 0, 1, data.price[59]]]
    assert (design.lagged, encoder.specification.earlier) == (False, ("price", "sky"))
    later = encoder.encode({"date": ["2024-03-01", "2024-03-02"], "sky": "b", "price": 7})
    assert later.designs[formula].x[1].tolist() == [1, 1, 0, 7]


def test_an_outlier_leaves_no_trace_after_its_window():
    data = series()
    for term in ("rolling(d, 5)", "rolling(d, 5, 'sd')"):
        clean, spiked = (
            column(make_encoder([f"d ~ {term}"], rows, time="date").training, term)
            for rows in (data, data.assign(d=data.d.mask(data.index == 9, 1e18)))
        )
        assert_array_equal(clean[10:], spiked[10:])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("d", "uses the response"),
        ("I(d - lag(d, 1))", "uses the response"),
        ("offset(d)", "uses the response"),
        ("lag(d, 0)", "not yet known"),
        ("lag(d, -1)", "not yet known"),
        ("lag(d, 1.5)", "whole number"),
        ("rolling(d, 0)", "whole number"),
        ("rolling(d)", "missing 1 required"),
        ("rolling(d, 3, 'medain')", "Did you mean 'median'"),
        ("ewm(d, 0)", "half-life"),
        ("lag(center(d), 1)", "held-out"),
        ("lag(d - d.mean(), 1)", "other rows"),
        ("lag(d.shift(-1).fillna(0), 1)", "other rows"),
        ("I(lag(d, 1) / np.max(lag(d, 1)))", "other rows"),
        ("lag(poly(price, 2), 1)", "outside it"),
        ("lag(log(d - d), 1)", "infinite"),
        ("lag(d, 100)", "no usable rows.*shorter lags"),
    ],
)
def test_leaks_and_bad_lags_are_refused(term, message):
    with pytest.raises(FormulaError, match=message):
        make_encoder([f"d ~ {term}"], series(), time="date")


def test_duplicate_dates_suggest_by():
    with pytest.raises(ValueError, match=r"2024-01-01 more than once.*by="):
        make_encoder(["d ~ 1"], pd.concat([series(), series()]), time="date")


def test_a_date_between_periods_matters_only_to_lags():
    weekly, tuesday = series()[::7], {"date": ["2024-03-05"], "price": [1]}
    assert make_encoder(["d ~ price"], weekly, time="date").encode(tuesday).period.tolist() == [9]
    with pytest.raises(ValueError, match=r"2024-03-05.*steps of 7 days"):
        make_encoder(["d ~ lag(d, 1)"], weekly, time="date").encode(tuesday)
