"""From a kind of plot and its options to the function that draws it."""

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from paastats._messages import did_you_mean
from paastats._report.plots import style
from paastats._report.plots.policies import plot_policies
from paastats._report.plots.rows import plot_backtest, plot_costs, plot_orders
from paastats._report.plots.weights import (
    plot_distances,
    plot_frontier,
    plot_group_weights,
    plot_weights,
)
from paastats._results.backtest import Record
from paastats._results.grouped import Grouped
from paastats._results.ordering import Ordering

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS: dict[str, Callable[..., "Axes"]] = {
    "weights": plot_weights,
    "costs": plot_costs,
    "distances": plot_distances,
    "orders": plot_orders,
    "policies": plot_policies,
    "frontier": plot_frontier,
    "backtest": plot_backtest,
}
_REPLAY_OPTIONS = ("start", "step", "window")


def plot_fit(
    fit: Ordering,
    kind: str,
    ax: "Axes | None",
    options: Mapping[str, Any],
    backtest: Callable[..., Record],
) -> "Axes":
    """`backtest` replays the fit's call, which is the job of a later layer."""
    draw = _drawer(kind)
    parameters = inspect.signature(draw).parameters.values()
    own = [one.name for one in parameters if one.kind is one.KEYWORD_ONLY]
    known = [*own, *(_REPLAY_OPTIONS if kind == "backtest" else ())]
    for name in options:
        if name not in known:
            hint = did_you_mean(name, known) or f" It takes {', '.join([*known, 'ax'])}."
            raise TypeError(f"the plot of kind {kind!r} has no option {name!r}.{hint}")
    if ax is not None:
        style.axes(ax)  # a wrong one is an error before any long work
    if kind != "backtest":
        return draw(fit, ax, **options)
    record = backtest(**{name: options[name] for name in _REPLAY_OPTIONS if name in options})
    return draw(record, ax, **{name: options[name] for name in own if name in options})


def plot_groups(fits: Grouped[Any], kind: str, ax: "Axes | None") -> "Axes":
    if _drawer(kind) is not plot_weights:
        raise ValueError(
            f"only 'weights' is drawn across groups. For {kind!r}, pick one: "
            f"fits[{next(iter(fits))!r}].plot({kind!r})"
        )
    return plot_group_weights(fits, ax)


def _drawer(kind: str) -> Callable[..., "Axes"]:
    if not isinstance(kind, str) or kind not in _KINDS:
        hint = did_you_mean(kind, _KINDS)
        raise ValueError(f"no plot of kind {kind!r}.{hint} The kinds are {', '.join(_KINDS)}.")
    return _KINDS[kind]
