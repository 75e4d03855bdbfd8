"""Recent demand, followed by the orders for the coming periods."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from paastats._data.panel.timeline import rows_of
from paastats._fit.model import FittedModel, PanelFit
from paastats._fit.orders import ordering
from paastats._fit.orders.new_rows import NewRows, future, needing_data, of_one_series
from paastats._fit.preparing.setup import Setup
from paastats._report.plots import style
from paastats._shared import checks
from paastats._shared.row_warnings import one_warning_a_cause

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HISTORY = 56


def plot_future(
    model: FittedModel, ax: "Axes | None", *, data: Any = None, history: int | None = None
) -> "Axes":
    [panel], setup = model.panels, model.setup
    if data is None:
        with needing_data():
            orders = _orders(panel, future(setup, setup.options.horizon[-1]))
    else:
        orders = _orders(panel, of_one_series(setup, data))
    if not len(orders):
        raise ValueError("the data has no row that can be ordered for")
    ax, after = with_recent_demand(ax, setup, 0, orders.index, history)
    ax.plot(after, orders.to_numpy(), "s-", color=style.BLUE, ms=4, label="coming orders")
    ax.set_title("Demand and the coming orders")
    style.legend(ax)
    return ax


def with_recent_demand(
    ax: "Axes | None", setup: Setup, series: int, coming: pd.Index, history: int | None = None
) -> tuple["Axes", Any]:
    """Axes that show one series' latest `history` rows, and the places of the `coming` times."""
    shown = max(_HISTORY, 3 * len(coming)) if history is None else history
    parts = []
    for encoded in setup.encoder.so_far:
        rows = rows_of(encoded.series, series)
        times = encoded.period if encoded.time is None else encoded.time
        parts.append(pd.Series(encoded.demand[rows], times[rows]))
    past = pd.concat(parts)
    past = past[~past.index.duplicated()].dropna().sort_index()
    past = past.tail(checks.whole("history", shown, 1))

    ax, cover = style.axes(ax), setup.options.cover
    label = setup.encoder.time or "Row"
    before, after = (style.time_axis(ax, times, label) for times in (past.index, coming))
    ax.plot(before, past.to_numpy(), "o-", color=style.GREY, ms=3, lw=1, label="demand")
    if len(past):
        ax.axvline(before[-1], color=style.ink(), linestyle=":", linewidth=1)
    total = f", total of {cover} periods" if cover > 1 else ""
    ax.set_ylabel(style.plain(setup.encoder.response + total))
    return ax, after


def _orders(panel: PanelFit, rows: NewRows) -> pd.Series:
    """The final orders, by time."""
    parts = []
    with one_warning_a_cause(len(rows.frame)):
        for band, new in ordering.encode(panel, rows, need_demand=False):
            new = ordering.orderable(band.lowest, new)
            times = new.period if new.time is None else new.time
            parts.append(pd.Series(ordering.final_orders(band.lowest, new)[:, -1], times))
    return pd.concat(parts).sort_index().pipe(lambda orders: orders[np.isfinite(orders)])
