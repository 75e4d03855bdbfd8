"""The demand that orders are scored against where rows sold out."""

import numpy as np
import pandas as pd

from paastats._averaging.weights import Loss
from paastats._fit.preparing.setup import Setup
from paastats._forecast.censoring.filter import FIELDS, as_recorded
from paastats._forecast.censoring.sales import root
from paastats._forecast.censoring.scoring import equally_likely, scoring_model
from paastats._forecast.censoring.tail import Tail
from paastats._forecast.censoring.windows import Windows
from paastats._formula.design.encoded import Encoded
from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.parallel import one_thread

_MOST_COVARIATES = 60
_USUAL_SD = 0.15  # of the root of demand, as a share of it


def drawn_demand(setup: Setup, rows: Indices, orders: Matrix) -> Vector:
    """Each training row's demand, with one draw where it sold out: the weights' program needs one.

    `orders` has the held-out orders of the training `rows`.
    """
    training = setup.training
    if training.sold_out is None:
        return training.demand
    assert training.stockouts is not None
    start = np.random.default_rng([int(setup.options.seed), 4]).random()
    with one_thread():
        if training.single is not None:
            tail = _period_by_period(training.single)
            lost = tail.completed(start) - tail.sales.recorded
            return training.demand + _windows(setup, training).sums(lost)
        # The rows without an order count only toward the sizes of their series.
        demand = training.estimate.copy()
        if len(rows):
            tail = scoring_model(training.stockouts[rows], training.series[rows], orders)
            demand[rows] = tail.completed(start)
    return demand


def possible_demand(setup: Setup, new: Encoded, orders: Matrix) -> Matrix:
    """For each new row that sold out, equally likely values of its demand."""
    sold_out = new.sold_out
    assert sold_out is not None
    assert new.stockouts is not None
    with one_thread():
        if new.single is None:
            return equally_likely(scoring_model(new.stockouts, new.series, orders))[sold_out]
        tail = _period_by_period(new.single)
        lost = equally_likely(tail) - tail.sales.recorded[:, None]
    return (new.demand[:, None] + _windows(setup, new).sums(lost))[sold_out]


def possible_given_orders(
    sales: Vector, sold_out: Mask, orders: Matrix, view: pd.DataFrame | None
) -> Matrix:
    """Equally likely demands of each sold-out row, from a model that sees all `orders` alike.

    `view` has these rows as a fit with ``censored=`` scored them, with the filter's forecasts.
    """
    records, series = as_recorded(sales, sold_out), np.zeros(len(sales), dtype=np.int64)
    if view is None:
        records["forecast"] = root(orders.mean(axis=1))
        records["sd"] = _USUAL_SD * np.abs(records["forecast"])
    else:
        series = view["series"].to_numpy(dtype=np.int64)
        for name in FIELDS.names or ():
            records[name] = view[name]
    with one_thread():
        return equally_likely(scoring_model(records, series, orders))[sold_out]


def expected_costs(loss: Loss, orders: Matrix, possible: Matrix) -> Matrix:
    """The mean cost of each row's orders, over its `possible` values of demand."""
    total = np.zeros(orders.shape)
    for demand in possible.T:
        total += loss(orders, demand)
    return total / possible.shape[1]


def _with_sales(single: Encoded) -> Indices:
    return np.flatnonzero(~np.isnan(single.demand))


def _period_by_period(single: Encoded) -> Tail:
    """Orders are for totals and say little of one period, so all formulas' covariates stand in."""
    assert single.stockouts is not None
    rows, columns = _with_sales(single), {}
    for design in single.designs.values():
        for at in np.flatnonzero(~design.from_demand):
            columns[design.names[at]] = design.x[:, at]
    chosen = [columns[name][rows] for name in sorted(columns)[:_MOST_COVARIATES]]
    covariates = np.column_stack([np.ones(len(rows)), *chosen])
    return scoring_model(single.stockouts[rows], single.series[rows], covariates[:, :0], covariates)


def _windows(setup: Setup, totals: Encoded) -> Windows:
    single, calendar = totals.single, setup.encoder.calendar
    assert single is not None
    rows, steps = _with_sales(single), totals.cover - 1
    last = totals.period + steps if calendar is None else calendar.shift(totals.period, steps)
    return Windows.among(
        single.series[rows], single.period[rows], totals.series, totals.period, last
    )
