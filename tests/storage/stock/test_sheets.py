"""Saved fits give the distributions and the order sheets of the release that wrote them."""

import json
from pathlib import Path

import numpy as np
import pytest
from storage.stock.make import figures_of

import paastats as ps


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("*.paa")), ids=lambda p: p.stem)
def test_a_file_gives_its_distribution_and_its_sheets(path):
    expected, found = json.loads(path.with_suffix(".json").read_text()), figures_of(ps.load(path))
    for name, values in expected.items():
        assert np.isfinite(values).all()
        np.testing.assert_allclose(found[name], values, rtol=1e-9, err_msg=name)
