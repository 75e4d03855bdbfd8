"""A stored record's annotations pass what fits make, and refuse what they cannot."""

import typing
from pathlib import Path

import numpy as np
import pytest
from saved_files import Opened

import paastats as ps
from paastats._shared.parts import Part
from paastats._shared.stored import RECORDS
from paastats._storage.checks.records import field_types

METHODS = Path(__file__).parent / "version-1-methods.paa"


def holds_arrays(hint):
    is_array = typing.get_origin(hint) is typing.Annotated and isinstance(hint.__metadata__[0], str)
    return is_array or any(map(holds_arrays, typing.get_args(hint)))


@pytest.mark.parametrize("mark", RECORDS)
def test_every_array_says_what_shape_it_has(mark):
    for name, hint in field_types(RECORDS[mark]).items():
        if holds_arrays(hint) and typing.get_origin(hint) is not Part:
            assert any(map(callable, getattr(hint, "__metadata__", ()))), name


def with_a_cycle(left):
    left[np.flatnonzero(left != np.arange(len(left)))[1]] = 0
    return left


EDITS = [
    ("forest_rule", "members", lambda old: old + 2 * 10**9, "points outside the demands"),
    ("forest_rule", "members", lambda old: old - 100, "points outside the demands"),
    ("forest_rule", "starts", lambda old: old[::-1], "starts that do not divide"),
    ("forest_rule", "starts", lambda old: old[:-1], "where each node's members start"),
    ("tree_nodes", "left", with_a_cycle, "no parent or with several"),
    ("tree_nodes", "left", lambda old: old * 1.0, "wrong type"),
    ("tree_nodes", "feature", lambda old: old + 50, "splits on a column that it lacks"),
    ("tree_nodes", "depth", 10**12, "depth is not from 0"),
    ("tree_nodes", "depth", 999, "not as deep"),
    ("tree_nodes", "depth", 0, "deeper than it says"),
    ("scaling", "centre", lambda old: np.append(old, 1), "does not fit"),
    ("state_space", "transition", lambda old: old.ravel(), "does not fit"),
    ("network_rule", "layers", lambda old: old + old, "layers that do not fit"),
    ("neighbour_rule", "neighbours", 10**6, "more neighbours than points"),
    ("kernel_rule", "level", 1.5, "level is not between 0 and 1"),
    ("kernel_rule", "kernel", "other", "kernel is none of"),
    ("constant_rule", "quantity", "12", "quantity has the wrong type"),
    ("linear", "estimates", {"dict": [["sd", None]]}, "estimates has the wrong type"),
    ("weights_solution", "weights", lambda old: old * 2, "does not sum to 1"),
    ("weights_solution", "weights", lambda old: old * np.nan, "not finite"),
]


@pytest.mark.parametrize(("mark", "field", "value", "complaint"), EDITS)
def test_an_impossible_record_is_refused(tmp_path, mark, field, value, complaint):
    file = Opened(METHODS)
    file.set(mark, field, to=value)
    with pytest.raises(ValueError, match=complaint):
        ps.load(file.save(tmp_path / "edited.paa"))
