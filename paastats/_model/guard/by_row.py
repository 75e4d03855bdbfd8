"""What guards have learnt, looked up for each of some rows, which may have a guard each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._model.guard.closures import conditions

if TYPE_CHECKING:
    from paastats._model.guard.guard import Guard


class RowGuards:
    """`which` has the place of each row's guard, and `series` the row's series in that guard.

    The `guards` are one candidate's, so their shapes and columns are the same.
    """

    def __init__(self, guards: Sequence[Guard], which: Indices, series: Indices) -> None:
        self._guards, self._which = guards, which
        self._series = np.minimum(series, len(guards[0].whole) - 1)
        self._similar = self._stacked("similar")
        self.least, self.most = self._stacked("least")[which], self._stacked("most")[which]

    def is_whole(self) -> Mask:
        return self._stacked("whole")[self._which, self._series]

    def is_closed(self, x: Matrix) -> Mask | bool:
        closed, first = self._stacked("closed"), self._guards[0]
        if not closed.any():
            return False
        holds = conditions(x[:, first.columns], first.factor)
        return np.asarray((holds & closed[self._which, self._series]).any(axis=1))

    def similar_rows(self, zeros: Vector) -> Vector:
        """How many training rows had about each row's share of recent `zeros`."""
        return self._similar[self._which, nearest_step(zeros, self._similar.shape[1])]

    def demand_range(self) -> Matrix:
        return self._stacked("quantiles")[:, [0, -1]][self._which].T

    def lags(self, x: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """Their values, and the least and the most that training had."""
        ranges = self._stacked("lag_range")[self._which]
        return x[:, self._guards[0].lags], ranges[:, 0], ranges[:, 1]

    def demand_quantiles(self, level: Vector, wanted: Mask) -> Vector:
        """At each row's `level`, at least in the rows `wanted`."""
        level = np.broadcast_to(level, np.broadcast(level, wanted).shape)
        found = np.zeros(level.shape)
        for place in np.unique(self._which[wanted]):
            quantiles, rows = self._guards[place].quantiles, self._which == place
            found[..., rows] = np.interp(
                level[..., rows], np.linspace(0, 1, len(quantiles)), quantiles
            )
        return found

    def _stacked(self, name: str) -> Any:
        return np.array([getattr(guard, name) for guard in self._guards])


def nearest_step(shares: Vector, steps: int) -> Indices:
    """The nearest of so many `steps` from 0 to 1."""
    return np.round(np.clip(shares, 0, 1) * (steps - 1)).astype(np.int64)
