"""The fitted weights, constant or as a function of covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from paastats._averaging.weights.region import Region
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stacks import Stack
from paastats._shared.stored import (
    Sizes,
    expect,
    finite,
    shape,
    stored,
    within,
)


@stored("weight_rule")
@dataclass(frozen=True)
class WeightRule:
    """Weights `at_center + (basis − center) @ slopes`, which hold on the training rows.

    Elsewhere each covariate stops at the ends `least` and `most` of its training range, and
    weights that would still leave `region` become the nearest ones inside. `strength` is the
    share of the fitted variation that cross-validation kept; `slopes` already include it.
    """

    at_center: Annotated[Vector, shape("candidates"), finite]
    slopes: Annotated[Matrix, shape("covariates", "candidates"), finite]
    center: Annotated[Vector, shape("covariates"), finite]
    least: Annotated[Vector, shape("covariates"), finite]
    most: Annotated[Vector, shape("covariates"), finite]
    region: Region
    strength: Annotated[float, within(0, 1)]

    def at(self, basis: Matrix) -> Matrix:
        """One row of weights for each row of `basis`; NaN where that has a NaN."""
        moved = np.clip(basis, self.least, self.most) - self.center
        known = ~np.isnan(moved).any(axis=1)
        weights = np.full((len(moved), len(self.at_center)), np.nan)
        weights[known] = self.region.nearest(self.at_center + moved[known] @ self.slopes)
        return weights


@stored("weights_solution")
@dataclass(frozen=True)
class Solution:
    """`weights` sum to 1; with a `rule` they are its mean over the training rows.

    `objective` is the criterion at the weights. `exact` is False if, before shrinking, they were
    only the best that a search found. `notes` are sentences for the summary.
    """

    weights: Annotated[Vector, shape("candidates"), finite]
    objective: float
    exact: bool = True
    notes: tuple[str, ...] = ()
    rule: WeightRule | None = None

    def at(self, basis: Matrix | None = None) -> Matrix:
        """Weights by row (n × m), or one row (1 × m) if they are constant."""
        if self.rule is None:
            return self.weights[None, :]
        if basis is None:
            raise ValueError("these weights depend on covariates, so they need rows of data")
        return self.rule.at(basis)

    def _check(self, sizes: Sizes) -> None:
        tolerance = 1e-5 * max(np.abs(self.weights).sum(), 1)
        expect(abs(self.weights.sum() - 1) <= tolerance, "does not sum to 1")


@stored("solutions")
@dataclass(frozen=True, eq=False)
class Solutions:
    """The `stack` has one for each of the rising `series`."""

    series: Annotated[Indices, shape("weighted series")]
    stack: Stack[Solution]

    @classmethod
    def of(cls, solutions: Mapping[int, Solution]) -> "Solutions":
        series = sorted(solutions)
        return cls(np.array(series, dtype=np.int64), Stack.of([solutions[one] for one in series]))

    def of_series(self, wanted: Indices) -> dict[int, Solution]:
        """For those of some rising series that have their own."""
        places = np.flatnonzero(np.isin(self.series, wanted))
        return dict(zip(self.series[places].tolist(), self.stack.take(places), strict=True))

    def get(self, series: int) -> Solution | None:
        place = self.series.searchsorted([series])
        return self.stack.take(place)[0] if series in self.series[place[0] :][:1] else None

    def _check(self, sizes: Sizes) -> None:
        is_rising = (np.diff(self.series) > 0).all()
        expect(is_rising and len(self.series) == len(self.stack), "do not have a series each")
