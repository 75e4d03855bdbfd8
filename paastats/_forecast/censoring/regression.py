"""Regression of location and scale, on values of which some are only bounds.

    value = location + scale × error,   location = start + X·β,   log(scale) = start + Z·γ

This is R's `survreg`, with a scale that depends on columns too and with normal priors around 0 for
β and γ. The priors keep it finite where the likelihood has no maximum, as when every Saturday sold
out. Neither statsmodels nor scikit-learn has it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy  # its subpackages load when first used

from paastats._shared.arrays import Indices, Mask, Matrix, Vector

_MOST_STEPS, _SERIES_STEPS = 40, 8
_SERIES_LOCATION, _SERIES_SCALE = 0.7, 0.15  # prior standard deviations, the second of a logarithm
_TOLERANCE = 0.2  # in the log-likelihood, far below what chance moves it by

AT_MOST, EXACT, AT_LEAST = -1, 0, 1
"""What a value says about the truth: its `side`."""

NORMAL_SD = 1.7  # in scales
_BLOCK = 4096  # rows
_FARTHEST = 8.0  # standard deviations from the centre, beyond which nothing is extrapolated


class Errors(Protocol):
    """Minus each row's log-likelihood and its two derivatives, given the residual in scales."""

    def misfit(self, residual: Vector, side: Indices) -> Vector: ...

    def slopes(self, residual: Vector, side: Indices) -> tuple[Vector, Vector]: ...


class Logistic:
    """No single row pulls far. But from a lower tail alone, it puts the middle too low."""

    def misfit(self, residual: Vector, side: Indices) -> Vector:
        return (1 + (side == EXACT)) * np.logaddexp(0, residual) - (side != AT_LEAST) * residual

    def slopes(self, residual: Vector, side: Indices) -> tuple[Vector, Vector]:
        below, terms = scipy.special.expit(residual), 1 + (side == EXACT)
        return terms * below - (side != AT_LEAST), terms * below * (1 - below)


class Normal:
    """For values whose outliers have been limited."""

    def misfit(self, residual: Vector, side: Indices) -> Vector:
        z = residual / NORMAL_SD
        misfit, bounds = z**2 / 2, np.flatnonzero(side)
        misfit[bounds] = -scipy.special.log_ndtr(-side[bounds] * z[bounds])
        return misfit

    def slopes(self, residual: Vector, side: Indices) -> tuple[Vector, Vector]:
        slope, curve, bounds = residual / NORMAL_SD, np.ones(len(side)), np.flatnonzero(side)
        bound = side[bounds] * slope[bounds]
        hazard = np.sqrt(2 / np.pi) / scipy.special.erfcx(np.maximum(bound, -30) / np.sqrt(2))
        slope[bounds] = side[bounds] * hazard
        curve[bounds] = np.clip(hazard * (hazard - bound), 0, 1)
        return slope / NORMAL_SD, curve / NORMAL_SD**2


LOGISTIC, NORMAL = Logistic(), Normal()


