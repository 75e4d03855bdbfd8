"""Each policy's order as one covariate varies and the others stay where they are."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from paastats._data.calendar.wording import WEEKDAYS
from paastats._fit.orders import ordering
from paastats._fit.record import Record
from paastats._report.plots import style
from paastats._shared.arrays import Matrix
from paastats._shared.messages import did_you_mean, warn
from paastats._shared.parallel import recorded_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 200
_POINTS_ONE_BY_ONE = 40
_FEW_VALUES = 12  # a covariate with no more is drawn at those values alone
_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def plot_policies(
    fit: Record,
    ax: "Axes | None",
    *,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    candidates: Any = None,
) -> "Axes":
    encoder, places = fit.setup.encoder, style.chosen(candidates, fit.names)
    covariates = [name for name in encoder.specification.now if name != encoder.time]
    x = _covariate(x, covariates)
    known = encoder.data.iloc[encoder.training.position]
    others = [name for name in dict.fromkeys([*covariates, *encoder.options.columns]) if name != x]
    held = {name: _typical(known[name]) for name in others} | _read_at(at, others)
    # Where the past matters, every point must be the period after the data, so each goes alone.
    serial = bool(encoder.specification.earlier) or any(
        fit.setup.specs[name]._class._sequential for name in fit.names
    )
    alone = serial or encoder.time is not None
    grid = _grid(
        known[x],
        encoder.specification.roles.get(x) == "label",
        _POINTS_ONE_BY_ONE if alone else _POINTS,
    )
    orders = _orders(fit, pd.DataFrame({x: grid, **held}), alone)
    *texts, average = style.labels([*fit.names, fit.unused("average")])

    ax = style.line_axes(ax, ["demand", average, *(fit.names[place] for place in places)])
    seen, along, look = _place_on_axis(ax, known[x], grid)
    dots: dict[str, Any] = {"color": style.GREY, "alpha": 0.35, "markeredgewidth": 0, "ms": 4}
    ax.plot(seen, encoder.training.demand, "o", label="demand (all rows)", **dots)
    ax.plot(along, orders[:, -1], label=average, **style.average_line() | look)
    for place in places:
        line = style.candidate_line(place, len(grid))
        if look:
            line.update(linestyle="none", markevery=1, markersize=6, zorder=5)
        shift = 0.6 * ((places.index(place) + 0.5) / len(places) - 0.5) if look else None
        where = along if shift is None else along + shift
        ax.plot(where, orders[:, place], label=texts[place], **line)
    fixed = ["the next period"] * (serial or encoder.time in encoder.specification.now)
    fixed += [f"{name} = {_shown(value)}" for name, value in held.items()]
    below = textwrap.wrap(f"at {', '.join(fixed)}", 70, max_lines=2) if fixed else []
    ax.set_xlabel(style.plain("\n".join([x, *below])))
    ax.set(ylabel=style.plain(encoder.response), title=style.plain(f"Orders against {x}"))
    style.legend(ax)
    return ax


def _covariate(x: str | None, covariates: list[str]) -> str:
    if not covariates:
        raise ValueError(
            "the formulas have no covariate to draw against, as time and lagged values cannot "
            "be varied. Use kind='orders'."
        )
    there = f" The covariates are {', '.join(map(repr, covariates))}."
    if x is None and len(covariates) > 1:
        raise ValueError(f"name the covariate to draw against, as in x={covariates[0]!r}.{there}")
    if x is not None and (not isinstance(x, str) or x not in covariates):
        raise ValueError(f"x={x!r} is not a covariate.{did_you_mean(x, covariates) or there}")
    return covariates[0] if x is None else x


def _read_at(at: Mapping[str, Any] | None, others: list[str]) -> dict[str, Any]:
    if not isinstance(at, Mapping | None):
        raise TypeError(f"at must be a dict of covariates' values, not {type(at).__name__}")
    for name, value in (at or {}).items():
        if name not in others:
            there = f" They are {', '.join(map(repr, others))}." if others else " There are none."
            hint = did_you_mean(name, others) or there
            raise ValueError(f"at: {name!r} is not one of the other covariates.{hint}")
        if np.ndim(value):
            raise ValueError(f"at: give one value for {name!r}")
    return dict(at or {})


def _is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype | pd.BooleanDtype)


def _typical(column: pd.Series) -> Any:
    """A value that occurs, since a formula may use a number as a level."""
    if _is_factor(column):
        return column.mode().iloc[0]
    values = column.dropna().sort_values()
    return values.iloc[(len(values) - 1) // 2]


def _grid(column: pd.Series, is_label: bool, points: int) -> pd.Series:
    values = column.dropna().drop_duplicates().sort_values().reset_index(drop=True)
    if _is_factor(column):
        return _in_calendar_order(values)
    if len(values) <= _FEW_VALUES:
        return values
    if is_label or values.dtype != float or (values % 1 == 0).all():
        spaced = np.unique(np.linspace(0, len(values) - 1, points).round().astype(int))
        return values.iloc[spaced].reset_index(drop=True)
    return pd.Series(np.linspace(values.min(), values.max(), points))


def _in_calendar_order(levels: pd.Series) -> pd.Series:
    """If they are all weekdays or all months, by their English names or the start of those."""
    texts = [str(level).strip(" .").capitalize() for level in levels]
    for names in (WEEKDAYS, _MONTHS):
        found = [[at for at, name in enumerate(names) if name.startswith(text)] for text in texts]
        if all(len(places) == 1 for places in found) and min(map(len, texts)) > 1:
            return levels.iloc[np.argsort([places[0] for places in found])].reset_index(drop=True)
    return levels


def _orders(fit: Record, frame: pd.DataFrame, alone: bool) -> Matrix:
    encoder = fit.setup.encoder
    if encoder.time is not None:
        frame[encoder.time] = encoder.future(1)[1][0]
    orders = np.full((len(frame), len(fit.names) + 1), np.nan)
    with recorded_warnings() as caught:
        for rows in np.array_split(np.arange(len(frame)), len(frame) if alone else 1):
            new = ordering.orderable(fit, encoder.encode(frame.iloc[rows]))
            if len(new.position):
                orders[rows[new.position]] = ordering.final_orders(fit, new)
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    if np.isnan(orders).all():
        raise ValueError(f"there are no orders to draw: {' '.join(messages[:1])}")
    for message in messages[:1]:
        warn(message)
    return orders


def _place_on_axis(ax: "Axes", seen: pd.Series, grid: pd.Series) -> tuple[Any, Any, dict[str, Any]]:
    """Where the training rows and the grid lie, and for a factor the look of the average."""
    if not _is_factor(seen):
        return style.time_axis(ax, seen, ""), style.time_axis(ax, grid, ""), {}
    levels, texts = list(grid), style.labels(map(_shown, grid))
    crowded = sum(map(len, texts)) > 50
    slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if crowded else {}
    ax.set_xticks(range(len(levels)), texts, **slant)
    ax.set_xlim(-0.6, len(levels) - 0.4)
    place = pd.Index(levels, dtype=object).get_indexer(seen.astype(object))
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(seen))
    bar = {"linestyle": "none", "marker": "_", "ms": min(60, 280 / len(levels)), "mew": 2.5}
    return np.where(place < 0, np.nan, place + jitter), np.arange(len(levels)), bar


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
