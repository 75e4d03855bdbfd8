"""Ordering for all series at once must give what each series' own model gives alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paastats as ps
from paastats._fit.orders import ordering

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("levels", [0.8, [0.3, 0.6, 0.9]])
def test_all_series_at_once_order_as_one_by_one(levels, monkeypatch):
    random, (s, t) = np.random.default_rng(0), np.divmod(np.arange(6 * 80), 80)
    is_open = random.random(len(s)) > 0.15
    y = random.poisson(np.array([0.3, 4, 40, 400, 9, 9])[s]) * is_open * 1.0
    y = np.select([s == 4, (s == 5) & (t > 50)], [y - 8.5, 0], y)
    frame = pd.DataFrame({"s": s, "t": t, "y": y, "open": is_open, "x": random.random(len(s))})
    base = "y ~ history(y, x, model='structural')"
    own = {"share_levels": True, "pool": False}
    candidates = {
        "relative": ps.candidate("y ~ history(y, x)", "quantile_ridge", guard=True, **own),
        "steady": ps.candidate("y ~ open + ewm(y, 3)", "robust", guard=base, **own),
        "closed": ps.candidate("y ~ open + x", "eto_normal", guard=True),
        "plain": ps.candidate("y ~ x", "quantreg"),
    }
    options = {"time": "t", "by": "s", "cv": ps.forward(2), "pool": True}
    fits = ps.paa(candidates, frame[t < 70], service_level=levels, **options)
    new = frame[(t >= 70) & ((t < 73) | (s % 2 == 1))].assign(x=lambda rows: 3 * rows.x)

    counts, order = [], ordering.orders_by_series
    counting = lambda *given: counts.append(len(given[1])) or order(*given)  # noqa: E731
    monkeypatch.setattr(ordering, "orders_by_series", counting)
    at_once = fits.predict(new)
    assert set(counts) == {6}
    monkeypatch.setattr(ordering, "_order_at_once", lambda *_: set())
    assert_allclose(at_once, fits.predict(new), rtol=1e-12)