@dataclass(frozen=True)
class Columns:
    """The columns `keep` of `x`, less `centre` and divided by `divisor`."""

    x: Matrix
    keep: Indices
    centre: Vector
    divisor: Vector

    @classmethod
    def centred(cls, x: Matrix) -> "Columns":
        return cls(x, np.arange(x.shape[1]), x.mean(axis=0), np.ones(x.shape[1]))

    @classmethod
    def standardised(cls, x: Matrix, rows: Indices | slice) -> "Columns":
        """Those that vary in `rows`. A dummy is divided by a half, however rare it is."""
        some = x[rows].astype(float)
        low, high = some.min(axis=0), some.max(axis=0)
        keep = np.flatnonzero(high - low > 1e-6 * np.maximum(np.abs(low), np.abs(high)))
        dummy = ((some == low) | (some == high)).all(axis=0)
        divisor = np.where(dummy, (high - low) / 2, some.std(axis=0))
        return cls(x, keep, some.mean(axis=0)[keep], divisor[keep])

    def only(self, which: Indices) -> "Columns":
        return Columns(self.x, self.keep[which], self.centre[which], self.divisor[which])

    def take(self, rows: Indices | slice) -> "Columns":
        return self if _is_all(rows, len(self.x)) else replace(self, x=self.x[rows])

    def values(self, rows: Indices | slice) -> Matrix:
        """Those of a small matrix are kept, since each regression reads them twice."""
        is_kept = len(self.x) <= _BLOCK and _is_all(rows, len(self.x))
        return self._all_values if is_kept else self._values(rows)

    @cached_property
    def _all_values(self) -> Matrix:
        return self._values(slice(None))

    def _values(self, rows: Indices | slice) -> Matrix:
        values = self.x[rows].take(self.keep, axis=1) - self.centre
        values /= self.divisor
        return values.clip(-_FARTHEST, _FARTHEST, out=values)


def _is_all(rows: Indices | slice, size: int) -> bool:
    return isinstance(rows, slice) and rows.indices(size) == (0, size, 1)


class Term(NamedTuple):
    """Some columns, and the prior standard deviation of each one's coefficient."""

    columns: Columns
    prior_sd: float


@dataclass(frozen=True, kw_only=True)
class LinearPredictor:
    """`start`, plus an intercept whose prior has `prior_sd`, plus the `terms`.

    It never copies a large matrix whole.
    """

    start: Vector
    prior_sd: float
    terms: Sequence[Term] = ()

    @property
    def prior_sds(self) -> Vector:
        """Of each coefficient, the intercept first."""
        each = [np.full(len(term.columns.keep), term.prior_sd) for term in self.terms]
        return np.concatenate([[self.prior_sd], *each])

    @property
    def matrix(self) -> Matrix:
        return self._matrix(slice(None))

    def take(self, rows: Indices | slice) -> "LinearPredictor":
        terms = [Term(columns.take(rows), sd) for columns, sd in self.terms]
        return replace(self, start=self.start[rows], terms=terms)

    def at(self, coefficients: Vector) -> Vector:
        firsts = range(0, len(self.start), _BLOCK)
        blocks = [self._matrix(slice(first, first + _BLOCK)) @ coefficients for first in firsts]
        return self.start + np.concatenate(blocks)

    def _matrix(self, rows: slice) -> Matrix:
        ones = np.ones(len(self.start[rows]))
        return np.column_stack([ones, *(term.columns.values(rows) for term in self.terms)])


@dataclass(frozen=True)
class Model:
    """Coefficients are those of `location`, followed by those of `log_scale`."""

    location: LinearPredictor
    log_scale: LinearPredictor
    errors: Errors = LOGISTIC

    def at(self, coefficients: Vector) -> tuple[Vector, Vector]:
        """Each row's location and scale."""
        own, others = np.split(coefficients, [len(self.location.prior_sds)])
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
        self.precision = np.append(model.location.prior_sds, model.log_scale.prior_sds) ** -2.0
        exact = side == EXACT
        # As in least squares, the scale must allow for the degrees of freedom that the fit takes.
        self.counted = exact * (1 - self._degrees_of_freedom(exact) / (exact.sum() + 1))
        self.scale_curvature = (self.z.T * self.counted) @ self.z

    def _degrees_of_freedom(self, exact: Mask) -> float:
        sd = 2 * _exp(self.model.log_scale.start[exact, None])
        columns = self.x[exact] * self.model.location.prior_sds / sd
        strength = np.maximum(np.linalg.eigvalsh(columns.T @ columns), 0)
        return float((strength / (strength + 1)).sum())

    def _residuals(self, coefficients: Vector) -> tuple[Vector, Vector]:
        location = self.model.location.start + self.x @ coefficients[: self.split]
        scale = _exp(self.model.log_scale.start + self.z @ coefficients[self.split :])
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
