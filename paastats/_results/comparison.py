"""The demand against which `compare` scores several ways of ordering, where rows sold out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._censoring.filter import FIELDS, as_recorded
from paastats._censoring.roots import root
from paastats._censoring.scoring import equally_likely, referee
from paastats._parallel import one_thread
from paastats._results.scores import Scores

_USUAL_SD = 0.15  # of the root of demand, as a share of it


def possible_given_orders(
    sales: Vector, sold_out: Mask, orders: Matrix, view: pd.DataFrame | None
) -> Matrix:
    """Equally likely demands of each sold-out row, from a model that sees all `orders` alike.

    `view` has these rows as a fit with ``censored=`` scored them, with the filter's forecasts.
    """
    records, series = as_recorded(sales, sold_out), np.zeros(len(sales), dtype=np.int64)
    if view is None:
        records["forecast"] = root(orders.mean(axis=1))
        records["sd"] = _USUAL_SD * np.abs(records["forecast"])
    else:
        series = view["series"].to_numpy(dtype=np.int64)
        for name in FIELDS.names or ():
            records[name] = view[name]
    with one_thread():
        return equally_likely(referee(records, series, orders))[sold_out]


def possible_totals(scores: Sequence[Scores], positions: Indices) -> Matrix:
    """For the sold-out totals at these `positions`, every fit's possible demands side by side."""
    parts = []
    for one in scores:
        possible = one.take(pd.Index(one.rows["position"]).get_indexer(positions)).possible
        if possible is None or len(possible) != len(positions):
            raise ValueError("the fits differ in which rows sold out. Give them the same censored=")
        parts.append(possible)
    return np.hstack(parts)
