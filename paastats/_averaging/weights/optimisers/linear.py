"""Piecewise-linear costs under linear constraints, solved exactly.

Costs, the tail of the costs and constraints are all hinges: a constraint is a hinge of infinite
slope. The dual of a sum of hinges has one bounded variable for each hinge and only one equation for
each unknown, which HiGHS solves many times faster than the primal. CVaR is a sum of hinges by the
formula of Rockafellar and Uryasev (2000, Journal of Risk 2).
"""

from typing import NamedTuple

import numpy as np

from paastats._averaging.weights.reduction.reduced import ReducedProblem
from paastats._averaging.weights.statement.losses import Hinge
from paastats._methods.solvers.combination import best_combinations
from paastats._shared.arrays import Matrix, Vector

Constraints = tuple[Matrix, Vector, Vector]
TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class HingeSum(NamedTuple):
    """Σ `over`·(rows @ x − at)₊ + `under`·(at − rows @ x)₊."""

    rows: Matrix
    at: Vector
    under: Vector
    over: Vector


def batched(reduced: ReducedProblem, shares: Matrix) -> Matrix:
    """The optimum of a batchable problem for each row of shares."""
    hinges, region = reduced.hinges(), reduced.region
    if len(region.size) == 1:
        return np.ones((len(shares), 1))
    orders, demand = reduced.orders, reduced.demand + hinges[0].at
    under, over = shares * hinges[0].under, shares * hinges[0].over
    if len(hinges) > 1:
        orders = np.tile(orders, (len(hinges), 1))
        demand = np.concatenate([reduced.demand + hinge.at for hinge in hinges])
        under = np.hstack([shares * hinge.under for hinge in hinges])
        over = np.hstack([shares * hinge.over for hinge in hinges])
    found = best_combinations(orders, demand, under, over, region.lower, region.upper)
    return np.clip(found, region.lower, region.upper)


def unit_hinges(reduced: ReducedProblem, unit: float) -> list[Hinge]:
    """The hinges for demand in `unit`s, with slopes by row that are 1 on average."""
    hinges, ones = reduced.hinges(), np.ones(len(reduced.demand))
    size = sum(float(np.mean(hinge.under + hinge.over)) for hinge in hinges) / 2
    return [Hinge(at / unit, under * ones / size, over * ones / size) for at, under, over in hinges]


def sides(hinges: list[Hinge]) -> list[list[tuple[Vector, Vector]]]:
    """`(slope, height)` of the cost's lines on the side of surplus, and on that of shortage."""
    surplus = [(hinge.at, hinge.over) for hinge in hinges if np.any(hinge.over)]
    shortage = [(hinge.at, -hinge.under) for hinge in hinges[::-1] if np.any(hinge.under)]
    lines = []
    for side in (surplus, shortage):
        slopes = np.cumsum([slope for _, slope in side], axis=0)
        heights = np.cumsum([-at * slope for at, slope in side], axis=0)
        lines.append(list(zip(slopes, heights, strict=True)))
    return lines


def minimise(
    reduced: ReducedProblem,
    design: Matrix | None = None,
    constraints: Constraints | None = None,
    tail: Vector | None = None,
) -> Vector:
    """The optimum of a linear program.

    `design` and `constraints` replace the centered orders and the region, for other unknowns than
    constant weights. The risk is taken to be the least t + Σ tail·(cost − t)₊, which is CVaR by
    default. An infinite `tail` holds its row's cost to t.
    """
    deviations, target, unit = reduced.centered()
    design = deviations if design is None else design
    rows, low, high = reduced.region.constraints() if constraints is None else constraints
    hinges, n, risk = unit_hinges(reduced, unit), len(target), reduced.risk
    if risk is not None:
        # One more unknown, t, between 0 and a cost that no row reaches.
        design = np.column_stack([design, np.zeros(n)])
        rows = np.column_stack([rows, np.zeros(len(rows))])

    shares = n * reduced.shares * (1 - (risk.weight if risk else 0))
    terms = [
        HingeSum(design, target + at, shares * under, shares * over) for at, under, over in hinges
    ]
    zero, wall, fixed = np.zeros(len(low)), np.full(len(low), np.inf), low == high
    # The constraints: a wall below each `low`, on both sides of an equality, and above each `high`.
    terms.append(HingeSum(rows, low, wall, np.where(fixed, np.inf, 0)))
    terms.append(HingeSum(rows[~fixed], high[~fixed], zero[~fixed], wall[~fixed]))
    if risk is None:
        return _through_dual(terms, np.zeros(design.shape[1]), [])

    price = n * risk.weight * (reduced.shares / (1 - risk.level) if tail is None else tail)
    t = np.eye(design.shape[1])[-1]
    terms.append(HingeSum(t[None], zero[:1], wall[:1], zero[:1]))  # t ≥ 0
    # With t ≥ 0, a row's cost can pass t on one side only, so the two sides simply add up.
    rivals = []
    for side in sides(hinges):
        if len(side) > 1 and tail is None:
            rivals.append(range(len(terms), len(terms) + len(side)))
        for slope, height in side:
            lines = slope[:, None] * design - t
            terms.append(HingeSum(lines, slope * target - height, np.zeros(n), price))
    return _through_dual(terms, n * risk.weight * t, rivals)[:-1]


def _through_dual(terms: list[HingeSum], linear: Vector, rivals: list[range]) -> Vector:
    """Minimise linear @ x + Σ terms, where only the largest of rival terms counts in each row."""
    from scipy import sparse
    from scipy.optimize import linprog

    rows, at, under, over = (np.concatenate(part) for part in zip(*terms, strict=True))
    shared = limit = None
    if rivals:
        starts = np.cumsum([0, *(len(term.at) for term in terms)])
        n = len(terms[rivals[0][0]].at)
        shared = sparse.vstack([sum(sparse.eye(n, len(at), starts[k]) for k in r) for r in rivals])
        limit = np.concatenate([terms[r[0]].over for r in rivals])
    # Simplex is the faster at a few thousand rows. Either ends on a vertex, and stands in for the
    # other if that runs into numerical trouble.
    methods = ["highs-ds", "highs-ipm"] if len(at) < 30_000 else ["highs-ipm", "highs-ds"]
    for method, options in [*((method, TOLERANCES) for method in methods), ("highs", {})]:
        result = linprog(
            at,
            shared,
            limit,
            rows.T,
            -linear,
            np.column_stack([-under, over]),
            method=method,
            options={"presolve": not options, **options},
        )
        if result.status == 0:
            return result.eqlin.marginals
    raise ValueError(
        f"the weights' linear program could not be solved ({result.message}). Look for a "
        "candidate whose held-out orders are absurdly large, and leave it out."
    )
