"""How an expression depends on demand, read from its tree: how late, and to what power."""

import ast
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from paastats._formula.errors import FormulaError
from paastats._formula.functions.lookback import LOOKBACKS, LookBack
from paastats._formula.functions.operators import operate
from paastats._formula.functions.vocabulary import CONSTANTS, FALLBACKS, FUNCTIONS
from paastats._formula.syntax.expression import HOOK, Expression, compile_expression

_ROOTS = {"sqrt": 1 / 2, "cbrt": 1 / 3, "square": 2.0}
_LOGARITHMS = {"log": math.e, "log1p": math.e, "log2": 2.0, "log10": 10.0}
_EXTREMES = ("pmin", "pmax", "minimum", "maximum", "fmin", "fmax", "clip")


@dataclass(frozen=True)
class Degree:
    """Demand times c makes a value c**power times as large, or larger by logs * log(c)."""

    power: float = 0.0
    logs: float = 0.0


_FREE = Degree()


def shortest_delay(
    expressions: Iterable[Expression], response: str, names: Mapping[str, Any]
) -> int | None:
    """The fewest periods that any of the expressions looks back at demand; None if none does."""
    delays = [
        _Reader(expression, response, names).delay(expression.tree) for expression in expressions
    ]
    return min((delay for delay in delays if delay is not None), default=None)


def degree_in_demand(
    expression: Expression, response: str, names: Mapping[str, Any]
) -> Degree | None:
    """None if the expression follows no such rule, as ``lag(y, 1) + 1`` does not."""
    try:
        return _Reader(expression, response, names).degree(expression.tree)
    except FormulaError:  # an argument that only the rows can tell
        return None


def has_forecast_model(expression: Expression, names: Mapping[str, Any]) -> bool:
    """Whether it is a call of ``history()`` that names a model."""
    if (call := expression.call_of("history")) is None:
        return False
    reader = _Reader(expression, "", names)
    try:
        return any(reader.value(one.value) for one in call.keywords if one.arg == "model")
    except ValueError:  # the evaluation will say what is wrong
        return False


class _Constants:
    """What compiled code needs of an evaluation when it reads no rows."""

    operate = staticmethod(operate)
    built_in = staticmethod(FUNCTIONS.__getitem__)

    @staticmethod
    def call(_: int, function: Any, /, *arguments: Any, **options: Any) -> Any:
        return function(*arguments, **options)


