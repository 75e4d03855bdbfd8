"""Orders and weights for new rows, as tables in the order of the rows given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from paastats import _checks
from paastats._arrays import Matrix, Vector
from paastats._design.encoded import Encoded
from paastats._frames.columns import clean_column
from paastats._frames.tables import take_column, with_headers
from paastats._messages import count
from paastats._plan.setup import Setup
from paastats._results import ordering
from paastats._results.faults import cost_faults, without_faults
from paastats._results.margins import margins
from paastats._results.ordering import NewRows
from paastats._results.placing import finish, warn_of_no_room
from paastats._results.record import Record, Records
from paastats._row_warnings import one_warning_a_cause


@dataclass(frozen=True)
class Confidence:
    """A request for the uncertainty of each order."""

    alpha: float
    resamples: int

    @classmethod
    def read(cls, interval: str | None, alpha: float, resamples: int) -> "Confidence | None":
        if interval is None:
            return None
        if interval != "confidence":
            raise ValueError(f"interval must be None or 'confidence', not {interval!r}")
        return cls(_checks.share("alpha", alpha), _checks.whole("resamples", resamples, 10))


def read_on_hand(on_hand: Any, frame: pd.DataFrame) -> Vector | None:
    """The stock of each row, from a number, a column's name or one value a row."""
    if on_hand is None:
        return None
    if isinstance(on_hand, str):
        column = take_column(with_headers(frame, [on_hand]), on_hand, "on_hand", "the new data")
    elif _checks.is_number(on_hand):
        column = pd.Series(np.full(len(frame), float(on_hand)))
    elif np.shape(on_hand) != (len(frame),):
        raise ValueError(
            "on_hand must be a number, a column's name, or have one value for each of the "
            f"{count(len(frame), 'row')}"
        )
    elif isinstance(on_hand, pd.Series) and not on_hand.index.equals(frame.index):
        raise ValueError("on_hand has another index than the new data. Make it a column of that")
    else:
        column = pd.Series(on_hand)
    stock = clean_column(column, on_hand if isinstance(on_hand, str) else "on_hand", "number")
    if len(stock) and not np.isfinite(stock).any():
        raise ValueError(f"on_hand has no finite value in {count(len(stock), 'row')}")
    return stock


def predict(
    records: Records, rows: NewRows, confidence: Confidence | None, on_hand: Vector | None
) -> pd.DataFrame:
    """The column ``order`` and, with `confidence`, ``lower`` and ``upper``."""

    def orders(record: Record, new: Encoded) -> tuple[Encoded, Matrix]:
        new = ordering.orderable(record, new, on_hand=on_hand)
        average = ordering.average_of(record, new, ordering.candidate_orders(record, new))
        columns = [average]
        if confidence:
            margin = margins(record, new, confidence.alpha, confidence.resamples)
            columns += [average - margin, average + margin]
        final = [finish(record, new, column, on_hand) for column in columns]
        warn_of_no_room(record, new, average)
        if not record.setup.call.external:  # those may be any kind of decision
            ordering.warn_of_negative(new, final[0], record.setup.encoder.response)
        return new, np.column_stack(final)

    rows = with_stock_known(rows, records[0].setup, on_hand)
    return _table(records, rows, orders, ["order", "lower", "upper"] if confidence else ["order"])


def with_stock_known(rows: NewRows, setup: Setup, on_hand: Vector | None) -> NewRows:
    """Stock is known today, and not in the later rows that only give the cover its covariates."""
    if on_hand is None or setup.options.cover == 1:
        return rows
    stocked = ~np.isnan(on_hand)
    return replace(rows, wanted=stocked | ~np.isin(rows.series, rows.series[stocked]))


def predict_candidates(records: Records, rows: NewRows) -> pd.DataFrame:
    def orders(record: Record, new: Encoded) -> tuple[Encoded, Matrix]:
        if not record.setup.call.external:
            new = without_faults(new, cost_faults(record.setup, new), scored=False)
        return new, ordering.candidate_orders(record, new)

    return _table(records, rows, orders)


def weights_at(records: Records, rows: NewRows) -> pd.DataFrame:
    def weights(record: Record, new: Encoded) -> tuple[Encoded, Matrix]:
        return new, record.weights_of(new.series, record.setup.basis(new))

    return _table(records, rows, weights)


def _table(
    records: Records,
    rows: NewRows,
    work: Callable[[Record, Encoded], tuple[Encoded, Matrix]],
    names: list[str] | None = None,
) -> pd.DataFrame:
    """The values that `work` gives for the rows that it keeps, put back among all rows.

    The columns are `names`, or else the candidates.
    """
    columns = names or list(dict.fromkeys(name for record in records for name in record.names))
    table = np.full((len(rows.frame), len(columns)), np.nan)
    with one_warning_a_cause(len(rows.frame)):
        for record, new in ordering.encode(records, rows, need_demand=False):
            places = [columns.index(name) for name in names or record.names]
            kept, values = work(record, new)
            table[kept.position[:, None], places] = values
    return pd.DataFrame(table, rows.frame.index, columns)


def in_sample(record: Record) -> pd.DataFrame:
    """The ``order`` and ``demand`` of each training row that was used, in the order given."""
    training = record.setup.training
    table = pd.DataFrame(
        {"order": ordering.final_orders(record, training)[:, -1], "demand": training.demand},
        training.index[training.position],
    )
    return table.iloc[np.argsort(training.position)]
