"""From the quantities that should be on the shelf to the orders that are placed."""

from collections.abc import Iterable

import numpy as np

from paastats._averaging.weights.statement.losses import Loss
from paastats._shared.arrays import Matrix, Vector
from paastats._stock.packs import Packing

_ROUNDING = 1e-12  # of the largest order in a row


def exactly_whole(orders: Matrix, size: Matrix) -> Matrix:
    """Orders that only rounding errors in numbers of this `size` keep from being whole, made so.

    An order of 0.9999999999999999 would become 0 in ``astype(int)``, and miss a demand of 1.
    """
    whole = np.rint(orders) + 0.0  # which turns -0.0 into 0.0
    return np.where(np.abs(orders - whole) <= _ROUNDING * np.abs(size), whole, orders)


def weighted_average(orders: Matrix, weights: Matrix) -> Vector:
    """Each row's. Weights sum to 1 only to within rounding, which must not show in equal orders."""
    average = (orders * weights).sum(axis=1)
    average = np.where(np.ptp(orders, axis=1) == 0, orders[:, 0], average)
    return exactly_whole(average, np.abs(orders).max(axis=1))


def net_of_stock(targets: Vector, on_hand: Vector) -> Vector:
    """Stock beyond the target cannot be sent back."""
    return np.maximum(targets - on_hand, 0)


def capped(orders: Vector, cap: Vector | None) -> Vector:
    return orders if cap is None else np.minimum(orders, cap)


def in_packs(
    orders: Vector,
    packings: Iterable[tuple[slice, Packing]],
    pack: Vector,
    loss: Loss,
    cap: Vector | None,
    on_hand: Vector | None,
) -> Vector:
    """Whole packs within the cap. `packings` has each series' rows, and how they are rounded."""
    packed = orders.copy()
    for rows, packing in packings:
        own_cap, own_stock = (None if values is None else values[rows] for values in (cap, on_hand))
        packed[rows] = packing.apply(orders[rows], pack[rows], loss.take(rows), own_cap, own_stock)
    return packed
