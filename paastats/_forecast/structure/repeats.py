"""The details of a year's demand, and how far earlier years agree on each. See year.py."""

from collections.abc import Callable, Sequence

import numpy as np

from paastats._forecast.structure import dates
from paastats._forecast.structure.days import mean_around, sum_around
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.subseries import ratio
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.smoothing import discounted_sums

YEAR = 365
COLUMNS = ("date", "weekday", "change")

Pairing = Callable[[Indices, int], Indices]
"""Gives, for some days and a number of years back, the days that stand for them."""


class Details:
    """The demand of some series or groups by day, and its three `details`, the finest first.

    `line` says which of the table's lines each series reads.
    """

    def __init__(
        self, sold: Matrix, exposure: Matrix, line: Indices, settings: StructureSettings
    ) -> None:
        self.sold, self.exposure, self.line = sold, exposure, line
        day = self.mean(0)
        near = _local_level(day, self.mean(settings.near_days), settings)
        far = mean_around(near, settings.far_days)
        # A window without demand has no ratio, and is 0 only up to rounding.
        self.details = [
            ratio(day, near * (near > 1e-6), np.nan),
            ratio(near, far * (far > 1e-6), np.nan),
            far,
        ]

    def mean(self, before: int, after: int | None = None) -> Matrix:
        """NaN where there are no rows."""
        sold, exposure = (sum_around(term, before, after) for term in (self.sold, self.exposure))
        return ratio(np.maximum(sold, 0), exposure * (exposure > 1e-6), np.nan)


def _local_level(day: Matrix, mean: Matrix, settings: StructureSettings) -> Matrix:
    """The mean of the days around each that are like their median.

    That keeps a season's edge sharp, and passes over a feast. Lumpy demand has no useful median,
    and keeps its plain `mean`.
    """
    from scipy.ndimage import median_filter

    deviation = mean_around(np.abs(day - mean), settings.far_days)
    is_smooth = deviation < settings.smooth_deviation * mean_around(mean, settings.far_days)
    lines, reach = np.flatnonzero(is_smooth.any(axis=1)), settings.near_days
    filled = np.nan_to_num(np.where(np.isnan(day), mean, day)[lines])
    padded = np.pad(filled, [(0, 0), (reach, reach)], mode="symmetric")
    # The lines are laid end to end, since the filter is far quicker along a single one.
    median = median_filter(padded.ravel(), 2 * reach + 1).reshape(padded.shape)[:, reach:-reach]

    total, count = np.zeros((2, *median.shape))
    for start in range(2 * reach + 1):
        others = padded[:, start : start + day.shape[1]]
        is_alike = np.abs(others - median) <= settings.smooth_deviation * median
        total += others * is_alike
        count += is_alike
    level = mean.copy()
    level[lines] = total / count
    return np.where(is_smooth & ~np.isnan(mean), level, mean)


