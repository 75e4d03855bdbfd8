"""Repeats a simulation over worker processes, and keeps its results for `--reuse`."""

import sys
import time
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

QUICK = "--quick" in sys.argv
REUSE = "--reuse" in sys.argv
KEPT = Path(__file__).resolve().parents[2] / "build" / "simulations"


def simulate(name, repetition, repetitions):
    """One frame of the rows that `repetition(number)` returns, for each number in turn."""
    path = KEPT / f"{name}.pickle"
    if REUSE and not QUICK:
        if not path.exists():
            sys.exit(f"There is no simulation to reuse in {path}. Run once without --reuse.")
        runs = pd.read_pickle(path)
    else:
        jobs = (delayed(_timed)(repetition, number) for number in range(repetitions))
        runs = Parallel(n_jobs=1 if QUICK else -1)(jobs)
        if not QUICK:
            KEPT.mkdir(parents=True, exist_ok=True)
            pd.to_pickle(runs, path)
    results = pd.DataFrame([row for rows, _ in runs for row in rows])
    seconds = sum(seconds for _, seconds in runs)
    print(f"{len(runs):,} repetitions, {len(results):,} fits, {seconds:.0f} s of processor time")
    return results


def _timed(repetition, number):
    started = time.process_time()
    rows = [{"repetition": number, **row} for row in repetition(number)]
    return rows, time.process_time() - started
