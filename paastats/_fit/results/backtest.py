"""The record of a backtest, and the comparisons drawn from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from paastats._averaging.inference.paired import PairedTest, by_date, paired_test, without_rounding
from paastats._fit.preparing.options import Options
from paastats._fit.results.savings import money_saved
from paastats._fit.results.scores import Scores
from paastats._shared import checks
from paastats._shared.arrays import Vector

RIVALS = ("average", "equal weights", "selection")
"""The policies that come before the candidates in a backtest's columns."""


@dataclass(frozen=True, eq=False)
class Replay:
    """`scores` is in time order, and `index` labels its rows as the data does.

    `groups` has those rows' columns of ``by=``, and `weights` a row for each refit. If the orders
    that were really placed are given, they are the last policy, and `baseline` is its name.
    """

    response: str
    scores: Scores
    index: pd.Index
    groups: pd.DataFrame
    weights: pd.DataFrame
    options: Options
    notes: tuple[str, ...]
    baseline: str | None = None


def compare_costs(
    first: Vector, second: Vector, time: pd.Series, alpha: float, gap: int
) -> PairedTest:
    """Test how much less the `first` costs than the `second`, on the rows that both have."""
    known = ~np.isnan(first + second)
    if not known.any():
        return PairedTest(np.nan, np.nan, np.nan, np.nan)
    difference = without_rounding((second - first)[known], first[known])
    date = pd.factorize(time[known], sort=True)[0]
    return paired_test(by_date(difference, date), alpha, gap)


def compare_rivals(replay: Replay, alpha: float) -> pd.DataFrame:
    alpha, costs = checks.share("alpha", alpha), replay.scores.costs
    average, time = costs.iloc[:, 0].to_numpy(), replay.scores.rows["time"]
    tests = {
        name: compare_costs(average, column.to_numpy(), time, alpha, replay.options.gap)
        for name, column in costs.iloc[:, 1:].items()
    }
    gains = pd.DataFrame(tests.values(), list(tests), list(PairedTest._fields))
    # A row that is ordered for at several horizons is still one row.
    rows = costs.notna().groupby(replay.scores.row_numbers).any().sum()
    table = pd.DataFrame({"rows": rows, "cost": costs.mean()})
    return table.join(gains.rename(columns={"mean": "gain"}))


def saving_in_all(replay: Replay, alpha: float) -> pd.DataFrame:
    """One row of `money_saved`: the average's, on the baseline."""
    scores = replay.scores
    return money_saved(scores, [scores.average], alpha, replay.options.gap)


def saving_by_group(replay: Replay, alpha: float) -> pd.DataFrame:
    """The same for each group in which the baseline has an order."""
    scores, has_order = replay.scores, replay.scores.orders.iloc[:, -1].notna().to_numpy()
    parts = [rows for rows in scores.rows_by_series.values() if has_order[rows].any()]
    policies, gap = [scores.average], replay.options.gap
    table = pd.concat([money_saved(scores.take(rows), policies, alpha, gap) for rows in parts])
    keys = replay.groups.iloc[[rows[0] for rows in parts]]
    return table.set_axis(keys.set_index(list(keys.columns)).index)
