"""The record of a call for several service levels, and their orders from one pass over the rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Matrix, Vector
from paastats._design.encoded import Encoded
from paastats._plan.call import Call
from paastats._results import group_tables, ordering, predictions
from paastats._results.groups import Groups
from paastats._results.new_rows import new_rows_of
from paastats._results.ordering import NewRows
from paastats._results.placing import finish, warn_of_no_room
from paastats._results.record import Record, Records, split_by_level
from paastats._row_warnings import one_warning_a_cause


@dataclass(frozen=True)
class FittedLevels:
    """Each panel of `fitted` has the records of all of `call.levels`."""

    call: Call
    fitted: Records | Groups

    @classmethod
    def joined(cls, apart: dict[float, Records | Groups]) -> "FittedLevels":
        """Fits that were made one by one, if they differ in nothing but their levels."""
        first = next(iter(apart.values()))
        by_level = [fit.panels if isinstance(fit, Groups) else [fit] for fit in apart.values()]
        outlines = [[_outline(records) for records in panels] for panels in by_level]
        if any(outline != outlines[0] for outline in outlines):
            raise ValueError(
                "these levels differ in their groups, rows or candidates, so they make no one "
                "distribution. Fit them in one call, with service_level='all'"
            )
        panels = [tuple(chain(*each)) for each in zip(*by_level, strict=True)]
        call = replace(panels[0][0].setup.call, levels=tuple(apart))
        return cls(call, replace(first, panels=panels) if isinstance(first, Groups) else panels[0])

    @property
    def panels(self) -> list[Records]:
        return self.fitted.panels if isinstance(self.fitted, Groups) else [self.fitted]

    def apart(self) -> dict[float, Records | Groups]:
        """Each level's fit, as a call for that level alone would hold it."""
        grid = self.call.levels
        panels = [split_by_level(records, len(grid)) for records in self.panels]
        if not isinstance(self.fitted, Groups):
            return dict(zip(grid, panels[0], strict=True))
        return {
            level: replace(
                self.fitted, call=self.call.at_level(level), panels=[own[at] for own in panels]
            )
            for at, level in enumerate(grid)
        }

    def predict(self, newdata: Any, on_hand: Any) -> pd.DataFrame:
        """A column of final orders for each level."""
        grid = list(self.call.levels)

        def orders(records: Records, rows: NewRows, stock: Vector | None) -> pd.DataFrame:
            return pd.DataFrame(_final_orders(records, rows, stock, len(grid)), columns=grid)

        return table_for(self.fitted, newdata, on_hand, grid, orders)


def table_for(
    fitted: Records | Groups,
    newdata: Any,
    on_hand: Any,
    columns: list[Any],
    work: Callable[[Records, NewRows, Vector | None], pd.DataFrame],
) -> pd.DataFrame:
    """As `group_tables.table_of`, for the fit of one series too."""
    if isinstance(fitted, Groups):
        return group_tables.table_of(fitted, newdata, on_hand, columns, work)
    with new_rows_of(fitted[0].setup, newdata) as rows:
        stock = predictions.read_on_hand(on_hand, rows.frame)
        return work(fitted, rows, stock).set_axis(rows.frame.index)


def uncrossed(orders: Matrix) -> Matrix:
    """With each row's levels in rising order, unless it lacks one."""
    is_whole = ~np.isnan(orders).any(axis=1, keepdims=True)
    return np.where(is_whole, np.sort(orders, axis=1), orders)


def encode_by_horizon(records: Records, rows: NewRows) -> list[tuple[list[Record], Encoded]]:
    """For each fit of some horizons, its record at every level and its rows."""
    by_rows: dict[tuple[int, ...], tuple[list[Record], Encoded]] = {}
    for record, new in ordering.encode(records, rows, need_demand=False):
        by_rows.setdefault(record.setup.horizons, ([], new))[0].append(record)
    return list(by_rows.values())


def averages(records: list[Record], new: Encoded) -> list[Vector]:
    """Each level's weighted average, before stock, packs and caps."""
    tables = ordering.candidate_orders_by_level(records, new)
    return [
        ordering.average_of(record, new, orders)
        for record, orders in zip(records, tables, strict=True)
    ]


def _final_orders(records: Records, rows: NewRows, on_hand: Vector | None, levels: int) -> Matrix:
    table = np.full((len(rows.frame), levels), np.nan)
    with one_warning_a_cause(len(rows.frame)):
        rows = predictions.with_stock_known(rows, records[0].setup, on_hand)
        for by_level, new in encode_by_horizon(records, rows):
            new = ordering.orderable(by_level[0], new, on_hand=on_hand)
            targets = averages(by_level, new)
            for column, (record, target) in enumerate(zip(by_level, targets, strict=True)):
                table[new.position, column] = finish(record, new, target, on_hand)
            warn_of_no_room(by_level[-1], new, targets[-1])
            response = records[0].setup.encoder.response
            ordering.warn_of_negative(new, table[new.position].min(axis=1), response)
    return table


def _outline(records: Records) -> list[Any]:
    return [
        (
            setup.keys,
            setup.horizons,
            setup.specs,
            len(setup.training.period),
            setup.encoder.later_count,
        )
        for setup in (record.setup for record in records)
    ]
