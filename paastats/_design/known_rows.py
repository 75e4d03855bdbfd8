"""The rows whose demand an encoder knows: those of training, and those that came later."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from paastats._arrays import Indices
from paastats._design.encoded import DeferredDesigns, Encoded, change_rows
from paastats._design.encoding import Encoding
from paastats._design.scheme import Scheme
from paastats._design.unusable import Findings, tally
from paastats._formula.evaluation import Evaluation
from paastats._frames.calendar import Calendar
from paastats._panel.doubts import Ranges
from paastats._panel.horizons import assign_horizons
from paastats._panel.panel import Panel
from paastats._panel.past import Past
from paastats._panel.timeline import NEVER, Timeline, Wanted, rows_of
from paastats._panel.updates import with_dependents

EncodedRows = tuple[Encoded, list[Findings]]
"""Encoded rows and the findings on them, followed by those on `single` if there is one."""


class KnownRows:
    """A panel with its designs and its look-backs' pasts, each computed when first needed.

    `before` has the rows that these came after, if any. `code` is the series' code in the whole
    panel, if these rows are one series of it. The properties may be set, where a value is at hand.
    """

    def __init__(
        self,
        scheme: Scheme,
        panel: Panel,
        horizons: tuple[int, ...],
        before: "KnownRows | None" = None,
        code: int | None = None,
    ) -> None:
        self.scheme, self.panel, self.horizons = scheme, panel, horizons
        self.before, self.code = before, code
        self.skip_base_forecast = False  # see `Evaluation`
        self.needed = scheme.plain_columns  # a row without these is unusable
        self.sums: Any = None  # of all series, once a batch has needed them
        self.smoothing: dict[str, Any] = {}  # see `Evaluation`, also for the next
        self.coming: Wanted | None = None

    @property
    def in_batches(self) -> bool:
        """Only training rows can be too many for their matrices."""
        return self.scheme.options.in_batches and self.before is None

    @cached_property
    def encoded_panel(self) -> Panel:
        """`panel`, with the earlier rows that it makes out of date. `result` is about these."""
        if self.before is None:
            return self.panel
        earlier = [rows.panel for rows in (self.before.before, self.before) if rows is not None]
        reach = self.scheme.cover - 1 if self.scheme.options.seamless else 0
        return with_dependents(self.panel, earlier, self.scheme.calendar, reach)

    @cached_property
    def pasts(self) -> Mapping[str, Past]:
        """What look-backs know, up to the end of these rows."""
        return self.encoding().pasts()

    @cached_property
    def result(self) -> EncodedRows:
        return self.encode(self.encoding())

    @cached_property
    def demand(self) -> Timeline:
        """The rows that have their demand."""
        return self.panel.known(self.scheme.response)

    @cached_property
    def ranges(self) -> Ranges:
        """Of each series' demand in these rows."""
        demand = self.panel.arrays[self.scheme.response][self.panel.order]
        return Ranges.of(self.demand.series, demand[~np.isnan(demand)])

    @property
    def encoded(self) -> Encoded:
        return self.result[0]

    @property
    def findings(self) -> Findings:
        return self.result[1][0]

    def horizon(self) -> Indices:
        """The horizon of each sorted row."""
        rows = self.encoded_panel.timeline
        series = rows.series + (self.code or 0)
        return assign_horizons(series, rows.period, self.horizons, self.scheme.calendar)

    def encoding(self) -> Encoding:
        panel, earlier = self.encoded_panel, None
        if self.before is not None:  # a row that is now unknown must not keep its old value
            earlier = {
                text: past.revisable().without(panel.timeline)
                for text, past in self.before.pasts.items()
            }
        pasts = vars(self).get("pasts")  # only if they have been computed
        encoding = Encoding(self.scheme, panel, panel.sorted(), earlier, pasts)
        encoding.needed = self.needed
        encoding.source.skip_base_forecast = self.skip_base_forecast
        encoding.source.no_designs = self.in_batches
        encoding.source.smoothing, encoding.source.coming = self.smoothing, self.coming
        return encoding

    def encode(self, encoding: Encoding, evaluated: Evaluation | None = None) -> EncodedRows:
        horizon = self.horizon()
        single, findings = encoding.periods(horizon, evaluated)
        self.pasts = encoding.pasts()
        if self.scheme.cover == 1:
            return self._deferring(single), [findings]
        totals, on_totals = encoding.totals(horizon, single)
        return self._deferring(totals), [on_totals, findings]

    def check_from(self, fresh: Indices) -> None:
        """Encode the rows from the earliest of the panel's rows `fresh` on, for their errors."""
        panel, period = self.panel, self.panel.timeline.period
        is_due = period >= period[np.isin(panel.order, fresh)].min(initial=-NEVER)
        due = replace(panel, order=panel.order[is_due], timeline=panel.timeline[is_due])
        part = KnownRows(self.scheme, due, self.horizons, self, self.code)
        part.skip_base_forecast, part.smoothing = self.skip_base_forecast, self.smoothing
        part.encode(part.encoding())

    def _deferring(self, encoded: Encoded) -> Encoded:
        """In batches, `encoded` has no designs yet. Whoever does read them gets them built."""
        if not self.in_batches:
            return encoded
        whole = KnownRows(self.scheme.with_matrices(), self.panel, self.horizons)
        layouts = self.scheme.blanks  # `learn` has yet to fill these in
        if (single := encoded.single) is not None:
            designs = DeferredDesigns(
                lambda: (whole.encoded.single or whole.encoded).designs, layouts
            )
            single = replace(single, designs=designs)
        designs = DeferredDesigns(lambda: whole.encoded.designs, layouts)
        return replace(encoded, designs=designs, single=single)

    def on(self, calendar: Calendar) -> "KnownRows":
        """The same rows, on a calendar that only knows more about the periods after them."""
        if calendar == self.scheme.calendar:
            return self
        other = copy.copy(self)
        other.scheme = replace(self.scheme, calendar=calendar)
        return other

    def at(self, horizons: tuple[int, ...], before: "KnownRows | None") -> "KnownRows":
        """The same rows at other horizons."""
        other = KnownRows(self.scheme, self.panel, horizons, before, self.code)
        other.pasts, other.encoded_panel = self.pasts, self.encoded_panel
        other.smoothing = self.smoothing
        if self.in_batches:
            other.sums = self.sums
            return other
        encoded, findings = self.result
        if any(design.lagged for design in encoded.designs.values()):
            moved, findings = other.result
        else:
            moved = other._relabel(encoded)
        other.result = _share_designs(moved, encoded), findings
        return other

    def _relabel(self, encoded: Encoded) -> Encoded:
        series = encoded.series + (self.code or 0)
        horizon = assign_horizons(series, encoded.period, self.horizons, self.scheme.calendar)
        single = None if encoded.single is None else self._relabel(encoded.single)
        return replace(encoded, horizon=horizon, single=single)


