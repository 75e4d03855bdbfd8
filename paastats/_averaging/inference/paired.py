"""A paired test of two cost series that allows for autocorrelation."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from paastats._shared.arrays import Indices, Vector

_ROUNDING = 1e-9  # of the largest cost


class PairedTest(NamedTuple):
    mean: float
    lower: float
    upper: float
    p_value: float


def without_rounding(difference: Vector, costs: Vector) -> Vector:
    """Differences between `costs` and others, or zeros if rounding explains all of them."""
    if np.abs(difference).max(initial=0) <= _ROUNDING * np.abs(costs).max(initial=0):
        return np.zeros(len(difference))
    return difference


def by_date(difference: Vector, date: Indices) -> Vector:
    """One value a date, with the same mean. Series share shocks, so their rows count as one.

    `date` numbers the dates in order, from 0 and without a gap.
    """
    return difference.mean() + date_errors(difference, date)


def date_errors(values: Vector, date: Indices) -> Vector:
    """Each date's share in the error of the mean, which allows for dates with fewer series."""
    totals = np.bincount(date, values - values.mean())
    return totals * len(totals) / len(values)


def paired_test(difference: Vector, alpha: float, gap: int = 0) -> PairedTest:
    """Test that a series has mean zero, against either side.

    This is the Diebold-Mariano test with the equal-weighted cosine estimate of the long-run
    variance, and Student's distribution (Lazarus, Lewis, Stock and Watson, 2018). It keeps its
    size in short series better than Newey-West errors do. Where rows within `gap` of each other
    share errors, it uses only the waves that are several times as long.
    """
    from scipy.fft import dct

    rows, mean = len(difference), float(difference.mean())
    if rows < 2:
        return PairedTest(mean, np.nan, np.nan, np.nan)
    degrees = max(1, min(int(0.4 * rows ** (2 / 3)), rows // (3 * gap) if gap else rows))
    error = float(np.sqrt((dct(difference, norm="ortho")[1 : degrees + 1] ** 2).mean() / rows))
    if error == 0:
        return PairedTest(mean, mean, mean, float(mean == 0))
    half = float(-stdtrit(degrees, alpha / 2)) * error
    p_value = float(2 * stdtr(degrees, -abs(mean) / error))
    return PairedTest(mean, mean - half, mean + half, p_value)


def total_test(difference: Vector, date: Indices, alpha: float, gap: int) -> PairedTest:
    """The same for the sum of all rows. `date` is as in `by_date`: a date's rows count as one."""
    totals = np.bincount(date, difference)
    test = paired_test(totals, alpha, gap)
    total, lower, upper = len(totals) * np.array(test[:3])
    return PairedTest(total, lower, upper, test.p_value)
