"""What a formula's text means, in all that a release has ever changed.

A saved fit holds its formulas as text, so it keeps the dialect that it was fitted in. To change the
meaning of a formula that was valid, give this class a member for it, and the old meaning a
subclass in `_storage`.
"""

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from paastats._formula.functions import lookback, operators, vocabulary
from paastats._formula.syntax import algebra, calls, precedence


@dataclass(frozen=True)
class Dialect:
    """Formulas as R reads them. Two dialects are equal if they are of one class."""

    functions: ClassVar[Mapping[str, Callable[..., Any]]] = vocabulary.FUNCTIONS
    lookbacks: ClassVar[Mapping[str, type[lookback.LookBack]]] = lookback.LOOKBACKS

    fallbacks: ClassVar[Mapping[str, Any]] = vocabulary.FALLBACKS
    """Names that give way to the caller's variables."""

    follows_r: ClassVar[bool] = True
    """Whether comparisons and missing values are R's, and what R groups otherwise is refused."""

    most_factors: ClassVar[int] = 8
    """All interactions of this many factors may be coded. Each more takes up to 8 times as long."""

    outdated: ClassVar[bool] = False
    """Whether a fit's calendar stays just as it is, until a refit finds a new one."""

    def parse(self, python: str) -> ast.expr:
        tree = ast.parse(precedence.with_r_precedence(python), mode="eval").body
        calls.match_arguments(tree)
        return tree

    def unparse(self, tree: ast.expr) -> str:
        return precedence.unparse(tree)

    def adapt_call(self, name: str | None, call: ast.Call) -> None:
        """Change the arguments of a call, before it is compiled."""

    def operate(self, name: str, operands: Sequence[Any], keep_missing: bool) -> Any:
        """Apply the operator that has this name in Python's `ast`."""
        return operators.operate(name, *operands, keep_missing=keep_missing)

    def expand(
        self, tokens: Sequence[str], dot: Sequence[str], engine: str
    ) -> list[tuple[str, ...]]:
        """The terms of a formula's right side. The empty term is the intercept."""
        return algebra.expand(tokens, dot)


CURRENT = Dialect()
