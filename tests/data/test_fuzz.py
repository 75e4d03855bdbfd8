"""A seeded slice of fuzz_readers.py. PAASTATS_LONG=1 runs many more seeds."""

import os
import subprocess
import sys
from pathlib import Path

from long_mode import LONG

import paastats


def test_damaged_dates_numbers_and_calendars_give_a_result_or_a_clear_error():
    seeds = 20_000 if LONG else 150
    script = Path(__file__).with_name("fuzz_readers.py")
    folders = [Path(paastats.__file__).parents[1], Path(__file__).parents[1]]
    settings = {"PYTHONPATH": os.pathsep.join(map(str, folders)), "PYTHONUTF8": "1"}
    # Each thread of BLAS reserves address space, which the cap on memory counts.
    settings |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, script, "0", str(seeds)],
        env=os.environ | settings,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout + done.stderr
