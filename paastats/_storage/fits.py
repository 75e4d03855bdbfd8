"""What a saved fit holds, and how a fit is put together from it again.

Everything that was fitted to demand is saved. The design matrices are built again from the
formulas and the saved data, and are checked against a few saved numbers.
"""

from collections import Counter
from dataclasses import fields
from typing import Any

import numpy as np

from paastats._candidates import Candidate, all_formulas, candidate
from paastats._crossval.orders import Outcome
from paastats._formula import Design, Encoder, FormulaError, plain_names, require_safe
from paastats._options import Options
from paastats._policies.registry import BUILT_IN
from paastats._results.setup import Call, Setup
from paastats._results.weighing import Weighing
from paastats._storage.frames import frame_from_plain, frame_to_plain
from paastats._weights import Solution

Plain = dict[str, Any]


class UntrustedError(ValueError):
    """The file would run code."""


def call_to_plain(call: Call) -> Plain:
    names = {
        name: value for name, value in call.names.items() if not (name == "np" and value is np)
    }
    return {
        "candidates": _specs_to_plain(call.candidates),
        "options": _options_to_plain(call.options),
        "names": names | plain_names(names),
        "external": call.external,
    }


def call_from_plain(plain: Plain) -> Call:
    candidates, options = _specs_from_plain(plain["candidates"]), Options.read(plain["options"])
    return Call(candidates, options, plain["names"], plain["external"])


def fit_to_plain(fit: Weighing) -> Plain:
    setup = fit._setup
    return {
        "candidates": _specs_to_plain(setup.specs),
        "options": _options_to_plain(setup.options),
        "notes": list(setup.notes),
        "data": frame_to_plain(setup.encoder.data),
        "exclude": list(setup.encoder.exclude),
        "designs": {text: _digest(one) for text, one in setup.training.designs.items()},
        "outcomes": {
            name: {
                "validation": one.validation,
                "orders": one.orders,
                "rules": one.rules,
                "warnings": dict(one.warnings),
                "failure": one.failure,
            }
            for name, one in fit._outcomes.items()
        },
        "solution": fit._solution,
    }


def fit_from_plain(
    plain: Plain, call: Call, trusted: bool
) -> tuple[Setup, dict[str, Outcome], Solution]:
    specs, options = _specs_from_plain(plain["candidates"]), Options.read(plain["options"])
    data, formulas = frame_from_plain(plain["data"]), call.formulas(specs)
    if not trusted:
        _check_formulas(call, formulas, list(data.columns))
    encoder = Encoder(
        formulas,
        data,
        time=options.time,
        engine=options.engine,
        names=call.names,
        columns=options.columns,
        exclude=plain["exclude"],
        keep=list(data.columns),
    )
    for text, design in encoder.training.designs.items():
        now, then = _digest(design), plain["designs"][text]
        if now.shape != then.shape or not np.allclose(now, then, 1e-6, 1e-8 * then[-1]):
            raise ValueError(f"the formula {text!r} no longer gives the matrix that was fitted")
    outcomes = {
        name: Outcome(**{**one, "warnings": Counter(one["warnings"])})
        for name, one in plain["outcomes"].items()
    }
    return Setup(call, specs, options, encoder, tuple(plain["notes"])), outcomes, plain["solution"]


def _check_formulas(call: Call, formulas: list[str], columns: list[Any]) -> None:
    """Refuse `formulas`, and those that an update would run, unless they are safe."""
    if unsafe := set(call.names) - set(plain_names(call.names)):
        raise UntrustedError(f"its formulas use the variable {min(unsafe)!r}")
    for formula in {*formulas, *all_formulas(call.candidates, call.options.weights_by)}:
        try:
            require_safe(formula, columns, call.names)
        except FormulaError as error:
            raise UntrustedError(f"in the formula {formula[:200]!r}, {error}") from None


def _digest(design: Design) -> Any:
    """Two sums for each column, which change with its values or their order."""
    x = design.x if design.offset is None else np.column_stack([design.x, design.offset])
    ramp = np.linspace(0, 1, len(x))
    return np.vstack([ramp @ x, np.abs(x).sum(axis=0)])


def _options_to_plain(options: Options) -> Plain:
    given = {one.name: getattr(options, one.name) for one in fields(options)}
    if options.group_weights is not None:
        given["group_weights"] = dict(options.group_weights)
    return {name: value for name, value in given.items() if value is not None}


def _specs_to_plain(specs: dict[str, Candidate] | str) -> Any:
    if isinstance(specs, str):
        return specs
    return {
        name: {
            "formula": spec.formula,
            "method": spec.method,
            "options": spec.options,
            "group": spec.group,
            "class": None if spec.method in BUILT_IN else spec._class,
        }
        for name, spec in specs.items()
    }


def _specs_from_plain(plain: Any) -> Any:
    if isinstance(plain, str):
        return plain
    return {
        name: candidate(one["formula"], one["method"], group=one["group"], **one["options"])
        if one["class"] is None
        else Candidate(one["formula"], one["method"], one["options"], one["group"], one["class"])
        for name, one in plain.items()
    }
