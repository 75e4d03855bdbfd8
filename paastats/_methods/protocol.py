"""What a method must provide, and what it is given.

A `Policy` holds a method's options. Its `fit` returns a `Rule`, whose `order` gives the orders for
new rows. Cross-validation calls these two for every fold, unless `held_out` knows a shortcut.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, Protocol, TypeVar

import numpy as np

from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.stored import (
    into,
    shape,
    stored,
)

_Derived = TypeVar("_Derived")


@dataclass(frozen=True)
class ObservedDemand:
    """Every row with known demand, in time order, for methods that carry a state.

    It includes held-out and later rows. So `fit` must not read it, and a row's order may use only
    the entries up to `Rows.last_known`. A pooled candidate gets all series, sorted by `series` and
    then by period.
    """

    period: Indices
    x: Matrix
    demand: Vector
    series: Indices | None = None


@dataclass(frozen=True)
class Rows:
    """The covariates of some rows, as a method's ``fit`` and a rule's ``order`` get them.

    The rows are in time order. A pooled candidate gets those of all series, one series after
    another. ``len(rows)`` is their number. The arrays are shared, so they must not be changed.

    Attributes
    ----------
    x : ndarray of shape (rows, columns)
        The design matrix, with the intercept column if the formula has one.
    period : ndarray of int
        Each row's place in time, or its position in the data without ``time=``. It skips numbers
        at gaps. A method that tunes itself must hold out the rows of one period together: they are
        copies of a resampled row, or the same date in several series.
    extra : mapping of str to ndarray
        The design matrix of each option that is a formula.
    history : object or None
        Earlier demand, for the built-in methods that carry a state.
    series : ndarray of int or None
        The number of each row's series. None means one series.
    weight : ndarray or None
        How much each row's cost should count in a fit. None means equally.
    horizon : ndarray of int or None
        How many open periods before its own each row's order is placed. None means 1.
    shift : callable
        ``shift(periods, steps)`` gives the periods that lie `steps` open periods later. It is plain
        addition unless the calendar has periods that are always closed.
    at_least : ndarray or None
        In a fit to rows of which some sold out: their sales, and NaN for the others. The demand
        that ``fit`` gets is drawn from above the sales in those rows, so a method may ignore this.

    See Also
    --------
    Policy : The base class of a method.
    Task : What a method is told besides its rows.
    """

    x: Matrix
    period: Indices
    extra: Mapping[str, Matrix] = field(default_factory=dict)
    history: ObservedDemand | None = None
    series: Indices | None = None
    weight: Vector | None = None
    horizon: Indices | None = None
    shift: Callable[[Indices, Indices], Indices] = np.add
    at_least: Vector | None = None

    def __len__(self) -> int:
        return len(self.x)

    def take(self, which: Indices | Mask | slice) -> Rows:
        """Some of the rows.

        Parameters
        ----------
        which : ndarray or slice
            Their positions, or true and false for each row.

        Returns
        -------
        Rows
        """
        extra = {name: matrix[which] for name, matrix in self.extra.items()}
        optional = (self.series, self.weight, self.horizon, self.at_least)
        series, weight, horizon, at_least = (None if a is None else a[which] for a in optional)
        x, period = self.x[which], self.period[which]
        return Rows(x, period, extra, self.history, series, weight, horizon, self.shift, at_least)

    def _derived(self, derive: Callable[[Rows], _Derived]) -> _Derived:
        """What `derive` makes of these rows. It is kept for other candidates that share them."""
        kept: dict[object, _Derived] = vars(self).setdefault("_kept", {})
        if derive not in kept:
            kept[derive] = derive(self)
        return kept[derive]

    def last_known(self, cover: int = 1) -> Indices:
        """For each row, the latest period whose demand is known when its order is placed.

        Parameters
        ----------
        cover : int, default 1
            How many periods a value of demand totals, starting with its own. A total is known
            only once its last period is.

        Returns
        -------
        ndarray of int
        """
        horizon = np.ones_like(self.period) if self.horizon is None else self.horizon
        steps = horizon + cover - 1
        if (steps == 1).all():
            return self.period - 1
        return np.where(steps == 1, self.period - 1, self.shift(self.period, -steps))


@stored("scaling")
@dataclass(frozen=True)
class Scaling:
    """Standardises the columns that vary (mean 0, population variance 1) and drops the others."""

    keep: Annotated[Indices, shape("inputs"), into("columns")]
    centre: Annotated[Vector, shape("inputs")]
    scale: Annotated[Vector, shape("inputs")]

    @classmethod
    def learn(cls, x: Matrix) -> Scaling:
        centre, scale = x.mean(axis=0), x.std(axis=0)
        keep = np.flatnonzero(np.ptp(x, axis=0) > 1e-13 * np.abs(centre))
        return cls(keep, centre[keep], scale[keep])

    def __call__(self, x: Matrix) -> Matrix:
        return (x[:, self.keep] - self.centre) / self.scale


@dataclass(frozen=True)
class Task:
    """What a method is told besides its rows: the costs, the seed, and facts about the columns.

    Nothing here depends on held-out demand, so a method may use all of it.

    Attributes
    ----------
    cu, co : float
        The cost of a unit short and of a unit left over.
    level : float
        The service level τ = cu / (cu + co): the quantile of demand to aim at.
    seed : int
        The seed for anything random.
    intercept : int or None
        The position of the intercept column in ``rows.x``, if there is one.
    scaling : callable
        ``scaling(rows.x)`` gives the columns that vary, with mean 0 and variance 1 in training.
    periods : ndarray of int
        The period of every training row, sorted. It may include rows that this fold holds out.
    cover : int
        How many periods an order must last. Demand is then their total.
    backend : {"fast", "reference"}
        With ``"reference"``, a method that statsmodels or scipy has is fitted by them.

    See Also
    --------
    Policy : The base class of a method.
    Rows : The covariates.
    """

    cu: float
    co: float
    seed: int
    intercept: int | None
    scaling: Scaling
    periods: Indices
    cover: int = 1
    backend: Literal["fast", "reference"] = "fast"
    # If the formula has a base forecast, the column of each of its parts.
    _base: Mapping[str, int] = field(default_factory=dict, repr=False)

    @property
    def level(self) -> float:
        """The critical ratio τ."""
        return self.cu / (self.cu + self.co)

    def _at(self, level: float) -> Task:
        """For another service level. `dataclasses.replace` is slow, for every series and level."""
        task = object.__new__(Task)
        vars(task).update(vars(self), cu=level, co=1 - level)
        return task


class Rule(Protocol):
    """A fitted policy.

    It may also have `params`, one coefficient for each column of the design matrix, and
    `estimates`, a dict of other named numbers such as a standard deviation.
    """

    def order(self, rows: Rows) -> Vector: ...


@dataclass(frozen=True)
class StandardErrors:
    """The `covariance` of a rule's `params`, with NaN for those that the data leave open.

    Tests use a t distribution with `df` degrees of freedom, which are infinite for a z test. `note`
    says what the errors assume, and `estimates` has errors for the rule's other numbers.
    """

    covariance: Matrix
    df: float
    note: str
    estimates: Mapping[str, float] = field(default_factory=dict)

    @property
    def values(self) -> Vector:
        return np.sqrt(self.covariance.diagonal())


def among_all(covariance: Matrix, places: Indices, columns: int) -> Matrix:
    """The `covariance` of the coefficients at these `places`, with NaN for the others."""
    whole = np.full((columns, columns), np.nan)
    whole[np.ix_(places, places)] = covariance
    return whole


class Labeller(Protocol):
    """Makes the labelled tables that statsmodels takes its names from.

    Each of `columns` is a position in the design matrix or a name. Without `by_row`, the rows are
    not the training rows, and get no labels. `logged` says that `y` is the response's logarithm.
    """

    def __call__(
        self,
        y: Vector,
        x: Matrix,
        columns: Iterable[int | str],
        *,
        by_row: bool = True,
        logged: bool = False,
    ) -> tuple[Any, Any]: ...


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
    # Whether one model for all series has a meaning.
    _poolable: ClassVar[bool] = True
    # A pooled fit trains on a sample of at most this many rows. For methods whose work grows fast.
    _most_pooled_rows: ClassVar[float] = math.inf
    # Whether it models single periods, and sums its own forecasts where an order covers several.
    # `fit` and `Rows.history` then get single periods, and `order` the columns' sums over those.
    _per_period: ClassVar[bool] = False
    # Whether it reads `Task._base`, as ``history()`` with a model gives it.
    _needs_base: ClassVar[bool] = False
    # Whether it reads `Task.scaling`, which takes a pass over all columns in each fold.
    _reads_scaling: ClassVar[bool] = True
    # Whether `_fit_levels` shares work, and yet gives exactly the rules of separate fits.
    _levels_exact: ClassVar[bool] = False
    # Whether `fit` heeds `Task.backend`. With "reference", every fold is then refitted.
    _has_reference: ClassVar[bool] = False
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

    def _fit_levels(self, rows: Rows, demand: Vector, tasks: Sequence[Task]) -> Sequence[Rule]:
        """A rule for each of `tasks`, which differ only in their rising service levels.

        If the first has ``_orders_of(rules, rows)``, that gives the orders of all, a row for each.
        """
        return [self.fit(rows, demand, task) for task in tasks]

    def _check(self, columns: int, intercept: bool, shifted: bool) -> None:
        """Raise `ValueError` if the formula cannot go with this method.

        `columns` leaves out the intercept. `shifted` says that the formula has an offset or a
        transformed response, which the caller applies to demand and undoes on the orders.
        """

    def _check_pooled(self) -> None:
        """Raise `ValueError` if these options have no meaning once demand is rescaled by series."""

    def _has_state(self) -> bool:
        """Whether rules read `Rows.history` with these options."""
        return self._sequential

    def _seconds(self, rows: int, columns: int) -> float:
        """Rough time of one fit. A formula, never a clock, so that results are reproducible."""
        return 2e-4 + 1e-7 * rows * columns

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        """Rough time of `held_out`, where a method has one."""
        return 0.0

    def _bytes(self, rows: int, columns: int) -> float:
        """Rough peak memory of a fit and of `held_out`."""
        return 32.0 * rows * columns

    def _standard_errors(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool
    ) -> StandardErrors | None:
        """Those of `rule`, as fitted to these rows. `serial` says that they are a time series."""
        return None

    def _results(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool, label: Labeller
    ) -> Any:
        """The same fit as a results object of statsmodels, or None if it has no such model."""
        return None
