"""Value at risk as a choice of the rows that may exceed it. Given those, it is a linear program.

`polish` alternates between the choice and the linear program. `search_exceedances` hands both to
HiGHS, as a mixed-integer program with one binary and one big-M constraint for each row.
"""

import numpy as np

from paastats._averaging.weights.optimisers.linear import minimise, sides, unit_hinges
from paastats._averaging.weights.reduction.reduced import ReducedProblem
from paastats._averaging.weights.region import Region
from paastats._averaging.weights.statement.risk import SHARE_SLACK
from paastats._shared.arrays import Matrix, Vector

MOST_ROWS = 200
MOST_EXCEEDING = 10
_NODES = 2000  # not a time limit, which would make the result depend on the machine


def polish(reduced: ReducedProblem, weights: Vector) -> Vector:
    """The best weights under which the same rows exceed the value at risk, until that settles."""
    assert reduced.risk is not None
    value = reduced.value(weights)
    for _ in range(10):
        costs = reduced.loss(reduced.orders @ weights, reduced.demand)
        order = np.argsort(costs, kind="stable")
        reached = np.cumsum(reduced.shares[order]) >= reduced.risk.level * (1 - SHARE_SLACK)
        tail = np.zeros(len(costs))
        tail[order[: np.argmax(reached) + 1]] = np.inf
        better = reduced.region.nearest(minimise(reduced, tail=tail)[None])[0]
        if (here := reduced.value(better)) >= value * (1 - 1e-12):
            break
        weights, value = better, here
    return weights


def is_small(reduced: ReducedProblem) -> bool:
    """Whether the mixed-integer program is likely to finish."""
    assert reduced.risk is not None
    spare = (np.cumsum(np.sort(reduced.shares)) <= 1 - reduced.risk.level + SHARE_SLACK).sum()
    return len(reduced.demand) <= MOST_ROWS and spare <= MOST_EXCEEDING


def search_exceedances(reduced: ReducedProblem, best: Vector) -> tuple[Vector, bool]:
    """The best weights found, and whether they are proved optimal."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    risk, shares = reduced.risk, reduced.shares
    assert risk is not None
    deviations, target, unit = reduced.centered()
    n, m = deviations.shape
    lines = [line for side in sides(unit_hinges(reduced, unit)) for line in side]
    # The big M of each row: the most that it can cost under any allowed weights.
    extremes = [_largest(deviations, reduced.region), -_largest(-deviations, reduced.region)]
    dearest = np.max([a * (end - target) + b for a, b in lines for end in extremes], axis=0)

    # The unknowns: weights, each row's cost, whether it may exceed the value at risk, that value.
    eye, (rows, low, high) = sparse.eye(n), reduced.region.constraints()
    blocks = [
        # A row's cost lies above each line of the loss.
        *([slope[:, None] * deviations, -eye, None, None] for slope, _ in lines),
        # It is at most the value at risk, unless the row may exceed that.
        [None, eye, sparse.diags(-dearest), -np.ones((n, 1))],
        # Those that may have no more than the spare share.
        [None, None, n * shares[None], None],
        # The weights are allowed.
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
    found = polish(reduced, reduced.region.nearest(result.x[None, :m])[0])
    if reduced.value(found) < reduced.value(best) * (1 - 1e-12):
        best = found
    # A binary that is off by the solver's tolerance can hide a large cost, so check the claim.
    costs = np.max([a * (deviations @ best - target) + b for a, b in lines], axis=0).clip(0)
    return best, result.status == 0 and reduced.criterion(costs) <= result.fun / n + 1e-5


def _largest(deviations: Matrix, region: Region) -> Vector:
    """Each row's largest weighted sum, over weights within their own bounds that sum to 1."""
    order = np.argsort(-deviations, axis=1)
    room = (region.upper - region.lower)[order]
    added = np.clip(1 - region.lower.sum() - (np.cumsum(room, axis=1) - room), 0, room)
    return deviations @ region.lower + (np.take_along_axis(deviations, order, axis=1) * added).sum(
        axis=1
    )
