"""Small data sets and independent reference computations that several test files use."""

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import paastats as ps

FOUR = {
    "normal": ("demand ~ poly(x, 2)", "eto_normal"),
    "linear": ("demand ~ x", "quantreg"),
    "lasso": ps.candidate("demand ~ poly(x, 5)", "erm", penalty="l1", alpha=0.01),
    "kernel": ps.candidate("demand ~ x", "ko", bandwidth=0.3),
}
TWO = {"normal": ("demand ~ x", "eto_normal"), "sample": ("demand ~ 1", "saa")}


def curve(rows=60, seed=0):
    random = np.random.default_rng(seed)
    x = random.uniform(-1, 1, rows)
    demand = 50 + 10 * x + 15 * np.sin(3 * x) + random.normal(0, 3, rows)
    return pd.DataFrame({"x": x, "demand": demand})


def counts(rows=40, seed=0):
    """Whole-number demand and a factor: ties everywhere."""
    random = np.random.default_rng(seed)
    day = np.arange(rows) % 4
    frame = {"day": np.array(list("abcd"))[day], "x": random.integers(0, 3, rows)}
    return pd.DataFrame({**frame, "demand": random.poisson(2 + day).astype(float)})


def daily(rows=120, seed=0):
    random = np.random.default_rng(seed)
    date = pd.date_range("2024-01-01", periods=rows)
    x, level = random.normal(size=rows), np.cumsum(random.normal(size=rows))
    demand = 100 + level + 8 * (date.day_of_week >= 5) + 3 * x + random.normal(0, 2, rows)
    return pd.DataFrame({"date": date, "x": x, "demand": demand})


def cut_off(frame, stock):
    """What a shop with this stock records: sales in place of demand, and when it sold out."""
    return frame.assign(demand=np.minimum(frame.demand, stock), out=frame.demand >= stock)


def cost(orders, demand, cu=3, co=1):
    short = np.asarray(demand) - np.asarray(orders).T
    return np.maximum(short * cu, -short * co).T


def least_cost(orders, demand, bounds, cu=3, co=1):
    """The paper's program for the weights, written with a shortage and an excess for each row."""
    rows, columns = orders.shape
    result = linprog(
        np.r_[np.zeros(columns), np.full(rows, cu), np.full(rows, co)] / rows,
        A_eq=np.block(
            [[orders, np.eye(rows), -np.eye(rows)], [np.ones(columns), np.zeros(2 * rows)]]
        ),
        b_eq=np.r_[demand, 1],
        bounds=[bounds] * columns + [(0, None)] * (2 * rows),
    )
    return result.fun


def quantile_regression(x, y, level, penalty=None):
    """Coefficients from the primal program. `penalty` weighs each one's absolute value."""
    rows, columns = x.shape
    penalty = np.zeros(columns) if penalty is None else penalty
    result = linprog(
        np.r_[penalty, penalty, np.full(rows, level / rows), np.full(rows, (1 - level) / rows)],
        A_eq=np.c_[x, -x, np.eye(rows), -np.eye(rows)],
        b_eq=y,
    )
    return result.x[:columns] - result.x[columns : 2 * columns]


def chain(series=4, rows=80, seed=0):
    """Shops of very different sizes, with a weekly pattern and a promotion that all share."""
    random = np.random.default_rng(seed)
    date, frames = pd.date_range("2024-01-01", periods=rows), []
    for shop in range(series):
        promo = random.random(rows) < 0.2
        mean = 10.0 * 3 ** (shop % 4) * (1 + 0.4 * (date.day_of_week >= 5) + 0.5 * promo)
        demand = mean * random.gamma(40, 1 / 40, rows)
        columns = {"shop": f"s{shop}", "date": date, "promo": promo * 1.0, "demand": demand}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
