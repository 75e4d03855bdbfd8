"""Noticing that rows are not in the order of their dates, when no time= sorts them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import show_time
from paastats._data.frames.dates import mostly_dates
from paastats._data.frames.times import read_times
from paastats._shared.arrays import Indices
from paastats._shared.messages import warn
from paastats._shared.parallel import recorded_warnings

_SAMPLE = 20


def warn_of_disorder(frame: pd.DataFrame, order: Indices, series: Indices) -> None:
    """`order` has the rows as lags will count them, and `series` the series of each of those.

    One column of dates that is in order is enough: the others may be dates of something else.
    """
    message = ""
    for name, times in _date_columns(frame):
        known = pd.notna(times)[order]
        dates, same_series = times[order[known]], np.diff(series[known]) == 0
        steps = np.diff(dates.asi8) * same_series
        if (steps < 0).any():
            place = int(np.argmax(steps < 0))
            message = message or (
                f"the dates in {name!r} are out of order: {show_time(dates[place + 1])} follows "
                f"{show_time(dates[place])}. Without time=, lags count rows as they are given, and "
                f"so may read the future. Pass time={name!r}, and by= if there are several series"
            )
        elif 2 * np.count_nonzero(steps) > same_series.sum():
            return
    if message:
        warn(message)


def _date_columns(frame: pd.DataFrame) -> Iterator[tuple[str, Any]]:
    levels = [
        (name or "index", frame.index.get_level_values(place))
        for place, name in enumerate(frame.index.names)
    ]
    for name, values in [*levels, *frame.items()]:
        if _may_hold_dates(values):
            try:
                with recorded_warnings():  # no formula reads this column
                    times = read_times(pd.Series(values), str(name))[0]
            except ValueError:
                continue
            if times.dtype.kind == "M":
                yield str(name), times


def _may_hold_dates(values: Any) -> bool:
    if values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype):
        return True
    first = [str(value).strip() for value in values.array[:_SAMPLE]]
    if values.dtype.kind in "iu":
        return all(len(text) == 8 for text in first)
    return values.dtype.kind in "OU" and mostly_dates(first)
