"""The rows whose demand an encoder knows: those of training, and those that came later."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from paastats._data.calendar import Calendar
from paastats._data.panel.doubts import Ranges
from paastats._data.panel.horizons import assign_horizons
from paastats._data.panel.panel import Panel, SortedRows
from paastats._data.panel.past import OnTime, Past, RevisedPast
from paastats._data.panel.timeline import NEVER, Timeline, rows_of
from paastats._data.panel.updates import with_dependents
from paastats._forecast.censoring.filter import FIELDS
from paastats._forecast.forecaster import STOCKOUTS, Forecaster, Route, Sums
from paastats._formula.design.encoded import DeferredDesigns, Design, Encoded, change_rows
from paastats._formula.design.encoding import Encoding
from paastats._formula.design.overdue import Overdue
from paastats._formula.design.scheme import Scheme
from paastats._formula.design.unusable import Findings, tally
from paastats._formula.evaluation import Evaluation
from paastats._shared.arrays import Indices
from paastats._shared.parallel import recorded_warnings
from paastats._shared.stored import expect

_OTHER_ROWS = "the formulas no longer give the rows that were fitted"

EncodedRows = tuple[Encoded, list[Findings]]
"""Encoded rows and the findings on them, followed by those on `single` if there is one."""


@dataclass(frozen=True)
class Recalled:
    """What a saved fit knows of its training rows, so that no term need be evaluated on them.

    `stockouts` has each field of their records, for the rows that have sales.
    """

    findings: list[Findings]
    stockouts: Mapping[str, Any] | None


@dataclass(eq=False, repr=False)
class KnownRows:
    """A panel with its designs and its look-backs' pasts, each computed when first needed.

    Attributes
    ----------
    before
        The rows that these came after.
    route
        For their base forecasts. Rows to order for go on from its states.
    twin
        The same rows at other horizons, which have all that no horizon changes.
    needed
        The columns without which a row is unusable, if not the scheme's plain ones.
    overdue
        For later rows, what the other series have learnt from in place of any overdue ones.
    recalled
        From a saved fit. The designs are then built only if they are read.
    """

    scheme: Scheme
    panel: Panel
    horizons: tuple[int, ...]
    before: "KnownRows | None" = None
    route: Route = field(default_factory=Route)
    twin: "KnownRows | None" = None
    needed: Sequence[str] | None = None
    recalled: Recalled | None = None
    overdue: Overdue | None = None

    @property
    def in_batches(self) -> bool:
        """Only training rows can be too many for their matrices."""
        return self.scheme.options.in_batches and self.before is None

    @cached_property
    def encoded_panel(self) -> Panel:
        """`panel`, with the earlier rows that it makes out of date. `result` is about these."""
        if self.twin is not None:
            return self.twin.encoded_panel
        if self.before is None:
            return self.panel
        earlier = [rows.panel for rows in (self.before.before, self.before) if rows is not None]
        reach = self.scheme.cover - 1 if self.scheme.options.seamless else 0
        return with_dependents(self.panel, earlier, self.scheme.calendar, reach)

    @cached_property
    def pasts(self) -> Mapping[str, Past]:
        """What look-backs know, up to the end of these rows."""
        return self.encoding().pasts() if self.twin is None else self.twin.pasts

    @cached_property
    def sums(self) -> Mapping[str, Sums]:
        """For each term of ``history()``, those of all series up to the end of these rows."""
        if self.twin is not None:
            return self.twin.sums
        return {key: forecaster.sums() for key, forecaster in self.forecasters().items()}

    @cached_property
    def groups(self) -> Mapping[str, Indices]:
        """For each term of ``history()``, the labels of each series' groups."""
        if self.twin is not None:
            return self.twin.groups
        return {key: forecaster.groups() for key, forecaster in self.forecasters().items()}

    @cached_property
    def result(self) -> EncodedRows:
        if self.recalled is None:
            encoded, findings = self.encode(self.encoding())
            if self.in_batches and self.twin and _are_alike(findings, self.twin.result[1]):
                encoded = self._deferred(self._relabel(self.twin.encoded))  # bands share the rows
            return encoded, findings
        findings = self.recalled.findings
        lengths = [len(found.reason) for found in findings]
        expect(lengths == [len(self.panel.order)] * min(self.scheme.cover, 2), _OTHER_ROWS)
        if self.twin is not None and _are_alike(findings, self.twin.result[1]):
            encoded = self._relabel(self.twin.encoded)
        else:
            encoded = self.encoding().recalled(self.horizon_of(self.panel.timeline), findings)
        return self._deferred(encoded), findings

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

    def horizon_of(self, rows: Timeline | Encoded) -> Indices:
        """The horizon that each of some rows gets."""
        series = rows.series + (self.scheme.code or 0)
        horizon = assign_horizons(series, rows.period, self.horizons, self.scheme.calendar)
        # Each band has one for every training row, which a night holds and never reads.
        is_narrow = self.recalled is not None and max(self.horizons) < 2**12
        return horizon.astype(np.int16) if is_narrow else horizon

    @cached_property
    def _pasts_before(self) -> Mapping[str, RevisedPast]:
        assert self.before is not None
        if self.twin is not None:
            return self.twin._pasts_before
        pasts = {text: past.revisable() for text, past in self.before.pasts.items()}
        if (overdue := self.overdue) is None or self.scheme.dating is None:
            return pasts
        panel = self.scheme.dating.place(overdue.rows, self.scheme.calendar)
        route = Route(dict(self.route.states))
        then = KnownRows(self.scheme, panel, self.horizons, self.before, route).pasts
        return {
            text: past.knowing(OnTime(overdue.series, overdue.settled, then[text].revisable()))
            for text, past in pasts.items()
        }

    def encoding(self) -> Encoding:
        panel, earlier = self.encoded_panel, None
        if self.before is not None:  # a row that is now unknown must not keep its old value
            earlier = {
                text: past.without(panel.timeline) for text, past in self._pasts_before.items()
            }
        return Encoding(
            self.scheme,
            panel,
            self._sorted if self.recalled else panel.sorted(),
            earlier,
            route=Route(columns="none") if self.in_batches else self.route,
            needed=self.needed or self.scheme.plain_columns,
            handed_on=self.scheme.options.columns,
            unsorted=panel.unsorted,
            known_pasts=self.pasts if self.twin or "pasts" in vars(self) else self._recalled_pasts,
        )

    @cached_property
    def _sorted(self) -> SortedRows:
        """Recalled rows and their pasts keep these columns anyway, and so share them."""
        return self.panel.sorted() if self.twin is None else self.twin._sorted

    @cached_property
    def _recalled_pasts(self) -> dict[str, Past]:
        """The estimates of lost demand, unless they are not those that the filter now gives."""
        saved = None if self.recalled is None else self.recalled.stockouts
        if saved is None or tuple(saved) != FIELDS.names:
            return {}
        records = np.empty(len(self.demand), FIELDS)
        for name, values in saved.items():
            records[name] = values
        return {STOCKOUTS: Past(self.demand, records, None)}

    def forecasters(self) -> dict[str, Forecaster]:
        """One for each term of ``history()``. Evaluating any one row gathers their arguments."""
        panel = (self.before or self).panel
        first = panel.at(np.arange(min(len(panel.order), 1))).sorted()
        context = self.scheme.context_on(Route(columns="blank"))
        row = Evaluation(context, first.columns, first.timeline, pasts=dict(self.pasts))
        for expression, _ in self.scheme.specification.expressions:
            for part in expression.parts():
                if "history" in part.lookbacks:
                    row(part)
        return row.forecasters

    def encode(self, encoding: Encoding, evaluated: Evaluation | None = None) -> EncodedRows:
        horizon = self.horizon_of(self.encoded_panel.timeline)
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
        part = KnownRows(self.scheme, due, self.horizons, self, self.route)
        part.encode(part.encoding())

    def _deferring(self, encoded: Encoded) -> Encoded:
        return self._deferred(encoded) if self.in_batches else encoded

    def _deferred(self, encoded: Encoded) -> Encoded:
        """`encoded` has no designs yet. Whoever does read them gets them built."""
        whole = KnownRows(self.scheme.with_matrices(), self.panel, self.horizons)
        layouts = self.scheme.blanks  # `learn` may have yet to fill these in

        def deferring(rows: Encoded, is_single: bool) -> Encoded:
            def build() -> Mapping[str, Design]:
                with recorded_warnings():  # the fit has given them
                    built = (whole.encoded.single if is_single else None) or whole.encoded
                expect(np.array_equal(built.position, position), _OTHER_ROWS)
                for text, design in built.designs.items():
                    is_same = text not in layouts or design.x.shape[1] == len(layouts[text].names)
                    expect(
                        is_same, f"the formula {text!r} no longer gives the matrix that was fitted"
                    )
                return built.designs

            position = rows.position
            return replace(rows, designs=DeferredDesigns(build, layouts))

        single = None if encoded.single is None else deferring(encoded.single, True)
        return replace(deferring(encoded, False), single=single)

    def on(self, calendar: Calendar) -> "KnownRows":
        """The same rows, on a calendar that only knows more about the periods after them."""
        if calendar == self.scheme.calendar:
            return self
        other = copy.copy(self)  # with all that has been computed
        other.scheme = replace(self.scheme, calendar=calendar)
        return other

    def at(self, horizons: tuple[int, ...]) -> "KnownRows":
        """The same training rows at other horizons."""
        other = KnownRows(self.scheme, self.panel, horizons, route=self.route, twin=self)
        if self.in_batches:
            return other
        encoded, findings = self.result
        if any(design.lagged for design in encoded.designs.values()):
            moved, findings = other.result
        else:
            moved = other._relabel(encoded)
        other.result = _share_designs(moved, encoded), findings
        return other

    def _relabel(self, encoded: Encoded) -> Encoded:
        single = None if encoded.single is None else self._relabel(encoded.single)
        return replace(encoded, horizon=self.horizon_of(encoded), single=single)


def _are_alike(first: Sequence[Findings], second: Sequence[Findings]) -> bool:
    pairs = zip(first, second, strict=True)
    return all(np.array_equal(one.reason, other.reason) for one, other in pairs)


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
        super().__init__(whole.scheme, whole.panel.only(code), whole.horizons, before)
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
