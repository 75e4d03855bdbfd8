"""Stock that is carried through known demand, with a record of each period."""

import numpy as np

from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._stock.shelf import Lots, serve
from paastats._stock.terms import Terms

_RECORDED = ("order", "delivered", "served", "short", "stock", "waste", "cost")


class Shop:
    """`lots` is the stock before the next period, and `record` has tables like `demand`.

    That is steps by series. ``served`` is the demand that was met in its own period, and ``stock``
    what is left at its end and has not expired.
    """

    def __init__(self, terms: Terms, demand: Matrix, on_hand: Lots, on_order: Lots) -> None:
        self.terms, self.demand = terms, demand
        self.lots = Lots.joined(on_hand, on_order)
        self.record = {name: np.zeros(demand.shape) for name in _RECORDED}
        self._note_deliveries(on_order, np.zeros(demand.shape[1], dtype=int))

    def trade(self, is_open: Mask, step: Indices, orders: Vector) -> None:
        """Place the orders of the series that are open, and play each one's period `step`."""
        terms, series = self.terms, np.flatnonzero(is_open)
        arrives = terms.lead_time[series]
        placed = Lots(series, orders[series], arrives, arrives + terms.shelf_life[series] - 1)
        self._note_deliveries(placed, step)
        lots = Lots.joined(self.lots, placed)

        [arrived], [due] = lots.totals(series, 1)
        demand = np.nan_to_num(self.demand[step[series], series])
        end = serve(np.zeros(len(series)), demand, arrived, due, terms.waits[series])
        short = np.where(end.short > 1e-9 * demand, end.short, 0.0)  # not a rounding error
        found = {
            "order": orders[series],
            "served": np.clip(arrived, 0, demand),
            "short": short,
            "stock": end.left - end.expired,
            "waste": end.expired,
            "cost": terms.take(series).cost(short, end.left, end.expired),
        }
        for name, values in found.items():
            self.record[name][step[series], series] = values

        is_trading = is_open[lots.series]
        kept = _oldest_gone(lots.take(is_trading & (lots.arrives == 0)), series, end.gone)
        owed = Lots.on_shelf(series, -short * terms.waits[series], np.ones(len(series), dtype=int))
        later = Lots.joined(kept, owed, lots.take(is_trading & (lots.arrives > 0)))
        self.lots = Lots.joined(lots.take(~is_trading), later.a_period_later())

    def _note_deliveries(self, lots: Lots, step: Indices) -> None:
        arrives = step[lots.series] + lots.arrives
        seen = arrives < len(self.demand)
        np.add.at(self.record["delivered"], (arrives[seen], lots.series[seen]), lots.quantity[seen])


def _oldest_gone(shelf: Lots, series: Indices, gone: Vector) -> Lots:
    """What is left of each lot. `gone` has an entry for each of `series`, net of what was owed."""
    shelf = shelf.take(np.lexsort((shelf.expires, shelf.quantity >= 0, shelf.series)))
    own = np.searchsorted(series, shelf.series)
    rank = np.arange(len(own)) - np.searchsorted(own, own)
    # A table keeps each series' sums apart, so that a large one cannot blur a small one.
    table = np.zeros((len(series), rank.max(initial=0) + 1))
    table[own, rank] = shelf.quantity
    left = table.cumsum(axis=1)[own, rank] - gone[own]
    return Lots.on_shelf(shelf.series, np.clip(left, 0, shelf.quantity.clip(0)), shelf.expires)
