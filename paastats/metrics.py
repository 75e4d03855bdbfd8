"""Scores of orders against demand. As in scikit-learn, what happened comes first."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paastats._shared import checks
from paastats._shared.arrays import Vector

__all__ = ["fill_rate", "newsvendor_cost", "newsvendor_scorer", "prescriptiveness", "service_level"]


def newsvendor_cost(demand: ArrayLike, orders: ArrayLike, *, cu: ArrayLike, co: ArrayLike) -> float:
    """The mean cost of the orders.

    Parameters
    ----------
    demand, orders : array_like
        One value a row, matched by position. A single order stands for every row.
    cu, co : float or array_like
        The cost of a unit too few and of a unit too many.

    Returns
    -------
    float

    Examples
    --------
    >>> newsvendor_cost([10, 20], [12, 18], cu=3, co=1)
    4.0
    """
    actual, ordered, under, over = _rows(demand, orders=orders, cu=cu, co=co)
    for name, cost in (("cu", under), ("co", over)):
        checks.positive(name, float(cost.min()))
    return float(np.maximum(under * (actual - ordered), over * (ordered - actual)).mean())


def newsvendor_scorer(*, cu: float, co: float) -> Any:
    """A value for scikit-learn's ``scoring=``: minus the mean cost, since higher must be better.

    Parameters
    ----------
    cu, co : float

    Returns
    -------
    callable
    """
    from sklearn.metrics import make_scorer

    costs = {"cu": checks.positive("cu", cu), "co": checks.positive("co", co)}
    return make_scorer(newsvendor_cost, greater_is_better=False, **costs)


def prescriptiveness(
    demand: ArrayLike, orders: ArrayLike, baseline: ArrayLike, *, cu: ArrayLike, co: ArrayLike
) -> float:
    """The coefficient of prescriptiveness: the share of a baseline's cost that the orders save.

    Parameters
    ----------
    demand, orders : array_like
    baseline : float or array_like
        The orders to compare with, usually the sample quantile of the training demand.
    cu, co : float or array_like

    Returns
    -------
    float
        1 for perfect foresight, 0 for the baseline's cost, and negative for more.
    """
    reference = newsvendor_cost(demand, baseline, cu=cu, co=co)
    if reference == 0:
        raise ValueError("the baseline costs nothing, so no share of its cost can be saved")
    return 1 - newsvendor_cost(demand, orders, cu=cu, co=co) / reference


def service_level(demand: ArrayLike, orders: ArrayLike) -> float:
    """The share of rows whose demand was met in full.

    Parameters
    ----------
    demand, orders : array_like

    Returns
    -------
    float
    """
    actual, ordered = _rows(demand, orders=orders)
    # An order that equals whole-number demand up to rounding error has met it.
    return float(np.mean(ordered >= actual - 1e-12 * np.abs(actual)))


def fill_rate(demand: ArrayLike, orders: ArrayLike) -> float:
    """The share of all demand that was met.

    Parameters
    ----------
    demand, orders : array_like

    Returns
    -------
    float
    """
    actual, ordered = _rows(demand, orders=orders)
    if actual.min() < 0 or not actual.any():
        raise ValueError("a fill rate needs some demand, and none that is negative")
    return float(np.clip(ordered, 0, actual).sum() / actual.sum())


def _rows(demand: ArrayLike, **others: ArrayLike) -> list[Vector]:
    """Finite vectors as long as demand."""
    vectors: list[Vector] = []
    for name, values in {"demand": demand, **others}.items():
        try:
            vector = np.asarray(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must be numbers ({error})") from None
        vector = vector[:, 0] if vector.shape[1:] == (1,) else np.atleast_1d(vector)
        rows = len(vectors[0] if vectors else vector)
        if vector.shape not in ((rows,), (1,)) or not rows:
            raise ValueError(
                f"{name} has shape {vector.shape}, but needs one value a row of demand"
            )
        if bad := int((~np.isfinite(vector)).sum()):
            raise ValueError(f"{name} is missing or infinite in {bad:,} of {rows:,} rows")
        vectors.append(np.broadcast_to(vector, rows))
    return vectors
