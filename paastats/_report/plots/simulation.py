"""A simulation's stock, deliveries and shortages over time."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from paastats._planning.simulated import Simulated
from paastats._report.plots import style
from paastats._shared.messages import some_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_simulation(record: Simulated, ax: "Axes | None", group: Hashable | None) -> "Axes":
    rows = _rows_of(record, group)

    def by_period(table: pd.DataFrame) -> pd.DataFrame:
        columns = ["stock", "delivered", "short", "waste"]
        return table.iloc[rows].groupby(record.time, sort=False)[columns].sum()

    sums = by_period(record.table)
    ax = style.axes(ax)
    time = style.time_axis(ax, sums.index, record.time)
    is_spaced = len(time) > 1 and time.dtype.kind != "O"
    width = 0.7 * np.diff(time).min() if is_spaced else 0.7
    ax.bar(time, sums.delivered, width, color=style.BLUE, alpha=0.35, label="delivered")
    ax.bar(time, -sums.short, width, color=style.RED, label="demand not met")
    if sums.waste.any():
        ax.bar(time, -sums.waste, width, bottom=-sums.short, color=style.GREY, label="waste")
    ax.plot(time, sums.stock, label="stock at the end", **style.average_line())
    if record.baseline is not None:
        label = style.plain(f"stock with {record.baseline_name!r}")
        ax.plot(time, by_period(record.baseline).stock, "--", color=style.GREY, label=label)
    ax.axhline(0, color=style.ink(), linewidth=0.6)
    ax.set_ylabel("units")
    named = ", all series" * bool(record.by) if group is None else f": {group}"
    ax.set_title(style.plain(f"Simulated stock{named}"))
    style.legend_below(ax)
    return ax


def _rows_of(record: Simulated, group: Hashable | None) -> np.ndarray | slice:
    if group is None:
        return slice(None)
    if not record.by:
        raise TypeError("group= needs a fit with by=")
    columns = record.by if len(record.by) > 1 else record.by[0]
    groups = record.table.groupby(columns, sort=False).indices
    if group not in groups:
        raise ValueError(
            f"the simulation has no group {group!r}. There are {some_of(list(groups))}"
        )
    return groups[group]
