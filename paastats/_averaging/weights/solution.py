"""The fitted weights, constant or as a function of covariates."""

from dataclasses import dataclass

import numpy as np

from paastats._averaging.weights.region import Region
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.stored import stored


@stored("weight_rule")
@dataclass(frozen=True)
class WeightRule:
    """Weights `at_center + (basis − center) @ slopes`, which hold on the training rows.

    Elsewhere each covariate stops at the ends `least` and `most` of its training range, and
    weights that would still leave `region` become the nearest ones inside. `strength` is the
    share of the fitted variation that cross-validation kept; `slopes` already include it.
    """

    at_center: Vector
    slopes: Matrix
    center: Vector
    least: Vector
    most: Vector
    region: Region
    strength: float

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

    weights: Vector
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
