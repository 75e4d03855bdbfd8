"""Orders placed ahead: their cost in an inventory simulation, and the time that horizons take.

    python benchmarks/ahead.py [inventory] [horizons]

In the simulation a shop orders every morning, a delivery takes a fixed lead time, and unmet demand
waits. A unit costs 1 for each night in stock and 9 for each night that it is owed. The fit sees two
years, and then orders for ten more without a refit. Its rival knows the demand process, and orders
up to the optimal base stock. Both meet the same demand.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import signal, stats

import paastats as ps

HOLDING, BACKORDER = 1, 9
LEVEL = BACKORDER / (HOLDING + BACKORDER)
TRAINING, DAYS, RUNS = 730, 3650, 32
MEAN, RHO, SHOCK = 50, 0.7, 5
EXPLICIT = [("demand ~ lag(demand, 1)", "eto_normal"), ("demand ~ lag(demand, 1)", "quantreg")]


def poisson(random, cover):
    """Demand, and each morning's optimal base stock."""
    demand = random.poisson(10, TRAINING + DAYS).astype(float)
    return demand, np.full(len(demand), stats.poisson.ppf(LEVEL, 10 * cover))


def autoregressive(random, cover):
    deviation = signal.lfilter([1], [1, -RHO], random.normal(0, SHOCK, TRAINING + DAYS))
    steps = np.arange(1, cover + 1)
    expected = cover * MEAN + np.append(0, deviation[:-1]) * np.sum(RHO**steps)
    sd = SHOCK * np.linalg.norm((1 - RHO**steps) / (1 - RHO))
    return MEAN + deviation, expected + stats.norm.ppf(LEVEL) * sd


def simulated_cost(demand, base_stock, lead_time):
    """The mean cost of a night, when each order is what the base stock lacks."""
    stock, on_order, costs = base_stock[0], [0.0] * lead_time, []
    for wanted, target in zip(demand, base_stock, strict=True):
        on_order.append(max(target - stock - sum(on_order), 0))
        stock += on_order.pop(0) - wanted
        costs.append(max(HOLDING * stock, -BACKORDER * stock))
    return np.mean(costs[lead_time:])


def excess_cost(process, candidates, lead_time, run):
    cover = lead_time + 1
    demand, optimal = process(np.random.default_rng([lead_time, run]), cover)
    data = pd.DataFrame(
        {"date": pd.date_range("2010-01-01", periods=len(demand)), "demand": demand}
    )
    fit = ps.paa(candidates, data[:TRAINING], cu=BACKORDER, co=HOLDING, time="date", cover=cover)
    ours = fit.predict(data[TRAINING:]).to_numpy()
    costs = [
        simulated_cost(demand[TRAINING:], one, lead_time) for one in (ours, optimal[TRAINING:])
    ]
    return 100 * (costs[0] / costs[1] - 1)


def inventory():
    print("percent above the optimal policy: mean (standard error) and worst of", RUNS, "runs")
    for process in (poisson, autoregressive):
        for lead_time in (0, 2, 6):
            cells = []
            for label, candidates in {"default": "demand ~ 1", "explicit": EXPLICIT}.items():
                excess = [excess_cost(process, candidates, lead_time, run) for run in range(RUNS)]
                cells.append(
                    f"{label} {np.mean(excess):.1f} ({stats.sem(excess):.1f}) {max(excess):.1f}"
                )
            print(f"{process.__name__:15} lead time {lead_time}:", "; ".join(cells), flush=True)


def horizons():
    random, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=730)
    for series in (1, 60):
        data = pd.DataFrame({"shop": np.repeat(range(series), 730), "date": np.tile(dates, series)})
        data["demand"] = random.poisson(20 + 10 * (data.date.dt.day_of_week >= 5))
        seconds = []
        for horizon in (1, 1, range(1, 29)):  # the first pays for the imports
            start = time.process_time()
            fits = ps.paa("demand ~ 1", data, cu=3, co=1, time="date", by="shop", horizon=horizon)
            fits.predict(fits.future(np.size(horizon)))
            seconds.append(time.process_time() - start)
        _, one, many = seconds
        print(f"{series} series: one horizon {one:.1f} s, 28 {many:.1f} s, {many / one:.1f} times")


if __name__ == "__main__":
    warnings.simplefilter("error", ps.PaaWarning)
    for part in sys.argv[1:] or ["inventory", "horizons"]:
        {"inventory": inventory, "horizons": horizons}[part]()
