"""Plots of the service that orders achieve: over time, by group, and by target level."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from paastats._fit.preparing.options import Options
from paastats._fit.results.scores import Scores
from paastats._report.grouped import concerns
from paastats._report.plots import style
from paastats._report.table import label_of
from paastats._report.units import at_horizons, one_order
from paastats._shared.messages import count, did_you_mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STRETCHES = 12
_FEWEST_ROWS = 20  # in a stretch
_MOST_NAMED = 5


def draw_calibration(scores: Scores, ax: "Axes | None", held_out: bool) -> "Axes":
    """The share of rows whose demand was met, in stretches of time and overall."""
    rows = pd.DataFrame({"met": scores.met(scores.average), "target": scores.target})
    date, dates = pd.factorize(scores.rows["time"], sort=True)
    # The orders for one row at several horizons all meet the same demand.
    is_first = ~pd.Series(scores.row_numbers).duplicated().to_numpy()
    stretches = int(np.clip(is_first.sum() // _FEWEST_ROWS, 1, min(_STRETCHES, len(dates))))
    stretch = date * stretches // len(dates)
    means, sizes = rows.groupby(stretch).mean(), np.bincount(stretch, is_first)
    middle = pd.Series(date).groupby(stretch).median().astype(int)

    ax = style.axes(ax)
    x = style.time_axis(ax, dates[middle], "Date" if dates.dtype.kind == "M" else "Period")
    target = means["target"].to_numpy()
    chance = 1.96 * np.sqrt(target * (1 - target) / sizes)
    band: dict[str, Any] = {"color": style.GREY, "alpha": 0.2, "linewidth": 0}
    high = np.minimum(target + chance, 1)
    ax.fill_between(x, target - chance, high, label="95% range of independent rows", **band)
    ax.plot(x, target, "--", color=style.RED, label=f"target, {rows['target'].mean():.1%}")
    overall = rows["met"].mean()
    ax.axhline(overall, color=style.BLUE, label=f"achieved overall, {overall:.1%}")
    ax.plot(x, means["met"].to_numpy(), "o-", color=style.ink(), label="achieved over time")
    source = count(scores.distinct_rows, "held-out row" if held_out else "new row")
    ax.set_ylabel(
        f"Share of rows with demand met\n({at_horizons(scores.rows['horizon'].unique())})"
    )
    ax.set_title(f"Service level on {source}")
    style.legend(ax)
    return ax


def draw_gains(table: pd.DataFrame, horizons: Iterable[int], ax: "Axes | None") -> "Axes":
    """Each group's gain over its own best candidate, against how far its service is off."""
    gain = 100 * table.gain / table.best_cost.where(table.best_cost > 0)
    miss = 100 * (table.service_level - table.target)
    found = list(concerns(table))
    flagged = table.index.isin(found) if found else np.zeros(len(table), dtype=bool)
    ax = style.axes(ax)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    size, opacity = (5, 0.7) if len(table) <= 100 else (2, 0.4)
    ax.plot(
        miss[~flagged],
        gain[~flagged],
        "o",
        color=style.BLUE,
        ms=size,
        alpha=opacity,
        label="one group",
    )
    if flagged.any():
        ax.plot(miss[flagged], gain[flagged], "x", color=style.RED, label="needs a look")
    for key in found[:_MOST_NAMED]:
        if np.isfinite(miss[key] + gain[key]):
            text = style.plain(label_of(key))
            ax.annotate(
                text, (miss[key], gain[key]), (5, 4), textcoords="offset points", size="small"
            )
    ax.set_xlabel("Achieved less target service level, in points")
    ax.set_ylabel(f"Gain over the best in hindsight, in %\n({at_horizons(horizons)})")
    ax.set_title(f"Held-out gain and service in {count(len(table), 'group')}")
    style.legend(ax)
    return ax


def plot_levels(
    evaluate: Callable[[], pd.DataFrame],
    options: Options,
    kind: str,
    ax: "Axes | None",
    held_out: bool,
) -> "Axes":
    kinds = ("stock", "calibration")
    if kind not in kinds:
        raise ValueError(
            f"several service levels have the plots 'stock', 'calibration' and 'fan', not "
            f"{kind!r}."
            f"{did_you_mean(kind, (*kinds, 'fan'))} For the others, pick one level's fit"
        )
    table = evaluate()
    achieved, source = table["service_level"].to_numpy(), "held-out" if held_out else "new"
    # New rows bring their demand, and so allow the shortest horizon.
    when = at_horizons(options.horizon if held_out else options.horizon[:1])
    ax = style.axes(ax)
    ax.grid(alpha=0.3)
    if kind == "calibration":
        ends = [min(table.index.min(), achieved.min()), 1]
        ax.plot(ends, ends, "--", color=style.RED, label="as targeted")
        ax.plot(table.index, achieved, "o-", color=style.ink(), label="achieved")
        ax.set(xlabel="Target service level", ylabel=f"Achieved service level\n({when})")
        ax.set_title(f"Service on {source} rows")
    else:
        ax.plot(achieved, table["order"], "o-", color=style.ink(), label="ordered")
        ax.plot(achieved, table["left_over"], "s--", color=style.ORANGE, label="left over")
        for target, at in zip(table.index, zip(achieved, table["order"], strict=True), strict=True):
            # Many long labels would collide.
            text = f"{target:g}" if len(table) > 5 else f"target {target:g}"
            ax.annotate(text, at, (0, 7), textcoords="offset points", size="small", ha="center")
        ax.margins(0.12)
        ax.set(
            xlabel="Achieved service level", ylabel=f"Mean units per {one_order(options)}\n({when})"
        )
        ax.set_title(f"Stock against service on {source} rows")
    style.legend(ax)
    return ax
