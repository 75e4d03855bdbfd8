"""The paper's procedure, top to bottom: Procedures 1 and 2 of Cui, Hall, Shi and Su (2024).

There are t rows of covariates x and demand d, and m candidate policies. Qᵢ(x; D) is the order of
candidate i at x, once it is fitted to the rows D. Procedure 1 is the case without covariates.

`policy_average` takes the steps in their plainest form, and an order's confidence interval repeats
it on resampled rows. `paa` takes the same steps for many series, horizons and levels at once
(`_fit/fitting/panel.py`). It shares the folds out among workers and uses a method's exact shortcut
for step 2 where there is one, and its results equal these.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from paastats._averaging.folds import Split
from paastats._averaging.learner.learner import Learner
from paastats._averaging.learner.sample import Sample
from paastats._averaging.weights import Problem, solve
from paastats._shared.arrays import Indices, Matrix, Vector


class Entrant(NamedTuple):
    """A candidate, with the training rows and the new rows as its own formula encodes them."""

    learner: Learner
    train: Sample
    new: Sample


def policy_average(
    candidates: Sequence[Entrant],
    splits: Sequence[Split],
    problem_on: Callable[[Indices], Problem],
    new_basis: Matrix | None = None,
) -> Vector:
    """The average's order for each new row.

    `problem_on` gives some training rows' demand and costs, and the weights' bounds. `new_basis`
    has the new rows' covariates of the weights, if those vary.
    """
    # Step 1. Leave rows out. In the paper, each of the `splits` holds out one row j, and trains
    # on all others, Dⱼ.
    tests = [test for _, test in splits]

    # Step 2. Fit each candidate without row j, and let it order for that row: Qᵢ(xⱼ; Dⱼ).
    columns = []
    for learner, train, _ in candidates:
        columns.append(gather(len(train), tests, refit_loop(learner, train, splits)))
    held_out = np.column_stack(columns)
    scored = np.flatnonzero(~np.isnan(held_out[:, 0]))  # forward folds never hold out the first

    # Step 3. Find the weights whose average of those orders costs least. It is a linear program:
    #
    #     minimise    (1/t) Σⱼ co (qⱼ − dⱼ)⁺ + cu (dⱼ − qⱼ)⁺,   where qⱼ = Σᵢ ωᵢ Qᵢ(xⱼ; Dⱼ)
    #     subject to  Σᵢ ωᵢ = 1  and  L ≤ ωᵢ ≤ U
    problem = replace(problem_on(scored), orders=held_out[scored])
    weights = solve(problem).at(new_basis)

    # The final fit. Fit each candidate to all rows D, and order Σᵢ ωᵢ Qᵢ(x; D) at a new x.
    orders = [learner.order(learner.training(train), new) for learner, train, new in candidates]
    return (np.column_stack(orders) * weights).sum(axis=1)


def refit_loop(learner: Learner, sample: Sample, splits: Iterable[Split]) -> list[Vector]:
    """Each fold's orders from a fit of its own: the reference that every shortcut must equal."""
    return [
        learner.order(learner.training(sample, train), sample.take(test)) for train, test in splits
    ]


def gather(rows: int, tests: Iterable[Any], orders: Iterable[Vector]) -> Vector:
    """One order a row: NaN if no fold holds the row out, and the mean if several do."""
    parts = list(orders)
    levels = np.shape(parts[0])[1:] if parts else ()  # a `GridLearner` gives a column for each
    total, times = np.zeros((rows, *levels)), np.zeros((rows, *[1] * len(levels)))
    for test, part in zip(tests, parts, strict=True):
        total[test] += part
        times[test] += 1
    total /= np.where(times > 0, times, np.nan)
    return total
