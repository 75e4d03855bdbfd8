"""Value at risk as a choice of the rows that may exceed it. Given those, it is a linear program."""

import numpy as np

from paastats._arrays import Matrix, Vector
from paastats._weights.linear import minimise, sides, unit_hinges
from paastats._weights.program import Program
from paastats._weights.region import Region
from paastats._weights.risk import SHARE_SLACK

MOST_ROWS = 200
MOST_EXCEEDING = 10
_NODES = 2000  # not a time limit, which would make the result depend on the machine


def polish(program: Program, weights: Vector) -> Vector:
    """The best weights under which the same rows exceed the value at risk, until that settles."""
    assert program.risk is not None
    value = program.value(weights)
    for _ in range(10):
        costs = program.loss(program.orders @ weights, program.demand)
        order = np.argsort(costs, kind="stable")
        reached = np.cumsum(program.shares[order]) >= program.risk.level * (1 - SHARE_SLACK)
        tail = np.zeros(len(costs))
        tail[order[: np.argmax(reached) + 1]] = np.inf
        better = program.region.nearest(minimise(program, tail=tail)[None])[0]
        if (here := program.value(better)) >= value * (1 - 1e-12):
            break
        weights, value = better, here
    return weights


def is_small(program: Program) -> bool:
    """Whether the mixed-integer program is likely to finish."""
    assert program.risk is not None
    spare = (np.cumsum(np.sort(program.shares)) <= 1 - program.risk.level + SHARE_SLACK).sum()
    return len(program.demand) <= MOST_ROWS and spare <= MOST_EXCEEDING


def search_exceedances(program: Program, best: Vector) -> tuple[Vector, bool]:
    """The best weights found, and whether they are proved optimal."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    risk, shares = program.risk, program.shares
    assert risk is not None
    spread, target, unit = program.centered()
    n, m = spread.shape
    lines = [line for side in sides(unit_hinges(program, unit)) for line in side]
    extremes = [_largest(spread, program.region), -_largest(-spread, program.region)]
    dearest = np.max([a * (end - target) + b for a, b in lines for end in extremes], axis=0)

    # The unknowns: weights, each row's cost, whether it may exceed the value at risk, that value.
    eye, (rows, low, high) = sparse.eye(n), program.region.constraints()
    blocks = [
        *([slope[:, None] * spread, -eye, None, None] for slope, _ in lines),
        [None, eye, sparse.diags(-dearest), -np.ones((n, 1))],
        [None, None, n * shares[None], None],
        [rows, None, None, None],
    ]
    spare = n * (1 - risk.level * (1 - SHARE_SLACK))
    most = np.concatenate([*(a * target - b for a, b in lines), np.zeros(n), [spare], high])
    least = np.concatenate([np.full(len(most) - len(low), -np.inf), low])
    parts = [m, n, n, 1]
    result = milp(
        n * np.concatenate([np.zeros(m), (1 - risk.weight) * shares, np.zeros(n), [risk.weight]]),
        constraints=LinearConstraint(sparse.bmat(blocks), least, most),
        integrality=np.repeat([0, 0, 1, 0], parts),
        bounds=Bounds(
            np.repeat([-np.inf, 0, 0, 0], parts), np.repeat([np.inf, np.inf, 1, np.inf], parts)
        ),
        options={"node_limit": _NODES, "mip_rel_gap": 1e-8},
    )
    if result.x is None:
        return best, False
    found = polish(program, program.region.nearest(result.x[None, :m])[0])
    if program.value(found) < program.value(best) * (1 - 1e-12):
        best = found
    # A binary that is off by the solver's tolerance can hide a large cost, so check the claim.
    costs = np.max([a * (spread @ best - target) + b for a, b in lines], axis=0).clip(0)
    return best, result.status == 0 and program.criterion(costs) <= result.fun / n + 1e-5


def _largest(spread: Matrix, region: Region) -> Vector:
    """Each row's largest weighted sum, over weights within their own bounds that sum to 1."""
    order = np.argsort(-spread, axis=1)
    room = (region.upper - region.lower)[order]
    added = np.clip(1 - region.lower.sum() - (np.cumsum(room, axis=1) - room), 0, room)
    return spread @ region.lower + (np.take_along_axis(spread, order, axis=1) * added).sum(axis=1)
