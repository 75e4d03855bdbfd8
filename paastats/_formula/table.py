"""The cleaned columns of a frame, and the order of its rows in time."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices
from paastats._formula.errors import blame
from paastats._formula.specification import Specification
from paastats._frames.calendar import Calendar, show_time
from paastats._frames.columns import clean_column, conform_column, missing_like
from paastats._frames.tables import find_column, take_column
from paastats._messages import count, warn


@dataclass(frozen=True)
class Table:
    """Clean arrays in the frame's own order. `order` sorts the rows that have a time."""

    index: pd.Index
    arrays: Mapping[str, Any]
    order: Indices
    period: Indices

    def in_time_order(self) -> dict[str, Any]:
        if np.array_equal(self.order, np.arange(len(self.index))):
            return dict(self.arrays)
        return {name: values[self.order] for name, values in self.arrays.items()}

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.arrays, index=self.index)


def read_training(
    frame: pd.DataFrame, wanted: Specification, time: str | None, columns: Sequence[str]
) -> tuple[Table, Calendar | None]:
    if time == wanted.response:
        raise ValueError(f"time={time!r} is the response. Name the column of dates")
    roles = {**wanted.roles, **dict.fromkeys(columns, "number")}
    arrays: dict[str, Any] = {}
    if time is not None:
        arrays[time] = clean_column(take_column(frame, time, "time", or_index=True), time, "time")
    for name, role in roles.items():
        if name != time:
            with blame(wanted.blamed.get(name) if name != wanted.response else None):
                arrays[name] = clean_column(take_column(frame, name), name, role)  # type: ignore[arg-type]
    for name in wanted.removed:
        if name not in arrays:
            # Only its name is needed, so that "y ~ . - name" can be read again.
            with blame(wanted.blamed.get(name)):
                find_column(frame, name)
            arrays[name] = np.full(len(frame), np.nan)
    place = {str(label): number for number, label in enumerate(frame.columns.tolist())}
    arrays = {name: arrays[name] for name in sorted(arrays, key=lambda name: place.get(name, -1))}
    if time is None:
        # A frame of only the used columns may be a cleaned copy, whose other cells are gone.
        if wanted.earlier and len(arrays) < frame.shape[1]:
            _warn_of_empty_rows(frame[np.isnan(arrays[wanted.response])])
        rows = np.arange(len(frame))
        return Table(frame.index, arrays, rows, rows), None
    order = _sort(arrays[time], time)
    calendar = Calendar.infer(arrays[time][order], time)
    period = calendar.locate(arrays[time][order], time)[0]
    return Table(frame.index, arrays, order, period), calendar


def _warn_of_empty_rows(without_demand: pd.DataFrame) -> None:
    if empty := int(without_demand.isna().all(axis=1).sum()):
        warn(
            f"data has {count(empty, 'empty row')}, and without time= lags count each as a "
            "period. Give time=, or use data.dropna(how='all')"
        )


def read_new(
    frame: pd.DataFrame,
    training: Table,
    time: str | None,
    needed: Collection[str],
    optional: Collection[str],
) -> dict[str, Any]:
    """The training columns in a new frame. Those that are not `needed` may be absent."""
    present = set(map(str, frame.columns.tolist()))
    arrays = {}
    for name, like in training.arrays.items():
        if name in needed or (name in optional and name in present):
            role = "time" if name == time else ""
            column = take_column(frame, name, role, "the new data", or_index=name == time)
            arrays[name] = conform_column(column, name, like)
        else:
            arrays[name] = missing_like(like, len(frame))
    return arrays


def place_new(times: Any, name: str, calendar: Calendar, exact: bool) -> tuple[Indices, Indices]:
    """The order and periods of new rows. With `exact`, each must have a period to itself."""
    order = _sort(times, name)
    period, between = calendar.locate(times[order], name)
    between[1:] |= np.diff(period) == 0
    if exact and between.any():
        raise ValueError(
            f"{show_time(times[order][between][0])} in column {name!r} falls between the periods "
            f"of the training data, which has {calendar}. So its lags have no meaning"
        )
    return order, period


def _sort(times: Any, name: str) -> Indices:
    known = np.flatnonzero(pd.notna(times))
    keys = (times if times.dtype == float else times.asi8)[known]
    rank = np.argsort(keys, kind="stable")
    if len(repeats := np.flatnonzero(keys[rank][1:] == keys[rank][:-1])):
        raise ValueError(
            f"column {name!r} has {show_time(times[known[rank[repeats[0]]]])} more than once. If "
            "the data holds several series, name the columns that tell them apart in by=. "
            "Otherwise sum or drop the duplicate rows"
        )
    return known[rank]


def append(
    training: Table, arrays: Mapping[str, Any], index: pd.Index, time: str | None, response: str
) -> pd.DataFrame:
    """The training rows and then the new ones, which replace any that awaited their demand."""
    old, new = training.frame(), pd.DataFrame(arrays, index=index)
    if time is not None:
        again = (old[time].isin(new[time]) & old[time].notna()).to_numpy()
        if len(known := old[time][again & old[response].notna().to_numpy()]):
            raise ValueError(
                f"the fit already has the demand of {show_time(known.iloc[0])}. Pass only new "
                "rows, or fit the corrected data afresh"
            )
        old = old[~again]
    old = old.astype(
        {name: one.dtype for name, one in arrays.items() if isinstance(one, pd.Categorical)}
    )
    counted = all(one.index.dtype.kind == "i" for one in (old, new))
    clash = old.index.nlevels != new.index.nlevels or (counted and new.index.isin(old.index).any())
    return pd.concat([old, new], ignore_index=bool(clash)) if len(new) else old


def time_index(times: Any, name: str) -> pd.Index:
    """Dates, or whole numbers as integers unless some are missing."""
    whole = times.dtype == float and not np.isnan(times).any()
    return pd.Index(times.astype(np.int64) if whole else times, name=name)
