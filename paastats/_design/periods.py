"""What an encoder can tell about its periods: those to come, and the calendar that they lie on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from paastats._arrays import Indices, distinct
from paastats._design.known_rows import KnownRows
from paastats._formula.values import Reason
from paastats._frames.calendar import Calendar
from paastats._frames.calendar.changes import calendar_differences
from paastats._frames.calendar.checks import absent_share
from paastats._frames.codes import write_codes
from paastats._frames.formats import NO_FORMAT
from paastats._panel.timeline import NEVER

_FEWEST_PERIODS = 8
"""A calendar that was found from fewer is a guess, which a refit need not keep."""


def next_periods(known: Sequence[KnownRows], count: int) -> tuple[Indices, pd.Index]:
    """See `Encoder.future`."""
    time, calendar = known[0].scheme.time, known[0].scheme.calendar
    timelines = [one.panel.timeline for one in known]
    codes = distinct(np.concatenate([rows.series for rows in timelines]))
    ends = timelines if time is None else [one.demand for one in known]
    last = np.max([rows.last_period(codes) for rows in ends], axis=0)
    first = np.min([rows.first_period(codes) for rows in timelines], axis=0)
    last = np.where(last > NEVER, last, first - 1)
    times = calendar.times_of(calendar.following(last, count).ravel())
    # The dates behind week codes are ours, and would match none of the user's rows.
    if calendar.format.code == "week" and calendar.format.year_digits:
        times = write_codes(times, calendar.format)
    return np.repeat(codes, count), times.rename(time)


def facts(training: KnownRows, gaps: str | None) -> tuple[str, float]:
    """See `Encoder.calendar_facts`."""
    calendar, panel, rows = training.scheme.calendar, training.panel, training.panel.timeline
    if gaps == "zero":
        added = panel.added / max(len(rows), 1)
        return f"{calendar}, with zero demand where there is no row", added
    return str(calendar), absent_share(calendar, rows.series, rows.period)


def worth_keeping(training: KnownRows) -> Calendar | None:
    """The calendar, unless it is a guess and nothing else would be lost with it."""
    calendar = training.scheme.calendar
    settled = len(pd.unique(training.panel.timeline.period)) >= _FEWEST_PERIODS
    return calendar if settled or calendar.stated or calendar.format != NO_FORMAT else None


def period_differences(training: KnownRows) -> list[str]:
    """Where a refit would count the periods of a file of format version 1 differently."""
    scheme, panel = training.scheme, training.panel
    if scheme.time is None:
        return []
    times = panel.arrays[scheme.time][panel.order]
    lags_in_gaps = bool((training.findings.reason == Reason.GAP).any())
    return calendar_differences(scheme.calendar, times, scheme.time, lags_in_gaps)
