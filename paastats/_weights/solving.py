"""Solving a problem, once or for many resamples of its rows."""

from dataclasses import replace

import numpy as np

from paastats._arrays import Matrix, Vector
from paastats._solvers.program import spread
from paastats._weights.columns import Columns
from paastats._weights.constant import best_constants
from paastats._weights.losses import Function
from paastats._weights.options import check_options
from paastats._weights.problem import Problem
from paastats._weights.program import Effort, Found, Program
from paastats._weights.region import Region
from paastats._weights.solution import Solution
from paastats._weights.subsets import best_subsets
from paastats._weights.varying import fit_rule


def solve(problem: Problem) -> Solution:
    """The best weights."""
    check_options(
        problem.bounds,
        problem.orders.shape[1],
        risk=problem.risk,
        groups=problem.groups,
        has_basis=problem.basis is not None,
        select=problem.select,
        loss=problem.loss,
    )
    return _solutions(problem, np.ones((1, len(problem.demand))), Effort.PROVE, None)[0]


def resolve(problem: Problem, counts: Matrix, start: Solution | None = None) -> list[Solution]:
    """The same procedure for each row of multiplicities.

    Bootstrap counts may lean on `start`, where solving afresh is slow. Folds never do, because it
    has seen the rows that they hold out.
    """
    if start is None or counts.max() <= 1:
        return _solutions(problem, counts, Effort.SEARCH, None)
    return _solutions(problem, counts, Effort.NEARBY, start)


def replicates(problem: Problem) -> int:
    """How many bootstrap replicates take a few seconds at most."""
    rows, columns = problem.orders.shape
    slow = problem.risk or problem.groups or isinstance(problem.loss, Function)
    if slow or problem.basis is not None or 1 < (problem.select or 1) < columns:
        return 200 if rows * columns <= 1500 else 100
    return 500


def _solutions(
    problem: Problem, counts: Matrix, effort: Effort, start: Solution | None
) -> list[Solution]:
    everyone = Region.of(problem.bounds, problem.orders.shape[1], problem.groups)
    # Where it means 0, a linear rule may order 1e-15. Solvers would take that for a scale.
    orders = np.where(np.abs(problem.orders) <= 1e-12 * spread(problem.demand), 0.0, problem.orders)
    columns = Columns.of(orders, everyone.group)
    # Old rows keep a trace of weight, so that a resample of only old rows still has some.
    shares = counts * (1.0 if problem.row_weights is None else problem.row_weights + 1e-200)
    shares /= shares.sum(axis=1, keepdims=True)
    program = Program(
        orders[:, columns.first],
        problem.demand,
        problem.loss,
        shares[0],
        problem.risk if problem.risk and problem.risk.weight else None,
        everyone.take(columns.first, columns.copies),
    )
    selecting = problem.select is not None and problem.select < len(columns.first)
    if problem.select is not None and selecting:
        found = best_subsets(program, shares, problem.select, effort)
    else:
        nearby = None if start is None else np.bincount(columns.place, start.weights)
        found = best_constants(program, shares, effort, nearby)

    solutions, even = [], program.region.even()
    for (weights, doubt), share in zip(found, shares, strict=True):
        one, allowed = replace(program, shares=share), everyone
        if selecting:
            chosen = np.abs(weights) > 1e-12
            one = replace(one, region=program.region.only(chosen))
            even = one.region.even() if problem.shrink else even
            allowed = everyone.only(chosen[columns.place])
        if problem.basis is None:
            shrunk = (1 - problem.shrink) * weights + problem.shrink * even
            solutions.append(_constant(one, Found(shrunk, doubt), columns, allowed))
        else:
            solutions.append(_varying(problem, one, weights, even, columns, allowed, start))
    return solutions


def _constant(program: Program, found: Found, columns: Columns, allowed: Region) -> Solution:
    weights = columns.spread(found.weights)
    if allowed.grouped and allowed.violation(pooled := columns.pooled(weights)) <= 1e-12:
        weights = pooled  # duplicates in different groups share too, where the groups let them
    notes = (f"The weights are only a local optimum. {found.doubt}",) if found.doubt else ()
    return Solution(weights + 0.0, program.value(found.weights), not found.doubt, notes)


def _varying(
    problem: Problem,
    program: Program,
    constant: Vector,
    even: Vector,
    columns: Columns,
    allowed: Region,
    start: Solution | None,
) -> Solution:
    assert problem.basis is not None
    strength = None if start is None or start.rule is None else start.rule.strength
    rule = fit_rule(program, problem.basis, constant, strength)
    rule = replace(
        rule,
        at_center=columns.spread((1 - problem.shrink) * rule.at_center + problem.shrink * even),
        slopes=columns.spread((1 - problem.shrink) * rule.slopes),
        region=allowed,
    )
    weights = rule.at(problem.basis)
    costs = problem.loss((problem.orders * weights).sum(axis=1), problem.demand)
    note = f"Cross-validation kept {rule.strength:.0%} of the weights' variation with covariates."
    return Solution(weights.mean(axis=0), program.criterion(costs), True, (note,), rule)
