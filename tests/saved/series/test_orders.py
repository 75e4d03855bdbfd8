"""Fits that release b013984 saved give its orders, candidate by candidate."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import paastats as ps

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")

FILES = sorted(Path(__file__).parent.glob("*.paa"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_gives_the_released_orders(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    fit, later = ps.load(path), expected["later"]
    orders = fit.predict_candidates(later).assign(average=fit.predict(later))
    # Some methods work in single precision, whose last digit differs between processors.
    np.testing.assert_allclose(orders, pd.DataFrame(expected["orders"]), rtol=1e-5, atol=1e-5)
