"""Design matrices for a set of formulas, from training data and then from new data."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices
from paastats._design.arrivals import Arrivals
from paastats._design.encoded import Encoded
from paastats._design.known_rows import KnownRows, OneSeries
from paastats._design.learning import learn, require_usable_rows
from paastats._design.periods import (
    facts,
    next_periods,
    period_differences,
    worth_keeping,
)
from paastats._design.reading import read_training
from paastats._design.refit import formula_differences
from paastats._design.scheme import Scheme
from paastats._design.state import dating_of, decisions, known_rows
from paastats._design.stockouts import require_outcome, require_some_demand
from paastats._design.unusable import training_notes
from paastats._formula.evaluation import Context
from paastats._formula.functions.arguments import whole_number
from paastats._formula.syntax.headers import with_formula_headers
from paastats._formula.syntax.names import with_row_variables
from paastats._formula.syntax.specification import read_formulas, specify, warn_of_unnamed
from paastats._frames.calendar import Calendar
from paastats._frames.tables import as_frame
from paastats._panel.panel import (
    Panel,
    append,
    series_codes,
    time_index,
)

_ARGUMENTS = (
    *("formulas", "time", "engine", "columns", "exclude", "keep"),
    *("gaps", "outcomes", "horizons", "cover", "lenient", "legacy", "censored"),
)


class Encoder:
    """Learns levels, knots and the calendar from a panel, and applies them to new rows.

    Formulas are two-sided, with one response among them, or one-sided. All see the same rows.
    `columns` are numeric columns wanted as they are. They, `exclude` and `time` are left out of
    ``y ~ .``. `names` has the caller's variables. The columns `keep` stay in the attribute `data`,
    without their values if nothing reads them.

    `series` has each row's series as a code from 0, or -1 to leave the row out. Each training row
    gets one of `horizons`, and stands for the total of `cover` periods. With `lenient`, a level
    that training never saw takes the average coding. `legacy` gives the calendar and the formulas
    the meanings that they have in files of format version 1.

    `freq` states the calendar, and may be an earlier encoder's. `gaps` "zero" adds a row for each
    open period without one, in which demand and those of `columns` in `outcomes` are 0.

    `censored` names the one of `outcomes` that marks the rows that sold out. Look-backs then read
    an estimate of those rows' demand.
    """

    def __init__(
        self,
        formulas: Sequence[str],
        data: Any,
        *,
        time: str | None = None,
        engine: str = "patsy",
        names: Mapping[str, Any] = MappingProxyType({}),
        columns: Sequence[str] = (),
        exclude: Sequence[str] = (),
        keep: Sequence[str] = (),
        series: Indices | None = None,
        freq: Any = None,
        gaps: str | None = None,
        outcomes: Sequence[str] = (),
        horizons: Sequence[int] = (1,),
        cover: int = 1,
        lenient: bool = False,
        legacy: bool = False,
        censored: str | None = None,
    ) -> None:
        if time is not None and (isinstance(time, bool) or not isinstance(time, str | int)):
            raise TypeError(f"time must be the name of a column, not {type(time).__name__}")
        self.formulas, self.engine = tuple(formulas), engine
        self.time = None if time is None else str(time)
        self.columns, self.exclude, self.keep = tuple(columns), tuple(exclude), tuple(keep)
        self.horizons, self.cover = _checked(horizons), whole_number(cover, "cover")
        self.gaps, self.outcomes = gaps, tuple(outcomes)
        self.lenient, self.legacy, self.censored = lenient, legacy, censored
        if time is None and (freq is not None or gaps is not None):
            raise ValueError("freq= and gaps= describe the column of dates. Name it in time=")

        frame, others = as_frame(data), [self.time, *columns, *exclude, *keep]
        if not legacy:
            frame = with_formula_headers(frame, self.formulas, names, others)
        frame = with_row_variables(frame, self.formulas, names, legacy)
        texts, plain = list(dict.fromkeys(self.formulas)), [str(name) for name in columns]
        parsed, response = read_formulas(
            texts, frame, engine, self.time, [*plain, *exclude], legacy
        )
        wanted = specify(parsed, response, frame, names, engine, self.keep)
        warn_of_unnamed(wanted, frame)
        if censored is not None:
            require_outcome(frame, wanted, censored, self.time)
        self.names = {name: value for name, value in names.items() if name in wanted.names}

        codes = series_codes(series, len(frame))
        dating = dating_of(wanted, vars(self))
        panel, calendar = read_training(frame, wanted, plain, codes, dating, freq, legacy)
        if censored is not None:
            require_some_demand(panel.as_given().arrays, response, censored)
        context = Context(response, wanted.names, calendar, legacy, censored=censored)
        scheme = Scheme(wanted, context, self.time, self.columns, engine, self.cover, lenient)
        # The training rows, and after them any that `with_history` added.
        self._known = [learn(scheme, panel, self.horizons)]

    @property
    def _scheme(self) -> Scheme:
        return self._known[0].scheme

    @property
    def _panel(self) -> Panel:
        return self._known[0].panel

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
    def training(self) -> Encoded:
        return self._known[0].encoded

    @property
    def later(self) -> Encoded | None:
        """The usable rows among those that `with_history` added."""
        return self._known[1].encoded if len(self._known) > 1 else None

    @property
    def response(self) -> str:
        return self._scheme.wanted.response

    @property
    def calendar(self) -> Calendar | None:
        return None if self.time is None else self._scheme.calendar

    @property
    def calendar_facts(self) -> tuple[str, float] | None:
        """The calendar in words, and the share of open periods for which no row was given."""
        return None if self.time is None else facts(self._known[0], self.gaps)

    @property
    def calendar_for_refit(self) -> Calendar | None:
        """The `freq` for a refit; None if the calendar is an outdated one, or a mere guess."""
        return None if self.time is None or self.legacy else worth_keeping(self._known[0])

    @property
    def notes(self) -> tuple[str, ...]:
        """Lines for the summary."""
        return training_notes(self._known[0].findings, self.calendar) if self.lagged_columns else ()

    @property
    def current_columns(self) -> tuple[str, ...]:
        """The columns that are read in the row itself."""
        return self._scheme.wanted.now

    @property
    def lagged_columns(self) -> tuple[str, ...]:
        """The columns that are read in earlier rows."""
        return self._scheme.wanted.earlier

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The columns that are read only inside C()."""
        return tuple(name for name, role in self._scheme.wanted.roles.items() if role == "label")

    @property
    def removed(self) -> tuple[str, ...]:
        """The columns that are kept but not read, as are those after a minus."""
        return self._scheme.wanted.removed

    @property
    def season(self) -> int:
        """The periods in a week of days, a day of hours, or a year of longer ones; otherwise 1."""
        return self._scheme.calendar.season

    @property
    def periods(self) -> Indices:
        """The period of every row of the data, in its order; -1 where the time is missing."""
        periods = np.full(len(self._panel.index), -1)
        periods[self._panel.order] = self._panel.timeline.period
        return periods

    @property
    def times(self) -> pd.Index:
        """The time of every row of the data; without `time`, its position in its series."""
        if self.time is not None:
            return time_index(self._panel.arrays[self.time], self.time)
        return pd.Index(self.periods) if self.series.any() else pd.RangeIndex(len(self.series))

    def encode(
        self,
        newdata: Any,
        *,
        series: Indices | None = None,
        need_demand: bool = False,
        horizon: Indices | None = None,
    ) -> Encoded:
        """The usable rows of `newdata`, with one warning about any others.

        `horizon` has one for each row, and is the shortest of `horizons` by default. A row with
        the horizon 0 only lends its demand and covariates to the others.
        """
        frame = as_frame(newdata)
        each = np.broadcast_to(self.horizons[0] if horizon is None else horizon, len(frame))
        return self._arrivals.encode(frame, series, each.astype(np.int64), need_demand)

    def with_zeros(self, frame: pd.DataFrame, series: Indices) -> tuple[pd.DataFrame, Indices]:
        """New rows of known demand and their series, and after them any that `gaps` adds."""
        return self._arrivals.with_zeros(frame, series) if self.gaps == "zero" else (frame, series)

    def shortest_horizons(
        self, newdata: Any, series: Indices | None, choices: Sequence[int]
    ) -> Indices:
        """For each new row, the least of `choices` that known demand allows, or else the most."""
        return self._arrivals.shortest_horizons(as_frame(newdata), series, choices)

    def future(self, periods: int) -> tuple[Indices, pd.Index]:
        """The series and times of each series' next open periods after its last known demand.

        Without `time`, they are the positions after its last row, which is where new rows go.
        """
        return next_periods(self._known, whole_number(periods, "periods"))

    def at(self, horizons: Sequence[int]) -> "Encoder":
        """The same rows, levels and knots at other horizons."""
        if (horizons := _checked(horizons)) == self.horizons:
            return self
        training = self._known[0].at(horizons, None)
        if training.code is None:
            require_usable_rows(training)
        return self._with([training, *(later.at(horizons, training) for later in self._known[1:])])

    def only(self, code: int) -> "Encoder":
        """One series as a panel of one, with the whole panel's levels, knots and calendar."""
        training = OneSeries(self._known[0], int(code), None)
        later = [OneSeries(one, int(code), training) for one in self._known[1:]]
        return self._with([training, *later])

    def with_history(
        self, new_rows: Any, series: Indices | None = None, blank_history: bool = False
    ) -> "Encoder":
        """The same training rows, levels and knots, with `new_rows` known to look-backs.

        Pass `blank_history` if nothing will read the columns of ``history()`` in `later`.
        """
        return self._with(self._arrivals.as_history(as_frame(new_rows), series, blank_history))

    def extended(
        self, new_rows: Any, series: Indices | None = None
    ) -> tuple[pd.DataFrame, Indices]:
        """The training rows, any later ones and then `new_rows`, and the series of them all."""
        later = self._arrivals.later_and(as_frame(new_rows), series)
        return append(self._panel.as_given(), later, self.time, self.response)

    @property
    def _arrivals(self) -> Arrivals:
        return Arrivals(self._known, dating_of(self._scheme.wanted, vars(self)))

    def _with(self, known: list[KnownRows]) -> "Encoder":
        other = object.__new__(Encoder)
        vars(other).update({name: getattr(self, name) for name in (*_ARGUMENTS, "names")})
        other._known, other.horizons = known, known[0].horizons
        return other

    def refit_differences(self) -> list[str]:
        """A sentence for each thing that a refit would read otherwise than `legacy` does."""
        if not self.legacy:
            return []
        training, not_in_dot = self._known[0], [*self.columns, *self.exclude]
        return period_differences(training) + formula_differences(training, self.data, not_in_dot)

    def state(self) -> dict[str, Any]:
        """All that was given and decided, but for `names`. "data" and "later" are frames."""
        return {name: getattr(self, name) for name in _ARGUMENTS} | decisions(self._known)

    @classmethod
    def restore(cls, state: Mapping[str, Any], names: Mapping[str, Any]) -> "Encoder":
        """The encoder that gave `state`. It evaluates the formulas, which must be trusted."""
        encoder = object.__new__(cls)
        vars(encoder).update({name: state[name] for name in _ARGUMENTS})
        encoder._known = known_rows(state, names)
        used = encoder._scheme.wanted.names
        encoder.names = {name: value for name, value in names.items() if name in used}
        return encoder

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        # Plain pickle cannot write the caller's lambdas, modules or local classes.
        return _unpickle, (cloudpickle.dumps((self.state(), self.names)),)


def _unpickle(pickled: bytes) -> Encoder:
    import cloudpickle

    return Encoder.restore(*cloudpickle.loads(pickled))


def _checked(horizons: Sequence[int]) -> tuple[int, ...]:
    if not len(horizons):
        raise ValueError("horizon is empty. Give at least one, such as horizon=1")
    return tuple(sorted({whole_number(one, "horizon") for one in horizons}))
