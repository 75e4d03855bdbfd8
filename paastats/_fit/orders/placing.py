"""Orders as they are placed: net of stock, in whole packs and within the cap."""

from dataclasses import replace

import numpy as np

from paastats._data.panel.timeline import rows_of
from paastats._fit.record import Record
from paastats._formula.design.encoded import Encoded
from paastats._shared.arrays import Mask, Matrix, Vector, distinct
from paastats._shared.row_warnings import warn_of_rows
from paastats._stock.orders import capped, in_packs, net_of_stock
from paastats._stock.packs import Packing


def finish(record: Record, new: Encoded, orders: Vector, on_hand: Vector | None = None) -> Vector:
    """Keep to the floor, take off the stock on hand, and then keep to whole packs and the cap."""
    setup, options = record.setup, record.setup.options
    orders = np.maximum(orders, record.floor_of(new.series))
    stock = None if on_hand is None else on_hand[new.position]
    if stock is not None:
        orders = net_of_stock(orders, stock)
    # Only a training row can have a cap below 0, or a pack that is not above it.
    cap = None if options.cap is None else np.maximum(setup.by_row(new, options.cap), 0)
    if options.pack is None or not len(orders):
        return capped(orders, cap)
    pack = setup.by_row(new, options.pack)
    packings = (
        (rows_of(new.series, series), packing_of(record, series))
        for series in distinct(new.series).tolist()
    )
    packed = in_packs(orders, packings, np.where(pack > 0, pack, 1), setup.loss(new), cap, stock)
    return np.where(pack > 0, packed, capped(orders, cap))


def held_out_as_placed(record: Record, orders: Matrix) -> Matrix:
    """Columns of orders for the held-out rows, as they would be placed for an empty shelf."""
    options, training = record.setup.options, record.setup.training
    if options.pack is None and options.cap is None:
        return orders
    held_out = np.zeros(len(training.period), dtype=bool)
    held_out[record.held_out.rows] = True
    rows = replace(training, designs={}).take(held_out)
    return np.column_stack([finish(record, rows, column) for column in orders.T])


def held_out_met(record: Record) -> Mask:
    """For each held-out row, whether the average's order as placed met its demand."""
    placed = held_out_as_placed(record, record.held_out_average[:, None])[:, 0]
    return placed >= record.held_out.problem.demand


def packing_of(record: Record, series: int) -> Packing:
    """How to round depends on the series' held-out errors."""
    if series not in record.packings:
        record.packings[series] = _learn_packing(record, series)
    return record.packings[series]


def _learn_packing(record: Record, series: int) -> Packing:
    held_out, options, training = record.held_out, record.setup.options, record.setup.training
    rows = held_out.of_series(series)
    orders, demand = record.held_out_average[rows], held_out.problem.demand[rows]
    never_negative = record.floor_of(np.array([series]))[0] == 0
    packing = Packing.learn(orders, demand, 0.0 if never_negative else None)
    if options.service_level is None or not record.setup.packs_keep_service:
        return packing
    size = options.pack
    if isinstance(size, str):
        pack = training.columns[size][held_out.rows[rows]]
    else:
        pack = np.full(len(orders), size, dtype=float)
    sales = training.demand[rows_of(training.series, series)]
    return packing.keeping_service(
        options.service_level,
        orders[pack > 0],
        demand[pack > 0],
        pack[pack > 0],
        held_out.problem.loss,  # a service level gives all rows the same
        counts=bool((sales == np.rint(sales)).all()),
    )


def warn_of_no_room(record: Record, new: Encoded, targets: Vector) -> None:
    """Where the cap has room for some units but for no pack, a service level cannot be kept."""
    setup, options = record.setup, record.setup.options
    if options.service_level is None or options.pack is None or options.cap is None:
        return
    cap = setup.by_row(new, options.cap)
    if (no_room := (targets > 0) & (cap > 0) & (cap < setup.by_row(new, options.pack))).any():
        warn_of_rows(
            "no whole pack fits under the cap in <count>: <rows>. Their orders are 0, whatever "
            "the service level asks for",
            int(no_room.sum()),
            new.named(no_room),
        )
