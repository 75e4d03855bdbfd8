"""The uncertainty of an order, from repeating the whole procedure on resampled rows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from paastats._arrays import Indices, Matrix, Vector
from paastats._crossval.folds import Folds, LeaveOneOut, Shuffled, Split
from paastats._crossval.learner import Learner, Sample
from paastats._crossval.orders import gather, refit_loop
from paastats._inference.resample import Blocks
from paastats._parallel import recorded_warnings, run_jobs
from paastats._weights import Problem, solve

_FOLDS = 5  # stand in for leave-one-out, whose shortcuts cannot hold out several copies at once


@dataclass(frozen=True)
class Procedure:
    """All that it takes to go from training rows to the average's orders for some new rows.

    `problem` is the weights' program on the training rows `scored`, which have held-out orders.
    """

    candidates: list[tuple[Learner, Sample, Sample]]
    cv: Folds | LeaveOneOut
    problem: Problem
    scored: Indices
    new_basis: Matrix | None
    seed: int

    def repeat(self, chosen: Indices, replicate: int) -> Vector:
        """The new rows' orders after training on the rows `chosen`, which are sorted."""
        splits, held_out, orders = self.splits(chosen, replicate), [], []
        for learner, train, new in self.candidates:
            sample = train.take(chosen)
            parts = refit_loop(learner, sample, splits)
            held_out.append(gather(len(chosen), (test for _, test in splits), parts))
            orders.append(learner.order(sample, new))
        matrix = np.column_stack(held_out)
        kept = ~np.isnan(matrix[:, 0])
        rows, problem = np.searchsorted(self.scored, chosen[kept]), self.problem
        solution = solve(
            replace(
                problem,
                orders=matrix[kept],
                demand=problem.demand[rows],
                loss=problem.loss.take(rows),
                row_weights=None if problem.row_weights is None else problem.row_weights[rows],
                basis=None if problem.basis is None else problem.basis[rows],
            )
        )
        return (np.column_stack(orders) * solution.at(self.new_basis)).sum(axis=1)

    def splits(self, chosen: Indices, replicate: int) -> list[Split]:
        """Folds of the original rows, carried over to the resample: copies stay together."""
        period = self.candidates[0][1].rows.period
        if isinstance(self.cv, LeaveOneOut):
            original = Shuffled(min(_FOLDS, len(period))).splits(period, replicate)
        else:
            original = self.cv.splits(period, self.seed)
        splits = [
            (np.flatnonzero(np.isin(chosen, train)), np.flatnonzero(np.isin(chosen, test)))
            for train, test in original
        ]
        return [(train, test) for train, test in splits if len(train) > 1 and len(test)]


def order_margins(
    procedure: Procedure,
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
    orders = [one for one in results if not isinstance(one, Exception)]
    if len(orders) < resamples / 2:
        error = next(one for one in results if isinstance(one, Exception))
        raise ValueError(
            f"no interval: the procedure failed on {resamples - len(orders)} of {resamples} "
            f"resamples ({error}). It needs more rows or simpler candidates."
        )
    degrees = 1 / (1 / (blocks.count - 1) + 1 / (len(orders) - 1))
    error = np.std(orders, axis=0, ddof=1) * blocks.inflation
    return -stdtrit(degrees, alpha / 2) * error, resamples - len(orders)


def _replicate(
    procedure: Procedure, blocks: Blocks, rows: Indices, seed: int
) -> Vector | Exception:
    copies = blocks.copies(blocks.draw(np.random.default_rng(seed), 1))[0]
    with recorded_warnings():  # the fit has already reported what these candidates warn of
        try:
            return procedure.repeat(np.repeat(rows, copies.astype(int)), seed)
        except Exception as error:
            return error
