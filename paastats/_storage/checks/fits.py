"""Whether the parts of a loaded fit belong together: its rows, designs, rules and weights."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from paastats._averaging.crossval.outcome import Outcome
from paastats._averaging.weights import Solution, check_options
from paastats._data.panel.timeline import ALL_SERIES
from paastats._fit.model import FittedModel, PanelFit
from paastats._fit.preparing.setup import Setup
from paastats._fit.record import Record
from paastats._methods.candidates import all_formulas, option_formulas
from paastats._methods.protocol import Rule
from paastats._shared.arrays import Matrix
from paastats._shared.stacks import Column, Stack, examples
from paastats._shared.stored import MARKS, MOST_PERIODS, Sizes, expect
from paastats._storage.checks.records import check_fields, check_record, has_type


def check_model(model: FittedModel) -> None:
    """A part that is still packed is checked when it is read."""
    checked: set[Any] = set()
    for at_level in model.by_level():
        for panel in at_level.panels:
            _check_panel(panel, not model.by, checked)
    expect(has_type(model.failures, dict[Any, str]), "a failed group has no reason")
    keys = [*(key for panel in model.panels for key in panel.keys), *model.failures]
    expect(max(Counter(keys).values()) == 1, "a group occurs twice")
    expect(all(_is_key(key, model.call.by) for key in keys), "a group's name does not fit by=")
    expect(model.waiting.keys() <= model.failures.keys(), "rows wait for an unknown group")


def _check_panel(panel: PanelFit, alone: bool, checked: set[Any]) -> None:
    """`alone` says that the panel is not one of several groups', and so must be one series."""
    setup, records = panel.setup, panel.records
    check_fields(
        {"notes": setup.notes, "packs_keep_service": setup.packs_keep_service}, Setup, "fit"
    )
    expect(len(setup.keys) == 1 or not alone, "a fit of one series lists several")
    served = sorted(horizon for record in records for horizon in record.setup.horizons)
    expect(tuple(served) == setup.options.horizon, "its fits are not those of its horizons")
    expect(max(setup.call.options.horizon) <= MOST_PERIODS, "its horizon is too long")
    for record in records:
        if record.setup.origin is not None:
            check_record(record.setup.origin, {}, "origin")
        _check_options(record)
        for name, outcome in record.outcomes.items():
            _check_outcome(record, name, outcome, checked)
        _check_weights(record)


def _is_key(key: Any, by: tuple[Any, ...]) -> bool:
    return len(by) < 2 or (isinstance(key, tuple) and len(key) == len(by))


def _check_options(record: Record) -> None:
    setup = record.setup
    options, encoder, asked = setup.options, setup.encoder, setup.call.options
    same = options.cover == encoder.options.cover == asked.cover and options.time == asked.time
    same = same and options.time == encoder.time and options.costs == asked.costs
    same = same and options.censored == encoder.options.censored == asked.censored
    expect(same, "its options contradict each other")
    if options.costs.given or not setup.call.external:
        options.costs.check()
    expect(
        set(options.columns) <= set(encoder.options.columns),
        "an option names a column that it lacks",
    )
    expect(list(record.outcomes) == list(setup.specs), "its outcomes are not its candidates'")
    expect(all(isinstance(name, str) for name in setup.specs), "a candidate's name is not text")
    designs = setup.training.layouts
    for formula in [*setup.call.formulas(setup.specs), *all_formulas({}, options.weights_by)]:
        expect(formula in designs, f"it has no design for {formula!r}")
    cu, co = setup.costs
    expect(np.isfinite(cu / (cu + co)).all(), "its costs give no service level")


def _check_outcome(record: Record, name: str, outcome: Outcome, checked: set[Any]) -> None:
    setup, orders, owner = record.setup, outcome.orders, f"candidate {name!r}"
    spec, training = setup.specs[name], setup.training
    check_record(outcome, {"usable rows": len(training.period)}, owner)
    expect((orders is None) == (outcome.failure is not None), f"{owner} has no held-out orders")
    if orders is None:
        return

    def check_table(table: Matrix) -> None:
        fits = has_type(table, Matrix) and table.dtype.kind == "f" and table.ndim == 2
        fits = fits and (not len(orders.sizes) or orders.place < len(table))
        expect(fits and table.shape[1] == orders.sizes.sum(), f"{owner} lacks held-out orders")
        expect(not np.isinf(table[orders.place :][:1]).any(), f"{owner} has an infinite order")

    orders.table.require(check_table)
    fitted = [ALL_SERIES] if spec.pool else setup.trained_series
    listed = np.sort(np.append(outcome.rules.numbers, list(outcome.series_failures)))
    expect(np.array_equal(listed, fitted), f"{owner} does not have a rule for each series")

    formulas = {"columns": spec.formula, **option_formulas(spec)}
    sizes = {option: training.layouts[text].x.shape[1] for option, text in formulas.items()}
    guard = setup.guard_settings
    sizes |= {"quantiles": guard.demand_quantiles, "shares of zeros": guard.zero_share_steps}
    if setup.origin is None:  # a pooled rule was fitted to more rows than its one series has
        sizes["rows"] = len(setup.encoder.series)
    stack = outcome.rules.stack
    if (key := (*stack.blocks, *stack.ends, *sizes.items())) not in checked:  # levels share them
        checked.add(key)
        _check_stack(stack, Rule, {"scale": 0, **sizes}, owner)


def _check_stack(stack: Stack[Any], kind: Any, sizes: Sizes, owner: str) -> None:
    def check_block(length: int, block: Column) -> None:
        expect(has_type(block, Column) and len(block) == length, f"{owner} lacks some records")
        for item in examples(block):
            is_right = type(item) in MARKS and has_type(item, kind)
            expect(is_right, f"{owner} has something else for a {kind.__name__.lower()}")
            check_record(item, dict(sizes))

    for block, length in stack.with_sizes():
        block.require(partial(check_block, length))


def _check_weights(record: Record) -> None:
    check_fields(
        {name: vars(record)[name] for name in ("solutions", "pooled", "drawn")}, Record, "fit"
    )
    expect(record.names, "every candidate failed")
    if (drawn := record.drawn) is not None:
        sales = record.setup.training.demand
        fits = drawn.shape == sales.shape and drawn.dtype == float and np.isfinite(drawn).all()
        expect(fits, "it does not have one estimate of demand a row")
    setup, options = record.setup, record.setup.options
    check_options(
        setup.bounds,
        len(record.names),
        risk=options.risk,
        groups=setup.group_bounds(record.names),
        has_basis=options.weights_by is not None,
        select=options.select,
        loss=setup.loss(setup.training),
    )
    expect(
        np.isin(record.solutions.series, np.arange(len(setup.keys))).all(), "weights have no series"
    )
    if record.pooled is None:
        whole = len(setup.keys) == len(record.solutions.series) == 1
        held_out = (one.orders.sizes.sum() for one in record.outcomes.values() if one.orders)
        expect(whole and max(held_out) > 1, "a series has no weights or no held-out rows")
    covariates = -1
    if options.weights_by is not None:
        basis = setup.training.layouts[options.weights_by]
        covariates = len(basis.names) - (basis.intercept is not None)
    sizes = {"candidates": len(record.names), "covariates": covariates}
    _check_stack(record.solutions.stack, Solution, sizes, "a series")
    if record.pooled is not None:
        check_record(record.pooled, sizes)
