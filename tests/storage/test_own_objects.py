"""Trusted files of earlier releases open, though their pickles name our classes by module.

Pickled code is only good for one version of Python, so each release writes its file here and now.
"""

from pathlib import Path

import numpy as np
import pytest
from releases import RELEASES, run_under, source_of

import paastats as ps


@pytest.mark.parametrize("release", RELEASES)
def test_a_file_with_a_users_objects_gives_its_orders(release, tmp_path, yaz):
    saved, orders = tmp_path / "fit.paa", tmp_path / "orders.npy"
    script = Path(__file__).with_name("own_objects.py")
    run_under(source_of(release, tmp_path), script, saved, orders)
    fit = ps.load(saved, trusted=True)
    assert np.load(orders).shape == (4, 3 if release == "5084fa2" else 5)
    np.testing.assert_allclose(fit.predict_candidates(yaz[50:54]), np.load(orders), rtol=1e-9)
