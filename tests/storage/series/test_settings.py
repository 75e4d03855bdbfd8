"""A saved fit keeps its orders whatever the defaults become, and the arithmetic stays as it was.

The files here are of release b013984. Between them they reach every setting but the structure's,
which came later. The files that reach those are tested in ../test_structure.py.
"""

import contextlib
import dataclasses
import json
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from examples import chain, cut_off, daily
from long_mode import LONG
from saved_files import Opened

import paastats as ps
from paastats._storage.legacy import version_2
from paastats._storage.settings import Settings, settings_from_plain, settings_to_plain

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")

FILES = sorted(Path(__file__).parent.glob("*.paa"))
RECORDS = typing.get_type_hints(Settings)
SETTINGS = [
    (part, item.name)
    for part, record in RECORDS.items()
    for item in dataclasses.fields(record)
    if item.type is not bool  # those follow from the formula, and from the file's `without`
]
STRUCTURE = [setting for setting in SETTINGS if setting[0] == "structure"]
EARLIER = [setting for setting in SETTINGS if setting not in STRUCTURE]
STRUCTURAL_FILE = Path(__file__).parents[1] / "version-6" / "structural.paa"
READ_BY_LATER_TERMS = [("guard", "strong_effect"), ("guard", "far_errors")]
each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
only_at_length = pytest.mark.skipif(not LONG, reason="each setting alone needs PAASTATS_LONG=1")


