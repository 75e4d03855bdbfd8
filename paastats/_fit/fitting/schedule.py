"""Which rows each refit of a backtest trains on, and which it orders for.

All groups are refitted at the same dates. But horizons and covers count open periods, so what a
refit may know is worked out for each panel on its own calendar.
"""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar, show_time
from paastats._data.calendar.steps import with_opening
from paastats._data.panel.panel import Panel, time_index
from paastats._fit.choices import Start
from paastats._fit.fitting.fit import dataset_of, read_together, training_groups
from paastats._fit.orders.new_rows import numbered, with_groups
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.prepare import Dataset, encode
from paastats._formula.design.encoder import Encoder
from paastats._formula.design.reading import with_times_read
from paastats._shared import checks
from paastats._shared.arrays import Indices, Mask, distinct
from paastats._shared.parallel import recorded_warnings
from paastats._shared.row_warnings import warn_by_group

_REFITS = 10


@dataclass(frozen=True)
class Window:
    """One refit. The rows that it trains on, those that follow, and which of these it scores."""

    train: Indices
    new: Indices
    scored: Mask


@dataclass(frozen=True)
class Schedule:
    """`frame` has the user's rows, and any that gaps="zero" stands for.

    `times` and `series` are those of its rows, and `position` has their places among the user's,
    or -1. `keys` has each series' group. `calendar` is for the refits of a single series.
    """

    response: str
    frame: pd.DataFrame
    times: pd.Index
    series: Indices
    position: Indices
    keys: tuple[Hashable, ...]
    calendar: Calendar | None
    windows: list[Window]
    refitted_at: pd.Index


@dataclass(frozen=True)
class _Part:
    """A panel of the data. `position` has its given rows' places there, and `panel` any zeros."""

    encoder: Encoder
    panel: Panel
    position: Indices
    keys: tuple[Hashable, ...]

    @property
    def calendar(self) -> Calendar:
        return self.encoder.training_rows.scheme.calendar

    @property
    def times(self) -> pd.Index:
        time = self.encoder.time
        return self.encoder.times if time is None else time_index(self.panel.arrays[time], time)


def schedule(
    call: Call, frame: pd.DataFrame, start: Start, step: int | None, window: int | None
) -> Schedule:
    if window is not None:
        window = checks.whole("window", window, 3)
    given, parts = _parts(call, frame)
    dates = _union([part.calendar.times_of(distinct(part.panel.timeline.period)) for part in parts])
    if call.options.gaps == "zero":
        parts = [_with_zeros_until(part, dates[-1]) for part in parts]
    usable = [part.calendar.times_of(part.encoder.training.period) for part in parts]
    usable_dates = _union(usable)
    origins = usable_dates[_origins(usable_dates, start, step)]

    each = [_windows(call, part, origins, dates, window) for part in parts]
    first_rows = np.cumsum([0, *(len(part.panel.index) for part in parts)])[:-1]
    first_series = np.cumsum([0, *(len(part.keys) for part in parts)])[:-1]
    times = parts[0].times.append([part.times for part in parts[1:]])
    usable_rows = np.concatenate(
        [
            first + part.encoder.training.position
            for first, part in zip(first_rows, parts, strict=True)
        ]
    )
    on_date = pd.Series(usable_rows, usable[0].append(usable[1:]))
    return Schedule(
        response=parts[0].encoder.response,
        frame=_all_rows(call, given, parts),
        times=times,
        series=np.concatenate(
            [first + part.panel.series for first, part in zip(first_series, parts, strict=True)]
        ),
        position=np.concatenate(
            [
                np.append(part.position, np.full(len(part.panel.index) - len(part.position), -1))
                for part in parts
            ]
        ),
        keys=tuple(key for part in parts for key in part.keys),
        calendar=None if call.by else parts[0].encoder.calendar_for_refit,
        windows=[_joined(windows, first_rows) for windows in zip(*each, strict=True)],
        refitted_at=times[on_date[~on_date.index.duplicated()].loc[origins].to_numpy()],
    )


