"""Rows that do not suit their calendar, and what to tell the user about them.

Throughout, the rows are sorted by series and then by time.
"""

from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar.calendar import Calendar
from paastats._data.calendar.detect import distinct
from paastats._data.calendar.grid import DAY, MINUTE
from paastats._data.calendar.wording import show_time, show_times
from paastats._shared.arrays import Indices, Mask
from paastats._shared.messages import count, warn

_FEWEST_ROWS = 10
"""Fewer rows show no pattern for one of them to break."""

_SUM_BY_PERIOD = (
    "Sum the demand by period first, as in data.resample('D', on={name!r}).sum(numeric_only=True)"
)


def odd_rows(
    calendar: Calendar, times: Any, name: str, series: Indices, has_demand: Mask
) -> tuple[Indices, Mask]:
    """Each row's period, and whether it lies between periods or is the spare one of two in one."""
    period, odd = calendar.locate(times, name)
    rows = np.flatnonzero(~odd)
    again = (np.diff(period[rows]) == 0) & (np.diff(series[rows]) == 0)
    if again.any():
        rivals = rows[np.append(again, False) | np.append(False, again)]
        distance = np.abs(np.asarray(pd.Index(times[rivals]) - calendar.times_of(period[rivals])))
        rivals = rivals[np.lexsort((distance, ~has_demand[rivals], period[rivals], series[rivals]))]
        spare = (np.diff(period[rivals]) == 0) & (np.diff(series[rivals]) == 0)
        odd[rivals[1:][spare]] = True
    return period, odd


def report_odd_rows(calendar: Calendar, odd_times: Any, name: str, rows: int) -> None:
    """Warn of a few odd rows among `rows`, and refuse a calendar that many miss."""
    if not len(odd_times):
        return
    found = (
        f"column {name!r} has {count(len(odd_times), 'row')} outside its calendar ({calendar}), or "
        f"in a period that already has one: {show_times(odd_times)}"
    )
    if len(odd_times) > max(1, rows // 10):
        raise ValueError(
            f"{found}. Sum the demand by period, or fit afresh with a freq= that holds all rows"
        )
    finer = "freq='D'" if calendar.unit == "business day" else "a finer freq="
    warn(
        f"{found}. Such rows do not change what a lag means, and are left out wherever lags or "
        f"cover= are used. Correct their times, add their demand to a period, or fit with {finer}"
    )


def far_periods(calendar: Calendar, period: Indices) -> Mask:
    """The few rows at either end that a gap far longer than any other parts from the rest."""
    periods = distinct(period)
    if len(periods) < _FEWEST_ROWS:
        return np.zeros(len(period), dtype=bool)
    few = min(max(2, len(periods) // 100), 10)
    steps = np.diff(calendar.count_open(periods))
    inner = steps[few:-few]
    far = (steps > 10 * inner.max()) & (steps > 30 * np.median(inner))
    # A break of some weeks in years of data is a closure. A wrong year is not.
    year = 365 * DAY / calendar.step if calendar.counts_microseconds else 365
    far &= (steps > inner.sum() / 2) | (np.diff(periods) > 0.7 * year)
    before, after = np.flatnonzero(far[:few]), len(steps) - few + np.flatnonzero(far[-few:])
    first = periods[before[-1] + 1] if len(before) else periods[0]
    last = periods[after[0]] if len(after) else periods[-1]
    return (period < first) | (period > last)


def explain_far(times: Any, far: Mask, name: str) -> str:
    rest, named = times[~far], show_times(pd.Index(times[far]).unique())
    return (
        f"column {name!r} has {named}, far from its other times, which run from "
        f"{show_time(rest.min())} to {show_time(rest.max())}. Lags and half_life= count all the "
        "periods in between. If that is a slip, correct or drop the row"
    )


def absent_share(calendar: Calendar, series: Indices, period: Indices) -> float:
    """The share of open periods without a row, between the first and last row of each series."""
    return _share_skipped(_open_steps(calendar, series, period), len(period))


def _share_skipped(steps: Indices, rows: int) -> float:
    absent = (steps - 1).sum(dtype=float)
    return float(absent / (absent + rows)) if rows else 0.0


def _open_steps(calendar: Calendar, series: Indices, period: Indices) -> Indices:
    steps = np.diff(calendar.count_open(period))
    return steps[(np.diff(series) == 0) & (steps > 0)]


def check_absent(
    calendar: Calendar, series: Indices, period: Indices, name: str, gaps: str | None
) -> None:
    """Say so if most periods have no row, unless `gaps` says what that means."""
    steps = _open_steps(calendar, series, period)
    share = _share_skipped(steps, len(period))
    # A few long breaks, as in a seasonal business, are not what this is about.
    if len(steps) < _FEWEST_ROWS or share < 0.45 or (steps > 1).mean() < 0.1:
        return
    # One step that is out of line can make a grid twice as fine as the rows.
    if share <= 0.5 and (steps == 2).mean() < 0.8:
        return
    if calendar.counts_microseconds and calendar.step <= MINUTE and not calendar.stated:
        message = (
            f"the rows look like single transactions: the times in column {name!r} fill only "
            f"{100 * (1 - share):.2g}% of a calendar with {calendar}, and an order would be for "
            f"one row's demand. {_SUM_BY_PERIOD.format(name=name)}"
        )
        if gaps == "zero":
            raise ValueError(message)
        if gaps is None:
            warn(message)
    elif gaps is None:
        first = np.flatnonzero((np.diff(calendar.count_open(period)) > 1) & (np.diff(series) == 0))
        absent = calendar.times_of(calendar.shift(period[first[:3]], 1))
        warn(
            f"{share:.0%} of the periods in column {name!r} ({calendar}) have no row, such as "
            f"{show_times(absent)}. They count as unknown, not as zero demand. Pass gaps='zero' if "
            "nothing was wanted in them, gaps='missing' if that is unknown, or freq= if the "
            "calendar is another"
        )
