"""Standard errors of least squares and of regressions with a log link, as in R's lm and glm."""

import numpy as np

from paastats._methods.coefficients import dependence
from paastats._methods.parts import least_squares as ls
from paastats._methods.protocol import Rows, StandardErrors, Task, among_all
from paastats._shared.arrays import Vector


def regression_errors(
    rows: Rows,
    response: Vector,
    task: Task,
    weights: Vector | None = None,
    dispersion: float | None = None,
) -> StandardErrors:
    """The errors of a regression of `response` whose variance is ``dispersion / weights``.

    A generalised linear model passes its working residuals and weights. A known `dispersion` gives
    z tests. Otherwise it is estimated from the Pearson residuals, which gives t tests.
    """
    regression, columns = ls.regress(rows.x, response, task, weights), rows.x.shape[1]
    if dispersion is None:
        sd, df = regression.sd, float(regression.rows - regression.rank)
    else:  # `regress` scales the weights to mean 1
        sd, df = np.sqrt(dispersion / (1.0 if weights is None else weights.mean())), np.inf
    root = ls.standardiser(task, columns) @ regression.root
    covariance, note = sd**2 * root @ root.T, "The standard errors assume independent rows."
    if sd <= 1e-13 * np.abs(response).mean():
        note = "The fit is exact, so its errors and tests mean nothing."
    elif dependence.overlapping(rows, task):
        z = ls.standardise(rows.x, task)
        scores = response - z @ regression.coefficients
        if weights is not None:
            scores *= weights / weights.mean()
        influence = scores[:, None] * (z @ regression.root) @ root.T
        covariance, cosines = dependence.allow_for_dependence(covariance, influence, rows, task)
        note = (
            "The standard errors allow for correlation over time, as neighbouring orders overlap."
        )
        note, df = f"{note} {dependence.note_on_degrees(cosines, df)}".strip(), min(df, cosines)
    known = np.flatnonzero(~np.isnan(ls.unit_errors(regression, task, columns)))
    return StandardErrors(among_all(covariance[np.ix_(known, known)], known, columns), df, note)


def log_link_errors(
    rows: Rows, demand: Vector, mean: Vector, task: Task, size: float | None, shape: float | None
) -> StandardErrors:
    """For counts, give the `size`, infinite for a Poisson. For a gamma, give `shape` if known."""
    working_residuals = demand / mean - 1
    if size is None:
        return regression_errors(rows, working_residuals, task, None, shape and 1 / shape)
    return regression_errors(rows, working_residuals, task, 1 / (1 / mean + 1 / size), 1.0)
