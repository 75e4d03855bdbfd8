"""The uncertainty of an order, from repeating the whole procedure on resampled rows."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from paastats._averaging.crossval.panel import with_stand_ins
from paastats._averaging.folds import Blocked, LeaveOneOut, Shuffled, Split, Validation
from paastats._averaging.inference.resample import Blocks
from paastats._averaging.learner.learner import Learner
from paastats._averaging.learner.sample import Sample
from paastats._averaging.procedure import Entrant, policy_average
from paastats._averaging.weights import Problem, Solution, solve
from paastats._averaging.weights.pooling import PanelProblem, take_rows
from paastats._data.panel.timeline import rows_of
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.parallel import recorded_warnings, run_jobs

_FOLDS = 5  # stand in for leave-one-out, whose shortcuts cannot hold out several copies at once


@dataclass(frozen=True)
class Procedure:
    """All that it takes to go from training rows to the average's orders for some new rows.

    `problem` is the weights' program on the training rows `scored`, which have held-out orders.
    """

    candidates: list[Entrant]
    validation: Validation
    problem: Problem
    scored: Indices
    new_basis: Matrix | None
    seed: int

    def repeat(self, chosen: Indices, replicate: int) -> Vector:
        """The new rows' orders after training on the rows `chosen`, which are sorted."""

        def problem_on(rows: Indices) -> Problem:
            return take_rows(self.problem, np.searchsorted(self.scored, chosen[rows]))

        candidates = [one._replace(train=one.train.take(chosen)) for one in self.candidates]
        splits = self.splits(chosen, replicate)
        return policy_average(candidates, splits, problem_on, self.new_basis)

    def splits(self, chosen: Indices, replicate: int) -> list[Split]:
        """Folds of the original rows, carried over to the resample: copies stay together."""
        validation, period = self.validation, self.validation.dates
        if not isinstance(validation.scheme, LeaveOneOut):
            original = validation.splits(period)
        elif validation.gap:
            original = validation.by(Blocked(min(_FOLDS, len(period)), 0)).splits(period)
        else:
            original = Shuffled(min(_FOLDS, len(period))).splits(period, replicate)
        splits = [
            (np.flatnonzero(np.isin(chosen, train)), np.flatnonzero(np.isin(chosen, test)))
            for train, test in original
        ]
        return [(train, test) for train, test in splits if len(train) > 1 and len(test)]


@dataclass(frozen=True)
class Refit:
    """One model of a panel, and the `rows` and `column` of the new orders that it gives."""

    learner: Learner
    train: Sample
    new: Sample
    rows: slice
    column: int


@dataclass(frozen=True)
class PanelProcedure:
    """The same for many series, whose `dates` are resampled together.

    The models are refitted, and the weights are solved again from the held-out orders that there
    are: repeating the cross-validation too would multiply a long wait. `period` belongs to the rows
    of `panel`. The orders `fixed` and the weights `pooled`, where given, are taken as they are.
    """

    refits: list[Refit]
    fixed: Matrix
    dates: Indices
    panel: PanelProblem
    period: Indices
    pooled: Solution | None
    new_series: Indices
    new_basis: Matrix | None
    seed: int

    def repeat(self, chosen: Indices, replicate: int) -> Vector:
        """The new rows' orders after training on the dates `chosen`."""
        copies = np.bincount(chosen, minlength=len(self.dates))

        def resampled(rows: Indices, period: Indices) -> Indices:
            return np.repeat(rows, copies[np.searchsorted(self.dates, period[rows])])

        orders = self.fixed.copy()
        for refit in self.refits:
            rows = resampled(np.arange(len(refit.train)), refit.train.rows.period)
            if len(np.unique(rows)) > 1:
                train = refit.learner.training(refit.train, rows)
                orders[refit.rows, refit.column] = refit.learner.order(train, refit.new)
        pooled = self.pooled or solve(
            self.panel.pooled(resampled(self.panel.sample(), self.period))
        )
        weights = np.empty(orders.shape)
        for series in np.unique(self.new_series).tolist():
            span, new = self.panel.spans.get(series, slice(0, 0)), rows_of(self.new_series, series)
            rows = resampled(np.arange(span.start, span.stop), self.period)
            own = solve(self.panel.own(rows, pooled)) if len(rows) else pooled
            weights[new] = own.at(None if self.new_basis is None else self.new_basis[new])
        return (with_stand_ins(orders) * weights).sum(axis=1)


def order_margins(
    procedure: Procedure | PanelProcedure,
    blocks: Blocks,
    alpha: float,
    resamples: int,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[Vector, int]:
    """Half the width of each new row's interval, and the number of resamples that failed."""
    random, rows = np.random.default_rng([procedure.seed, 3]), np.arange(blocks.rows)
    jobs = [(procedure, blocks, rows, random.integers(2**32)) for _ in range(resamples)]
    results = run_jobs(_replicate, jobs, "resampling", n_jobs, progress)
    orders = [result for result in results if not isinstance(result, Exception)]
    if len(orders) < resamples / 2:
        error = next(result for result in results if isinstance(result, Exception))
        raise ValueError(
            f"no interval: the procedure failed on {resamples - len(orders)} of {resamples} "
            f"resamples ({error}). It needs more rows or simpler candidates."
        )
    degrees = 1 / (1 / (blocks.count - 1) + 1 / (len(orders) - 1))
    error = np.std(orders, axis=0, ddof=1) * blocks.inflation
    return -stdtrit(degrees, alpha / 2) * error, resamples - len(orders)


def _replicate(
    procedure: Procedure | PanelProcedure, blocks: Blocks, rows: Indices, seed: int
) -> Vector | Exception:
    copies = blocks.copies(blocks.draw(np.random.default_rng(seed), 1))[0]
    with recorded_warnings():  # the fit has already reported what these candidates warn of
        try:
            return procedure.repeat(np.repeat(rows, copies.astype(int)), seed)
        except MemoryError:
            raise
        except Exception as error:
            return error
