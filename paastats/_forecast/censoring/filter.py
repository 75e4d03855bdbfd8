"""Demand on sold-out rows, estimated from each series' own past.

A Kalman filter follows the level and the seasonal pattern of the root of demand:

    sqrt(demand[t]) = level[t] + season[place of t] + noise,   level[t + 1] = level[t] + drift

A sold-out row updates it by the mean and variance of the forecast's part above the sales (assumed
density filtering). Several filters run side by side, and count by how well each has forecast of
late. So nothing is fitted, and no estimate depends on a later row. statsmodels' filters take no
censored observations, and one series at a time.

A saved fit computes these estimates again, with the settings that it was made with. So a new number
goes among those, and a change of arithmetic needs a setting that keeps the old way.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy  # its subpackages load when first used
from numpy.typing import NDArray

from paastats._forecast.censoring.sales import even_shares, root, square
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

Stockouts = NDArray[np.void]
"""A record for each row, with the fields of `FIELDS`.

`estimate` is the expected demand and `draw` a typical one, and both equal `sales` unless the row
`sold_out`. `forecast` and `sd` describe the root of demand, before the row was seen.
"""

FIELDS = np.dtype(
    [("sold_out", bool)]
    + [(name, float) for name in ("sales", "estimate", "draw", "forecast", "sd")]
)


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    """A fit keeps the values that it was made with, so a default here may change freely.

    Variances are in units of the noise's. There is a filter for each pair of a level's drift and a
    seasonal variance.
    """

    level_drifts: tuple[float, ...] = (0.001, 0.02, 0.3)  # the variance of a step of the level
    seasonal_variances: tuple[float, ...] = (0.05, 3.0)  # of the pattern, before any row is seen
    seasonal_drift: float = 0.002  # of that variance, at each visit to a place in the season
    longer_season_ratio: float = 10  # a longer season only corrects, with so much less variance
    longest_season: int = 400  # periods
    first_variance: float = 2.0  # of the level
    first_noise: float = 0.08  # a standard deviation, as a share of the first root
    least_noise: float = 1e-3  # the same
    prior_rows: float = 4  # what the first guess of the noise is worth
    memory: float = 100  # rows, over which the noise is measured and the filters are judged
    stretch: int = 700  # rows: see `estimate_demand`
    largest_error: float = 2.5  # standard deviations, so that no spike carries the level away
    draw_edge: float = 0.002  # the share of each tail from which no draw comes


@dataclass(frozen=True)
class Effect:
    """One more part of the forecast: a state for each `place`, times each row's `load`."""

    place: Indices
    load: Vector
    variance: float

    def __getitem__(self, rows: Indices) -> "Effect":
        return Effect(self.place[rows], self.load[rows], self.variance)


def as_recorded(sales: Vector, sold_out: Mask) -> Stockouts:
    """The records of rows for which nothing is estimated."""
    records = np.zeros(len(sales), FIELDS)
    records["sold_out"] = sold_out
    records["sales"] = records["estimate"] = records["draw"] = sales
    records["forecast"] = root(sales)
    return records


def estimate_demand(
    sales: Vector,
    sold_out: Mask,
    series: Indices,
    phases: Sequence[Indices],
    wanted: Indices,
    settings: FilterSettings,
    effects: Sequence[Effect] = (),
    factor: Vector | None = None,
) -> Stockouts:
    """The records of the rows `wanted`, among rows that are sorted by series and time.

    `phases` has each row's place in each season. A step in time is a step in Python, so a long
    series is cut into stretches that run side by side, each warmed up on the stretch before it.
    `factor` is known to have multiplied the root of each row's demand.
    """
    first = np.searchsorted(series, series[wanted])
    stretch = (wanted - first) // settings.stretch
    start = first + np.maximum(stretch - 1, 0) * settings.stretch
    starts, run = np.unique(start, return_inverse=True)
    lengths = np.zeros(len(starts), dtype=np.int64)
    np.maximum.at(lengths, run, wanted - start + 1)
    offsets = np.cumsum(lengths) - lengths
    runs = np.repeat(np.arange(len(starts)), lengths)
    rows = np.arange(len(runs)) + (starts - offsets)[runs]
    phases, effects = [phase[rows] for phase in phases], [effect[rows] for effect in effects]
    factor = np.ones(len(rows)) if factor is None else factor[rows]
    records = _estimate(sales[rows], sold_out[rows], runs, phases, effects, factor, settings)
    return records[offsets[run] + wanted - start]


