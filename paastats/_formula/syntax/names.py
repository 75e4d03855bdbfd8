"""The names that formulas use: the caller's variables, and headers that they spell otherwise."""

import ast
import builtins
import re
from collections.abc import Iterable, Mapping, Sequence
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.tables import find_column, fold_header, with_headers
from paastats._formula.dialect import CURRENT, Dialect
from paastats._formula.engines import CONTRASTS, ENGINES
from paastats._formula.errors import FormulaError, blame
from paastats._formula.functions.holidays import as_plain
from paastats._formula.functions.lookback import LOOKBACKS
from paastats._formula.functions.vocabulary import CONSTANTS, FALLBACKS, FUNCTIONS, LATER_FUNCTIONS
from paastats._formula.syntax.expression import Expression
from paastats._formula.syntax.parse import expressions_in, sides
from paastats._shared.messages import did_you_mean

_RESERVED = frozenset({*CONSTANTS, *CONTRASTS, "contr"})


def column_names(frame: pd.DataFrame) -> frozenset[str]:
    return frozenset(map(str, frame.columns.tolist()))


def mentioned(
    formula: str, columns: frozenset[str], dialect: Dialect = CURRENT
) -> list[Expression]:
    """Every expression on either side, with those inside lags."""
    with blame(formula):
        left, right = sides(formula)
        expressions = expressions_in([*left, *right], columns, dialect)
        return [part for expression in expressions for part in expression.parts()]


def caller_names(
    formulas: Iterable[str], frame: pd.DataFrame, stack_frame: FrameType
) -> dict[str, Any]:
    """Those of the caller's variables that the formulas use. Columns and built-ins come first."""
    columns = column_names(frame) | {name for name in frame.index.names if isinstance(name, str)}
    found = {}
    for formula in formulas:
        for part in mentioned(formula, columns):
            for name in (*part.values, *part.functions):
                if name in _RESERVED:
                    continue
                for scope in (stack_frame.f_locals, stack_frame.f_globals):
                    # A name that is only called passes over a variable that is no function.
                    if name in scope and (name in part.values or callable(scope[name])):
                        found[name] = scope[name]
                        break
            if "holidays" in part.functions and "holidays" not in found:
                with blame(formula):
                    found |= _holiday_tables(part, found)
    return found


def _holiday_tables(expression: Expression, names: Mapping[str, Any]) -> dict[str, Any]:
    """Copies of the frames that it passes to ``holidays()``, in a form that can be saved."""
    frames = [name for name in expression.values if isinstance(names.get(name), pd.DataFrame)]
    return {name: as_plain(names[name]) for name in frames}


def resolve(
    expression: Expression, names: Mapping[str, Any], engine: str, frame: pd.DataFrame
) -> dict[str, Any]:
    """The meaning of each name in an expression that is not a column or a built-in function."""
    meaning = {}
    for part in expression.parts():
        if part.functions and (column := _by_unspaced_name(frame).get(part.text)):
            raise FormulaError(f"write the column {column!r} in backticks")
        for name in (*part.values, *part.functions):
            if name in _RESERVED:
                meaning[name] = (
                    CONSTANTS[name] if name in CONSTANTS else ENGINES[engine].constant(name)
                )
                if meaning[name] is None:
                    raise FormulaError(f"{name} needs engine='formulaic'")
            elif name in names:
                meaning[name] = names[name]
                if isinstance(names[name], pd.DataFrame) and len(names[name]) == len(frame):
                    raise FormulaError(
                        f"{expression.text} reads the frame {name!r}, which new data would not "
                        "replace. Write its columns by their names alone"
                    )
            elif name in part.dialect.fallbacks:
                meaning[name] = part.dialect.fallbacks[name]
            elif name in part.functions and name in LATER_FUNCTIONS:
                meaning[name] = LATER_FUNCTIONS[name]
            elif name in part.functions and not hasattr(builtins, name):
                similar = did_you_mean(name, [*FUNCTIONS, *LATER_FUNCTIONS, *LOOKBACKS])
                raise FormulaError(f"no function {name!r}, in {expression.text}.{similar}")
            elif not hasattr(builtins, name):
                find_column(frame, name)
        if not part.now and not part.inner:
            for name in part.values:
                if name not in _RESERVED:
                    find_column(frame, name)
            raise FormulaError(f"{part.text} uses no column of data")
    return meaning


