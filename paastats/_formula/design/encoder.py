"""Design matrices for a set of formulas, from training data and then from new data."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar
from paastats._data.calendar.checks import absent_share
from paastats._data.frames.codes import write_codes
from paastats._data.frames.columns import joined
from paastats._data.frames.formats import NO_FORMAT
from paastats._data.frames.tables import as_frame, with_headers
from paastats._data.panel.dating import Dating
from paastats._data.panel.horizons import shortest_allowed
from paastats._data.panel.panel import Panel, Unsorted, series_codes, sort_rows, time_index
from paastats._data.panel.timeline import NEVER, Timeline, Wanted
from paastats._data.panel.updates import append, dated_as_known, news, places_in
from paastats._forecast.forecaster import Route
from paastats._formula.design.batches import batch_of, can_defer, leave_states
from paastats._formula.design.encoded import Encoded
from paastats._formula.design.factors import Coding
from paastats._formula.design.far_values import warn_of_far_demand
from paastats._formula.design.known_rows import KnownRows, OneSeries, Recalled
from paastats._formula.design.learning import learn, require_usable_rows
from paastats._formula.design.new_rows import encode_new
from paastats._formula.design.overdue import overdue_after
from paastats._formula.design.peers import Others
from paastats._formula.design.reading import read_clean, read_new, read_training, without_infinities
from paastats._formula.design.scheme import EncoderOptions, Scheme, specification_of, used_variables
from paastats._formula.design.stockouts import require_outcome, require_some_demand
from paastats._formula.design.unusable import training_notes
from paastats._formula.design.what_if import WhatIf
from paastats._formula.functions.arguments import whole_number
from paastats._formula.syntax.names import with_formula_headers, with_row_variables
from paastats._formula.syntax.specification import Specification, warn_of_unnamed
from paastats._shared.arrays import Indices, Vector, distinct

_FEWEST_PERIODS = 8
"""A calendar that was found from fewer is a guess, which a refit need not keep."""


class Encoder:
    """A `Scheme` with the rows whose demand it knows, to which look-backs in new rows refer.

    `Encoder.learn` makes one. It never changes: `at`, `only` and `with_later_rows` give another.
    Wherever `series` is an argument, it has each row's series as a code from 0, or -1 to leave the
    row out. None stands for a single series.
    """

    def __init__(self, training_rows: KnownRows, later_rows: KnownRows | None = None) -> None:
        self.training_rows, self._later_rows = training_rows, later_rows
        self._known = [training_rows] if later_rows is None else [training_rows, later_rows]
        self._panels = [rows.panel for rows in self._known]
        self._scheme, self._panel = training_rows.scheme, training_rows.panel
        self.options, self.horizons = self._scheme.options, training_rows.horizons

    @classmethod
    def learn(
        cls,
        formulas: Sequence[str],
        data: Any,
        options: EncoderOptions,
        *,
        names: Mapping[str, Any] = MappingProxyType({}),
        series: Indices | None = None,
        freq: Any = None,
        horizons: Sequence[int] = (1,),
        pooled: Collection[str] = (),
    ) -> "Encoder":
        """Learn the levels, the knots and the calendar of `data`, and encode its rows.

        Parameters
        ----------
        formulas
            Two-sided, with one response among them, or one-sided. All see the same rows.
        names
            The caller's variables.
        freq
            States the calendar, and may be that of an earlier encoder.
        horizons
            Each training row gets one of these.
        pooled
            Those of `formulas` that will be fitted to all series at once.
        """
        options, horizons = _checked_options(options, freq), _checked_horizons(horizons)
        frame, censored = as_frame(data), options.censored
        others = [options.time, *options.not_in_dot, *options.keep]
        frame = with_formula_headers(frame, formulas, names, others)
        frame = with_row_variables(frame, formulas, names)
        specification = specification_of(formulas, frame, options, names)
        warn_of_unnamed(specification, frame)

        if censored is not None:
            require_outcome(frame, specification, censored, options.time)
        codes = series_codes(series, len(frame))
        panel, calendar = read_training(frame, specification, options, codes, freq)
        if censored is not None:
            require_some_demand(panel.as_given().arrays, specification.response, censored)

        if options.in_batches and not can_defer(specification, pooled):
            options = replace(options, in_batches=False)
        scheme = Scheme(options, specification, used_variables(specification, names), calendar)
        return cls(learn(scheme, panel, horizons))

    # The known rows

    @cached_property
    def data(self) -> pd.DataFrame:
        """A cleaned copy of the columns used, with all training rows in their order and the index.

        Each is float64, pandas' nullable boolean, datetime64[us] with or without a time zone, or
        categorical (perhaps ordered) with levels that are all text or all float64. The same
        arguments with this as `data` give an identical encoder.
        """
        return self._panel.frame()

    @property
    def series(self) -> Indices:
        """The series of every row of `data`."""
        return self._panel.series

    @property
    def periods(self) -> Indices:
        """The period of every row of `data`; -1 where the time is missing."""
        periods = np.full(len(self._panel.index), -1)
        periods[self._panel.order] = self._panel.timeline.period
        return periods

    @property
    def times(self) -> pd.Index:
        """The time of every row of `data`; without `time`, its position in its series."""
        if self.time is not None:
            return time_index(self._panel.arrays[self.time], self.time)
        return pd.Index(self.periods) if self.series.any() else pd.RangeIndex(len(self.series))

    @property
    def training(self) -> Encoded:
        return self.training_rows.encoded

    @property
    def later(self) -> Encoded | None:
        """The usable rows among those that `with_later_rows` added or made out of date."""
        return None if self._later_rows is None else self._later_rows.encoded

    def demand_in(self, wanted: Indices) -> tuple[Indices, Indices, Vector]:
        """The series, period and value of the known demand in the periods `wanted`, unsorted."""
        series, periods, values = [], [], []
        for panel, known in zip(self._panels, self.demand, strict=True):
            rows = known[np.isin(known.period, wanted)]
            series.append(rows.series)
            periods.append(rows.period)
            values.append(panel.arrays[self.response][panel.order[panel.timeline.places_of(rows)]])
        return np.concatenate(series), np.concatenate(periods), np.concatenate(values)

    @property
    def later_count(self) -> int:
        """How many rows `with_later_rows` added or corrected."""
        return 0 if self._later_rows is None else self._later_rows.panel.given

    @cached_property
    def so_far(self) -> list[Encoded]:
        """All usable rows of known demand, the latest batch first. It outranks the other."""
        if self._later_rows is None:
            return [self.training]
        later, rows = self._later_rows.encoded, self._later_rows.encoded_panel.timeline
        # A correction may have made a training row unusable.
        lost = rows.without(Timeline(later.series, later.period))
        return [later, self.training.without(lost)]

    @cached_property
    def demand(self) -> list[Timeline]:
        """The rows whose demand is known, batch by batch."""
        training, later = self.training_rows, self._later_rows
        if later is None:
            return [training.demand]
        return [training.demand.without(later.panel.timeline), later.demand]

    # The formulas and the calendar

    @property
    def specification(self) -> Specification:
        return self._scheme.specification

    @property
    def codings(self) -> Mapping[str, Coding | None]:
        """By expression: the levels of a factor, and None for a number."""
        return self._scheme.codings

    @property
    def variables(self) -> Mapping[str, Any]:
        """Those of the caller's variables that the formulas use."""
        return self._scheme.variables

    @property
    def response(self) -> str:
        return self._scheme.response

    @property
    def time(self) -> str | None:
        return self.options.time

    @property
    def calendar(self) -> Calendar | None:
        return None if self.time is None else self._scheme.calendar

    @property
    def calendar_facts(self) -> tuple[str, float] | None:
        """The calendar in words, and the share of open periods for which no row was given."""
        calendar, rows = self.calendar, self._panel.timeline
        if calendar is None:
            return None
        if self.options.gaps == "zero":
            added = self._panel.added / max(len(rows), 1)
            return f"{calendar}, with zero demand where there is no row", added
        return str(calendar), absent_share(calendar, rows.series, rows.period)

    @property
    def calendar_for_refit(self) -> Calendar | None:
        """The `freq` for a refit; None if the calendar is an outdated one, or a mere guess."""
        calendar = self.calendar
        if calendar is None or self.options.dialect.outdated:
            return None
        settled = len(pd.unique(self._panel.timeline.period)) >= _FEWEST_PERIODS
        return calendar if settled or calendar.stated or calendar.format != NO_FORMAT else None

    @property
    def notes(self) -> tuple[str, ...]:
        """Lines for the summary."""
        if not self.specification.earlier:
            return ()
        return training_notes(self.training_rows.findings, self.calendar)

    def future(self, periods: int) -> tuple[Indices, pd.Index]:
        """The series and times of each series' next open periods after `last_periods`."""
        periods, calendar = whole_number(periods, "periods"), self._scheme.calendar
        timelines = [panel.timeline for panel in self._panels]
        codes = distinct(np.concatenate([rows.series for rows in timelines]))
        last = self.last_periods(codes)
        first = np.min([rows.first_period(codes) for rows in timelines], axis=0)
        last = np.where(last > NEVER, last, first - 1)
        times = calendar.times_of(calendar.following(last, periods).ravel())
        return np.repeat(codes, periods), self.as_written(times).rename(self.time)

    def last_periods(self, series: Indices) -> Indices:
        """Each one's last with known demand, or `NEVER`.

        Without `time`, it is the position of its last row, after which new rows go.
        """
        ends = [panel.timeline for panel in self._panels] if self.time is None else self.demand
        return np.max([rows.last_period(series) for rows in ends], axis=0)

    def as_written(self, times: pd.Index) -> pd.Index:
        """The dates behind week codes are ours, and would match none of the user's rows."""
        format = self._scheme.calendar.format
        return write_codes(times, format) if format.code == "week" and format.year_digits else times

    # Rows to order for

    def encode(
        self,
        newdata: Any,
        *,
        series: Indices | None = None,
        need_demand: bool = False,
        horizon: Indices | None = None,
        what_if: WhatIf | None = None,
    ) -> Encoded:
        """The usable rows of `newdata`, with one warning about any others.

        `horizon` has one for each row, and is the shortest of `horizons` by default. A row with
        the horizon 0 only lends its demand and covariates to the others.
        """
        frame = self._respelt(newdata)
        horizon = np.broadcast_to(self.horizons[0] if horizon is None else horizon, len(frame))
        horizon = horizon.astype(np.int64)
        rows = self._read_for_orders(frame, series, need_demand)
        if not need_demand and self.response in self.specification.earlier:
            warn_of_far_demand(self._known, rows)
        panel, calendar = self._place(rows, horizon, self._scheme.dating)
        known = [rows.on(calendar) for rows in self._known]
        present = set(map(str, frame.columns))
        columns = [name for name in self.options.columns if str(name) in present]
        return encode_new(known, panel, frame.index, horizon, need_demand, columns, what_if)

    def shortest_horizons(
        self, newdata: Any, series: Indices | None, choices: Sequence[int]
    ) -> Indices:
        """For each new row, the least of `choices` that known demand allows, or else the most."""
        frame, dating = self._respelt(newdata), self._scheme.dating
        rows = self._read(frame, series, needed=(), optional=[self.response])
        if dating is not None:  # only demand matters here, and `encode` will warn of the rest
            dating = replace(dating, covariates=())
        panel, calendar = self._place(rows, np.full(len(frame), max(choices)), dating)
        demand = [*self.demand, panel.known(self.response)]
        horizons = np.full(len(panel.index), max(choices))
        horizons[panel.order] = shortest_allowed(panel.timeline, demand, choices, calendar)
        return horizons[: len(frame)]

    def with_zeros(self, frame: pd.DataFrame, series: Indices) -> tuple[pd.DataFrame, Indices]:
        """New rows of known demand and their series, and after them any that `gaps` adds."""
        if self.options.gaps != "zero":
            return frame, series
        frame = self._respelt(frame)
        rows = self._read_for_orders(frame, series, need_demand=True)
        panel, _ = self._place(rows, None, self._scheme.dating)
        if not panel.added:
            return frame, series
        present = {self.time, *map(str, frame.columns)}
        return panel.frame()[[name for name in panel.arrays if name in present]], panel.series

    # Other encoders with the same scheme

    def at(self, horizons: Sequence[int]) -> "Encoder":
        """The same rows at other horizons."""
        horizons = _checked_horizons(horizons)
        if horizons == self.horizons:
            return self
        training = self.training_rows.at(horizons)
        if self._scheme.code is None:
            require_usable_rows(training)
        return Encoder(training).with_later_rows_of(self)

    def only(self, code: int) -> "Encoder":
        """One series as a panel of one, with the whole panel's levels, knots and calendar."""
        code = int(code)
        known: list[KnownRows] = []
        for whole in self._known:
            before = known[0] if known else None
            if self.options.in_batches:  # there are no matrices to slice
                known.append(KnownRows(whole.scheme, whole.panel.only(code), self.horizons, before))
            else:
                known.append(OneSeries(whole, code, before))
        others, in_panel = Others(self._known[-1], known[-1]), code + (self._scheme.code or 0)
        for rows in known:
            rows.scheme = replace(rows.scheme.with_matrices(), peers=others, code=in_panel)
        return Encoder(*known)

    def batch(self, codes: Indices, coming: Wanted | None = None) -> "Encoder":
        """The training rows of some series, which keep their rising `codes`."""
        return Encoder(batch_of(self.training_rows, codes, coming))

    def with_later_rows(
        self,
        new_rows: Any,
        series: Indices | None = None,
        skip_base_forecast: bool = False,
        corrections: bool = False,
    ) -> "Encoder":
        """The same training rows, with `new_rows` known to look-backs as well.

        Pass `skip_base_forecast` if no method will read the columns of ``history()`` in `later`,
        and `corrections` if rows may change known ones.
        """
        scheme, training = self._scheme, self.training_rows
        new = self._news(new_rows, series, corrections)
        if not len(new.index):
            return self
        rows, overdue = self._later_rows_and(new), None
        if scheme.dating is None:
            panel = scheme.place(rows, after=[self._panel])
        else:
            fresh = places_in(rows, new, self.time)
            panel, calendar = scheme.dating.later(rows, scheme.calendar, self._panel, fresh)
            training = training.on(calendar)
            demand, old = [one.demand for one in self._known], self._known[-1].overdue
            before = None if self._later_rows is None else self._later_rows.panel
            share = self.options.structure.overdue_share
            overdue = overdue_after(scheme, demand, old, before, panel, fresh, share)
        states = dict(self._known[-1].route.states)  # the fit before keeps its own
        # A term that is made from those columns reads them, whatever the methods do.
        is_unread = skip_base_forecast and not self.specification.nests_history
        route = Route(states, "blank" if is_unread else "all")
        later = KnownRows(training.scheme, panel, self.horizons, training, route, overdue=overdue)
        # A mistake must not wait for an order. Rows before the new ones have been checked already.
        if self._later_rows is None or scheme.dating is None:
            later.result = later.encode(later.encoding())
        else:
            later.check_from(fresh)
        return Encoder(training, later)

    def with_later_rows_of(self, other: "Encoder") -> "Encoder":
        """`other` has the same training rows at other horizons, and has read the later ones."""
        if (read := other._later_rows) is None:
            return self
        training = self.training_rows.on(other._scheme.calendar)
        later = KnownRows(training.scheme, read.panel, self.horizons, training, read.route, read)
        later.overdue = read.overdue
        return Encoder(training, later)

    def extended(
        self, new_rows: Any, series: Indices | None = None, corrections: bool = False
    ) -> tuple[pd.DataFrame, Indices]:
        """For a refit: the training rows, any later ones and `new_rows`, and their series."""
        later = self._later_rows_and(self._news(new_rows, series, corrections))
        return append(self._panel.as_given(), later, self.time)

    # Reading new rows

    def _respelt(self, data: Any) -> pd.DataFrame:
        """As a frame whose headers are spelt as in training."""
        return with_headers(as_frame(data), self._panel.arrays)

    def _read(
        self,
        frame: pd.DataFrame,
        series: Indices | None,
        needed: Collection[str],
        optional: Collection[str],
    ) -> Unsorted:
        like = dict(self._panels[-1].arrays)  # the latest rows have all the levels so far
        time, format = self.time, self._scheme.calendar.format
        if time is not None and format.offsets:  # a zone must explain the offsets of all rows
            like[time] = joined([panel.arrays[time] for panel in self._panels])
        arrays = read_new(frame, like, time, needed, optional, format)
        return Unsorted(frame.index, arrays, series_codes(series, len(frame)))

    def _read_for_orders(
        self, frame: pd.DataFrame, series: Indices | None, need_demand: bool
    ) -> Unsorted:
        needed = [*self.specification.now, *([self.response] if need_demand else [])]
        optional = [*self._scheme.plain_columns, *self.specification.earlier]
        return without_infinities(self._read(frame, series, needed, optional), self.time)

    def _news(self, new_rows: Any, series: Indices | None, corrections: bool) -> Unsorted:
        """The rows of an update, without those that are known already."""
        unread = set(self.specification.removed) - set(self._scheme.plain_columns)
        new = self._read(self._respelt(new_rows), series, set(self._panel.arrays) - unread, ())
        if self.time is not None:
            if corrections:
                new = dated_as_known(new, self._panels, self.time, self._scheme.calendar)
            known = [panel.as_given() for panel in self._panels]
            new = news(new, known, self.time, self.response, corrections)
            sort_rows(new.arrays[self.time], new.series, self.time)  # refuses a time twice
        warn_of_far_demand(self._known, new)
        return new

    def _later_rows_and(self, new: Unsorted) -> Unsorted:
        """The rows that came after training, with `new` among them."""
        if self._later_rows is None:
            return new
        both, codes = append(self._later_rows.panel.as_given(), new, self.time)
        return Unsorted(both.index, read_clean(both), codes)

    def _place(
        self, rows: Unsorted, horizon: Indices | None, dating: Dating | None
    ) -> tuple[Panel, Calendar]:
        """Rows to order for, with any zeros before them, and the calendar as they show it."""
        scheme = self._scheme
        if dating is None:
            return scheme.place(rows, after=self._panels), scheme.calendar
        dating.require_no_codes(scheme.calendar, self._panels, rows)
        panel = scheme.place(rows)
        calendar = dating.knowing(scheme.calendar, panel, self._panel)
        return dating.with_zeros(panel, calendar, self._panels, horizon), calendar

    # Saving

    @property
    def states(self) -> dict[str, Any]:
        """Those that the next orders go on from. All bands of horizons share them."""
        return self._known[-1].route.states

    def leave_states(self, horizons: Sequence[int]) -> None:
        """Make any that orders at these `horizons`, which are all of a fit's, would lack."""
        leave_states(self._known[-1], horizons)

    def state(self, with_data: bool = True) -> dict[str, Any]:
        """All that was given and decided, but for `variables`. "data" and "later" are frames."""
        later = None if self._later_rows is None else self._later_rows.panel
        return self._scheme.state() | {
            "horizons": self.horizons,
            "data": self._panel.frame() if with_data else None,
            "series": self._panel.series,
            "later": None if later is None else later.frame(),
            "later_series": None if later is None else later.series,
            "overdue": self._known[-1].overdue,
            "added": [panel.added for panel in self._panels],
            "code": self._scheme.code,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any], names: Mapping[str, Any]) -> "Encoder":
        """The encoder that gave `state`. It evaluates the formulas, which must be trusted."""
        return cls.restore_bands(state, names, [state["horizons"]], [None])[0]

    @classmethod
    def restore_bands(
        cls,
        state: Mapping[str, Any],
        names: Mapping[str, Any],
        horizons: Sequence[Sequence[int]],
        recalled: Sequence[Recalled | None],
    ) -> list["Encoder"]:
        """An encoder for each band of `horizons`, with what is `recalled` of its training rows."""
        scheme = Scheme.restore(state, state["data"], names)

        def placed(frame: pd.DataFrame, series: Any, after: list[Panel]) -> Panel:
            rows = Unsorted(frame.index, read_clean(frame), series_codes(series, len(frame)))
            if scheme.dating is None:
                return scheme.place(rows, after)
            added = min(max(int(state["added"][len(after)]), 0), len(frame))
            return replace(scheme.dating.place(rows, scheme.calendar), added=added)

        panel = placed(state["data"], state["series"], [])
        training = KnownRows(scheme, panel, tuple(horizons[0]), recalled=recalled[0])
        first = cls(training)
        if state["later"] is not None:
            later = placed(state["later"], state["later_series"], [panel])
            first = cls(
                training,
                KnownRows(scheme, later, training.horizons, training, overdue=state.get("overdue")),
            )
        others = [
            replace(training, horizons=tuple(own), twin=training, recalled=known)
            for own, known in zip(horizons[1:], recalled[1:], strict=True)
        ]
        return [first, *(cls(rows).with_later_rows_of(first) for rows in others)]

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        # Plain pickle cannot write the caller's lambdas, modules or local classes.
        if (route := self.training_rows.route).panel_sums is not None:
            parts = self._scheme.state(), self.variables, self._panel, self.horizons, route
            return _unpickle_batch, (cloudpickle.dumps(parts),)
        return _unpickle, (cloudpickle.dumps((self.state(), self.variables)),)


def _unpickle(pickled: bytes) -> Encoder:
    import cloudpickle

    return Encoder.restore(*cloudpickle.loads(pickled))


def _unpickle_batch(pickled: bytes) -> Encoder:
    import cloudpickle

    state, variables, panel, horizons, route = cloudpickle.loads(pickled)
    scheme = Scheme.restore(state | {"code": None}, panel.frame(), variables)
    return Encoder(KnownRows(scheme, panel, horizons, route=route))


def _checked_horizons(horizons: Sequence[int]) -> tuple[int, ...]:
    if not len(horizons):
        raise ValueError("horizon is empty. Give at least one, such as horizon=1")
    return tuple(sorted({whole_number(horizon, "horizon") for horizon in horizons}))


def _checked_options(options: EncoderOptions, freq: Any) -> EncoderOptions:
    time = options.time
    if time is not None and (isinstance(time, bool) or not isinstance(time, str | int)):
        raise TypeError(f"time must be the name of a column, not {type(time).__name__}")
    if time is None and (freq is not None or options.gaps is not None):
        raise ValueError("freq= and gaps= describe the column of dates. Name it in time=")
    cover = whole_number(options.cover, "cover")
    return replace(options, time=None if time is None else str(time), cover=cover)
