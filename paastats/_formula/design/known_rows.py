"""The rows whose demand an encoder knows: those of training, and those that came later."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from paastats._data.calendar import Calendar
from paastats._data.panel.doubts import Ranges
from paastats._data.panel.horizons import assign_horizons
from paastats._data.panel.panel import Panel
from paastats._data.panel.past import Past
from paastats._data.panel.timeline import NEVER, Timeline, rows_of
from paastats._data.panel.updates import with_dependents
from paastats._forecast.forecaster import Forecaster, Route, Sums
from paastats._formula.design.encoded import DeferredDesigns, Encoded, change_rows
from paastats._formula.design.encoding import Encoding
from paastats._formula.design.scheme import Scheme
from paastats._formula.design.unusable import Findings, tally
from paastats._formula.evaluation import Evaluation
from paastats._shared.arrays import Indices

EncodedRows = tuple[Encoded, list[Findings]]
"""Encoded rows and the findings on them, followed by those on `single` if there is one."""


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
    """

    scheme: Scheme
    panel: Panel
    horizons: tuple[int, ...]
    before: "KnownRows | None" = None
    route: Route = field(default_factory=Route)
    twin: "KnownRows | None" = None
    needed: Sequence[str] | None = None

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

    def horizon_of(self, rows: Timeline | Encoded) -> Indices:
        """The horizon that each of some rows gets."""
        series = rows.series + (self.scheme.code or 0)
        return assign_horizons(series, rows.period, self.horizons, self.scheme.calendar)

    def encoding(self) -> Encoding:
        panel, earlier = self.encoded_panel, None
        if self.before is not None:  # a row that is now unknown must not keep its old value
            earlier = {
                text: past.revisable().without(panel.timeline)
                for text, past in self.before.pasts.items()
            }
        return Encoding(
            self.scheme,
            panel,
            panel.sorted(),
            earlier,
            route=Route(columns="none") if self.in_batches else self.route,
            needed=self.needed or self.scheme.plain_columns,
            handed_on=self.scheme.options.columns,
            unsorted=panel.unsorted,
            known_pasts=self.pasts if self.twin or "pasts" in vars(self) else None,
        )

    def forecasters(self) -> dict[str, Forecaster]:
        """One for each term of ``history()``. Evaluating any one row gathers their arguments."""
        some = (self.before or self).panel.sorted()
        context = self.scheme.context_on(Route(columns="blank"))
        columns = {name: values[:1] for name, values in some.columns.items()}
        row = Evaluation(context, columns, some.timeline[:1], pasts=dict(self.pasts))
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
