"""What a method must provide, and what it is given.

A `Policy` holds a method's options. Its `fit` returns a `Rule`, whose `order` gives the orders for
new rows. Cross-validation calls these two for every fold, unless `held_out` knows a shortcut.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._stored import stored


@dataclass(frozen=True)
class History:
    """Every row of the series with known demand, in time order, for methods that carry a state.

    It includes held-out and later rows. So `fit` must not read it, and the order for a period may
    use only the entries of earlier periods.
    """

    period: Indices
    x: Matrix
    demand: Vector


@dataclass(frozen=True)
class Rows:
    """The covariates of some rows, in time order.

    `x` is the design matrix, with the intercept column if the formula has one. `period` is each
    row's place in time (its position in the data, without ``time=``), and skips numbers at gaps.
    Copies of a resampled row share a period: tuning must hold them out together. `extra` has the
    design matrix of each option that is a formula.
    """

    x: Matrix
    period: Indices
    extra: Mapping[str, Matrix] = field(default_factory=dict)
    history: History | None = None

    def __len__(self) -> int:
        return len(self.x)

    def take(self, which: Indices | Mask | slice) -> Rows:
        extra = {name: matrix[which] for name, matrix in self.extra.items()}
        return Rows(self.x[which], self.period[which], extra, self.history)


@stored("scaling")
@dataclass(frozen=True)
class Scaling:
    """Standardises the columns that vary (mean 0, population variance 1) and drops the others."""

    keep: Indices
    centre: Vector
    scale: Vector

    @classmethod
    def learn(cls, x: Matrix) -> Scaling:
        centre, scale = x.mean(axis=0), x.std(axis=0)
        keep = np.flatnonzero(np.ptp(x, axis=0) > 1e-13 * np.abs(centre))
        return cls(keep, centre[keep], scale[keep])

    def __call__(self, x: Matrix) -> Matrix:
        return (x[:, self.keep] - self.centre) / self.scale


@dataclass(frozen=True)
class Task:
    """What stays the same in every fold: the costs, the seed, and facts about the covariates.

    `intercept` is the position of the intercept column, if any. `scaling` and `periods` (sorted)
    come from all training rows, which is safe because they do not depend on demand.
    """

    cu: float
    co: float
    seed: int
    intercept: int | None
    scaling: Scaling
    periods: Indices

    @property
    def level(self) -> float:
        """The critical ratio τ."""
        return self.cu / (self.cu + self.co)


class Rule(Protocol):
    """A fitted policy.

    It may also have `params`, one coefficient for each column of the design matrix, and
    `estimates`, a dict of other named numbers such as a standard deviation.
    """

    def order(self, rows: Rows) -> Vector: ...


class Policy:
    """Base class of a method, whose constructor takes and checks the method's options.

    Only `fit` must be written. Its result must depend on nothing but its arguments and the
    options. To leave the candidate out, raise `ValueError` with a plain reason.

    Attributes
    ----------
    group : str
        The kind of method: ``"model-based"``, ``"data-driven"`` or ``"judgement"``.
    """

    group: ClassVar[str] = "data-driven"
    # Options whose value is a one-sided formula. Their matrices arrive in `Rows.extra`.
    _formula_options: ClassVar[tuple[str, ...]] = ()
    # Whether rules read `Rows.history`.
    _sequential: ClassVar[bool] = False
    # What the summary calls `held_out`, where that is not exact leave-one-out.
    _shortcut: ClassVar[str | None] = None

    def fit(self, rows: Rows, demand: Vector, task: Task) -> Rule:
        """Fit to the covariates ``rows.x`` and `demand`, aiming at the quantile ``task.level``.

        Returns an object whose ``order(rows)`` gives an array with one order a row.
        """
        raise NotImplementedError

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        """Each row's order from a fit without that row, or None to have every fold refitted."""
        return None

    def _check(self, columns: int, intercept: bool, shifted: bool) -> None:
        """Raise `ValueError` if the formula cannot go with this method.

        `columns` leaves out the intercept. `shifted` says that the formula has an offset or a
        transformed response, which the caller applies to demand and undoes on the orders.
        """

    def _seconds(self, rows: int, columns: int) -> float:
        """Rough time of one fit. A formula, never a clock, so that results are reproducible."""
        return 2e-4 + 1e-7 * rows * columns

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        """Rough time of `held_out`, where a method has one."""
        return 0.0

    def _bytes(self, rows: int, columns: int) -> float:
        """Rough peak memory of a fit and of `held_out`."""
        return 32.0 * rows * columns

    def _std_errors(self, rule: Rule, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        """Standard errors of `rule.params`, where the method has them."""
        return None
