"""One pass of a scheme over some rows: as single periods, or as totals over a cover."""

from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, replace
from typing import Any

import numpy as np

from paastats._data.panel.cover import first_missing, next_rows
from paastats._data.panel.panel import Panel, SortedRows, time_index
from paastats._data.panel.past import Past
from paastats._forecast.censoring.filter import Stockouts
from paastats._forecast.forecaster import Route
from paastats._formula.design.encoded import Design, Encoded, change_rows
from paastats._formula.design.matrices import build_designs
from paastats._formula.design.scheme import Scheme
from paastats._formula.design.stockouts import added_up, estimate_stockouts
from paastats._formula.design.unusable import Findings, tally
from paastats._formula.design.what_if import WhatIf
from paastats._formula.errors import blame
from paastats._formula.evaluation import (
    Evaluation,
    Reason,
    require_finite,
    undefined_where_infinite,
)
from paastats._formula.functions.arguments import labels_of
from paastats._shared.arrays import Indices
from paastats._shared.memory import require


@dataclass(eq=False, repr=False)
class Encoding:
    """Evaluates the formulas on the sorted `rows` of a panel, and makes their designs.

    It holds every term's values, so it is dropped once the designs are made. In the methods,
    `horizon` has an entry for each sorted row, which is 0 where no order is asked for.

    Attributes
    ----------
    rows
        Those of `panel`, and perhaps more that only stand for periods.
    earlier
        What look-backs know from before these rows. None in training.
    needed, handed_on
        The columns without which a row is unusable, and those that `Encoded.columns` gets.
    unsorted
        How many rows count as dropped for want of a series or a time.
    """

    scheme: Scheme
    panel: Panel
    rows: SortedRows
    earlier: Mapping[str, Past] | None
    route: Route
    needed: Sequence[str]
    handed_on: Sequence[str]
    unsorted: int
    passes_over_infinite: bool = False
    what_if: WhatIf | None = None
    known_pasts: InitVar[Mapping[str, Past] | None] = None  # up to the end of these rows

    def __post_init__(self, known_pasts: Mapping[str, Past] | None) -> None:
        scheme, rows = self.scheme, self.rows
        require_finite(f"column {scheme.response!r}", rows.columns[scheme.response])
        context, pasts = scheme.context_on(self.route), dict(known_pasts or {})
        self.source = Evaluation(context, rows.columns, rows.timeline, self.earlier, pasts=pasts)
        self.stockouts: Stockouts | None = None
        if (flag := scheme.options.censored) is not None:
            self.stockouts = estimate_stockouts(self.source, flag)
            self.source.demand = self.stockouts["estimate"]

    def pasts(self) -> dict[str, Past]:
        """All that look-backs read, up to the end of these rows."""
        source = self.source
        if not len(source.timeline):
            return dict(source.earlier or {})
        for expression, formula in self.scheme.specification.expressions:
            with blame(formula):
                for inner in expression.parts()[1:]:
                    source.past(inner)
        return source.pasts

    def periods(
        self, horizon: Indices, evaluated: Evaluation | None = None
    ) -> tuple[Encoded, Findings]:
        """Each row as one period. `evaluated` has the rows asked for, if they are at hand."""
        asked, findings = np.flatnonzero(horizon), Findings.none(len(horizon))
        rows = evaluated or self.source.at(asked, horizon[asked])
        usable = self.inspect(rows, self.needed, findings, asked)
        designs = self._designs(rows, usable)
        rows.values.clear()  # they are as large as the designs
        return self._encoded(asked[usable], horizon, designs, findings), findings

    def totals(self, horizon: Indices, single: Encoded) -> tuple[Encoded, Findings]:
        """Each row as the total of the periods that its order covers."""
        scheme, timeline, response = self.scheme, self.rows.timeline, self.scheme.response
        start, findings = np.flatnonzero(horizon), Findings.none(len(horizon))
        broken_after = first_missing(timeline, scheme.calendar, start, scheme.cover)
        whole = broken_after < 0
        last = timeline[broken_after[~whole]]
        goes_on = last.period < timeline.last_period(last.series)
        findings.reason[start[~whole]] = np.where(goes_on, Reason.COVER_GAP, Reason.END)
        start = place = start[whole]
        following = next_rows(timeline, scheme.calendar)

        sums, demand, stockouts = _Sums(), np.zeros(len(start)), None
        for step in range(scheme.cover):
            # All periods are ordered for at once, so each is one step further ahead.
            rows = self.source.at(place, horizon[start] + step)
            needed = [name for name in self.needed if step == 0 or name == response]
            usable = self.inspect(rows, needed, findings, start)
            sums.add(self._designs(rows, usable), usable)
            demand = (demand + rows.columns[response])[usable]
            if self.stockouts is not None:
                stockouts = added_up(stockouts, self.stockouts[place])[usable]
            start, place = start[usable], following[place[usable]]
            if not len(start):
                break

        encoded = self._encoded(start, horizon, sums.designs(scheme.cover), findings)
        encoded = replace(encoded, demand=demand, stockouts=stockouts)
        return replace(encoded, cover=scheme.cover, single=single), findings

    def recalled(self, horizon: Indices, findings: Sequence[Findings]) -> Encoded:
        """What `periods` or `totals` gave when they made these findings, but without designs."""
        usable = [np.flatnonzero(found.reason == Reason.NONE) for found in findings]
        single = self._encoded(usable[-1], horizon, {}, findings[-1])
        if self.scheme.cover == 1:
            return single
        following, place = next_rows(self.rows.timeline, self.scheme.calendar), usable[0]
        demand, stockouts = np.zeros(len(place)), None
        for _ in range(self.scheme.cover):
            demand = demand + self.rows.columns[self.scheme.response][place]
            if self.stockouts is not None:
                stockouts = added_up(stockouts, self.stockouts[place])
            place = following[place]
        totals = self._encoded(usable[0], horizon, {}, findings[0])
        return replace(
            totals, demand=demand, stockouts=stockouts, cover=self.scheme.cover, single=single
        )

    def inspect(
        self, rows: Evaluation, needed: Sequence[str], findings: Findings, at: Indices
    ) -> Indices:
        """Evaluate everything, and give the places among `rows` of those that can be used.

        The columns `needed` must not be missing. What is wrong goes to the rows `at` of `findings`.
        """
        if not len(at):
            return at
        expressions = self.scheme.specification.expressions
        terms = len({expression.text for expression, _ in expressions})
        require(9.0 * terms * len(at), f"{terms:,} terms in {len(at):,} rows", "Use fewer terms.")
        reason = np.zeros(len(at), dtype=np.int8)
        for name in needed:
            reason[np.isnan(rows.columns[name])] = Reason.MISSING
        costs = self.scheme.options.costs
        if costs is not None and set(costs.columns) <= set(needed):
            for faulty in costs.faults(rows.columns).values():
                reason[faulty] = Reason.COSTS
        for expression, formula in expressions:
            with blame(formula):
                value = rows(expression)
            if self.passes_over_infinite:
                value = undefined_where_infinite(value)
            findings.note(expression.text, value, at)
            reason = np.maximum(reason, value.reason)
        self._find_new_levels(rows, reason, findings)
        findings.reason[at] = np.maximum(findings.reason[at], reason)
        return np.flatnonzero(reason == Reason.NONE)

    def _designs(self, rows: Evaluation, usable: Indices) -> dict[str, Design]:
        if self.what_if is not None and len(usable):
            rows = self.what_if.apply(rows)
        return {} if self.route.columns == "none" else build_designs(self.scheme, rows, usable)

    def _find_new_levels(self, rows: Evaluation, reason: Indices, findings: Findings) -> None:
        complete = reason == Reason.NONE
        if not complete.any():
            return
        for text, coding in self.scheme.codings.items():
            if coding is None:
                continue
            data = rows.values[text].data
            new = complete & (coding.codes(data) < 0)
            if new.any():
                levels = [
                    *findings.new_levels.get(text, ()),
                    *labels_of(data)[new].unique().tolist(),
                ]
                findings.new_levels[text] = list(dict.fromkeys(levels))
                if not self.scheme.options.lenient:
                    reason[new] = Reason.NEW_LEVEL

    def _encoded(
        self, usable: Indices, horizon: Indices, designs: Mapping[str, Design], findings: Findings
    ) -> Encoded:
        columns, time = self.rows.columns, self.scheme.time
        rows = slice(None) if len(usable) == len(horizon) else usable  # a slice copies nothing
        return Encoded(
            index=self.panel.index,
            position=self.rows.position[rows],
            period=self.rows.timeline.period[rows],
            demand=columns[self.scheme.response][rows],
            designs=designs,
            columns={name: columns[str(name)][rows] for name in self.handed_on},
            dropped=tally(findings.reason, self.unsorted, len(self.panel.odd)),
            time=None if time is None else time_index(columns[time][rows], time),
            series=self.rows.timeline.series[rows],
            horizon=horizon[rows],
            stockouts=None if self.stockouts is None else self.stockouts[rows],
        )


