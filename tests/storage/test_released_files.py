"""Files that earlier releases wrote must open for ever. Add files here, and never replace one.

Those of version 1 were fitted to the first 70 days of the restaurant data. expected.json has the
weights, and the orders for the next four days, as the release that wrote each file gave them.
Later versions have a folder each, which make.py writes.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from long_mode import LONG
from saved_files import Opened

import paastats as ps
from paastats._fit.orders.predictions import in_sample
from paastats._shared.stored import RECORDS
from paastats._storage import encoders
from paastats._storage.archive import VERSION

FOLDER = Path(__file__).parent
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
SINCE_VERSION_2 = sorted([*FOLDER.glob("version-*/*.paa"), *FOLDER.glob("routine/*.paa")])
OF_EACH_KIND = (
    "version-1-*",
    "levels",
    "one-group",
    "groups-apart",
    "chain",
    "*/censored",
    "stock/*",
)
SAVED_ANEW = sorted(
    path for kind in (["*"] if LONG else OF_EACH_KIND) for path in FOLDER.rglob(f"{kind}.paa")
)


@pytest.mark.parametrize("name", EXPECTED)
def test_opens_whole(name, yaz):
    fit, expected = ps.load(FOLDER / name), EXPECTED[name]
    weights = fit.weights.weight if isinstance(fit, ps.GroupedFit) else fit.weights
    np.testing.assert_allclose(fit.predict(yaz[70:74]), expected["orders"], rtol=1e-9)
    assert list(weights) == expected["weights"]
    assert len(fit.failures) == expected["failures"]


@pytest.mark.parametrize("name", ["version-1-options.paa", "version-1-groups.paa"])
def test_summarises_and_updates(name, yaz):
    fit = ps.load(FOLDER / name)
    before, after = (
        one.summary().tables["overview"].value["Rows used"] for one in (fit, fit.update(yaz[70:74]))
    )
    assert after == before + 4


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
@pytest.mark.parametrize(
    "path", SINCE_VERSION_2, ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_later_versions_give_their_orders(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.name]
    orders = ps.load(path).predict(expected["new"])
    assert np.isfinite(expected["orders"]).any()
    np.testing.assert_allclose(orders, expected["orders"], rtol=1e-9)


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
@pytest.mark.parametrize("path", SAVED_ANEW, ids=lambda path: str(path.relative_to(FOLDER)))
def test_every_file_survives_being_saved_anew(path, tmp_path):
    old = ps.load(path, trusted=True)
    old.save(tmp_path / "anew.paa")
    new = ps.load(tmp_path / "anew.paa", trusted="formulas" in path.parts)
    for before, after in zip(records_of(old), records_of(new), strict=True):
        np.testing.assert_array_equal(after.held_out_average, before.held_out_average)
        # These take the designs, the rules and the weights.
        np.testing.assert_array_equal(in_sample(after), in_sample(before))


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
@pytest.mark.parametrize(
    "name", ["levels", "censored", "pooled", "one-group", "groups-apart", "options", "transforms"]
)
def test_a_fit_is_the_same_if_its_file_takes_it_for_large(name, tmp_path, monkeypatch):
    """Its rows are then not encoded again on loading."""
    monkeypatch.setattr(encoders, "_MOST_ENCODED_ROWS", 0)
    old = ps.load(FOLDER / f"version-{VERSION}" / f"{name}.paa")
    old.save(tmp_path / "large.paa")
    new = ps.load(tmp_path / "large.paa")
    for before, after in zip(records_of(old), records_of(new), strict=True):
        assert after.setup.encoder.training_rows.recalled is not None
        assert after.setup.training.dropped == before.setup.training.dropped
        np.testing.assert_array_equal(in_sample(after), in_sample(before))
    rows = json.loads((FOLDER / f"version-{VERSION}" / "expected.json").read_text())[f"{name}.paa"][
        "new"
    ]
    assert new.predict(rows).equals(old.predict(rows))
    assert str(new.summary()) == str(old.summary())


def records_of(fit):
    models = fit._models if isinstance(fit, ps.FitsByLevel) else [fit._model]
    return [band.highest for model in models for panel in model.panels for band in panel.bands]


def test_the_current_version_has_files_with_every_kind_of_record():
    files = map(Opened, FOLDER.glob(f"version-{VERSION}/*.paa"))
    text = json.dumps([[file.tree, file.parts] for file in files])
    absent = {mark for mark in RECORDS if f'"{mark}"' not in text}
    assert absent == {"estimator_rule", "statsmodels_rule"}  # which hold pickled objects
