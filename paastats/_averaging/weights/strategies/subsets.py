"""The best weights on at most k candidates, by branch and bound.

More candidates never cost more, so the optimum of a set is a floor for all its subsets. All
resamples walk the tree together, and each leaves a branch as soon as it cannot gain there.
This is the search of Furnival and Wilson (1974, Technometrics 16) for subsets in regression. It is
written by hand because a mixed-integer solver would start afresh for each resample.
"""

from dataclasses import replace

import numpy as np

from paastats._averaging.weights.reduction.reduced import Effort, Optimum, ReducedProblem
from paastats._averaging.weights.strategies.constant import best_constants
from paastats._shared.arrays import Indices, Matrix


def best_subsets(
    reduced: ReducedProblem, shares: Matrix, most: int, effort: Effort
) -> list[Optimum]:
    """For each row of shares. Beyond one candidate, the problem must be convex."""
    width = reduced.orders.shape[1]
    least = np.full(len(shares), np.inf)
    best = [Optimum(np.zeros(width))] * len(shares)

    def visit(kept: list[int], open_: list[int], alive: Indices) -> None:
        """Search the subsets of `kept` + `open_` that count all of `kept` among their members."""
        members = np.array(sorted(kept if len(kept) == most else kept + open_), dtype=int)
        part = reduced.among(members)
        if not len(members) or part.region.is_empty():
            return
        found = best_constants(part, shares[alive], effort, None)
        weights = np.zeros((len(alive), width))
        weights[:, members] = [optimum.weights for optimum in found]
        values = np.array(
            [
                replace(part, shares=shares[b]).value(f.weights)
                for b, f in zip(alive, found, strict=True)
            ]
        )
        better = values + 1e-10 * np.abs(values) < least[alive]
        small = (np.abs(weights) > 1e-12).sum(axis=1) <= most
        for place in np.flatnonzero(better & small):
            least[alive[place]] = values[place]
            best[alive[place]] = Optimum(weights[place], found[place].caveat)
        if not (going := better & ~small).any():
            return
        # Keeping the heaviest first finds a good subset early, which prunes the rest.
        size = np.abs(weights[going]).mean(axis=0).round(9)
        ranked = sorted(open_, key=lambda column: -size[column])
        for dropped in reversed(range(min(most - len(kept) + 1, len(ranked)))):
            visit(kept + ranked[:dropped], ranked[dropped + 1 :], alive[going])

    everyone = np.arange(len(shares))
    for kept in [[column] for column in range(width)] if most == 1 else [[]]:
        visit(kept, list(range(width)), everyone)
    if np.isinf(least).any():
        raise ValueError(
            f"select={most} is infeasible: no such subset keeps to the bounds and group_weights. "
            "Select more, or loosen them."
        )
    return best
