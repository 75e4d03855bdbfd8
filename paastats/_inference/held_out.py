"""What the held-out rows say about the costs, the weights and the gain from averaging."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from paastats._arrays import Matrix, Vector
from paastats._inference.resample import Blocks
from paastats._parallel import one_thread
from paastats._weights import Problem, Solution, replicates, resolve

_CROSS_FITTING_FOLDS = 10
_COST_REPLICATES = 2000
_BATCH_CELLS = 4e6  # replicates × rows held at once
_TOTAL_CELLS = 2e7  # replicates × rows, beyond which there are fewer replicates
_FEWEST_REPLICATES = 100


@dataclass(frozen=True)
class Inference:
    """Everything is seeded, and computed when first asked for.

    `serial` says that the rows are a time series, which is resampled in blocks. `floor` is the
    least order, zero or minus infinity.
    """

    problem: Problem
    solution: Solution
    seed: int
    serial: bool
    floor: float

    @cached_property
    def costs(self) -> Matrix:
        """The cost of each candidate's held-out order in each row."""
        return self.problem.loss(self.problem.orders, self.problem.demand)

    @property
    def best(self) -> int:
        return int(self.costs.mean(axis=0).argmin())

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
        return float(self.costs[:, self.best].mean() - self.cross_fitted.mean())

    @cached_property
    def blocks(self) -> Blocks:
        if not self.serial:
            return Blocks(len(self.costs), 1)
        short = self.problem.demand > self.orders_of(self.solution)
        return Blocks.suited_to(np.column_stack([self.costs, short]))

    def cost_intervals(self, alpha: float) -> Matrix:
        """Bootstrap-t intervals, a row for each candidate and a last for the average."""
        mean, error, pivots = self._cost_pivots
        high, low = np.quantile(pivots, [1 - alpha / 2, alpha / 2], axis=0)
        # With few blocks or tied costs the pivots can be degenerate: keep Student's in sight.
        student = -stdtrit(self.blocks.count - 1, alpha / 2)
        high, low = np.clip(high, 0, 3 * student), np.clip(low, -3 * student, 0)
        least = 0.0 if self.costs.min() >= 0 else -np.inf  # a user's loss may be negative
        return np.column_stack([np.maximum(mean - high * error, least), mean - low * error])

    def weight_intervals(self, alpha: float) -> Matrix:
        """Percentile intervals, a row for each candidate."""
        return self._percentiles(self._resampled[0], self.solution.weights, alpha)

    def gain_interval(self, alpha: float) -> Vector:
        """The in-sample gain, less the amounts by which resamples overstate their own gain."""
        in_sample = self.costs[:, self.best].mean() - self.costs_of(self.solution).mean()
        return self._percentiles(in_sample - self._resampled[1], np.array(self.gain), alpha)[0]

    @property
    def replicates(self) -> int:
        return self._affordable(replicates(self.problem))

    @cached_property
    def _cost_pivots(self) -> tuple[Vector, Vector, Matrix]:
        costs = np.column_stack([self.costs, self.cross_fitted])
        mean, count = costs.mean(axis=0), self.blocks.count
        means = self.blocks.means(costs - mean)
        squares, pivots = means**2, []
        error = np.sqrt(squares.mean(axis=0) / (count - 1))
        with one_thread():
            for starts in self._draws(1, self._affordable(_COST_REPLICATES)):
                shift = starts @ means / count
                spread = np.sqrt(np.maximum(starts @ squares / count - shift**2, 0) / (count - 1))
                pivots.append(shift / np.maximum(spread, 1e-6 * error + 1e-300))
        return mean, error, np.vstack(pivots)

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
                    gains = self.costs[:, (share @ self.costs).argmin()] - self.costs_of(solution)
                    weights.append(solution.weights)
                    excess.append(share @ gains - gains.mean())
        return np.array(weights), np.array(excess)

    def _percentiles(self, draws: Matrix, estimate: Vector, alpha: float) -> Matrix:
        tail = self.blocks.tail(alpha)
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0, method="weibull")
        return np.column_stack([np.minimum(lower, estimate), np.maximum(upper, estimate)])

    def _affordable(self, wanted: int) -> int:
        return min(wanted, max(_FEWEST_REPLICATES, int(_TOTAL_CELLS / len(self.costs))))

    def _draws(self, stream: int, total: int) -> Iterator[Matrix]:
        random, size = self._random(stream), max(1, int(_BATCH_CELLS / len(self.costs)))
        for done in range(0, total, size):
            yield self.blocks.draw(random, min(size, total - done))

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])
