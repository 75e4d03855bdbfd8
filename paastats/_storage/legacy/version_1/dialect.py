"""What formulas meant in files of format version 1, where that differs from R.

Such a file holds formulas and data, and its matrices are built again when it is opened. So these
meanings are frozen.
"""

import ast
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import patsy

from paastats._data.calendar.calendar import Calendar
from paastats._data.panel.timeline import Wanted
from paastats._formula.dialect import Dialect
from paastats._formula.errors import FormulaError
from paastats._formula.functions import vocabulary
from paastats._formula.functions.arguments import countable, repeat_columns
from paastats._formula.functions.labels import categorical
from paastats._formula.functions.lookback import Ewm, Lag, Rolling
from paastats._formula.functions.operators import ARITHMETIC, LOGIC, require_operands
from paastats._formula.syntax import algebra
from paastats._formula.syntax.scanner import is_expression
from paastats._shared.arrays import Indices

_MOST_TOKENS = 100_000


def _unconverted(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda values: function(values)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: function for name, function in vocabulary.FUNCTIONS.items() if name != "round"},
    **{name: _unconverted(getattr(np, name)) for name in vocabulary.MATHS},
    "ceiling": _unconverted(np.ceil),
    "log": lambda values, base=None: (
        np.log(values) if base is None else _operate("Div", np.log(values), np.log(base))
    ),
    "pmin": lambda first, second: np.minimum(first, second),
    "pmax": lambda first, second: np.maximum(first, second),
    "ifelse": np.where,
    "factor": lambda values, levels=None: categorical(values, levels=levels),
}


def _python_round(number: Any, ndigits: Any = None) -> Any:
    """``round``, unless the caller had one. Python raises 10 to the power of `ndigits`."""
    if isinstance(ndigits, int | np.integer):
        ndigits = max(-400, min(int(ndigits), 400))
    return round(number, ndigits)


class _EwmByElapsedTime(Ewm):
    """Its seasons do not follow summer time."""

    def certain_delay(self, wanted: Wanted) -> int:
        return self.season

    def _clock(self, calendar: Calendar, periods: Indices) -> Indices:
        return periods


class Version1(Dialect):
    """Python's precedence and comparisons, and a row with a missing input is always missing."""

    functions = _FUNCTIONS
    # A function named history was the caller's own.
    lookbacks: ClassVar = {"lag": Lag, "rolling": Rolling, "ewm": _EwmByElapsedTime}
    fallbacks: ClassVar = {**vocabulary.FALLBACKS, "round": _python_round}
    follows_r = False
    most_factors = 10  # the file's author has waited for such a formula once
    outdated = True

    def parse(self, python: str) -> ast.expr:
        return ast.parse(python, mode="eval").body

    def unparse(self, tree: ast.expr) -> str:
        return ast.unparse(tree)

    def adapt_call(self, name: str | None, call: ast.Call) -> None:
        if name == "scale":
            _read_scale_options_as_flags(call)

    def operate(self, name: str, operands: Sequence[Any], keep_missing: bool) -> Any:
        return _operate(name, *operands)

    def expand(
        self, tokens: Sequence[str], dot: Sequence[str], engine: str
    ) -> list[tuple[str, ...]]:
        return _expand(tokens, dot, engine)


VERSION_1 = Version1()


def _operate(name: str, *operands: Any) -> Any:
    """Arithmetic and logic, in which only a column of truth values counts as numbers."""
    require_operands(name, operands)
    if name != "MatMult":
        operands = repeat_columns(*operands)
    if name in LOGIC:
        return LOGIC[name](*operands)
    return ARITHMETIC[name](
        *(countable(operand) if isinstance(operand, pd.Series) else operand for operand in operands)
    )


def _read_scale_options_as_flags(call: ast.Call) -> None:
    """In ``scale(x, center=5)``, any number but 0 stood for TRUE."""

    def truth(node: ast.expr) -> ast.expr:
        return ast.UnaryOp(ast.Not(), ast.UnaryOp(ast.Not(), node))

    call.args[1:] = [
        argument if isinstance(argument, ast.Starred) else truth(argument)
        for argument in call.args[1:]
    ]
    for keyword in call.keywords:
        if keyword.arg is not None:
            keyword.value = truth(keyword.value)


def _expand(tokens: Sequence[str], dot: Sequence[str], engine: str) -> list[tuple[str, ...]]:
    """The terms as the engine's own algebra gives them. The empty term is the intercept."""
    _require_few_terms(tokens, dot)
    # The engine works on stand-ins, and never sees an expression.
    names = list(filter(is_expression, tokens))
    stand_in = {name: f"v{number}" for number, name in enumerate(dict.fromkeys([*names, *dot]))}
    meaning = {short: name for name, short in stand_in.items()}
    skeleton: list[str] = []
    for token in tokens:
        if token == ".":
            skeleton += _sum_of([stand_in[name] for name in dot])
        elif skeleton[-1:] == ["**"]:
            _append_power(skeleton, algebra.exponent(token), engine)
        else:
            skeleton.append(stand_in.get(token, token))
        if len(skeleton) > _MOST_TOKENS:
            raise FormulaError("the formula is too long")
    if set(skeleton[1::2]) <= {"+"} and set(skeleton[::2]) <= set(meaning):
        return algebra.expand(tokens, dot)  # a plain sum, which may be too long for an engine
    try:
        terms = _engine_terms(" ".join(skeleton), engine)
    except Exception as error:
        raise FormulaError(f"{engine} cannot read the terms of the formula") from error
    return [tuple(meaning[name] for name in term) for term in terms]


def _require_few_terms(tokens: Sequence[str], dot: Sequence[str]) -> None:
    """Bound an engine's work, by expanding with nothing removed and with 0 and 1 as terms."""
    generous = [
        "+" if token == "-" else "(1)" if token in ("0", "1") and before != "**" else token
        for before, token in zip(["+", *tokens], tokens, strict=False)
    ]
    algebra.expand(generous, dot or ["(1)"])


def _sum_of(names: Sequence[str]) -> list[str]:
    """Tokens for a sum, nested in halves because the engines recurse on a long one."""
    if len(names) <= 1:
        return list(names) or ["1"]
    half = len(names) // 2
    return ["(", *_sum_of(names[:half]), "+", *_sum_of(names[half:]), ")"]


def _append_power(skeleton: list[str], exponent: int, engine: str) -> None:
    if engine == "patsy":
        skeleton.append(str(exponent))
        return
    # formulaic gives the same terms for (a + b):(a + b), and drops repeats after each step.
    skeleton.pop()
    start, depth = len(skeleton) - 1, int(skeleton[-1] == ")")
    while depth:
        start -= 1
        depth += (skeleton[start] == ")") - (skeleton[start] == "(")
    base = skeleton[start:]
    skeleton[start:] = ["(", *base, *[":", *base] * (exponent - 1), ")"]


def _engine_terms(skeleton: str, engine: str) -> list[list[str]]:
    if engine == "patsy":
        terms: Any = patsy.ModelDesc.from_formula(skeleton).rhs_termlist
        return [[factor.name() for factor in term.factors] for term in terms]
    from formulaic import Formula

    terms = Formula(skeleton)
    return [[factor.expr for factor in term.factors if factor.expr != "1"] for term in terms]
