"""A call's candidates, options and variables as plain values, and whether they need trust."""

from collections.abc import Hashable
from dataclasses import fields
from itertools import pairwise
from typing import Any

import numpy as np

from paastats._fit.preparing.call import Call
from paastats._fit.preparing.options import Options
from paastats._formula import FormulaError, plain_names, require_safe
from paastats._formula.dialect import CURRENT
from paastats._methods.candidates import Candidate, all_formulas, candidate
from paastats._methods.registry import BUILT_IN
from paastats._shared.stored import expect
from paastats._storage.checks.records import check_values
from paastats._storage.checks.work import with_harmless_jobs
from paastats._storage.errors import UntrustedError
from paastats._storage.legacy.version_1.dialect import VERSION_1

Plain = dict[str, Any]

_CALL_TYPES: Plain = {
    "candidates": dict[str, Plain] | str,
    "options": Plain,
    "names": Plain,
    "external": bool,
    "by": list[Hashable],
    "levels": list[float],
}


DIALECTS = (CURRENT, VERSION_1)
"""A formula must be safe in each, as the file says which applies, and a refit moves to today's."""


def call_to_plain(call: Call) -> Plain:
    names = {
        name: value for name, value in call.names.items() if not (name == "np" and value is np)
    }
    return {
        "candidates": specs_to_plain(call.candidates),
        "options": options_to_plain(call.options),
        "names": names | plain_names(names),
        "external": call.external,
        "by": list(call.by),
        "levels": list(call.levels),
    }


def call_from_plain(plain: Plain, trusted: bool) -> Call:
    plain = {"levels": []} | plain  # since version 6
    check_values(plain, _CALL_TYPES, "the call")
    candidates = specs_from_plain(plain["candidates"], trusted)
    options = options_from_plain(plain["options"], trusted)
    by, levels = tuple(plain["by"]), tuple(plain["levels"])
    rising = all(lower < higher for lower, higher in pairwise((0, *levels, 1)))
    expect(rising and (not levels or options.service_level), "it has no valid service levels")
    return Call(candidates, options, plain["names"], plain["external"], by, levels=levels)


def check_formulas(call: Call, formulas: list[str], columns: list[Any]) -> None:
    """Refuse `formulas`, and those that an update would run, unless they are safe."""
    if unsafe := set(call.names) - set(plain_names(call.names)):
        raise UntrustedError(f"its formulas use the variable {min(unsafe)!r}")
    for formula in {*formulas, *all_formulas(call.candidates, call.options.weights_by)}:
        try:
            require_safe(formula, columns, call.names, DIALECTS)
        except FormulaError as error:
            raise UntrustedError(f"in the formula {formula[:200]!r}, {error}") from None


def options_to_plain(options: Options) -> Plain:
    given = {option.name: getattr(options, option.name) for option in fields(options)}
    if options.group_weights is not None:
        given["group_weights"] = dict(options.group_weights)
    return {name: value for name, value in given.items() if value is not None}


def options_from_plain(plain: Plain, trusted: bool) -> Options:
    return Options.read(plain if trusted else with_harmless_jobs(plain))


def specs_to_plain(specs: dict[str, Candidate] | str) -> Any:
    if isinstance(specs, str):
        return specs
    return {
        name: {
            "formula": spec.formula,
            "method": spec.method,
            "options": spec.options,
            "group": spec.group,
            "pool": spec.pool,
            "guard": spec.guard,
            "share_levels": spec.share_levels,
            "class": None if spec.method in BUILT_IN else spec._class,
        }
        for name, spec in specs.items()
    }


def specs_from_plain(plain: Any, trusted: bool) -> Any:
    if isinstance(plain, str):
        return plain
    return {name: _spec_from_plain(saved, trusted) for name, saved in plain.items()}


def _spec_from_plain(plain: Plain, trusted: bool) -> Candidate:
    formula, method, options = plain["formula"], plain["method"], plain["options"]
    # Earlier versions lack some of these.
    switches = {name: plain.get(name, False) for name in ("pool", "guard", "share_levels")}
    if plain["class"] is None:
        return candidate(formula, method, group=plain["group"], **switches, **options)
    if not trusted:
        raise UntrustedError("it holds its author's own method")
    return Candidate(formula, method, options, plain["group"], plain["class"], **switches)