def _estimate(
    sales: Vector,
    sold_out: Mask,
    series: Indices,
    phases: Sequence[Indices],
    effects: Sequence[Effect],
    factor: Vector,
    settings: FilterSettings,
) -> Stockouts:
    records = as_recorded(sales, sold_out)
    # Until a series has sold something, nothing tells its size.
    rows = np.flatnonzero(_so_far(sales != 0, series) > 0)
    if not len(rows):
        return records
    # Demand in whole units reaches 5 when the continuous demand behind it reaches 4.5.
    whole = _so_far(sales % 1 != 0, series) == 0
    seen = root(sales - 0.5 * (whole & sold_out))[rows]
    phases, effects = [phase[rows] for phase in phases], [effect[rows] for effect in effects]
    net = _forecasts(seen / factor[rows], sold_out[rows], series[rows], phases, effects, settings)
    forecast, sd = net[0] * factor[rows], net[1] * factor[rows]
    records["forecast"][rows], records["sd"][rows] = forecast, sd

    out = sold_out[rows]
    rows, sd = rows[out], sd[out]
    # Sales far above the forecast show that it was wrong, and not that little was lost.
    bound = np.minimum((seen[out] - forecast[out]) / sd, settings.largest_error)
    centre = seen[out] - bound * sd
    log_above = scipy.special.log_ndtr(-bound)
    mean = _mean_above(bound, log_above)
    variance = sd**2 * (1 - mean * (mean - bound))
    records["estimate"][rows] = np.maximum(square(centre + sd * mean) + variance, sales[rows])
    share = even_shares(_so_far(sold_out, series)[rows], 0.0, settings.draw_edge)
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
    seen: Vector,
    sold_out: Mask,
    series: Indices,
    phases: Sequence[Indices],
    effects: Sequence[Effect],
    settings: FilterSettings,
) -> tuple[Vector, Vector]:
    """Each row's forecast and its standard deviation. One step takes a row of every series."""
    _, starts, lengths = np.unique(series, return_index=True, return_counts=True)
    longest_first = np.argsort(-lengths, kind="stable")
    starts, lengths = starts[longest_first], lengths[longest_first]
    running = np.searchsorted(-lengths, -np.arange(lengths[0]))
    # A series' first row sets its level, and the seasons hold the differences from that.
    filters = _Filters(seen[starts], [int(phase.max()) + 1 for phase in phases], effects, settings)
    forecast, sd = np.empty(len(seen)), np.empty(len(seen))
    for step, count in enumerate(running.tolist()):
        rows = starts[:count] + step
        places = [phase[rows] for phase in (*phases, *(effect.place for effect in effects))]
        loads: list[Vector | float] = [1.0 for _ in phases]
        loads += [effect.load[rows] for effect in effects]
        forecast[rows], sd[rows] = filters.step(seen[rows], sold_out[rows], places, loads)
    return forecast, sd


