"""Weights for many series: one set for all, and each series' own shrunk toward it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from paastats._averaging.weights.solution import Solution
from paastats._averaging.weights.statement.losses import Newsvendor
from paastats._averaging.weights.statement.problem import Problem
from paastats._averaging.weights.statement.risk import criterion
from paastats._shared.arrays import Indices, Matrix, Vector

# The held-out rows at which a series' own weights count as much as the pooled ones.
PRIOR_ROWS = 1000
MOST_ROWS = 40_000  # in the pooled program, which has only a few unknowns


def take_rows(problem: Problem, rows: Indices | slice) -> Problem:
    return replace(
        problem,
        orders=problem.orders[rows],
        demand=problem.demand[rows],
        loss=problem.loss.take(rows),
        row_weights=None if problem.row_weights is None else problem.row_weights[rows],
        basis=None if problem.basis is None else problem.basis[rows],
    )


def toward(problem: Problem, pooled: Solution, pool: bool) -> Problem:
    """One series' program, given the pooled weights. Without `pool` it stands alone if it can."""
    rows = len(problem.demand)
    if rows >= 2 and not pool:
        return problem
    # A blend of two subsets is no subset, and one series cannot show how weights should vary.
    if rows < 2 or problem.select is not None or problem.basis is not None:
        return replace(problem, prior=pooled, shrink=1.0)
    return replace(problem, prior=pooled, shrink=_pooled_share(problem, rows))


def _pooled_share(problem: Problem, rows: int) -> float:
    return 1 - (1 - problem.shrink) * rows / (rows + PRIOR_ROWS) if rows >= 2 else 1.0


@dataclass(frozen=True, eq=False)
class PanelProblem:
    """`problem` has the rows of all series, sorted by `series`. `sizes` is each row's series' mean.

    With `pool`, each series' weights are shrunk toward the pooled ones.
    """

    problem: Problem
    series: Indices
    sizes: Vector
    pool: bool
    seed: int

    def sample(self, most: int = MOST_ROWS) -> Indices:
        rows = len(self.series)
        if rows <= most:
            return np.arange(rows)
        return np.sort(np.random.default_rng(self.seed).choice(rows, most, replace=False))

    def pooled(self, rows: Indices) -> Problem:
        """The program on these rows, in which every series counts alike whatever its size."""
        problem, sizes = take_rows(self.problem, rows), self.sizes[rows]
        if isinstance(problem.loss, Newsvendor):
            orders, demand = problem.orders / sizes[:, None], problem.demand / sizes
            return replace(problem, orders=orders, demand=demand)
        # Another loss may depend on the units of demand, so its costs are scaled instead.
        recency = 1.0 if problem.row_weights is None else problem.row_weights
        return replace(problem, row_weights=recency * sizes.min() / sizes)

    @cached_property
    def spans(self) -> dict[int, slice]:
        """The rows of each series that has any."""
        numbers, starts = np.unique(self.series, return_index=True)
        ends = [*starts[1:].tolist(), len(self.series)]
        return dict(zip(numbers.tolist(), map(slice, starts.tolist(), ends), strict=True))

    def own(self, rows: Indices | slice, pooled: Solution) -> Problem:
        """The program of these rows of one series."""
        return toward(take_rows(self.problem, rows), pooled, self.pool)

    def following(self, own: Matrix, before: Solution, pooled: Solution) -> dict[int, Solution]:
        """Each series' weights, once their pooled part has moved from `before` to `pooled`.

        `own` has a row of the weights so far for each of the `spans`. No program is solved.
        """
        problem, rows = self.problem, [span.stop - span.start for span in self.spans.values()]
        shares = np.array([_pooled_share(problem, count) for count in rows])
        weights = own + shares[:, None] * (pooled.weights - before.weights)
        orders = (problem.orders * weights.repeat(rows, axis=0)).sum(axis=1)
        costs, solutions = problem.loss(orders, problem.demand), {}
        counts = (
            np.ones(len(costs)) if problem.row_weights is None else problem.row_weights + 1e-200
        )
        risk = problem.risk if problem.risk and problem.risk.weight else None
        for (series, span), of_series in zip(self.spans.items(), weights, strict=True):
            objective = criterion(costs[span], counts[span] / counts[span].sum(), risk)
            solutions[series] = Solution(of_series, objective, pooled.exact, pooled.notes)
        return solutions
