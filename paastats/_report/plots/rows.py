"""Plots of what happened row by row: costs and orders."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from paastats._fit.orders import ordering
from paastats._fit.orders.new_rows import of_one_series
from paastats._fit.orders.placing import held_out_as_placed
from paastats._fit.record import Record
from paastats._fit.results.scores import Scores
from paastats._formula.design.encoded import Encoded
from paastats._report.plots import style
from paastats._report.units import at_horizons, cost_label, one_order
from paastats._shared import checks
from paastats._shared.messages import count
from paastats._shared.row_warnings import one_warning_a_cause

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HISTORY = 120  # rows, beyond which single orders cannot be told apart


def plot_costs(
    fit: Record, ax: "Axes | None", *, data: Any = None, candidates: Any = None
) -> "Axes":
    places = [*style.chosen(candidates, fit.names), len(fit.names)]
    names = [*fit.names, fit.unused("average")]
    if data is None:
        costs = np.column_stack([fit.inference.costs, fit.inference.cross_fitted])
        names[-1] += " (cross-fitted)"
    else:
        new = usable_rows(fit, data)
        costs = Scores.of(fit, new, ordering.final_orders(fit, new), names).costs.to_numpy()
    costs, rows = costs[:, places], np.arange(len(places))
    low, first, median, third, high = np.quantile(costs, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)

    ax = style.row_axes(ax, [names[place] for place in places])
    ax.plot(costs.mean(axis=0), rows, "D", color=style.ink(), ms=5, zorder=4, label="mean")
    ax.hlines(rows, low, high, style.GREY, label="5% to 95%")
    colours = [style.SKY] * (len(rows) - 1) + [style.ORANGE]
    box: dict[str, Any] = {"height": 0.6, "edgecolor": style.ink(), "linewidth": 0.7, "zorder": 3}
    ax.barh(rows, median - first, left=first, color=colours, label="quartiles", **box)
    ax.barh(rows, third - median, left=median, color=colours, **box)
    ax.use_sticky_edges = False  # or the axis would end at the edge of a box
    ax.get_yticklabels()[-1].set_fontweight("bold")
    ax.set(
        xlabel=cost_label(fit.setup.options, _horizons(fit, data)),
        title=f"Costs on {_source(len(costs), data)}",
    )
    style.legend_below(ax)
    return ax


def plot_orders(
    fit: Record,
    ax: "Axes | None",
    *,
    data: Any = None,
    candidates: Any = None,
    history: int = _HISTORY,
) -> "Axes":
    shown = checks.whole("history", history, 1)
    places = style.chosen(candidates, fit.names, [fit.inference.best])
    if data is None:
        rows, kept = fit.setup.training, fit.held_out.rows
        orders = np.column_stack([fit.problem.orders, fit.held_out_average])
        orders = held_out_as_placed(fit, orders)
    else:
        rows = usable_rows(fit, data)
        orders, kept = ordering.final_orders(fit, rows), np.arange(len(rows.demand))
    source = f"{f'the last {shown:,} of ' * (len(kept) > shown)}{_source(len(kept), data)}"
    orders, kept = orders[-shown:], kept[-shown:]
    demand, encoder = rows.demand[kept], fit.setup.encoder
    *texts, average = style.labels([*fit.names, fit.unused("average")])

    ax = style.line_axes(ax, ["met", "short", average, *(fit.names[p] for p in places)])
    time = pd.Index(rows.position) if rows.time is None else rows.time
    x = style.time_axis(ax, time[kept], encoder.time or "Row")
    short, size = demand > orders[:, -1], 4.5 if len(x) <= 200 else 2.5
    met = ~short
    if rows.sold_out is not None:  # an order above the stock may or may not have met demand
        out = rows.sold_out[kept] & met
        ax.plot(x[out], demand[out], "^", color=style.GREY, ms=size, mfc="none", label="sold out")
        met &= ~out
    ax.plot(x[met], demand[met], "o", color=style.GREY, ms=size, label="demand, met")
    ax.plot(x[short], demand[short], "x", color=style.RED, ms=size + 1, label="demand, not met")
    thin: dict[str, Any] = {} if len(x) <= 200 else {"linewidth": 0.8}
    ax.plot(x, orders[:, -1], label=average, **style.average_line() | thin)
    for place in places:
        ax.plot(
            x, orders[:, place], label=texts[place], **style.candidate_line(place, len(x)) | thin
        )
    when = at_horizons(_horizons(fit, data))
    ax.set(
        ylabel=style.plain(f"{encoder.response} per {one_order(fit.setup.options)}\n({when})"),
        title=f"Orders on {source}",
    )
    style.legend(ax)
    return ax


def usable_rows(fit: Record, data: Any) -> Encoded:
    rows = of_one_series(fit.setup, data)
    with one_warning_a_cause(len(rows.frame)):
        encoder = fit.setup.encoder
        frame = encoder.with_zeros(rows.frame, rows.series)[0]
        new = encoder.encode(frame, need_demand=True, horizon=np.array(fit.setup.horizons[:1]))
        new = ordering.orderable(fit, new, scored=True)
    if not len(new.demand):
        raise ValueError("the data has no usable row to draw")
    return new


def _horizons(fit: Record, data: Any) -> tuple[int, ...]:
    return fit.setup.encoder.horizons if data is None else fit.setup.horizons[:1]


def _source(rows: int, data: Any) -> str:
    return count(rows, "held-out row" if data is None else "new row")
