"""What a fit orders for new rows: each candidate's order, their average, and the final one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from paastats._averaging.crossval.outcome import rules_at_levels
from paastats._averaging.crossval.panel import with_stand_ins
from paastats._averaging.learner.by_series import orders_by_series
from paastats._averaging.learner.grid import GridLearner
from paastats._averaging.learner.learner import Learner
from paastats._averaging.learner.levels import blend
from paastats._averaging.learner.sample import Sample
from paastats._averaging.learner.scales import SeriesSizes
from paastats._data.panel.timeline import ALL_SERIES, rows_of
from paastats._fit.model import Band, PanelFit
from paastats._fit.orders.extrapolation import warn_of_extrapolation
from paastats._fit.orders.faults import cost_faults, stock_faults, without_faults
from paastats._fit.orders.new_rows import NewRows
from paastats._fit.orders.placing import finish
from paastats._fit.preparing.samples import follows_demand
from paastats._fit.preparing.setup import Setup
from paastats._fit.record import Record
from paastats._formula.design.encoded import Encoded
from paastats._methods.protocol import Rule
from paastats._shared.arrays import Indices, Matrix, Vector, distinct
from paastats._shared.parallel import one_thread
from paastats._shared.row_warnings import warn_of_rows
from paastats._stock.orders import exactly_whole, weighted_average

_SERIES_AT_ONCE = 500  # whose rules are taken off their stacks


def encode(panel: PanelFit, rows: NewRows, need_demand: bool) -> list[tuple[Band, Encoded]]:
    """Give each row the shortest horizon that the known demand allows, and that horizon's band."""
    choices = panel.setup.options.horizon
    if len(choices) > 1:
        horizon = panel.encoder.shortest_horizons(rows.frame, rows.series, choices)
    else:
        horizon = np.full(len(rows.frame), choices[0])
    if rows.wanted is not None:
        horizon = horizon * rows.wanted
    in_use = [band for band in panel.bands if np.isin(horizon, band.setup.horizons).any()]
    in_use = in_use or [panel.bands[0]]  # without rows there may still be errors to give
    encoded = _encode_for_each([band.setup for band in in_use], rows, horizon, need_demand)
    return list(zip(in_use, encoded, strict=True))


def _encode_for_each(
    setups: list[Setup], rows: NewRows, horizon: Indices, need_demand: bool
) -> list[Encoded]:
    """Each setup's rows, from one pass over the past, which takes much of an order's time."""

    def encode_for(setup: Setup, horizons: Sequence[int]) -> Encoded:
        own = horizon * np.isin(horizon, horizons)
        return setup.encoder.encode(
            rows.frame,
            series=rows.series,
            need_demand=need_demand,
            horizon=own,
            what_if=rows.what_if,
        )

    def part_for(setup: Setup, every: Encoded) -> Encoded:
        part = every.take(np.isin(every.horizon, setup.horizons))
        if every.as_known is None:
            return part
        # Known rows get their horizons from the encoder, so these are the setup's own.
        alone: Callable[[], Any] = cache(lambda: encode_for(setup, setup.horizons).as_known)
        return replace(part, as_known=lambda: alone()())

    shortest = setups[0]
    if len(setups) == 1 or shortest.options.cover > 1:
        return [encode_for(setup, setup.horizons) for setup in setups]
    every = encode_for(shortest, [one for setup in setups for one in setup.horizons])
    return [part_for(setup, every) for setup in setups]


def orderable(
    record: Record, new: Encoded, scored: bool = False, on_hand: Vector | None = None
) -> Encoded:
    """The rows that have all that a final order needs. The others get a warning."""
    setup = record.setup
    faults = stock_faults(setup, new, on_hand)
    # Orders made elsewhere need costs only to be scored or rounded.
    if scored or not setup.call.external or setup.options.pack is not None:
        faults = cost_faults(setup, new) | faults
    return without_faults(new, faults, scored)


def candidate_orders(record: Record, new: Encoded) -> Matrix:
    """A column for each candidate. A row is NaN if none can order for its series."""
    return _candidate_orders_by_level(Band((record,)), new)[0]


def averages(band: Band, new: Encoded) -> list[Vector]:
    """Each level's weighted average, before stock, packs and caps."""
    tables = _candidate_orders_by_level(band, new)
    return [
        average_of(record, new, orders) for record, orders in zip(band.levels, tables, strict=True)
    ]


def _candidate_orders_by_level(band: Band, new: Encoded) -> list[Matrix]:
    tables = {one: np.full((len(new.period), len(one.names)), np.nan) for one in band.levels}
    if not len(new.period):
        return list(tables.values())
    with one_thread():
        for name, spec in band.setup.specs.items():
            working = [record for record in band.levels if name in record.names]
            is_shared = spec.share_levels and len(working) == len(band.levels)
            for some in [band] if is_shared else [Band((record,)) for record in working]:
                for record, orders in zip(some.levels, _orders_of(some, name, new), strict=True):
                    tables[record][:, record.names.index(name)] = orders
    warn_of_extrapolation(band.highest, new, tables[band.highest])
    return [with_stand_ins(exactly_whole(orders, orders)) for orders in tables.values()]


