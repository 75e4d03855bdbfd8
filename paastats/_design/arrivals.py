"""Rows that arrive after training: to order for, or to add to what an encoder knows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from paastats._arrays import Indices
from paastats._design.encoded import Encoded
from paastats._design.known_rows import KnownRows
from paastats._design.new_rows import encode_new
from paastats._design.reading import read_clean, read_new
from paastats._design.scheme import Scheme
from paastats._frames.calendar import Calendar
from paastats._frames.columns import joined
from paastats._frames.tables import with_headers
from paastats._panel.dating import Dating
from paastats._panel.horizons import shortest_allowed
from paastats._panel.panel import Panel, Unsorted, append, replaced_rows, series_codes
from paastats._parallel import recorded_warnings


@dataclass(frozen=True)
class Arrivals:
    """`known` has the training rows and any later ones. `dating` is None without a time."""

    known: Sequence[KnownRows]
    dating: Dating | None

    @property
    def _scheme(self) -> Scheme:
        return self.known[0].scheme

    @property
    def _panels(self) -> list[Panel]:
        return [one.panel for one in self.known]

    def encode(
        self, frame: pd.DataFrame, series: Indices | None, horizon: Indices, need_demand: bool
    ) -> Encoded:
        scheme, frame = self._scheme, self._respelt(frame)
        needed = [*scheme.wanted.now, *[scheme.wanted.response] * need_demand]
        rows = self._read(frame, series, needed, [*scheme.plain, *scheme.wanted.earlier])
        panel, calendar = self._place(rows, horizon)
        known = [one.on(calendar) for one in self.known]
        present = set(map(str, frame.columns))
        columns = [name for name in scheme.columns if str(name) in present]
        asked = np.append(horizon, np.zeros(panel.added, dtype=np.int64))
        encoded = encode_new(known, panel, asked, need_demand, columns)
        if not panel.added:
            return encoded
        if encoded.single is not None:
            single = _of_given_rows(encoded.single, frame.index)
            return replace(encoded, index=frame.index, single=single)
        # Methods with a state must see the zeros too, though nothing is ordered for them.
        only_added = (np.arange(len(asked)) >= panel.given) * min(known[0].horizons)
        with recorded_warnings():
            zeros = encode_new(known, panel, only_added, True, columns)
        return replace(encoded, index=frame.index, zeros=_of_given_rows(zeros, frame.index))

    def shortest_horizons(
        self, frame: pd.DataFrame, series: Indices | None, choices: Sequence[int]
    ) -> Indices:
        response = self._scheme.wanted.response
        rows = self._read(self._respelt(frame), series, (), [response])
        # Only demand matters here, and encoding will warn of the rest.
        quiet = (
            self if self.dating is None else replace(self, dating=self.dating.without_covariates())
        )
        panel, calendar = quiet._place(rows, np.full(len(frame), max(choices)))
        demand = [*(one.demand for one in self.known), panel.known(response)]
        horizons = np.full(len(panel.index), max(choices))
        horizons[panel.order] = shortest_allowed(panel.timeline, demand, choices, calendar)
        return horizons[: len(frame)]

    def with_zeros(self, frame: pd.DataFrame, series: Indices) -> tuple[pd.DataFrame, Indices]:
        scheme, frame = self._scheme, self._respelt(frame)
        needed = [*scheme.wanted.now, scheme.wanted.response]
        rows = self._read(frame, series, needed, [*scheme.plain, *scheme.wanted.earlier])
        panel = self._place(rows, None)[0]
        if not panel.added:
            return frame, series
        present = {scheme.time, *map(str, frame.columns)}
        return panel.frame()[[name for name in panel.arrays if name in present]], panel.series

    def as_history(
        self, frame: pd.DataFrame, series: Indices | None, blank_history: bool
    ) -> list[KnownRows]:
        """The training rows, and then all later ones."""
        scheme, training, rows = self._scheme, self.known[0], self.later_and(frame, series)
        given = training.panel.as_given()
        replaced_rows(given, rows, scheme.time, scheme.wanted.response)  # refuses known demand
        if self.dating is None:
            panel = scheme.place(rows.index, rows.arrays, rows.series, [training.panel])
        else:
            panel, calendar = self.dating.later(rows, scheme.calendar, training.panel, len(frame))
            training = training.on(calendar)
        later = KnownRows(training.scheme, panel, training.horizons, training, training.code)
        later.blank_history = blank_history
        later.outcome = later.encode(later.encoding())  # a mistake must not wait for an order
        return [training, later]

    def later_and(self, frame: pd.DataFrame, series: Indices | None) -> Unsorted:
        """The rows that came after training, with those of `frame` after them."""
        scheme = self._scheme
        unused = set(scheme.wanted.removed) - set(scheme.plain)
        new = self._read(self._respelt(frame), series, set(self._panels[0].arrays) - unused, ())
        if len(self.known) == 1:
            return new
        both, codes = append(self._panels[1].as_given(), new, scheme.time, scheme.wanted.response)
        return Unsorted(both.index, read_clean(both), codes)

    def _respelt(self, frame: pd.DataFrame) -> pd.DataFrame:
        return with_headers(frame, self._panels[0].arrays)

    def _read(
        self,
        frame: pd.DataFrame,
        series: Indices | None,
        needed: Collection[str],
        optional: Collection[str],
    ) -> Unsorted:
        # The latest rows have all the levels that have come so far.
        like, time = dict(self._panels[-1].arrays), self._scheme.time
        format = self._scheme.calendar.format
        if time is not None and format.offsets:  # a zone must explain the offsets of all rows
            like[time] = joined([one.arrays[time] for one in self._panels])
        arrays = read_new(frame, like, time, needed, optional, format)
        return Unsorted(frame.index, arrays, series_codes(series, len(frame)))

    def _place(self, rows: Unsorted, horizon: Indices | None) -> tuple[Panel, Calendar]:
        """Rows to order for, with any zeros before them, and the calendar as they show it."""
        scheme, dating = self._scheme, self.dating
        if dating is None:
            return scheme.place(rows.index, rows.arrays, rows.series, self._panels), scheme.calendar
        dating.require_no_codes(scheme.calendar, self._panels, rows)
        panel = scheme.place(rows.index, rows.arrays, rows.series)
        calendar = dating.knowing(scheme.calendar, panel, self._panels[0])
        return dating.with_zeros(panel, calendar, self._panels, horizon), calendar


def _of_given_rows(encoded: Encoded, index: pd.Index) -> Encoded:
    """Added rows are not in the caller's frame, so their position is -1."""
    position = np.where(encoded.position < len(index), encoded.position, -1)
    return replace(encoded, index=index, position=position)
