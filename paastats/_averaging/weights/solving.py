"""Solving a problem, once or for many resamples of its rows."""

from dataclasses import replace

import numpy as np

from paastats._averaging.weights.reduction.duplicates import DistinctColumns
from paastats._averaging.weights.reduction.reduced import Effort, Optimum, ReducedProblem
from paastats._averaging.weights.region import Region
from paastats._averaging.weights.shrinkage import automatic, even_by_merit, merits
from paastats._averaging.weights.solution import Solution
from paastats._averaging.weights.statement.losses import LossFunction
from paastats._averaging.weights.statement.options import check_options
from paastats._averaging.weights.statement.problem import Problem
from paastats._averaging.weights.statement.risk import Risk, criterion
from paastats._averaging.weights.strategies.constant import best_constants
from paastats._averaging.weights.strategies.subsets import best_subsets
from paastats._averaging.weights.strategies.varying import fit_rule
from paastats._methods.solvers.program import robust_scale
from paastats._shared.arrays import Mask, Matrix, Vector

_AUTO_NOTE = (
    "shrink='auto' moved the weights {:.0%} of the way toward equal weights for the candidates "
    "whose held-out costs are near the best."
)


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
    slow = problem.risk or problem.groups or isinstance(problem.loss, LossFunction)
    if slow or problem.basis is not None or 1 < (problem.select or 1) < columns:
        return 200 if rows * columns <= 1500 else 100
    return 500


def _solutions(
    problem: Problem, counts: Matrix, effort: Effort, start: Solution | None
) -> list[Solution]:
    # Old rows keep a trace of weight, so that a resample of only old rows still has some.
    shares = counts * (1.0 if problem.row_weights is None else problem.row_weights + 1e-200)
    shares /= shares.sum(axis=1, keepdims=True)
    risk = problem.risk if problem.risk and problem.risk.weight else None
    prior = problem.prior if problem.shrink else None
    if prior is not None:
        _check_prior(problem, prior)
        if problem.shrink == 1:
            costs = _costs(problem, prior.at(problem.basis))
            return [replace(prior, objective=criterion(costs, share, risk)) for share in shares]

    reduced, columns, region, select = _reduce(problem, shares[0], risk, prior)
    if select is not None:
        optima = best_subsets(reduced, shares, select, effort)
    else:
        nearby = None if start is None else np.bincount(columns.place, start.weights)
        optima = best_constants(reduced, shares, effort, nearby)

    solutions = []
    is_automatic = problem.auto_shrink and problem.prior is None
    toward_even = problem.shrink if prior is None else 0.0
    judged = problem.guarded if toward_even else None
    by_candidate = np.empty((0, 0))
    if is_automatic or judged is not None:
        by_candidate = reduced.loss(reduced.orders, reduced.demand)
    even = reduced.region.even()
    for (weights, caveat), share, count in zip(optima, shares, counts, strict=True):
        resampled, allowed = replace(reduced, shares=share), region
        if select is not None:  # shrinking and covariates keep to the subset
            chosen = np.abs(weights) > 1e-12
            resampled = replace(resampled, region=reduced.region.only(chosen))
            even = resampled.region.even() if problem.shrink else even
            allowed = region.only(chosen[columns.place])
        if is_automatic:
            toward_even, even = automatic(resampled, weights, by_candidate, _worth(problem, count))
        elif judged is not None:
            rows = None if problem.overlap is None else len(problem.demand) / problem.overlap
            merit = merits(by_candidate, share, judged[columns.first], rows)
            even = even_by_merit(resampled, merit, weights)

        if problem.basis is None:
            shrunk = (1 - toward_even) * weights + toward_even * even
            solution = _constant(problem, resampled, Optimum(shrunk, caveat), columns, allowed)
        else:
            settled = replace(problem, shrink=toward_even) if is_automatic else problem
            solution = _varying(settled, resampled, weights, even, columns, allowed, start)
        if is_automatic and len(weights) > 1:
            solution = replace(solution, notes=(_AUTO_NOTE.format(toward_even), *solution.notes))
        solutions.append(solution)
    return solutions


