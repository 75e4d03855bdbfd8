"""Measures of how bad the costly days are."""

from dataclasses import dataclass
from numbers import Real
from typing import Annotated

import numpy as np

from paastats._shared.arrays import Vector
from paastats._shared.stored import (
    one_of,
    stored,
)

SHARE_SLACK = 1e-10  # 95 of 100 equal shares reach 0.95, whatever rounding does to their sum


@stored("risk")
@dataclass(frozen=True)
class Risk:
    """The criterion (1 − weight)·mean cost + weight·measure of the costs.

    Made by `cvar`, `variance` and `value_at_risk`, whose names are the values of `kind`.
    """

    kind: Annotated[str, one_of("cvar", "variance", "value_at_risk")]
    weight: float
    level: float = 0.5

    def __post_init__(self) -> None:
        if not (isinstance(self.weight, Real) and 0 <= self.weight <= 1):
            raise ValueError(f"{self.kind}: weight must be from 0 to 1, got {self.weight!r}")
        if not (isinstance(self.level, Real) and 0 < self.level < 1):
            raise ValueError(
                f"{self.kind}: level must be between 0 and 1, such as 0.95; got {self.level!r}"
            )
        object.__setattr__(self, "weight", float(self.weight))
        object.__setattr__(self, "level", float(self.level))

    def __repr__(self) -> str:
        level = "" if self.kind == "variance" else f"{self.level:g}, "
        return f"{self.kind}({level}weight={self.weight:g})"

    @property
    def label(self) -> str:
        """The measure's name, such as "CVaR 95%"."""
        if self.kind == "variance":
            return "Variance"
        return f"{'CVaR' if self.kind == 'cvar' else 'VaR'} {100 * self.level:g}%"

    def measure(self, costs: Vector, row_weights: Vector | None = None) -> float:
        """The risk of these costs, each counted in proportion to its row's weight."""
        costs = np.asarray(costs, dtype=float)
        shares = np.ones(len(costs)) if row_weights is None else np.asarray(row_weights, float)
        if not len(costs) or np.isnan(costs).any():
            return np.nan
        shares = shares / shares.sum()
        if self.kind == "variance":
            return float(shares @ (costs - shares @ costs) ** 2)
        if self.kind == "cvar":
            return float(quantile_band(costs, shares, self.level, 1.0) @ costs)
        order = np.argsort(costs)
        reached = np.cumsum(shares[order]) >= self.level * (1 - SHARE_SLACK)
        return float(costs[order[np.argmax(reached)]])


def criterion(costs: Vector, shares: Vector, risk: Risk | None) -> float:
    """What the weights minimise: the mean of the rows' costs, blended with their risk."""
    mean = float(shares @ costs)
    if risk is None:
        return mean
    return (1 - risk.weight) * mean + risk.weight * risk.measure(costs, shares)


def quantile_band(costs: Vector, shares: Vector, low: float, high: float) -> Vector:
    """Each row's part in the mean of the cost's quantiles from level `low` to `high`."""
    order = np.argsort(costs)
    reached = np.minimum(np.maximum(np.cumsum(shares[order]), low), high)
    reached[1:] -= reached[:-1].copy()
    reached[0] -= low
    parts = np.empty(len(costs))
    parts[order] = reached / (high - low)
    return parts


def cvar(level: float, weight: float = 0.5) -> Risk:
    """Guard against the mean cost of the worst rows, for ``risk=``.

    The weights minimise (1 − `weight`)·mean + `weight`·CVaR of the held-out costs, exactly.

    Parameters
    ----------
    level : float
        Between 0 and 1. At 0.95, CVaR is the mean of the costliest 5% of the rows.
    weight : float, default 0.5
        From 0 (only the mean counts) to 1 (only the risk counts).

    Returns
    -------
    Risk
        With ``weight``, ``label`` and ``measure(costs)``.

    See Also
    --------
    variance, value_at_risk
    """
    return Risk("cvar", weight, level)


def variance(weight: float) -> Risk:
    """Guard against the variance of the cost, for ``risk=``.

    The weights minimise (1 − `weight`)·mean + `weight`·variance of the held-out costs.

    Parameters
    ----------
    weight : float
        From 0 to 1. Variance is in squared units of cost, so the same `weight` guards more
        strongly when costs are larger numbers.

    Returns
    -------
    Risk
        With ``weight``, ``label`` and ``measure(costs)``, which divides by the number of rows.

    Notes
    -----
    The criterion is not convex. The summary says when the weights are only a local optimum.

    See Also
    --------
    cvar, value_at_risk
    """
    return Risk("variance", weight)


def value_at_risk(level: float, weight: float = 0.5) -> Risk:
    """Guard against a high quantile of the cost, for ``risk=``.

    The weights minimise (1 − `weight`)·mean + `weight`·VaR of the held-out costs.

    Parameters
    ----------
    level : float
        Between 0 and 1. At 0.95, VaR is the smallest cost that 95% of the rows do not exceed.
    weight : float, default 0.5
        From 0 (only the mean counts) to 1 (only the risk counts).

    Returns
    -------
    Risk
        With ``weight``, ``label`` and ``measure(costs)``.

    Notes
    -----
    The criterion is not convex. Small cases are solved exactly as a mixed-integer program, and
    the summary says when the weights are only a local optimum.

    See Also
    --------
    cvar, variance
    """
    return Risk("value_at_risk", weight, level)
