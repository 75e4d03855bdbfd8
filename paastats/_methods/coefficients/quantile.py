"""The sandwich covariance of quantile regression, as in R's ``summary.rq(se="nid")``.

The density of demand at each row's quantile comes from refitting at two nearby levels (Hendricks
and Koenker, with Hall and Sheather's bandwidth). It is written out because statsmodels assumes one
density for all rows, which makes intervals far too narrow where demand varies more in some.
"""

from dataclasses import dataclass

import numpy as np

from paastats._methods.coefficients import dependence
from paastats._methods.parts.quantiles import normal_quantile
from paastats._methods.protocol import Rows, StandardErrors, Task, among_all
from paastats._methods.solvers.orthogonal import orthogonal
from paastats._methods.solvers.quantile import fit_quantile
from paastats._shared.arrays import Indices, Matrix, Vector

_ENOUGH_BEYOND = 5  # rows beyond the quantile for each coefficient


@dataclass(frozen=True)
class Sandwich:
    """The covariance of the coefficients in `keep`, which are those of independent columns."""

    keep: Indices
    covariance: Matrix
    df: float
    note: str
    bandwidth: float
    mean_density: float

    def errors(self, columns: int) -> StandardErrors:
        return StandardErrors(among_all(self.covariance, self.keep, columns), self.df, self.note)


def sandwich(
    params: Vector, rows: Rows, demand: Vector, task: Task, serial: bool
) -> Sandwich | None:
    """None if the fit leaves no residuals. `serial` says that the rows are a time series."""
    level, (z, keep, _) = task.level, orthogonal(rows.x)
    weight = np.ones(len(z)) if rows.weight is None else rows.weight
    residuals = demand - rows.x @ params
    rounding = 1e-9 * np.abs(residuals).mean() + 1e-13 * np.abs(demand).mean()
    if not 0 < len(keep) < len(demand) or np.abs(residuals).max() <= rounding:
        return None

    bandwidth = _hall_sheather(len(z), level)
    low, high = (
        fit_quantile(z, demand, level + step, rows.weight) for step in (-bandwidth, bandwidth)
    )
    rise = z @ (high - low)
    density = np.divide(2 * bandwidth, rise, out=np.zeros(len(z)), where=rise > 10 * rounding)
    notes = ["The standard errors allow demand to vary more in some rows than in others."]
    if _is_singular(z.T * density @ z):
        # With ties, or very few rows, both refits can agree on all rows of some kind.
        density = _kernel_density(residuals, level, bandwidth, rounding)
        notes.append(
            "They use a kernel and are rough, because some quantiles do not move with the "
            "service level, as with small counts or few rows."
        )

    to_params = np.linalg.inv(np.triu(z.T @ rows.x[:, keep])) * (len(z) / len(keep))
    bread = to_params @ np.linalg.inv(z.T * (weight * density) @ z)
    pull = (z * weight[:, None]) @ bread.T  # of each row on the coefficients
    covariance, df = level * (1 - level) * pull.T @ pull, len(z) - len(keep)
    if serial or dependence.overlapping(rows, task):
        signs = _signs(z * weight[:, None], residuals, level, rounding)
        influence = pull * signs[:, None]
        covariance, cosines = dependence.allow_for_dependence(covariance, influence, rows, task)
        df = min(df, cosines)
        notes.append("They also allow for correlation over time.")
        notes.append(dependence.note_on_degrees(df, len(z) - len(keep)))
    else:
        notes.append("They assume independent rows.")
    # A coefficient that rests on few rows has fewer still beyond the quantile.
    squares = (pull / np.abs(pull).max(axis=0)) ** 2
    effective_rows = (squares.sum(axis=0) ** 2 / (squares**2).sum(axis=0)).min()
    if min(level, 1 - level) * min(effective_rows, len(z) / len(keep)) < _ENOUGH_BEYOND:
        notes.append(
            f"For some coefficients fewer than {_ENOUGH_BEYOND} rows lie beyond the quantile, so "
            "their intervals may be too narrow."
        )
    return Sandwich(
        keep, covariance, df, " ".join(filter(None, notes)), bandwidth, float(density.mean())
    )


def _hall_sheather(rows: int, level: float) -> float:
    """How far the two nearby levels lie from `level`: halved, as in R, until both exist."""
    z = normal_quantile(level)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    cube = normal_quantile(0.975) ** 2 * 1.5 * density**2 / (2 * z**2 + 1) / rows
    bandwidth = float(cube ** (1 / 3))
    while bandwidth >= min(level, 1 - level):
        bandwidth /= 2
    return bandwidth


def _is_singular(matrix: Matrix) -> bool:
    sizes = np.linalg.eigvalsh(matrix)
    return bool(sizes[0] <= 1e-10 * sizes[-1])


def _kernel_density(residuals: Vector, level: float, bandwidth: float, rounding: float) -> Vector:
    """Powell's estimate, as in R's ``se="ker"``. Where the quartiles tie, the sd stands in."""
    sd, quartiles = residuals.std(ddof=1), np.quantile(residuals, [0.25, 0.75])
    scale = min(sd, np.ptp(quartiles) / 1.34) if np.ptp(quartiles) > rounding else sd
    width = scale * (normal_quantile(level + bandwidth) - normal_quantile(level - bandwidth))
    return np.exp(-((residuals / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))


def _signs(z: Matrix, residuals: Vector, level: float, rounding: float) -> Vector:
    """The slope of each row's cost. Rows on the fit get the slopes that balance the others."""
    on_fit = np.abs(residuals) <= rounding
    signs = np.where(on_fit, 0.0, level - (residuals < 0))
    if on_fit.any():
        signs[on_fit] = np.linalg.lstsq(z[on_fit].T, -signs @ z, rcond=None)[0]
    return signs
