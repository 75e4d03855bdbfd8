"""The coding scheme: all that training decides, and that every later row is encoded by."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices
from paastats._design import stockouts
from paastats._design.encoded import Design
from paastats._design.factors import Coding, labels_of
from paastats._design.unusable import Findings
from paastats._formula.errors import blame
from paastats._formula.evaluation import Context, Evaluation
from paastats._formula.syntax.specification import Specification
from paastats._formula.values import Reason, require_finite
from paastats._frames.calendar import Calendar
from paastats._memory import require
from paastats._panel.panel import Panel, SortedRows
from paastats._panel.timeline import Past


@dataclass(frozen=True)
class Scheme:
    """The last three fields, and the states in `context`, are filled while it is learnt.

    `codings` has the levels of each factor, and None for numbers. `blanks` has each formula's
    design without rows. `constant` has the covariates that never change within a series, and is
    looked for only if `cover` is above 1.
    """

    wanted: Specification
    context: Context
    time: str | None
    columns: tuple[str, ...]
    engine: str
    cover: int
    lenient: bool
    codings: dict[str, Coding | None] = field(default_factory=dict)
    blanks: dict[str, Design] = field(default_factory=dict)
    constant: list[str] = field(default_factory=list)

    @property
    def calendar(self) -> Calendar:
        return self.context.calendar

    @property
    def plain(self) -> list[str]:
        """The columns that a training row needs beside those of the formulas."""
        return [self.wanted.response, *map(str, self.columns)]

    def place(
        self,
        index: pd.Index,
        arrays: Mapping[str, Any],
        series: Indices,
        after: Iterable[Panel] = (),
    ) -> Panel:
        """Rows in their periods. Without a time, they follow those of the panels `after`."""
        if self.time is not None:
            exact = bool(self.wanted.earlier) or self.cover > 1
            # Rows from which no other row reads anything may ask about one period several times.
            read_by_others = set(self.wanted.earlier) - {self.wanted.response} or self.cover > 1
            may_repeat = None if read_by_others else np.isnan(arrays[self.wanted.response])
            return Panel.by_time(index, arrays, series, self.time, self.calendar, exact, may_repeat)
        start = np.zeros(len(series), dtype=np.int64)
        for panel in after:
            start = np.maximum(start, panel.timeline.last_period(np.maximum(series, 0)) + 1)
        return Panel.by_position(index, arrays, series, start)

    def evaluation(
        self,
        rows: SortedRows,
        earlier: Mapping[str, Past] | None,
        pasts: Mapping[str, Past] | None = None,
    ) -> Evaluation:
        """`pasts` has what look-backs know up to the end of these rows, if that is at hand."""
        response = self.wanted.response
        require_finite(f"column {response!r}", rows.columns[response])
        source = Evaluation(self.context, rows.columns, rows.timeline, earlier)
        source.pasts.update(pasts or {})
        if self.context.censored is not None:
            stockouts.estimate(source, self.context.censored)
        return source

    def pasts(self, rows: Evaluation) -> dict[str, Past]:
        """All that look-backs read, up to the end of these rows."""
        if not len(rows.timeline):
            return dict(rows.earlier or {})
        for expression, formula in self.wanted.expressions:
            with blame(formula):
                for inner in expression.parts()[1:]:
                    rows.past(inner)
        return rows.pasts

    def inspect(
        self, rows: Evaluation, needed: Iterable[str], findings: Findings, at: Indices
    ) -> Indices:
        """Evaluate everything, and give the places among `rows` of those that can be used.

        The columns `needed` must not be missing. What is wrong goes to the rows `at` of `findings`.
        """
        if not len(at):
            return at
        terms = len({expression.text for expression, _ in self.wanted.expressions})
        require(9.0 * terms * len(at), f"{terms:,} terms in {len(at):,} rows", "Use fewer terms.")
        reason = np.zeros(len(at), dtype=np.int8)
        for name in needed:
            reason[np.isnan(rows.columns[name])] = Reason.MISSING
        for expression, formula in self.wanted.expressions:
            with blame(formula):
                value = rows(expression)
            findings.note(expression.text, value, at)
            reason = np.maximum(reason, value.reason)
        self._find_new_levels(rows, reason, findings)
        findings.reason[at] = np.maximum(findings.reason[at], reason)
        return np.flatnonzero(reason == Reason.NONE)

    def _find_new_levels(self, rows: Evaluation, reason: Indices, findings: Findings) -> None:
        complete = reason == Reason.NONE
        for text, coding in self.codings.items() if complete.any() else ():
            data = rows.values[text].data
            if coding is not None and (new := complete & (coding.codes(data) < 0)).any():
                levels = [
                    *findings.new_levels.get(text, ()),
                    *labels_of(data)[new].unique().tolist(),
                ]
                findings.new_levels[text] = list(dict.fromkeys(levels))
                if not self.lenient:
                    reason[new] = Reason.NEW_LEVEL
