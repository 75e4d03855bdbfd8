"""A formula as its response, terms and offsets."""

import ast
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

from paastats._formula.engines import ENGINES
from paastats._formula.errors import FormulaError, blame
from paastats._formula.expression import Expression, compile_expression, read_expression
from paastats._formula.scanner import OPERATORS, quote, split

LINKS = ("log", "log1p", "sqrt")
_MOST_TERMS = 10_000
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+")


@dataclass(frozen=True)
class Formula:
    """`terms` excludes the intercept. `mentioned` includes expressions that a minus removed."""

    text: str
    left: str
    response: str | None
    link: str
    intercept: bool
    terms: tuple[tuple[Expression, ...], ...]
    offsets: tuple[Expression, ...]
    mentioned: tuple[Expression, ...]

    def factors(self) -> list[Expression]:
        """The distinct expressions in the terms."""
        return list({one.text: one for term in self.terms for one in term}.values())

    def expressions(self) -> list[Expression]:
        return [*self.factors(), *self.offsets]


def sides(text: str) -> tuple[list[str], list[str]]:
    """The tokens on the left and on the right of the tilde."""
    if not isinstance(text, str):
        raise TypeError(f"a formula must be a string such as 'demand ~ x', not {text!r}")
    tokens = split(text)
    if tokens.count("~") != 1:
        raise FormulaError(f"{text!r} needs one ~, as in 'demand ~ x' or 'demand ~ 1'")
    tilde = tokens.index("~")
    if tilde == len(tokens) - 1:
        raise FormulaError(f"{text!r} has nothing after ~. Write ~ 1 for no covariates")
    return tokens[:tilde], tokens[tilde + 1 :]


def expressions_in(tokens: Sequence[str], columns: frozenset[str]) -> list[Expression]:
    return [read_expression(token, columns) for token in tokens if _is_expression(token)]


def _is_expression(token: str) -> bool:
    return token not in OPERATORS and token != "." and not _NUMBER.fullmatch(token)


@lru_cache(maxsize=1024)
def read_response(text: str, columns: frozenset[str]) -> tuple[str | None, str]:
    """The column on the left, which may be absent from `columns`, and the transform around it."""
    tokens = sides(text)[0]
    if not tokens:
        return None, "identity"
    if len(tokens) == 1:
        left, link = read_expression(tokens[0], columns), "identity"
        call = left.call_of(*LINKS, *(f"np.{one}" for one in LINKS))
        if call and len(call.args) == 1 and not call.keywords:
            link = ast.unparse(call.func).removeprefix("np.")
            left = compile_expression(call.args[0], columns)
        if left.column is not None or isinstance(left.tree, ast.Name):
            return left.text if left.column is None else left.column, link
    raise FormulaError(
        f"the response {' '.join(tokens)!r} cannot be turned back into units of demand. Use a "
        "column, or log(), log1p() or sqrt() of one"
    )


@lru_cache(maxsize=1024)
def parse(text: str, columns: frozenset[str], dot: tuple[str, ...], engine: str) -> Formula:
    """Read a formula, in which ``.`` stands for the columns `dot`."""
    with blame(text):
        response, link = read_response(text, columns)
        left, right = sides(text)
        tokens = [part for token in right for part in (_sum_of(dot) if token == "." else [token])]
        _check_expansion(tokens, columns)
        # The engine does the algebra of terms on stand-ins, and never sees an expression.
        found = {one.text: one for one in expressions_in(tokens, columns)}
        stand_in = {name: f"v{number}" for number, name in enumerate(found)}
        meaning = {stand_in[name]: one for name, one in found.items()}
        skeleton = [
            stand_in[read_expression(token, columns).text] if _is_expression(token) else token
            for token in tokens
        ]
        expanded = _expand(skeleton, engine, text)
        terms = [tuple(meaning[name] for name in term) for term in expanded if term]
        offsets = [one for one in found.values() if one.call_of("offset")]
        for offset in offsets:
            if [term for term in terms if offset in term] != [(offset,)]:
                raise FormulaError(
                    f"{offset.text} can only be added to a formula. Put a minus or a product "
                    "inside it, as in offset(-x)"
                )
        _check_placement(found.values())
        terms = [term for term in terms if term[0] not in offsets]
        intercept, mentioned = () in expanded, tuple(found.values())
        return Formula(
            text, "".join(left), response, link, intercept, tuple(terms), tuple(offsets), mentioned
        )


