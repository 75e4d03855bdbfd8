"""Recent demand, followed by the orders for the coming periods."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from paastats import _checks
from paastats._report.plots import style
from paastats._results import ordering
from paastats._results.new_rows import future, needing_data, new_rows_of
from paastats._results.ordering import NewRows
from paastats._results.record import Records
from paastats._row_warnings import one_warning_a_cause

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HISTORY = 56


def plot_future(
    records: Records, ax: "Axes | None", *, data: Any = None, history: int | None = None
) -> "Axes":
    setup = records[0].setup
    if data is None:
        with needing_data():
            orders = _orders(records, future(setup, setup.options.horizon[-1]))
    else:
        with new_rows_of(setup, data) as rows:
            orders = _orders(records, rows)
    if not len(orders):
        raise ValueError("the data has no row that can be ordered for")
    shown = (
        max(_HISTORY, 3 * len(orders)) if history is None else _checks.whole("history", history, 1)
    )
    past = pd.concat(
        [
            pd.Series(encoded.demand, encoded.period if encoded.time is None else encoded.time)
            for encoded in setup.encoder.so_far
        ]
    )
    past = past[~past.index.duplicated()].dropna().sort_index().tail(shown)

    ax, cover = style.axes(ax), setup.options.cover
    label = setup.encoder.time or "Row"
    before, after = (style.time_axis(ax, drawn.index, label) for drawn in (past, orders))
    ax.plot(before, past.to_numpy(), "o-", color=style.GREY, ms=3, lw=1, label="demand")
    ax.plot(after, orders.to_numpy(), "s-", color=style.BLUE, ms=4, label="coming orders")
    ax.axvline(before[-1], color=style.ink(), linestyle=":", linewidth=1)
    total = f", total of {cover} periods" if cover > 1 else ""
    ax.set(ylabel=style.plain(setup.encoder.response + total), title="Demand and the coming orders")
    style.legend(ax)
    return ax


def _orders(records: Records, rows: NewRows) -> pd.Series:
    """The final orders, by time."""
    parts = []
    with one_warning_a_cause(len(rows.frame)):
        for record, new in ordering.encode(records, rows, need_demand=False):
            new = ordering.orderable(record, new)
            times = new.period if new.time is None else new.time
            parts.append(pd.Series(ordering.final_orders(record, new)[:, -1], times))
    return pd.concat(parts).sort_index().pipe(lambda orders: orders[np.isfinite(orders)])
