"""Exponentially weighted means of each series' earlier errors, for all series in one pass."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from paastats._shared.arrays import Indices, Vector
from paastats._shared.smoothing import discounted_sums

_SIZE_PRIOR = 5  # errors of the usual size, from which a mean size starts
_MEAN_SIZE = 0.8  # of a normal error, in standard deviations
_SLOWER = 8  # how many times slower than its errors a series' own scale is followed


class Drift(NamedTuple):
    """The recent mean error, and the recent mean absolute error."""

    bias: Vector
    size: Vector


@dataclass(frozen=True)
class Errors:
    """Errors sorted by series and then by period, one for each pair."""

    values: Vector
    series: Indices
    period: Indices

    def drift(
        self, series: Indices, until: Indices, scale: float, half_life: float, by_series: bool
    ) -> Drift:
        """For each entry of `series`, the drift of its errors up to and including period `until`.

        Errors are clipped at a few times `scale`, so that one odd day moves neither mean much. The
        bias starts from `half_life` errors of zero. With `by_series`, each series moves on from
        `scale` to its own, because a noisy series would otherwise have most errors clipped.
        """
        start, end = self._known(series, until)
        scales = self._own_scales(scale, half_life) if by_series else scale
        clipped = np.clip(self.values, -2 * scales, 2 * scales)
        sizes = np.minimum(np.abs(self.values), 3 * scales)
        bias = self._mean(clipped, start, end, half_life, 0.0, half_life)
        size = self._mean(sizes, start, end, half_life, _MEAN_SIZE * scale, _SIZE_PRIOR)
        return Drift(bias, np.maximum(size, 0.01 * scale))

    def _own_scales(self, scale: float, half_life: float) -> Vector:
        """Before each error, a slowly moving standard deviation of its series."""
        start, end = np.searchsorted(self.series, self.series), np.arange(len(self.values))
        sizes = np.minimum(np.abs(self.values), 20 * scale)
        mean = self._mean(sizes, start, end, _SLOWER * half_life, _MEAN_SIZE * scale, _SIZE_PRIOR)
        return mean / _MEAN_SIZE

    def _known(self, series: Indices, until: Indices) -> tuple[Indices, Indices]:
        """The start and the end of the slice of errors that each entry may use."""
        start = np.searchsorted(self.series, series)
        if not len(self.values):
            return start, start
        # One sorted key serves all series, with room for a period before the first.
        before, last = self.period.min() - 1, self.period.max()
        span = last - before + 1
        keys = self.series * span + (self.period - before)
        wanted = series * span + (np.clip(until, before, last) - before)
        return start, np.searchsorted(keys, wanted, "right")

    def _mean(
        self,
        values: Vector,
        start: Indices,
        end: Indices,
        half_life: float,
        prior: float,
        prior_count: float,
    ) -> Vector:
        """The weighted mean of each slice of `values`, after `prior_count` values of `prior`."""
        decay = 0.5 ** (1 / half_life)
        same_series = np.diff(self.series, prepend=-1) == 0
        running = discounted_sums(values, decay, same_series)
        sums = np.where(end > start, np.append(0.0, running)[end], 0.0)
        faded = decay ** (end - start)
        weight, prior_weight = 1 - faded, faded * (1 - decay**prior_count)
        return ((1 - decay) * sums + prior_weight * prior) / (weight + prior_weight)
