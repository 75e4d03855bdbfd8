"""Time and memory of the default library on many daily series of two years.

    python benchmarks/many_series.py [--series 3000] [--jobs 2] [--days 7] [--years 2] [--dask]

It fits once, and then takes the daily routine: ``update(refit=False)`` with a day's sales, and
``predict`` for the next day. The fit's memory is the peak of this process and its workers
together, with shared pages counted once. It is measured on Linux only. With --dask it fits
again on a LocalCluster, and compares the orders.
"""

import argparse
import os
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd

import paastats as ps


def simulate(series, days):
    random, date = np.random.default_rng(0), pd.date_range("2023-01-02", periods=days)
    shape = (series, days)
    promotion = random.random(shape) < 0.1
    price = random.uniform(1, 10, (series, 1)).round(1) * np.where(promotion, 0.8, 1)
    week = random.lognormal(0, 0.2, (series, 7))[:, date.day_of_week]
    drift = np.exp(random.normal(0, 0.02, shape).cumsum(axis=1))
    mean = random.lognormal(2, 1.2, (series, 1)) * week * drift * np.where(promotion, 1.6, 1)
    return pd.DataFrame(
        {
            "series": np.repeat(np.arange(series), days),
            "date": np.tile(date, series),
            "weekday": pd.Categorical.from_codes(
                np.tile(date.day_of_week, series), list("1234567")
            ),
            "price": price.ravel(),
            "promotion": promotion.ravel() * 1,
            "demand": random.poisson(mean).ravel(),
        }
    )


def gigabytes(pid):
    """The proportional set size of a process and its descendants."""
    try:
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        lists = [one.read_text() for one in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return 0.0
    own = sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) * 1024 / 1e9
    return own + sum(map(gigabytes, " ".join(lists).split()))


def measure(label, work):
    peak, done = [0.0], threading.Event()

    def watch():
        while not done.wait(1):
            peak.append(gigabytes(os.getpid()))

    threading.Thread(target=watch, daemon=True).start()
    wall, processor = time.perf_counter(), time.process_time()
    result = work()
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    done.set()
    print(f"{label}: {wall:.1f} s ({processor:.1f} s of CPU in this process), {max(peak):.2f} GB")
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--series", type=int, default=3000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--years", type=int, default=2)
    parser.add_argument("--dask", action="store_true")
    given = parser.parse_args()
    rows = simulate(given.series, 365 * given.years + given.days + 1)
    dates = rows.date.unique()[365 * given.years :]
    days, rows = [rows[rows.date == date] for date in dates], rows[rows.date < dates[0]]
    formula = "demand ~ weekday + price + promotion"
    options = {"service_level": 0.9, "time": "date", "by": "series", "n_jobs": given.jobs}
    fits = measure("fit", lambda: ps.paa(formula, rows, **options))
    if given.dask:
        from distributed import Client, LocalCluster
        from joblib import parallel_backend

        cluster = LocalCluster(given.jobs, threads_per_worker=1, dashboard_address=None)
        with cluster, Client(cluster), parallel_backend("dask"):
            other = measure("fit on Dask", lambda: ps.paa(formula, rows, **options))
        print("the same orders:", other.predict(days[0]).equals(fits.predict(days[0])))
    seconds = []
    for day in range(given.days):
        # Reading the memory slows the work, so the days are only timed.
        start = time.perf_counter()
        fits = fits.update(days[day], refit=False)
        orders = fits.predict(days[day + 1].drop(columns="demand"))
        seconds.append(time.perf_counter() - start)
        print(f"day {day + 1}: {seconds[-1]:.1f} s")
        assert orders.notna().all()
    print(f"a day: median {np.median(seconds):.1f} s, mean {np.mean(seconds):.1f} s")


if __name__ == "__main__":
    main()
