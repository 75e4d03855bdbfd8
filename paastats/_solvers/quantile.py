"""Linear quantile regression, solved exactly."""

import numpy as np

from paastats._arrays import Matrix, Vector


def fit_quantile(x: Matrix, y: Vector, level: float, weights: Vector | None = None) -> Vector:
    """Coefficients that minimise the weighted pinball loss."""
    from scipy.optimize import linprog

    w = np.ones(len(y)) if weights is None else weights
    size = np.abs(y).max() or 1.0
    norms = np.abs(x).max(axis=0)
    norms[norms == 0] = 1.0
    box = np.column_stack([(level - 1 - 1e-7) * w, (level - 1e-7) * w])
    found = linprog(-y / size, A_eq=(x / norms).T, b_eq=np.zeros(x.shape[1]), bounds=box)
    return -found.eqlin.marginals * size / norms


def held_out_quantile(x: Matrix, y: Vector, level: float) -> Vector:
    """Each row's fitted value from a fit without that row."""
    every = np.arange(len(y))
    return np.array([x[i] @ fit_quantile(x[every != i], y[every != i], level) for i in every])
