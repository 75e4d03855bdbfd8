"""From a kind of plot and its options to the function that draws it."""

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from paastats._fit.model import FittedModel
from paastats._fit.orders.new_rows import training_rows
from paastats._fit.results import group_tables
from paastats._fit.results.backtest import Replay
from paastats._fit.results.scores import scores_on
from paastats._report.plots import style
from paastats._report.plots.backtest import plot_backtest
from paastats._report.plots.coming import plot_future
from paastats._report.plots.explanation import plot_explanation
from paastats._report.plots.policies import plot_policies
from paastats._report.plots.rows import plot_costs, plot_orders
from paastats._report.plots.service import draw_calibration, draw_gains
from paastats._report.plots.weights import (
    plot_distances,
    plot_frontier,
    plot_group_weights,
    plot_weights,
)
from paastats._shared.messages import did_you_mean, meant_option

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _plot_calibration(model: FittedModel, ax: "Axes | None", *, data: Any = None) -> "Axes":
    return draw_calibration(scores_on(model, data), ax, held_out=data is None)


_KINDS: dict[str, Callable[..., "Axes"]] = {
    "weights": plot_weights,
    "costs": plot_costs,
    "distances": plot_distances,
    "orders": plot_orders,
    "policies": plot_policies,
    "frontier": plot_frontier,
    "backtest": plot_backtest,
    "calibration": _plot_calibration,
    "future": plot_future,
    "explain": plot_explanation,
}
_OF_ALL_HORIZONS = ("calibration", "future", "explain")  # the others draw the shortest
_REPLAY_OPTIONS = ("start", "step", "window")


def plot_fit(
    model: FittedModel,
    kind: str,
    ax: "Axes | None",
    options: Mapping[str, Any],
    backtest: Callable[..., Replay],
) -> "Axes":
    """`backtest` replays the fit's call, which is the job of a later layer."""
    draw = _drawer(kind)
    parameters = inspect.signature(draw).parameters.values()
    own = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    known = [*own, *(_REPLAY_OPTIONS if kind == "backtest" else ())]
    for name in options:
        if name not in known:
            hint = meant_option(name, known) or f" It takes {', '.join([*known, 'ax'])}."
            raise TypeError(f"the plot of kind {kind!r} has no option {name!r}.{hint}")
    if ax is not None:
        style.axes(ax)  # a wrong one is an error before any long work
    if kind != "backtest":
        return draw(model if kind in _OF_ALL_HORIZONS else model.record, ax, **options)
    schedule = {name: options[name] for name in _REPLAY_OPTIONS if name in options}
    record = backtest(*training_rows(model.setup), **schedule)
    return draw(record, ax, **{name: options[name] for name in own if name in options})


def plot_groups(
    model: FittedModel, kind: str, ax: "Axes | None", data: Any, on_hand: Any
) -> "Axes":
    if kind == "explain":
        return plot_explanation(model, ax, data=data, on_hand=on_hand)
    if on_hand is not None:
        raise TypeError(f"on_hand= goes with the plot 'explain', and not with {kind!r}")
    if kind == "calibration":
        return _plot_calibration(model, ax, data=data)
    if data is not None:
        raise TypeError(
            f"across groups, only 'calibration' takes data, besides 'explain', and not {kind!r}"
        )
    if kind == "gains":
        return draw_gains(group_tables.overview(model), model.encoder.horizons, ax)
    if _drawer(kind) is not plot_weights:
        raise ValueError(
            f"only 'explain', 'weights', 'gains' and 'calibration' are drawn across groups. For "
            f"{kind!r}, pick one: fits[{next(iter(model.fitted))!r}].plot({kind!r})"
        )
    return plot_group_weights(model, ax)


def _drawer(kind: str) -> Callable[..., "Axes"]:
    if not isinstance(kind, str) or kind not in _KINDS:
        hint = did_you_mean(kind, _KINDS)
        raise ValueError(f"no plot of kind {kind!r}.{hint} The kinds are {', '.join(_KINDS)}.")
    return _KINDS[kind]
