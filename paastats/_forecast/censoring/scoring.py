"""The demand against which orders are scored on rows that sold out.

Which of two orders above the stock was cheaper cannot be seen. If a candidate's own model said what
demand was, that candidate would win. So demand comes from a model that belongs to none: the
filter's forecast, corrected by a censored regression on every candidate's order alike. An order
enters only as far as it foretold the sales that were seen, and its level does not enter at all.
"""

import numpy as np

from paastats._forecast.censoring.filter import Stockouts
from paastats._forecast.censoring.regression import Columns, LinearPredictor, Model, Term
from paastats._forecast.censoring.sales import Sales, square, typical_sizes
from paastats._forecast.censoring.tail import Tail, fit_tail
from paastats._shared.arrays import Indices, Matrix

_LOGISTIC_SD = np.pi / np.sqrt(3)
_FARTHEST = 3.0  # an order's distance from the forecast, transformed: a wild one counts no more
_LEAST_SD = 0.01  # transformed
_OUTCOMES = 31  # a prime

# Prior standard deviations. The filter is taken to be about right, so each coefficient is near 0.
_SHIFT_PRIOR = 0.5  # of a, in the filter's typical standard deviations
_FORECAST_PRIOR = 0.3  # of b
_ORDER_PRIOR = 0.5  # of each c
_COVARIATE_PRIOR = 1.0  # of each d, in the filter's typical standard deviations
_SCALE_SHIFT_PRIOR = 0.3  # of e
_SCALE_SLOPE_PRIOR = 0.5  # of f and g


def scoring_model(
    rows: Stockouts, series: Indices, orders: Matrix, covariates: Matrix | None = None
) -> Tail:
    """Fit the model of transformed demand, whose columns are centred:

        location   = forecast + a + b·forecast + Σ c·(order − forecast) + Σ d·covariate
        log(scale) = log(s) + e + f·log(s) + g·forecast

    The forecast and its scale s are the filter's. `orders` has a column for each policy, and may
    have none or gaps.
    """
    sales = Sales(rows["sales"], rows["sold_out"], typical_sizes(rows["estimate"], series))
    forecast = sales.transformed(square(rows["forecast"]))
    sd = sales.transformed(square(rows["forecast"] + rows["sd"])) - forecast
    sd = np.maximum(sd, max(np.median(sd) / 4, _LEAST_SD * sales.size))
    typical_sd = float(np.median(sd))

    # Orders keep their units. Standardised, the slight changes of a leave-one-out constant would
    # give away each row's own sales.
    reach = _FARTHEST * sales.size
    order_gaps = np.nan_to_num(sales.transformed(orders.T) - forecast).clip(-reach, reach).T
    terms = [
        Term(Columns.centred(forecast[:, None]), prior_sd=_FORECAST_PRIOR),
        Term(Columns.centred(order_gaps), prior_sd=_ORDER_PRIOR),
    ]
    if covariates is not None:
        standardised = Columns.standardised(covariates, sales.fitted_rows)
        terms.append(Term(standardised, prior_sd=_COVARIATE_PRIOR * typical_sd))
    location = LinearPredictor(start=forecast, prior_sd=_SHIFT_PRIOR * typical_sd, terms=terms)

    filter_log_scale = np.log(sd / _LOGISTIC_SD)
    scale_columns = Columns.centred(np.column_stack([filter_log_scale, forecast / sales.size]))
    log_scale = LinearPredictor(
        start=filter_log_scale,
        prior_sd=_SCALE_SHIFT_PRIOR,
        terms=[Term(scale_columns, prior_sd=_SCALE_SLOPE_PRIOR)],
    )
    return fit_tail(sales, Model(location, log_scale), series)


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
