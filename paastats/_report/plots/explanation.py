"""What an order is made of: a waterfall for one row, and stacked bars for several."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from paastats._data.calendar import show_time
from paastats._data.frames.tables import as_frame
from paastats._fit.model import FittedModel
from paastats._fit.orders.explanation import explain
from paastats._report.plots import style
from paastats._report.table import Figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 15
_HATCHES = (None, "//", "..")  # for terms beyond the colours


def plot_explanation(
    model: FittedModel, ax: "Axes | None", *, data: Any = None, on_hand: Any = None
) -> "Axes":
    setup = model.setup
    parts = explain(model, data, on_hand).droplevel(0, axis=1)
    names = _row_names(parts.index, data, [*setup.call.by, setup.options.time])
    parts = parts.set_axis(names).dropna()
    if parts.empty:
        raise ValueError("the data has no row that can be ordered for")
    response = style.plain(setup.encoder.response)
    if len(parts) == 1:
        ax = _waterfall(parts.iloc[0], ax)
        ax.set(xlabel=response, title=style.plain(f"The order for {parts.index[0]}"))
    else:
        ax = _stacked_bars(parts, ax)
        ax.set(ylabel=response, title="What each order is made of")
    return ax


def _row_names(index: pd.Index, data: Any, keys: list[Any]) -> list[str]:
    """Each row's group and time, as far as they tell the rows apart. Or else its label."""
    table = index.to_frame(index=False)
    if data is not None and not isinstance(data, np.ndarray | list):
        frame = as_frame(data)
        named = [
            key for key in keys if key in frame and (len(frame) == 1 or frame[key].nunique() > 1)
        ]
        table = frame[named] if named else table
    return [
        ", ".join(show_time(cell) if isinstance(cell, pd.Timestamp) else str(cell) for cell in row)
        for row in table.itertuples(index=False)
    ]


def _waterfall(parts: pd.Series, ax: "Axes | None") -> "Axes":
    steps = np.append(parts, parts.sum())
    starts = np.append(parts.cumsum() - parts, 0)
    colours = [style.GREY, *np.where(steps[1:-1] < 0, style.RED, style.SKY), style.BLUE]
    ax = style.row_axes(ax, [*parts.index, "order"])
    bars = ax.barh(range(len(steps)), steps, height=0.6, left=starts, color=colours)
    figures = Figures.suited_to([10 * np.abs(steps).max()])
    signed = [figures(step) for step in steps[1:-1]]
    signed = [f"+{text}" if float(text) > 0 else text for text in signed]
    ax.bar_label(bars, [figures(steps[0]), *signed, figures(steps[-1])], padding=3)
    ax.use_sticky_edges = False  # which leaves room for the labels
    ax.margins(x=0.18)
    return ax


def _stacked_bars(parts: pd.DataFrame, ax: "Axes | None") -> "Axes":
    ax = style.line_axes(ax, ["order", *parts.columns])
    x, (above, below) = np.arange(len(parts)), np.zeros((2, len(parts)))
    for place, label in enumerate(style.labels(parts.columns)):
        values = parts.iloc[:, place].to_numpy()
        cycle, colour = divmod(place - 1, len(style.COLOURS))
        look: dict[str, Any] = {"color": style.GREY}
        if place:
            look = {"color": style.COLOURS[colour], "hatch": _HATCHES[cycle % len(_HATCHES)]}
        ax.bar(x, values, bottom=np.where(values < 0, below, above), label=label, **look)
        above, below = above + values.clip(min=0), below + values.clip(max=0)
    ax.plot(x, above + below, "D", color=style.ink(), ms=5, label="order")
    ax.axhline(0, color=style.ink(), linewidth=0.8)
    ax.use_sticky_edges = False
    every = -(-len(x) // _MOST_LABELS)
    ax.set_xticks(x[::every], style.labels(parts.index[::every]), rotation=45, ha="right")
    style.legend(ax, outside=True)
    return ax
