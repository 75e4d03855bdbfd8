"""Orders and weights for new rows, as tables in the order of the rows given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.columns import clean_column
from paastats._data.frames.tables import take_column, with_headers
from paastats._fit.model import Band, FittedModel, PanelFit
from paastats._fit.orders import ordering
from paastats._fit.orders.by_panel import asked_rows, each_panel
from paastats._fit.orders.faults import cost_faults, without_faults
from paastats._fit.orders.margins import margins
from paastats._fit.orders.new_rows import NewRows
from paastats._fit.orders.placing import finish, warn_of_no_room
from paastats._fit.preparing.setup import Setup
from paastats._fit.record import Record
from paastats._formula.design.encoded import Encoded
from paastats._shared import checks
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.messages import count
from paastats._shared.row_warnings import one_warning_a_cause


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
        return cls(checks.share("alpha", alpha), checks.whole("resamples", resamples, 10))


def _read_on_hand(on_hand: Any, frame: pd.DataFrame) -> Vector | None:
    """The stock of each row, from a number, a column's name or one value a row."""
    if on_hand is None:
        return None
    if isinstance(on_hand, str):
        column = take_column(with_headers(frame, [on_hand]), on_hand, "on_hand", "the new data")
    elif checks.is_number(on_hand):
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


def table_for(
    model: FittedModel,
    newdata: Any,
    on_hand: Any,
    columns: Any,
    work: Callable[[PanelFit, NewRows, Vector | None], Matrix],
) -> pd.DataFrame:
    """What `work` makes of each panel's rows and stock: for `newdata`, or else the next period."""
    with asked_rows(model, newdata) as (frame, index):
        if newdata is None and model.by and isinstance(on_hand, pd.Series):  # by group
            on_hand = on_hand.reindex(index).to_numpy()
        stock = _read_on_hand(on_hand, frame)

        def with_stock(panel: PanelFit, rows: NewRows, position: Indices) -> Matrix:
            own = None if stock is None else stock[position]
            with one_warning_a_cause(len(rows.frame)):
                return work(panel, _with_stock_known(rows, panel.setup, own), own)

        table = np.full((len(frame), len(columns)), np.nan)
        for share in each_panel(model, frame, with_stock):
            table[share.position] = share.result
    return pd.DataFrame(table, index, columns)


def predict(
    model: FittedModel, newdata: Any, on_hand: Any = None, confidence: Confidence | None = None
) -> pd.DataFrame:
    """A column ``order`` for each level. With `confidence`, ``lower`` and ``upper`` follow it."""
    columns = model.level_count * (["order", "lower", "upper"] if confidence else ["order"])

    def orders(panel: PanelFit, rows: NewRows, stock: Vector | None) -> Matrix:
        table = np.full((len(rows.frame), len(columns)), np.nan)
        for band, new in ordering.encode(panel, rows, need_demand=False):
            new = ordering.orderable(band.lowest, new, on_hand=stock)
            table[new.position] = _placed(band, new, stock, confidence)
        return table

    return table_for(model, newdata, on_hand, columns, orders)


def _placed(
    band: Band, new: Encoded, on_hand: Vector | None, confidence: Confidence | None
) -> Matrix:
    """The columns of `predict`, for the rows of one band."""
    averages, by_level = ordering.averages(band, new), []
    for record, average in zip(band.levels, averages, strict=True):
        targets = [average]
        if confidence:
            margin = margins(record, new, confidence.alpha, confidence.resamples)
            targets += [average - margin, average + margin]
        by_level.append([finish(record, new, target, on_hand) for target in targets])
    warn_of_no_room(band.highest, new, averages[-1])
    if not band.setup.call.external:  # those may be any kind of decision
        least = np.min([order for order, *_ in by_level], axis=0)
        ordering.warn_of_negative(new, least, band.setup.encoder.response)
    return np.column_stack([column for columns in by_level for column in columns])


def uncrossed(orders: Matrix) -> Matrix:
    """With each row's levels in rising order, unless it lacks one."""
    is_whole = ~np.isnan(orders).any(axis=1, keepdims=True)
    return np.where(is_whole, np.sort(orders, axis=1), orders)


def _with_stock_known(rows: NewRows, setup: Setup, on_hand: Vector | None) -> NewRows:
    """Stock is known today, and not in the later rows that only give the cover its covariates."""
    if on_hand is None or setup.options.cover == 1:
        return rows
    stocked = ~np.isnan(on_hand)
    return replace(rows, wanted=stocked | ~np.isin(rows.series, rows.series[stocked]))


def predict_candidates(model: FittedModel, newdata: Any) -> pd.DataFrame:
    def orders(record: Record, new: Encoded) -> tuple[Encoded, Matrix]:
        if not record.setup.call.external:
            new = without_faults(new, cost_faults(record.setup, new), scored=False)
        return new, ordering.candidate_orders(record, new)

    return _by_candidate(model, newdata, orders)


def weights_at(model: FittedModel, newdata: Any) -> pd.DataFrame:
    def weights(record: Record, new: Encoded) -> tuple[Encoded, Matrix]:
        return new, record.weights_of(new.series, record.setup.basis(new))

    return _by_candidate(model, newdata, weights)


def _by_candidate(
    model: FittedModel, newdata: Any, work: Callable[[Record, Encoded], tuple[Encoded, Matrix]]
) -> pd.DataFrame:
    """For one service level: the values that `work` gives, in the rows that it keeps."""
    names = model.names

    def values(panel: PanelFit, rows: NewRows, stock: Vector | None) -> Matrix:
        table = np.full((len(rows.frame), len(names)), np.nan)
        for band, new in ordering.encode(panel, rows, need_demand=False):
            kept, found = work(band.lowest, new)
            table[kept.position[:, None], [names.index(name) for name in band.lowest.names]] = found
        return table

    return table_for(model, newdata, None, names, values)


def in_sample(record: Record) -> pd.DataFrame:
    """The ``order`` and ``demand`` of each training row that was used, in the order given."""
    training = record.setup.training
    table = pd.DataFrame(
        {"order": ordering.final_orders(record, training)[:, -1], "demand": training.demand},
        training.index[training.position],
    )
    return table.iloc[np.argsort(training.position)]
