"""Every stored record has a check, which passes what fits make and refuses what they cannot."""

import re
import typing
from pathlib import Path

import numpy as np
import pytest
from saved_files import Opened

import paastats as ps
from paastats._shared.arrays import Vector
from paastats._storage.checks.annotations import field_types
from paastats._storage.checks.records import LAYOUTS

METHODS = Path(__file__).parent / "version-1-methods.paa"
SOURCES = [path.read_text(encoding="utf-8") for path in Path(ps.__file__).parent.rglob("*.py")]
MARKS = sorted(re.findall(r'^@stored\("(\w+)"\)', "\n".join(SOURCES), re.MULTILINE))


def holds_arrays(hint):
    return hint == Vector or any(map(holds_arrays, typing.get_args(hint)))


def test_every_record_has_a_layout():
    assert sorted(LAYOUTS) == MARKS, "see paastats/_storage/checks/__init__.py"


@pytest.mark.parametrize("mark", LAYOUTS)
def test_a_layout_names_every_array_and_only_fields(mark):
    types = field_types(mark)
    arrays = {name for name, hint in types.items() if holds_arrays(hint)}
    assert arrays <= set(LAYOUTS[mark].fields) <= set(types)


def with_a_cycle(left):
    left[np.flatnonzero(left != np.arange(len(left)))[1]] = 0
    return left


EDITS = [
    ("forest_rule", "members", lambda old: old + 2 * 10**9, "points outside the demands"),
    ("forest_rule", "members", lambda old: old - 100, "points outside the demands"),
    ("forest_rule", "starts", lambda old: old[::-1], "starts that do not divide"),
    ("forest_rule", "starts", lambda old: old[:-1], "where each node's members start"),
    ("tree_nodes", "left", with_a_cycle, "no parent or with several"),
    ("tree_nodes", "left", lambda old: old * 1.0, "wrong kind"),
    ("tree_nodes", "feature", lambda old: old + 50, "splits on a column that it lacks"),
    ("tree_nodes", "depth", 10**12, "depth is not from 0"),
    ("tree_nodes", "depth", 999, "not as deep"),
    ("tree_nodes", "depth", 0, "deeper than it says"),
    ("scaling", "centre", lambda old: np.append(old, 1), "does not fit"),
    ("state_space", "transition", lambda old: old.ravel(), "wrong kind"),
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
