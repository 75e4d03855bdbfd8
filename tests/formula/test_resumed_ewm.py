"""An ewm() that goes on from its sums at the end of training must equal pandas' on all rows."""

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from numpy.testing import assert_allclose, assert_array_equal

from paastats._data.panel import past
from paastats._formula.functions import resumed_ewm


@pytest.fixture
def frame(monkeypatch):
    """Four series with gaps, of which one begins late in training and one after it."""
    monkeypatch.setattr(past, "FEWEST_ROWS", 0)
    random = np.random.default_rng(0)
    s, t = np.divmod(np.arange(4 * 130), 130)
    rows = pd.DataFrame({"s": s, "t": t, "y": random.poisson(5, len(s)) * 1.0})
    return rows[(random.random(len(s)) > 0.1) & (t >= np.array([0, 0, 90, 105])[s])]


def encoder_of(formula, frame):
    old, new = frame[frame.t < 100], frame[frame.t >= 100]
    encoder = make_encoder([formula], old, time="t", series=old.s.to_numpy())
    return encoder.with_later_rows(new, new.s.to_numpy())


def column(encoder, rows):
    [design] = encoder.encode(rows, series=rows.s.to_numpy()).designs.values()
    return design.x[:, -1]


@pytest.mark.parametrize("corrected", [10, 70, 95, 120])
def test_it_equals_a_weighted_mean_of_all_rows(frame, corrected, monkeypatch):
    encoder = encoder_of("y ~ np.nan_to_num(ewm(y, 20))", frame)
    change = frame[(frame.s == 0) & (frame.t >= corrected)].head(1).assign(y=9.5)
    encoder = encoder.with_later_rows(change, change.s.to_numpy(), corrections=True)
    frame = change.combine_first(frame)
    lengths, smooth = [], resumed_ewm.smoothed_sums
    counting = lambda terms, *more: lengths.append(terms.shape[1]) or smooth(terms, *more)  # noqa: E731
    monkeypatch.setattr(resumed_ewm, "smoothed_sums", counting)

    asked = pd.DataFrame({"s": [0, 1, 1, 2, 3], "t": [130, 40, 130, 130, 130]})
    for rows in (asked, asked.drop(1)):
        expected = []
        for s, t in zip(rows.s, rows.t, strict=True):
            known = frame[(frame.s == s) & (frame.t < t)]
            expected.append(np.average(known.y, weights=0.5 ** ((t - known.t) / 20)))
        assert_allclose(column(encoder, rows), expected, rtol=1e-12)
    assert lengths[-1] < lengths[0] - 50


@pytest.mark.filterwarnings("ignore:.*falls in a gap")
@pytest.mark.parametrize("term", ["I(1.0 * (lag(y) > ewm(y, 3)))", "lag(ewm(y, 3))"])
def test_a_mean_that_is_read_further_keeps_its_last_bit(frame, term, monkeypatch):
    frame, rows = frame.assign(y=0.7), frame[frame.t > 110]
    found = column(encoder_of(f"y ~ {term}", frame), rows.assign(y=0.7))
    monkeypatch.setattr(past, "FEWEST_ROWS", np.inf)
    assert_array_equal(found, column(encoder_of(f"y ~ {term}", frame), rows.assign(y=0.7)))
