"""Solving a problem, once or for many resamples of its rows."""

import numpy as np

from paastats._arrays import Matrix
from paastats._solvers.combination import best_combinations
from paastats._weights.columns import Columns
from paastats._weights.problem import Problem
from paastats._weights.region import Region
from paastats._weights.solution import Solution


def solve(problem: Problem) -> Solution:
    """The best weights."""
    return resolve(problem, np.ones((1, len(problem.demand))))[0]


def resolve(problem: Problem, counts: Matrix, start: Solution | None = None) -> list[Solution]:
    """The same procedure for each row of multiplicities."""
    p = problem
    if p.risk or p.groups or p.select or p.basis is not None:
        raise NotImplementedError("risk, groups, select and basis")
    region = Region.of(p.bounds, p.orders.shape[1], ())
    columns = Columns.of(p.orders, region.group)
    region = region.take(columns.first, columns.copies)
    shares = counts * (1.0 if p.row_weights is None else p.row_weights)
    shares = shares / shares.sum(axis=1, keepdims=True)
    ((_, cu, co),) = p.loss.hinges()  # type: ignore[union-attr]
    found = best_combinations(
        p.orders[:, columns.first], p.demand, shares * cu, shares * co, region.lower, region.upper
    )
    found = columns.spread((1 - p.shrink) * found + p.shrink * region.even())
    return [
        Solution(w, float(s @ p.loss(p.orders @ w, p.demand)))
        for w, s in zip(found, shares, strict=True)
    ]


def replicates(problem: Problem) -> int:
    """How many bootstrap replicates are affordable."""
    return 500