class Comparison:
    """Each of `days` beside the same day in earlier years, from `nearest` years back on."""

    def __init__(self, days: Indices, nearest: int, settings: StructureSettings) -> None:
        self.days, self.nearest, self.settings = days, nearest, settings
        spanned = (len(days) + dates.EASTER_MOVES) // YEAR
        self.years = range(nearest, min(nearest + settings.years, spanned + 1))

    def effects(self, sources: Sequence[Details], series: int) -> Matrix:
        """By detail, series and day. Each source corrects what those before it have shown."""
        effects, settings = np.ones((3, series, len(self.days))), self.settings
        for source in sources if len(self.years) > 1 else ():
            pairings = [dates.same_date, dates.same_day_from_easter]
            mean, variance = self._clearest(source.details[0], pairings)[:, source.line]
            # A year has many days, so one needs much evidence, unless it is known to be special.
            # Small effects are left to the models, which weigh them better.
            doubt = np.maximum(settings.day_doubt * variance, settings.least_day_effect**2)
            effects[0] = _beyond(mean, effects[0], np.where(effects[0] == 1, doubt, variance))
            for scale in (1, 2):
                found = self._clearest(source.details[scale], [dates.same_date])
                mean, variance = found[:, source.line]
                effects[scale] = _beyond(mean, effects[scale], settings.shape_doubt * variance)
        return effects

    def _clearest(self, detail: Matrix, pairings: Sequence[Pairing]) -> Matrix:
        """The mean of earlier years and its variance, by the pairing that shows the most."""
        noise = self._earlier(self._noise(detail), dates.same_date(self.days, self.nearest))
        best_mean, best_variance = np.ones_like(detail), np.full(detail.shape, np.inf)
        for pairing in pairings:
            values = np.array([self._earlier(detail, pairing(self.days, k)) for k in self.years])
            seen = ~np.isnan(values)
            count, values = seen.sum(axis=0), np.where(seen, values, 0)
            mean = ratio(values.sum(axis=0), count, 1.0)
            spread = ratio((((values - mean) * seen) ** 2).sum(axis=0), count - 1, np.inf)
            variance = ratio(np.fmax(spread, noise) + 1e-6, count, np.inf)
            clearer = (mean - 1) ** 2 / variance >= (best_mean - 1) ** 2 / best_variance
            clearer &= count > 1
            best_mean[clearer], best_variance[clearer] = mean[clearer], variance[clearer]
        return np.array([best_mean, best_variance])

    def _noise(self, detail: Matrix) -> Matrix:
        """The variance by which a detail has differed between years, up to each day."""
        difference = np.abs(detail - self._earlier(detail, dates.same_date(self.days, 1)))
        terms = np.array([difference / np.sqrt(2), np.abs(detail - 1)])
        sums = np.vstack([np.nan_to_num(terms), ~np.isnan(terms)])
        continues = np.arange(len(self.days)) > 0
        sums = discounted_sums(sums.reshape(-1, len(self.days)), 1 - 1 / YEAR, continues)
        differences, sizes, pairs, days = sums.reshape(4, *detail.shape)
        warm_up = self.settings.warm_up_days
        mean = (differences + warm_up * ratio(sizes, days)) / (pairs + warm_up)
        return np.pi / 2 * mean**2

    def shown(self, source: Details, first: int) -> Matrix:
        """What the nearest year shows of a source, by layer, line and day from a place on.

        The four layers are the day's detail by date and by weekday, and the level of the week
        around the day and of the fortnight up to it. `columns_from` reads them.
        """
        days = self.days[first:]
        by_date = dates.same_date(days, self.nearest)
        by_weekday = days - 7 * round(self.nearest * 365.25 / 7)
        near_easter = np.abs(days - dates.easter_of(days)) <= self.settings.near_days
        by_weekday = np.where(
            near_easter, dates.same_day_from_easter(days, self.nearest), by_weekday
        )

        details = [self._earlier(source.details[0], paired) for paired in (by_date, by_weekday)]
        levels = [self._earlier(level, by_date) for level in (source.mean(3), source.mean(13, 0))]
        return np.array([*details, *levels])

    def _earlier(self, values: Matrix, days: Indices) -> Matrix:
        """The values on those days, and NaN before the first."""
        place = days - self.days[0]
        return np.where(place >= 0, values[:, np.maximum(place, 0)], np.nan)


def layers_of(effects: Matrix) -> Matrix:
    """From those of the three details: the whole effect, the day's, and the season's shape."""
    return np.array([effects.prod(axis=0), effects[0], effects[1:].prod(axis=0)])


def columns_from(
    on_the_day: Sequence[Matrix], last_known: Sequence[Matrix], settings: StructureSettings
) -> Matrix:
    """Each source's `COLUMNS`: what it shows beyond the effects.

    Each of the two days has the `layers_of` its effects, and then each source's `Comparison.shown`.
    The third column is how the level moved from the last known day to this one.
    """
    steadying = settings.year_steadying

    def log_ratio(top: Vector, bottom: Vector) -> Vector:
        return np.log((top + steadying) / (bottom + steadying))

    _, day_effect, shape = on_the_day[0]
    expected_change = log_ratio(shape, last_known[0][2])
    columns = []
    for (*details, week, _), (*_, fortnight) in zip(on_the_day[1:], last_known[1:], strict=True):
        for detail in details:
            gap = (detail + steadying) / (day_effect + steadying) - 1
            columns.append(np.minimum(gap, settings.largest_year_gap))
        columns.append(log_ratio(week, fortnight) - expected_change)
    return np.nan_to_num(np.array(columns))


def _beyond(estimate: Matrix, prior: Matrix, doubt: Matrix) -> Matrix:
    """`prior` while the squared gap is within `doubt`, and soon `estimate` as it exceeds that."""
    gap = estimate - prior
    return prior + gap * (1 - np.minimum(ratio(doubt, gap**2, 1.0), 1) ** 2)
