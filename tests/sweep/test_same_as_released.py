"""Random calls with explicit candidates give what release 5084fa2 gave.

With PAASTATS_LONG=1 it makes 300 calls, not 2. That has found faults that the other tests missed,
so run it after changing a solver, the storage or the core.
"""

import difflib
import os
import pickle
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from long_mode import LONG

RELEASE = "5084fa2"
HERE = Path(__file__).parent
ROOT = HERE.parents[1]
CALLS = 300 if LONG else 2
# The notes on the calendar are the only ones that summaries have gained or reworded.
CALENDAR = re.compile(r"^- (Calendar: |.*lags count business days).*\n(  .*\n)*", re.MULTILINE)


@pytest.fixture
def released(tmp_path):
    command = [
        "git",
        "archive",
        "--format=zip",
        "-o",
        tmp_path / "release.zip",
        RELEASE,
        "paastats",
    ]
    if not shutil.which("git") or subprocess.run(command, cwd=ROOT, capture_output=True).returncode:
        pytest.skip(f"the commit {RELEASE} is not at hand")
    zipfile.ZipFile(tmp_path / "release.zip").extractall(tmp_path / "release")
    return tmp_path / "release"


def results_under(root, path):
    command = [sys.executable, HERE / "calls.py", "0", str(CALLS), path]
    subprocess.run(command, env={**os.environ, "PYTHONPATH": str(root)}, check=True)
    package, results = pickle.loads(path.read_bytes())
    assert Path(package).is_relative_to(root)
    return results


def lines_of(text):
    return CALENDAR.sub("", text).replace("\n\nNotes\n=", "\n=").splitlines()


def differences(old, new, where):
    """Wherever `new` lacks or contradicts something in `old`. It may have more."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key), f"{where}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{place}]")
    elif isinstance(old, float) and isinstance(new, float):
        if not np.isclose(old, new, rtol=1e-7, atol=1e-9, equal_nan=True):
            yield f"{where}: {old} became {new}"
    elif isinstance(old, str) and isinstance(new, str):
        if changed := list(difflib.unified_diff(lines_of(old), lines_of(new), n=0)):
            yield "\n".join([where, *changed[3:]])
    elif old != new:
        yield f"{where}: {old!r} became {new!r}"


def test_random_calls_give_the_released_results(released, tmp_path):
    old = results_under(released, tmp_path / "old.pickle")
    new = results_under(ROOT, tmp_path / "new.pickle")
    assert sum("weights" in one for one in old.values()) > CALLS / 2
    found = list(differences(old, new, "call"))
    assert not found, "\n".join(found[:20])
