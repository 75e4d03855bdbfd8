"""The user's frames of stock on hand and on order, as lots."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.columns import clean_column
from paastats._data.frames.tables import as_frame, examples, take_column, with_headers
from paastats._planning.chain import Chain
from paastats._planning.problems import Problems
from paastats._shared import checks
from paastats._shared.arrays import Indices, Mask, Vector
from paastats._shared.messages import some_of, warn
from paastats._stock.shelf import Lots
from paastats._stock.terms import Terms


def read_lots(
    on_hand: Any, on_order: Any, chain: Chain, terms: Terms, problems: Problems
) -> tuple[Lots, Lots]:
    """Those on hand and those on order, of the series that have no problem."""
    held, coming = Lots.none(), Lots.none()
    if on_hand is not None:
        held = _on_hand(_Rows(_as_stock_frame(on_hand, chain), "on_hand", chain, problems), terms)
    if on_order is not None:
        coming = _on_order(_Rows(as_frame(on_order), "on_order", chain, problems), terms)
    return held.take(problems.is_sound(held.series)), coming.take(problems.is_sound(coming.series))


class _Rows:
    """The rows of one frame that belong to the chain's series, with their quantities."""

    def __init__(self, frame: pd.DataFrame, where: str, chain: Chain, problems: Problems) -> None:
        self.where, self.chain, self.problems = where, chain, problems
        time = chain.setup.encoder.time
        frame = with_headers(frame, ["quantity", "expires", "arrives", time or "arrives"])
        series = chain.series_in(frame, where)
        self.frame, self.series = frame[series >= 0], series[series >= 0]
        self.quantity = np.zeros(0)
        if len(self.frame):
            column = take_column(self.frame, "quantity", where=where)
            self.quantity = np.asarray(clean_column(column, "quantity", "number"), dtype=float)
        self.blame(~np.isfinite(self.quantity), lambda _: "has no finite quantity")

    def blame(self, wrong: Mask, fault: Callable[[int], str]) -> None:
        for row in np.flatnonzero(wrong).tolist():
            if self.series[row] not in self.problems.reasons:
                label = self.frame.index[row]
                self.problems.add(self.series[row], f"row {label} of {self.where} {fault(row)}")

    def steps(self, name: str) -> tuple[Vector, Vector]:
        column = take_column(self.frame, name, "time", self.where, or_index=True)
        return self.chain.steps(column.rename(name), self.series)


def _as_stock_frame(on_hand: Any, chain: Chain) -> pd.DataFrame:
    if checks.is_number(on_hand) and (len(chain) == 1 or on_hand == 0):
        return chain.key_columns(np.arange(len(chain))).assign(quantity=on_hand)
    if isinstance(on_hand, pd.Series) and chain.by and on_hand.index.nlevels == len(chain.by):
        unnamed = not any(on_hand.index.names)
        return (on_hand.rename_axis(chain.by) if unnamed else on_hand).to_frame("quantity")
    if np.ndim(on_hand) == 0 and not isinstance(on_hand, dict):
        wanted = ", ".join(map(repr, [*chain.by, "quantity"]))
        raise TypeError(f"on_hand must be a frame with the columns {wanted}, not {on_hand!r:.60}")
    return as_frame(on_hand)


def _on_hand(rows: _Rows, terms: Terms) -> Lots:
    """Stock without a date counts as delivered today."""
    if not len(rows.frame):
        return Lots.none()
    series, quantity = rows.series, rows.quantity
    rows.blame(
        (quantity < 0) & ~terms.waits[series],
        lambda row: f"has the quantity {quantity[row]:g}, but only unmet='waits' can owe stock",
    )
    expires = terms.shelf_life[series] - 1
    if "expires" in rows.frame.columns:
        expires = _expiries(rows, expires)
    elif unlisted := set(range(len(rows.chain))) - {*series.tolist(), *rows.problems.reasons}:
        keys = [rows.chain.keys[one] for one in sorted(unlisted)]
        warn(f"on_hand has no row for {some_of(keys)}, so their shelves count as empty")
    lots = Lots.on_shelf(series, quantity, expires)
    return lots.take((expires >= 0) | (quantity < 0))


def _expiries(rows: _Rows, fresh: Indices) -> Indices:
    """The last step in which each lot sells. Oldest first, none can outlast a `fresh` one."""
    stated, held = rows.steps("expires")[1], rows.quantity > 0
    if (past := held & (stated < 0)).any():
        labels = examples(rows.frame.index[past])
        warn(f"on_hand: stock that has already expired is left out, in rows {labels}")
    if (late := held & (stated > fresh)).any():
        warn(
            "on_hand: stock cannot outlast a delivery of today, so shelf_life shortens its "
            f"life in rows {examples(rows.frame.index[late])}. 'expires' is the last period "
            "in which it can be sold"
        )
    return np.fmin(stated, fresh).astype(int)


def _on_order(rows: _Rows, terms: Terms) -> Lots:
    if not len(rows.frame):
        return Lots.none()
    chain, series, quantity = rows.chain, rows.series, rows.quantity
    # A sheet's own name for the day of delivery serves too.
    time = "arrives" if "arrives" in rows.frame.columns else chain.setup.encoder.time or "arrives"
    steps = rows.steps(time)[0]
    rows.blame(quantity < 0, lambda row: f"has the quantity {quantity[row]:g}")
    rows.blame(np.isnan(steps) & (quantity > 0), lambda _: f"has no {time!r}")
    rows.blame(
        (steps < 0) & (quantity > 0),
        lambda row: (
            f"is dated {chain.show(series[row], steps[row])}, in the past: the next period is "
            f"{chain.show(series[row], 0)}. Move it to on_hand if it came, or give its new date"
        ),
    )
    arrives = np.nan_to_num(steps).astype(int)
    lots = Lots(series, quantity, arrives, arrives + terms.shelf_life[series] - 1)
    return lots.take(quantity > 0)
