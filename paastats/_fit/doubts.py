"""Warnings that the data of a fit is probably not what it seems.

Each looks at all panels together, since groups that are fitted apart still come from one feed.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import show_time
from paastats._data.panel.doubts import difference_if_telling, periods_compared, share_if_incomplete
from paastats._data.panel.panel import named_rows
from paastats._data.panel.timeline import NEVER
from paastats._fit.model import FittedModel
from paastats._fit.preparing.setup import Setup
from paastats._formula.design.encoder import Encoder
from paastats._formula.design.far_values import FAR_BELOW, warn_of_far_last_rows
from paastats._shared.arrays import Indices, Mask
from paastats._shared.messages import count, warn
from paastats._shared.row_warnings import (
    MOST_NAMED,
    Message,
    RowWarning,
    one_warning_a_cause,
    warn_of_rows,
)

_FEWEST_MISSED = 3  # periods by which a series has ended, and at least a week of days or hours


def doubt_new_fit(model: FittedModel) -> None:
    setups = [panel.setup for panel in model.panels]
    warn_of_telling_drops(setups)
    if model.call.options.time is None:
        return
    with one_warning_a_cause():
        for setup in setups:
            with one_warning_a_cause(keys=setup.keys):
                warn_of_far_last_rows(setup.encoder.training_rows)
    for message in _incomplete_periods(setups):
        warn(message)
    warn_of_ended_series(setups)


def doubt_update(model: FittedModel, messages: list[Message], refit: bool) -> None:
    """Give the `messages` of an update, and what the updated `model` shows."""
    setups = [panel.setup for panel in model.panels]
    incomplete = _incomplete_periods(setups)
    for message in [*messages, *incomplete]:
        # An incomplete period is why its values are low.
        if not (incomplete and isinstance(message, RowWarning) and FAR_BELOW in message.text):
            warn(message)
    if refit:
        warn_of_telling_drops(setups)
        warn_of_ended_series(setups)


def _incomplete_periods(setups: Sequence[Setup]) -> list[str]:
    """A message for each kind of calendar whose last period has too little demand."""
    alike: dict[tuple[str, int], list[Encoder]] = {}
    for setup in setups:
        if (calendar := setup.encoder.calendar) is not None:
            alike.setdefault((calendar.unit, calendar.step), []).append(setup.encoder)
    return list(filter(None, map(_incomplete_period, alike.values())))


def _incomplete_period(encoders: list[Encoder]) -> str | None:
    """The calendars may begin at different dates, so periods are numbered as ticks here."""
    calendars = [encoder.training_rows.scheme.calendar for encoder in encoders]
    first_ticks = [int(calendar.ticks(np.array(0))) for calendar in calendars]
    last = max(
        first + int(rows.period.max(initial=NEVER))
        for encoder, first in zip(encoders, first_ticks, strict=True)
        for rows in encoder.demand
    )
    wanted, parts, first_series = periods_compared(last, calendars[0]), [], 0
    for encoder, first in zip(encoders, first_ticks, strict=True):
        series, period, demand = encoder.demand_in(wanted - first)
        parts.append((series + first_series, period + first, demand))
        first_series += series.max(initial=0) + 1
    series, ticks, demand = map(np.concatenate, zip(*parts, strict=True))
    share = share_if_incomplete(series, ticks, demand, calendars[0]) if len(ticks) else None
    if share is None:
        return None
    time = show_time(calendars[0].times_of(np.array([last - first_ticks[0]]))[0])
    return (
        f"the last period, {time}, looks incomplete: it has {share:.0%} of the usual "
        f"{encoders[0].response!r}, which will lower the coming orders. If it is, leave its rows "
        "out, or send them again with update(..., replace=True) once it is over"
    )


def warn_of_ended_series(setups: Sequence[Setup]) -> None:
    """Their next periods, for which `predict` orders, are long past for the others."""
    if setups[0].options.time is None or sum(len(setup.keys) for setup in setups) < 2:
        return
    ends = [setup.encoder.last_periods(np.arange(len(setup.keys))) for setup in setups]
    lasts = [
        _times(setup, end.max(keepdims=True))[0] for setup, end in zip(setups, ends, strict=True)
    ]
    if len({isinstance(time, pd.Timestamp) for time in lasts}) > 1:
        return  # one group's codes were read as dates, and another's as counts
    latest = max(lasts)
    ended: dict[Hashable, str] = {}
    for setup, end, last in zip(setups, ends, lasts, strict=True):
        if last < latest or len(end) > 1:
            ended |= _ended_in(setup, end, latest)
    if ended:
        named = [f"{key!r} at {time}" for key, time in list(ended.items())[:MOST_NAMED]]
        more = f" and {len(ended) - len(named):,} more" if len(ended) > len(named) else ""
        warn(
            f"the demand of {count(len(ended), 'group')} ends long before the latest, "
            f"{show_time(latest)}: {', '.join(named)}{more}. The next order of such a group is for "
            "the period after its own last row. Add its rows, or leave it out if it has ended"
        )


def _times(setup: Setup, periods: Indices) -> pd.Index:
    assert setup.encoder.calendar is not None
    return setup.encoder.calendar.times_of(periods)


def _ended_in(setup: Setup, ends: Indices, latest: Any) -> dict[Hashable, str]:
    """The groups that have missed more periods than ever before, with their last times."""
    calendar, rows = setup.encoder.calendar, setup.encoder.demand[0]
    assert calendar is not None
    now = calendar.period_of(latest)
    series = np.flatnonzero(ends > NEVER)
    missed = calendar.count_open(np.array(now + 1)) - calendar.count_open(ends[series] + 1)
    late = (missed >= _FEWEST_MISSED) & (now - ends[series] >= calendar.per_week)
    ended = {}
    for number, periods in zip(series[late].tolist(), missed[late].tolist(), strict=True):
        steps = np.diff(calendar.count_open(rows.period[rows.rows_of(number)]))
        # A series that is often absent for as long is merely sparse.
        if (steps > periods).sum() < 2:
            ended[setup.keys[number]] = show_time(calendar.times_of(ends[[number]])[0])
    return ended


def warn_of_telling_drops(setups: Sequence[Setup]) -> None:
    """Rows that lack a covariate are dropped, which misleads if that depends on their demand."""
    missing = [_missing_by_column(setup) for setup in setups]
    for name in dict.fromkeys(name for by_column in missing for name in by_column):
        parts, named, first_series = [], [], 0
        for setup, by_column in zip(setups, missing, strict=True):
            panel, encoder = setup.encoder.training_rows.panel, setup.encoder
            if (dropped := by_column.get(name)) is None:
                continue
            demand = panel.arrays[encoder.response]
            known = ~np.isnan(demand) & (panel.series >= 0)
            parts.append((panel.series[known] + first_series, demand[known], dropped[known]))
            first_series += len(setup.keys)
            rows = named_rows(panel, encoder.time, np.flatnonzero(dropped))
            named += [replace(row, group=setup.keys[row.series or 0]) for row in rows]
        series, demand, dropped = map(np.concatenate, zip(*parts, strict=True))
        if (difference := difference_if_telling(series, demand, dropped)) is not None:
            warn_of_rows(
                f"<count> left out of the fit for a missing {name!r}, and their demand is "
                f"{'higher' if difference > 0 else 'lower'} than the others' by "
                f"{abs(difference):.0%} of the mean: <rows>. The fit is then not for such periods. "
                "If a missing value stands for 0 or for none, fill it in",
                int(dropped.sum()),
                named,
            )


def _missing_by_column(setup: Setup) -> dict[str, Mask]:
    """For each covariate that has any, the training rows with demand that it cost."""
    encoder = setup.encoder
    panel, used = encoder.training_rows.panel, encoder.training.single or encoder.training
    unused = ~np.isnan(panel.arrays[encoder.response]) & (panel.series >= 0)
    unused[used.position] = False
    if not unused.any():
        return {}
    names = [name for name in encoder.specification.now if name != encoder.time]
    missing = {name: unused & pd.isna(panel.arrays[name]) for name in names}
    return {name: rows for name, rows in missing.items() if rows.any()}
