"""The weights' linear program."""

import numpy as np

from paastats._arrays import Matrix, Vector


def best_combinations(
    orders: Matrix, demand: Vector, under: Matrix, over: Matrix, lower: Vector, upper: Vector
) -> Matrix:
    """For each row of cost slopes, the cheapest weights that sum to 1 within the bounds."""
    from scipy.optimize import linprog

    m = orders.shape[1]
    size = max(np.abs(orders).max(), np.abs(demand).max()) or 1.0
    low, high = np.isfinite(lower), np.isfinite(upper)
    eye = np.eye(m)
    matrix = np.vstack([orders / size, np.ones((1, m)), eye[low], -eye[high]]).T
    gain = np.concatenate([demand / size, [1.0], lower[low], -upper[high]])
    rest = np.array([[-np.inf, np.inf]] + [[0, np.inf]] * (low.sum() + high.sum()))
    result = np.empty((len(under), m))
    for b in range(len(under)):
        box = np.vstack([np.column_stack([-over[b], under[b]]), rest])
        result[b] = -linprog(-gain, A_eq=matrix, b_eq=np.zeros(m), bounds=box).eqlin.marginals
    return result
