"""Saving and loading a pooled fit of many series, in seconds of processor time.

python benchmarks/saving.py [SERIES]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import paastats as ps

DAYS = 100
CANDIDATES = {
    "own": ("sales ~ price", "eto_normal"),
    "flat": ("sales ~ 1", "saa"),
    "chain": ps.candidate("sales ~ price + lag(sales, 7)", "eto_normal", pool=True),
}


def timed(label, work):
    start = time.process_time()
    result = work()
    print(f"{label:16}{time.process_time() - start:7.2f} s")
    return result


def main(series=2000):
    random = np.random.default_rng(0)
    levels = [range(series), pd.date_range("2024-01-01", periods=DAYS)]
    data = pd.MultiIndex.from_product(levels, names=["item", "date"]).to_frame(index=False)
    data["price"] = random.uniform(1, 2, len(data))
    data["sales"] = random.poisson(random.gamma(3, 10, series)[data.item] / data.price)
    options = {"cu": 3, "co": 1, "time": "date", "by": "item", "pool": True, "cv": ps.forward(2)}
    fits = timed("fit", lambda: ps.paa(CANDIDATES, data, **options))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fit.paa"
        timed("save", lambda: fits.save(path))
        timed("load", lambda: ps.load(path))
        timed("load, trusted", lambda: ps.load(path, trusted=True))
        print(f"{series:,} series of {DAYS} days take {path.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
