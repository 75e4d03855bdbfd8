"""The errors of a censored regression: minus each row's log-likelihood, and its derivatives.

Both kinds are functions of the residual in scales, and have about the same middle.
"""

from typing import Protocol

import numpy as np
import scipy  # its subpackages load when first used

from paastats._arrays import Indices, Vector

AT_MOST, EXACT, AT_LEAST = -1, 0, 1
"""What a value says about the truth: its `side`."""

NORMAL_SD = 1.7  # in scales


class Errors(Protocol):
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
        return np.where(side == EXACT, z**2 / 2, -scipy.special.log_ndtr(-side * z))

    def slopes(self, residual: Vector, side: Indices) -> tuple[Vector, Vector]:
        z = residual / NORMAL_SD
        bound = side * z
        hazard = np.sqrt(2 / np.pi) / scipy.special.erfcx(np.maximum(bound, -30) / np.sqrt(2))
        slope = np.where(side == EXACT, z, side * hazard)
        curve = np.where(side == EXACT, 1.0, np.clip(hazard * (hazard - bound), 0, 1))
        return slope / NORMAL_SD, curve / NORMAL_SD**2


LOGISTIC, NORMAL = Logistic(), Normal()
