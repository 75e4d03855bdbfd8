"""Sales as a censored regression needs them: transformed, and each marked as a value or a bound."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paastats._forecast.censoring.regression import AT_LEAST, AT_MOST, EXACT
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

# This power makes Poisson demand symmetric. A logarithm gives real demand too long an upper tail.
_POWER = 2 / 3
_MOST_ROWS = 8000  # in a regression
_NO_BOUND = -40.0  # far below any transformed demand
_GOLDEN = (5**0.5 - 1) / 2
_EDGE = 0.002  # no draw comes from further out in a tail


@dataclass(frozen=True)
class Sales:
    """Demand was `recorded`, or at least that if the row `sold_out`. `unit` is the row's size."""

    recorded: Vector
    sold_out: Mask
    unit: Vector

    @cached_property
    def whole(self) -> bool:
        return bool((self.recorded % 1 == 0).all())

    @cached_property
    def signed(self) -> bool:
        """Demand that can be negative is not skewed by a floor at 0, so it needs no power."""
        return bool(self.recorded.min() < 0)

    @cached_property
    def size(self) -> float:
        """About how large the transformed values are, for the priors."""
        return 4 * centre_and_sd(self.recorded / self.unit)[1] if self.signed else 1.0

    @cached_property
    def fitted_rows(self) -> Indices | slice:
        if len(self.recorded) <= _MOST_ROWS:
            return slice(None)
        return np.sort(np.random.default_rng(0).choice(len(self.recorded), _MOST_ROWS, False))

    @cached_property
    def observed(self) -> tuple[Vector, Indices]:
        """The transformed values, and on which side of each the truth lies.

        Whole numbers are spread over the unit around them, so that they have a density. No demand
        at all is taken as a value that the floor at 0 has cut off.
        """
        side = np.where(self.sold_out, AT_LEAST, EXACT)
        nothing = (self.recorded == 0) & (not self.signed)
        side[nothing & ~self.sold_out] = AT_MOST
        jitter = np.where(side == EXACT, even_shares(np.arange(len(side)), 0.5) - 0.5, -0.5 * side)
        values = self.transformed(self.recorded + self.whole * jitter)
        # A shelf that was empty from the start says nothing at all.
        return np.where(nothing & self.sold_out, _NO_BOUND, values), side

    def transformed(self, demand: Matrix) -> Matrix:
        """`demand` has the rows along its last axis."""
        relative = demand / self.unit
        return relative if self.signed else np.maximum(relative, 0) ** _POWER

    def demand_of(self, values: Matrix) -> Matrix:
        """The inverse for the sold-out rows, kept to values that their demand can have had."""
        relative = values if self.signed else np.maximum(values, 0) ** (1 / _POWER)
        demand = self.unit[self.sold_out] * relative
        # An empty shelf does not show that demand can be 0.
        telling = self.recorded[~self.sold_out | (self.recorded != 0)]
        least = np.maximum(self.recorded[self.sold_out], telling.min() if len(telling) else 0.0)
        return np.maximum(np.round(demand) if self.whole else demand, least)


def typical_sizes(demand: Vector, series: Indices) -> Vector:
    """For each row, the geometric mean of its series' demand other than 0. No spike moves it."""
    some = demand != 0
    logs = np.log(np.abs(np.where(some, demand, 1.0)))
    return np.exp(np.bincount(series, logs) / np.maximum(np.bincount(series, some), 1))[series]


def centre_and_sd(values: Vector) -> tuple[float, float]:
    """A median and about a standard deviation, which is never 0."""
    low, centre, high = np.quantile(values, [0.05, 0.5, 0.95])
    return float(centre), float((high - low) / 3 or np.ptp(values) / 5 or abs(centre) / 5 or 1.0)


def root(values: Matrix) -> Matrix:
    """The square root, with the sign kept. On that scale demand is close to symmetric."""
    return np.sign(values) * np.sqrt(np.abs(values))


def square(roots: Matrix) -> Matrix:
    return roots * np.abs(roots)


def even_shares(counts: Vector, start: float | Vector, edge: float = _EDGE) -> Vector:
    """Numbers between 0 and 1 in place of random ones, for the `counts` 0, 1, 2 and so on.

    Steps of the golden ratio spread any stretch of them evenly, so that draws add little noise.
    """
    return np.clip((start + _GOLDEN * counts) % 1, edge, 1 - edge)
