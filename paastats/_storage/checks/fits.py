"""Whether the parts of a loaded fit belong together: its rows, designs, rules and weights."""

from collections import Counter
from typing import Any

import numpy as np

from paastats._averaging.crossval.panel import Outcome
from paastats._averaging.weights import Solution, check_options
from paastats._data.panel.timeline import ALL_SERIES
from paastats._fit.model import FittedModel, PanelFit
from paastats._fit.preparing.setup import Origin
from paastats._fit.record import Record
from paastats._methods.candidates import all_formulas, option_formulas
from paastats._methods.protocol import Rule
from paastats._shared.arrays import Vector
from paastats._shared.stored import MARKS
from paastats._storage.checks.annotations import check_types, has_type
from paastats._storage.checks.layouts import MOST_PERIODS, expect
from paastats._storage.checks.records import check_record

OUTCOME_TYPES: dict[str, Any] = {
    "validation": str,
    "orders": Vector | None,
    "rules": dict[int, dict[float, Rule]],
    "warnings": dict[str, int],
    "failure": str | None,
    "series_failures": dict[int, str],
}
_SETUP_TYPES: dict[str, Any] = {"notes": tuple[str, ...], "packs_keep_service": bool}
_ORIGIN_TYPES: dict[str, Any] = {
    "series": int,
    "exact_levels": tuple[float, ...],
    "sizes": dict[str, float],
}
_RECORD_TYPES: dict[str, Any] = {
    "solutions": dict[int, Solution],
    "pooled": Solution | None,
    "drawn": Vector | None,
}


def check_model(model: FittedModel) -> None:
    for at_level in model.by_level():
        for panel in at_level.panels:
            _check_panel(panel, alone=not model.by)
    expect(has_type(model.failures, dict[Any, str]), "a failed group has no reason")
    keys = [key for panel in model.panels for key in panel.keys]
    expect(max(Counter([*keys, *model.failures]).values()) == 1, "a group occurs twice")
    expect(all(_is_key(key, model.by) for key in model.failures), "a group's name does not fit by=")
    expect(model.waiting.keys() <= model.failures.keys(), "rows wait for an unknown group")


def _check_panel(panel: PanelFit, alone: bool) -> None:
    """`alone` says that the panel is not one of several groups', and so must be one series."""
    setup, records = panel.setup, panel.records
    check_types(vars(setup), _SETUP_TYPES, "fit")
    expect(len(setup.keys) == 1 or not alone, "a fit of one series lists several")
    expect(all(_is_key(key, setup.call.by) for key in setup.keys), "a group does not fit by=")
    served = sorted(horizon for record in records for horizon in record.setup.horizons)
    expect(tuple(served) == setup.options.horizon, "its fits are not those of its horizons")
    expect(max(setup.call.options.horizon) <= MOST_PERIODS, "its horizon is too long")
    for record in records:
        _check_origin(record.setup.origin)
        _check_options(record)
        for name, outcome in record.outcomes.items():
            _check_outcome(record, name, outcome)
        _check_weights(record)


def _is_key(key: Any, by: tuple[Any, ...]) -> bool:
    hash(key)
    return len(by) < 2 or (isinstance(key, tuple) and len(key) == len(by))


def _check_origin(origin: Origin | None) -> None:
    if origin is not None:
        check_types(vars(origin), _ORIGIN_TYPES, "origin")
        expect(all(0 < level < 1 for level in origin.exact_levels), "a level is no share")
        expect(all(0 < size < np.inf for size in origin.sizes.values()), "a size is not positive")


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
    for formula, design in designs.items():
        expect(design.x.shape[1] == len(design.names), f"{formula!r} has other columns than names")
    expect(np.isfinite(setup.level(setup.training)).all(), "its costs give no service level")


def _check_outcome(record: Record, name: str, outcome: Outcome) -> None:
    check_types(vars(outcome), OUTCOME_TYPES, f"candidate {name!r}")
    if outcome.failure is not None:
        return
    setup, orders = record.setup, outcome.orders
    spec, training = setup.specs[name], setup.training
    fits = orders is not None and orders.shape == training.period.shape and orders.dtype == float
    expect(fits, f"candidate {name!r} does not have one held-out order a row")
    expect(not np.isinf(np.asarray(orders)).any(), f"candidate {name!r} has an infinite order")
    fitted = {ALL_SERIES} if spec.pool else set(setup.trained_series.tolist())
    listed = sorted([*outcome.rules, *outcome.series_failures])
    expect(listed == sorted(fitted), f"candidate {name!r} does not have a rule for each series")

    formulas = {"columns": spec.formula, **option_formulas(spec)}
    sizes = {option: training.layouts[text].x.shape[1] for option, text in formulas.items()}
    guard = setup.guard_settings
    sizes |= {"quantiles": guard.demand_quantiles, "shares of zeros": guard.zero_share_steps}
    if setup.origin is None:  # a pooled rule was fitted to more rows than its one series has
        sizes["rows"] = len(setup.encoder.series)
    for rules in outcome.rules.values():
        expect(rules and all(0 < level < 1 for level in rules), f"{name!r} lacks a service level")
        for rule in rules.values():
            expect(type(rule) in MARKS, f"candidate {name!r} has something else for a rule")
            check_record(rule, {"scale": 0, **sizes})


def _check_weights(record: Record) -> None:
    check_types(vars(record), _RECORD_TYPES, "weights")
    expect(record.names, "every candidate failed")
    if (drawn := record.drawn) is not None:
        sales = record.setup.training.demand
        fits = drawn.shape == sales.shape and drawn.dtype == float and np.isfinite(drawn).all()
        expect(fits, "it does not have one estimate of demand a row")
    setup, problem = record.setup, record.held_out.problem
    check_options(
        problem.bounds,
        len(record.names),
        risk=problem.risk,
        groups=problem.groups,
        has_basis=problem.basis is not None,
        select=problem.select,
        loss=problem.loss,
    )
    expect(record.solutions.keys() <= set(range(len(setup.keys))), "weights have no series")
    if record.pooled is None:
        whole = len(setup.keys) == len(record.solutions) == 1 and len(problem.demand) > 1
        expect(whole, "a series has no weights or no held-out rows")
    covariates = -1 if problem.basis is None else problem.basis.shape[1]
    for solution in filter(None, [*record.solutions.values(), record.pooled]):
        check_record(solution, {"candidates": len(record.names), "covariates": covariates})
