"""The user's routine, run through later rows: update, plan, take deliveries, sell."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.tables import as_frame
from paastats._fit.fitting.update import Update, updated
from paastats._fit.model import FittedModel
from paastats._planning.chain import Chain, keys_of
from paastats._planning.later_rows import LaterRows
from paastats._planning.lots import read_lots
from paastats._planning.problems import Problems
from paastats._planning.sheet import checked_terms, order_for, with_key_columns
from paastats._planning.simulated import Simulated
from paastats._planning.terms import Stock
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.messages import count, warn
from paastats._shared.parallel import recorded_warnings
from paastats._shared.row_warnings import Message, cause_of, first_of_each_cause, messages_in
from paastats._stock.sheet import Budgets, Sheet
from paastats._stock.shelf import Lots
from paastats._stock.shop import Shop
from paastats._stock.terms import Terms


def simulate(
    model: FittedModel, stock: Stock, data: Any, on_hand: Any, on_order: Any, baseline: str | None
) -> Simulated:
    frame = as_frame(data)
    later = LaterRows.read(frame, Chain.of(model, keys_of(model, frame, "data")))
    chain, problems = later.chain, Problems(later.chain.keys)
    terms, budgets = checked_terms(stock, chain, problems)
    lots = read_lots(on_hand, on_order, chain, terms, problems)
    later.rows.blame_repeats(chain, "data", problems)
    placed = None if baseline is None else later.orders_in(baseline, problems)
    series = problems.without(np.flatnonzero(later.lengths))
    problems.warn(np.flatnonzero(later.lengths), "are left out of the simulation")

    demand, estimated = later.demand()
    planner = _Planner(later, terms, budgets)
    ours, theirs = Shop(terms, demand, *lots), Shop(terms, demand, *lots)
    every = np.arange(len(chain))
    for date in range(len(later.dates)):
        is_open, step = later.is_open(date) & problems.is_sound(every), later.steps_before(date)
        if not is_open.any():
            continue
        ordering = every[is_open & (step % terms.review == 0)]
        ours.trade(is_open, step, planner.orders(date, ordering, ours.lots))
        if placed is not None:
            theirs.trade(is_open, step, placed[step, every])

    notes = planner.notes()
    for note in notes:
        warn(note)
    return Simulated(
        response=chain.setup.encoder.response,
        by=list(chain.by),
        time=_time_column(chain),
        table=_table(ours, estimated, later, series),
        baseline=None if placed is None else _table(theirs, estimated, later, series),
        baseline_name=baseline,
        service_levels=terms.service_level[series],
        has_costs=stock._given["holding"] is not None,
        covered=int(terms.covered[series].max()),
        started_empty=on_hand is None and on_order is None,
        notes=tuple(notes),
    )


class _Planner:
    """Adds the rows since the last sheet to the fit, and then makes the next."""

    def __init__(self, later: LaterRows, terms: Terms, budgets: Budgets | None) -> None:
        self.later, self.terms, self.budgets = later, terms, budgets
        self.model, self.dates_known, self.sheets = later.chain.model, 0, 0
        self.plans = later.plans()
        self.messages: list[Message] = []
        self.failures, self.first_failure = 0, ""

    def orders(self, date: int, series: Indices, lots: Lots) -> Vector:
        """For all of the chain. A series that is not among `series`, or fails, orders 0."""
        problems, orders = Problems(self.later.chain.keys), np.zeros(len(self.later.chain))
        if not len(series):
            return orders
        with recorded_warnings() as caught:
            self._catch_up(date)
            try:
                orders = np.nan_to_num(self._sheet(date, series, lots, problems).order)
            except ValueError:
                # A mistake in the call shows at once. Later, a period may just lack its rows.
                if not self.sheets or problems.is_sound(series).any():
                    raise
        self.sheets += 1
        self.messages += first_of_each_cause(messages_in(caught))
        if len(failed := series[~problems.is_sound(series)]):
            self.failures += len(failed)
            self.first_failure = self.first_failure or problems.describe(failed, "")
        return orders

    def notes(self) -> list[str]:
        sheets = Counter(map(cause_of, self.messages))
        notes = [
            f"In {sheets[cause_of(message)]} of {count(self.sheets, 'sheet')}: {message}"
            for message in first_of_each_cause(self.messages)
        ]
        if self.failures:
            failed = count(self.failures, "order")
            notes.append(
                f"{failed} could not be made, and 0 stands in. At first, {self.first_failure}"
            )
        return notes

    def _catch_up(self, date: int) -> None:
        is_new = (self.later.date >= self.dates_known) & (self.later.date < date)
        if is_new.any():
            update = Update(self.later.rows.frame[is_new], refit=False, corrections=False)
            self.model = updated(self.model, update)
        self.dates_known = date

    def _sheet(self, date: int, series: Indices, lots: Lots, problems: Problems) -> Sheet:
        later, rows, step = self.later, self.plans, self.later.steps_before(date)
        chain = Chain.of(self.model, later.chain.keys, later.dates[date])
        plans = replace(rows, step=rows.step - step[rows.series])
        plans = plans.take(plans.step >= 0)
        # Where the data ends, so do the plans. The last ones then stand for what follows.
        needed = np.minimum(self.terms.covered, later.lengths - step)
        return order_for(series, chain, self.terms, self.budgets, lots, plans, needed, problems)


def _time_column(chain: Chain) -> str:
    return chain.setup.encoder.time or "period"


def _table(shop: Shop, estimated: Matrix, later: LaterRows, series: Indices) -> pd.DataFrame:
    """A row for each simulated period of `series`, in time order."""
    step, place = np.nonzero(later.date_of[:, series] < len(later.dates))
    by_date = np.argsort(later.date_of[step, series[place]], kind="stable")
    step, series = step[by_date], series[place[by_date]]
    tables = {"demand": shop.demand, "estimated": estimated, **shop.record}
    columns = {name: table[step, series] for name, table in tables.items()}
    times = {_time_column(later.chain): later.chain.times(series, step)}
    return with_key_columns(later.chain, series, times | columns)
