"""What a fit orders for new rows: each candidate's order, their average, and the final one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Mask, Matrix, Vector, distinct
from paastats._crossval.panel import with_stand_ins
from paastats._design.encoded import Encoded
from paastats._design.encoder import Encoder
from paastats._design.what_if import WhatIf
from paastats._model.by_series import SeriesModel, orders_by_series
from paastats._model.grid import GridLearner
from paastats._model.learner import Learner
from paastats._model.levels import blend
from paastats._model.sample import Sample
from paastats._panel.timeline import ALL_SERIES, rows_of
from paastats._parallel import one_thread
from paastats._plan.samples import follows_demand
from paastats._plan.setup import Setup
from paastats._policies.protocol import Rule
from paastats._results.extrapolation import warn_of_extrapolation
from paastats._results.faults import cost_faults, stock_faults, without_faults
from paastats._results.placing import finish
from paastats._results.record import Record, Records, with_the_same_rows
from paastats._row_warnings import warn_of_rows
from paastats._stock.orders import exactly_whole, weighted_average


@dataclass(frozen=True)
class NewRows:
    """Rows to order for, and the number of each one's series in the panel.

    Rows outside `wanted` only lend their demand and covariates to the others. `what_if` gives some
    terms their usual values, for an explanation.
    """

    frame: pd.DataFrame
    series: Indices
    wanted: Mask | None = None
    what_if: WhatIf | None = None

    @classmethod
    def of_one_series(cls, frame: pd.DataFrame) -> "NewRows":
        return cls(frame, np.zeros(len(frame), dtype=np.int64))


def encode(records: Records, rows: NewRows, need_demand: bool) -> list[tuple[Record, Encoded]]:
    """Give each row the shortest horizon that the known demand allows, and that horizon's fit."""
    first = records[0].setup
    choices = first.options.horizon
    if len(choices) > 1:
        horizon = first.encoder.shortest_horizons(rows.frame, rows.series, choices)
    else:
        horizon = np.full(len(rows.frame), choices[0])
    if rows.wanted is not None:
        horizon = horizon * rows.wanted
    in_use = [record for record in records if np.isin(horizon, record.setup.horizons).any()]
    in_use = in_use or [record for record in records if record.setup.encoder is first.encoder]
    encoded: dict[Encoder, Encoded] = {}
    for setups in with_the_same_rows(in_use):
        encoded |= _encode_for_each(setups, rows, horizon, need_demand)
    return [(record, encoded[record.setup.encoder]) for record in in_use]


def _encode_for_each(
    setups: list[Setup], rows: NewRows, horizon: Indices, need_demand: bool
) -> dict[Encoder, Encoded]:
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

    if len(setups) == 1 or setups[0].options.cover > 1:
        return {setup.encoder: encode_for(setup, setup.horizons) for setup in setups}
    every = encode_for(setups[0], [one for setup in setups for one in setup.horizons])
    return {setup.encoder: part_for(setup, every) for setup in setups}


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
    return candidate_orders_by_level([record], new)[0]


def candidate_orders_by_level(records: Sequence[Record], new: Encoded) -> list[Matrix]:
    """The same for each of some records, which differ only in their service level."""
    tables = [np.full((len(new.period), len(record.names)), np.nan) for record in records]
    if not len(new.period):
        return tables
    one_call = len({record.setup.encoder for record in records}) == 1
    with one_thread():
        for name, spec in records[0].setup.specs.items():
            working = [at for at, record in enumerate(records) if name in record.names]
            is_shared = spec.share_levels and one_call and len(working) == len(records)
            for some in [working] if is_shared else [[at] for at in working]:
                found = _orders_of([records[at] for at in some], name, new)
                for at, orders in zip(some, found, strict=True):
                    tables[at][:, records[at].names.index(name)] = orders
    warn_of_extrapolation(records[-1], new, tables[-1])
    return [with_stand_ins(exactly_whole(orders, orders)) for orders in tables]


def _orders_of(records: Sequence[Record], name: str, new: Encoded) -> Matrix:
    """One candidate's, with a row for each record. If several, their levels share a fit."""
    orders = np.full((len(records), len(new.period)), np.nan)
    levels = [record.setup.level(new) for record in records]
    fitted = [record.outcomes[name].rules for record in records]
    present = [ALL_SERIES] if records[0].setup.specs[name].pool else distinct(new.series).tolist()

    models = _models_to_take_at_once(records, name, new, present)
    if models:
        rows = np.isin(new.series, list(models))
        learner = records[0].samples.outline(name, next(iter(models)))[0]
        sample = records[0].samples.of(learner, new, levels[0], ALL_SERIES)
        with _blaming(name):
            orders[:, rows] = orders_by_series(learner, list(models.values()), sample.take(rows))

    for series in (series for series in present if series not in models):
        has = [at for at, rules in enumerate(fitted) if series in rules]
        own = rows_of(new.series, series)
        if len(has) == len(records) > 1:
            orders[:, own] = _shared_orders(records, name, series, new, levels[0]).T
            continue
        for at in has:
            orders[at, own] = model_orders(records[at], name, series, new, levels[at])
    return orders


def _models_to_take_at_once(
    records: Sequence[Record], name: str, new: Encoded, present: list[int]
) -> dict[int, SeriesModel]:
    """Those of the series `present` that have their rules ready, and that follow no state."""
    setup = records[0].setup
    if len(present) == 1 or follows_demand(setup.specs[name]) or setup.options.costs.columns:
        return {}
    fitted, models = [record.outcomes[name].rules for record in records], {}
    for series, rows in zip(present, np.bincount(new.series)[present].tolist(), strict=True):
        rules = {level: rule for one in fitted for level, rule in one.get(series, {}).items()}
        if len(rules) == len(records):
            sizes = records[0].samples.outline(name, series)[1].sizes
            assert sizes is not None
            models[series] = SeriesModel(rules, sizes, rows)
    return models


def _shared_orders(
    records: Sequence[Record], name: str, series: int, new: Encoded, level: Vector
) -> Matrix:
    """A column for each record, from a model whose levels were fitted together."""
    learner, train, sample = _ready_to_order(records[0], name, series, new, level)
    rules: dict[float, Rule] = {}
    for record in records:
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
