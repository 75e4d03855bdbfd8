"""The covariance of coefficients when rows are not independent.

The estimator is the equal-weighted cosine one (Lazarus, Lewis, Stock and Watson), a relative of
Newey and West's whose tests use a t distribution with few degrees of freedom. statsmodels has only
the latter, which covers less often in short samples.
"""

import numpy as np

from paastats._methods.protocol import Rows, Task
from paastats._shared.arrays import Matrix


def overlapping(rows: Rows, task: Task) -> bool:
    """Whether neighbouring rows share unknown demand, so that their errors must be correlated."""
    return _overlap(rows, task) > 1


def allow_for_dependence(
    covariance: Matrix, influence: Matrix, rows: Rows, task: Task
) -> tuple[Matrix, int]:
    """The covariance and its degrees of freedom. `influence` is each row's share of the error.

    No variance ends below that in `covariance`, which is for independent rows: with few rows
    beyond a quantile, the estimate is noisy, and it would often be too small by chance.
    """
    from scipy.fft import dct

    periods, which = np.unique(rows.period, return_inverse=True)
    totals = np.column_stack([np.bincount(which, column) for column in influence.T])
    count = len(periods)
    # The slowest cosines must be slower than the overlap between neighbouring rows.
    cosines = max(int(min(0.4 * count ** (2 / 3), count / (2 * _overlap(rows, task)))), 1)
    waves = dct(totals, norm="ortho", axis=0)[1 : cosines + 1]
    long_run = waves.T @ waves * (count / cosines)
    shortfall = np.maximum(covariance.diagonal() - long_run.diagonal(), 0)
    # Adding a rescaled `covariance` raises each variance that falls short, and stays a covariance.
    share = np.sqrt(shortfall / np.maximum(covariance.diagonal(), 1e-300))
    return long_run + covariance * np.outer(share, share), cosines


def note_on_degrees(df: float, usual: float) -> str:
    """Why tests have other degrees of freedom than the `usual` ones, if they do."""
    if df >= usual:
        return ""
    theirs = f"{usual:,.0f}, the rows less the coefficients" if usual < np.inf else "a z test"
    return (
        f"That correlation is estimated from {df:.0f} slow waves in the errors, so the tests have "
        f"{df:.0f} degrees of freedom. statsmodels assumes independent rows, and has {theirs}."
    )


def _overlap(rows: Rows, task: Task) -> int:
    """How many periods of unknown demand enter one row's error."""
    return task.cover + (0 if rows.horizon is None else int(rows.horizon.max()) - 1)
