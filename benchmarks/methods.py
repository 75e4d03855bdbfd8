"""Time every method, and watch the flexible ones approach the optimal cost.

python benchmarks/methods.py [restaurant] [convergence] [large]
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy.stats import norm

import paastats as ps
from paastats._methods.registry import METHODS
from paastats.datasets import load_yaz

FORMULA = "steak ~ C(weekday) + is_holiday + is_closed + temperature + rain + sunshine"
FLEXIBLE = ["ko", "knn", "tree", "forest", "boosting", "svm", "nn", "sklearn"]


def seconds(candidates, data, **settings):
    start = time.process_time()
    fit = ps.paa(candidates, data, cu=3, co=1, n_jobs=1, **settings)
    return time.process_time() - start, fit


def restaurant():
    """Every tag with its defaults, in one call."""
    data = load_yaz()
    data["planner"] = data.steak.shift(7).fillna(25) + 5
    every = {tag: ("steak ~ planner" if tag == "given" else FORMULA, tag) for tag in METHODS}
    took, fit = seconds(every, data, time="date")
    print(fit.cv_costs.round(2).to_string())
    print(f"{len(fit.cv_costs)} of {len(every)} tags in one call: {took:.1f} s of CPU")


def paper_model(rows, seed):
    """Section 4.2 of the paper."""
    random = np.random.default_rng(seed)
    x = random.uniform(-1, 1, rows)
    mean, sd = 80 * np.exp(-10 * (x + 0.5) ** 2) + 30, 5 * np.exp(-8 * (x - 0.5) ** 2)
    best = mean + sd * norm.ppf(0.75)
    return pd.DataFrame({"x": x, "demand": random.normal(mean, sd), "best": best})


def convergence():
    """Cost on 10,000 new rows over that of the optimal policy, for one sample of each size."""
    test = paper_model(10_000, 0)

    def cost(orders):
        return np.maximum(3 * (test.demand - orders), orders - test.demand).mean()

    candidates, table = {tag: ("demand ~ x", tag) for tag in FLEXIBLE}, {}
    for rows in (100, 1_000, 10_000):
        fit = seconds(candidates, paper_model(rows, rows), cv=2)[1]
        table[rows] = fit.predict_candidates(test).apply(cost) / cost(test.best)
    print(pd.DataFrame(table).round(2).to_string())


def large():
    """Whole calls with exact leave-one-out, on 15 columns."""
    random = np.random.default_rng(0)
    for tag, rows in [("eto_normal", 10**6), ("saa", 10**6), ("ko", 765), ("ko", 20_000)]:
        data = pd.DataFrame(random.normal(size=(rows, 14))).add_prefix("x")
        formula = "demand ~ " + " + ".join(data)
        data["demand"] = 50 + data.sum(axis=1) + random.normal(size=rows)
        print(f"{tag}, {rows:,} rows: {seconds([(formula, tag)], data)[0]:.2f} s of CPU")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (restaurant, convergence, large)}
    for name in sys.argv[1:] or parts:
        parts[name]()