def _orders_of(band: Band, name: str, new: Encoded) -> Matrix:
    """One candidate's, with a row for each level. If there are several, they share their fit."""
    orders = np.full((len(band.levels), len(new.period)), np.nan)
    levels = [record.setup.level(new) for record in band.levels]
    present = [ALL_SERIES] if band.setup.specs[name].pool else distinct(new.series).tolist()
    done = _order_at_once(band, name, new, present, orders)
    for series in (series for series in present if series not in done):
        has = [at for at, one in enumerate(band.levels) if series in one.outcomes[name].rules]
        own = rows_of(new.series, series)
        if len(has) == len(band.levels) > 1:
            orders[:, own] = _shared_orders(band, name, series, new, levels[0]).T
            continue
        for at in has:
            orders[at, own] = model_orders(band.levels[at], name, series, new, levels[at])
    return orders


def _order_at_once(
    band: Band, name: str, new: Encoded, present: list[int], orders: Matrix
) -> set[int]:
    """Fill in the series that have their rules ready and follow no state. Gives their numbers."""
    setup, samples = band.setup, band.lowest.samples
    if len(present) == 1 or follows_demand(setup.specs[name]) or setup.options.costs.columns:
        return set()
    levels = [record.outcomes[name].rules for record in band.levels]
    sizes = _sizes_alone(setup.training)
    done: set[int] = set()
    for start in range(0, len(present), _SERIES_AT_ONCE):
        rules = rules_at_levels(levels, np.array(present[start : start + _SERIES_AT_ONCE]))
        if not rules:
            continue
        rows = np.isin(new.series, list(rules))
        learner, some = samples.outline(name, next(iter(rules)))[0], new.take(rows)
        sample = samples.of(learner, some, setup.level(some), ALL_SERIES)
        with _blaming(name):
            orders[:, rows] = orders_by_series(learner, rules, sample, some.series, sizes)
        done |= rules.keys()
    return done


def _sizes_alone(training: Encoded) -> SeriesSizes:
    """Each series', as a model that has seen no other series has it."""
    without_demand = SeriesSizes.learn(np.zeros(1), np.zeros(1, dtype=np.int64)).mean[0]
    mean = np.where(training.mean_sizes > 0, training.mean_sizes, without_demand)
    return SeriesSizes(mean, np.isin(np.arange(len(mean)), training.negative_series))


def _shared_orders(band: Band, name: str, series: int, new: Encoded, level: Vector) -> Matrix:
    """A column for each level, from a model whose levels were fitted together."""
    learner, train, sample = _ready_to_order(band.lowest, name, series, new, level)
    rules: dict[float, Rule] = {}
    for record in band.levels:
        rules |= record.outcomes[name].rules[series]
    with _blaming(name):
        return GridLearner.of(learner, tuple(rules)).order(train, sample, rules)


def _ready_to_order(
    record: Record, name: str, series: int, new: Encoded, level: Vector
) -> tuple[Learner, Sample, Sample]:
    """A model's learner, the outline of its training rows, and its rows of `new`."""
    learner, train = record.samples.outline(name, series)
    sample = record.samples.of(learner, new, level, series)
    if learner.spec.pool:
        sample = record.samples.with_newcomers(name, new, sample)
    return learner, train, sample


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"candidate {name!r} cannot order: {error}") from error


def model_orders(record: Record, name: str, series: int, new: Encoded, level: Vector) -> Vector:
    """The orders of one fitted model for its rows of `new`."""
    learner, train, sample = _ready_to_order(record, name, series, new, level)
    rules = record.outcomes[name].rules
    with _blaming(name):
        if set(blend(sample.level, learner.exact)) <= set(rules[series]):
            return learner.order(train, sample, rules[series])
        record.setup.call.check_may_fit()
        if learner.spec.pool and record.setup.origin is not None:
            raise ValueError(
                "these costs need a new fit to all groups, which one group cannot make. Call "
                "predict on the fit of all groups"
            )
        learner, train = record.samples.fitted(name, series)
        return learner.order(train, sample, rules[series])


def average_of(record: Record, new: Encoded, orders: Matrix) -> Vector:
    return weighted_average(orders, record.weights_of(new.series, record.setup.basis(new)))


def final_orders(record: Record, new: Encoded) -> Matrix:
    """The final orders of each candidate and, in the last column, of the average."""
    orders = candidate_orders(record, new)
    columns = [*orders.T, average_of(record, new, orders)]
    return np.column_stack([finish(record, new, column) for column in columns])


def warn_of_negative(new: Encoded, orders: Vector, response: str) -> None:
    if (below := orders < 0).any():
        named = zip(new.named(below), orders[below], strict=False)
        warn_of_rows(
            f"the order is below zero in <count>: <rows>. Orders may be negative because "
            f"{response!r} was in the training data. If those rows are returns, set them to 0 "
            "before fitting",
            int(below.sum()),
            [replace(row, remark=f"{order:.4g}") for row, order in named],
        )