def another(value, up):
    """A clearly different value of the same kind. A share stays a share."""
    if isinstance(value, tuple):
        return tuple(another(item, up) for item in value)
    if isinstance(value, int):
        return 2 * value if up else max(value // 2, 1)
    if value < 1:
        return 2 * value / (1 + value) if up else value / 2
    return 2 * value if up else value / 2


def change_default(monkeypatch, part, name, up=True):
    defaults = RECORDS[part].__init__.__kwdefaults__
    monkeypatch.setitem(defaults, name, another(defaults[name], up))
    assert getattr(RECORDS[part](), name) != version_2.SETTINGS[part][name]


def check_orders(fit, path):
    expected = json.loads(path.with_suffix(".json").read_text())
    later = expected["later"]
    orders = fit.predict_candidates(later).assign(average=fit.predict(later))
    # Some methods work in single precision, whose last digit differs between processors.
    np.testing.assert_allclose(orders, pd.DataFrame(expected["orders"]), rtol=1e-5, atol=1e-5)
    if "draws" in expected:
        draws = fit._model.setup.training.stockouts["draw"]
        np.testing.assert_allclose(draws, expected["draws"], rtol=1e-7)


def check_guards(fit):
    """Learn each guard again from the saved rows, and compare it with the one that was saved."""
    for record in fit._model.panels[0].records:
        for name, spec in record.setup.specs.items():
            for series, rules in record.outcomes[name].rules.items() if spec.guard else ():
                [(level, saved)] = rules.items()
                learner, train = record.samples.fitted(name, series)
                # Only a model of demand itself is judged by its orders, which takes a fit.
                guard = learner.fit(train, level).guard if train.scale is None else train.guard
                for field, value in vars(saved.guard).items():
                    np.testing.assert_allclose(getattr(guard, field), value, rtol=1e-6)


@each_file
def test_released_orders_and_guards_hold_whatever_the_defaults(path, monkeypatch, tmp_path):
    for part, name in SETTINGS:
        change_default(monkeypatch, part, name)
    fit = ps.load(path)
    check_orders(fit, path)
    check_guards(fit)
    fit.save(tmp_path / "again.paa")
    check_orders(ps.load(tmp_path / "again.paa"), path)


@only_at_length
@pytest.mark.parametrize(("part", "name"), EARLIER)
def test_no_one_default_changes_an_order(part, name, monkeypatch):
    change_default(monkeypatch, part, name, up=False)
    for path in FILES:
        check_orders(ps.load(path), path)


@only_at_length
@pytest.mark.parametrize(("part", "name"), [s for s in EARLIER if s not in READ_BY_LATER_TERMS])
def test_the_files_reach_each_setting(part, name, monkeypatch):
    """So a change in the arithmetic around it fails a test too."""
    released = version_2.SETTINGS[part][name]
    with pytest.raises((AssertionError, ValueError), match=r"Not equal|no longer gives the matrix"):
        for up in (True, False):
            monkeypatch.setitem(version_2.SETTINGS[part], name, another(released, up))
            for path in FILES:
                fit = ps.load(path, trusted=True)
                check_orders(fit, path)
                check_guards(fit)


def test_every_setting_has_a_value_for_earlier_files():
    stated = [(part, name) for part, values in version_2.SETTINGS.items() for name in values]
    assert sorted(stated) == sorted([*SETTINGS, ("structure", "without")])


def test_a_file_states_every_setting_and_takes_none_from_the_defaults(monkeypatch):
    for part, name in SETTINGS:
        change_default(monkeypatch, part, name, up=name != "far_days")  # within its limit
    other = Settings(*(record() for record in RECORDS.values()))
    plain = settings_to_plain(other)
    pinned = settings_from_plain({}, trusted=False)
    for part, name in SETTINGS:
        assert getattr(getattr(pinned, part), name) == version_2.SETTINGS[part][name]
    without = settings_to_plain(pinned)["structure"]["without"]
    assert without == version_2.SETTINGS["structure"]["without"]
    monkeypatch.undo()
    assert settings_from_plain(plain, trusted=False) == other


def test_a_fit_from_version_5_is_saved_without_the_later_rules():
    without = (*version_2.SETTINGS["structure"]["without"], "leading zeros", "like launches")
    settings = settings_from_plain({"structure": {"without": without}}, trusted=False)
    assert not settings.structure.knows_launches
    assert settings_to_plain(settings)["structure"]["without"] == without


GUARDED = {"ridge": ps.candidate("demand ~ history(demand)", "quantile_ridge", guard=True)}
CALL = {"cu": 3, "co": 1, "time": "date", "cv": ps.forward(2)}


def test_a_fit_keeps_the_settings_that_it_was_made_with(monkeypatch, tmp_path):
    data = cut_off(daily(), 105)
    usual = ps.paa(GUARDED, data[:100], censored="out", **CALL)
    with monkeypatch.context() as patch:
        for part, name in EARLIER:
            change_default(patch, part, name)
        other = ps.paa(GUARDED, data[:100], censored="out", **CALL)
        expected = other.predict(data[100:])
        other.save(tmp_path / "other.paa")
    assert not np.allclose(expected, usual.predict(data[100:]))

    loaded = ps.load(tmp_path / "other.paa")
    assert loaded.predict(data[100:]).equals(expected)
    later = loaded.update(data[100:110], refit=False)
    np.testing.assert_allclose(later.predict(data[110:]), expected[10:])
    # A refit is a new fit, so it takes today's.
    refitted, afresh = (fit.update(data[100:110]) for fit in (loaded, usual))
    assert refitted.predict(data[110:]).equals(afresh.predict(data[110:]))


def test_groups_that_were_refitted_apart_keep_their_own_settings(monkeypatch, tmp_path):
    data = chain(series=2)
    last_day = data.date == data.date.max()
    new = last_day & (data.shop == data.shop.iloc[0])
    fits = ps.paa(GUARDED, data[~last_day], by="shop", **CALL)
    change_default(monkeypatch, "baseline", "level_half_lives")
    fits = fits.update(data[new])
    fits.save(tmp_path / "groups.paa")
    loaded = ps.load(tmp_path / "groups.paa")
    assert len({Settings.of(panel.setup) for panel in loaded._model.panels}) == 2
    assert loaded.predict().equals(fits.predict())


@pytest.mark.parametrize(
    ("name", "value", "complaint"),
    [
        ("latest_rows", 10**9, "latest_rows is not from 1 to 50"),
        ("slack", "0.5", "slack has the wrong type"),
        ("slack", {"float": "nan"}, "slack is not from"),
        ("level_half_lives", [1] * 1000, "too many numbers"),
        ("memory", 0, "memory is not from"),
    ],
)
def test_an_impossible_setting_is_refused(name, value, complaint, tmp_path):
    file = Opened(Path(__file__).parents[1] / "version-3" / "guarded.paa")
    file.set(name, to=value)
    with pytest.raises(ValueError, match=complaint):
        ps.load(file.save(tmp_path / "edited.paa"))


def with_structure(name, value, path):
    file = Opened(STRUCTURAL_FILE)

    def edited(old):
        return {"dict": [*(pair for pair in old["dict"] if pair[0] != name), [name, value]]}

    file.set("item", "structure", to=edited)
    return file.save(path)


@pytest.mark.parametrize(
    ("name", "value", "complaint"),
    [
        ("sold_out_rounds", 10**6, "sold_out_rounds is not from 1 to 10"),
        ("sold_out_steps", 10**6, "sold_out_steps is not from 1 to 10"),
        ("near_days", 10**6, "near_days is not from 1 to 30"),
        ("far_days", 76, "far_days is not from 1 to 75"),
        ("least_noise", 0, "least_noise is not from"),
        ("without", ["spikes"], r"goes without the rules \['spikes'\], a choice that no release"),
        ("without", "spikes", "without has the wrong type"),
        ("is_structural", False, "setting 'is_structural' that this release does not know"),
    ],
)
def test_an_impossible_setting_of_the_structure_is_refused(name, value, complaint, tmp_path):
    with pytest.raises(ValueError, match=complaint):
        ps.load(with_structure(name, value, tmp_path / "edited.paa"))


@only_at_length
@pytest.mark.parametrize("name", [name for _, name in STRUCTURE])
def test_an_extreme_setting_of_the_structure_opens_or_is_refused(name, tmp_path):
    is_tuple = isinstance(version_2.SETTINGS["structure"][name], tuple)
    for value in (1e-6, 1, 10, 30, 75, 10**6):
        path = with_structure(name, [value] * 20 if is_tuple else value, tmp_path / "edited.paa")
        with contextlib.suppress(ValueError):
            ps.load(path)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("field", ["quantiles", "similar"])
@pytest.mark.parametrize("length", [0, 5])
def test_a_guard_that_does_not_fit_its_settings_is_refused(version, field, length, tmp_path):
    file = Opened(Path(__file__).parents[1] / f"version-{version}" / "guarded.paa")
    file.set("guard", field, to=lambda old: old[:length])
    with pytest.raises(ValueError, match=f"{field} has shape"):
        ps.load(file.save(tmp_path / "edited.paa"))


def test_a_setting_from_a_later_release_is_refused(tmp_path):
    file = Opened(Path(__file__).parents[1] / "version-3" / "guarded.paa")
    file.set("item", "guard", to=lambda old: {"dict": [*old["dict"], ["novelty", 1]]})
    with pytest.raises(ValueError, match="setting 'novelty' that this release does not know"):
        ps.load(file.save(tmp_path / "edited.paa"))
