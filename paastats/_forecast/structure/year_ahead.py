"""The year's effects and columns for the coming weeks, worked out once and then looked up.

They come from windows around the same days in earlier years, which no running sum can follow. But
those windows end twelve weeks before the day that they serve, so a series' past settles its next
twelve weeks. After those, the whole past must be read again.
"""

from collections.abc import Callable

import numpy as np

from paastats._data.calendar import Calendar
from paastats._forecast.demand import ClockedRows
from paastats._forecast.memory import Relay, merged
from paastats._forecast.structure.dates import days_of
from paastats._forecast.structure.days import Days
from paastats._forecast.structure.repeats import COLUMNS, columns_from
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.structure.year import Year, days_ahead
from paastats._shared.arrays import Indices, Mask, Matrix, Vector, distinct

_STAGE = "year ahead"


def settled_days(begun: int, calendar: Calendar, settings: StructureSettings) -> tuple[int, int]:
    """The last day that is over by the period `begun`, and the last one that it settles."""
    known = int(days_of(calendar, np.array([begun + 1]))[0]) - 1
    return known, known + days_ahead(settings)


class YearAhead:
    """Takes the place of `Year` in a pass with a memory.

    `year_of` makes a `Year` of some of the known `rows`. It gets those of the series that the
    memory lacks, all of whose rows are in this pass.
    """

    def __init__(
        self, year_of: Callable[[Mask], Year], rows: ClockedRows, relay: Relay, calendar: Calendar
    ) -> None:
        old = relay.before.tables.get(_STAGE)
        is_fresh = ~np.isin(rows.series, [] if old is None else old["series"])
        self._year = year = year_of(is_fresh)
        self._first, self._last = settled_days(relay.before.begun, calendar, year.settings)

        self._fresh = distinct(rows.series[is_fresh & (rows.period <= relay.until)])
        self._table, groups = year.ahead(self._fresh, self._first)
        self._groups = [
            relay.keep_by_group(f"{_STAGE} {number}", table) for number, table in enumerate(groups)
        ]
        if old is not None:
            self._table = merged(old, self._table) if len(self._fresh) else old
        relay.keep(_STAGE, self._table)

    def describe(self, targets: Days, with_columns: bool = True) -> tuple[Vector, Matrix]:
        """As `Year.describe`. What it says of a day that the memory has taken in has no meaning."""
        series = self._table["series"]
        is_settled = (targets.known >= self._first) & (targets.day <= self._last)
        is_listed = np.isin(targets.series, series)
        looks_up = is_listed & (is_settled | ~np.isin(targets.series, self._fresh))

        effect = np.ones(len(looks_up))
        columns = np.zeros((len(COLUMNS) * (len(self._year.groups) + 1), len(effect)), np.float32)
        others = ~looks_up
        effect[others], columns[:, others] = self._year.describe(targets.take(others), with_columns)

        some = targets.take(looks_up)
        day, known = (np.maximum(days - self._first, 0) for days in (some.day, some.known))
        on_the_day = self._layers(some.series, day)
        effect[looks_up] = on_the_day[0][0]
        if with_columns:
            last_known = self._layers(some.series, known)
            columns[:, looks_up] = columns_from(on_the_day, last_known, self._year.settings)
        return effect, columns

    def _layers(self, series: Indices, day: Indices) -> list[Matrix]:
        """As `columns_from` reads them."""
        line, effects = np.searchsorted(self._table["series"], series), self._table["effects"]
        of_groups = [
            table["shown"][:, day, np.searchsorted(table["label"], labels[series])]
            for table, labels in zip(self._groups, self._year.groups, strict=True)
        ]
        # Effects that never change are kept for one day.
        own_effects = effects[:, np.minimum(day, effects.shape[1] - 1), line]
        return [own_effects, *of_groups, self._table["own"][:, day, line]]

    def closing(self) -> Indices:
        """The series that are closed for the season on some of the days."""
        is_closed = self._table["effects"][0] < self._year.settings.closed_effect
        return self._table["series"][is_closed.any(axis=0)]