def _parts(call: Call, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[_Part]]:
    """The rows with their times read, as a few alone may be ambiguous, and the panels of a fit."""

    def read(data: Dataset) -> Encoder:
        with recorded_warnings():  # the refits give them
            return encode(call.candidates, data, call, call.options.horizon[-1:])

    def part_of(encoder: Encoder, rows: dict[Hashable, Indices]) -> _Part:
        position = numbered(dict(enumerate(rows.values())))[0]
        return _Part(encoder, encoder.training_rows.panel, position, tuple(rows))

    time, freq = call.options.time, call.options.freq
    if not call.by:
        whole = part_of(read(Dataset(frame)), {None: np.arange(len(frame))})
        return with_times_read(frame, time, None, freq), [whole]
    rows, parts = training_groups(call, frame), []
    series = np.full(len(frame), -1)
    for number, position in enumerate(rows.values()):
        series[position] = number
    frame = with_times_read(frame, time, series, freq)
    if call.shares and len(rows) > 1:
        encoder, apart = read_together(call, frame, rows, read)
        parts.append(part_of(encoder, {key: rows[key] for key in rows if key not in apart}))
        rows = {key: rows[key] for key in apart}
    errors = {}
    for key, position in rows.items():
        try:
            parts.append(part_of(read(dataset_of(frame, {key: position})), {key: position}))
        except ValueError as error:
            errors[key] = error
    if not parts:
        raise next(iter(errors.values()))
    warn_by_group({key: [f"left out of the backtest: {why}"] for key, why in errors.items()})
    return frame, parts


def _union(times: list[pd.Index]) -> pd.Index:
    return times[0].append(times[1:]).unique().sort_values()


def _with_zeros_until(part: _Part, last: Any) -> _Part:
    """A group that stands alone is ordered for after its last sale too."""
    dating, codes = part.encoder.training_rows.scheme.dating, distinct(part.panel.timeline.series)
    assert dating is not None
    if len(part.keys) > 1 or np.isnan(part.panel.arrays[dating.response][part.panel.order[-1]]):
        return part
    until = np.full(len(codes), part.calendar.period_of(last))
    with recorded_warnings():
        filled = dating.zeros(part.calendar).fill(part.panel, codes, until, ())
    return replace(part, panel=filled)


def _all_rows(call: Call, given: pd.DataFrame, parts: list[_Part]) -> pd.DataFrame:
    """Those of all panels, one after another."""
    if call.options.gaps != "zero":
        return given.iloc[np.concatenate([part.position for part in parts])]
    frames = [
        with_groups(part.panel.frame(), call.by, part.keys, part.panel.series) for part in parts
    ]
    rows = _end_to_end(frames)
    added = np.concatenate(
        [np.arange(len(part.panel.index)) >= len(part.position) for part in parts]
    )
    if len(parts) > 1 and rows.index.dtype.kind in "iu" and rows.index.name != call.options.time:
        labels = rows.index.to_numpy(copy=True)  # each panel numbered its zeros on its own
        labels[added] = given.index.max() + 1 + np.arange(added.sum())
        rows.index = pd.Index(labels, name=rows.index.name)
    return rows


