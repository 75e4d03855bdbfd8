"""What has repeated from year to year, in series of days or of shorter periods.

A day's demand over that of the year around it is the product of three details: the day against its
three weeks, those against their quarter, and that against the year. A detail becomes an effect as
far as earlier years agree on it, first in all series, then in like ones, then in the series itself.
So a closed 25 December and the sharp start of a season are kept, and a storm is not.

One earlier year cannot agree with another. What it shows goes into columns, for a model to weigh.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from paastats._data.calendar import Calendar
from paastats._forecast.memory import Table
from paastats._forecast.structure import dates
from paastats._forecast.structure.days import Days, DayTable, day_tables, sum_around
from paastats._forecast.structure.pool import NO_LABEL, Pool, Totals
from paastats._forecast.structure.repeats import (
    COLUMNS,
    YEAR,
    Comparison,
    Details,
    columns_from,
    layers_of,
)
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.subseries import ratio
from paastats._shared.arrays import Indices, Matrix, Vector

_HALF_YEAR = 182


def has_year(calendar: Calendar) -> bool:
    return bool(calendar.per_day) and calendar.unit != "duration"


def days_ahead(settings: StructureSettings) -> int:
    """How far beyond the last known day the year before can be read: its windows have passed."""
    return YEAR - (_HALF_YEAR + 2 * settings.far_days + settings.near_days)


class Year:
    """`demand` over `exposure` is what a row sold, net of its weekday and its other effects.

    `groups` has, for each way to group the series, a label for each series' number.
    """

    def __init__(
        self,
        rows: Days,
        demand: Vector,
        exposure: Vector,
        precision: Vector,
        groups: Sequence[Indices],
        pool: Pool,
        settings: StructureSettings,
    ) -> None:
        self.rows, self.groups, self.settings = rows, groups, settings
        # Demand is taken over that of the year around it, so that sizes do not matter. In a group,
        # a series counts by its precision in that year.
        self._sold, self._exposure = np.zeros((2, len(demand)))
        for some, table in day_tables(rows):
            sold, open_for, precise = (
                sum_around(table.spread(values[some]), _HALF_YEAR)[table.cell]
                for values in (demand, exposure, exposure * precision)
            )
            weight = ratio(precise, open_for) * (sold > 0)
            self._sold[some] = weight * ratio(demand[some] * open_for, sold)
            self._exposure[some] = weight * exposure[some]
        # Zeros before a first sale may be an off-season, which the series' later years can confirm.
        # To other series they say nothing.
        terms = [self._sold * (precision > 0), self._exposure * (precision > 0)]
        self._pooled = [
            pool.totals(f"year {number}", labels[rows.series], rows.day, terms, labels)
            for number, labels in enumerate(groups)
        ]

    def describe(self, targets: Days, with_columns: bool = True) -> tuple[Vector, Matrix]:
        """Each target's effect, and the `COLUMNS` of each group and then of its own series."""
        effect = np.ones(len(targets.day))
        columns = np.zeros((len(COLUMNS) * (len(self.groups) + 1), len(targets.day)), np.float32)
        if self._span is None or not (with_columns or self.settings.is_structural):
            return effect, columns
        first, last = self._span

        # The windows around a day must have passed, so far horizons skip the latest years.
        nearest = 1 - (targets.known - targets.day + days_ahead(self.settings)) // YEAR
        # A column needs one earlier year, and an effect two.
        reaches = targets.day - first >= YEAR * (nearest + (not with_columns)) - dates.EASTER_MOVES
        reaches &= targets.day - last <= YEAR * self.settings.years
        for years_back in np.unique(nearest[reaches]).tolist():
            asked = np.flatnonzero(reaches & (nearest == years_back))
            for some, table in day_tables(targets.take(asked), first):
                at, (line, day) = asked[some], table.cell
                comparison, sources, effects = self._compared(table, years_back)
                effect[at] = effects.prod(axis=0)[line, day]
                if with_columns:
                    known = np.clip(targets.known[at] - first, 0, len(table.days) - 1)
                    start = min(known.min(), day.min())
                    layers = [(layers_of(effects[..., start:]), line)]
                    layers += [(comparison.shown(one, start), one.line[line]) for one in sources]
                    on_the_day = [values[:, lines, day - start] for values, lines in layers]
                    last_known = [values[:, lines, known - start] for values, lines in layers]
                    columns[:, at] = columns_from(on_the_day, last_known, self.settings)
        return effect, columns

    def ahead(self, series: Indices, known: int) -> tuple[Table, list[Table]]:
        """For the day `known` and the `days_ahead` after it, by layer, day and row.

        The series' table has the `layers_of` their "effects", and what `Comparison.shown` gives of
        their "own" past. Each grouping has a table of the same for the groups of these series.
        """
        width = days_ahead(self.settings) + 1
        effects, own = np.ones((3, width, len(series))), np.full((4, width, len(series)), np.nan)
        labels = [np.unique(labels[series]) for labels in self.groups]
        shown = [np.full((4, width, len(label)), np.nan) for label in labels]
        end = np.full(len(series), known + width - 1)
        if self._span is not None and known + width - self._span[0] > YEAR - dates.EASTER_MOVES:
            for some, table in day_tables(Days(series, end, end), self._span[0]):
                comparison, sources, found = self._compared(table, years_back=1)
                effects[..., some] = layers_of(found[..., -width:]).transpose(0, 2, 1)
                *of_groups, own[..., some] = (
                    comparison.shown(source, -width).transpose(0, 2, 1) for source in sources
                )
                for at, values in enumerate(of_groups):
                    present = np.isin(labels[at], self.groups[at][table.series])
                    shown[at][..., present] = values
        if not self.settings.is_structural:  # they are all 1
            effects = effects[:, :1]
        groups = [{"label": label, "shown": one} for label, one in zip(labels, shown, strict=True)]
        return {"series": series, "effects": effects, "own": own}, groups

    @cached_property
    def _span(self) -> tuple[int, int] | None:
        """The first and the last day of the pooled sums."""
        days = [totals.period for totals in self._pooled if len(totals.period)]
        return (min(map(np.min, days)), max(map(np.max, days))) if days else None

    def _compared(
        self, table: DayTable, years_back: int
    ) -> tuple[Comparison, list[Details], Matrix]:
        comparison = Comparison(table.days, years_back, self.settings)
        sources = self._sources(table)
        with_effects = sources if self.settings.is_structural else []
        return comparison, sources, comparison.effects(with_effects, len(table.series))

    def _sources(self, table: DayTable) -> list[Details]:
        sources = [
            self._group_source(totals, labels[table.series], table.days)
            for totals, labels in zip(self._pooled, self.groups, strict=True)
        ]
        rows = self.rows
        some = slice(*np.searchsorted(rows.series, [table.series[0], table.series[-1] + 1]))
        # A series that adds nothing to the pool may have begun before the table.
        inside = (rows.day[some] >= table.days[0]) & (rows.day[some] <= table.days[-1])
        inside &= np.isin(rows.series[some], table.series)
        line = np.searchsorted(table.series, rows.series[some][inside])
        own = DayTable(table.series, table.days, (line, rows.day[some][inside] - table.days[0]))
        sold, exposure = (own.spread(term[some][inside]) for term in (self._sold, self._exposure))
        return [*sources, Details(sold, exposure, np.arange(len(table.series)), self.settings)]

    def _group_source(self, totals: Totals, labels: Indices, days: Indices) -> Details:
        distinct, line = np.unique(labels, return_inverse=True)
        sums = totals.at(np.repeat(distinct, len(days)), np.tile(days, len(distinct)))
        sold, exposure = sums.reshape(2, len(distinct), -1) * (distinct != NO_LABEL)[:, None]
        return Details(sold, exposure, line, self.settings)
