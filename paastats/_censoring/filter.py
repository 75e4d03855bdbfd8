"""Demand on sold-out rows, estimated from each series' own past.

A Kalman filter follows the level and the seasonal pattern of the root of demand. A sold-out row
updates it by the mean and variance of the forecast's part above the sales (assumed density
filtering). Several filters run side by side, and count by how well each has forecast of late. So
nothing is fitted, and no estimate depends on a later row. statsmodels' filters take no censored
observations, and one series at a time.

Saved fits recompute these estimates, so a change to any of them needs a new format version.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import scipy  # its subpackages load when first used
from numpy.typing import NDArray

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._censoring.roots import even_shares, root, square

Stockouts = NDArray[np.void]
"""A record for each row, with the fields of `FIELDS`.

`estimate` is the expected demand and `draw` a typical one, and both equal `sales` unless the row
`sold_out`. `forecast` and `sd` describe the root of demand, before the row was seen.
"""

FIELDS = np.dtype(
    [("sold_out", bool)]
    + [(name, float) for name in ("sales", "estimate", "draw", "forecast", "sd")]
)

# Variances are in units of the noise. Each filter has one drift of the level and one of the season.
_DRIFT, _SEASONAL = np.array(list(product((0.001, 0.02, 0.3), (0.05, 3.0)))).T[:, :, None]
_SEASONAL_DRIFT = 0.002  # of the seasonal variance, at each visit to a place in the season
_FIRST_VARIANCE = 2.0  # of the level
_FIRST_NOISE, _LEAST_NOISE = 0.08, 1e-3  # standard deviations, as shares of the first root
_PRIOR_ROWS = 4  # what the first guess of the noise is worth
_MEMORY = 100  # rows, over which the noise is measured and the filters are judged
_STRETCH = 700  # rows
_LARGEST_ERROR = 2.5  # standard deviations: a closure or a spike must not carry the level away


def as_recorded(sales: Vector, sold_out: Mask) -> Stockouts:
    """The records of rows for which nothing is estimated."""
    records = np.zeros(len(sales), FIELDS)
    records["sold_out"] = sold_out
    records["sales"] = records["estimate"] = records["draw"] = sales
    records["forecast"] = root(sales)
    return records


def estimate_demand(
    sales: Vector, sold_out: Mask, series: Indices, phases: Sequence[Indices], wanted: Indices
) -> Stockouts:
    """The records of the rows `wanted`, among rows that are sorted by series and time.

    `phases` has each row's place in each season. A step in time is a step in Python, so a long
    series is cut into stretches that run side by side, each warmed up on the stretch before it.
    """
    first = np.searchsorted(series, series[wanted])
    start = first + np.maximum((wanted - first) // _STRETCH - 1, 0) * _STRETCH
    starts, run = np.unique(start, return_inverse=True)
    lengths = np.zeros(len(starts), dtype=np.int64)
    np.maximum.at(lengths, run, wanted - start + 1)
    offsets = np.cumsum(lengths) - lengths
    runs = np.repeat(np.arange(len(starts)), lengths)
    rows = np.arange(len(runs)) + (starts - offsets)[runs]
    records = _estimate(sales[rows], sold_out[rows], runs, [one[rows] for one in phases])
    return records[offsets[run] + wanted - start]


def _estimate(sales: Vector, sold_out: Mask, series: Indices, phases: list[Indices]) -> Stockouts:
    records = as_recorded(sales, sold_out)
    # Until a series has sold something, nothing tells its size.
    rows = np.flatnonzero(_so_far(sales != 0, series) > 0)
    if not len(rows):
        return records
    # Demand in whole units reaches 5 when the continuous demand behind it reaches 4.5.
    whole = _so_far(sales % 1 != 0, series) == 0
    seen = root(sales - 0.5 * (whole & sold_out))[rows]
    forecast, sd = _forecasts(seen, sold_out[rows], series[rows], [one[rows] for one in phases])
    records["forecast"][rows], records["sd"][rows] = forecast, sd

    out = sold_out[rows]
    rows, sd = rows[out], sd[out]
    # Sales far above the forecast show that it was wrong, and not that little was lost.
    bound = np.minimum((seen[out] - forecast[out]) / sd, _LARGEST_ERROR)
    centre = seen[out] - bound * sd
    log_above = scipy.special.log_ndtr(-bound)
    mean = _mean_above(bound, log_above)
    variance = sd**2 * (1 - mean * (mean - bound))
    records["estimate"][rows] = np.maximum(square(centre + sd * mean) + variance, sales[rows])
    share = even_shares(_so_far(sold_out, series)[rows], 0.0)
    draw = centre - sd * scipy.special.ndtri_exp(log_above + np.log(share))
    records["draw"][rows] = np.maximum(square(draw), sales[rows])
    return records


def _so_far(marked: Mask, series: Indices) -> Indices:
    """How many of a series' rows are marked, up to and including each."""
    total = np.cumsum(marked)
    return total - (total - marked)[np.searchsorted(series, series)]


