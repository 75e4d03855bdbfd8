"""A saved structural forecast keeps its orders, whatever the defaults of its settings become."""

import json
from pathlib import Path

import numpy as np
import pytest

import paastats as ps
from paastats._forecast.structure.settings import StructureSettings


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
@pytest.mark.parametrize("name", ["structural.paa", "default-library.paa"])
@pytest.mark.parametrize("version", [5, 6])
def test_orders_hold_whatever_the_defaults(name, version, monkeypatch):
    folder = Path(__file__).parent / f"version-{version}"
    defaults = StructureSettings.__init__.__kwdefaults__
    for setting, value in list(defaults.items()):
        other = not value if type(value) is bool else (3,) if type(value) is tuple else value / 2
        monkeypatch.setitem(defaults, setting, other)
    expected = json.loads((folder / "expected.json").read_text())[name]
    orders = ps.load(folder / name).predict(expected["new"])
    np.testing.assert_allclose(orders, expected["orders"], rtol=1e-6)
