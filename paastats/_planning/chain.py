"""A fit's series in one list, and which period is today for each.

Periods are counted in steps from today, which is step 0. Only open periods count.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from paastats._averaging.learner.guard.learnt import in_whole_numbers
from paastats._data.calendar import Calendar, show_time
from paastats._data.frames.groups import split_groups
from paastats._data.panel.timeline import NEVER
from paastats._fit.model import FittedModel
from paastats._fit.orders.new_rows import key_columns
from paastats._fit.preparing.setup import Setup
from paastats._formula.design.reading import read_new
from paastats._shared.arrays import Indices, Vector
from paastats._shared.messages import some_of, warn


@dataclass(frozen=True)
class Chain:
    """`keys` has the groups, or else None. Each has a `panel`, and its `number` in that.

    A group that the fit lacks has the first panel's calendar, and the number -1. Today is the
    first open period from `start` on, or by default after the latest known demand of any series.
    """

    model: FittedModel
    keys: list[Hashable]
    panel: Indices
    number: Indices
    start: Any = None

    @classmethod
    def of(cls, model: FittedModel, keys: Sequence[Hashable], start: Any = None) -> "Chain":
        panel, number = np.array([model.places.get(key, (0, -1)) for key in keys]).T
        return cls(model, list(keys), panel, number, start)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def setup(self) -> Setup:
        """The first panel's, for what all have in common."""
        return self.model.setup

    @property
    def by(self) -> Sequence[Any]:
        return self.model.by

    @cached_property
    def whole(self) -> Vector:
        """Whether each series' demand came in whole numbers."""
        whole = np.zeros(len(self), dtype=bool)
        for setup, own in self._panels(np.arange(len(self))):
            rows = setup.training
            # The last entry is for series that the panel lacks.
            found = in_whole_numbers(rows.demand, rows.series, len(setup.keys) + 1)
            whole[own] = found[self.number[own]]
        return whole

    @cached_property
    def today(self) -> Indices:
        """Each series' count of open periods before today."""
        if self.setup.encoder.time is None:
            return self._first_unknown
        today = np.zeros(len(self), dtype=np.int64)
        latest = self._latest_time() if self.start is None else self.start
        for setup, own in self._panels(np.arange(len(self))):
            calendar = _calendar(setup)
            period = calendar.period_of(latest)
            is_later = self.start is None or calendar.times_of(np.array([period]))[0] < latest
            today[own] = calendar.count_open(np.array(period + is_later))
        return today

    @cached_property
    def unreported(self) -> Indices:
        """The open periods between each series' last known demand and today."""
        return np.where(self._first_unknown > NEVER, self.today - self._first_unknown, 0).clip(0)

    def series_in(self, frame: pd.DataFrame, where: str) -> Indices:
        """Each row's series, or -1 with a warning."""
        series = np.full(len(frame), -1 if self.by else 0)
        if not self.by or not len(frame):
            return series
        numbers = {key: number for number, key in enumerate(self.keys)}
        groups = groups_in(frame, self.by, self.keys, where)
        for key, rows in groups.items():
            series[rows] = numbers.get(key, -1)
        if unknown := [key for key in groups if key not in numbers]:
            text = f"{where} has rows of {some_of(unknown)}, which the fit does not know"
            if len(unknown) == len(groups):
                raise ValueError(f"{text}. It has {some_of(self.keys)}")
            warn(f"{text}. They are left out")
        return series

    def steps(self, times: pd.Series, series: Indices) -> tuple[Vector, Vector]:
        """The steps of the first open period from each time on, and of the last one up to it."""
        if self.setup.encoder.time is None:
            steps = pd.to_numeric(times).to_numpy(float, na_value=np.nan) - self.today[series]
            return steps, steps
        (after, before), name = np.full((2, len(series)), np.nan), str(times.name)
        for setup, own in self._panels(series):
            calendar, encoder = _calendar(setup), setup.encoder
            like = {name: encoder.training_rows.panel.arrays[encoder.time or ""]}
            read = read_new(times.iloc[own].to_frame(name), like, name, (), (), calendar.format)
            dated = np.asarray(pd.notna(read[name]))
            period, between = calendar.locate(read[name][dated], name)
            after[own[dated]] = calendar.count_open(period + between)
            before[own[dated]] = calendar.count_open(period + 1) - 1
        return after - self.today[series], before - self.today[series]

    def times(self, series: Indices, steps: Indices, as_written: bool = True) -> pd.Index:
        """The time of each step, or without ``time=`` its position. See `Encoder.as_written`."""
        counts = self.today[series] + steps
        if self.setup.encoder.time is None:
            return pd.Index(counts)
        parts, places = [], []
        for setup, own in self._panels(series):
            times = _calendar(setup).times_of(_calendar(setup).open_period(counts[own]))
            parts.append(setup.encoder.as_written(times) if as_written else times)
            places.append(own)
        return parts[0].append(parts[1:])[np.argsort(np.concatenate(places))]

    def show(self, series: int, step: float) -> str:
        """A step's time, for a message."""
        return show_time(self.times(np.array([series]), np.array([int(step)]), False)[0])

    def key_columns(self, series: Indices) -> pd.DataFrame:
        return key_columns(self.by, self.keys, series)

    def _panels(self, series: Indices) -> Iterator[tuple[Setup, Indices]]:
        """Each panel that some of `series` are in, and their places."""
        for panel, own in pd.Series(series).groupby(self.panel[series]).indices.items():
            yield self.model.panels[panel].setup, own

    @cached_property
    def _first_unknown(self) -> Indices:
        """As a count of open periods, or NEVER for a series without any demand."""
        first = np.zeros(len(self), dtype=np.int64)
        for setup, own in self._panels(np.arange(len(self))):
            last = setup.encoder.last_periods(self.number[own].clip(0))
            known = (self.number[own] >= 0) & (last > NEVER)
            none = 0 if setup.encoder.time is None else NEVER
            first[own] = np.where(known, _calendar(setup).count_open(last * known + 1), none)
        return first

    def _latest_time(self) -> Any:
        lasts = []
        for setup in (panel.setup for panel in self.model.panels):
            last = setup.encoder.last_periods(np.arange(len(setup.keys))).max(keepdims=True)
            lasts.append(_calendar(setup).times_of(last)[0])
        return max(lasts)


def keys_of(model: FittedModel, rows: pd.DataFrame | None, where: str) -> list[Hashable]:
    """The fit's groups, also those that failed, and after them any new ones in `rows`."""
    keys = [*model.places, *model.failures]
    if rows is not None and model.by:
        keys += groups_in(rows, model.by, keys, where)
    return list(dict.fromkeys(keys))


def groups_in(
    frame: pd.DataFrame, by: Sequence[Any], known: Sequence[Hashable], where: str
) -> dict[Hashable, Indices]:
    try:
        return split_groups(frame, by, known)
    except ValueError as error:
        raise ValueError(str(error).replace(" in data ", f" in {where} ")) from None


def _calendar(setup: Setup) -> Calendar:
    """Without ``time=``, it counts positions."""
    return setup.encoder.training_rows.scheme.calendar
