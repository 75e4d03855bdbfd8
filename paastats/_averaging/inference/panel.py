"""What the held-out rows of many series say about the pooled weights and the total gain.

Series share shocks, such as weather and holidays, so their rows of one date are not independent.
Dates are therefore resampled, each with the rows of all series.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paastats._averaging.inference.paired import date_errors, without_rounding
from paastats._averaging.inference.resample import Blocks
from paastats._averaging.weights import Solution, resolve, solve
from paastats._averaging.weights.pooling import PanelProblem, take_rows
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.parallel import one_thread

REPLICATES = 100
_PIVOT_REPLICATES = 1000
_RESAMPLED_ROWS = 10_000
_CROSS_FITTING_FOLDS = 5


@dataclass(frozen=True, eq=False)
class PanelInference:
    """Costs here are relative: each is divided by its series' mean demand.

    `period` and `floor` have an entry for each held-out row. With `serial`, dates are resampled in
    blocks, which allow for the overlap of rows within `gap` of each other.
    """

    panel: PanelProblem
    pooled: Solution
    period: Indices
    floor: Vector
    serial: bool
    gap: int
    training_dates: int

    @cached_property
    def costs(self) -> Matrix:
        """The relative cost of each candidate's held-out order in each row."""
        problem = self.panel.problem
        return problem.loss(problem.orders, problem.demand) / self.panel.sizes[:, None]

    @cached_property
    def best(self) -> int:
        """The one candidate that is cheapest over all series."""
        return int(self.costs.mean(axis=0).argmin())

    @cached_property
    def cross_fitted(self) -> Vector:
        """Each row's relative cost, under weights that were fitted without its block of dates."""
        panel, problem = self.panel, self.panel.problem
        folds = min(_CROSS_FITTING_FOLDS, self._dates)
        fold = self._date * folds // self._dates
        sample, orders = panel.sample(), np.empty(len(fold))
        with one_thread():
            for number in range(folds):
                others = sample[fold[sample] != number]
                pooled = solve(panel.pooled(others)) if len(others) else self.pooled
                for span in panel.spans.values():
                    rows, inside = np.arange(span.start, span.stop), fold[span] == number
                    if inside.any():
                        own = (
                            solve(panel.own(rows[~inside], pooled)) if not inside.all() else pooled
                        )
                        held = take_rows(problem, rows[inside])
                        orders[rows[inside]] = (held.orders * own.at(held.basis)).sum(axis=1)
        return problem.loss(np.maximum(orders, self.floor), problem.demand) / panel.sizes

    @cached_property
    def gains(self) -> Vector:
        """In each row, the best candidate's relative cost less the average's."""
        best = self.costs[:, self.best]
        return without_rounding(best - self.cross_fitted, best)

    @cached_property
    def blocks(self) -> Blocks:
        if not self.serial:
            return Blocks(self._dates, 1)
        by_date = np.column_stack(
            [date_errors(by_row, self._date) for by_row in (self.gains, self.cross_fitted)]
        )
        return Blocks.suited_to(by_date, self.gap)

    def cost_interval(self, alpha: float) -> Vector:
        """For the average's mean relative cost."""
        return np.maximum(self._interval_of_least(self.cross_fitted[:, None], alpha), 0)

    def gain_interval(self, alpha: float) -> Vector:
        """For the average's gain over the candidate that looks best."""
        if not self.gains.any():
            return np.zeros(2)
        return self._interval_of_least(self.costs - self.cross_fitted[:, None], alpha)

    def _interval_of_least(self, values: Matrix, alpha: float) -> Vector:
        """A bootstrap-t interval for the mean of the column whose mean looks least.

        That column was partly lucky, so each resample picks its own.
        """
        blocks, mean = self.blocks, values.mean(axis=0)
        if blocks.count < 2:
            return np.array([-np.inf, np.inf])
        means = blocks.means(
            np.column_stack([date_errors(column, self._date) for column in values.T])
        )
        error = np.sqrt((means**2).mean(axis=0) / (blocks.count - 1))

        starts = blocks.draw(np.random.default_rng([self.panel.seed, 1]), _PIVOT_REPLICATES)
        shifts, pivots = blocks.studentised(starts, means, error)
        picked = pivots[np.arange(len(pivots)), (mean + shifts).argmin(axis=1)]
        # With few blocks or tied costs the pivots can be degenerate, so Student's t limits them.
        student = blocks.student(alpha)
        reach = np.clip(
            np.quantile(picked, [1 - alpha / 2, alpha / 2]) * [1, -1], student, 3 * student
        )
        # The held-out dates share the noise of the fits, which resampling them cannot show
        # (Nadeau and Bengio, 2003).
        widening = np.sqrt(1 + self._dates / self.training_dates)
        # Between near twins, what is left is the noise of the weights: about cost / rows.
        total = np.hypot(widening * error[mean.argmin()], self.cross_fitted.mean() / len(values))
        return mean.min() + [-1, 1] * reach * total

    def weight_intervals(self, alpha: float) -> Matrix:
        """Percentile intervals of the pooled weights, a row for each candidate."""
        tail, weights = self.blocks.tail(alpha), self.pooled.weights
        lower, upper = np.quantile(self._resampled, [tail, 1 - tail], axis=0, method="weibull")
        return np.column_stack([np.minimum(lower, weights), np.maximum(upper, weights)])

    @cached_property
    def _resampled(self) -> Matrix:
        # Fewer rows than the weights were fitted to make the intervals wider, never narrower.
        rows = self.panel.sample(_RESAMPLED_ROWS)
        starts = self.blocks.draw(np.random.default_rng([self.panel.seed, 2]), REPLICATES)
        copies = self.blocks.copies(starts)[:, self._date[rows]]
        with one_thread():
            solutions = resolve(self.panel.pooled(rows), copies, self.pooled)
        return np.array([solution.weights for solution in solutions])

    @cached_property
    def _date(self) -> Indices:
        return np.unique(self.period, return_inverse=True)[1]

    @cached_property
    def _dates(self) -> int:
        return int(self._date.max()) + 1
