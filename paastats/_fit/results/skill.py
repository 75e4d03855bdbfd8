"""How much of the cost of the best constant order some orders save."""

from typing import Any

import numpy as np
import pandas as pd

from paastats._averaging.weights import Loss, Newsvendor, as_loss
from paastats._data.frames.columns import clean_column
from paastats._data.frames.tables import take_column, with_headers
from paastats._fit.preparing.setup import Setup
from paastats._shared.arrays import Vector


def share_saved(
    setup: Setup, frame: pd.DataFrame, orders: Vector, demand: Vector, weights: Any
) -> float:
    """For constant unit costs, this is scikit-learn's ``d2_pinball_score``."""
    if len(demand) != len(orders) or not np.isfinite(orders + demand).all():
        raise ValueError("a score needs a finite order and demand for each row")
    loss = _loss_in(setup, frame)

    def cost(some: Any) -> float:
        return float(np.average(loss(np.broadcast_to(some, demand.shape), demand), weights=weights))

    # The cost is convex in a constant order, so a third of the range can be ruled out each time.
    reach = 0.0 if isinstance(loss, Newsvendor) else np.ptp(demand) + np.abs(demand).max()
    low, high = demand.min() - reach, demand.max() + reach
    for _ in range(100):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        low, high = (low, right) if cost(left) <= cost(right) else (left, high)
    own, constant = cost(orders), cost(low)
    return 1 - own / constant if constant else float(own == 0)


def _loss_in(setup: Setup, frame: pd.DataFrame) -> Loss:
    options = setup.options
    if options.loss is not None:
        return as_loss(options.loss)
    frame = with_headers(frame, options.costs.columns)
    columns = {
        name: clean_column(take_column(frame, name), name, "number")
        for name in options.costs.columns
    }
    return Newsvendor(*options.costs.resolve(columns))