class _Reader:
    def __init__(self, expression: Expression, response: str, names: Mapping[str, Any]) -> None:
        self.text, self.response, self.names = expression.text, response, names
        self.columns = frozenset([*expression.now, *expression.earlier()])

    def delay(self, node: ast.AST) -> int | None:
        if not self._reads_demand(node):
            return None
        if self._is_demand(node):
            return 0
        if isinstance(node, ast.Call) and _name_of(node) in LOOKBACKS:
            inner = self.delay(node.args[0])
            return None if inner is None else inner + self._look_back(node).delay
        delays = [self.delay(child) for child in _children(node)]
        return min((delay for delay in delays if delay is not None), default=None)

    def degree(self, node: ast.expr) -> Degree | None:
        if not self._reads_demand(node):
            return _FREE
        if self._is_demand(node):
            return Degree(power=1)
        match node:
            case ast.Compare() | ast.UnaryOp(op=ast.Not() | ast.Invert()):
                return _FREE
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                return _FREE
            case ast.UnaryOp(op=sign, operand=operand):
                return _times(self.degree(operand), -1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
                return self._sum(left, right, -1 if isinstance(sign, ast.Sub) else 1)
            case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as sign, right=right):
                return self._product(left, right, -1 if isinstance(sign, ast.Div) else 1)
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return _raised(self.degree(left), self._number(right))
            case ast.Call(func=ast.Attribute(value=values, attr="fillna"), args=[other]):
                return self._either([values, other])
            case ast.Call(args=[_, *_]):
                return self._call(node)
        return None

    def _call(self, node: ast.Call) -> Degree | None:
        name, (first, *others) = _name_of(node), node.args
        if name in _LOGARITHMS:
            return self._logarithm(node)
        if name in _EXTREMES:
            return self._either(node.args)
        if name in ("ifelse", "where"):
            return self._either(others)
        if (inner := self.degree(first)) is None:
            return None
        if name in LOOKBACKS:
            rule = self._look_back(node)
            if not rule.keeps_units:
                return _FREE
            return inner if rule.keeps_level else Degree(inner.power)
        if name in ("I", "offset"):
            return inner
        if name in _ROOTS:
            return _raised(inner, _ROOTS[name])
        if name == "power" and others:
            return _raised(inner, self._number(others[0]))
        if name in ("abs", "nan_to_num"):
            return None if inner.logs else inner
        if name in ("exp", "expm1"):
            return None if inner.power else Degree(power=inner.logs)
        return _FREE if all(self.degree(argument) == _FREE for argument in node.args) else None

    def _logarithm(self, node: ast.Call) -> Degree | None:
        argument, *given = [*node.args, *(option.value for option in node.keywords)]
        base = self._number(given[0]) if given else _LOGARITHMS[_name_of(node)]
        # A constant that keeps zeros finite, as in log(y + 1), counts as it does in log1p.
        if isinstance(argument, ast.BinOp) and isinstance(argument.op, ast.Add):
            varying = [
                operand
                for operand in (argument.left, argument.right)
                if self._number(operand) is None
            ]
            argument = varying[0] if len(varying) == 1 else argument
        inner = self.degree(argument)
        if inner is None or inner.logs or base is None or base <= 0 or base == 1:
            return None
        return Degree(logs=inner.power / math.log(base))

    def _sum(self, left: ast.expr, right: ast.expr, sign: int) -> Degree | None:
        first, second = self.degree(left), self.degree(right)
        if first is None or second is None or first.power != second.power:
            return None
        return Degree(first.power, first.logs + sign * second.logs)

    def _product(self, left: ast.expr, right: ast.expr, exponent: int) -> Degree | None:
        if number := self._number(right):
            return _times(self.degree(left), number**exponent)
        if exponent == 1 and (number := self._number(left)):
            return _times(self.degree(right), number)
        return product_of([self.degree(left), _raised(self.degree(right), exponent)])

    def _either(self, choices: list[ast.expr]) -> Degree | None:
        """The degree of a value that is one of `choices`. Zero goes with any power."""
        degrees = {self.degree(choice) for choice in choices if self._number(choice) != 0}
        if len(degrees) != 1 or (degree := degrees.pop()) is None:
            return None
        return None if degree.logs and 0 in map(self._number, choices) else degree

    def _is_demand(self, node: ast.AST) -> bool:
        match node:
            case ast.Name(id=name):
                return name == self.response
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=label)]):
                return str(label) == self.response
        return False

    def _reads_demand(self, node: ast.AST) -> bool:
        return self._is_demand(node) or any(map(self._reads_demand, _children(node)))

    def _look_back(self, node: ast.Call) -> LookBack:
        rule = LOOKBACKS[_name_of(node)]
        constants = [] if rule.takes_covariates else node.args[1:]
        arguments = [self.value(constant) for constant in constants]
        options = {
            str(option.arg): self.value(option.value)
            for option in node.keywords
            if option.arg not in rule.lists
        }
        try:
            return rule(*arguments, **options)
        except (TypeError, ValueError) as error:
            raise FormulaError(f"cannot compute {self.text}: {error}") from None

    def value(self, node: ast.expr) -> Any:
        """The value of an argument that reads no rows, such as ``2 * week``."""
        if isinstance(node, ast.Constant):
            return node.value
        scope = {**FALLBACKS, **self.names, **CONSTANTS, HOOK: _Constants}
        try:
            with np.errstate(all="ignore"):
                return eval(compile_expression(node, self.columns).code, scope)
        except Exception as error:
            raise FormulaError(f"in {self.text}, {ast.unparse(node)} must be a constant") from error

    def _number(self, node: ast.expr) -> float | None:
        try:
            value = None if self._reads_demand(node) else self.value(node)
        except FormulaError:
            return None
        return float(value) if isinstance(value, numbers.Real) and math.isfinite(value) else None


def product_of(degrees: list[Degree | None]) -> Degree | None:
    """The degree of a product, such as an interaction."""
    if len(degrees) == 1:
        return degrees[0]
    plain = [degree for degree in degrees if degree is not None and not degree.logs]
    return Degree(sum(degree.power for degree in plain)) if len(plain) == len(degrees) else None


def _times(degree: Degree | None, number: float) -> Degree | None:
    return None if degree is None else Degree(degree.power, degree.logs * number)


def _raised(degree: Degree | None, exponent: float | None) -> Degree | None:
    if degree is None or degree.logs or exponent is None:
        return None
    return Degree(degree.power * exponent)


def _name_of(call: ast.Call) -> str:
    """The function's name, without ``np.``; empty for a method."""
    match call.func:
        case ast.Name(id=name) | ast.Attribute(value=ast.Name(id="np"), attr=name):
            return name
    return ""


def _children(node: ast.AST) -> list[ast.AST]:
    """All but the name of a function, which may also be the name of a column."""
    skipped = node.func if isinstance(node, ast.Call) and _name_of(node) else None
    return [child for child in ast.iter_child_nodes(node) if child is not skipped]
