"""gaps="zero": a row of no demand for each open period that has none."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar
from paastats._data.frames.columns import joined, missing_like
from paastats._data.frames.tables import examples
from paastats._data.panel.cover import open_periods
from paastats._data.panel.guesses import guess_covariates
from paastats._data.panel.panel import Panel
from paastats._data.panel.timeline import NEVER, Timeline
from paastats._shared import memory
from paastats._shared.arrays import Indices
from paastats._shared.messages import count, warn

# For each added row. Half of it was measured in encoding alone, and look-backs take more.
_BYTES_A_ROW, _BYTES_A_VALUE = 500.0, 30.0


@dataclass(frozen=True)
class Zeros:
    """Adds the rows. `outcomes` are 0 in them, and `covariates` are worked out from other rows."""

    calendar: Calendar
    time: str
    outcomes: Collection[str]
    covariates: Collection[str]

    def fill(self, panel: Panel, codes: Indices, until: Indices, before: Sequence[Panel]) -> Panel:
        """`panel`, with the series `codes` filled up to the periods `until`.

        A series is filled from the end of its rows in `before`, or else from its first row.
        """
        gaps = self._absent(panel.timeline, codes, until, before)
        if not len(gaps):
            return panel
        times = self.calendar.times_of(gaps.period)
        added = {name: missing_like(like, len(gaps)) for name, like in panel.arrays.items()}
        added[self.time] = times.to_numpy(float) if times.dtype.kind == "i" else times.array
        added |= {name: np.zeros(len(gaps)) for name in self.outcomes}
        added |= self._covariates([*before, panel], gaps)

        series = np.append(panel.timeline.series, gaps.series)
        period = np.append(panel.timeline.period, gaps.period)
        rank = np.lexsort((period, series))
        return Panel(
            panel.index.append(_labels(panel, gaps, times, self.time)),
            {name: joined([values, added[name]]) for name, values in panel.arrays.items()},
            np.append(panel.series, gaps.series),
            np.append(panel.order, len(panel.index) + np.arange(len(gaps)))[rank],
            Timeline(series[rank], period[rank]),
            panel.odd,
            len(gaps),
        )

    def _absent(
        self, rows: Timeline, codes: Indices, until: Indices, before: Sequence[Panel]
    ) -> Timeline:
        ends = [earlier.timeline.last_period(codes) for earlier in before]
        end = np.max([np.full(len(codes), NEVER), *ends], axis=0)
        start = np.where(end > NEVER, end + 1, rows.first_period(codes))
        stop = until + 1
        codes, start, stop = (values[start < stop] for values in (codes, start, stop))
        sizes = self.calendar.count_open(stop) - self.calendar.count_open(start)
        in_all = sizes.sum(dtype=float) + sum(earlier.added for earlier in before)
        memory.require(
            (_BYTES_A_ROW + _BYTES_A_VALUE * len(self.covariates)) * in_all,
            f"gaps='zero', with {in_all:,.0f} periods to fill,",
            f"Check column {self.time!r} for mistyped dates, or sum the demand by longer periods.",
        )
        return open_periods(codes, start, stop, self.calendar).without(rows)

    def _covariates(self, panels: Sequence[Panel], gaps: Timeline) -> dict[str, Any]:
        if not self.covariates:
            return {}
        series = np.concatenate([panel.timeline.series for panel in panels])
        period = np.concatenate([panel.timeline.period for panel in panels])
        given = {
            name: joined([panel.arrays[name][panel.order] for panel in panels])
            for name in self.covariates
        }
        columns, guessed = guess_covariates(given, series, period, gaps, self.calendar.times_of)
        if guessed:
            warn(
                f"gaps='zero' adds {count(len(gaps), 'row')} of no demand, in which "
                f"{examples(guessed, 6)} cannot be told from the series or the date, and repeat "
                "the series' last values. If those are wrong, add the rows yourself"
            )
        return columns


def _labels(panel: Panel, gaps: Timeline, times: pd.Index, time: str) -> pd.Index:
    """Labels for added rows: their times if the index has times, or else the next numbers."""
    index = panel.index
    if isinstance(index, pd.MultiIndex):
        # The other levels, such as the store, are those of the series' first row if it has one.
        first = panel.timeline.find(gaps.series, panel.timeline.first_period(gaps.series))
        rows = np.append(panel.order, -1)[first]
        levels = [
            pd.Series(index.get_level_values(at)).reindex(rows) for at in range(index.nlevels)
        ]
        levels = [times if level.name == time else level for level in levels]
        return pd.MultiIndex.from_arrays(levels, names=index.names)
    if index.dtype.kind in "iu" and index.name != time:
        start = int(index.max()) + 1 if len(index) else 0
        return pd.RangeIndex(start, start + len(gaps), name=index.name)
    return times.rename(index.name)
