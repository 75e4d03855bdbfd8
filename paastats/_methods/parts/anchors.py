"""A few service levels that are fitted, between which the others are interpolated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from paastats._methods.protocol import Task
from paastats._shared.arrays import Matrix, Vector

# Closer together above the median, where most service levels lie.
_PLACES = (0.1, 0.5, 0.75, 0.9, 0.97)
_MOST_ERRORS = 20_000  # rows, from which the intercepts are set


@dataclass(frozen=True)
class Anchors:
    """`shares` has a row for each of the `wanted` levels, and a column for each of `levels`.

    Coefficients are taken to be linear in the level's normal score, also beyond the anchors.
    """

    wanted: Vector
    levels: Vector
    shares: Matrix

    @classmethod
    def of(cls, tasks: Sequence[Task]) -> "Anchors":
        """The tasks are in rising order of their levels."""
        return cls._of_levels(tuple(task.level for task in tasks))

    @classmethod
    @lru_cache(maxsize=16)  # every series asks for the same
    def _of_levels(cls, levels: tuple[float, ...]) -> "Anchors":
        wanted = np.array(levels)
        if len(wanted) <= len(_PLACES):
            return cls(wanted, wanted, np.eye(len(wanted)))
        scores = ndtri(wanted)
        places = np.clip(ndtri(_PLACES), scores[0], scores[-1])
        chosen = np.unique(np.abs(scores[:, None] - places).argmin(axis=0))
        if len(chosen) == 1:  # all lie far in one tail
            chosen = np.array([0, len(wanted) - 1])

        knots, each = scores[chosen], np.arange(len(wanted))
        below = np.clip(np.searchsorted(knots, scores) - 1, 0, len(knots) - 2)
        along = (scores - knots[below]) / (knots[below + 1] - knots[below])
        shares = np.zeros((len(wanted), len(knots)))
        shares[each, below], shares[each, below + 1] = 1 - along, along
        return cls(wanted, wanted[chosen], shares)

    def intercepts(self, demand: Vector, fitted: Matrix, weights: Vector) -> Vector:
        """For each wanted level, the quantile of its errors. `fitted` is by anchor and row."""
        if len(demand) > _MOST_ERRORS:
            rows = np.random.default_rng(0).choice(len(demand), _MOST_ERRORS, replace=False)
            demand, fitted, weights = demand[rows], fitted[:, rows], weights[rows]
        errors = demand - self.shares @ fitted
        ranked, each = np.argsort(errors, axis=1), np.arange(len(errors))
        running = np.cumsum(weights.take(ranked), axis=1)
        place = np.argmax(running >= self.wanted[:, None] * running[:, -1:], axis=1)
        return errors[each, ranked[each, place]]
