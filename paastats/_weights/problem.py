"""What the weights are asked to do."""

from dataclasses import dataclass

from paastats._arrays import Mask, Matrix, Vector
from paastats._weights.losses import Loss
from paastats._weights.risk import Risk


@dataclass(frozen=True)
class GroupBound:
    """Limits on the total weight of the candidates in `members`. Groups do not overlap."""

    name: str
    members: Mask
    lower: float
    upper: float


@dataclass(frozen=True)
class Problem:
    """Find weights for the columns of `orders` (n × m) that sum to 1 and keep within `bounds`.

    `row_weights` makes some rows count more. `shrink` moves the optimum that share of the way to
    the most even weights allowed. `basis` (n × p, no intercept) lets the weights vary by row.
    `select` is the most candidates that may get weight; duplicates count as one.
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
