"""The automatic strength of a penalty, from the evidence of a Gaussian linear model.

Let the standardised coefficients have variance s² and the noise σ². The marginal likelihood tells
the ratio k = σ²/s², and σ. Pinball loss is worth as much as a log-likelihood once divided by
τ(1 − τ)/f, where f is the noise's density at its quantile, and that turns a Gaussian or Laplace
prior of variance s² into a penalty. Every term has a closed form without one row, so each fold
gets the strength that its own rows give. scikit-learn's BayesianRidge has the same model, but
would need a fit for each fold.
"""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from paastats._shared.arrays import Matrix, Vector

# Values of k for each column: from covariates that explain 99.9% of the variance, to 2%.
_RATIOS = np.geomspace(1e-3, 50, 25)


def automatic_strength(z: Matrix, y: Vector, level: float, penalty: str, intercept: bool) -> float:
    """The strength for all rows. `z` holds the penalised columns."""
    z, y = _centred(z, y, intercept)
    ratios = _RATIOS * z.shape[1]
    directions, values = _spectrum(z)
    squares, volume = _evidence(directions, values, y, ratios)
    return float(_strength(squares, volume, ratios, len(y) - intercept, level, penalty))


def held_out_strengths(z: Matrix, y: Vector, level: float, penalty: str, intercept: bool) -> Vector:
    """For each row, `automatic_strength` on the other rows."""
    n, ratios = len(y), _RATIOS * z.shape[1]
    centred, response = _centred(z, y, intercept)
    directions, values = _spectrum(centred)
    squares, volume = _evidence(directions, values, response, ratios)
    kept = values[:, None] / (values[:, None] + ratios)
    residual = response[:, None] - directions @ (kept * (response @ directions)[:, None])
    spare = 1 - intercept / n - directions**2 @ kept
    without = squares - residual**2 / spare
    # Where one row is nearly all of the sum, subtracting it leaves mostly rounding.
    unsafe = (without < 1e-3 * squares).any(axis=1)
    without[unsafe] = squares
    strength = _strength(without, volume + np.log(spare), ratios, n - 1 - intercept, level, penalty)
    for row in np.flatnonzero(unsafe):
        others = np.arange(n) != row
        strength[row] = automatic_strength(z[others], y[others], level, penalty, intercept)
    return strength


def _centred(z: Matrix, y: Vector, intercept: bool) -> tuple[Matrix, Vector]:
    if not intercept:
        return z, y
    y = y - y[0]  # so that constant demand becomes exactly 0
    return z - z.mean(axis=0), y - y.mean()


def _spectrum(z: Matrix) -> tuple[Matrix, Vector]:
    """Unit eigenvectors of zz′ and their eigenvalues, leaving out those near 0."""
    wide = z.shape[1] > len(z)
    values, vectors = np.linalg.eigh(z @ z.T if wide else z.T @ z)
    real = values > 1e-14 * values[-1] + 1e-100
    values, vectors = values[real], vectors[:, real]
    return (vectors if wide else z @ (vectors / np.sqrt(values))), values


def _evidence(
    directions: Matrix, values: Vector, y: Vector, ratios: Vector
) -> tuple[Vector, Vector]:
    """For each ratio, ridge regression's penalised sum of squares, and log det(I + zz′/k)."""
    along = y @ directions
    rest = y - directions @ along
    growth = values[:, None] / ratios
    return rest @ rest + along**2 @ (1 / (1 + growth)), np.log1p(growth).sum(axis=0)


def _strength(
    squares: Matrix, volume: Matrix, ratios: Vector, df: int, level: float, penalty: str
) -> Vector:
    """Average over the ratios by their posterior, which unlike its peak has no jumps."""
    df = max(df, 1)
    # Constant demand has the same fit at any strength.
    log_variance = np.log(np.where(squares > 0, squares / df, 1.0))
    support = -0.5 * (df * log_variance + volume)
    posterior = np.exp(support - support.max(axis=-1, keepdims=True))
    posterior /= posterior.sum(axis=-1, keepdims=True)
    ratio = np.exp(posterior @ np.log(ratios))
    normal = NormalDist()
    worth = level * (1 - level) / normal.pdf(normal.inv_cdf(level))
    if penalty == "l1":
        return worth * np.sqrt(2 * ratio)
    return worth * ratio / 2 / np.exp(0.5 * (posterior * log_variance).sum(axis=-1))
