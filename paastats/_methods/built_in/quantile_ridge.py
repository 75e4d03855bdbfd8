"""Linear quantile regression on many columns, each shrunk by how little the data says for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from scipy.special import ndtri

from paastats._methods import options
from paastats._methods.parts.anchors import Anchors
from paastats._methods.parts.quantiles import blocks, quantile_by_weight
from paastats._methods.parts.robust_scaling import (
    RobustScaler,
    row_weights,
    scaled_columns,
    unit_of,
)
from paastats._methods.protocol import Policy, Rows, Task
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.stored import (
    Sizes,
    expect,
    shape,
    stored,
)

_ROUNDS = 7
_LATER_ROUNDS = 4  # for a service level that continues from its neighbour
_CARRIED = 0.7  # the share of a change between two levels that is expected to go on
_FIRST_PENALTY = 200.0
_SMOOTHING = 0.3  # of the mean absolute error, within which the cost is rounded off
_CAUTION = 3.0  # times the penalty that independent rows would call for
_SHARED = 0.5  # how much the common penalty counts in each column's, in columns
_PRECISION = np.float32  # of the products over all rows, which take most of the time
_DRIFT = 0.1  # of `_slopes`, where several levels are fitted together
_FEW_COLUMNS = 20  # whose Gram matrix costs too little to be worth keeping


@stored("compressed_linear_rule")
@dataclass(frozen=True)
class ScaledLinearRule:
    """`slopes` has one entry for each scaled column, and then the intercept."""

    scaler: RobustScaler
    slopes: Annotated[Vector, shape("scaled")]

    def order(self, rows: Rows) -> Vector:
        orders, slopes = np.empty(len(rows)), self.slopes.astype(float)
        for block in blocks(*rows.x.shape):
            orders[block] = self.scaler(rows.x[block]) @ slopes
        return orders

    def _orders_of(self, rules: Sequence["ScaledLinearRule"], rows: Rows) -> Matrix:
        slopes = np.array([rule.slopes for rule in rules], dtype=float)
        orders = np.empty((len(rules), len(rows)))
        for block in blocks(*rows.x.shape):
            orders[:, block] = slopes @ self.scaler(rows.x[block]).T
        return orders

    def _check(self, sizes: Sizes) -> None:
        expect(sizes["scaled"] == sizes["inputs"] + 1, "does not fit its columns")


@dataclass(frozen=True)
class QuantileRidge(Policy):
    """Quantile regression on many columns, with ridge penalties that it learns."""

    oldest_weight: float = 1.0

    _reads_scaling: ClassVar[bool] = False

    def __post_init__(self) -> None:
        options.positive("oldest_weight", self.oldest_weight, most=1)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> ScaledLinearRule:
        (scaler, z), weights = scaled_columns(rows), row_weights(rows, self.oldest_weight)
        unit, slopes = unit_of(demand, weights), np.zeros(z.shape[1])
        if unit > 0 and len(slopes) > 1:
            y = (demand - quantile_by_weight(demand, weights, task.level)) / unit
            slopes = _slopes(z, y, weights, task.level, _ROUNDS, drift=0.0)
        # Rounding off the cost moves its least point, and the intercept moves it back.
        intercept = quantile_by_weight(demand - unit * _fitted(z, slopes), weights, task.level)
        slopes *= unit
        slopes[-1] += intercept
        return ScaledLinearRule(scaler, slopes)

    def _fit_levels(
        self, rows: Rows, demand: Vector, tasks: Sequence[Task]
    ) -> list[ScaledLinearRule]:
        """From the middle anchor outward, each fits what its neighbour has left.

        So the penalty draws its slopes toward the neighbour's, and not toward 0.
        """
        (scaler, z), weights = scaled_columns(rows), row_weights(rows, self.oldest_weight)
        unit, anchors = unit_of(demand, weights), Anchors.of(tasks)
        middle, drift = len(anchors.levels) // 2, _DRIFT if z.shape[1] > _FEW_COLUMNS else 0.0
        slopes = np.zeros((len(anchors.levels), z.shape[1]))
        outward = sorted(range(len(slopes)), key=lambda at: abs(at - middle))
        for at in outward if unit > 0 and z.shape[1] > 1 else ():
            level, way = anchors.levels[at], np.sign(at - middle)
            start = slopes[at - way]
            if abs(at - middle) > 1:  # the change from the level before that will partly go on
                steps = np.diff(ndtri(anchors.levels[[at - 2 * way, at - way, at]]))
                further = _CARRIED * min(steps[1] / steps[0], 2)
                start = start + further * (start - slopes[at - 2 * way])
            left = demand / unit - _fitted(z, start)
            left -= quantile_by_weight(left, weights, level)
            rounds = _ROUNDS if at == middle else _LATER_ROUNDS
            slopes[at] = start + _slopes(z, left, weights, level, rounds, drift)
        every = unit * (anchors.shares @ slopes)
        every[:, -1] += anchors.intercepts(demand, unit * _fitted(z, slopes), weights)
        # A chain has millions of these rules. Fewer digits do, unless demand is far from 0.
        if 1e-30 < unit < 1e30 and np.abs(every).max() < 100 * unit:
            every = every.astype(_PRECISION)
        return [ScaledLinearRule(scaler, own) for own in every]

    def _seconds(self, rows: int, columns: int) -> float:
        return _ROUNDS * (1e-4 + rows * columns * (3e-9 + 5e-11 * columns) + 2e-10 * columns**3)


def _fitted(z: Matrix, slopes: Matrix) -> Matrix:
    """For one set of slopes in units of `unit_of`, or for a row of them at each level."""
    return (z @ slopes.T.astype(_PRECISION)).T.astype(float)


def _slopes(
    z: Matrix, y: Vector, weights: Vector, level: float, rounds: int, drift: float
) -> Vector:
    """By reweighted least squares (Hunter and Lange's MM algorithm for quantile regression).

    Between rounds, MacKay's evidence rule sets the penalties: the number of coefficients that the
    data determines, over their sum of squares.

    Each round solves for a step from the slopes so far. So its Gram matrix need not be exact: it
    may be rounded, or be that of an earlier round, and the rounds still head for the same slopes.
    It is kept until the share `drift` of all weight has moved to other rows.
    """
    # NumPy has no solver for a Cholesky factor, and its general inverse takes twice as long.
    from scipy.linalg.blas import dtrsm
    from scipy.linalg.lapack import dpotrf, dpotrs

    columns = z.shape[1]
    # NumPy is slow along short rows.
    z = z.astype(_PRECISION, order="C" if columns > _FEW_COLUMNS else "F", copy=False)
    slopes, penalty = np.zeros(columns), np.full(columns, _FIRST_PENALTY)
    penalty[-1] = 1e-6
    tilt, rounding = (2 * level - 1) * weights, 100 * float(np.finfo(_PRECISION).eps)
    shares_in_gram, identity = np.zeros(len(y)), np.eye(columns, order="F")
    for done in range(rounds):
        errors = y - _fitted(z, slopes) if done else y
        sizes = np.abs(errors)
        smallest = _SMOOTHING * (weights @ np.minimum(sizes, 10)) / len(y) + 1e-4
        curvature = weights / np.maximum(sizes, smallest)
        total = curvature.sum()
        shares = curvature / total
        if np.abs(shares - shares_in_gram).sum() >= 2 * drift:
            mean_gram, shares_in_gram = _gram(z, shares), shares

        system = total * mean_gram
        diagonal = system.reshape(-1)[:: columns + 1]
        # Collinear columns need a penalty that is larger than the rounding of their products.
        damping = np.maximum(penalty, rounding * diagonal)
        diagonal += damping
        factor, failed = dpotrf(system.T, lower=True, clean=False, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("its columns' products are not positive definite")
        descent = (curvature * errors + tilt).astype(_PRECISION) @ z - penalty * slopes
        slopes += dpotrs(factor, descent, lower=True)[0]

        if 0 < done < rounds - 1:
            root = dtrsm(1.0, factor, identity, side=1, lower=True, trans_a=True)  # of the inverse
            variances = np.einsum("ij,ij->i", root, root)
            determined = np.maximum(1 - damping * variances, 0)[:-1]
            squares = slopes[:-1] ** 2 / _CAUTION
            common = min(max(determined.sum() / (squares.sum() + 1e-12), 1), 1e4)
            penalty[:-1] = (determined + _SHARED) / (squares + _SHARED / common)
    return slopes


def _gram(z: Matrix, weights: Vector) -> Matrix:
    """zᵀ diag(weights) z. Blocks stay in the cache, and are added up in double precision."""
    gram, root = np.zeros((z.shape[1],) * 2), np.sqrt(weights).astype(z.dtype)[:, None]
    for block in blocks(*z.shape):
        weighted = z[block] * root[block]
        gram += weighted.T @ weighted
    return gram
