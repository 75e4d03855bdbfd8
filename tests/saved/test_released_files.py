"""Files that earlier releases wrote must open for ever. Add files here, and never replace one.

They were fitted to the first 70 days of the restaurant data. expected.json has the weights, and the
orders for the next four days, as the release that wrote each file gave them.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import paastats as ps
from paastats._stored import RECORDS

FOLDER = Path(__file__).parent
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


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


def test_the_files_hold_every_kind_of_record():
    text = "".join(zipfile.ZipFile(FOLDER / name).read("fit.json").decode() for name in EXPECTED)
    absent = [mark for mark in RECORDS if f'{{"record":["{mark}"' not in text]
    assert absent == ["estimator_rule"]  # which holds a pickled scikit-learn object
