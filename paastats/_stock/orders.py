"""From the quantities that should be on the shelf to the orders that are placed."""

from collections.abc import Iterable

import numpy as np

from paastats._arrays import Vector
from paastats._stock.packs import Packing
from paastats._weights.statement.losses import Loss


def net_of_stock(targets: Vector, on_hand: Vector) -> Vector:
    """Stock beyond the target cannot be sent back."""
    return np.maximum(targets - on_hand, 0)


def capped(orders: Vector, cap: float | Vector | None) -> Vector:
    return orders if cap is None else np.minimum(orders, cap)


def in_packs(
    orders: Vector,
    packings: Iterable[tuple[slice, Packing]],
    loss: Loss,
    cap: float | Vector | None,
) -> Vector:
    """Whole packs within the cap. `packings` has each series' rows, and how they are rounded."""
    packed = orders.copy()
    for rows, packing in packings:
        own_cap = cap[rows] if isinstance(cap, np.ndarray) else cap
        packed[rows] = packing.apply(orders[rows], loss.take(rows), own_cap)
    return packed
