"""Where shrinkage moves the best weights to, and for ``shrink="auto"`` how far."""

import numpy as np

from paastats._averaging.weights.reduction.reduced import ReducedProblem
from paastats._shared.arrays import Mask, Matrix, Vector

_SOUND = 0.05  # how much dearer than the best a candidate may be and keep its whole share
_RUINED = 0.25  # and where it has none left
_CLEARLY_RUINED = 0.1  # the same, beyond a standard error
_LARGEST_COST = 20  # times the median, at which a row counts toward the best cost

# For "auto". Both were set on the paper's three studies and on the restaurant's data.
_CHANCE_EXCESS = 2.0  # a cost may exceed the best one by this share over √rows by chance
_CHANCE_GAIN = 2.5  # each free weight may save this share of the cost over the rows by chance
_MOST_FREE_WEIGHTS = 4  # further candidates mostly repeat others, or end at a bound


def automatic(
    reduced: ReducedProblem, optimum: Vector, costs: Matrix, rows: float
) -> tuple[float, Vector]:
    """How far to move the `optimum`, and to which weights. `costs` are the candidates', by row.

    The target gives each candidate a weight in proportion to exp(-excess × √rows / 2), where the
    excess is the share by which it costs more than the best. So candidates that the rows cannot
    tell apart weigh alike, and one that is far worse gets nothing.

    The share is chance / (chance + gain). The gain is what the optimum saves on the target, and
    the chance what fitting so many weights to so few rows would save anyway.
    """
    means, usual = reduced.shares @ costs, _usual_cost(costs, reduced.shares)
    if not usual > 0:  # one candidate is never wrong
        return 0.0, optimum
    excess = (means - means.min()) / usual
    target = even_by_merit(reduced, np.exp(-excess * np.sqrt(rows) / _CHANCE_EXCESS), optimum)

    gain = max(reduced.value(target) - reduced.value(optimum), 0.0) / usual
    free_weights = np.clip(reduced.region.size.sum() - 1, 1, _MOST_FREE_WEIGHTS)
    chance = _CHANCE_GAIN * free_weights / rows
    return float(chance / (chance + gain)), target


def even_by_merit(reduced: ReducedProblem, merit: Vector, optimum: Vector) -> Vector:
    """The allowed weights nearest to even ones times `merit`; the `optimum` if none has any."""
    target = reduced.region.even() * merit
    return reduced.region.nearest(target[None] / target.sum())[0] if target.sum() > 0 else optimum


def merits(costs: Matrix, shares: Vector, guarded: Mask, rows: float | None = None) -> Vector:
    """From 0 to 1 for each column of `costs`, whose rows count by `shares`.

    Shrinkage aims at equal weights for the sound candidates, as one may be ruined. Only the
    `guarded` candidates can fall below 1. If the costs are worth so many independent `rows`, an
    excess counts only beyond its standard error.
    """
    means, usual = shares @ costs, _usual_cost(costs, shares)
    excess = means - means.min()
    limits = [_SOUND, _RUINED]
    if rows is not None:
        variance = shares @ (costs - costs[:, [means.argmin()]] - excess) ** 2
        excess, limits = excess - np.sqrt(variance / rows), [0, _CLEARLY_RUINED]
    merit = np.interp(excess / usual, limits, [1, 0]) if usual > 0 else excess <= 0
    return np.where(guarded, merit, 1.0)


def _usual_cost(costs: Matrix, shares: Vector) -> float:
    """The best candidate's. An outlier that all miss alike must not make their gaps look small."""
    best = costs[:, (shares @ costs).argmin()]
    paid = best[(best > 0) & (shares > 0)]
    return float(shares @ np.minimum(best, _LARGEST_COST * np.median(paid))) if len(paid) else 0.0
