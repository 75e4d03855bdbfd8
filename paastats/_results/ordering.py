"""What a fit orders for new rows: each candidate's order, their average, and the final one."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Mask, Matrix, Vector, distinct
from paastats._crossval.panel import with_stand_ins
from paastats._design.encoded import Encoded
from paastats._model.levels import blend
from paastats._panel.timeline import ALL_SERIES, rows_of
from paastats._parallel import one_thread
from paastats._results.extrapolation import warn_of_extrapolation
from paastats._results.faults import cost_faults, stock_faults, without_faults
from paastats._results.placing import finish
from paastats._results.record import Record, Records
from paastats._row_warnings import warn_of_rows
from paastats._stock.orders import exactly_whole, weighted_average


@dataclass(frozen=True)
class NewRows:
    """Rows to order for, and the number of each one's series in the panel.

    Rows outside `wanted` only lend their demand and covariates to the others.
    """

    frame: pd.DataFrame
    series: Indices
    wanted: Mask | None = None

    @classmethod
    def of_one_series(cls, frame: pd.DataFrame) -> "NewRows":
        return cls(frame, np.zeros(len(frame), dtype=np.int64))


def encode(records: Records, rows: NewRows, need_demand: bool) -> list[tuple[Record, Encoded]]:
    """Give each row the shortest horizon that the known demand allows, and that horizon's fit."""
    first = records[0].setup
    choices = first.options.horizon
    if len(choices) > 1:
        horizon = first.encoder.shortest_horizons(rows.frame, rows.series, choices)
    else:
        horizon = np.full(len(rows.frame), choices[0])
    if rows.wanted is not None:
        horizon = horizon * rows.wanted
    in_use = [record for record in records if np.isin(horizon, record.setup.horizons).any()]
    encoded = []
    for record in in_use or records[:1]:
        own = horizon * np.isin(horizon, record.setup.horizons)
        new = record.setup.encoder.encode(
            rows.frame, series=rows.series, need_demand=need_demand, horizon=own
        )
        encoded.append((record, new))
    return encoded


def orderable(
    record: Record, new: Encoded, scored: bool = False, on_hand: Vector | None = None
) -> Encoded:
    """The rows that have all that a final order needs. The others get a warning."""
    setup = record.setup
    faults = stock_faults(setup, new, on_hand)
    # Orders made elsewhere need costs only to be scored or rounded.
    if scored or not setup.call.external or setup.options.pack is not None:
        faults = cost_faults(setup, new) | faults
    return without_faults(new, faults, scored)


def candidate_orders(record: Record, new: Encoded) -> Matrix:
    """A column for each candidate. A row is NaN if none can order for its series."""
    orders = np.full((len(new.period), len(record.names)), np.nan)
    if not len(orders):
        return orders
    level, present = record.setup.level(new), distinct(new.series).tolist()
    with one_thread():
        for column, name in enumerate(record.names):
            for series in [ALL_SERIES] if record.setup.specs[name].pool else present:
                if series in record.outcomes[name].rules:
                    rows = rows_of(new.series, series)
                    orders[rows, column] = model_orders(record, name, series, new, level)
    warn_of_extrapolation(record, new, orders)
    return with_stand_ins(exactly_whole(orders, orders))


def model_orders(record: Record, name: str, series: int, new: Encoded, level: Vector) -> Vector:
    """The orders of one fitted model for its rows of `new`."""
    learner, train = record.samples.outline(name, series)
    sample, rules = record.samples.of(learner, new, level, series), record.outcomes[name].rules
    if learner.spec.pool:
        sample = record.samples.with_newcomers(name, new, sample)
    try:
        if set(blend(sample.level, learner.exact)) <= set(rules[series]):
            return learner.order(train, sample, rules[series])
        record.setup.call.check_may_fit()
        if learner.spec.pool and record.setup.origin is not None:
            raise ValueError(
                "these costs need a new fit to all groups, which one group cannot make. Call "
                "predict on the fit of all groups"
            )
        learner, train = record.samples.fitted(name, series)
        return learner.order(train, sample, rules[series])
    except ValueError as error:
        raise ValueError(f"candidate {name!r} cannot order: {error}") from error


def average_of(record: Record, new: Encoded, orders: Matrix) -> Vector:
    return weighted_average(orders, record.weights_of(new.series, record.setup.basis(new)))


def final_orders(record: Record, new: Encoded) -> Matrix:
    """The final orders of each candidate and, in the last column, of the average."""
    orders = candidate_orders(record, new)
    columns = [*orders.T, average_of(record, new, orders)]
    return np.column_stack([finish(record, new, column) for column in columns])


def warn_of_negative(new: Encoded, orders: Vector, response: str) -> None:
    if (below := orders < 0).any():
        named = zip(new.named(below), orders[below], strict=False)
        warn_of_rows(
            f"the order is below zero in <count>: <rows>. Orders may be negative because "
            f"{response!r} was in the training data. If those rows are returns, set them to 0 "
            "before fitting",
            int(below.sum()),
            [replace(row, remark=f"{order:.4g}") for row, order in named],
        )