class _Sums:
    """Running totals of designs. An array that designs share is added once."""

    def __init__(self) -> None:
        self.totals: Mapping[str, Design] = {}

    def add(self, designs: Mapping[str, Design], kept: Indices) -> None:
        """`designs` has only the rows `kept` of the totals so far."""
        if not self.totals:
            self.totals = dict(designs)
            return
        if len(kept) < len(next(iter(self.totals.values())).x):
            self.totals = change_rows(self.totals, lambda values: values[kept])
        pairs: dict[int, tuple[Any, Any]] = {}
        for text, total in self.totals.items() if len(kept) else ():
            for name in ("x", "offset", "scale"):
                if (values := getattr(total, name)) is not None:
                    pairs[id(values)] = values, getattr(designs[text], name)
        for values, more in pairs.values():
            values.flags.writeable = True  # in place, since a panel's matrices are large
            values += more
            values.flags.writeable = False

    def designs(self, cover: int) -> dict[str, Design]:
        for total in self.totals.values():
            if total.intercept is not None and len(total.x):
                total.x.flags.writeable = True
                total.x[:, total.intercept] = 1
                total.x.flags.writeable = False
        return {
            text: replace(total, logs=cover * total.logs, in_hindsight=None)
            for text, total in self.totals.items()
        }
