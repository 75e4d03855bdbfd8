"""Placing rows of known demand on a calendar, and saying what is wrong with their times."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar, checks, find_calendar
from paastats._data.calendar.choice import continued, may_move_weeks
from paastats._data.frames.codes import code_format
from paastats._data.frames.columns import joined
from paastats._data.frames.formats import DateFormat
from paastats._data.frames.zones import portable_zone
from paastats._data.panel.panel import Panel, Unsorted, sort_rows
from paastats._data.panel.timeline import NEVER, Timeline
from paastats._data.panel.updates import ChangedRowsError
from paastats._data.panel.zeros import Zeros
from paastats._shared.arrays import Indices, distinct
from paastats._shared.messages import warn

_MOST_ZEROS_A_ROW = 10
"""Beyond this many added rows for each given one, a far date is refused and not only named."""


@dataclass(frozen=True)
class Dating:
    """How one encoder treats times. With `exact`, a period can hold only one row of a series.

    With gaps="zero", `outcomes` are 0 in the rows that it adds, and `covariates` are worked out.
    A `fixed_calendar` learns nothing from the dates of later rows.
    """

    time: str
    response: str
    exact: bool
    gaps: str | None
    outcomes: Collection[str]
    covariates: Collection[str]
    fixed_calendar: bool

    def training(self, rows: Unsorted, freq: Any, format: DateFormat) -> tuple[Panel, Calendar]:
        """The training rows on their calendar."""
        order = sort_rows(rows.arrays[self.time], rows.series, self.time)
        times, codes = rows.arrays[self.time][order], rows.series[order]
        calendar = replace(find_calendar(times, self.time, codes, freq), format=format)
        if self.gaps == "zero" and not calendar.stated:
            # A weekday with few sales is quiet, not closed, and its zeros must count.
            calendar = replace(calendar, opening=calendar.opening.widened())
        panel = self.place(rows, calendar, order, report=True)
        period = panel.timeline.period
        far = self._check_far(calendar, panel.arrays[self.time][panel.order], period, len(period))
        checks.check_absent(
            calendar, panel.timeline.series[~far], period[~far], self.time, self.gaps
        )
        return self.with_zeros(panel, calendar, (), all_series=True), calendar

    def later(
        self, rows: Unsorted, calendar: Calendar, training: Panel, fresh: Indices
    ) -> tuple[Panel, Calendar]:
        """The rows that came after `training`, of which those at `fresh` have just come."""
        some = slice(None) if may_move_weeks(calendar) else training.one_row_a_time(self.time)
        known = training.timeline[some]
        known_times = training.arrays[self.time][training.order[some]]
        times = joined([known_times, rows.arrays[self.time]])
        codes = np.append(known.series, rows.series)
        dated = pd.notna(times) & (codes >= 0)
        if not self.fixed_calendar:
            calendar = continued(calendar, times[dated], codes[dated])
        self.require_no_codes(calendar, [training], rows)
        order = sort_rows(rows.arrays[self.time], rows.series, self.time)
        panel = self.place(rows, calendar, order)
        odd = self._odd(rows, calendar, order)[2]
        odd_times = rows.arrays[self.time][np.intersect1d(odd, fresh)]
        checks.report_odd_rows(
            calendar, odd_times, self.time, len(training.order) + len(rows.series)
        )
        self._require_new_periods(training, panel)

        period = np.append(known.period, panel.timeline.period)
        times = joined([known_times, panel.arrays[self.time][panel.order]])
        self._check_far(calendar, times, period, len(panel.order))
        calendar = self.knowing(calendar, panel, training)
        return self.with_zeros(panel, calendar, [training], all_series=True), calendar

    def place(
        self, rows: Unsorted, calendar: Calendar, order: Indices | None = None, report: bool = False
    ) -> Panel:
        """Rows in their periods. If each needs one to itself, the odd ones get none."""
        times = rows.arrays[self.time]
        order = sort_rows(times, rows.series, self.time) if order is None else order
        period, is_odd, odd = self._odd(rows, calendar, order)
        if report:
            checks.report_odd_rows(calendar, times[odd], self.time, len(order))
        if not self.exact or not len(odd):
            timeline = Timeline(rows.series[order], period)
            return Panel(rows.index, rows.arrays, rows.series, order, timeline)
        order = order[~is_odd]
        timeline = Timeline(rows.series[order], period[~is_odd])
        return Panel(rows.index, rows.arrays, rows.series, order, timeline, odd)

    def _odd(self, rows: Unsorted, calendar: Calendar, order: Indices) -> tuple[Any, Any, Indices]:
        """The periods of the rows `order`, which of them are odd, and those rows."""
        has_demand = ~np.isnan(rows.arrays[self.response][order])
        times, codes = rows.arrays[self.time][order], rows.series[order]
        period, is_odd = checks.odd_rows(calendar, times, self.time, codes, has_demand)
        return period, is_odd, order[is_odd]

    def knowing(self, calendar: Calendar, panel: Panel, training: Panel) -> Calendar:
        """`calendar` in the zone of new rows, and open wherever they have demand.

        Up to the end of `training` it stays as it is, or the fitted rows' lags would change.
        """
        times = panel.arrays[self.time]
        if calendar.format.offsets:
            calendar = replace(calendar, zone=portable_zone(times.tz))
        if calendar.opening.always:
            return calendar
        period, between = calendar.locate(times[panel.order], self.time)
        has_demand = ~np.isnan(panel.arrays[self.response][panel.order])
        end = training.timeline.period.max(initial=NEVER)
        return calendar.including(period[has_demand & ~between & (period > end)])

    def with_zeros(
        self,
        panel: Panel,
        calendar: Calendar,
        before: Sequence[Panel],
        horizon: Indices | None = None,
        all_series: bool = False,
    ) -> Panel:
        """With gaps="zero", `panel` filled up to its last demand, and to what its orders may know.

        `horizon` has one for each row of the frame, or 0. The series that have no row in `panel`
        are left alone, except with `all_series`.
        """
        rows = panel.timeline
        if self.gaps != "zero" or not len(rows):
            return panel
        everyone = [rows, *(earlier.timeline for earlier in before if all_series)]
        codes = distinct(np.concatenate([timeline.series for timeline in everyone]))
        known = panel.known(self.response).period
        until = np.full(len(codes), known.max() if len(known) else NEVER)
        if horizon is not None:
            asked = np.flatnonzero(horizon[panel.order])
            last_known = calendar.shift(rows.period[asked], -horizon[panel.order[asked]])
            np.maximum.at(until, np.searchsorted(codes, rows.series[asked]), last_known)
        return self.zeros(calendar).fill(panel, codes, until, before)

    def zeros(self, calendar: Calendar) -> Zeros:
        return Zeros(calendar, self.time, self.outcomes, self.covariates)

    def require_no_codes(self, calendar: Calendar, known: Sequence[Panel], new: Unsorted) -> None:
        """Refuse to count 2301 as 49 periods after 2252, once it shows that both are weeks."""
        counted = calendar.unit == "number" and not calendar.stated
        if not counted or not (self.exact or self.gaps == "zero"):
            return
        times = np.concatenate([rows.arrays[self.time] for rows in (*known, new)])
        if code := code_format(times, self.time).code:
            raise ValueError(
                f"column {self.time!r} seems to hold years and {code}s, which the fit took for "
                f"counts as they all lay in one year. Fit again with freq='{code}ly', or with "
                "freq=1 if they are counts"
            )

    def _check_far(self, calendar: Calendar, times: Any, period: Indices, last: int) -> Any:
        """Which rows are far from the rest, with a warning if any of the `last` rows is."""
        far = checks.far_periods(calendar, period)
        if far[len(far) - last :].any():
            message = checks.explain_far(times, far, self.time)
            if self.gaps == "zero" and np.ptp(period) > _MOST_ZEROS_A_ROW * np.ptp(period[~far]):
                raise ValueError(f"{message}, since gaps='zero' would fill them all")
            warn(message)
        return far

    def _require_new_periods(self, training: Panel, later: Panel) -> None:
        """A time that differs from a known one may still lie in its period."""
        place = training.timeline.find(later.timeline.series, later.timeline.period)
        old, new = training.order[place[place >= 0]], later.order[place >= 0]
        known = (old < training.given) & ~np.isnan(training.arrays[self.response][old])
        known &= training.arrays[self.time][old] != later.arrays[self.time][new]
        if self.exact and known.any():
            raise ChangedRowsError.of(later, self.time, new[known])
