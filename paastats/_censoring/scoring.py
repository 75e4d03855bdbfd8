"""The demand against which orders are scored on rows that sold out.

Which of two orders above the stock was cheaper cannot be seen. If a candidate's own model said what
demand was, that candidate would win. So demand comes from a model that belongs to none: the
filter's forecast, corrected by a censored regression on every candidate's order alike. An order
enters only as far as it foretold the sales that were seen, and its level does not enter at all.
"""

import numpy as np

from paastats._arrays import Indices, Matrix
from paastats._censoring.filter import Stockouts
from paastats._censoring.regression import Columns, Model, Predictor
from paastats._censoring.sales import Sales, square, typical_sizes
from paastats._censoring.tail import Tail, fit_tail

_LOGISTIC_SD = np.pi / np.sqrt(3)
_FARTHEST = 3.0  # an order's distance from the forecast, transformed: a wild one counts no more
_LEAST_SD = 0.01  # transformed
_OUTCOMES = 31  # a prime


def referee(
    rows: Stockouts, series: Indices, orders: Matrix, covariates: Matrix | None = None
) -> Tail:
    """`orders` has a column for each policy, and may have none or gaps."""
    sales = Sales(rows["sales"], rows["sold_out"], typical_sizes(rows["estimate"], series))
    forecast = sales.transformed(square(rows["forecast"]))
    sd = sales.transformed(square(rows["forecast"] + rows["sd"])) - forecast
    sd = np.maximum(sd, max(np.median(sd) / 4, _LEAST_SD * sales.size))
    typical, log_scale = float(np.median(sd)), np.log(sd / _LOGISTIC_SD)

    # Orders keep their units. Standardised, the slight changes of a leave-one-out constant would
    # give away each row's own sales.
    reach = _FARTHEST * sales.size
    opinions = np.nan_to_num(sales.transformed(orders.T) - forecast).clip(-reach, reach).T
    parts = [(Columns.centred(forecast[:, None]), 0.3), (Columns.centred(opinions), 0.5)]
    if covariates is not None:
        parts.append((Columns.standardised(covariates, sales.fitted_rows), typical))
    scale_columns = Columns.centred(np.column_stack([log_scale, forecast / sales.size]))
    location = Predictor(forecast, typical / 2, tuple(parts))
    return fit_tail(
        sales, Model(location, Predictor(log_scale, 0.3, ((scale_columns, 0.5),))), series
    )


def equally_likely(tail: Tail) -> Matrix:
    """For each row, evenly spaced quantiles of its demand: all the same unless it sold out.

    Each row has them in another order, so that a sum over rows behaves as one of independent draws.
    """
    sales = tail.sales
    row, outcome = np.arange(sales.sold_out.sum()), np.arange(_OUTCOMES)[:, None]
    place = (row + outcome * (1 + 7 * row % (_OUTCOMES - 1))) % _OUTCOMES
    outcomes = np.repeat(sales.recorded[:, None], _OUTCOMES, axis=1)
    outcomes[sales.sold_out] = tail.quantile((place + 0.5) / _OUTCOMES).T
    return outcomes
