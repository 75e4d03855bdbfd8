"""A formula as its response, terms and offsets.

`parse` takes ``log(y) ~ a * log(x) + offset(z) - 1`` through four steps:

1. `scanner` splits it into operators and the source of each expression between them.
2. `expression` reads each source. From here on its text names it, however it was spelt.
3. `algebra` works out the terms from those names: a, log(x), a:log(x) and offset(z).
4. Offsets are set apart from the terms.
"""

import ast
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from paastats._formula.dialect import CURRENT, Dialect
from paastats._formula.errors import FormulaError, blame
from paastats._formula.syntax.expression import Expression, compile_expression, read_expression
from paastats._formula.syntax.scanner import comment_hides_operator, is_expression, quote, split

LINKS = ("log", "log1p", "sqrt")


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
        return list({factor.text: factor for term in self.terms for factor in term}.values())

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


def expressions_in(
    tokens: Sequence[str], columns: frozenset[str], dialect: Dialect = CURRENT
) -> list[Expression]:
    return [read_expression(token, columns, dialect) for token in tokens if is_expression(token)]


@lru_cache(maxsize=1024)
def read_response(
    text: str, columns: frozenset[str], dialect: Dialect = CURRENT
) -> tuple[str | None, str]:
    """The column on the left, which may be absent from `columns`, and the transform around it."""
    tokens = sides(text)[0]
    if not tokens:
        return None, "identity"
    if len(tokens) == 1:
        left, link = read_expression(tokens[0], columns, dialect), "identity"
        call = left.call_of(*LINKS, *(f"np.{function}" for function in LINKS))
        if call and len(call.args) == 1 and not call.keywords:
            link = ast.unparse(call.func).removeprefix("np.")
            left = compile_expression(call.args[0], columns, dialect)
        if left.column is not None:
            return left.column, link
        if isinstance(left.tree, ast.Name):
            return left.text, link  # not a column, which the caller reports with a suggestion
    raise FormulaError(
        f"the response {' '.join(tokens)!r} cannot be turned back into units of demand. Use a "
        "column, or log(), log1p() or sqrt() of one"
    )


@lru_cache(maxsize=1024)
def parse(
    text: str,
    columns: frozenset[str],
    dot: tuple[str, ...],
    engine: str,
    dialect: Dialect = CURRENT,
) -> Formula:
    """Read a formula, in which ``.`` stands for the columns `dot`."""
    with blame(text):
        response, link = read_response(text, columns, dialect)
        left, right = sides(text)
        if dialect.follows_r:
            _refuse_what_r_groups_otherwise(text, right, columns)

        def name_of(source: str) -> str:
            return read_expression(source, columns, dialect).text

        in_dot = [quote(column) for column in dot] if "." in right else []
        tokens = [name_of(token) if is_expression(token) else token for token in right]
        dot_names = [name_of(source) for source in in_dot]
        expanded = dialect.expand(tokens, dot_names, engine)
        if engine == "formulaic":
            expanded.sort(key=len)  # the order in which it builds the columns

        by_name = {
            expression.text: expression
            for expression in _as_written(right, in_dot, columns, dialect)
        }
        terms = [tuple(by_name[name] for name in term) for term in expanded if term]
        offsets = [expression for expression in by_name.values() if expression.call_of("offset")]
        for expression in by_name.values():
            _check_placement(expression)
        _require_added_alone(offsets, terms)
        return Formula(
            text=text,
            left="".join(left),
            response=response,
            link=link,
            intercept=() in expanded,
            terms=tuple(term for term in terms if term[0] not in offsets),
            offsets=tuple(offsets),
            mentioned=tuple(by_name.values()),
        )


def _as_written(
    tokens: list[str], in_dot: list[str], columns: frozenset[str], dialect: Dialect
) -> list[Expression]:
    """The expressions from left to right, with the dot's columns where it first stands."""
    place = tokens.index(".") if in_dot else 0
    return expressions_in([*tokens[:place], *in_dot, *tokens[place:]], columns, dialect)


def _refuse_what_r_groups_otherwise(text: str, tokens: list[str], columns: frozenset[str]) -> None:
    """The scanner splits at each + or :, also where R would not."""
    if comment_hides_operator(text):
        raise FormulaError("R would skip the rest of the line after #. Remove the comment")
    for before, token, after in zip(["(", *tokens], tokens, [*tokens[1:], ")"], strict=False):
        if not is_expression(token):
            continue
        expression = read_expression(token, columns)
        match expression.tree:
            case ast.Compare(ops=[ast.In()]) if "%in%" in token:
                raise FormulaError(
                    f"between terms, R's %in% nests them. Write a:b for that, or I({token})"
                )
            case ast.BinOp(op=ast.Mod()) if "%%" in token:
                raise FormulaError(f"arithmetic must stand inside I(), as in I({token})")
        if expression.is_condition() and (before, after) != ("(", ")"):
            raise FormulaError(
                f"in R, the terms beside {token} would be part of that condition. Write I({token})"
            )


def _check_placement(expression: Expression) -> None:
    if isinstance(expression.tree, ast.BinOp) and isinstance(expression.tree.op, ast.BitOr):
        raise FormulaError(
            f"{expression.text}: there are no grouped terms. Use a factor, an interaction or "
            "by=, or put a logical | inside I()"
        )
    for node in ast.walk(expression.tree):
        match node:
            case ast.Call(func=ast.Name(id="offset")) if node is not expression.tree:
                raise FormulaError(f"offset() must be outermost, unlike in {expression.text}")


def _require_added_alone(offsets: list[Expression], terms: list[tuple[Expression, ...]]) -> None:
    """An offset has the coefficient 1, so it can be neither removed nor in an interaction."""
    alone = {term[0] for term in terms if len(term) == 1}
    crossed = {factor for term in terms if len(term) > 1 for factor in term}
    for offset in offsets:
        if offset not in alone or offset in crossed:
            raise FormulaError(
                f"{offset.text} can only be added to a formula. Put a minus or a product "
                "inside it, as in offset(-x)"
            )
