"""What an order costs once demand is known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.stored import stored

RowSelection: TypeAlias = Indices | Mask | slice


class Hinge(NamedTuple):
    """The cost `under` a unit below, and `over` a unit above, order − demand = `at`."""

    at: float
    under: float | Vector
    over: float | Vector


def _by_row(values: Any, ndim: int) -> Any:
    """A vector as a column, if it is to meet a matrix."""
    values = np.asarray(values, dtype=float)
    return values[:, None] if values.ndim == 1 and ndim == 2 else values


def _hinge_cost(hinges: list[Hinge], orders: Matrix, demand: Vector) -> Matrix:
    ndim = max(np.ndim(orders), np.ndim(demand))
    excess = _by_row(orders, ndim) - _by_row(demand, ndim)
    total: Any = 0.0  # adding to it also turns -0.0 into 0.0
    for at, under, over in hinges:
        beyond = excess - at if at else excess
        total = total + np.maximum(_by_row(over, ndim) * beyond, -_by_row(under, ndim) * beyond)
    return total


@dataclass(frozen=True)
class Newsvendor:
    """`cu` for each unit short and `co` for each unit left; numbers, or vectors by row."""

    cu: float | Vector
    co: float | Vector

    label = "newsvendor"

    def __call__(self, orders: Matrix, demand: Vector) -> Matrix:
        return _hinge_cost(self.hinges(), orders, demand)

    def take(self, rows: RowSelection) -> "Newsvendor":
        """The loss of these rows."""
        cu, co = (np.asarray(c)[rows] if np.ndim(c) else c for c in (self.cu, self.co))
        return Newsvendor(cu, co)

    def hinges(self) -> list[Hinge]:
        """The loss as a sum of hinges."""
        return [Hinge(0.0, self.cu, self.co)]


@stored("piecewise_loss")
@dataclass(frozen=True)
class Piecewise:
    """A convex piecewise-linear cost of order minus demand. Made by `piecewise`."""

    slopes: tuple[float, ...]
    breaks: tuple[float, ...]

    def __post_init__(self) -> None:
        slopes, breaks = self.slopes, self.breaks
        if len(slopes) < 2 or len(slopes) != len(breaks) + 1:
            raise ValueError(
                "piecewise needs at least two slopes, and one break between each two: got "
                f"slopes={list(slopes)} and breaks={list(breaks)}"
            )
        if not np.isfinite([*slopes, *breaks]).all():
            raise ValueError("piecewise: slopes and breaks must be finite numbers")
        if (np.diff(breaks) <= 0).any():
            raise ValueError(f"piecewise: breaks must increase, got {list(breaks)}")
        if not slopes[0] < 0 < slopes[-1]:
            raise ValueError(
                "piecewise: the first slope must be negative and the last positive, or no order "
                f"is too small or too large; got {list(slopes)}. Slopes are those of the cost "
                "against order minus demand, so cu=3, co=1 is piecewise([-3, 1])."
            )
        if (np.diff(slopes) < 0).any():
            raise ValueError(
                f"piecewise: the cost is not convex. Slopes must not decrease, got {list(slopes)}"
            )

    @property
    def label(self) -> str:
        """A few words for the summary."""
        slopes, breaks = (", ".join(f"{x:g}" for x in part) for part in (self.slopes, self.breaks))
        return f"piecewise linear (slopes {slopes}; breaks {breaks})"

    def __call__(self, orders: Matrix, demand: Vector) -> Matrix:
        return _hinge_cost(self.hinges(), orders, demand)

    def take(self, rows: RowSelection) -> "Piecewise":
        """The loss of these rows, which is the same for all."""
        return self

    def hinges(self) -> list[Hinge]:
        """The loss as a sum of hinges."""
        under, over = np.diff(np.minimum(self.slopes, 0)), np.diff(np.maximum(self.slopes, 0))
        return [Hinge(*piece) for piece in zip(self.breaks, under, over, strict=True)]


@dataclass(frozen=True)
class LossFunction:
    """A user's cost, convex in the order. It is always called on two vectors of one length."""

    function: Callable[[Vector, Vector], Vector]

    @property
    def label(self) -> str:
        """A few words for the summary."""
        return f"function {getattr(self.function, '__name__', type(self.function).__name__)}"

    def __call__(self, orders: Matrix, demand: Vector) -> Matrix:
        ndim = max(np.ndim(orders), np.ndim(demand))
        orders, demand = np.broadcast_arrays(_by_row(orders, ndim), _by_row(demand, ndim))
        known = ~(np.isnan(orders) | np.isnan(demand))
        costs = np.full(orders.shape, np.nan)
        if known.any():
            costs[known] = self._checked(orders[known], demand[known])
        return costs

    def _checked(self, orders: Vector, demand: Vector) -> Vector:
        try:
            costs = np.asarray(self.function(orders.copy(), demand.copy()), dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"loss(order, demand) failed on two arrays: {error}. Write it with NumPy, for "
                "example np.maximum and np.where in place of max and if."
            ) from error
        if costs.shape != orders.shape:
            raise ValueError(
                f"loss(order, demand) must return one cost for each order, but gave shape "
                f"{costs.shape} for {len(orders)} orders. Leave out any sum or mean."
            )
        if not np.isfinite(costs).all():
            row = np.argmin(np.isfinite(costs))
            raise ValueError(
                f"loss(order, demand) is {costs[row]} at order {orders[row]:g} and demand "
                f"{demand[row]:g}. It must be finite for every order that the weights can give."
            )
        return costs

    def take(self, rows: RowSelection) -> "LossFunction":
        """The loss of these rows, which is the same for all."""
        return self


Loss: TypeAlias = Newsvendor | Piecewise | LossFunction


def piecewise(slopes: Sequence[float], breaks: Sequence[float] = (0.0,)) -> Piecewise:
    """A convex piecewise-linear cost of order minus demand, for ``loss=``.

    Parameters
    ----------
    slopes : sequence of float
        The cost's slopes from the largest shortage to the largest surplus. They start negative,
        never decrease and end positive.
    breaks : sequence of float, default (0,)
        The values of order minus demand at which the slope changes: one fewer than `slopes`.

    Returns
    -------
    callable
        ``loss(orders, demand)``, which is zero at its lowest point. Weights under it are the
        exact solution of a linear program.

    Examples
    --------
    A unit short costs 3, or 10 beyond the first 5 units, and a unit left costs 1:

    >>> loss = piecewise([-10, -3, 1], breaks=[-5, 0])
    >>> loss([13, 18, 24], 20)
    array([35.,  6.,  4.])
    """
    try:
        parts = [tuple(float(x) for x in np.atleast_1d(part)) for part in (slopes, breaks)]
    except (TypeError, ValueError):
        raise ValueError(
            "piecewise takes two lists of numbers, as in piecewise([-10, -3, 1], breaks=[-5, 0])"
        ) from None
    return Piecewise(*parts)


def as_loss(loss: object) -> Loss:
    """The user's `loss=` as a `Loss`."""
    if isinstance(loss, Newsvendor | Piecewise | LossFunction):
        return loss
    if loss is piecewise or not callable(loss):
        raise TypeError(
            "loss must be piecewise(slopes, breaks) or a convex function of (order, demand), "
            f"not {loss!r}"
        )
    return LossFunction(loss)
