"""A paired test of two cost series that allows for autocorrelation."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from paastats._arrays import Vector


class PairedTest(NamedTuple):
    mean: float
    lower: float
    upper: float
    p_value: float


def paired_test(difference: Vector, alpha: float) -> PairedTest:
    """Test that a series has mean zero, against either side.

    This is the Diebold-Mariano test with the equal-weighted cosine estimate of the long-run
    variance, and Student's distribution (Lazarus, Lewis, Stock and Watson, 2018). It keeps its
    size in short series better than Newey-West errors do.
    """
    from scipy.fft import dct

    rows, mean = len(difference), float(difference.mean())
    if rows < 2:
        return PairedTest(mean, np.nan, np.nan, np.nan)
    degrees = max(1, int(0.4 * rows ** (2 / 3)))
    error = float(np.sqrt((dct(difference, norm="ortho")[1 : degrees + 1] ** 2).mean() / rows))
    if error == 0:
        return PairedTest(mean, mean, mean, float(mean == 0))
    half = float(-stdtrit(degrees, alpha / 2)) * error
    p_value = float(2 * stdtr(degrees, -abs(mean) / error))
    return PairedTest(mean, mean - half, mean + half, p_value)
