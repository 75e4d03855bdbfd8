"""Orders for rows whose costs, and so whose service levels, differ.

A policy is fitted for one level at a time. A few distinct levels get a fit each. Any other level
lies between two points of a fixed lattice of normal scores, and its order is interpolated between
the fits at those two.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from paastats._shared.arrays import Vector

_MOST_EXACT = 6
_STEP = 0.25
_SAME = 1e-12


def exact_levels(level: Vector) -> tuple[float, ...]:
    """The levels of the training rows, if they are few enough to get a fit each."""
    if np.ptp(level) <= _SAME:
        return (float(level[0]),)
    distinct = np.unique(level)
    distinct = distinct[np.diff(distinct, prepend=-1) > _SAME]
    return tuple(distinct.tolist()) if len(distinct) <= _MOST_EXACT else ()


def blend(level: Vector, exact: tuple[float, ...]) -> dict[float, Vector]:
    """For each level to fit at, its share in each row's order."""
    if len(exact) == 1 and len(level) and abs(level - exact[0]).max() <= _SAME:
        return {exact[0]: np.ones(len(level))}  # the usual case, which each series passes through
    shares: dict[float, Vector] = {}
    left = np.ones(len(level), dtype=bool)
    for fitted in exact:
        if (match := left & (np.abs(level - fitted) <= _SAME)).any():
            shares[fitted], left = match.astype(float), left & ~match
    if left.any():
        place = ndtri(level) / _STEP
        for point in np.unique([np.floor(place[left]), np.ceil(place[left])]):
            fitted = float(ndtr(point * _STEP))
            shares[fitted] = shares.get(fitted, 0) + left * np.maximum(1 - np.abs(place - point), 0)
    return shares
