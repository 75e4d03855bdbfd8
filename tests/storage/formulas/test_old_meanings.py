"""A file of format version 1 keeps the meaning that its formulas were fitted under."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paastats as ps
from paastats._storage.legacy.version_1.differences import refit_differences

FOLDER = Path(__file__).parent
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
NEW = pd.DataFrame(EXPECTED["new"])


def load(path):
    # The file has floor(log(1000, 10)) as 2. Its own release cannot open it where that is 3.
    if path.stem == "functions" and (np.log(np.full(60, 1000.0)) / np.log(10) >= 3).any():
        pytest.skip("this NumPy rounds logarithms otherwise than the one that wrote the file")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trusted = path.stem == "unchanged"  # which calls a method
        return ps.load(path, trusted=trusted), " ".join(str(one.message) for one in caught)


def assert_orders(fit, name):
    expected = pd.DataFrame(EXPECTED["orders"][name])
    assert_allclose(fit.predict(NEW), expected.pop("average"), rtol=1e-9)
    assert_allclose(fit.predict_candidates(NEW)[expected.columns], expected, rtol=1e-9)


@pytest.mark.parametrize("name", EXPECTED["orders"])
def test_gives_the_same_orders_also_when_saved_again(name, tmp_path):
    fit, _ = load(FOLDER / f"{name}.paa")
    assert_orders(fit, name)
    fit.save(tmp_path / f"{name}.paa")
    assert_orders(load(tmp_path / f"{name}.paa")[0], name)


def test_gives_the_same_orders_after_release_b013984_saved_it_again():
    assert_orders(load(FOLDER / "precedence-in-version-2.paa")[0], "precedence")


@pytest.mark.parametrize("name", EXPECTED["orders"])
def test_warns_of_each_formula_that_a_refit_would_read_differently(name):
    fit, said = load(FOLDER / f"{name}.paa")
    sentences = refit_differences(fit._model.setup.encoder)
    if name == "unchanged":
        assert (said, sentences) == ("", [])
        return
    assert sentences[0] in said
    for right, sentence in zip(fit.weights.index, sentences, strict=True):
        assert f"'y ~ {right}'" in sentence


def test_a_refit_takes_the_meaning_in_r():
    fit, _ = load(FOLDER / "terms-patsy.paa")
    with pytest.raises(ps.FormulaError, match="a term on each side"):
        fit.update(NEW)
    fit, _ = load(FOLDER / "missing-logic.paa")
    with pytest.raises(ps.FormulaError, match=r"log\(z \+ 0.25\) > 0\) is undefined"):
        fit.update(NEW)
