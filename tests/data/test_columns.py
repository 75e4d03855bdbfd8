"""Columns of any type are read as the clean column would be, or refused by name."""

import decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from paastats import PaaWarning
from paastats._data.frames.columns import clean_column, conform_column
from paastats._data.frames.tables import as_frame

pytestmark = pytest.mark.filterwarnings("error")


def clean(values, role="any", dtype=None):
    return clean_column(pd.Series(values, dtype=dtype), "v", role)


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["12", " 3.5 ", "-1e3", "+.5", "−2"], [12, 3.5, -1000, 0.5, -2]),
        (["1,5", "2", "1,200"], [1.5, 2, 1.2]),
        (["0,125", "1,200"], [0.125, 1.2]),
        (["1 200", "1\u00a0200,5", "1'200"], [1200, 1200.5, 1200]),
        (["1,200", "2.5"], [1200, 2.5]),
        (["1,200,000", "1,200"], [1_200_000, 1200]),
        (["1.200,5", "1.200"], [1200.5, 1200]),
        (["1", 2, 3.5, None, ""], [1, 2, 3.5, np.nan, np.nan]),
    ],
)
def test_numbers_as_text(texts, numbers):
    assert_array_equal(clean(texts, "number"), numbers)
    with pytest.warns(PaaWarning, match=r"'v' holds numbers as text.*C\(v\)"):
        assert_array_equal(clean(texts), numbers)


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1), st.sampled_from([",.", ".,", " ,", "'."])
)
def test_any_convention_for_separators(cents, marks):
    texts = [f"{one / 100:,.2f}".translate(str.maketrans(",.", marks)) for one in cents]
    assert_array_equal(clean(texts, "number"), np.array(cents) / 100)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1,200", "900"], "thousands or decimals"),
        (["1,5", "2.5", "3.5"], "mixes decimal points and decimal commas"),
        (["1", "2", "closed"], "has the text 'closed'"),
        (["$5", "$6"], r"\$5"),
        (["5%", "6 %"], "5%"),
        (["5 kg", "6 kg"], "5 kg"),
        ([[1], [2]], "lists"),
        ([1j, 2j], "complex"),
    ],
)
def test_unclear_numbers_are_refused(texts, message):
    with pytest.raises(ValueError, match=f"column 'v'.*{message}"):
        clean(texts)


def test_placeholders_are_missing_values():
    with pytest.warns(PaaWarning, match="'v' has '-', 'n/a' in 2 rows, read as missing"):
        assert_array_equal(clean(["1", "n/a", "-"], "number"), [1, np.nan, np.nan])


def test_objects_that_are_numbers_or_truth_values():
    assert_array_equal(clean([decimal.Decimal("1.5"), None]), [1.5, np.nan])
    assert_array_equal(clean([1, 2.5, pd.NA], dtype=object), [1, 2.5, np.nan])
    for values in ([True, None, False], ["TRUE", "", "false "]):
        assert clean(values).tolist() == [True, pd.NA, False]


@given(st.integers(-999_999, 999_999), st.integers(0, 9), st.sampled_from(["float32", "Float32"]))
def test_short_decimals_survive_single_precision(digits, places, dtype):
    values = [float(f"{digits}e-{places}"), 1234567, 0, np.nan]
    assert_array_equal(clean(values, dtype=dtype), values)


def test_labels_keep_what_numbers_would_lose():
    assert clean(["10", "9"], "label").tolist() == [10, 9]
    assert clean(["007", "7", "3+"], "label").tolist() == ["007", "7", "3+"]
    assert len(clean([2**60, 2**60 + 1], "label").categories) == 2
    assert clean(["18-25", "26-35", "1st"]).tolist() == ["18-25", "26-35", "1st"]


def test_many_levels_are_never_silent():
    with pytest.warns(PaaWarning, match="factor of 300 levels"):
        clean([f"id{k}" for k in range(300)])
    with pytest.raises(ValueError, match="categorical, with 300 levels that are numbers"):
        clean([str(k) for k in range(300)], dtype="category")
    assert len(clean(range(300), "label", dtype="category").categories) == 300


def test_spellings_of_a_level_are_merged():
    with pytest.warns(PaaWarning, match="differ only in case or spaces"):
        days = clean(["Mon", "mon ", "Mon", "Tue", " "])
    assert days.codes.tolist() == [0, 0, 0, 1, -1]
    new = conform_column(pd.Series([" TUE", "Wed"]), "v", days)
    assert new.tolist() == ["Tue", "Wed"]


def test_new_columns_take_the_training_type():
    assert conform_column(pd.Series([7, 12]), "v", clean(["007", "A"], "label")).tolist() == [
        "007",
        "12",
    ]
    assert conform_column(pd.Series([1, 0]), "v", clean([True])).tolist() == [True, False]
    assert conform_column(pd.Series(["2"]), "v", clean([1, 2], dtype="category")).codes == [1]
    with pytest.raises(ValueError, match="'v' was true or false in training, but has 2"):
        conform_column(pd.Series([2]), "v", clean([True]))
    with pytest.raises(ValueError, match="'v' should hold numbers, but has the text 'warm'"):
        conform_column(pd.Series(["warm"]), "v", clean([1.5]))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((3, 2)), "named columns"),
        ("sales.csv", "read_csv"),
        ({"a": [1, 2], "b": [1]}, "'a' has 2, 'b' has 1"),
        ({"a": np.ones((2, 2))}, "'a' has shape"),
        (pd.Series([1]), "without a name"),
        (pd.DataFrame({("a", "b"): [1]}), "several levels"),
    ],
)
def test_what_is_not_a_table_is_refused(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        as_frame(data)