def _sum_of(columns: Sequence[str]) -> list[str]:
    """Tokens for a sum, nested in halves because the engines recurse on a long one."""
    if len(columns) <= 1:
        return [quote(columns[0])] if columns else ["1"]
    half = len(columns) // 2
    return ["(", *_sum_of(columns[:half]), "+", *_sum_of(columns[half:]), ")"]


def _expand(skeleton: list[str], engine: str, text: str) -> list[tuple[str, ...]]:
    names, signs = skeleton[::2], skeleton[1::2]
    if len(names) > len(signs) and set(signs) <= {"+"} and all(name[0] == "v" for name in names):
        return [(), *((name,) for name in dict.fromkeys(names))]
    try:
        return ENGINES[engine].expand(" ".join(skeleton))
    except RecursionError:
        raise FormulaError(
            "the formula is too long. Group its terms in brackets, or use ."
        ) from None
    except Exception as error:
        reason = re.sub(r"\bv\d+\b", "...", str(error).partition("\n")[0].rstrip("."))
        raise FormulaError(f"cannot read {text!r}: {reason}") from None


def _check_placement(expressions: Collection[Expression]) -> None:
    for expression in expressions:
        if isinstance(expression.tree, ast.BinOp) and isinstance(expression.tree.op, ast.BitOr):
            raise FormulaError(
                f"{expression.text}: there are no grouped terms. Use a factor, an interaction or "
                "by=, or put a logical | inside I()"
            )
        for node in ast.walk(expression.tree):
            match node:
                case ast.Call(func=ast.Name(id="offset")) if node is not expression.tree:
                    raise FormulaError(f"offset() must be outermost, unlike in {expression.text}")


def _check_expansion(tokens: Sequence[str], columns: frozenset[str]) -> None:
    """Refuse arithmetic that would be taken for the algebra of terms, and too many terms."""
    # For each open bracket: the terms so far, those of the current product, the pending operator.
    outer: list[tuple[float, float, str]] = []
    total, product, operator, size = 0.0, 0.0, "+", 0.0
    for place, token in enumerate(tokens):
        if token == "(":
            outer.append((total, product, operator))
            total, product, operator = 0, 0, "+"
            continue
        if token in OPERATORS and token != ")":
            if token == "**" and size < 2:
                base = tokens[place - 1] if place and tokens[place - 1] != ")" else "x"
                raise FormulaError(
                    f"in a formula, ^ and ** cross terms, so a power of {base} is just {base}. "
                    f"Write I({base}**2) for its square, or poly({base}, 2) for a quadratic"
                )
            operator = token
            continue
        if token == ")":
            size = total + product
            total, product, operator = outer.pop()
        elif operator == "**":
            power = int(token) if token.isdecimal() and len(token) < 4 else 1
            ways = sum(math.comb(int(size), k) for k in range(1, min(power, 20) + 1))
            size, product, operator = ways, product / size, ":"
        elif _NUMBER.fullmatch(token):
            if token not in ("0", "1") or operator not in "+-":
                hint = (
                    f"Q('{token}') for the column" if token in columns else "arithmetic inside I()"
                )
                raise FormulaError(f"the number {token} cannot be a term. Write {hint}")
            size = 0
        else:
            size = 1
        if operator in "+-":
            total, product = total + product, size if operator == "+" else 0
        else:
            product = product * size + (0 if operator == ":" else product + size)
        if max(size, total + product) > _MOST_TERMS:
            raise FormulaError(
                f"the formula has over {_MOST_TERMS:,} terms. Use fewer interactions"
            )
