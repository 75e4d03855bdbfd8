"""The terms of supply for stock that carries over."""

from typing import Any

import pandas as pd

from paastats._fit.choices import Number, NumberOrColumn
from paastats._planning.terms import Stock


def stock(
    items: Any = None,
    *,
    lead_time: NumberOrColumn = 0,
    review: NumberOrColumn = 1,
    holding: NumberOrColumn | None = None,
    shortage: NumberOrColumn | None = None,
    service_level: NumberOrColumn | None = None,
    unmet: str = "lost",
    pack: NumberOrColumn | None = None,
    minimum: NumberOrColumn | None = None,
    shelf_life: NumberOrColumn | None = None,
    waste: NumberOrColumn | None = None,
    budget: Number | pd.Series | None = None,
    uses: NumberOrColumn | None = None,
) -> Stock:
    """State the terms of supply, for `FitsByLevel.plan` and `FitsByLevel.simulate`.

    Each term is a number, or the name of a column of `items`. Times count open periods.

    Parameters
    ----------
    items : DataFrame, optional
        With some or all of the fit's ``by=`` columns. A row for a product serves all its stores.
    lead_time : int or str
        An order placed before period t is on the shelf before the demand of t + `lead_time`.
    review : int or str
        The next order is placed so many periods later.
    holding : float or str
        The cost of a unit that is left at a period's end, also if it then expires.
    shortage : float or str
        The cost of a unit that is not served: once if it is lost, or for each period that it waits.
    service_level : float or str
        In place of `shortage`: the share of periods that should end without a shortage.
    unmet : {"lost", "waits"} or str
        What becomes of demand that finds no stock.
    pack : float or str, optional
        Orders are multiples of it. The default is 1 where demand came in whole numbers.
    minimum : float or str, optional
        An order is 0, or at least this.
    shelf_life : int or str, optional
        A unit sells for so many periods from its delivery, oldest first. An empty cell never
        expires.
    waste : float or str, optional
        The cost of a unit that expires. The default is 0.
    budget : float or Series, optional
        A limit on all lines of one sheet together. A Series on one of the ``by=`` columns gives
        each store, say, its own.
    uses : float or str, optional
        How much of the budget a unit takes: its price or volume. The default is 1.

    Returns
    -------
    Stock

    Examples
    --------
    >>> import paastats as ps
    >>> ps.stock(lead_time=2, holding=0.2, shortage=1, pack=6)
    <terms of supply: lead_time=2, review=1, holding=0.2, shortage=1, unmet='lost', pack=6>
    """
    terms = {
        "lead_time": lead_time,
        "review": review,
        "holding": holding,
        "shortage": shortage,
        "service_level": service_level,
        "unmet": unmet,
        "pack": pack,
        "minimum": minimum,
        "shelf_life": shelf_life,
        "waste": waste,
        "uses": uses,
    }
    return Stock(items, terms, budget)