def _end_to_end(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """As `pandas.concat`, but a factor stays one although some frames lack some of its levels."""
    rows = pd.concat(frames)
    for name in rows.select_dtypes(exclude="category"):
        kinds = [frame[name].dtype for frame in frames]
        if all(isinstance(kind, pd.CategoricalDtype) for kind in kinds):
            kinds.sort(key=lambda kind: -len(kind.categories))  # the fullest tells their order
            levels = list(dict.fromkeys(level for kind in kinds for level in kind.categories))
            rows[name] = pd.Categorical(rows[name], levels, kinds[0].ordered)
    return rows


def _origins(dates: pd.Index, start: Any, step: int | None) -> Indices:
    """The places among the usable `dates` at which each refit takes over."""
    rows = len(dates)
    if isinstance(start, str | datetime.date | np.datetime64 | pd.Period):
        first = int(dates.searchsorted(_as_date(start, dates)))
    else:
        first = int(start if checks.is_whole(start) else checks.share("start", start) * rows)
    if not 3 <= first <= rows - 2:
        raise ValueError(
            f"start={start!r} must leave at least 3 of the {rows} usable rows to train on, and 2 "
            "to order for"
            + (
                f". They run from {show_time(dates[0])} to {show_time(dates[-1])}"
                if isinstance(dates, pd.DatetimeIndex)
                else ""
            )
        )
    if step is None:
        return np.unique(np.linspace(first, rows, _REFITS, endpoint=False).astype(int))
    return np.arange(first, rows, checks.whole("step", step, 1))


def _as_date(start: Any, dates: pd.Index) -> pd.Timestamp:
    """`start` on the clock of the `dates`."""
    if not isinstance(dates, pd.DatetimeIndex):
        raise TypeError(
            f"start={start!r} needs a column of dates in time=. Or give a share of the periods, or "
            "their number"
        )
    start = start.start_time if isinstance(start, pd.Period) else start
    # Other text could be read with the day or the month first.
    date = pd.to_datetime(start, format="ISO8601", errors="coerce")
    if pd.isna(date):
        raise ValueError(f"start={start!r} is no date. Write the year first, as in '2024-06-30'")
    if date.tz is not None and dates.tz is not None:
        return date.tz_convert(dates.tz)
    return date.tz_localize(None).tz_localize(dates.tz, ambiguous=True, nonexistent="shift_forward")


def _windows(
    call: Call, part: _Part, origins: pd.Index, dates: pd.Index, window: int | None
) -> list[Window]:
    """One panel's, among its own rows. `dates` are those of all panels."""
    calendar, cover = part.calendar, call.options.cover
    rows, period = part.panel.order, part.panel.timeline.period
    # The last rows have no whole cover of demand to be scored against.
    last = part.encoder.training.period.max() if cover > 1 else period.max()
    firsts = [_first_from(calendar, origin) for origin in origins]
    windows = []
    for first, end in pairwise([*firsts, period.max() + 1]):
        known = _last_known(calendar, period, first, call.options.horizon[-1])
        in_training = period <= known
        if window is not None:
            dates_known = dates.searchsorted(calendar.times_of(np.array([known]))[0], side="right")
            in_training &= period >= _first_from(calendar, dates[max(dates_known - window, 0)])
        follows = (period > known) & (period <= calendar.shift(np.array(end - 1), cover - 1))
        scored = (period >= first) & (period < end) & (period <= last)
        windows.append(Window(rows[in_training], rows[follows], scored[follows]))
    return windows


def _first_from(calendar: Calendar, time: Any) -> int:
    """The first period that is dated at or after `time`."""
    period = calendar.period_of(time)
    return period + int(calendar.times_of(np.array([period]))[0] < time)


def _last_known(calendar: Calendar, periods: Indices, first: int, horizon: int) -> int:
    """The last period whose demand the order for `first` knows."""
    calendars = [calendar]
    if horizon > 1 and not calendar.stated:  # at the time, a day that opens later was closed
        earlier = distinct(periods[periods < first])
        calendars.append(with_opening(calendar, calendar.origin + calendar.step * earlier))
    return min(int(own.shift(np.array(first), -horizon)) for own in calendars)


def _joined(windows: tuple[Window, ...], first_rows: Indices) -> Window:
    pairs = list(zip(first_rows, windows, strict=True))
    return Window(
        np.concatenate([first + window.train for first, window in pairs]),
        np.concatenate([first + window.new for first, window in pairs]),
        np.concatenate([window.scored for window in windows]),
    )
