"""A backtest's running totals: the saving on one rival, or the costs of many policies."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from paastats._fit.results.backtest import RIVALS, Replay
from paastats._report.plots import style
from paastats._report.units import at_horizons, cost_unit, one_order
from paastats._shared.messages import count, did_you_mean, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIRST_CANDIDATE = len(RIVALS)


def plot_backtest(
    record: Replay,
    ax: "Axes | None",
    *,
    against: str | None = None,
    candidates: Any = None,
    relative: bool | None = None,
) -> "Axes":
    if candidates is None and relative is None:
        return _plot_saving(record, ax, against)
    if against is not None:
        raise TypeError("against= draws one saving, so it does not go with candidates or relative")
    return _plot_costs(record, ax, candidates, bool(relative))


def _plot_saving(record: Replay, ax: "Axes | None", against: str | None) -> "Axes":
    costs = record.scores.costs
    average, *rivals = costs.columns
    rival = against or record.baseline or rivals[1]
    if rival not in rivals:
        hint = did_you_mean(rival, rivals) or f" There are {listed(rivals)}."
        raise ValueError(f"no rival {rival!r} to draw against.{hint}")
    saved = _by_time(record, (costs[rival] - costs[average]).to_frame()).iloc[:, 0].cumsum()

    ax = style.axes(ax)
    x, y = _time_axis(ax, saved.index), saved.to_numpy()
    ax.plot(x, y, **style.average_line())
    ax.fill_between(x, y.clip(min=0), color=style.SKY, alpha=0.4, linewidth=0)
    ax.fill_between(x, y.clip(max=0), color=style.RED, alpha=0.4, linewidth=0)
    _label(ax, record, style.plain(f"Cumulative saving on {rival!r}"))
    return ax


def _plot_costs(record: Replay, ax: "Axes | None", candidates: Any, relative: bool) -> "Axes":
    by_time = _by_time(record, record.scores.costs)
    names, costs = list(by_time.columns), by_time.to_numpy()
    whole = record.scores.costs.notna().all().to_numpy()
    chosen = style.chosen(candidates, names[_FIRST_CANDIDATE:])
    wanted = [place + _FIRST_CANDIDATE for place in chosen]
    # A total over fewer rows would look cheap.
    places = [*range(1, _FIRST_CANDIDATE), *(place for place in wanted if whole[place])]
    lacking = sum(not whole[place] for place in wanted)
    totals, texts = np.cumsum(costs - relative * costs[:, :1], axis=0), style.labels(names)

    ax = style.line_axes(ax, [names[0], *(names[place] for place in places)])
    x = _time_axis(ax, by_time.index)
    ax.plot(x, totals[:, 0], label=texts[0], **style.average_line())
    for place in places:
        look = style.candidate_line(place - _FIRST_CANDIDATE, len(x))
        if place < _FIRST_CANDIDATE:
            look.update(color=style.GREY, linewidth=2, marker="D" if place == 1 else "<")
        ax.plot(x, totals[:, place], label=texts[place], **look)
    _label(ax, record, "Cumulative cost, less the average's" if relative else "Cumulative cost")
    note = f"Not shown: {count(lacking, 'candidate')}\nthat some refits lack"
    style.legend(ax, note if lacking else None)
    return ax


def _by_time(record: Replay, costs: pd.DataFrame) -> pd.DataFrame:
    """A row is ordered for at each horizon, but its cost arises once."""
    rows = record.scores.rows
    return costs.groupby([rows["time"], rows["series"]]).mean().groupby(level="time").sum()


def _time_axis(ax: "Axes", time: pd.Index) -> Any:
    dated = pd.api.types.is_datetime64_any_dtype(time)
    return style.time_axis(ax, time, "Date" if dated else "Period")


def _label(ax: "Axes", record: Replay, what: str) -> None:
    options, refits = record.options, count(len(record.weights), "refit")
    every = f" of an {one_order(options)} in each" if options.cover > 1 else ""
    when = at_horizons(record.scores.rows["horizon"].unique())
    ax.set_ylabel(f"{what}{every},\nin {cost_unit(options)}\n({when})")
    ax.set_title(style.plain(f"Backtest for {record.response}, {refits}"))
    ax.grid(alpha=0.3)
