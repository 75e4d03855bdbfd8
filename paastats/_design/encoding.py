"""Encoding sorted rows by a scheme: as single periods, or as totals over the periods covered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices
from paastats._design.encoded import Design, Encoded, change_rows
from paastats._design.matrices import build_designs
from paastats._design.scheme import Scheme
from paastats._design.stockouts import added_up
from paastats._design.unusable import Findings, tally
from paastats._formula.evaluation import Evaluation
from paastats._formula.values import Reason
from paastats._panel.cover import first_missing, next_rows
from paastats._panel.panel import SortedRows, time_index


@dataclass(frozen=True)
class Encoding:
    """One pass over the sorted `rows` of a frame, which `source` evaluates at horizon 1.

    A row is usable only if it has the columns `needed`. `columns` are handed on as they are, and
    `undated` counts the frame's rows that could not be sorted, `odd` of them for want of a period.
    In the methods, `horizon` has an entry for each sorted row, or 0 if it is not asked for.
    """

    scheme: Scheme
    index: pd.Index
    rows: SortedRows
    source: Evaluation
    needed: Sequence[str]
    columns: Sequence[str]
    undated: int
    odd: int = 0

    def periods(
        self, horizon: Indices, evaluated: Evaluation | None = None
    ) -> tuple[Encoded, Findings]:
        """Each row as one period. `evaluated` has the rows asked for, if they are at hand."""
        asked, findings = np.flatnonzero(horizon), Findings.none(len(horizon))
        rows = evaluated or self.source.at(asked, horizon[asked])
        usable = self.scheme.inspect(rows, self.needed, findings, asked)
        designs = build_designs(self.scheme, rows, usable)
        rows.values.clear()  # they are as large as the designs
        return self._encoded(asked[usable], horizon, designs, findings), findings

    def totals(self, horizon: Indices, single: Encoded) -> tuple[Encoded, Findings]:
        """Each row as the total of the periods that its order covers."""
        scheme, timeline, response = self.scheme, self.rows.timeline, self.scheme.wanted.response
        start, findings = np.flatnonzero(horizon), Findings.none(len(horizon))
        whole = first_missing(timeline, scheme.calendar, start, scheme.cover) < 0
        findings.reason[start[~whole]] = Reason.END
        start = place = start[whole]
        following = next_rows(timeline, scheme.calendar)
        sums, demand, stockouts = _Sums(), np.zeros(len(start)), None
        for step in range(scheme.cover):
            # All periods are ordered for at once, so each is one step further ahead.
            rows = self.source.at(place, horizon[start] + step)
            needed = [name for name in self.needed if step == 0 or name == response]
            usable = scheme.inspect(rows, needed, findings, start)
            sums.add(build_designs(scheme, rows, usable), usable)
            demand = (demand + rows.columns[response])[usable]
            if self.source.stockouts is not None:
                stockouts = added_up(stockouts, self.source.stockouts[place])[usable]
            start, place = start[usable], following[place[usable]]
            if not len(start):
                break
        encoded = self._encoded(start, horizon, sums.designs(scheme.cover), findings)
        encoded = replace(encoded, demand=demand, stockouts=stockouts)
        return replace(encoded, cover=scheme.cover, single=single), findings

    def _encoded(
        self, usable: Indices, horizon: Indices, designs: Mapping[str, Design], findings: Findings
    ) -> Encoded:
        columns, time = self.rows.columns, self.scheme.time
        return Encoded(
            index=self.index,
            position=self.rows.position[usable],
            period=self.rows.timeline.period[usable],
            demand=columns[self.scheme.wanted.response][usable],
            designs=designs,
            columns={name: columns[str(name)][usable] for name in self.columns},
            dropped=tally(findings.reason, self.undated, self.odd),
            time=None if time is None else time_index(columns[time][usable], time),
            series=self.rows.timeline.series[usable],
            horizon=horizon[usable],
            stockouts=None if self.source.stockouts is None else self.source.stockouts[usable],
        )


class _Sums:
    """Running totals of designs. An array that designs share is added once."""

    def __init__(self) -> None:
        self.totals: dict[str, Design] = {}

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
        return {text: replace(one, logs=cover * one.logs) for text, one in self.totals.items()}
