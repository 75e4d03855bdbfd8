"""A past that only notes its revisions must read like a dictionary that has had them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paastats._data.panel.past import Past
from paastats._data.panel.timeline import Timeline

CELLS = st.tuples(st.integers(0, 3), st.integers(0, 7))
VALUES = st.dictionaries(CELLS, st.sampled_from([1.0, 2.0]), max_size=12)
REVISIONS = st.lists(st.tuples(st.booleans(), VALUES), max_size=3)


def past_of(values):
    cells = np.array(sorted(values), dtype=np.int64).reshape(-1, 2)
    return Past(Timeline(*cells.T), np.array([values[cell] for cell in sorted(values)]), 0)


def items_of(past):
    cells = zip(past.rows.series, past.rows.period, strict=True)
    return list(zip(cells, past.values, strict=True))


def revised(base, values, revisions):
    past = base.revisable()
    for adds, some in revisions:
        past = past.updated(past_of(some)) if adds else past.without(past_of(some).rows)
        values = values | some if adds else {k: v for k, v in values.items() if k not in some}
    return past, sorted(values.items())


@settings(max_examples=200, deadline=None, derandomize=True)
@given(VALUES, REVISIONS, st.integers(0, 8))
def test_parts_of_a_revised_past_are_those_of_the_whole(values, revisions, start):
    past, expected = revised(past_of(values), values, revisions)
    by_series = [[item for item in expected if item[0][0] == series] for series in range(4)]
    assert items_of(past.first_rows) == [own[0] for own in by_series if own]
    assert items_of(past.last_rows) == [own[-1] for own in by_series if own]
    recent = items_of(past.since(np.array([start])))
    for series, own in enumerate(by_series):
        found = [item for item in recent if item[0][0] == series]
        needed = min(sum(period >= start for (_, period), _ in own) + 1, len(own))
        assert found == own[len(own) - needed :]
    assert items_of(past) == expected


def checksums(past, until):
    return past.checksums(np.array([until + 1]), 10).tolist()


@settings(max_examples=200, deadline=None, derandomize=True)
@given(VALUES, REVISIONS, REVISIONS, st.integers(0, 7))
def test_checksums_agree_if_the_early_values_do(values, first, second, until):
    base = past_of(values)
    (ours, our_items), (theirs, their_items) = (revised(base, values, r) for r in (first, second))
    early = [[item for item in items if item[0][1] <= until] for items in (our_items, their_items)]
    assert (checksums(ours, until) == checksums(theirs, until)) == (early[0] == early[1])
    assert checksums(ours, until) == checksums(past_of(dict(early[0])), 7)


@pytest.mark.parametrize(
    "labels",
    [
        pd.Series(["a", "b", "c"], dtype=object),
        pd.Series(["a", 2.5, "c"], dtype=object),
        pd.Series(["a", "b", "c"], dtype="string"),
        pd.Series(["a", "b", "c"], dtype="category"),
        pd.Series(pd.cut([1, 2, 3], 3)),
        pd.Series(pd.date_range("2024-01-01", periods=3, tz="UTC")),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_a_checksum_tells_labels_apart(labels):
    rows = Timeline(np.zeros(3, dtype=np.int64), np.arange(3))
    ours, theirs = (Past(rows, labels.array[order], None) for order in ([0, 1, 2], [0, 2, 1]))
    assert [checksums(ours, until) == checksums(theirs, until) for until in (0, 1)] == [True, False]
