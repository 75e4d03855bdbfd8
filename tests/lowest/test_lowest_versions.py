"""The lowest declared versions of our libraries give the numbers that the latest give.

PAASTATS_LOWEST names a Python that has them, as .ci/run makes one.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from releases import ROOT

import paastats as ps
from paastats._methods.registry import BUILT_IN

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
PICKLED = ("sklearn", "statsmodels")  # such files hold objects of one version of a library
# Last digits can grow in these: in single precision, in a search, or where two splits tie and all
# later trees then differ as with another seed.
ROUGH = {
    "nn": 0.02,
    "nn_ensemble": 0.02,
    "default": 0.02,
    "arima": 1e-3,
    "ets": 1e-3,
    "boosting": 0.1,
}


def fitted_by(python, folder):
    script, environment = (
        Path(__file__).with_name("fit_all.py"),
        {**os.environ, "PYTHONPATH": str(ROOT)},
    )
    subprocess.run([python, script, folder], env=environment, check=True)
    return pickle.loads((folder / "orders.pickle").read_bytes())


def difference(ours, theirs):
    """The mean absolute one, as a share of the mean order."""
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    assert np.array_equal(np.isnan(ours), np.isnan(theirs))
    return np.nanmean(np.abs(ours - theirs)) / np.nanmean(theirs)


def test_they_fit_the_same_orders_and_their_files_open_here(tmp_path):
    if not (python := os.environ.get("PAASTATS_LOWEST")):
        pytest.skip("PAASTATS_LOWEST is not set")
    version, lowest = fitted_by(python, tmp_path / "lowest")
    _, latest = fitted_by(sys.executable, tmp_path / "latest")
    assert f"numpy>={version.removesuffix('.0')}\n" in (ROOT / "setup.cfg").read_text()
    assert set(lowest) >= BUILT_IN

    refitted, loaded = {}, {}
    for name, (rows, orders) in lowest.items():
        refitted[name] = difference(latest[name][1], orders)
        if name not in PICKLED:
            fit = ps.load(tmp_path / "lowest" / f"{name}.paa")
            loaded[name] = difference(fit.predict(rows), orders)
    assert {name: share for name, share in refitted.items() if share > ROUGH.get(name, 1e-6)} == {}
    assert {name: share for name, share in loaded.items() if share > 1e-6} == {}
