"""The correlation between a series' periods: a Gaussian copula, learnt from held-out errors.

Each held-out demand becomes a normal score in its own forecast distribution. The correlation of
two scores is taken to be a weighted sum of the `_patterns` below. Each pattern is a valid
correlation, so their sum is too, for any rows. The weights are the non-negative least squares of
the products of scores. Each series then gets more or less of them, as far as its own rows show it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import ndtr

from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import MOST_PERIODS, Sizes, expect, finite, shape, stored, within

_DECAYS = (0.4, 0.7, 0.92, 1.0, -0.35, -0.75)  # of a correlation, in each period
_SAME_ORDER_DECAYS = (0.75, 1.0)
_NEIGHBOURS = (1, 2, 3, 4, 5, 7, 10, 15, 22, 33)  # the rows so far apart are compared
_CAUTION = 0.5  # standard errors, by which a pattern must show before it counts
_PRIOR_PAIRS = 8  # fully correlated ones, that say that a series is like the others
_MOST_SHARED = 0.995  # of a score's variance
_FARTHEST = 3.0  # a score, so that one outlier does not make a correlation
_LONGEST_RUN = 1000  # rows of a series that are drawn together
_BLOCK = 2**21  # numbers at a time
_MOST_ROWS = 500_000  # that are compared at a time


@dataclass(frozen=True)
class Periods:
    """Rows by their series, their open `period`, and the latest one that their order knew."""

    series: Indices
    period: Indices
    origin: Indices

    @classmethod
    def joined(cls, parts: Sequence["Periods"]) -> "Periods":
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, fields))

    def take(self, which: Indices) -> "Periods":
        return Periods(self.series[which], self.period[which], self.origin[which])


@stored("dependence")
@dataclass(frozen=True)
class Dependence:
    """`weights` has one entry a pattern, and `multiples` one a series, and last for any other."""

    weights: Annotated[Vector, shape("patterns"), finite]
    multiples: Annotated[Vector, shape("multiples"), finite]
    season: Annotated[int, within(1, MOST_PERIODS)]
    cover: Annotated[int, within(1, MOST_PERIODS)]

    def _check(self, sizes: Sizes) -> None:
        patterns = len(_DECAYS) + len(_SAME_ORDER_DECAYS) + 4
        expect(sizes["patterns"] in (0, patterns) and sizes["multiples"], "has other patterns")
        is_positive = (self.weights >= 0).all() and (self.multiples >= 0).all()
        expect(is_positive and self.weights.sum() * self.multiples.max() < 1, "is no correlation")

    @classmethod
    def none(cls) -> "Dependence":
        return cls(np.zeros(0), np.zeros(1), 1, 1)

    @classmethod
    def learn(
        cls, rows: Periods, low: Vector, high: Vector, season: int, cover: int
    ) -> "Dependence":
        """Each row's normal score is known to lie from `low` to `high`.

        Very many rows are taken in shares of the series, and the first share gives the weights.
        """
        count, share_count = int(rows.series.max(initial=0)) + 2, len(low) // _MOST_ROWS + 1
        share = np.unique(rows.series, return_inverse=True)[1] % share_count
        seen, expected = np.full((2, count), float(_PRIOR_PAIRS))
        for number in range(share_count):
            own = np.flatnonzero(share == number)
            pairs = _compared(rows.take(own), low[own], high[own], season, cover)
            if not number:
                gram = np.sum([shown.astype(float) @ shown.T for _, shown, _ in pairs], axis=0)
                weights = _weights(gram, np.sum([shown @ one for _, shown, one in pairs], axis=0))
            for series, shown, products in pairs:
                correlation = weights @ shown
                seen += np.bincount(series, correlation * products, count)
                expected += np.bincount(series, correlation**2, count)
        most = _MOST_SHARED / max(weights.sum(), 1e-9)
        return cls(weights, np.clip(seen / expected, 0, most), season, cover)

    def draw(self, rows: Periods, size: int, random: np.random.Generator) -> Matrix:
        """Normal scores, as rows by draws. The rows are sorted by series and period."""
        scores = random.standard_normal((len(rows.series), size))
        if not self.weights.any():
            return scores
        for runs in _runs(rows.series, size):
            scores[runs] = self.correlated(rows.take(runs), scores[runs])
        return scores

    def correlated(self, runs: Periods, scores: Matrix) -> Matrix:
        """From independent `scores`, as periods by draws: for each of `runs`, or one for all."""
        if not self.weights.any():
            return scores
        return np.linalg.cholesky(self.correlations(runs)) @ scores

    def correlations(self, runs: Periods) -> Matrix:
        """The fields have a row for each of some series, and the result has a matrix for each."""
        down = Periods(runs.series, runs.period[:, :, None], runs.origin[:, :, None])
        across = Periods(runs.series, runs.period[:, None], runs.origin[:, None])
        patterns = zip(self.weights, _patterns(down, across, self.season, self.cover), strict=True)
        matrices = sum(weight * pattern for weight, pattern in patterns)
        matrices *= self.multiples.take(runs.series[:, :1, None], mode="clip")
        each = np.arange(runs.series.shape[1])
        matrices[:, each, each] = 1.0
        return matrices


def _compared(
    rows: Periods, low: Vector, high: Vector, season: int, cover: int
) -> list[tuple[Indices, Matrix, Vector]]:
    """For each kind of pairs: their series, what each pattern would show, and their products."""
    scores, shares = _standardised(rows.series, low, high)
    pairs = []
    for first, second in _pairs(rows):
        patterns = _patterns(rows.take(first), rows.take(second), season, cover)
        # A score that is known only roughly shows only a share of its correlations.
        shown = np.array(list(patterns)) * np.sqrt(shares[first] * shares[second])
        pairs.append((rows.series[first], shown.astype(np.float32), scores[first] * scores[second]))
    return pairs


def _patterns(first: Periods, second: Periods, season: int, cover: int) -> Iterator[Matrix]:
    """For each pair of rows, the correlation that each possible cause would give."""
    lag = np.abs(first.period - second.period)
    lags = np.arange(min(lag.max(initial=0), _LONGEST_RUN) + 1)
    for decay in _DECAYS:  # what the forecast misses lasts for a while
        yield (decay**lags).take(lag, mode="clip")
    yield np.maximum(1 - lag / cover, 0)  # totals have periods in common

    # The level has wandered since each order, and partly over the same periods.
    both = np.minimum(first.period, second.period) - np.maximum(first.origin, second.origin)
    each = (first.period - first.origin) * (second.period - second.origin)
    wandering = np.maximum(both, 0) / np.sqrt(each)
    yield wandering

    # Orders that are placed together share their error in the level, and in each weekday.
    together = first.origin == second.origin
    for decay in _SAME_ORDER_DECAYS:
        yield together * (decay**lags).take(lag, mode="clip")
    yield together * wandering
    yield 1.0 * (together & (lag % season == 0))


def _standardised(series: Indices, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """Each row's expected score in units of its series', and the share of variance that shows."""
    low, high = np.clip(low, -8, _FARTHEST), np.clip(high, -_FARTHEST, 8)
    chance = ndtr(high) - ndtr(low)
    is_range = chance > 1e-6
    chance = np.where(is_range, chance, 1.0)
    at_low, at_high = (np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi) for edge in (low, high))
    # The mean and the variance of a truncated normal.
    mean = (at_low - at_high) / chance
    hidden = is_range * np.maximum(1 + (low * at_low - high * at_high) / chance - mean**2, 0)
    scores = np.clip(np.where(is_range, mean, (low + high) / 2), -_FARTHEST, _FARTHEST)

    shown = np.bincount(series, scores**2)[series] + 1e-9
    variance = shown / np.bincount(series)[series]
    return scores / np.sqrt(variance), shown / (shown + np.bincount(series, hidden)[series])


def _pairs(rows: Periods) -> Iterator[tuple[Indices, Indices]]:
    """Places of rows of one series in different periods: near ones, and those of one origin."""
    by_period = np.lexsort((rows.period, rows.series))
    by_origin = np.lexsort((rows.period, rows.origin, rows.series))
    for ranked, together in ((by_period, False), (by_origin, True)):
        for apart in _NEIGHBOURS:
            first, second = ranked[:-apart], ranked[apart:]
            kept = rows.series[first] == rows.series[second]
            kept &= rows.period[first] != rows.period[second]
            kept &= (rows.origin[first] == rows.origin[second]) == together
            yield first[kept], second[kept]


def _weights(gram: Matrix, products: Vector) -> Vector:
    """Least squares from its normal equations, with no weight below 0 and no sum above 1."""
    from scipy.optimize import nnls

    size = len(gram)
    root = np.linalg.cholesky(gram + (1 + 1e-6 * gram.trace()) * np.eye(size))
    target = np.linalg.solve(root, products - _CAUTION * np.sqrt(np.diag(gram)))
    # One more unknown takes the rest of the variance, and a heavy last row keeps the sum.
    heavy = 100 * root.max()
    matrix = np.vstack([np.column_stack([root.T, np.zeros(size)]), np.full(size + 1, heavy)])
    return nnls(matrix, np.append(target, heavy), maxiter=1000)[0][:size]


def _runs(series: Indices, size: int) -> Iterator[Indices]:
    """The places of each series' rows. Series with equally many are stacked, a few at a time."""
    rank = np.arange(len(series)) - np.searchsorted(series, series)
    starts = np.flatnonzero(rank % _LONGEST_RUN == 0)
    lengths = np.diff(starts, append=len(series))
    for length in np.unique(lengths[lengths > 1]).tolist():
        runs = starts[lengths == length, None] + np.arange(length)
        step = max(_BLOCK // (length * max(length, size)), 1)
        yield from (runs[first : first + step] for first in range(0, len(runs), step))
