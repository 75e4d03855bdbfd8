"""Regressions with a log link, for demand that is positive or counted.

Newton's method with step halving finds the coefficients. For a negative binomial it takes turns
with a search for the size, as R's `glm.nb` does. They are written out because a fit by statsmodels
is too slow to repeat for every fold.
"""

import warnings
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import scipy  # its subpackages load when first used

from paastats._methods.distributions.families import (
    LARGEST_SIZE,
    Fixed,
    count_quantile,
    gamma_shape,
)
from paastats._methods.parts import least_squares as ls
from paastats._methods.protocol import Rows, Task
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.stored import (
    Share,
    positive,
    shape,
    stored,
)

# The families that take covariates, each with the parameter that the covariates leave alone.
REGRESSIONS = {
    "normal": "scale",
    "lognorm": "s",
    "gamma": "a",
    "expon": None,
    "poisson": None,
    "nbinom": "n",
}


def safe_exp(linear: Vector) -> Vector:
    """Finite and above 0, however far the covariates lie from the data."""
    return np.exp(np.clip(linear, -100, 100))


@stored("log_linear_rule")
@dataclass(frozen=True)
class LogLinearRule:
    """The order is ``factor · exp(x @ params)``."""

    params: Annotated[Vector, shape("columns")]
    factor: float
    estimates: dict[str, float]

    def order(self, rows: Rows) -> Vector:
        return self.factor * safe_exp(rows.x @ self.params)


@stored("count_rule")
@dataclass(frozen=True)
class CountRule:
    """A quantile at the mean ``exp(x @ params)``: negative binomial, or Poisson without `size`."""

    params: Annotated[Vector, shape("columns")]
    size: Annotated[float | None, positive]
    level: Share

    @property
    def estimates(self) -> dict[str, float]:
        return {} if self.size is None else {"n": self.size}

    def order(self, rows: Rows) -> Vector:
        return count_quantile(safe_exp(rows.x @ self.params), self.size or np.inf, self.level)


def fit_log_link(
    name: str, fixed: Fixed, x: Matrix, y: Vector, task: Task
) -> LogLinearRule | CountRule:
    """The regression of a gamma, exponential, Poisson or negative binomial distribution."""
    z = ls.standardise(x, task)
    start = ls.regress(x, np.log(y if name == "gamma" else y + _lift(y)), task)
    # Work in an orthonormal basis, in which collinear columns are no concern.
    basis = z @ start.root
    to_params = ls.standardiser(task, x.shape[1]) @ start.root
    w = basis.T @ (z @ start.coefficients)
    if name in ("gamma", "expon"):
        w = _maximise(basis, y, w, 0.0)
        a = fixed.get("a", 1.0)
        if name == "gamma" and "a" not in fixed:
            ml_sd(start)  # refuses a fit without residuals
            ratio = y / safe_exp(basis @ w)
            a = float(gamma_shape(np.mean(ratio - 1 - np.log(ratio), keepdims=True))[0])
        factor = float(scipy.special.gammaincinv(a, task.level) / a)
        return LogLinearRule(to_params @ w, factor, {"a": a} if name == "gamma" else {})
    size = fixed.get("n", np.inf)
    w = _maximise(basis, y, w, size)
    # The mean and the size are orthogonal, so taking turns converges quickly.
    for _ in range(20 if name == "nbinom" and "n" not in fixed else 0):
        size, previous = _size(y, safe_exp(basis @ w)), size
        w = _maximise(basis, y, w, size)
        if abs(size / previous - 1) < 1e-5:
            break
    return CountRule(to_params @ w, None if np.isinf(size) else size, task.level)


def ml_sd(regression: ls.LeastSquaresFit) -> float:
    return regression.sd * (1 - regression.rank / regression.rows) ** 0.5


def _lift(y: Vector) -> float:
    """Added to demand for a starting point, so that zeros have a logarithm."""
    return float(y.mean()) / 4 or 1e-9


def _maximise(basis: Matrix, y: Vector, w: Vector, size: float) -> Vector:
    """Newton's method for a negative binomial. A size of 0 means gamma, and infinity Poisson."""

    def misfit(linear: Vector) -> tuple[float, Vector, Vector]:
        """Minus the log-likelihood, and its first two derivatives in the linear predictor."""
        mean = safe_exp(linear)
        if size == 0:
            return (y / mean + np.log(mean)).sum(), 1 - y / mean, y / mean
        if np.isinf(size):
            return (mean - y * linear).sum(), mean - y, mean
        share = mean / (mean + size)
        value = ((y + size) * np.log1p(mean / size) - y * linear).sum()
        return value, (y + size) * share - y, (y + size) * share * (1 - share)

    value, slope, curve = misfit(basis @ w)
    for _ in range(100):
        hessian = basis.T * curve @ basis
        hessian.flat[:: len(w) + 1] += 1e-12 * (curve.max() or 1)
        gradient = slope @ basis
        step = np.linalg.solve(hessian, gradient)
        # Judged by the gain, as a level with no demand at all sends its coefficient to -∞.
        if gradient @ step < 1e-9 * len(y) or (size == 0 and not y.any()):
            return w - step
        for _ in range(40):
            trial = misfit(basis @ (w - step))
            if trial[0] <= value + 1e-13 * abs(value):
                break
            step /= 2
        w, (value, slope, curve) = w - step, trial
    warnings.warn("the regression did not converge", stacklevel=1)
    return w


def _size(y: Vector, mean: Vector) -> float:
    """The negative binomial's most likely size at these means."""
    values, counts = np.unique(y, return_counts=True)

    def score(log_size: float) -> float:
        size = np.exp(log_size)
        gain = counts @ (scipy.special.digamma(values + size) - scipy.special.digamma(size))
        return size * (gain + ((mean - y) / (mean + size) - np.log1p(mean / size)).sum())

    reach = np.log(LARGEST_SIZE)
    if score(reach) >= 0 or score(-reach) <= 0:
        return LARGEST_SIZE
    return float(np.exp(scipy.optimize.brentq(score, -reach, reach, xtol=1e-8)))
