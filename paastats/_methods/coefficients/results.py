"""Fits as statsmodels' results objects, on tables that carry the terms' names."""

from typing import Any

import numpy as np

from paastats._methods.coefficients.quantile import Sandwich
from paastats._methods.protocol import Labeller
from paastats._methods.solvers.orthogonal import orthogonal
from paastats._shared.arrays import Matrix, Vector


def least_squares(
    x: Matrix, y: Vector, label: Labeller, weights: Vector | None = None, sd: float | None = None
) -> Any:
    """OLS, or WLS with `weights`. Give `sd` if the standard deviation is known."""
    from statsmodels.regression.linear_model import OLS, WLS

    tables = label(y, x, range(x.shape[1]))
    model = OLS(*tables) if weights is None else WLS(*tables, weights=weights)
    if sd is None:
        return model.fit()
    return model.fit(cov_type="fixed scale", cov_kwds={"scale": sd**2}, use_t=False)


def glm(
    x: Matrix, y: Vector, label: Labeller, family: Any, params: Vector, dispersion: float | None
) -> Any:
    """statsmodels' own iterations, started from `params`. Dependent columns are left out.

    As in R, tests use the t distribution unless the `dispersion` is known.
    """
    from statsmodels.genmod.generalized_linear_model import GLM

    z, keep, _ = orthogonal(x)
    start = np.linalg.solve(z.T @ x[:, keep], z.T @ (x @ params))
    model = GLM(*label(y, x[:, keep], keep), family)
    return model.fit(start_params=start, scale=dispersion, use_t=dispersion is None)


def quantile_regression(
    x: Matrix, y: Vector, label: Labeller, level: float, params: Vector, sandwich: Sandwich
) -> Any:
    """What ``QuantReg.fit`` returns, holding the exact coefficients and their sandwich.

    statsmodels' own fit stops near the optimum, and its covariance assumes a constant density.
    """
    from statsmodels.regression.linear_model import RegressionResultsWrapper
    from statsmodels.regression.quantile_regression import QuantReg, QuantRegResults

    keep = sandwich.keep
    model = QuantReg(*label(y, x[:, keep], keep))
    model.rank = len(keep)
    model.df_model, model.df_resid = float(len(keep) - model.k_constant), len(y) - len(keep)
    results = QuantRegResults(model, params[keep], normalized_cov_params=sandwich.covariance)
    results.q, results.iterations, results.history = level, 0, {"params": [], "mse": []}
    results.bandwidth, results.sparsity = sandwich.bandwidth, 1 / sandwich.mean_density
    results.df_resid_inference = sandwich.df
    return RegressionResultsWrapper(results)
