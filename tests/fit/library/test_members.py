"""Scripts that edit the default library by the names of any release keep working."""

import copy
import pickle

import pytest
from examples import chain, counts, curve, daily

import paastats as ps
from paastats._fit.library.members import RELEASED_NAMES

pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")

IN_THE_FIRST_RELEASE = [
    *("plain", "level", "root", "forest", "linear", "lasso", "spline", "pairs", "kernel"),
    *("boosting", "sample", "normal", "counts", "gamma"),
]


@pytest.fixture
def library():
    return ps.default_library("demand ~ x", daily(), time="date")


@pytest.mark.parametrize("duplicate", [lambda same: same, copy.copy, copy.deepcopy, "copy"])
def test_an_old_name_gives_its_successor(library, duplicate):
    library = library.copy() if duplicate == "copy" else duplicate(library)
    trees, linear, names = library["trees"], library["linear"], set(library)
    assert library["forest"] is library.get("forest") is trees
    del library["forest"]
    assert library.pop("level") is linear
    assert set(library) == names - {"trees", "linear"}
    assert pickle.loads(pickle.dumps(library)).options == library.options


def test_a_name_without_a_successor_warns_and_changes_nothing(library):
    before = dict(library)
    with pytest.warns(ps.PaaWarning, match="no 'root'.*nothing was removed"):
        del library["root"]
    with pytest.warns(ps.PaaWarning, match="no 'root'.*'linear' stands in"):
        assert library.pop("root") is before["linear"]
    assert library.get("root") is None
    assert library.pop("root", 5) == 5
    assert library == before


def test_every_name_of_the_first_release_can_be_read_and_removed(library):
    with pytest.warns(ps.PaaWarning, match="stands in"):
        assert all(library[name] in library.values() for name in IN_THE_FIRST_RELEASE)
    with pytest.warns(ps.PaaWarning, match="nothing was removed"):
        for name in IN_THE_FIRST_RELEASE:
            del library[name]
    assert "network" in library
    assert not {"linear", "trees", "steady"} & set(library)


def test_a_name_that_no_member_ever_had_is_a_mistake(library):
    for use in (library.__getitem__, library.__delitem__, library.pop):
        with pytest.raises(KeyError, match="tress"):
            use("tress")
    assert library.get("tress") is library.pop("tress", None) is None


def test_ones_own_member_may_take_an_old_name(library):
    assert "forest" not in library
    library["forest"] = mine = ps.candidate("demand ~ x", "forest")
    assert library.pop("forest") is mine
    assert "trees" in library


def test_every_present_name_is_listed():
    libraries = [
        ps.default_library("demand ~ x", daily(), time="date"),
        ps.default_library("demand ~ 1", chain(), time="date", by="shop"),
        ps.default_library("demand ~ 1", chain(), by="shop"),
        ps.default_library("demand ~ x", curve()),
        ps.default_library("demand ~ 1", curve()),
        ps.default_library("demand ~ 1", counts(60)),
        ps.default_library("demand ~ day + x", counts(200)),
    ]
    assert {name for library in libraries for name in library} <= RELEASED_NAMES
