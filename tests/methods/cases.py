"""Data for policies, and the plain refit loop that every shortcut must equal."""

import numpy as np

from paastats._methods.protocol import ObservedDemand, Rows, Scaling, Task
from paastats._methods.registry import lookup

KINDS = ["plain", "tied", "collinear", "scaled", "singleton", "constant", "outlier", "copies"]


def problem(covariates, demand, level=0.75, period=None, intercept=True):
    n = len(demand)
    demand = np.asarray(demand, dtype=float)
    x = np.column_stack(
        [np.ones((n, int(intercept))), *([] if covariates is None else [covariates])]
    )
    period = np.arange(n) if period is None else period
    rows = Rows(x, period, {"scale": x}, ObservedDemand(period, x, demand))
    return (
        rows,
        demand,
        Task(level, 1 - level, 0, 0 if intercept else None, Scaling.learn(x), period),
    )


def awkward(kind, seed, n=25):
    """Covariates, positive demand and periods."""
    random = np.random.default_rng(seed)
    x, period = random.normal(size=(n, 3)), np.arange(n)
    y = 30 + 3 * x[:, 0] + 2 * random.normal(size=n)
    if kind == "tied":
        x, y = 1.0 * (x > 0), np.round(y / 4)
    elif kind == "collinear":
        x[:, 2] = 1 + x[:, 0] - 2 * x[:, 1]
    elif kind == "scaled":
        x, y = x * [1e-6, 1, 1e7] + [0, 1e5, 0], y * 1e6
    elif kind == "singleton":
        x[:, 2] = period == 4
    elif kind == "constant":
        y[:] = 7
    elif kind == "outlier":
        y[3], x[5, 1] = 1e7, 1e3
    elif kind == "copies":
        period = np.sort(random.integers(n, size=n))
        x, y = x[period], y[period]
    return x, y, period


def policy(tag, **options):
    return lookup(tag)(**options)


def refit(method, rows, demand, task, which=None):
    every, orders = np.arange(len(demand)), []
    for row in every if which is None else which:
        rule = method.fit(rows.take(every != row), demand[every != row], task)
        orders.append(rule.order(rows.take(every == row))[0])
    return np.array(orders)
