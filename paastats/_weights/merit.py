"""What shrinkage aims at where a candidate may be ruined: equal weights for the sound ones."""

import numpy as np

from paastats._arrays import Mask, Matrix, Vector

_SOUND = 0.05  # how much dearer than the best a candidate may be and keep its whole share
_RUINED = 0.25  # and where it has none left
_LARGEST_COST = 20  # times the median, at which a row counts toward the best cost


def merits(costs: Matrix, shares: Vector, guarded: Mask) -> Vector:
    """From 0 to 1 for each column of `costs`, whose rows count by `shares`.

    Only the `guarded` candidates can fall below 1.
    """
    means = shares @ costs
    best = costs[:, means.argmin()]
    paid = best[(best > 0) & (shares > 0)]
    # An outlier that all candidates miss alike must not make their differences look small.
    usual = shares @ np.minimum(best, _LARGEST_COST * np.median(paid)) if len(paid) else 0.0
    excess = means - means.min()
    merit = np.interp(excess / usual, [_SOUND, _RUINED], [1, 0]) if usual > 0 else excess <= 0
    return np.where(guarded, merit, 1.0)
