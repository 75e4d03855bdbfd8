"""How orders did against demand: the paper's Table 5, with service level and fill rate."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from paastats._arrays import Matrix, Vector
from paastats.metrics import fill_rate, service_level


def performance(
    orders: Matrix, demand: Vector, costs: Matrix, names: Sequence[str]
) -> pd.DataFrame:
    """One row for each column of `orders` and `costs`."""
    q25, median, q75 = np.quantile(costs, [0.25, 0.5, 0.75], axis=0)
    # A fill rate is a share of demand, so it needs some, and none that is negative.
    fillable = demand.min() >= 0 and demand.sum() > 0
    columns = {
        "q25": q25,
        "median": median,
        "q75": q75,
        "mean": costs.mean(axis=0),
        "service_level": [service_level(demand, one) for one in orders.T],
        "fill_rate": [fill_rate(demand, one) if fillable else np.nan for one in orders.T],
    }
    return pd.DataFrame(columns, pd.Index(names))
