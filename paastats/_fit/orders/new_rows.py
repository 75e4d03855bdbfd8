"""The rows to order for: those that a user passes, or the periods that come next."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.tables import as_frame
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.setup import Setup
from paastats._formula.design.what_if import WhatIf
from paastats._shared import checks, memory
from paastats._shared.arrays import Indices, Mask


@dataclass(frozen=True)
class NewRows:
    """Rows to order for, and the number of each one's series in the panel.

    Rows outside `wanted` only lend their demand and covariates to the others. `what_if` gives some
    terms their usual values, for an explanation.
    """

    frame: pd.DataFrame
    series: Indices
    wanted: Mask | None = None
    what_if: WhatIf | None = None


def numbered(rows: Mapping[int, Indices]) -> tuple[Indices, Indices]:
    """From each series' positions to all of them in order, and each one's series."""
    position = np.concatenate(list(rows.values()))
    series = np.repeat(list(rows), [len(own) for own in rows.values()])
    order = np.argsort(position)
    return position[order], series[order]


def key_columns(by: Sequence[Any], keys: Sequence[Hashable], series: Indices) -> pd.DataFrame:
    """The columns `by`, for rows of the given series."""
    if not by:
        return pd.DataFrame(index=pd.RangeIndex(len(series)))
    table = pd.DataFrame(list(keys) if len(by) > 1 else [[key] for key in keys], columns=list(by))
    return table.take(series).reset_index(drop=True)


def with_keys(frame: pd.DataFrame, setup: Setup) -> pd.DataFrame:
    """One group's new rows need not name it, even if a formula reads the columns that do."""
    absent = [n for n in setup.call.by if n in setup.encoder.data and n not in frame.columns]
    if not absent:
        return frame
    columns = key_columns(setup.call.by, setup.keys, np.zeros(len(frame), dtype=np.int64))
    return pd.concat([frame, columns[absent].set_axis(frame.index)], axis=1)


def training_rows(setup: Setup) -> tuple[Call, pd.DataFrame]:
    """The call and the rows that it was fitted to, ready to be repeated."""
    encoder = setup.encoder
    return setup.call, with_groups(encoder.data, setup.call.by, setup.keys, encoder.series)


def with_groups(
    frame: pd.DataFrame, by: Sequence[Any], keys: Sequence[Hashable], series: Indices
) -> pd.DataFrame:
    """Cleaned rows of the given series, with the columns `by`."""
    columns = key_columns(by, keys, series).set_axis(frame.index)
    return pd.concat([frame.drop(columns=columns.columns, errors="ignore"), columns], axis=1)


def future(setup: Setup, periods: int) -> NewRows:
    """Each series' next open periods. The index has their times, or else their positions."""
    periods = checks.whole("periods", periods, 1)
    rows = periods * len(setup.keys)
    memory.require(100.0 * rows, f"A frame of {rows:,} rows", "Ask for fewer periods.")
    series, times = setup.encoder.future(periods)
    frame = key_columns(setup.call.by, setup.keys, series)
    if setup.encoder.time is not None:
        frame[setup.encoder.time] = times
    return NewRows(frame.set_axis(times.rename(None)), series)


def frame_of(setup: Setup, newdata: Any) -> pd.DataFrame:
    """Orders made elsewhere may come as an array, with a column for each candidate."""
    if setup.call.external and isinstance(newdata, np.ndarray | list):
        return pd.DataFrame(np.atleast_2d(newdata), columns=list(setup.specs))
    return as_frame(newdata)


def of_one_series(setup: Setup, newdata: Any, wanted: Mask | None = None) -> NewRows:
    frame = with_keys(frame_of(setup, newdata), setup)
    return NewRows(frame, np.zeros(len(frame), dtype=np.int64), wanted)


@contextmanager
def needing_data() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"this fit needs new data to order from: {error}") from None
