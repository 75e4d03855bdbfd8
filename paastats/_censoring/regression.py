"""Regression of location and scale, on values of which some are only bounds.

This is R's `survreg`, with a scale that depends on columns too and with normal priors. The priors
keep it finite where the likelihood has no maximum, as when every Saturday sold out. Neither
statsmodels nor scikit-learn has it.
"""

from dataclasses import dataclass

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._censoring.errors import EXACT, LOGISTIC, NORMAL, Errors
from paastats._censoring.predictor import Predictor

_MOST_STEPS, _SERIES_STEPS = 40, 8
_SERIES_LOCATION, _SERIES_SCALE = 0.7, 0.15  # prior standard deviations, the second of a logarithm
_TOLERANCE = 0.2  # in the log-likelihood, far below what chance moves it by


@dataclass(frozen=True)
class Model:
    """Coefficients are those of `location`, followed by those of `log_scale`."""

    location: Predictor
    log_scale: Predictor
    errors: Errors = LOGISTIC

    def at(self, coefficients: Vector) -> tuple[Vector, Vector]:
        """Each row's location and scale."""
        own, others = np.split(coefficients, [len(self.location.prior)])
        return self.location.at(own), _exp(self.log_scale.at(others))

    def take(self, rows: Indices | slice) -> "Model":
        return Model(self.location.take(rows), self.log_scale.take(rows), self.errors)


def regress(values: Vector, side: Indices, model: Model, start: Vector | None = None) -> Vector:
    """The coefficients at the posterior's mode, by Gauss-Newton steps with halving."""
    problem = _Posterior(values, side, model)
    found = np.zeros(len(problem.precision)) if start is None else start
    misfit = problem.misfit(found)
    for _ in range(_MOST_STEPS):
        gradient, hessian = problem.derivatives(found)
        step = np.linalg.solve(hessian, gradient)
        if gradient @ step < _TOLERANCE:
            break
        for _ in range(30):
            if (trial := problem.misfit(found - step)) <= misfit:
                break
            step /= 2
        else:
            break
        found, misfit = found - step, trial
    return found


def by_series(residuals: Vector, side: Indices, series: Indices) -> tuple[Vector, Vector]:
    """For each row, the location and scale of its series' residuals, shrunk toward 0 and 1."""
    location, log_scale = np.zeros((2, series.max() + 1))
    exact = side == EXACT

    def total(values: Vector) -> Vector:
        return np.bincount(series, values)

    for _ in range(_SERIES_STEPS):
        scale = np.exp(log_scale)
        own = (residuals - location[series]) / scale[series]
        slope, curve = NORMAL.slopes(own, side)
        higher = total(slope) / scale - location / _SERIES_LOCATION**2
        wider = total(slope * own - exact) - log_scale / _SERIES_SCALE**2
        # Each series' Gauss-Newton matrix is [[a, b], [b, c]].
        a = total(curve) / scale**2 + 1 / _SERIES_LOCATION**2
        b = total(curve * own) / scale
        c = total(curve * own**2 + exact) + 1 / _SERIES_SCALE**2
        location += np.clip((c * higher - b * wider) / (a * c - b**2), -1, 1)
        log_scale += np.clip((a * wider - b * higher) / (a * c - b**2), -0.3, 0.3)
    return location[series], np.exp(log_scale)[series]


def _exp(log_scale: Vector) -> Vector:
    return np.exp(np.clip(log_scale, -16, 16))  # values that fit exactly would send it to 0


class _Posterior:
    """Minus its logarithm, as a function of the coefficients."""

    def __init__(self, values: Vector, side: Indices, model: Model) -> None:
        self.values, self.side, self.model = values, side, model
        self.x, self.z = model.location.matrix, model.log_scale.matrix
        self.split = self.x.shape[1]
        self.precision = np.append(model.location.prior, model.log_scale.prior) ** -2.0
        exact = side == EXACT
        # As in least squares, the scale must allow for the degrees of freedom that the fit takes.
        self.counted = exact * (1 - self._degrees_of_freedom(exact) / (exact.sum() + 1))
        self.scale_curvature = (self.z.T * self.counted) @ self.z

    def _degrees_of_freedom(self, exact: Mask) -> float:
        sd = 2 * _exp(self.model.log_scale.offset[exact, None])
        columns = self.x[exact] * self.model.location.prior / sd
        strength = np.maximum(np.linalg.eigvalsh(columns.T @ columns), 0)
        return float((strength / (strength + 1)).sum())

    def _residuals(self, coefficients: Vector) -> tuple[Vector, Vector]:
        location = self.model.location.offset + self.x @ coefficients[: self.split]
        scale = _exp(self.model.log_scale.offset + self.z @ coefficients[self.split :])
        return (self.values - location) / scale, scale

    def misfit(self, coefficients: Vector) -> float:
        residual, scale = self._residuals(coefficients)
        rows = self.model.errors.misfit(residual, self.side) + self.counted * np.log(scale)
        return float(rows.sum() + self.precision @ coefficients**2 / 2)

    def derivatives(self, coefficients: Vector) -> tuple[Vector, Matrix]:
        residual, scale = self._residuals(coefficients)
        slope, curve = self.model.errors.slopes(residual, self.side)
        x, z = self.x, self.z
        gradient = np.append(-(slope / scale) @ x, (self.counted - slope * residual) @ z)
        # Far out the curve is flat, and a step by it alone would overshoot.
        weight = np.sqrt(np.maximum(curve, 0.1 * np.abs(slope) / (1 + np.abs(residual))))
        jacobian = np.empty((len(x), len(coefficients)))
        np.multiply(x, (weight / scale)[:, None], out=jacobian[:, : self.split])
        np.multiply(z, (weight * residual)[:, None], out=jacobian[:, self.split :])
        hessian = jacobian.T @ jacobian + np.diag(self.precision)
        hessian[self.split :, self.split :] += self.scale_curvature
        return gradient + self.precision * coefficients, hessian
