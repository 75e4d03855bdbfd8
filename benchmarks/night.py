"""Time and memory of a chain's fit and of its nightly jobs, each in a fresh process.

    python benchmarks/night.py [--series 300] [--years 2] [--jobs 1] [--nights 1] [--censored]

The fit is the default library, for all service levels and 14 horizons. A night loads it, adds a
day's sales without a refit, makes the order sheet and saves. Memory is the peak of a process and
its workers together, and is measured on Linux only. With --folder the file is kept, and a later run
goes on from it with --skip-fit.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd

import paastats as ps

STORES = 10


def sales(series, days):
    """Items that sell from 0.3 to 50 a day, with a week, a year, a drift and some empty shelves."""
    random, day = np.random.default_rng(0), np.arange(days)[:, None]
    log_mean = random.uniform(np.log(0.3), np.log(50), series) + np.zeros((days, 1))
    log_mean += random.uniform(0.1, 0.4, series) * np.sin(2 * np.pi * day / 7)
    log_mean += 0.2 * np.sin(2 * np.pi * (day / 365 + random.random(series)))
    mean = np.exp(log_mean + random.normal(0, 0.01, (days, series)).cumsum(axis=0))
    demand = random.poisson(mean * random.gamma(10, 0.1, mean.shape)).ravel()
    stock = np.ceil(mean + 1.5 * np.sqrt(mean + mean**2 / 10)).astype(int).ravel()
    item, store = np.divmod(np.tile(np.arange(series), days), STORES)
    rows = {"date": pd.date_range("2023-01-02", periods=days).repeat(series), "item": item}
    rows |= {"sales": np.minimum(demand, stock), "sold_out": demand >= stock}
    return pd.DataFrame(rows | {"store": pd.Index([f"store {n}" for n in range(STORES)])[store]})


def gigabytes(pid):
    """The proportional set size of a process and its descendants."""
    try:
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        lists = [one.read_text() for one in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return 0.0
    own = sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) * 1024 / 1e9
    return own + sum(map(gigabytes, " ".join(lists).split()))


def timed(label, work):
    start = time.perf_counter()
    result = work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"  {label:8}{time.perf_counter() - start:8.1f} s{peak:7.2f} GB so far", flush=True)
    return result


def fit(given, path):
    rows = sales(given.series, 365 * given.years + 30)
    past = given.series * 365 * given.years
    rows[past:].to_pickle(path.with_suffix(".days"))
    options = {"time": "date", "by": ["store", "item"], "horizon": range(1, 15)}
    options |= {"n_jobs": given.jobs, "censored": "sold_out" if given.censored else None}
    fits = timed("fit", lambda: ps.paa("sales ~ 1", rows[:past], service_level="all", **options))
    timed("save", lambda: fits.save(path))


def night(given, path):
    days = pd.read_pickle(path.with_suffix(".days"))
    yesterday = days[(given.step - 1) * given.series :][: given.series]
    shelves = yesterday[["store", "item"]].assign(quantity=2 * yesterday.sales)
    stock = ps.stock(lead_time=2, holding=0.05, shortage=1)
    fits = timed("load", lambda: ps.load(path))
    fits = timed("update", lambda: fits.update(yesterday, refit=False))
    assert timed("plan", lambda: fits.plan(stock, on_hand=shelves)).order.notna().all()
    timed("save", lambda: fits.save(path))


def in_a_fresh_process(step, path):
    command = [sys.executable, "-Wignore", *sys.argv, "--folder", path.parent, "--step", str(step)]
    start, peak, done = time.perf_counter(), [0.0], threading.Event()
    with subprocess.Popen(command) as process:

        def watch():
            while not done.wait(0.5):
                peak.append(gigabytes(process.pid))

        threading.Thread(target=watch, daemon=True).start()
    done.set()
    if process.returncode:
        sys.exit(process.returncode)
    label, size = f"night {step}" if step else "fit", path.stat().st_size / 1e6
    print(
        f"{label}: {time.perf_counter() - start:.1f} s, {max(peak):.2f} GB, a file of {size:.1f} MB"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name, default in {"series": 300, "years": 2, "jobs": 1, "nights": 1}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--censored", action="store_true")
    parser.add_argument("--skip-fit", action="store_true")
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--step", type=int, help=argparse.SUPPRESS)  # 0 is the fit
    given = parser.parse_args()
    if given.step is not None:
        return (night if given.step else fit)(given, given.folder / "chain.paa")
    with tempfile.TemporaryDirectory() as scratch:
        for step in range(given.skip_fit, given.nights + 1):
            in_a_fresh_process(step, Path(given.folder or scratch) / "chain.paa")


if __name__ == "__main__":
    main()
