"""The rows to order for: those that a user passes, or the periods that come next."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from paastats import _checks, _memory
from paastats._arrays import Indices
from paastats._frames.tables import as_frame
from paastats._plan.call import Call
from paastats._plan.setup import Setup
from paastats._results.ordering import NewRows
from paastats._results.record import Records
from paastats._results.scores import Scores, held_out_scores, new_scores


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
    periods = _checks.whole("periods", periods, 1)
    rows = periods * len(setup.keys)
    _memory.require(100.0 * rows, f"A frame of {rows:,} rows", "Ask for fewer periods.")
    series, times = setup.encoder.future(periods)
    frame = key_columns(setup.call.by, setup.keys, series)
    if setup.encoder.time is not None:
        frame[setup.encoder.time] = times
    return NewRows(frame.set_axis(times.rename(None)), series)


@contextmanager
def new_rows_of(setup: Setup, newdata: Any) -> Iterator[NewRows]:
    """The rows that a user passed to the fit of one series, or else its next period.

    In the second case, an error inside the block says that the fit needs data.
    """
    if newdata is None:
        with needing_data():
            yield future(setup, 1)
        return
    if setup.call.external and isinstance(newdata, np.ndarray | list):
        newdata = pd.DataFrame(np.atleast_2d(newdata), columns=list(setup.specs))
    yield NewRows.of_one_series(with_keys(as_frame(newdata), setup))


@contextmanager
def needing_data() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"this fit needs new data to order from: {error}") from None


def scores_on(records: Records, data: Any) -> Scores:
    """One series' scores on the rows of `data`, or on its held-out rows if that is None."""
    if data is None:
        scores = held_out_scores(records)
    else:
        with new_rows_of(records[0].setup, data) as rows:
            scores = new_scores(records, rows)
    if not len(scores):
        raise ValueError(
            f"the {'fit has no held-out' if data is None else 'test data has no usable'} row"
        )
    return scores
