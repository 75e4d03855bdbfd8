"""Scores beside the orders that were really placed, and the money that policies save on those."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._averaging.inference.paired import total_test, without_rounding
from paastats._averaging.weights import Newsvendor, as_loss
from paastats._data.frames.columns import numbers_in
from paastats._fit.lost_demand import expected_costs
from paastats._fit.preparing.options import Options
from paastats._fit.results.scores import Scores, performance
from paastats._shared.arrays import Vector
from paastats._shared.messages import count, warn

EVERY_GROUP = "All"
"""In the columns of ``by=``, for the rows about all groups together, as in pandas' margins."""


def read_baseline(name: Any, frame: pd.DataFrame) -> Vector:
    """The orders in the column `name`, with NaN where there is none."""
    if not isinstance(name, str):
        raise TypeError(
            "baseline must be the name of the column with the orders that were really placed, not "
            f"a {type(name).__name__}"
        )
    orders = numbers_in(frame, name, "baseline")
    if np.isinf(orders).any():
        raise ValueError(f"the baseline {name!r} has infinite orders. Correct or blank them")
    if np.isnan(orders).all():
        raise ValueError(f"the baseline {name!r} has no order in any row")
    return orders


def with_baseline(scores: Scores, name: str, by_position: Vector, options: Options) -> Scores:
    """With a last policy, whose orders are those `by_position` in the frame that was scored."""
    rows = scores.rows
    orders = np.append(by_position, np.nan)[rows["position"]]  # an added row's position is -1
    placed = scores.take(~np.isnan(orders)).distinct_rows
    if not placed:
        raise ValueError(f"the baseline {name!r} has no order in any row that can be scored")
    if placed < scores.distinct_rows:
        warn(
            f"the baseline {name!r} has no order in {count(scores.distinct_rows - placed, 'row')}, "
            "which the comparison with it leaves out"
            + (". Add the periods without sales to the data" if options.gaps == "zero" else "")
        )

    loss = (
        Newsvendor(*rows[["cu", "co"]].to_numpy().T)
        if options.loss is None
        else as_loss(options.loss)
    )
    filled = np.nan_to_num(orders)
    costs = loss(filled, rows["demand"].to_numpy())
    if scores.possible is not None:
        out = rows["sold_out"].to_numpy()
        costs[out] = expected_costs(loss.take(out), filled[out, None], scores.possible)[:, 0]
    while name in scores.orders:
        name += "*"
    return replace(
        scores,
        orders=scores.orders.join(pd.Series(orders, name=name)),
        costs=scores.costs.join(pd.Series(np.where(np.isnan(orders), np.nan, costs), name=name)),
    )


def money_saved(scores: Scores, policies: Sequence[str], alpha: float, gap: int) -> pd.DataFrame:
    """Each policy's ``total`` cost, and what it ``saved`` on the last policy, the baseline.

    A row that has orders at several horizons counts once, at their mean cost. Series share shocks,
    so the interval takes the rows of one date as one observation.
    """
    baseline = scores.costs.iloc[:, -1].to_numpy()
    row, date = scores.row_numbers, pd.factorize(scores.rows["time"], sort=True)[0]
    lines = []
    for costs in scores.costs[list(policies)].to_numpy().T:
        known = ~np.isnan(costs + baseline)
        share = 1 / np.bincount(row[known])[row[known]]
        saved = share * without_rounding((baseline - costs)[known], costs[known])
        test = total_test(saved, np.unique(date[known], return_inverse=True)[1], alpha, gap)
        lines.append((share @ costs[known], *test))
    columns = ["total", "saved", "lower", "upper", "p_value"]
    return pd.DataFrame(lines, pd.Index(policies), columns)


def performance_against(scores: Scores, alpha: float, cover: int) -> pd.DataFrame:
    """`performance` and `money_saved`, for rows in which the baseline has an order."""
    gap, baseline = (int(scores.rows["horizon"].max()) - 1) + (cover - 1), scores.orders.columns[-1]
    table = performance(scores)
    names = [*table.index.drop(baseline), baseline]
    return table.loc[names].join(money_saved(scores, names, alpha, gap).drop(columns="p_value"))


def rows_with_baseline(scores: Scores, name: str, by_position: Vector, options: Options) -> Scores:
    """As `with_baseline`, but only the rows in which the baseline has an order."""
    scores = with_baseline(scores, name, by_position, options)
    return scores.take(scores.orders.iloc[:, -1].notna().to_numpy())


def key_of_all(by: Sequence[Any], keys: Sequence[Hashable]) -> Hashable:
    """The key that stands for all groups, and is none of `keys`."""
    label = EVERY_GROUP
    while (key := label if len(by) == 1 else (label,) * len(by)) in keys:
        label += "*"
    return key
