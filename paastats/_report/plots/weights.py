"""Plots of the weights, and of what decides them: distances and the risk frontier."""

from typing import TYPE_CHECKING, Any

import numpy as np

from paastats._averaging.weights import Risk
from paastats._fit.model import FittedModel
from paastats._fit.record import Record
from paastats._fit.results import group_tables, weighing
from paastats._report.plots import style
from paastats._report.units import at_horizons, cost_label
from paastats._shared.messages import count

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NUMBERED = 16  # candidates in a distance map with a number in each cell


def plot_weights(fit: Record, ax: "Axes | None", *, alpha: float = 0.05) -> "Axes":
    weights, interval = weighing.weights(fit), weighing.conf_int(fit, alpha)
    ax, rows = style.row_axes(ax, fit.names), np.arange(len(weights))
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    varying = fit.setup.options.weights_by is not None
    label = "mean weight over the rows" if varying else "weight"
    ax.plot(weights.to_numpy(), rows, "o", color=style.ink(), zorder=3, label=label)
    level = f"{100 * (1 - alpha):g}% interval"
    ax.hlines(rows, interval["lower"], interval["upper"], style.BLUE, linewidth=2.5, label=level)
    # A bound that nothing comes near, such as a wide one, would squeeze the rest into a corner.
    low, high = min(interval["lower"].min(), 0), interval["upper"].max()
    reach = 0.25 * (high - low)
    near = [bound for bound in fit.setup.bounds if low - reach <= bound <= high + reach]
    for bound, name in zip(near, ("bound", None), strict=False):
        ax.axvline(bound, color=style.RED, linestyle=":", label=name)
    ax.set(xlabel="Weight", title=style.plain(f"Weights for {fit.setup.encoder.response}"))
    style.legend_below(ax)
    return ax


def plot_group_weights(model: FittedModel, ax: "Axes | None") -> "Axes":
    found: dict[str, list[float]] = {}
    for name, weight in group_tables.weights(model).iloc[:, -3:-1].itertuples(index=False):
        found.setdefault(name, []).append(weight)
    ax = style.row_axes(ax, list(found))
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    # Groups are spread down each row in their order, so that equal weights all show.
    rows = [
        row + 0.6 * ((np.arange(len(weights)) + 0.5) / len(weights) - 0.5)
        for row, weights in enumerate(found.values())
    ]
    every, means = np.concatenate(list(found.values())), [np.mean(w) for w in found.values()]
    size, opacity = (4, 0.7) if len(model.fitted) <= 100 else (2, 0.3)
    dots: dict[str, Any] = {"color": style.BLUE, "markersize": size, "alpha": opacity}
    ax.plot(every, np.concatenate(rows), "o", label="one group", **dots)
    ax.plot(means, range(len(means)), "D", color=style.ink(), label="mean")
    if (pooled := group_tables.pooled_weights(model)) is not None:
        rows_of = [list(found).index(name) for name in pooled.index]
        ax.plot(pooled.to_numpy(), rows_of, "|", color=style.RED, ms=22, mew=2, label="pooled")
    title = f"Weights in {count(len(model.fitted), 'group')}, by {', '.join(map(str, model.by))}"
    ax.set(xlabel="Weight", title=style.plain(title))
    style.legend_below(ax)
    return ax


def plot_distances(fit: Record, ax: "Axes | None") -> "Axes":
    distances, texts = weighing.distances(fit).to_numpy(), style.labels(fit.names)
    side = max(2.6, 0.45 * len(texts))
    margin = 0.075 * max(len(line) for text in texts for line in text.splitlines() or [""])
    ax = style.axes(ax, side + margin + 2.2, side + margin + 0.9)
    largest = distances.max() or 1.0
    image = ax.imshow(distances, cmap="cividis", vmin=0, vmax=largest)
    ax.set_yticks(range(len(texts)), texts)
    ax.set_xticks(range(len(texts)), texts, rotation=60, ha="right", rotation_mode="anchor")
    ax.grid(False)
    if len(texts) <= _MOST_NUMBERED and 0.1 <= largest < 1e4:  # else the numbers would not fit
        for (row, column), value in np.ndenumerate(distances):
            colour = "black" if value > 0.55 * largest else "white"
            text = f"{value:.{2 if value < 9.995 else 1 if value < 99.95 else 0}f}"
            ax.text(column, row, text, ha="center", va="center", color=colour, size="x-small")
    ax.figure.colorbar(
        image,
        cax=ax.inset_axes((1.04, 0, 0.04, 1)),
        label=f"Mean absolute difference, in units\n({at_horizons(fit.setup.encoder.horizons)})",
    )
    ax.set_title("Distances between held-out orders")
    return ax


def plot_frontier(
    fit: Record, ax: "Axes | None", *, risk: Risk | None = None, points: int = 11
) -> "Axes":
    table, measure = weighing.frontier(fit, risk, points), weighing.frontier_risk(fit, risk)
    recency, inference = fit.problem.row_weights, fit.inference

    def point(costs: Any) -> tuple[float, float]:
        return float(np.average(costs, weights=recency)), measure.measure(costs, recency)

    ax = style.axes(ax)
    mean, risks = table["mean"].to_numpy(), table["risk"].to_numpy()
    ax.plot(mean, risks, "o-", color=style.BLUE, markersize=5, label="frontier")
    if (local := ~table["exact"].to_numpy(dtype=bool)).any():
        ax.plot(mean[local], risks[local], "x", color=style.RED, ms=9, label="local optimum only")
    ring: dict[str, Any] = {"color": style.ink(), "fillstyle": "none", "markersize": 12}
    ax.plot(*point(inference.costs_of(fit.solution)), "s", label="this fit", **ring)
    best = f"best candidate: {style.labels(fit.names)[inference.best]}"
    ax.plot(*point(inference.costs[:, inference.best]), "^", color=style.ORANGE, ms=8, label=best)
    ends = [(0, "weight 0 on risk"), (-1, "weight 1")]
    if np.allclose([mean[0], risks[0]], [mean[-1], risks[-1]], atol=0):
        ends = [(0, "any weight on risk")]
    for end, text in ends:
        away = (10, -14 if end else 9)  # apart, even where the two ends are close
        ax.annotate(text, (mean[end], risks[end]), away, textcoords="offset points", size="small")
    ax.margins(0.18)
    ax.grid(alpha=0.3)
    ax.set(
        xlabel=cost_label(fit.setup.options, fit.setup.encoder.horizons, "Mean held-out cost"),
        ylabel=f"{measure.label} of the cost",
    )
    ax.set_title("Mean cost against risk (in-sample for the weights)")
    style.legend(ax)
    return ax