def _mean_above(bound: Matrix, log_above: Matrix) -> Matrix:
    """The mean of a standard normal above `bound`, given the log of its chance of being there."""
    return np.exp(-0.5 * bound**2 - log_above) / np.sqrt(2 * np.pi)


def _forecasts(
    seen: Vector, sold_out: Mask, series: Indices, phases: Sequence[Indices]
) -> tuple[Vector, Vector]:
    """Each row's forecast and its standard deviation. One step takes a row of every series."""
    _, starts, lengths = np.unique(series, return_index=True, return_counts=True)
    longest_first = np.argsort(-lengths, kind="stable")
    starts, lengths = starts[longest_first], lengths[longest_first]
    running = np.searchsorted(-lengths, -np.arange(lengths[0]))
    # A series' first row sets its level, and the seasons hold the differences from that.
    filters = _Filters(seen[starts], [int(one.max()) + 1 for one in phases])
    forecast, sd = np.empty(len(seen)), np.empty(len(seen))
    for step, count in enumerate(running.tolist()):
        rows = starts[:count] + step
        places = [one[rows] for one in phases]
        forecast[rows], sd[rows] = filters.step(seen[rows], sold_out[rows], places)
    return forecast, sd


class _Filters:
    """The state, by filter and series. The level and the seasons are taken to be independent."""

    def __init__(self, first: Vector, seasons: Sequence[int]) -> None:
        shape = (len(_DRIFT), len(first))
        self.level = np.broadcast_to(first, shape).copy()
        self.level_variance = np.full(shape, _FIRST_VARIANCE)
        self.noise = (_FIRST_NOISE * self.level) ** 2
        self.least_noise = (_LEAST_NOISE * self.level) ** 2
        self.score = np.zeros(shape)
        self.rows = np.full(shape, float(_PRIOR_ROWS))
        # A longer season only corrects the shorter one.
        self.priors = [_SEASONAL / 10**number for number in range(len(seasons))]
        self.seasons = [np.zeros((*shape, length)) for length in seasons]
        self.variances = [
            one + prior[:, :, None] for one, prior in zip(self.seasons, self.priors, strict=True)
        ]

    def step(self, seen: Vector, sold_out: Mask, phases: list[Indices]) -> tuple[Vector, Vector]:
        """Forecast a row of each of the first so many series, and then learn from it."""
        if len(seen) < self.level.shape[1]:
            for name in ("level", "level_variance", "noise", "least_noise", "score", "rows"):
                setattr(self, name, getattr(self, name)[:, : len(seen)])
        places = [(slice(None), np.arange(len(seen)), phase) for phase in phases]
        variances = [one[at] for one, at in zip(self.variances, places, strict=True)]
        mean = sum((one[at] for one, at in zip(self.seasons, places, strict=True)), self.level)
        total = sum(variances, self.level_variance + 1)
        sd = np.sqrt(self.noise * total)

        weights = np.exp(self.score - self.score.max(axis=0))
        weights /= weights.sum(axis=0)
        blend = (weights * mean).sum(axis=0), (weights * sd).sum(axis=0)

        error, information, excess, fit = _surprise((seen - mean) / sd, sold_out)
        self.score = (1 - 1 / _MEMORY) * self.score + fit - ~sold_out * np.log(sd)
        move, shrink = error * sd / total, information / total
        self.level = self.level + self.level_variance * move
        self.level_variance = self.level_variance * (1 - self.level_variance * shrink) + _DRIFT
        for number, (at, variance) in enumerate(zip(places, variances, strict=True)):
            self.seasons[number][at] += variance * move
            drift = _SEASONAL_DRIFT * self.priors[number]
            self.variances[number][at] = variance * (1 - variance * shrink) + drift
        # Only rows that did not sell out say much about the noise.
        self.rows = np.maximum((1 - 1 / _MEMORY) * self.rows + ~sold_out, _PRIOR_ROWS)
        self.noise = np.maximum(self.noise * (1 + excess / self.rows), self.least_noise)
        return blend


def _surprise(error: Matrix, sold_out: Mask) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """What a row says, given the standardised `error` of its sales.

    That is the expected error of its demand, the share of a full observation that it is worth, its
    expected squared error less 1, and its log-likelihood.
    """
    error = np.minimum(error, _LARGEST_ERROR)
    log_above = scipy.special.log_ndtr(-error)
    above = _mean_above(error, log_above)
    exact = np.maximum(error, -_LARGEST_ERROR)
    return (
        np.where(sold_out, above, exact),
        np.where(sold_out, above * (above - error), 1.0),
        np.where(sold_out, above * error, exact**2 - 1),
        np.where(sold_out, log_above, -0.5 * exact**2),
    )