def _by_unspaced_name(frame: pd.DataFrame) -> dict[str, str]:
    """Names such as "price (EUR)", by the call that Python would take them for."""
    return {name.replace(" (", "("): name for name in column_names(frame)}


def with_row_variables(
    frame: pd.DataFrame,
    formulas: Sequence[str],
    names: Mapping[str, Any],
    dialect: Dialect = CURRENT,
) -> pd.DataFrame:
    """The frame, with each of the caller's arrays that has a value a row as one more column.

    As a column it is sorted and dropped with the others, and new data must supply it.
    """
    columns, added = column_names(frame), {}
    for name, value in names.items():
        is_array = isinstance(value, np.ndarray | pd.Series | pd.Categorical | list)
        if not is_array or name in columns or np.shape(value) != (len(frame),):
            continue
        parts = [part for formula in formulas for part in mentioned(formula, columns, dialect)]
        if any(name in part.values and not _is_option(name, part) for part in parts):
            if isinstance(value, pd.Series) and not value.index.equals(frame.index):
                raise FormulaError(
                    f"{name!r} has another index than data. Make it a column of data"
                )
            added[name] = value.array if isinstance(value, pd.Series) else value
    return frame.assign(**added) if added else frame


def _is_option(name: str, expression: Expression) -> bool:
    """Whether a variable begins a named argument, like `knots` in ``ns(x, knots=knots)``."""
    return any(
        isinstance(part, ast.Name) and part.id == name and part.col_offset == node.value.col_offset
        for node in ast.walk(expression.tree)
        if isinstance(node, ast.keyword)
        for part in ast.walk(node.value)
    )


def with_formula_headers(
    frame: pd.DataFrame, formulas: Sequence[str], names: Mapping[str, Any], others: Sequence[object]
) -> pd.DataFrame:
    """`frame`, with its headers spelt as in `formulas` and in the names `others`.

    A name that is a column, one of the caller's variables `names` or a constant stays that.
    """
    columns = column_names(frame)
    taken = {*columns, *names, *CONSTANTS, *FALLBACKS}
    spellings = _spellings(" ~ ".join(dict.fromkeys(formulas)), columns)
    read: list[str] = []
    if possible := spellings - taken:
        # Only parsing tells a column from a function, an argument or a string of the same name.
        for formula in dict.fromkeys(formulas):
            try:
                parts = mentioned(formula, columns | possible)
            except FormulaError:  # it is reported when the formula is read in earnest
                continue
            read += [name for part in parts for name in part.now]
    elif any(str(name) not in columns for name in others if name is not None):
        read = sorted(spellings & columns)
    return with_headers(frame, [*(name for name in others if name is not None), *read])


def _spellings(text: str, columns: Iterable[str]) -> set[str]:
    """The stretches of `text` that are one of `columns`, but for case and spaces."""
    found, folded = set(), fold_header(text)
    for header in map(fold_header, columns):
        if header and header in folded:
            words = r"\s+".join(map(re.escape, header.split()))
            found.update(re.findall(rf"(?<!\w){words}(?!\w)", text, re.IGNORECASE))
    # Names in quotes may have spaces at their ends, and letters such as ß fold into others.
    headers = set(map(fold_header, columns))
    pieces = [*re.split(r"[`'\"]", text), *re.findall(r"\w+", text)]
    return found | {piece for piece in pieces if piece.strip() and fold_header(piece) in headers}
