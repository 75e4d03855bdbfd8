"""What a guard has learnt, and the same looked up for rows that may have a guard each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from paastats._averaging.learner.guard.closures import conditions
from paastats._methods.protocol import Rows, Rule
from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.stored import (
    Sizes,
    expect,
    into,
    shape,
    stored,
)


@stored("guard")
@dataclass(frozen=True)
class Guard:
    """What the safeguards learnt.

    Attributes
    ----------
    columns, factor, low, high
        The covariates' places in the design, the factor that each codes, and their ranges.
    closed
        By series and condition. The last row, as in `whole`, is for any other series.
    whole
        By series: whether its demand was in whole numbers.
    quantiles
        Of demand, at evenly spaced levels from 0 to 1.
    similar
        How many training rows lay near each share of recent zeros, evenly spaced from 0 to 1.
    least, most
        Nearly all demand lay between these times its row's scale.
    lags, lag_range
        The places of the lags in units of demand, and a row each of their least and most.
    """

    columns: Annotated[Indices, shape("covariates"), into("columns")]
    factor: Annotated[Indices, shape("covariates")]
    low: Annotated[Vector, shape("covariates")]
    high: Annotated[Vector, shape("covariates")]
    closed: Annotated[Mask, shape("guarded series", "conditions")]
    whole: Annotated[Mask, shape("guarded series")]
    quantiles: Annotated[Vector, shape("quantiles")]
    similar: Annotated[Vector, shape("shares of zeros")]
    least: float
    most: float
    lags: Annotated[Indices, shape("lags"), into("columns")]
    lag_range: Annotated[Matrix, shape(2, "lags")]

    def for_series(self, demand: Vector, series: Indices) -> Guard:
        """For series with these training rows, of which the guard may have seen only a sample."""
        length = max(int(series.max(initial=0)) + 2, len(self.whole))
        closed = self.closed.take(np.arange(length), axis=0, mode="clip")
        return replace(self, closed=closed, whole=in_whole_numbers(demand, series, length))

    def for_rows(self, series: Indices) -> RowGuards:
        return RowGuards([self], np.zeros(len(series), dtype=np.int64), series)

    def only(self, series: int) -> Guard:
        """For one series of a panel, which becomes series 0."""
        rows = [min(series, len(self.whole) - 1), -1]
        return replace(self, closed=self.closed[rows], whole=self.whole[rows])

    def _check(self, sizes: Sizes) -> None:
        factors = np.count_nonzero(np.diff(self.factor, prepend=-1))
        fits = sizes["conditions"] == sizes["covariates"] + factors
        expect(fits and sizes["guarded series"], "does not fit its columns")


@stored("guarded_rule")
@dataclass(frozen=True)
class GuardedRule:
    """A method's rule, and the guard that a `Learner` applies before and after it."""

    guard: Guard
    rule: Rule

    def order(self, rows: Rows) -> Vector:
        return self.rule.order(rows)


class RowGuards:
    """`which` has the place of each row's guard, and `series` the row's series in that guard.

    The `guards` are one candidate's, so their shapes and columns are the same.
    """

    def __init__(self, guards: Sequence[Guard], which: Indices, series: Indices) -> None:
        self._guards, self._which = guards, which
        self._fields: dict[str, Any] = {}
        self._series = np.minimum(series, len(guards[0].whole) - 1)
        self._similar = self._stacked("similar")
        self.least, self.most = self._stacked("least")[which], self._stacked("most")[which]

    def is_of(self, guards: Sequence[Guard]) -> bool:
        return list(map(id, guards)) == list(map(id, self._guards))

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
        if name not in self._fields:
            self._fields[name] = np.array([getattr(guard, name) for guard in self._guards])
        return self._fields[name]


def nearest_step(shares: Vector, steps: int) -> Indices:
    """The nearest of so many `steps` from 0 to 1."""
    return np.round(np.clip(shares, 0, 1) * (steps - 1)).astype(np.int64)


def in_whole_numbers(demand: Vector, series: Indices, length: int) -> Mask:
    """By series number. One without rows is taken to be so if all the others are."""
    whole = np.bincount(series, demand != np.round(demand), length) == 0
    whole[np.bincount(series, minlength=length) == 0] = whole.all()
    return whole
