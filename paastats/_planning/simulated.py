"""The record of a simulation, and the totals drawn from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paastats._averaging.inference.paired import PairedTest, total_test, without_rounding
from paastats._shared import checks
from paastats._shared.arrays import Vector


@dataclass(frozen=True, eq=False)
class Simulated:
    """`table` has a row for each period and series, in time order, and so has `baseline`.

    `service_levels` are those that the series state, or NaN. `covered` is the longest lead time
    plus review period.
    """

    response: str
    by: list[Any]
    time: str
    table: pd.DataFrame
    baseline: pd.DataFrame | None
    baseline_name: str | None
    service_levels: Vector
    has_costs: bool
    covered: int
    started_empty: bool
    notes: tuple[str, ...]

    def totals(self, by: Sequence[Any]) -> pd.DataFrame:
        """The plan's `performance`, with the money that it ``saved`` if there is a baseline."""
        totals = performance(self.table, by, self.time)
        if self.baseline is not None:
            totals["saved"] = performance(self.baseline, by, self.time).cost - totals.cost
        return totals

    def saving(self, alpha: float) -> PairedTest:
        """Over all periods. Series share shocks, so the rows of a date count as one."""
        assert self.baseline is not None
        difference = without_rounding(
            (self.baseline.cost - self.table.cost).to_numpy(), self.table.cost.to_numpy()
        )
        date = pd.factorize(self.table[self.time])[0]
        return total_test(difference, date, checks.share("alpha", alpha), self.covered - 1)


def performance(table: pd.DataFrame, by: Sequence[Any], time: str) -> pd.DataFrame:
    """For each value of the columns `by`, or in one row. ``stock`` is the mean of a period."""
    known = table.demand.notna()
    rows = table.assign(_met=(table.short == 0).astype(float).where(known))
    groups = rows.groupby(list(by) or np.zeros(len(rows), dtype=int), sort=False, observed=True)
    sums = groups[["cost", "demand", "served", "stock", "waste"]].sum()
    columns = {
        "cost": sums.cost,
        "demand": sums.demand,
        "service_level": groups["_met"].mean(),
        "fill_rate": sums.served / sums.demand.where(sums.demand > 0),
        "stock": sums.stock / groups[time].nunique(),
        "waste": sums.waste,
    }
    return pd.DataFrame(columns)
