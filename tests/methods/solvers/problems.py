"""Awkward regression problems, and slow independent solutions of them."""

import numpy as np
from scipy.optimize import linprog, lsq_linear

DESIGNS = (
    "continuous",
    "intercept",
    "dummies",
    "mixed",
    "whole",
    "collinear",
    "singleton",
    "wide",
    "scaled",
    "powers",
    "no intercept",
)
DEMANDS = ("continuous", "counts", "zeros", "constant", "outlier", "exact", "offset")
LEVELS = (0.5, 0.75, 0.2, 2 / 3, 0.9, 0.001, 0.999)


def design(kind, n, rng):
    k = rng.integers(1, 5)
    normal = rng.normal(size=(n, k))
    dummies = np.eye(k + 1)[rng.integers(k + 1, size=n)]
    if kind == "no intercept":
        return normal.round(1)
    columns = {
        "continuous": lambda: normal,
        "intercept": lambda: normal[:, :0],
        "dummies": lambda: dummies[:, 1:],
        "mixed": lambda: np.column_stack([dummies[:, 1:], normal]),
        "whole": lambda: normal.round(),
        "collinear": lambda: np.column_stack([dummies, normal, 0.3 * normal.sum(axis=1) + 1]),
        "singleton": lambda: np.column_stack([np.eye(n, 1), normal.round(1), np.eye(n, 1, -1)]),
        "wide": lambda: rng.normal(size=(n, min(n, 12) + k)).round(1),
        "scaled": lambda: (normal + rng.choice([0, 1e3], k)) * 10.0 ** rng.integers(-8, 9, k),
        "powers": lambda: rng.integers(1, 20, size=(n, 1)) ** np.arange(1.0, k + 1),
    }[kind]()
    return np.column_stack([np.ones(n), columns])


def demand(kind, x, rng):
    n = len(x)
    signal = x / (np.abs(x).max(axis=0) + 1e-300) @ rng.integers(-2, 3, size=x.shape[1])
    counts = rng.poisson(np.maximum(4 + signal, 0.5)).astype(float)
    return {
        "continuous": lambda: 20 + signal + rng.standard_t(3, n),
        "counts": lambda: counts,
        "zeros": lambda: counts * (rng.random(n) < 0.2),
        "constant": lambda: np.full(n, rng.choice([0.0, 7.0])),
        "outlier": lambda: np.where(np.arange(n) == rng.integers(n), 1e7, counts),
        "exact": lambda: 10 + signal,
        "offset": lambda: 1e5 + counts,
    }[kind]()


def problem(seed, most=30):
    """Covariates, demand and a level. A quarter have their rows resampled."""
    rng = np.random.default_rng(seed)
    n = rng.integers(3, most + 1)
    x = design(rng.choice(DESIGNS), n, rng)
    y = demand(rng.choice(DEMANDS), x, rng)
    rows = rng.integers(n, size=n) if rng.random() < 0.25 else np.arange(n)
    return x[rows], y[rows], rng.choice(LEVELS)


def cost(residual, under, over):
    return np.sum(under * np.maximum(residual, 0) + over * np.maximum(-residual, 0))


def primal(x, y, under, over, l1=0.0, bounds=None):
    """Coefficients from HiGHS. With `bounds`, they sum to 1 as well."""
    n, p = x.shape
    # Variables: b, then the positive and negative parts of the residuals and of b.
    costs = np.r_[np.zeros(p), under * np.ones(n), over * np.ones(n), np.tile(l1 * np.ones(p), 2)]
    fit = np.hstack([x, np.eye(n), -np.eye(n), np.zeros((n, 2 * p))])
    parts = np.hstack([np.eye(p), np.zeros((p, 2 * n)), -np.eye(p), np.eye(p)])
    matrix, right = np.vstack([fit, parts]), np.r_[y, np.zeros(p)]
    if bounds is not None:
        matrix, right = np.vstack([matrix, np.arange(len(costs)) < p]), np.r_[right, 1]
    box = list(bounds or [(None, None)] * p) + [(0, None)] * (2 * n + 2 * p)
    found = linprog(costs, A_eq=matrix, b_eq=right, bounds=box)
    assert found.success, found.message
    return found.x[:p]


def ridge_imbalance(x, y, level, ridge, coef):
    """The smallest subgradient of pinball loss + Σ ridge·coef², which is 0 at the optimum."""
    residual = y - x @ coef
    touched = np.abs(residual) <= 1e-11 * (1 + np.abs(x) @ np.abs(coef))
    rest = 2 * ridge * coef - (level - (residual < 0))[~touched] @ x[~touched]
    if touched.any():
        slopes = lsq_linear(x[touched].T, rest, (level - 1, level), "bvls", tol=1e-14).x
        rest = rest - slopes @ x[touched]
    return np.abs(rest).max()
