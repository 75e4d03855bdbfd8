"""Headers and ids that two exports spell differently."""

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from numpy.testing import assert_array_equal

from paastats._data.frames.groups import split_groups

pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")

DATA = pd.DataFrame(
    {"day": range(9), "y": range(1, 10), "air temp": np.arange(9) ** 2, "log": 2.0, "cu": 3}
)
FORMULA = "y ~ `air temp` + log(log) + lag(y, 1)"
SPELLINGS = [str.upper, str.title, " {} ".format, "\ufeff{}".format, "ï»¿{}".format]


def design(encoded):
    [one] = encoded.designs.values()
    return one.x


@pytest.mark.parametrize("spell", SPELLINGS)
def test_a_header_spelt_otherwise_is_that_column(spell):
    messy = DATA.rename(columns=spell)
    headers = messy.columns.tolist()
    clean = make_encoder([FORMULA], DATA[:6], time="day", columns=["cu"])
    for training, new in ((messy, DATA), (DATA, messy), (messy.set_index(headers[0]), messy)):
        fitted = make_encoder([FORMULA], training[:6], time="day", columns=["cu"])
        assert_array_equal(design(fitted.training), design(clean.training))
        encoded = fitted.with_later_rows(new[6:7]).encode(new[7:])
        assert_array_equal(design(encoded), design(clean.encode(DATA[6:]))[1:])
        assert encoded.columns["cu"].tolist() == [3, 3]
    assert messy.columns.tolist() == headers
    assert list(split_groups(messy, ["cu"])) == [3]


def test_the_dot_leaves_out_headers_that_are_spelt_otherwise():
    fitted = make_encoder(
        ["y ~ . - log"], DATA.rename(columns=str.upper), time="day", columns=["cu"]
    )
    assert design(fitted.training).shape == (9, 2)


def test_an_exact_name_comes_first():
    data = DATA.assign(X=1.0, x=2.0, K=5.0)
    fitted = make_encoder(["y ~ 0 + I(x * k) + X"], data, names={"k": 10})
    assert design(fitted.training)[0].tolist() == [20, 1]
    with pytest.raises(ValueError, match="no column 'x' in the new data"):
        fitted.encode(data.drop(columns="x"))


def test_the_response_cannot_return_under_another_spelling():
    with pytest.raises(ValueError, match="no column 'Y'"):
        make_encoder(["y ~ Y"], DATA)


def test_two_similar_headers_are_not_chosen_between():
    with pytest.raises(ValueError, match="'RAIN', 'rain ' differ from it only in case or spaces"):
        make_encoder(["y ~ rain"], DATA.assign(**{"RAIN": 1, "rain ": 2}))


def groups(ids, known=()):
    found = split_groups(pd.DataFrame({"id": pd.Series(ids, dtype=object)}), ["id"], known)
    return {key: rows.tolist() for key, rows in found.items()}


def test_a_number_and_its_text_are_one_group():
    ids = ["101", 101, " 101", 101.0, "101.0", "A", 7, "007"]
    assert groups(ids) == {7: [6, 7], 101: [0, 1, 2, 3, 4], "A": [5]}
    assert groups(["007", "7"]) == {"007": [0], "7": [1]}
    assert groups([2**60 + 1, str(2**60)]) == {2**60 + 1: [0], str(2**60): [1]}


def test_new_ids_are_spelt_as_the_known_ones():
    assert groups(["101", "5"], known=[101]) == {101: [0], "5": [1]}
    assert groups([101, 7.0, 5], known=["101", "007"]) == {5: [2], "007": [1], "101": [0]}


def test_groups_are_those_of_pandas():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "store": pd.Categorical(rng.choice(list("abc"), 500), list("cdab")),
            "item": rng.integers(40, size=500),
            "week": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(3, size=500), "D"),
        }
    )
    found = split_groups(frame, list(frame))
    expected = [
        (key, rows.index.tolist()) for key, rows in frame.groupby(list(frame), observed=True)
    ]
    assert [(key, rows.tolist()) for key, rows in found.items()] == expected
