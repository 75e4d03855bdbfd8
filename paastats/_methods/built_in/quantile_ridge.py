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
    centre_and_unit,
    row_weights,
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


@stored("compressed_linear_rule")
@dataclass(frozen=True)
class ScaledLinearRule:
    """`slopes` has one entry for each scaled column, and then the intercept."""

    scaler: RobustScaler
    slopes: Annotated[Vector, shape("scaled")]

    def order(self, rows: Rows) -> Vector:
        orders = np.empty(len(rows))
        for block in blocks(*rows.x.shape):
            orders[block] = self.scaler(rows.x[block]) @ self.slopes
        return orders

    def _orders_of(self, rules: Sequence["ScaledLinearRule"], rows: Rows) -> Matrix:
        slopes = np.array([rule.slopes for rule in rules])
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
        scaler, weights = RobustScaler.learn(rows.x), row_weights(rows, self.oldest_weight)
        z = scaler(rows.x).astype(float)
        centre, unit = centre_and_unit(demand, weights, task.level)
        slopes = np.zeros(z.shape[1])
        if unit > 0 and len(slopes) > 1:
            slopes = unit * _slopes(z, (demand - centre) / unit, weights, task.level)
        # Rounding off the cost moves its least point, and the intercept moves it back.
        slopes[-1] += quantile_by_weight(demand - z @ slopes, weights, task.level)
        return ScaledLinearRule(scaler, slopes)

    def _fit_levels(
        self, rows: Rows, demand: Vector, tasks: Sequence[Task]
    ) -> list[ScaledLinearRule]:
        """From the middle anchor outward, each fits what its neighbour has left.

        So the penalty draws its slopes toward the neighbour's, and not toward 0.
        """
        scaler, weights = RobustScaler.learn(rows.x), row_weights(rows, self.oldest_weight)
        z, anchors = scaler(rows.x).astype(float), Anchors.of(tasks)
        unit, middle = centre_and_unit(demand, weights, 0.5)[1], len(anchors.levels) // 2
        slopes = np.zeros((len(anchors.levels), z.shape[1]))
        outward = sorted(range(len(slopes)), key=lambda at: abs(at - middle))
        for at in outward if unit > 0 and z.shape[1] > 1 else ():
            level, way = anchors.levels[at], np.sign(at - middle)
            start = slopes[at - way]
            if abs(at - middle) > 1:  # the change from the level before that will partly go on
                steps = np.diff(ndtri(anchors.levels[[at - 2 * way, at - way, at]]))
                further = _CARRIED * min(steps[1] / steps[0], 2)
                start = start + further * (start - slopes[at - 2 * way])
            left = demand - z @ start
            left -= quantile_by_weight(left, weights, level)
            rounds = _ROUNDS if at == middle else _LATER_ROUNDS
            slopes[at] = start + unit * _slopes(z, left / unit, weights, level, rounds)
        every = anchors.shares @ slopes
        every[:, -1] += anchors.intercepts(demand, slopes @ z.T, weights)
        return [ScaledLinearRule(scaler, own) for own in every]

    def _seconds(self, rows: int, columns: int) -> float:
        return _ROUNDS * (1e-4 + rows * columns * (3e-9 + 5e-11 * columns) + 2e-10 * columns**3)


def _slopes(z: Matrix, y: Vector, weights: Vector, level: float, rounds: int = _ROUNDS) -> Vector:
    """By reweighted least squares (Hunter and Lange's MM algorithm for quantile regression).

    Between rounds, MacKay's evidence rule sets the penalties: the number of coefficients that the
    data determines, over their sum of squares.
    """
    slopes, penalty = np.zeros(z.shape[1]), np.full(z.shape[1], _FIRST_PENALTY)
    penalty[-1] = 1e-6
    tilt = (2 * level - 1) * (weights @ z)
    for done in range(rounds):
        errors = np.abs(y - z @ slopes)
        smallest = _SMOOTHING * np.mean(weights * np.minimum(errors, 10)) + 1e-4
        root = np.sqrt(weights / np.maximum(errors, smallest))
        weighted = z * root[:, None]
        inverse = np.linalg.inv(weighted.T @ weighted + np.diag(penalty))
        slopes = inverse @ ((root * y) @ weighted + tilt)
        if done:
            determined = np.maximum(1 - penalty * np.diag(inverse), 0)[:-1]
            squares = slopes[:-1] ** 2 / _CAUTION
            common = np.clip(determined.sum() / (squares.sum() + 1e-12), 1, 1e4)
            penalty[:-1] = (determined + _SHARED) / (squares + _SHARED / common)
    return slopes
