"""Support vector regression on the newsvendor cost.

scikit-learn's SVR has only a symmetric loss, so this one is written out: a pivoted Cholesky factor
of the kernel matrix, and then Mehrotra's predictor-corrector interior-point method.
"""

import warnings
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from paastats._methods import options
from paastats._methods.parts.kernels import squared_distances
from paastats._methods.parts.quantiles import blocks, sample_quantile
from paastats._methods.protocol import Policy, Rows, Scaling, Task
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import (
    shape,
    stored,
)

_KERNEL_ERROR = 1e-10
_GAP = 1e-9


@stored("support_rule")
@dataclass(frozen=True)
class SupportRule:
    """``intercept + Σ weights · exp(-gamma · ‖z - landmark‖²)``"""

    scaling: Scaling
    landmarks: Annotated[Matrix, shape("points", "inputs")]
    weights: Annotated[Vector, shape("points")]
    intercept: float
    gamma: float
    kernel_error: float

    @property
    def estimates(self) -> dict[str, float]:
        return {"gamma": self.gamma, "rank": len(self.weights), "kernel error": self.kernel_error}

    def order(self, rows: Rows) -> Vector:
        z, orders = self.scaling(rows.x), np.empty(len(rows))
        for block in blocks(len(z), len(self.weights)):
            kernel = np.exp(-self.gamma * squared_distances(z[block], self.landmarks))
            orders[block] = self.intercept + kernel @ self.weights
        return orders


@dataclass(frozen=True)
class Svm(Policy):
    """Support vector regression with a Gaussian kernel, trained on the newsvendor cost.

    It minimises ``‖f‖² / 2 + C · Σ pinball(y - f - intercept)`` on standardised columns and demand.
    """

    C: float = 1.0
    gamma: float | None = None
    max_rank: int = 500

    _most_pooled_rows: ClassVar[float] = 20_000  # the factor holds max_rank numbers a row

    def __post_init__(self) -> None:
        options.positive("C", self.C)
        if self.gamma is not None:
            options.positive("gamma", self.gamma)
        options.whole("max_rank", self.max_rank)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> SupportRule:
        from scipy.linalg import solve_triangular

        z = np.ascontiguousarray(task.scaling(rows.x))
        gamma = float(self.gamma or 1 / max(z.shape[1], 1))
        factor, pivots, error = _factor(z, gamma, self.max_rank, task.seed)
        slopes, unit = np.zeros(len(pivots)), demand.std()
        if np.ptp(demand) > 0:
            slopes = unit * _minimise(factor, (demand - demand.mean()) / unit, self.C, task.level)
        # The best intercept is a quantile, and may be an interval: take its lower end as ever.
        intercept = sample_quantile(demand - slopes @ factor, task.level)
        weights = solve_triangular(factor[:, pivots], slopes, check_finite=False)
        return SupportRule(task.scaling, z[pivots], weights, intercept, gamma, error)

    def _rank(self, rows: int, columns: int) -> int:
        """With few columns, a smooth kernel has a low rank."""
        reach = 30 * max(self.gamma or 1, 1) ** 0.5
        return int(min(rows, self.max_rank, reach ** min(max(columns - 1, 1), 3)))

    def _seconds(self, rows: int, columns: int) -> float:
        rank = self._rank(rows, columns)
        return 2.5e-3 + 3e-5 * rank + rows * (3e-6 + 4e-8 * rank + 6e-10 * rank**2)

    def _bytes(self, rows: int, columns: int) -> float:
        return 8.0 * rows * (2 * self._rank(rows, columns) + 2 * columns + 30)


def _factor(z: Matrix, gamma: float, most: int, seed: int) -> tuple[Matrix, Indices, float]:
    """Pivoted Cholesky: F with FᵀF near the kernel matrix, the pivots, and the largest error."""
    n, random = len(z), np.random.default_rng(seed)
    factor, left, pivots = np.empty((min(most, n), n)), np.ones(n), []
    for rank in range(len(factor)):
        # Pivots are drawn in proportion to the error. Always taking the worst row would spend a
        # limited rank on outliers; taking rows far below the worst would be unstable.
        running = np.cumsum(left * (left > 0.01 * left.max()))
        pivot = int(np.searchsorted(running, random.random() * running[-1], "right"))
        column = np.exp(-gamma * squared_distances(z[pivot : pivot + 1], z)[0])
        factor[rank] = (column - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(left[pivot])
        left -= factor[rank] ** 2
        pivots.append(pivot)
        if left.max() < _KERNEL_ERROR:
            break
    return factor[: len(pivots)], np.array(pivots), max(float(left.max()), 0.0)


def _minimise(factor: Matrix, y: Vector, penalty: float, level: float) -> Vector:
    """The w of least ``‖w‖² / 2C + Σ pinball(y - w @ factor - b)``, by Mehrotra's method.

    The residual is ``parts[0] - parts[1]``, both positive. Its multiplier lies between τ - 1 and
    τ, and `room` holds the distances to these two bounds.
    """
    from scipy.linalg import cho_solve

    n, sign = len(y), np.array([[1.0], [-1.0]])
    a = np.vstack([factor, np.ones(n)])
    ridge = np.append(np.full(len(factor), 1 / penalty), 0.0)
    w, parts, room = np.zeros(len(a)), np.maximum(sign * y, 0) + 0.5, np.full((2, n), 0.5)
    for _ in range(100):
        gap = np.vdot(parts, room)
        stationary = a @ (level - room[0]) - ridge * w
        if gap < _GAP * n * min(level, 1 - level) and np.abs(stationary).max() < 1e-6 * n:
            break
        residual = y - w @ a
        weight = 1 / (parts / room).sum(axis=0)
        scaled = a * np.sqrt(weight)
        normal = scaled @ scaled.T
        normal.flat[:: len(a) + 1] = normal.diagonal() * (1 + 1e-14) + ridge
        lower = np.linalg.cholesky(normal), True
        goal = np.zeros((2, n))
        for correcting in (False, True):
            pull = residual - goal[0] / room[0] + goal[1] / room[1]
            step = cho_solve(lower, stationary + a @ (weight * pull), check_finite=False)
            room_step = -sign * (weight * (pull - step @ a))
            parts_step = (goal - parts * room_step) / room - parts
            length = 1 / max(-(room_step / room).min(), -(parts_step / parts).min(), 1.0)
            if not correcting:
                hoped = np.vdot(parts + length * parts_step, room + length * room_step)
                goal = (hoped / gap) ** 3 * gap / (2 * n) - parts_step * room_step
        w += 0.995 * length * step
        parts += 0.995 * length * parts_step
        room += 0.995 * length * room_step
    else:
        warnings.warn("the support vector machine did not converge. Lower C", stacklevel=1)
    return w[:-1]
