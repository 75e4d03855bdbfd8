"""What the held-out rows say about the costs, the weights and the gain from averaging."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paastats._averaging.inference.paired import without_rounding
from paastats._averaging.inference.resample import Blocks, autocorrelation
from paastats._averaging.weights import Problem, Solution, replicates, resolve
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.parallel import one_thread

_CROSS_FITTING_FOLDS = 10
_COST_REPLICATES = 2000
_BATCH_CELLS = 4e6  # replicates × rows held at once
_TOTAL_CELLS = 2e7  # replicates × rows, beyond which there are fewer replicates
_FEWEST_REPLICATES = 100
_SHARED_NOISE = 1.1  # set by simulation, with a sample quantile beside a normal model


@dataclass(frozen=True)
class Inference:
    """Everything is seeded, and computed when first asked for.

    `serial` says that the rows are a time series, which is resampled in blocks, and
    `interleaved` that each was held out while its neighbours trained. `parameters` is the most
    columns that a candidate has. `floor` is the least order, zero or minus infinity. Rows
    within `gap` of each other share demand, or demand that was unknown to both orders.
    """

    problem: Problem
    solution: Solution
    seed: int
    serial: bool
    interleaved: bool
    parameters: int
    floor: float
    gap: int = 0

    @cached_property
    def costs(self) -> Matrix:
        """The cost of each candidate's held-out order in each row."""
        return self.problem.loss(self.problem.orders, self.problem.demand)

    @property
    def best(self) -> int:
        return self._cheapest(self.costs.mean(axis=0))

    def _cheapest(self, costs: Vector) -> int:
        """Equal costs are common with whole numbers: settle them by the orders, not the place."""
        tied = np.flatnonzero(costs <= costs.min() + 1e-12 * abs(costs.min()))
        if len(tied) == 1:
            return int(tied[0])
        return int(
            tied[(np.linspace(1, 2, len(self.costs)) @ self.problem.orders[:, tied]).argmin()]
        )

    def orders_of(self, solution: Solution) -> Vector:
        weights, orders = solution.at(self.problem.basis), self.problem.orders
        average = orders @ weights[0] if len(weights) == 1 else (orders * weights).sum(axis=1)
        return np.maximum(average, self.floor)

    def costs_of(self, solution: Solution) -> Vector:
        return self.problem.loss(self.orders_of(solution), self.problem.demand)

    @cached_property
    def cross_fitted(self) -> Vector:
        """Each row's cost under weights that were fitted without its tenth of the rows."""
        rows = len(self.costs)
        folds = min(_CROSS_FITTING_FOLDS, rows)
        fold = np.arange(rows) * folds // rows
        if not self.serial:
            fold = self._random(0).permutation(fold)
        outside = fold != np.arange(folds)[:, None]
        with one_thread():
            solutions = resolve(self.problem, outside.astype(float), self.solution)
        costs = np.empty(rows)
        for mask, solution in zip(outside, solutions, strict=True):
            costs[~mask] = self.costs_of(solution)[~mask]
        return costs

    @property
    def gain(self) -> float:
        """The best candidate's cost less the cross-fitted cost of the average."""
        best = self.costs[:, self.best]
        return float(without_rounding(best - self.cross_fitted, best).mean())

    @cached_property
    def blocks(self) -> Blocks:
        if not self.serial:
            return Blocks(len(self.costs), 1)
        short = self.problem.demand > self.orders_of(self.solution)
        return Blocks.suited_to(np.column_stack([self.costs, short]), self.gap)

    def cost_intervals(self, alpha: float) -> Matrix:
        """Bootstrap-t intervals, a row for each candidate and a last for the average."""
        costs, rows = np.column_stack([self.costs, self.cross_fitted]), len(self.costs)
        mean, (error, pivots) = costs.mean(axis=0), self._cost_pivots
        error = np.maximum(error, self._least_error(costs, self._persistence))
        # With few blocks or tied costs the pivots can be degenerate, so Student's t limits them.
        student = self.blocks.student(alpha)
        below, above = np.quantile(pivots, [1 - alpha / 2, alpha / 2], axis=0) * [[1], [-1]]
        lower = mean - np.clip(below, student, 3 * student) * error
        upper = mean + np.clip(above, student, 3 * student) * error
        if self.interleaved:
            # Neighbours in the training rows give away part of a row's error. For a fitted level,
            # that understates the cost by (long-run variance / variance - 1) / rows of itself.
            upper += abs(mean) * 2 * self._persistence / (1 - self._persistence) / rows
        least = 0.0 if costs.min() >= 0 else -np.inf  # a user's loss may be negative
        return np.column_stack([np.maximum(lower, least), upper])

    def weight_intervals(self, alpha: float) -> Matrix:
        """Percentile intervals, a row for each candidate."""
        tail, weights = self.blocks.tail(alpha), self.solution.weights
        lower, upper = np.quantile(self._resampled[0], [tail, 1 - tail], axis=0, method="weibull")
        return np.column_stack([np.minimum(lower, weights), np.maximum(upper, weights)])

    def gain_interval(self, alpha: float) -> Vector:
        """Around the in-sample gain, less the amount by which resamples overstate their own."""
        best, excess = self.costs[:, self.best], self._resampled[1]
        gains = best - self.costs_of(self.solution)
        error = max(
            excess.std() * self.blocks.inflation,
            float(self._least_error(gains, self._persistence[-1])),
        )
        # Resampling held-out rows misses the noise that all of them share through the fits. It is
        # of the order of cost × √parameters / rows, and is most of the error between near twins.
        shared = _SHARED_NOISE * abs(best.mean()) * np.sqrt(self.parameters) / len(best)
        half = self.blocks.student(alpha) * np.hypot(error, shared)
        centre = gains.mean() - excess.mean()
        return np.array([min(centre - half, self.gain), max(centre + half, self.gain)])

    @property
    def replicates(self) -> int:
        return self._affordable(replicates(self.problem))

    @cached_property
    def _cost_pivots(self) -> tuple[Vector, Matrix]:
        costs = np.column_stack([self.costs, self.cross_fitted])
        mean, count = costs.mean(axis=0), self.blocks.count
        means = self.blocks.means(costs - mean)
        error = np.sqrt((means**2).mean(axis=0) / (count - 1))
        with one_thread():
            draws = self._draws(1, self._affordable(_COST_REPLICATES))
            pivots = [self.blocks.studentised(starts, means, error)[1] for starts in draws]
        return error, np.vstack(pivots)

    @cached_property
    def _resampled(self) -> tuple[Matrix, Vector]:
        """Each resample's weights, and its gain on itself less that gain on the original rows."""
        weights, excess = [], []
        with one_thread():
            for starts in self._draws(2, self.replicates):
                copies = self.blocks.copies(starts)
                solutions = resolve(self.problem, copies, self.solution)
                for times, solution in zip(copies, solutions, strict=True):
                    share = times / times.sum()
                    gains = self.costs[:, self._cheapest(share @ self.costs)] - self.costs_of(
                        solution
                    )
                    weights.append(solution.weights)
                    excess.append(share @ gains - gains.mean())
        return np.array(weights), np.array(excess)

    @cached_property
    def _persistence(self) -> Vector:
        """The autocorrelation of each candidate's errors and, last, of the average's."""
        orders = np.column_stack([self.problem.orders, self.orders_of(self.solution)])
        if not self.serial:
            return np.zeros(orders.shape[1])
        rho = autocorrelation(self.problem.demand[:, None] - orders)
        return np.clip(rho + (1 + 3 * rho) / len(orders), 0, 0.95)  # Kendall's bias correction

    @staticmethod
    def _least_error(costs: Matrix, persistence: Vector) -> Vector:
        """The standard error of mean costs if they persist as the squares of AR(1) errors do.

        A short series shows the persistence of its errors far better than that of its costs.
        """
        ratio = (1 + persistence**2) / (1 - persistence**2)
        return np.sqrt(costs.var(axis=0, ddof=1) * ratio / len(costs))

    def _affordable(self, wanted: int) -> int:
        return min(wanted, max(_FEWEST_REPLICATES, int(_TOTAL_CELLS / len(self.costs))))

    def _draws(self, stream: int, total: int) -> Iterator[Matrix]:
        random, size = self._random(stream), max(1, int(_BATCH_CELLS / len(self.costs)))
        for done in range(0, total, size):
            yield self.blocks.draw(random, min(size, total - done))

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])
