"""Whether sales that sold out can tell the wanted quantile, or all stock was too low for that."""

from collections.abc import Hashable

import numpy as np

from paastats._averaging.learner.guard.closures import conditions
from paastats._data.panel.timeline import rows_of
from paastats._fit.preparing.setup import Setup
from paastats._fit.record import Record
from paastats._formula.design.batches import with_covariates
from paastats._formula.design.encoded import Encoded
from paastats._shared.arrays import Mask, Vector, distinct

_SHOWN = 0.1  # of the shortfalls, the share that the stock must have been high enough to show
_FEWEST_SHORTFALLS = 10  # in one of several series. All together need only `_FEWEST_IN_ALL`
_FEWEST_IN_ALL = 3
_FEWEST_ALIKE = 12  # rows of one kind, so that chance will not have sold them all out
_BEYOND_ALL = 0.2  # of a series' orders, the share that may exceed all its sales

BEYOND_THE_STOCK = (
    "the wanted quantile lies above nearly all stock ever held, in all periods or in many. The "
    "data cannot tell it there, so those orders rest on a model's tail. Holding more stock in some "
    "periods would show it"
)


def held_out_sold_out(record: Record) -> Mask:
    """Among the held-out rows."""
    marks, rows = record.setup.training.sold_out, record.held_out.rows
    return np.zeros(len(rows), dtype=bool) if marks is None else marks[rows]


def beyond_the_stock(record: Record) -> list[Hashable]:
    """The groups whose orders lie where the stock has hardly ever reached.

    Stock is known only where it ran out. But among the rows whose demand exceeded the order, those
    whose sales reached it are just those whose stock did.
    """
    if record.drawn is None:
        return []
    training, held_out, keys = record.setup.training, record.held_out, record.setup.keys
    orders, sales = record.held_out_average, training.demand[held_out.rows]

    def by_series(marked: Mask) -> Vector:
        return np.bincount(held_out.series, marked, len(keys))

    short = held_out.problem.demand > orders
    shortfalls, shown = by_series(short), by_series(short & (sales >= orders))
    hidden = shown <= _SHOWN * shortfalls
    in_all = shown.sum() <= _SHOWN * shortfalls.sum() and shortfalls.sum() >= _FEWEST_IN_ALL
    hidden &= shortfalls >= (1 if in_all else _FEWEST_SHORTFALLS)

    # One stock for all days may show the quiet days' quantile, and never that of the busy ones.
    highest = np.full(len(keys), -np.inf)
    np.maximum.at(highest, training.series, training.demand)
    beyond = by_series(held_out_sold_out(record) & (orders > highest[held_out.series]))
    hidden |= (beyond >= _FEWEST_IN_ALL) & (beyond >= _BEYOND_ALL * by_series(orders > -np.inf))
    hidden |= _has_a_kind_that_sells_out(record.setup)
    return [keys[series] for series in np.flatnonzero(hidden)]


def _has_a_kind_that_sells_out(setup: Setup) -> Mask:
    """For each series, whether it nearly always sold out on some weekday, promotion or the like.

    The orders cannot be trusted to show that: they are too low just where the danger is greatest.
    """
    found = np.zeros(len(setup.keys), dtype=bool)
    if (setup.training.single or setup.training).sold_out is None:
        return found
    # A low quantile can be told from the few periods that did not sell out.
    most_seen = min(_SHOWN, float(setup.level(setup.training).min()) / 2)
    for encoded in with_covariates(setup.encoder.training_rows):
        periods = encoded.single or encoded
        if (sold_out := periods.sold_out) is None:
            continue
        for series in distinct(encoded.series).tolist():
            rows = rows_of(periods.series, series)
            kinds = _kinds_of_row(setup, periods, rows) & ~np.isnan(periods.demand[rows, None])
            alike, seen = kinds.sum(axis=0), kinds[~sold_out[rows]].sum(axis=0)
            found[series] = ((alike >= _FEWEST_ALIKE) & (seen <= most_seen * alike)).any()
    return found


def _kinds_of_row(setup: Setup, periods: Encoded, rows: slice) -> Mask:
    """A column for each level or flag in any formula, and for each place in the shortest season."""
    kinds = []
    for design in periods.designs.values():
        kinds.append(conditions(design.x[rows, design.covariates], design.factor_of_covariates))
    calendar = setup.encoder.calendar
    if calendar is not None and calendar.seasons:
        place = calendar.clock_periods(periods.period[rows]) % calendar.seasons[0]
        kinds.append(place[:, None] == np.unique(place))
    return np.hstack(kinds)
