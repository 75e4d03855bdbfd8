"""What a set of formulas asks of a frame: its response, its columns and what each is for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import pandas as pd

from paastats._data.frames.columns import Role
from paastats._data.frames.tables import as_frame, examples, find_column, is_unnamed
from paastats._formula.dialect import CURRENT, Dialect
from paastats._formula.engines import ENGINES
from paastats._formula.errors import FormulaError, blame
from paastats._formula.syntax.demand import shortest_delay
from paastats._formula.syntax.expression import Expression
from paastats._formula.syntax.names import column_names, resolve
from paastats._formula.syntax.parse import Formula, parse, read_response, sides
from paastats._formula.syntax.scanner import quote
from paastats._shared.messages import warn


@dataclass(frozen=True)
class Specification:
    """`expressions` has each distinct one with the first formula that uses it.

    `now` and `earlier` are the columns read in the row itself and in earlier rows, and `blamed`
    has the first formula to read each. `removed` are kept but not read, as after a minus.
    """

    formulas: tuple[Formula, ...]
    response: str
    expressions: tuple[tuple[Expression, str], ...]
    names: Mapping[str, Any]
    roles: Mapping[str, Role]
    blamed: Mapping[str, str]
    now: tuple[str, ...]
    earlier: tuple[str, ...]
    removed: tuple[str, ...]

    @property
    def nests_history(self) -> bool:
        """Whether a term is made from the columns of ``history()``, and is not just those."""
        for expression, _ in self.expressions:
            calls = sum(part.lookbacks.count("history") for part in expression.parts())
            if calls > bool(expression.call_of("history")):
                return True
        return False


def read_formulas(
    texts: Sequence[str],
    frame: pd.DataFrame,
    engine: str,
    time: str | None,
    not_in_dot: Sequence[object],
    dialect: Dialect = CURRENT,
) -> tuple[list[Formula], str]:
    """The parsed formulas, and the response that they share."""
    if not isinstance(engine, str) or engine not in ENGINES:
        raise ValueError(f"engine must be 'patsy' or 'formulaic', not {engine!r}")
    columns = column_names(frame) | ({time} if time else set())
    response = _shared_response(texts, frame, columns, dialect)
    dot: tuple[str, ...] = ()
    if any("." in text and "." in sides(text)[1] for text in texts):
        skipped = {response, time, *map(str, not_in_dot)}
        others = [str(label) for label in frame.columns if str(label) not in skipped]
        dot = tuple(name for name in others if not is_unnamed(name))
    return [parse(text, columns, dot, engine, dialect) for text in texts], response


def _shared_response(
    texts: Sequence[str], frame: pd.DataFrame, columns: frozenset[str], dialect: Dialect
) -> str:
    response = None
    for text in texts:
        with blame(text):
            name = read_response(text, columns, dialect)[0]
            if name is not None:
                find_column(frame, name)
                if response not in (None, name):
                    raise FormulaError(
                        f"the formulas have different responses, {response!r} and {name!r}. All "
                        "candidates must order for the same demand"
                    )
                response = name
    if response is None:
        message = "the formula needs the demand column on its left, as in 'demand ~ x'"
        raise FormulaError(message, texts[0] if texts else None)
    return response


def specify(
    formulas: Sequence[Formula],
    response: str,
    frame: pd.DataFrame,
    names: Mapping[str, Any],
    engine: str,
    keep: Sequence[str],
) -> Specification:
    """Check the formulas against the frame. Those of `keep` that none reads count as removed."""
    expressions: dict[str, tuple[Expression, str]] = {}
    meaning: dict[str, Any] = {}
    for formula in formulas:
        with blame(formula.text):
            for expression in formula.mentioned:
                meaning |= resolve(expression, names, engine, frame)
            for expression in formula.expressions():
                expressions.setdefault(expression.text, (expression, formula.text))
                if response in expression.now:
                    raise FormulaError(
                        f"{expression.text} uses the response {response!r}, which is not known "
                        f"when ordering. Use its earlier values, as in lag({quote(response)}, 1)"
                    )
    roles: dict[str, Role] = {}
    blamed: dict[str, str] = {}
    for expression, text in expressions.values():
        keys = [part for part in expression.listed.get("like", ()) if part.column]
        for part in expression.parts():
            for name in part.now:
                if part in keys:
                    roles.setdefault(name, "key")
                else:
                    is_label = name in part.labels and roles.get(name) != "any"
                    roles[name] = "label" if is_label else "any"
                blamed.setdefault(name, text)
    roles[response] = "number"
    used = [expression for expression, _ in expressions.values()]
    parts = [
        (part, formula)
        for formula in formulas
        for expression in formula.mentioned
        for part in expression.parts()
    ]
    removed = {
        name: formula.text for part, formula in parts for name in part.now if name not in roles
    }
    return Specification(
        formulas=tuple(formulas),
        response=response,
        expressions=tuple(expressions.values()),
        names=meaning,
        roles=roles,
        blamed=removed | blamed,
        now=tuple(dict.fromkeys(name for expression in used for name in expression.now)),
        earlier=tuple(dict.fromkeys(name for expression in used for name in expression.earlier())),
        removed=tuple(name for name in dict.fromkeys([*removed, *keep]) if name not in roles),
    )


def warn_of_unnamed(specification: Specification, frame: pd.DataFrame) -> None:
    """Say if ``.`` passed over columns without a header, such as a saved index."""
    if any(
        "." in formula.text and "." in sides(formula.text)[1] for formula in specification.formulas
    ):
        unnamed = [
            label
            for label in frame.columns
            if is_unnamed(label) and str(label) not in specification.blamed
        ]
        if filled := [label for label in unnamed if frame[label].notna().to_numpy().any()]:
            warn(f"the dot in a formula leaves out {examples(filled)}. Name a column to use it")


@dataclass(frozen=True)
class Term:
    """One term as it can be written in a formula, and the columns that it reads.

    `delay` is the fewest periods that it looks back at demand, and None if it does not. `labels`
    are the columns that it reads only as the levels of a factor.
    """

    text: str
    lagged_response: bool
    is_offset: bool
    columns: tuple[str, ...]
    delay: int | None = None
    labels: frozenset[str] = frozenset()


def terms(
    formula: str,
    frame: Any,
    *,
    time: str | None = None,
    exclude: Sequence[str] = (),
    engine: str = "patsy",
    names: Mapping[str, Any] = MappingProxyType({}),
) -> tuple[str, list[Term]]:
    """The left side as written, and the terms with ``.`` and products expanded.

    The intercept is not listed, and a formula without one begins with the term ``0``.
    """
    (parsed,), response = read_formulas([formula], as_frame(frame), engine, time, exclude)

    def describe(factors: Sequence[Expression], is_offset: bool) -> Term:
        read = dict.fromkeys(
            name for factor in factors for name in (*factor.now, *factor.earlier())
        )
        lagged = any(response in factor.earlier() for factor in factors)
        with blame(formula):
            delay = shortest_delay(factors, response, names)
        text = ":".join(factor.as_term() for factor in factors)
        labels = frozenset(name for factor in factors for name in factor.labels)
        return Term(text, lagged, is_offset, tuple(read), delay, labels)

    return parsed.left, [
        *([] if parsed.intercept else [Term("0", False, False, ())]),
        *(describe(term, False) for term in parsed.terms),
        *(describe([offset], True) for offset in parsed.offsets),
    ]
