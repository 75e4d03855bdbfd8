"""One series' recent demand, followed by its coming distribution."""

from collections.abc import Hashable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from paastats._data.frames.tables import as_frame
from paastats._fit.model import FittedModel
from paastats._fit.orders.by_panel import rows_by_group
from paastats._fit.orders.distribution import demand_in, require_a_distribution
from paastats._fit.orders.new_rows import NewRows, future, needing_data, with_keys
from paastats._report.plots import style
from paastats._report.plots.coming import with_recent_demand
from paastats._shared.messages import did_you_mean, some_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDS = (0.98, 0.8, 0.5)  # the chance that each holds, the widest first


def plot_fan(model: FittedModel, ax: "Axes | None", data: Any, group: Hashable | None) -> "Axes":
    require_a_distribution(model.call.levels)
    frame = None if data is None else as_frame(data)
    number, series = 0, 0
    if model.by:
        group, frame = _one_group(model, group, frame)
        number, series = model.fitted[group]
    elif group is not None:
        raise TypeError("group= needs a fit with by=")
    panel = model.panels[number]
    setup = panel.setup
    if frame is None:
        coming = future(setup, setup.options.horizon[-1])
        frame = coming.frame[coming.series == series]
    rows = NewRows(with_keys(frame, setup), np.full(len(frame), series))
    with needing_data() if data is None else nullcontext():
        demand = demand_in(panel, rows, model.call.levels)
    if not len(demand.position):
        raise ValueError("the data has no row that can be ordered for")

    def quantile(level: float) -> Any:
        return demand.quantiles.at(np.array([[ndtri(level)]]))[:, 0]

    ax, after = with_recent_demand(ax, setup, series, demand.time)
    for darker, chance in enumerate(_BANDS, 1):
        low, high = quantile((1 - chance) / 2), quantile((1 + chance) / 2)
        look: dict[str, Any] = {
            "color": style.BLUE,
            "alpha": 0.13 * darker,
            "label": f"middle {chance:.0%}",
        }
        if len(after) > 1:
            ax.fill_between(after, low, high, linewidth=0, **look)
        else:  # one period has no width to fill
            ax.vlines(after, low, high, linewidth=9, **look)
    ax.plot(after, quantile(0.5), "s-", color=style.BLUE, ms=3, label="median")
    named = "" if group is None else f": {group}"
    ax.set_title(style.plain(f"Demand and its coming distribution{named}"))
    style.legend(ax)
    return ax


def _one_group(
    model: FittedModel, group: Hashable | None, frame: pd.DataFrame | None
) -> tuple[Hashable, pd.DataFrame | None]:
    """The group that is meant, and its rows of `frame`."""
    names_groups = frame is not None and set(model.by) <= set(frame.columns)
    rows = rows_by_group(model, frame) if frame is not None and names_groups else {}
    choices = list(rows or model.fitted)
    if group is None and len(choices) > 1:
        raise ValueError(f"a fan shows one group. Pass group=, which is one of {some_of(choices)}")
    group = choices[0] if group is None else group
    if group not in model.fitted or (rows and group not in rows):
        hint = did_you_mean(group, choices) or f" There are {some_of(choices)}."
        raise ValueError(f"there is no fit or no row for the group {group!r}.{hint}")
    return group, frame.iloc[rows[group]] if frame is not None and rows else frame
