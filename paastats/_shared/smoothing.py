"""The recursion of exponential smoothing, ``s[i] = values[i] + decay[i] * s[i - 1]``.

Many series are smoothed in one pass by laying them end to end, with a decay of 0 where each begins.
Unlike a difference of running sums, that carries no rounding error from one series into the next.
"""

import numpy as np

from paastats._shared.arrays import Mask, Matrix, Vector


def discounted_sums(values: Matrix, decay: float | Vector, continues: Mask) -> Matrix:
    """The sums s along the last axis, which begin afresh wherever `continues` is false.

    The recursion is a triangular system with two diagonals, which LAPACK solves.
    """
    from scipy.linalg.lapack import dtbtrs

    if not len(continues):
        return values
    bands = np.empty((2, len(continues)), order="F")  # the main diagonal is taken to be 1
    np.multiply(continues, -decay, out=bands[0])
    return dtbtrs(bands, values.T, uplo="U", trans="T", diag="U")[0].T


def discounted_sums_by_doubling(values: Matrix, decay: Vector) -> Matrix:
    """The same sums but for rounding, by doubling the reach in each pass. Both arrays are changed.

    Only ``ewm()`` needs this. A saved formula such as ``I(lag(y) > ewm(y, 3))`` turns on the last
    bit wherever demand is constant, and its file would not open if that bit changed.
    """
    reach = 1
    while reach < len(decay) and decay.any():
        values[:, reach:] += decay[reach:] * values[:, :-reach]
        decay[reach:] *= decay[:-reach].copy()
        reach *= 2
    return values
