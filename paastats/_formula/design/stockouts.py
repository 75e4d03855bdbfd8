"""The column that marks sold-out rows: checking it, and estimating their demand for look-backs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.columns import clean_column
from paastats._data.frames.tables import examples, take_column
from paastats._data.panel.past import Past, RevisedPast
from paastats._data.panel.timeline import Timeline
from paastats._forecast.censoring.filter import Stockouts, as_recorded
from paastats._forecast.forecaster import STOCKOUTS
from paastats._formula.errors import FormulaError
from paastats._formula.evaluation import Evaluation
from paastats._formula.syntax.specification import Specification
from paastats._shared.arrays import Mask, Vector
from paastats._shared.messages import count


def require_outcome(
    frame: pd.DataFrame, specification: Specification, flag: str, time: str | None
) -> None:
    """Refuse a flag that has another job too, or that holds text or dates."""
    if flag in (specification.response, time):
        raise ValueError(
            f"censored={flag!r} is the {'time' if flag == time else 'response'}. Name a column "
            "that is true where the stock ran out"
        )
    if flag in specification.now or flag in specification.earlier:
        raise FormulaError(
            f"{flag!r} is named in censored=, so it is an outcome and cannot be a covariate, "
            f"lagged or not. Take it out of the formula: look-backs at "
            f"{specification.response!r} allow for stock-outs already",
            specification.blamed.get(flag),
        )
    column = take_column(frame, flag, "censored")
    try:
        clean_column(column.drop_duplicates(), flag, "number")
    except ValueError:
        raise _not_a_flag(flag, column.dropna().astype(str).unique().tolist()) from None


def _not_a_flag(flag: str, values: Any) -> ValueError:
    return ValueError(
        f"column {flag!r}, named in censored=, must be true or false, but has "
        f"{examples(sorted(values))}. Make it a comparison, such as sales >= stock"
    )


def _read_flags(columns: Mapping[str, Any], response: str, flag: str, training: bool) -> Mask:
    """Which rows sold out. Those without demand need no flag, and count as not sold out."""
    values, known = columns[flag], ~np.isnan(columns[response])
    if len(odd := np.setdiff1d(values[~np.isnan(values)], [0, 1])):
        raise _not_a_flag(flag, odd)
    if missing := int((known & np.isnan(values)).sum()):
        raise ValueError(
            f"column {flag!r}, named in censored=, is missing in {count(missing, 'row')} of "
            f"{'the data' if training else 'the new data'} with a value of {response!r}. Set it "
            "to True where the stock ran out, and to False where demand is known"
        )
    return known & (values == 1)


def require_some_demand(columns: Mapping[str, Any], response: str, flag: str) -> None:
    sold_out, known = _read_flags(columns, response, flag, True), ~np.isnan(columns[response])
    if known.any() and sold_out[known].all():
        raise ValueError(
            f"column {flag!r}, named in censored=, is true in every row, so demand was never seen "
            "and may be of any size. Check that true means sold out, or hold more stock for a while"
        )


def estimate_stockouts(source: Evaluation, flag: str) -> Stockouts:
    """A record for each row of `source`. They are added to what its look-backs know."""
    rows, response = source.timeline, source.context.response
    sales = source.columns[response]
    sold_out = _read_flags(source.columns, response, flag, training=source.earlier is None)
    if STOCKOUTS not in source.pasts:
        earlier, known = (source.earlier or {}).get(STOCKOUTS), ~np.isnan(sales)
        own = Past(rows[known], as_recorded(sales[known], sold_out[known]), None)
        source.pasts[STOCKOUTS] = source.context.forecasts.stockouts(earlier, own)
    return _records_of(source.pasts[STOCKOUTS], rows, sales, sold_out)


def _records_of(past: Past, rows: Timeline, sales: Vector, sold_out: Mask) -> Stockouts:
    """A record for each of the `rows`, whose numbers are NaN where it has no sales."""
    records, known = as_recorded(sales, sold_out), np.flatnonzero(~np.isnan(sales))
    if isinstance(past, RevisedPast):  # the rows are among those that it added
        past = past.added
    found = past.values[past.rows.find(rows.series[known], rows.period[known])]
    # Without look-backs, two new rows may share a period. Only one of them is found.
    own = (found["sales"] == sales[known]) & (found["sold_out"] == sold_out[known])
    records[known[own]] = found[own]
    return records


def added_up(totals: Stockouts | None, period: Stockouts) -> Stockouts:
    """The records of windows, with one more period each. A total sold out if any period did."""
    if totals is None:
        return period
    totals["sold_out"] |= period["sold_out"]
    for name in ("sales", "estimate", "draw"):
        totals[name] += period[name]
    return totals
