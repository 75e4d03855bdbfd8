"""Least squares and regressions with a log link, by statsmodels."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from paastats._methods.distributions.families import LARGEST_SIZE, Fixed
from paastats._methods.distributions.glm import CountRule, LogLinearRule, ml_sd
from paastats._methods.parts import least_squares as ls
from paastats._methods.protocol import Task
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.parallel import recorded_warnings


def regress(x: Matrix, y: Vector, task: Task, weights: Vector | None = None) -> ls.LeastSquaresFit:
    """`least_squares.regress`, with the coefficients and residuals of statsmodels' OLS or WLS."""
    from statsmodels.regression.linear_model import OLS, WLS

    ours = ls.regress(x, y, task, weights)
    columns, to_standardised = _independent_columns(x, task, ours)
    if not ours.rank:
        return ours
    model = OLS(y, columns) if weights is None else WLS(y, columns, weights / weights.mean())
    fitted = model.fit()
    return replace(
        ours, coefficients=to_standardised @ fitted.params, residual_squares=float(fitted.ssr)
    )


def _independent_columns(x: Matrix, task: Task, fit: ls.LeastSquaresFit) -> tuple[Matrix, Matrix]:
    """Columns of full rank, and the map from their coefficients to the standardised columns'."""
    z = ls.standardise(x, task)
    if fit.rank == z.shape[1]:
        return z, np.eye(fit.rank)
    return z @ fit.root, fit.root


def glm_family(name: str, size: float | None = None) -> Any:
    """statsmodels' family for one of ours, with a log link. `size` is a negative binomial's."""
    from statsmodels.genmod import families

    if name in ("gamma", "expon"):
        return families.Gamma(families.links.Log())
    return families.Poisson() if size is None else families.NegativeBinomial(alpha=1 / size)


def fit_log_link(
    name: str, fixed: Fixed, x: Matrix, y: Vector, task: Task
) -> LogLinearRule | CountRule:
    """`glm.fit_log_link`, by statsmodels' GLM. scipy finds the gamma's shape and the size."""
    from scipy import stats

    start = ls.regress(x, y, task)
    columns, to_standardised = _independent_columns(x, task, start)
    to_params = ls.standardiser(task, x.shape[1]) @ to_standardised
    size = fixed.get("n")
    fitted = _glm(y, columns, glm_family(name, size))
    if name in ("gamma", "expon"):
        a = fixed.get("a", 1.0)
        if name == "gamma" and "a" not in fixed:
            ml_sd(start)  # refuses a fit without residuals
            a = most_likely(lambda a: stats.gamma.logpdf(y / fitted.mu, a, scale=1 / a), 1e12)
        factor = float(stats.gamma.ppf(task.level, a, scale=1 / a))
        return LogLinearRule(to_params @ fitted.params, factor, {"a": a} if name == "gamma" else {})
    for _ in range(20 if name == "nbinom" and size is None else 0):
        size, previous = most_likely_size(y, fitted.mu), size or np.inf
        fitted = _glm(y, columns, glm_family(name, size))
        if abs(size / previous - 1) < 1e-5:
            break
    return CountRule(to_params @ fitted.params, size, task.level)


def _glm(y: Vector, columns: Matrix, family: Any) -> Any:
    from statsmodels.genmod.generalized_linear_model import GLM

    if not y.any():
        raise ValueError("statsmodels' GLM needs some demand above 0. Use backend='fast'")
    with recorded_warnings():  # an exact fit is reported as perfect separation
        fitted = GLM(y, columns, family).fit(maxiter=200, tol=1e-11, rtol=1e-14)
    if not fitted.converged:
        warnings.warn("statsmodels' GLM did not converge", stacklevel=1)
    return fitted


def most_likely_size(y: Vector, mean: Vector | float) -> float:
    """The size of a negative binomial with this mean."""
    from scipy import stats

    return most_likely(lambda n: stats.nbinom.logpmf(y, n, n / (n + mean)), LARGEST_SIZE)


def most_likely(log_densities: Callable[[float], Vector], largest: float) -> float:
    """The positive parameter of highest likelihood, by scipy's bounded search on its logarithm."""
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda log: -log_densities(np.exp(log)).sum(),
        bounds=(-np.log(largest), np.log(largest)),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return float(np.exp(found.x))
