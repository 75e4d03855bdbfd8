"""Quantile regression, with and without a penalty, by scipy's optimisers.

statsmodels' QuantReg only approaches the optimum, and has no penalty. So the problems are stated
in their dual form, with one bounded variable a row: linear ones for HiGHS, and the quadratic one of
an l2 penalty for L-BFGS-B.
"""

import warnings
from typing import Any

import numpy as np

from paastats._methods.parts.quantiles import pinball, sample_quantile
from paastats._methods.solvers.orthogonal import orthogonal
from paastats._shared.arrays import Mask, Matrix, Vector

_TOLERANCE = 1e-9
_TIES = (
    "several sets of coefficients have the same least cost, so another solver may report other "
    "ones. Those with the lowest mean order were taken"
)


def fit_quantile(x: Matrix, y: Vector, level: float, weights: Vector | None = None) -> Vector:
    """The coefficients of least cost. A column that depends on those before it gets 0."""
    weights = np.ones(len(y)) if weights is None else weights / weights.mean()
    return _linear(x, y, (level - 1) * weights, level * weights, weights)


def fit_penalised(
    x: Matrix, y: Vector, level: float, penalty: str, strength: float, intercept: bool
) -> Vector:
    """The same with ``strength`` times the penalty on all coefficients but a leading intercept."""
    if penalty == "l2":
        return _ridge(x, y, level, strength, intercept)
    # |q| is the loss of one more row, with demand 0 and equal slopes on both sides.
    extra = np.eye(x.shape[1])[int(intercept) :]
    real = np.arange(len(y) + len(extra)) < len(y)
    lower, upper = np.where(real, level - 1, -strength), np.where(real, level, strength)
    return _linear(np.vstack([x, extra]), np.append(y, np.zeros(len(extra))), lower, upper, real)


def _linear(x: Matrix, y: Vector, lower: Vector, upper: Vector, weights: Vector) -> Vector:
    """Each row costs `upper` a unit above the fit, and `-lower` a unit below it."""
    z, keep, _ = orthogonal(x)
    params = np.zeros(x.shape[1])
    if not len(keep):
        return params
    unit = float(np.median(np.abs(y - np.median(y))) or np.abs(y).mean() or 1)
    y = y / unit  # HiGHS has absolute tolerances
    dual = _solve(-y, A_eq=z.T, b_eq=np.zeros(len(keep)), bounds=np.column_stack([lower, upper]))
    coefficients = -dual.eqlin.marginals
    # By complementary slackness, all optima leave each row on the side that its variable shows.
    side = 1.0 * (dual.x > upper - _TOLERANCE) - (dual.x < lower + _TOLERANCE)
    if not _determine(z, side == 0):
        directions = np.vstack([weights @ z / len(z), np.eye(len(keep))[::-1]])
        coefficients = _least_optimum(z, y, side, directions)
        if not np.allclose(coefficients, _least_optimum(z, y, side, -directions), 1e-9, 1e-7):
            warnings.warn(_TIES, stacklevel=1)
    params[keep] = np.linalg.solve(z.T @ x[:, keep], z.T @ z @ coefficients)
    return params * unit


def _determine(z: Matrix, on_fit: Mask) -> bool:
    """Whether only one fit passes through these rows."""
    return bool(on_fit.any() and np.linalg.matrix_rank(z[on_fit], tol=1e-8) == z.shape[1])


def _least_optimum(z: Matrix, y: Vector, side: Vector, directions: Matrix) -> Vector:
    """Among the optima, those least in the first direction, then in the second, and so on."""
    on_fit = side == 0
    for direction in directions:
        off = np.flatnonzero(~on_fit)
        found = _solve(
            direction,
            A_ub=side[off, None] * z[off],
            b_ub=side[off] * y[off],
            A_eq=z[on_fit],
            b_eq=y[on_fit],
            bounds=(None, None),
        )
        on_fit[off[np.abs(found.ineqlin.marginals) > _TOLERANCE]] = True
        if _determine(z, on_fit):
            break
    return found.x


def _solve(costs: Vector, **constraints: Any) -> Any:
    from scipy.optimize import linprog

    found = linprog(costs, method="highs-ds", options={"presolve": False}, **constraints)
    if not found.success:
        raise ValueError(f"scipy's linear program failed ({found.message}). Use backend='fast'")
    return found


def _ridge(x: Matrix, y: Vector, level: float, strength: float, intercept: bool) -> Vector:
    """The method of multipliers: each round penalises the intercept's distance from the last."""
    from scipy.optimize import Bounds, minimize

    z, unit = x[:, int(intercept) :], float(y.std() or np.abs(y).mean() or 1)
    y, strength = y / unit, strength * unit
    constant = sample_quantile(y, level) if intercept else 0.0
    step = max(1 / (2 * strength), 10 / len(y)) if intercept else 0.0

    def negative_dual(shares: Vector) -> tuple[float, Vector]:
        slopes, moved = shares @ z / (2 * strength), step * shares.sum()
        value = strength * slopes @ slopes + moved * shares.sum() / 2 - shares @ (y - constant)
        return value, z @ slopes + constant + moved - y

    shares, bounds = np.zeros(len(y)), Bounds(level - 1, level)
    settings = {"ftol": 0, "gtol": 1e-10, "maxcor": 20}
    for _ in range(20):  # a fresh start also revives a search that has stalled
        shares = minimize(negative_dual, shares, jac=True, bounds=bounds, options=settings).x
        constant += step * shares.sum()
        slopes = shares @ z / (2 * strength)
        # The best intercept may be an interval: take its lower end, as the fast fit does.
        lowest = sample_quantile(y - z @ slopes, level) if intercept else 0.0
        residuals = y - z @ slopes - lowest
        duality_gap = np.mean(pinball(residuals, level) - shares * residuals)
        if step * abs(shares.sum()) < 1e-8 and duality_gap < 1e-7:
            break
    if duality_gap > 1e-5:
        raise ValueError(
            "scipy's optimiser stopped short of the optimum, as the l2 penalty is weak for these "
            "columns. Use a larger alpha, or backend='fast'"
        )
    return unit * (np.append(lowest, slopes) if intercept else slopes)