def _worth(problem: Problem, counts: Vector) -> float:
    """How many rows of equal weight would tell as much as these (Kish's effective size)."""
    if problem.row_weights is None:
        return float(counts.sum())
    weights = problem.row_weights + 1e-200
    weights = weights * (counts > 0) / weights[counts > 0].max()
    return float((counts @ weights) ** 2 / (counts @ weights**2))


def _reduce(
    problem: Problem, shares: Vector, risk: Risk | None, prior: Solution | None
) -> tuple[ReducedProblem, DistinctColumns, Region, int | None]:
    """The reduced problem, its columns, all candidates' region, and `select` if it still binds."""
    m = problem.orders.shape[1]
    region = Region.of(problem.bounds, m, problem.groups)
    kinds, select = region.group, problem.select
    if prior is not None and select is not None and select < m:
        subset = _subset(prior)
        region, select = region.only(subset), None
        kinds = 2 * kinds + subset  # equal candidates merge only if both are in it, or neither
    # Where it means 0, a linear rule may order 1e-15. Solvers would take that for a scale.
    negligible = np.abs(problem.orders) <= 1e-12 * robust_scale(problem.demand)
    orders = np.where(negligible, 0.0, problem.orders)
    columns = DistinctColumns.of(orders, kinds)
    if select is not None and select >= len(columns.first):
        select = None
    merged = region.take(columns.first, columns.copies)
    distinct = orders[:, columns.first]
    reduced = ReducedProblem(distinct, problem.demand, problem.loss, shares, risk, merged)
    return reduced, columns, region, select


def _check_prior(problem: Problem, prior: Solution) -> None:
    if len(prior.weights) != problem.orders.shape[1]:
        raise ValueError("the prior's weights are for other candidates than these")
    width = None if problem.basis is None else problem.basis.shape[1]
    if prior.rule is not None and len(prior.rule.center) != width:
        raise ValueError("the prior's weights depend on other covariates than these")


def _subset(prior: Solution) -> Mask:
    """The candidates to which `prior` can give weight."""
    if prior.rule is None:
        return np.abs(prior.weights) > 1e-12
    return (prior.rule.region.lower != 0) | (prior.rule.region.upper != 0)


def _costs(problem: Problem, weights: Matrix) -> Vector:
    return problem.loss((problem.orders * weights).sum(axis=1), problem.demand)


def _constant(
    problem: Problem,
    reduced: ReducedProblem,
    found: Optimum,
    columns: DistinctColumns,
    allowed: Region,
) -> Solution:
    merged, weights = found.weights, columns.expand(found.weights)
    if allowed.grouped and allowed.violation(evened := columns.evened(weights)) <= 1e-12:
        weights = evened  # duplicates in different groups share too, where the groups let them
    if problem.prior is not None and problem.shrink:
        # Candidates that are equal on these rows may differ on the prior's, so each moves alone.
        weights = (1 - problem.shrink) * weights + problem.shrink * problem.prior.weights
        merged = np.bincount(columns.place, weights)
    notes = (f"The weights are only a local optimum. {found.caveat}",) if found.caveat else ()
    return Solution(weights + 0.0, reduced.value(merged), not found.caveat, notes)


def _varying(
    problem: Problem,
    reduced: ReducedProblem,
    constant: Vector,
    even: Vector,
    columns: DistinctColumns,
    allowed: Region,
    start: Solution | None,
) -> Solution:
    assert problem.basis is not None
    shrink, prior = problem.shrink, problem.prior
    strength = None if start is None or start.rule is None else start.rule.strength
    rule = fit_rule(reduced, problem.basis, constant, strength)
    slopes = columns.expand((1 - shrink) * rule.slopes)
    if prior is None or not shrink:
        at_center = columns.expand((1 - shrink) * rule.at_center + shrink * even)
    else:
        target = prior.weights
        if prior.rule is not None:
            target = prior.rule.at_center + (rule.center - prior.rule.center) @ prior.rule.slopes
            slopes = slopes + shrink * prior.rule.slopes
        at_center = (1 - shrink) * columns.expand(rule.at_center) + shrink * target
    rule = replace(rule, at_center=at_center, slopes=slopes, region=allowed)
    weights = rule.at(problem.basis)
    objective = reduced.criterion(_costs(problem, weights))
    note = f"Cross-validation kept {rule.strength:.0%} of the weights' variation with covariates."
    return Solution(weights.mean(axis=0), objective, True, (note,), rule)
