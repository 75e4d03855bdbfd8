"""The coding scheme: what an encoder was asked for, and all that its training rows decided."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar
from paastats._data.panel.dating import Dating
from paastats._data.panel.panel import Panel, Unsorted
from paastats._forecast.censoring.filter import FilterSettings
from paastats._forecast.forecaster import Forecasts, Route, Sums
from paastats._forecast.settings import BaselineSettings
from paastats._forecast.structure.settings import StructureSettings
from paastats._formula.design.encoded import Design
from paastats._formula.design.factors import Coding
from paastats._formula.dialect import CURRENT, Dialect
from paastats._formula.evaluation import Context
from paastats._formula.syntax.specification import Specification, read_formulas, specify
from paastats._shared.costs import Costs
from paastats._shared.stored import Periods, one_of, within


@dataclass(frozen=True, kw_only=True)
class EncoderOptions:
    """How formulas and rows are read, in training and ever after.

    Attributes
    ----------
    time
        The column of dates. Without one, a row's period is its position in its series.
    engine
        "patsy" or "formulaic".
    columns
        Numeric columns that are handed on as they are, such as costs.
    exclude
        Columns that ``y ~ .`` leaves out, as it does `time` and `columns`.
    keep
        Columns that stay in `Encoder.data`, without their values if nothing reads them.
    gaps
        "zero" adds a row without demand for each open period that has none.
    outcomes
        Those of `columns` that are known only after a period. They are 0 in such a row.
    censored
        The outcome that marks the rows that sold out. Look-backs read an estimate of their demand.
    costs
        A row of known demand is unusable if these, read from its `columns`, are not positive.
    cover
        Each row stands for the total of this many periods.
    lenient
        A level that training never saw takes the average coding, and does not cost its row.
    seamless
        Methods with a state follow the same rows, however those arrive. A fit from a file before
        version 4 skips totals that span two batches, and takes new rows at its shortest horizon.
    in_batches
        The training rows' matrices are built only where they are used: see `batches.py`.
    reporting
        The share of the series that the others learn from, through ``history()``.
    dialect
        What the formulas mean. Only a fit from an old file has another than today's.
    baseline, structure, stockout_filter
        The settings of ``history()``, and of the estimates that `censored` asks for.
    """

    time: str | None = None
    engine: Annotated[str, one_of("patsy", "formulaic")] = "patsy"
    columns: tuple[str, ...] = ()
    exclude: tuple[Any, ...] = ()
    keep: tuple[Any, ...] = ()
    gaps: Annotated[str | None, one_of("missing", "zero")] = None
    outcomes: tuple[str, ...] = ()
    censored: str | None = None
    costs: Costs | None = None
    cover: Periods = 1
    lenient: bool = False
    seamless: bool = True
    in_batches: bool = False
    reporting: Annotated[float, within(0, 1)] = 1.0
    dialect: Dialect = CURRENT
    baseline: BaselineSettings = field(default_factory=BaselineSettings)
    structure: StructureSettings = field(default_factory=StructureSettings)
    stockout_filter: FilterSettings = field(default_factory=FilterSettings)

    @property
    def not_in_dot(self) -> list[str]:
        return [*self.columns, *self.exclude]


@dataclass(frozen=True)
class Scheme:
    """Every later row is encoded by this, so that its columns mean what they did in training.

    Attributes
    ----------
    specification
        The parsed formulas, and the columns that they read.
    variables
        Those of the caller's variables that the formulas use.
    transforms
        What each stateful transform learnt, such as a spline's knots.
    codings
        The levels of each factor, and None for a number.
    blanks
        Each formula's design without rows: the names and the units of its columns.
    constant
        The covariates that never change within a series. Only a cover needs to know them.
    peers
        For a group that was taken out of a fit, the other series' sums: see `peers.py`.
    code
        For a group that was taken out of a fit, its series' code in that.

    `learn` fills the four from `transforms` on, which start empty.
    """

    options: EncoderOptions
    specification: Specification
    variables: Mapping[str, Any]
    calendar: Calendar
    transforms: dict[tuple[str, int], Any] = field(default_factory=dict)
    codings: dict[str, Coding | None] = field(default_factory=dict)
    blanks: dict[str, Design] = field(default_factory=dict)
    constant: list[str] = field(default_factory=list)
    peers: Mapping[str, Sums] = field(default_factory=dict)
    code: int | None = None

    @property
    def time(self) -> str | None:
        return self.options.time

    @property
    def cover(self) -> int:
        return self.options.cover

    @property
    def response(self) -> str:
        return self.specification.response

    @property
    def plain_columns(self) -> list[str]:
        """The columns that a training row needs beside those of the formulas."""
        return [self.response, *map(str, self.options.columns)]

    def context_on(self, route: Route) -> Context:
        forecasts = Forecasts(
            calendar=self.calendar,
            baseline=self.options.baseline,
            structure=self.options.structure,
            stockout_filter=self.options.stockout_filter,
            reporting=self.options.reporting,
            code=self.code or 0,
            others=self.peers,
            route=route,
        )
        names = self.specification.names
        return Context(self.response, names, self.calendar, forecasts, self.transforms)

    def with_matrices(self) -> "Scheme":
        """For rows whose matrices are built at once."""
        return replace(self, options=replace(self.options, in_batches=False))

    @cached_property
    def dating(self) -> Dating | None:
        return dating_for(self.specification, self.options)

    def place(self, rows: Unsorted, after: Iterable[Panel] = ()) -> Panel:
        """Rows in their periods. Without a time, they follow those of the panels `after`."""
        if self.dating is None:
            start = np.zeros(len(rows.series), dtype=np.int64)
            for panel in after:
                last = panel.timeline.last_period(np.maximum(rows.series, 0))
                start = np.maximum(start, last + 1)
            return Panel.by_position(rows, start)
        # Rows from which no other row reads anything may ask about one period several times.
        expressions = self.specification.expressions
        read = {name for expression, _ in expressions for name in expression.from_other_new_rows()}
        read_by_others = read - {self.response} or self.cover > 1
        may_repeat = None if read_by_others else np.isnan(rows.arrays[self.response])
        return Panel.by_time(rows, self.dating.time, self.calendar, self.dating.exact, may_repeat)

    def state(self) -> dict[str, Any]:
        """The scheme as plain values, but for `variables`. The keys are part of the file format."""
        return {
            "formulas": tuple(formula.text for formula in self.specification.formulas),
            **vars(self.options),
            "calendar": self.calendar,
            "transforms": dict(self.transforms),
            "levels": {
                text: None if coding is None else (coding.levels.tolist(), coding.shares)
                for text, coding in self.codings.items()
            },
            "designs": {text: dict(vars(blank)) for text, blank in self.blanks.items()},
            "constant": list(self.constant),
            "peers": {term: dict(sums) for term, sums in self.peers.items()},
        }

    @classmethod
    def restore(
        cls, state: Mapping[str, Any], data: pd.DataFrame, names: Mapping[str, Any]
    ) -> "Scheme":
        """The scheme that gave `state`, whose training rows were `data`."""
        options = EncoderOptions(**{item.name: state[item.name] for item in fields(EncoderOptions)})
        specification = specification_of(state["formulas"], data, options, names)
        return cls(
            options,
            specification,
            used_variables(specification, names),
            state["calendar"],
            transforms=dict(state["transforms"]),
            codings={text: _coding(saved) for text, saved in state["levels"].items()},
            blanks={text: Design(**blank) for text, blank in state["designs"].items()},
            constant=list(state["constant"]),
            peers=state["peers"],
            code=state["code"],
        )


def specification_of(
    formulas: Iterable[str], frame: pd.DataFrame, options: EncoderOptions, names: Mapping[str, Any]
) -> Specification:
    """Parse the formulas, and check them against the frame and the caller's variables `names`."""
    texts = list(dict.fromkeys(formulas))
    parsed, response = read_formulas(
        texts, frame, options.engine, options.time, options.not_in_dot, options.dialect
    )
    return specify(parsed, response, frame, names, options.engine, options.keep)


def used_variables(specification: Specification, names: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in names.items() if name in specification.names}


def dating_for(specification: Specification, options: EncoderOptions) -> Dating | None:
    """How rows are put on a calendar; None without a time."""
    if options.time is None:
        return None
    if options.gaps not in (None, "missing", "zero"):
        raise ValueError(f"gaps must be 'missing' or 'zero', not {options.gaps!r}")
    outcomes = [specification.response, *options.outcomes]
    read = dict.fromkeys([*specification.roles, *map(str, options.columns)])
    return Dating(
        time=options.time,
        response=specification.response,
        exact=bool(specification.earlier) or options.cover > 1,
        gaps=options.gaps,
        outcomes=outcomes,
        covariates=[name for name in read if name not in (options.time, *outcomes)],
        fixed_calendar=options.dialect.outdated,
    )


def _coding(saved: tuple[list[Any], Any] | None) -> Coding | None:
    if saved is None:
        return None
    levels, shares = saved
    return Coding(pd.Index(levels, dtype=object), np.asarray(shares))
