"""Which formulas may be run without trusting their author.

The check is on the syntax trees that `expression` compiles, and the engines evaluate none of a
formula's text. Sizes are bounded where they are used: powers are taken in floating point, text
and lists cannot be repeated, and degrees, knots and numbers of terms have limits.
"""

import ast
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from paastats._formula.dialect import Dialect
from paastats._formula.engines import CONTRASTS
from paastats._formula.errors import FormulaError, blame
from paastats._formula.functions.holidays import is_plain_table
from paastats._formula.functions.lookback import LOOKBACKS
from paastats._formula.functions.vocabulary import FUNCTIONS, LATER_FUNCTIONS, MATHS
from paastats._formula.syntax.expression import Expression, read_expression
from paastats._formula.syntax.parse import sides
from paastats._formula.syntax.scanner import is_expression

_LONGEST = 100_000
_CALLABLE = frozenset({*FUNCTIONS, *LATER_FUNCTIONS, *LOOKBACKS, *CONTRASTS, "Q"})
_CONSTANTS = frozenset({*CONTRASTS, "TRUE", "FALSE", "pi", "Inf"})
# With the most arguments that each takes: one more would be an array to overwrite.
_NUMPY = {
    **dict.fromkeys([*MATHS, "log", "ceil", "square", "cbrt", "arcsinh", "arctan"], 1),
    **dict.fromkeys(["isnan", "isfinite", "nan_to_num"], 1),
    **dict.fromkeys(["minimum", "maximum", "fmin", "fmax", "power", "mod", "round"], 2),
    **dict.fromkeys(["where", "clip"], 3),
}
_CODINGS = ("treatment", "sum", "helmert", "diff", "poly", "SAS")
_DATE_PARTS = frozenset(
    {"year", "quarter", "month", "day", "hour", "minute", "dayofweek", "day_of_week", "weekday"}
    | {"dayofyear", "day_of_year", "is_month_start", "is_month_end"}
)
_OPERATORS = (
    ast.Add,
    ast.Sub,
    ast.Mult,
    ast.Div,
    ast.FloorDiv,
    ast.Mod,
    ast.Pow,
    ast.BitAnd,
    ast.BitOr,
)


def require_safe(
    formula: str, columns: Iterable[object], names: Collection[str], dialects: Sequence[Dialect]
) -> None:
    """Raise unless the formula uses only columns, literals, operators and built-in transforms.

    `names` are further variables that it may read, which must have passed `plain_names`.
    """
    known = frozenset(map(str, columns))
    with blame(formula):
        if len(formula) > _LONGEST:
            raise FormulaError(f"the formula is longer than {_LONGEST:,} characters")
        for part in _in_each_dialect(formula, known, dialects):
            called = [name for name in part.functions if name in names]
            if (node := first_unsafe(part.tree, known | set(names))) is not None or called:
                culprit = called[0] if node is None else ast.unparse(node)[:60]
                raise FormulaError(f"{culprit!r} is neither a column nor a built-in transform")


def _in_each_dialect(
    formula: str, columns: frozenset[str], dialects: Sequence[Dialect]
) -> Iterator[Expression]:
    """Each expression as each dialect reads it. At least one must be able to."""
    left, right = sides(formula)
    for source in filter(is_expression, [*left, *right]):
        errors = []
        for dialect in dialects:
            try:
                yield from read_expression(source, columns, dialect).parts()
            except ValueError as error:
                errors.append(error)
        if len(errors) == len(dialects):
            raise errors[0]


def first_unsafe(node: ast.expr, variables: Collection[str]) -> ast.expr | None:
    """The first part of a tree that is not on the whitelist."""
    children: list[ast.expr]
    match node:
        case ast.Constant(value=value) if _is_plain_scalar(value):
            children = []
        case ast.Name(id=name) if name in variables or name in _CONSTANTS:
            return node if name.startswith("__") else None
        case ast.Attribute(value=ast.Name(id="np"), attr="pi" | "e" | "nan" | "inf"):
            children = []
        case ast.Attribute(value=ast.Name(id="contr"), attr=name) if name in _CODINGS:
            children = []
        case ast.Attribute(value=ast.Attribute(value=dates, attr="dt"), attr=name) if (
            name in _DATE_PARTS
        ):
            children = [dates]
        case ast.BinOp(left=left, op=operator, right=right) if isinstance(operator, _OPERATORS):
            children = [left, right]
        case ast.UnaryOp(operand=operand):
            children = [operand]
        case ast.Compare(left=left, comparators=others):
            children = [left, *others]
        case ast.List(elts=items) | ast.Tuple(elts=items) if all(map(_is_literal, items)):
            children = list(items)
        case ast.Call(args=arguments, keywords=options) if _is_safe_call(node):
            children = [*arguments, *(item for option in options for item in _items(node, option))]
        case _:
            return node
    found = (first_unsafe(child, variables) for child in children)
    return next((item for item in found if item is not None), None)


def _items(call: ast.Call, option: ast.keyword) -> list[ast.expr]:
    """A named argument's value, or its items where a look-back takes a list of columns."""
    rule = LOOKBACKS.get(ast.unparse(call.func))
    if rule is not None and option.arg in rule.lists and isinstance(option.value, ast.List):
        return option.value.elts
    return [option.value]


def _is_literal(node: ast.expr) -> bool:
    return isinstance(node.operand if isinstance(node, ast.UnaryOp) else node, ast.Constant)


def _is_safe_call(call: ast.Call) -> bool:
    if any(option.arg is None or option.arg.startswith("_") for option in call.keywords):
        return False
    match call.func:
        case ast.Name(id="C"):
            # The engines call a contrast, so a name that may mean anything else will not do.
            named = [option.value for option in call.keywords if option.arg == "contrast"]
            return all(map(_is_contrast, [*call.args[1:2], *named]))
        case ast.Name(id=name):
            return name in _CALLABLE
        case ast.Attribute(value=ast.Name(id="np"), attr=name):
            return not call.keywords and len(call.args) <= _NUMPY.get(name, -1)
        case ast.Attribute(value=ast.Name(id="contr"), attr=name):
            return name in _CODINGS
    return False


def _is_contrast(node: ast.expr) -> bool:
    text = ast.unparse(node.func if isinstance(node, ast.Call) else node)
    return text in ("None", *CONTRASTS, *(f"contr.{name}" for name in _CODINGS))


def _is_plain_scalar(value: Any) -> bool:
    if type(value) is int:
        return abs(value) < 2**63
    return value is None or type(value) in (bool, float, str)


def plain_names(names: Mapping[str, Any]) -> dict[str, Any]:
    """The names that are mere data, as Python numbers, strings or flat lists of them.

    Numeric arrays and tables of holidays stay as they are. The name
    ``np`` is built in, and so is never among `names`.
    """
    plain: dict[str, Any] = {}
    for name, value in names.items():
        if is_plain_table(value):
            plain[name] = value
            continue
        if isinstance(value, np.ndarray):
            if value.ndim == 1 and value.dtype.kind in "biuf":
                plain[name] = value
                continue
            value = value.tolist()
        listed = type(value) in (list, tuple) or (type(value) is range and len(value) < _LONGEST)
        items = [
            item.item() if isinstance(item, np.generic) else item
            for item in (value if listed else [value])
        ]
        if all(map(_is_plain_scalar, items)):
            plain[name] = items if listed else items[0]
    return plain