class _Filters:
    """The state, by filter and series. The level and the seasons are taken to be independent."""

    def __init__(
        self,
        first: Vector,
        seasons: Sequence[int],
        effects: Sequence[Effect],
        settings: FilterSettings,
    ) -> None:
        self.settings = settings
        pairs = np.array(list(product(settings.level_drifts, settings.seasonal_variances)))
        self.drift, seasonal_variance = pairs[:, :1], pairs[:, 1:]

        shape = (len(pairs), len(first))
        self.level = np.broadcast_to(first, shape).copy()
        self.level_variance = np.full(shape, settings.first_variance)
        self.noise = (settings.first_noise * self.level) ** 2
        self.least_noise = (settings.least_noise * self.level) ** 2
        self.score = np.zeros(shape)  # the recent log-likelihood
        self.rows = np.full(shape, float(settings.prior_rows))  # on which `noise` rests

        # For each season, by filter, series and place.
        self.priors = [
            seasonal_variance / settings.longer_season_ratio**number
            for number in range(len(seasons))
        ]
        self.drifts = [settings.seasonal_drift * prior for prior in self.priors]
        # An effect is like a season, whose places come in any order.
        self.priors += [np.full_like(self.drift, effect.variance) for effect in effects]
        self.drifts += [np.full_like(self.drift, settings.seasonal_drift) for _ in effects]
        seasons = [*seasons, *(int(effect.place.max()) + 1 for effect in effects)]
        self.seasons = [np.zeros((*shape, length)) for length in seasons]
        self.variances = [
            season + prior[:, :, None]
            for season, prior in zip(self.seasons, self.priors, strict=True)
        ]

    def step(
        self, seen: Vector, sold_out: Mask, phases: list[Indices], loads: list[Vector | float]
    ) -> tuple[Vector, Vector]:
        """Forecast a row of each of the first so many series, and then learn from it."""
        settings = self.settings
        if len(seen) < self.level.shape[1]:  # the other series have ended
            for name in ("level", "level_variance", "noise", "least_noise", "score", "rows"):
                setattr(self, name, getattr(self, name)[:, : len(seen)])

        # Each filter's forecast, and their blend
        places = [(slice(None), np.arange(len(seen)), phase) for phase in phases]
        effects = [season[at] for season, at in zip(self.seasons, places, strict=True)]
        variances = [variance[at] for variance, at in zip(self.variances, places, strict=True)]
        mean, total_variance = self.level, self.level_variance + 1
        for effect, variance, load in zip(effects, variances, loads, strict=True):
            mean, total_variance = mean + load * effect, total_variance + load**2 * variance
        sd = np.sqrt(self.noise * total_variance)
        weights = np.exp(self.score - self.score.max(axis=0))
        weights /= weights.sum(axis=0)
        blend = (weights * mean).sum(axis=0), (weights * sd).sum(axis=0)

        # The Kalman update, in which each part moves in proportion to its variance
        standardised, kept = (seen - mean) / sd, 1 - 1 / settings.memory
        error, information, excess, fit = surprise(standardised, sold_out, settings.largest_error)
        self.score = kept * self.score + fit - ~sold_out * np.log(sd)
        move, shrink = error * sd / total_variance, information / total_variance
        self.level = self.level + self.level_variance * move
        self.level_variance = self.level_variance * (1 - self.level_variance * shrink) + self.drift
        for number, (at, variance, load) in enumerate(zip(places, variances, loads, strict=True)):
            self.seasons[number][at] += load * variance * move
            kept_variance = variance * (1 - load**2 * variance * shrink)
            self.variances[number][at] = kept_variance + self.drifts[number]

        # Only rows that did not sell out say much about the noise.
        self.rows = np.maximum(kept * self.rows + ~sold_out, settings.prior_rows)
        self.noise = np.maximum(self.noise * (1 + excess / self.rows), self.least_noise)
        return blend


def surprise(
    error: Matrix, sold_out: Mask, largest: float
) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """What a row says, given the standardised `error` of its sales.

    That is the expected error of its demand, the share of a full observation that it is worth, its
    expected squared error less 1, and its log-likelihood.
    """
    error = np.minimum(error, largest)
    log_above = scipy.special.log_ndtr(-error)
    above = _mean_above(error, log_above)
    exact = np.maximum(error, -largest)
    return (
        np.where(sold_out, above, exact),
        np.where(sold_out, above * (above - error), 1.0),
        np.where(sold_out, above * error, exact**2 - 1),
        np.where(sold_out, log_above, -0.5 * exact**2),
    )
