"""Reads the arguments that `paa`, `backtest` and their kin share."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from paastats._data.frames.tables import as_frame
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.options import Options
from paastats._formula import caller_names, with_formula_headers
from paastats._methods.candidates import Candidate, all_formulas, candidate, name_candidates
from paastats._shared.messages import caller


def arguments_of(variables: Mapping[str, Any], *without: str) -> dict[str, Any]:
    """A function's arguments by name, from its `locals()` on entry.

    The function collects unknown ones in ``**unknown``, so that `Options` can say what was meant.
    """
    named = {name: value for name, value in variables.items() if name not in ("unknown", *without)}
    return named | variables.get("unknown", {})


def read_call(
    candidates: Any, data: Any, by: Any = None, **given: Any
) -> tuple[Call, pd.DataFrame]:
    options = Options.read(given)
    options.costs.check()
    specs: dict[str, Candidate] | str
    if isinstance(candidates, str):
        specs = candidate(candidates, "saa").formula  # checks that it is a two-sided formula
    else:
        specs = name_candidates(candidates)
    if options.censored is not None and options.censored in _read_by(by):
        raise ValueError(f"{options.censored!r} is named in censored=, so it cannot be in by=")
    frame = as_frame(data)
    formulas, groups = all_formulas(specs, options.weights_by), _read_by(by)
    names = caller_names(formulas, frame, caller()[0])
    frame = with_formula_headers(frame, formulas, names, [options.time, *groups, *options.columns])
    return Call(specs, options, names, by=groups), frame


def _read_by(by: Any) -> tuple[Any, ...]:
    if by is None:
        return ()
    names = [by] if isinstance(by, str) else by
    if not isinstance(names, list | tuple) or not names or len(set(names)) < len(names):
        raise TypeError(f"by must be a column's name or a list of distinct names, not {by!r}")
    return tuple(names)


def plain_signature(function: Callable[..., Any]) -> None:
    """Make `help` show names and defaults alone. Spelt out, the types would fill two screens.

    Editors and type checkers read the source, and `typing.get_type_hints` still has them.
    """
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
    ]
    function.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
