"""Where today's rules read the times of a file of format version 1 differently."""

from typing import Any

import numpy as np
import pandas as pd

from paastats._frames.calendar.calendar import Calendar
from paastats._frames.calendar.choice import find_calendar
from paastats._frames.calendar.wording import show_times
from paastats._frames.times import read_times


def calendar_differences(fitted: Calendar, times: Any, name: str, lags_in_gaps: bool) -> list[str]:
    """`times` are sorted. `lags_in_gaps` says that rows were lost to look-backs without a value."""
    before = f"The fit counts column {name!r} in {fitted}"
    try:
        read, format = read_times(pd.Series(times), name)
        today = find_calendar(read[read.argsort()], name)
    except ValueError as error:
        return [f"{before}, and a refit would stop: {error}."]
    if format.code:
        return [f"{before}, and a refit would read it as years and {format.code}s."]
    period, between = today.locate(read, name)
    odd = between | np.append(False, np.diff(period) == 0)
    if not np.array_equal(np.diff(period), np.diff(fitted.locate(times, name)[0])) or odd.any():
        outside = f", with {show_times(times[odd])} outside them" if odd.any() else ""
        return [f"{before}, and a refit would count {today}{outside}."]
    if lags_in_gaps and not today.opening.always:
        return [f"{before}. A refit would find {today}, and lags would pass over closed periods."]
    return []
