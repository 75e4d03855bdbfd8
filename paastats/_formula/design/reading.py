"""Reading a frame into clean arrays: training data, new data, and data that is clean."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar
from paastats._data.calendar.frequency import read_frequency
from paastats._data.frames.codes import FROM_SERIALS, Code, looks_like_serials
from paastats._data.frames.columns import clean_column, conform_column, missing_like
from paastats._data.frames.formats import DateFormat
from paastats._data.frames.tables import find_column, take_column
from paastats._data.frames.times import conform_times, read_times
from paastats._data.panel.disorder import warn_of_disorder
from paastats._data.panel.panel import Panel, Unsorted
from paastats._formula.design.scheme import EncoderOptions, dating_for
from paastats._formula.errors import blame
from paastats._formula.syntax.specification import Specification
from paastats._shared.arrays import Indices
from paastats._shared.messages import count, warn


def read_training(
    frame: pd.DataFrame,
    specification: Specification,
    options: EncoderOptions,
    series: Indices,
    freq: Any,
) -> tuple[Panel, Calendar]:
    """The training rows and their calendar, which counts positions if there is no time."""
    dating = dating_for(specification, options)
    if dating is None:
        arrays = clean_columns(frame, specification, options.columns, {})
        panel = Panel.by_position(Unsorted(frame.index, arrays, series))
        if specification.earlier:
            warn_of_disorder(frame, panel.order, panel.timeline.series)
        # A frame of only the used columns may be a cleaned copy, whose other cells are gone.
        if specification.earlier and len(arrays) < frame.shape[1]:
            _warn_of_empty_rows(frame[np.isnan(arrays[specification.response]) & (series >= 0)])
        return panel, Calendar("number")

    time = dating.time
    if time == specification.response:
        raise ValueError(f"time={time!r} is the response. Name the column of dates")
    column = take_column(frame, time, "time", or_index=True)
    times, format = read_times(column, time, series, *_codes_meant(freq))
    stated = freq.stated if isinstance(freq, Calendar) else freq is not None
    if not stated and looks_like_serials(times):
        warn(
            f"column {time!r} is read as mere numbers, with no week and no year. {FROM_SERIALS}. "
            "If they are counts, say so with freq=1"
        )
    if isinstance(freq, Calendar) and format.code:
        freq = None  # the rows that came since show that the counts were weeks or months
    elif isinstance(freq, Calendar):
        format = freq.format
    arrays = clean_columns(frame, specification, options.columns, {time: times})
    return dating.training(Unsorted(frame.index, arrays, series), freq, format)


def with_times_read(
    frame: pd.DataFrame, time: str | None, series: Indices | None, freq: Any
) -> pd.DataFrame:
    """`frame`, with its column `time` as `read_training` would read it."""
    if time is None:
        return frame
    column = take_column(frame, time, "time", or_index=True)
    return frame.assign(**{time: read_times(column, time, series, *_codes_meant(freq))[0]})


def _codes_meant(freq: Any) -> tuple[Code, bool]:
    """What `freq` says that numbers such as 2403 stand for, and whether they may be codes."""
    if freq is None:
        return "", True
    if isinstance(freq, Calendar):
        return "", not freq.stated
    stated = read_frequency(freq)
    if stated.unit == "week" or (stated.unit == "day" and stated.step == 7):
        return "week", True
    return ("month" if stated.unit == "month" else ""), stated.unit != "number"


def clean_columns(
    frame: pd.DataFrame,
    specification: Specification,
    columns: Sequence[str],
    read: Mapping[str, Any],
) -> dict[str, Any]:
    """The columns that are used, beside those that were `read` already."""
    roles = {**specification.roles, **dict.fromkeys(map(str, columns), "number")}
    arrays = dict(read)
    for name, role in roles.items():
        if name not in arrays:
            with blame(specification.blamed.get(name) if name != specification.response else None):
                arrays[name] = clean_column(take_column(frame, name), name, role)  # type: ignore[arg-type]
    for name in specification.removed:
        if name not in arrays:
            # Only its name is needed, so that "y ~ . - name" can be read again.
            with blame(specification.blamed.get(name)):
                find_column(frame, name)
            arrays[name] = np.full(len(frame), np.nan)
    place = {str(label): number for number, label in enumerate(frame.columns.tolist())}
    return {name: arrays[name] for name in sorted(arrays, key=lambda name: place.get(name, -1))}


def _warn_of_empty_rows(without_demand: pd.DataFrame) -> None:
    if empty := int(without_demand.isna().all(axis=1).sum()):
        warn(
            f"data has {count(empty, 'empty row')}, and without time= lags count each as a "
            "period. Give time=, or use data.dropna(how='all')"
        )


def read_new(
    frame: pd.DataFrame,
    training: Mapping[str, Any],
    time: str | None,
    needed: Collection[str],
    optional: Collection[str],
    format: DateFormat,
) -> dict[str, Any]:
    """The training columns in a new frame. Those that are not `needed` may be absent."""
    present = set(map(str, frame.columns.tolist()))
    arrays = {}
    for name, like in training.items():
        if name == time:
            column = take_column(frame, name, "time", "the new data", or_index=True)
            arrays[name] = _new_times(column, name, like, format)
        elif name in needed or (name in optional and name in present):
            arrays[name] = conform_column(take_column(frame, name, "", "the new data"), name, like)
        else:
            arrays[name] = missing_like(like, len(frame))
    return arrays


def without_infinities(rows: Unsorted, time: str | None) -> Unsorted:
    """Rows to order for, in which an infinite number is missing and costs only its own row."""
    arrays = dict(rows.arrays)
    for name, values in rows.arrays.items():
        if name != time and values.dtype == float and (infinite := np.isinf(values)).any():
            arrays[name] = np.where(infinite, np.nan, values)
    return replace(rows, arrays=arrays)


def _new_times(column: pd.Series, name: str, like: Any, format: DateFormat) -> Any:
    if like.dtype != float and column.notna().any():
        return conform_times(column, name, like, format)
    if like.dtype == float and column.dtype.kind == "m":
        warn(
            f"the fit holds column {name!r} as numbers, and counts these durations in days. If "
            "it was fitted to durations, fit it afresh"
        )
    return conform_column(column, name, like)


def read_clean(frame: pd.DataFrame) -> dict[str, Any]:
    """The arrays of a frame that `Panel.frame` made."""
    return {
        str(name): column.to_numpy() if column.dtype == float else column.array
        for name, column in frame.items()
    }