def _share_designs(new: Encoded, old: Encoded) -> Encoded:
    """`new`, with the designs of `old` that cannot differ."""
    if new.single is not None and old.single is not None:
        new = replace(new, single=_share_designs(new.single, old.single))
    if not np.array_equal(new.position, old.position):
        return new
    same = {text: design for text, design in old.designs.items() if not design.lagged}
    return replace(new, designs={**new.designs, **same})


class OneSeries(KnownRows):
    """One series of other known rows, which slices their results and computes nothing."""

    def __init__(self, whole: KnownRows, code: int, before: KnownRows | None) -> None:
        panel = whole.panel.only(code)
        super().__init__(whole.scheme, panel, whole.horizons, before, code + (whole.code or 0))
        self._whole, self._code = whole, code

    @cached_property
    def encoded_panel(self) -> Panel:
        whole = self._whole.encoded_panel
        return self.panel if whole is self._whole.panel else whole.only(self._code)

    @cached_property
    def pasts(self) -> Mapping[str, Past]:
        sliced = {}
        for text, past in self._whole.pasts.items():
            rows = past.rows.rows_of(self._code)
            period = past.rows.period[rows]
            timeline = Timeline(np.zeros_like(period), period)
            sliced[text] = Past(timeline, past.values[rows], past.delay)
        return sliced

    @cached_property
    def result(self) -> EncodedRows:
        encoded, findings = self._whole.result
        rows = self._whole.encoded_panel.timeline.rows_of(self._code)
        own = [Findings(whole.reason[rows], whole.terms) for whole in findings]
        return self._slice(encoded, own), own

    def _slice(self, encoded: Encoded, findings: list[Findings]) -> Encoded:
        panel, reason = self.encoded_panel, findings[0].reason
        rows = rows_of(encoded.series, self._code)
        return Encoded(
            index=panel.index,
            position=panel.order[reason == 0],
            period=encoded.period[rows],
            demand=encoded.demand[rows],
            designs=change_rows(encoded.designs, lambda values: values[rows]),
            columns={name: values[rows] for name, values in encoded.columns.items()},
            dropped=tally(reason, panel.unsorted, len(panel.odd)),
            time=None if encoded.time is None else encoded.time[rows],
            series=np.zeros_like(encoded.series[rows]),
            horizon=encoded.horizon[rows],
            cover=encoded.cover,
            single=None if encoded.single is None else self._slice(encoded.single, findings[1:]),
            stockouts=None if encoded.stockouts is None else encoded.stockouts[rows],
        )
