"""The default library beside rules that fit in a spreadsheet, on the same held-out rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from paastats._data.calendar import Calendar
from paastats._fit.record import Record
from paastats._forecast.subseries import Subseries, pick
from paastats._shared.arrays import Indices, Matrix, Vector

_LIKE_PERIODS = 12
_LATEST_PERIODS = (8, 28)


@dataclass(frozen=True)
class Contest:
    """`costs` and `met` have a column for the average and one for the rule, and a row an order.

    `target` is each row's service level, and `time` its date or else its period.
    """

    rule: str
    costs: Matrix
    met: Matrix
    target: Vector
    time: pd.Series


def against_simple_rule(records: Sequence[Record], relative: bool) -> Contest | None:
    """The rule that is cheapest in all these panels together. None if there are too few rows.

    With `relative`, costs are divided by their series' mean demand.
    """
    tables = [_scores(record, relative) for record in records if record.has_inference]
    if not tables:
        return None
    table = pd.concat(tables, join="inner", ignore_index=True).dropna()
    rules = table["cost"].drop(columns="average")
    if len(table) < 2 or not len(rules.columns):
        return None
    rule = rules.mean().idxmin()
    costs, met = (table[part][["average", rule]].to_numpy(dtype=float) for part in ("cost", "met"))
    return Contest(rule, costs, met, table["row", "target"].to_numpy(), table["row", "time"])


def _scores(record: Record, relative: bool) -> pd.DataFrame:
    """A rule has NaN in a row before which nothing was known."""
    held_out, training = record.held_out, record.setup.training
    problem, floor = held_out.problem, record.floor_of(held_out.series)
    unit = held_out.sizes if relative else 1.0
    if record.pooled is not None and record.setup.origin is None:
        average = record.panel_inference.cross_fitted * held_out.sizes
    else:
        average = record.inference.cross_fitted

    time = training.period if training.time is None else training.time
    columns = {
        ("row", "target"): held_out.level,
        ("row", "time"): time[held_out.rows],
        ("cost", "average"): average / unit,
        ("met", "average"): record.held_out_average >= problem.demand,
    }
    for name, orders in _orders(record).items():
        known, orders = ~np.isnan(orders), np.maximum(np.nan_to_num(orders), floor)
        columns["cost", name] = np.where(known, problem.loss(orders, problem.demand) / unit, np.nan)
        columns["met", name] = orders >= problem.demand
    return pd.DataFrame(columns)


def _orders(record: Record) -> dict[str, Vector]:
    """Each rule's, by its description."""
    setup, level = record.setup, record.held_out.level
    if setup.options.time is None and not setup.gap:
        mean, sd = _moments_of_other_rows(record)
        return {"the mean demand of the other rows, plus safety stock": mean + ndtri(level) * sd}

    calendar, unit = setup.encoder.calendar, "periods" if setup.options.cover == 1 else "totals"
    latest = _earlier_demand(record, setup.training.series, max(_LATEST_PERIODS))
    windows = {f"the last {size} {unit}": latest[:, :size] for size in _LATEST_PERIODS}
    if calendar is not None and calendar.seasons:
        season, like = _season_of(calendar)
        phase = calendar.clock_periods(setup.training.period) % season
        alike = _earlier_demand(record, setup.training.series * season + phase, _LIKE_PERIODS)
        # Until its place in the season has come once, a row goes by the latest ones.
        windows[like] = np.where(np.isnan(alike[:, :1]), latest[:, :_LIKE_PERIODS], alike)

    orders = {}
    for name, window in windows.items():
        table = pd.DataFrame(window)
        mean, sd = table.mean(axis=1).to_numpy(), table.std(axis=1).fillna(0).to_numpy()
        orders[f"the mean of {name}, plus safety stock"] = mean + ndtri(level) * sd
        orders[f"the service level's quantile of {name}"] = _quantiles(window, level)
    return orders


def _season_of(calendar: Calendar) -> tuple[int, str]:
    """Its length, and words for the like periods."""
    if not calendar.per_day:
        return calendar.season, "the same period in earlier years"
    what = "weekday" if calendar.per_day == 1 else "time of the week"
    return calendar.per_week, f"the same {what} in the last {_LIKE_PERIODS} weeks"


def _earlier_demand(record: Record, label: Indices, size: int) -> Matrix:
    """For each held-out row, the latest demand with its `label` that its order could know."""
    training, rows, calendar = (
        record.setup.training,
        record.held_out.rows,
        record.setup.encoder.calendar,
    )
    steps = training.horizon[rows] + training.cover - 1
    period = training.period[rows]
    last_known = period - steps if calendar is None else calendar.shift(period, -steps)
    alike = Subseries(label, training.period)
    places = alike.going_back(alike.latest(label[rows], last_known), size)
    return np.column_stack([pick(training.estimate, place, np.nan) for place in places])


def _quantiles(window: Matrix, level: Vector) -> Vector:
    """Each row's, at its own level. NumPy's `nanquantile` takes one, and loops in Python."""
    ranked, rows = np.sort(window, axis=1), np.arange(len(window))
    place = level * np.maximum(np.isfinite(window).sum(axis=1) - 1, 0)
    below, above = (ranked[rows, rounded(place).astype(int)] for rounded in (np.floor, np.ceil))
    return below + (place % 1) * (above - below)


def _moments_of_other_rows(record: Record) -> tuple[Vector, Vector]:
    """For each held-out row, the mean and standard deviation of the others in its series."""
    training, rows = record.setup.training, record.held_out.rows
    by_series = pd.Series(training.estimate).groupby(training.series)
    size, mean, variance = (
        by_series.transform(name).iloc[rows] for name in ("size", "mean", "var")
    )
    deviation, others = training.estimate[rows] - mean, (size - 1).where(size > 2)
    squares = (others * variance - deviation**2 * size / others).clip(lower=0)
    return (mean - deviation / others).to_numpy(), np.sqrt(squares / (others - 1)).to_numpy()
