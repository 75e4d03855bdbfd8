"""What the weights are asked to do."""

from dataclasses import dataclass

from paastats._averaging.weights.region import GroupBound
from paastats._averaging.weights.solution import Solution
from paastats._averaging.weights.statement.losses import Loss
from paastats._averaging.weights.statement.risk import Risk
from paastats._shared.arrays import Mask, Matrix, Vector


@dataclass(frozen=True)
class Problem:
    """Find weights for the columns of `orders` (n × m) that sum to 1 and keep within `bounds`.

    `row_weights` makes some rows count more. `shrink` moves the optimum that share of the way to
    the most even weights allowed. `basis` (n × p, no intercept) lets the weights vary by row.
    `select` is the most candidates that may get weight; duplicates count as one. The
    candidates that are `guarded` lose their share of the even weights if they cost far too much.
    With `overlap`, the number of rows that share an error, they lose it sooner if that is clear.
    With `auto_shrink` and no `prior`, the costs decide the share and where it leads.

    `prior` is a solution for the same candidates and options on other rows, such as those of all
    series. `shrink` then moves toward it, and at 1 nothing is solved. If `select` is given too,
    only the prior's subset gets weight, since a blend of two subsets would be too large.
    """

    orders: Matrix
    demand: Vector
    loss: Loss
    bounds: tuple[float, float]
    row_weights: Vector | None = None
    shrink: float = 0.0
    risk: Risk | None = None
    groups: tuple[GroupBound, ...] = ()
    basis: Matrix | None = None
    select: int | None = None
    prior: Solution | None = None
    guarded: Mask | None = None
    overlap: int | None = None
    auto_shrink: bool = False
