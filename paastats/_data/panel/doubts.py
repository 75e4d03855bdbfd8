"""Signs that demand is not what it seems. They lead to warnings, and never change an order."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from paastats._data.calendar import Calendar
from paastats._shared.arrays import Indices, Mask, Matrix, Vector, distinct

_FEWEST_ROWS = 10  # that show a series' range, or how much periods vary
_RANGES = 2  # a far value lies so many ranges beyond the range,
_FACTOR = 3  # and differs from its end by this factor,
_UNITS = 10  # and by this many units if they are whole, since a few may always be sold at once

_LIKE_PERIODS = 4  # whose median is a period's usual demand
_RECENT_PERIODS = 56
_INCOMPLETE = 0.7  # of the usual demand
_LOW_LAST_YEAR = 0.85
_DEVIATIONS = 3

_DIFFERENT = 0.1  # of the mean demand
_STANDARD_ERRORS = 4


@dataclass(frozen=True)
class Ranges:
    """By series number: its least and greatest demand, and the number of values.

    The last entry stands for all later numbers.
    """

    low: Vector
    high: Vector
    rows: Indices

    @classmethod
    def of(cls, series: Indices, demand: Vector) -> "Ranges":
        """`series` is sorted, and `demand` has no missing value."""
        rows = np.bincount(series, minlength=series.max(initial=0) + 2)
        low, high = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
        starts = (np.cumsum(rows) - rows)[rows > 0]
        low[rows > 0] = np.minimum.reduceat(demand, starts)
        high[rows > 0] = np.maximum.reduceat(demand, starts)
        return cls(low, high, rows)

    def at(self, series: Indices) -> "Ranges":
        return Ranges(
            *(part.take(series, mode="clip") for part in (self.low, self.high, self.rows))
        )

    def __or__(self, other: "Ranges") -> "Ranges":
        series = np.arange(max(len(self.rows), len(other.rows)))
        ours, theirs = self.at(series), other.at(series)
        low, high = np.minimum(ours.low, theirs.low), np.maximum(ours.high, theirs.high)
        return Ranges(low, high, ours.rows + theirs.rows)

    def far_outside(self, demand: Vector) -> tuple[Mask, Mask]:
        """The values that no range allows, and those that are only far too low.

        The ranges are those of the values' own series, as `at` gives them.
        """
        enough = self.rows >= _FEWEST_ROWS
        low, high = np.where(enough, self.low, np.nan), np.where(enough, self.high, np.nan)
        whole = (demand == np.rint(demand)) & (high == np.rint(high))
        reach = np.maximum(_RANGES * (high - low), _UNITS * whole)
        # A series that never sold anything has no scale.
        above = (demand > high + reach) & (demand > _FACTOR * high) & (high > 0)
        negative = (demand < 0) & ((low >= 0) | (demand < low - reach))
        return above | negative, (demand < low - reach) & (demand < low / _FACTOR) & ~negative


def periods_compared(last: int, calendar: Calendar) -> Indices:
    """All that `share_if_incomplete` reads."""
    judged = last - np.append(np.arange(_RECENT_PERIODS + 1), _a_year(calendar))
    return distinct(_with_like_periods(judged, calendar).ravel())


def share_if_incomplete(
    series: Indices, period: Indices, demand: Vector, calendar: Calendar
) -> float | None:
    """The last period's demand as a share of the usual, if it is too low for chance or season."""
    last = int(period.max())
    compare = partial(_against_like_periods, series, period, demand, calendar)
    sold, usual = compare(last - np.arange(_RECENT_PERIODS + 1))
    if sold[0] >= _INCOMPLETE * usual[0] or (usual[1:] > 0).sum() < _FEWEST_ROWS:
        return None
    # Roots vary about equally at any level of demand, and those of counts by at least a half.
    surprise = np.sqrt(sold) - np.sqrt(usual)
    spread = np.quantile(np.abs(surprise[1:][usual[1:] > 0]), 0.8) / 1.28
    counts = (demand[period > last - _RECENT_PERIODS] % 1 == 0).all()
    if -surprise[0] < _DEVIATIONS * max(spread, 0.5 * counts):
        return None
    sold_then, usual_then = compare(last - _a_year(calendar))
    seasonal = (sold_then < usual_then * min(_LOW_LAST_YEAR, 2 * sold[0] / usual[0] + 0.1)).any()
    return None if seasonal else float(sold[0] / usual[0])


def _a_year(calendar: Calendar) -> Indices:
    """The periods back to the same time last year: by the week, or by the date, which drifts."""
    if calendar.per_day:
        return 52 * calendar.per_week + calendar.per_day * np.arange(3)
    if calendar.season == 52:
        return np.array([52, 53])
    return np.array(calendar.seasons, dtype=np.int64)


def _with_like_periods(periods: Indices, calendar: Calendar) -> Indices:
    """For each period a row: itself, and the same time in the weeks or else the periods before."""
    return periods[:, None] - (calendar.per_week or 1) * np.arange(_LIKE_PERIODS + 1)


def _against_like_periods(
    series: Indices, period: Indices, demand: Vector, calendar: Calendar, periods: Indices
) -> tuple[Vector, Vector]:
    """The total demand in each of `periods`, and the usual one, of the series that have both.

    Returns count as nothing sold.
    """
    wanted = _with_like_periods(periods, calendar)
    columns = distinct(wanted.ravel())
    inside = np.flatnonzero(np.isin(period, columns))
    table = np.full((series.max() + 1, len(columns)), np.nan)
    table[series[inside], np.searchsorted(columns, period[inside])] = demand[inside].clip(0)
    values = table[:, np.searchsorted(columns, wanted)]
    own, usual = values[..., 0], _lower_median(values[..., 1:])
    both = ~np.isnan(own + usual)
    return np.where(both, own, 0).sum(axis=0), np.where(both, usual, 0).sum(axis=0)


def _lower_median(values: Matrix) -> Matrix:
    """Along the last axis, of those that are not missing. A peak in half of them does not count."""
    place = np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(np.sort(values, axis=-1), place, axis=-1)[..., 0]


def difference_if_telling(series: Indices, demand: Vector, dropped: Mask) -> float | None:
    """How much more demand the `dropped` rows have than their series' others, if clearly so.

    It is a share of the series' mean demand.
    """
    rows = np.bincount(series)
    size = np.bincount(series, np.abs(demand)) / np.maximum(rows, 1)
    relative = demand / np.where(size > 0, size, 1)[series]

    def within_series(values: Vector) -> Vector:
        return values - (np.bincount(series, values) / np.maximum(rows, 1))[series]

    # A regression on the mark, with an intercept for each series.
    mark, relative = within_series(dropped.astype(float)), within_series(relative)
    if (information := mark @ mark) < 1:
        return None
    difference = mark @ relative / information
    residuals = relative - difference * mark
    # The dropped rows may be those of noisy series, or vary more than the others.
    variance = max(residuals.var() / information, (mark**2 @ residuals**2) / information**2)
    clear = abs(difference) > max(_DIFFERENT, _STANDARD_ERRORS * np.sqrt(variance))
    return float(difference) if clear else None
