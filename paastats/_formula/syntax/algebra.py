"""R's algebra of terms: from ``a * b - 1`` to the terms a, b and a:b, without an intercept.

patsy and formulaic each have such an algebra, but neither bounds its work: formulaic forms 3^30
products for ``(a + b + c)^30``. They also differ from R, and from each other, on the intercept, as
in ``a + -1``. The terms come out in patsy's order.

The grammar has one method for each line, from the loosest operator to the tightest::

    sum         = product, and more of them after + or -
    product     = interaction, and more of them after * or /
    interaction = power, and more of them after :
    power       = a sign and a power, or an operand and perhaps ** and a whole number
    operand     = a name, 0, 1, the dot, or a sum in brackets
"""

from collections.abc import Sequence

from paastats._formula.errors import FormulaError
from paastats._formula.syntax.scanner import OPERATORS, is_expression, is_number

MOST_TERMS = 10_000
# A higher power adds nothing: where this one does, it gives at least 2^14 - 1 terms.
_LARGEST_POWER = 14
# Terms that cancel or repeat cost time too, so the work has a limit of its own.
_MOST_STEPS = 1_500_000

# a:b and b:a are one term. So the key is the set of names, and the value keeps their order.
Terms = dict[frozenset[str], tuple[str, ...]]


def expand(tokens: Sequence[str], dot: Sequence[str]) -> list[tuple[str, ...]]:
    """The terms of a right-hand side, each as its names. The empty term is the intercept."""
    reader = _TermReader(tokens, dot)
    try:
        terms = reader.sum()
    except RecursionError:
        raise FormulaError("the formula is nested too deeply. Use fewer brackets") from None
    if reader.ahead():
        raise FormulaError(f"cannot read the formula: {reader.ahead()!r} needs a + before it")
    return [()] * reader.intercept + list(terms.values())


class _TermReader:
    """Reads the tokens from left to right, and works out each part as soon as it is read."""

    def __init__(self, tokens: Sequence[str], dot: Sequence[str]) -> None:
        self.tokens, self.dot = tokens, dot
        self.place = 0
        self.steps = 0
        self.intercept = True
        self.removing = False  # whether an odd number of minus signs governs this place
        self.ones_added = 0

    def ahead(self) -> str:
        return self.tokens[self.place] if self.place < len(self.tokens) else ""

    def take(self) -> str:
        token = self.ahead()
        self.place += 1
        return token

    def sum(self) -> Terms:
        terms = self.product()
        while self.ahead() in ("+", "-"):
            if self.take() == "+":
                self._add(terms, self.product())
                continue
            self.removing = not self.removing
            for key in self.product():
                terms.pop(key, None)
            self.removing = not self.removing
        return terms

    def product(self) -> Terms:
        terms = self.interaction()
        while self.ahead() in ("*", "/"):
            operator, right = self.take(), self.interaction()
            if operator == "*":
                crossed = self._cross(terms, right)
                self._add(terms, right)
            else:
                # (a + b) / c nests c in all that stands on the left: a + b + a:b:c.
                crossed = self._cross(self._as_one_term(terms), right)
            self._add(terms, crossed)
        return terms

    def interaction(self) -> Terms:
        ones_before = self.ones_added
        terms = self.power()
        while self.ahead() == ":":
            self.take()
            terms = self._cross(terms, self.power())
            if self.ones_added > ones_before:
                # R reads (1 + a):b as a:b, and formulaic as b + a:b.
                raise FormulaError("1 cannot stand in an interaction. Write b + a:b for (1 + a):b")
        return terms

    def power(self) -> Terms:
        if self.ahead() == "+":
            self.take()
            return self.power()
        if self.ahead() == "-":
            # With nothing on its left, a minus can remove only the intercept.
            self.take()
            self.removing = not self.removing
            self.power()
            self.removing = not self.removing
            return {}
        start = self.place
        terms = self.operand()
        while self.ahead() == "**":
            if len(terms) < 2:
                _refuse_arithmetic(self.tokens[start : self.place])
            self.take()
            terms = self._raise(terms, exponent(self.take()))
        return terms

    def operand(self) -> Terms:
        token = self.take()
        if token == "(":
            terms = self.sum()
            if (following := self.take()) != ")":
                raise FormulaError(f"cannot read the formula: {following!r} needs a + before it")
            return terms
        if not token or token in OPERATORS:
            where = f"before {token!r}" if token else "at its end"
            raise FormulaError(f"cannot read the formula: a term is missing {where}")
        if token in ("0", "1"):
            # The last 0 or 1 decides, wherever it stands. Removing 0 is adding 1.
            self.intercept = (token == "1") != self.removing
            self.ones_added += self.intercept
            return {}
        if is_number(token):
            raise FormulaError(
                f"the number {token} cannot be a term. Write arithmetic inside I(), or "
                f"Q('{token}') for a column of that name"
            )
        names = self.dot if token == "." else [token]
        self._count(steps=len(names), terms=len(names))
        return {frozenset([name]): (name,) for name in names}

    def _add(self, terms: Terms, more: Terms) -> None:
        for key, names in more.items():
            terms.setdefault(key, names)
        self._count(steps=len(more), terms=len(terms))

    def _cross(self, left: Terms, right: Terms) -> Terms:
        """The interaction of each term on the left with each on the right."""
        if not left or not right:
            raise FormulaError("*, / and : need a term on each side. Write arithmetic inside I()")
        crossed: Terms = {}
        for left_key, left_names in left.items():
            steps = 0
            for right_key, right_names in right.items():
                key = left_key | right_key
                steps += len(key)
                if key not in crossed:
                    crossed[key] = tuple(dict.fromkeys(left_names + right_names))
            self._count(steps, terms=len(crossed))
        return crossed

    def _as_one_term(self, terms: Terms) -> Terms:
        names = tuple(dict.fromkeys(name for term in terms.values() for name in term))
        self._count(steps=sum(map(len, terms.values())), terms=1)
        return {frozenset(names): names} if names else {}

    def _raise(self, base: Terms, order: int) -> Terms:
        """All interactions of up to `order` terms of `base`."""
        terms, newest = dict(base), base
        for _ in range(order - 1):
            if not newest:
                break
            crossed = self._cross(base, newest)
            newest = {key: names for key, names in crossed.items() if key not in terms}
            self._add(terms, newest)
        return terms

    def _count(self, steps: int, terms: int) -> None:
        self.steps += steps
        if terms > MOST_TERMS or self.steps > _MOST_STEPS:
            raise FormulaError(
                f"the formula has over {MOST_TERMS:,} terms, with those that repeat or cancel. "
                "Use fewer interactions or a lower power"
            )


def exponent(token: str) -> int:
    """The number after **, or `_LARGEST_POWER` if it is larger."""
    digits = token.lstrip("0")
    if not (digits.isascii() and digits.isdecimal()):
        raise FormulaError(
            f"in a formula, ^ and ** cross terms, and need a whole number from 1 up, not "
            f"{token!r}. Write arithmetic inside I()"
        )
    return _LARGEST_POWER if len(digits) > 2 else min(int(digits), _LARGEST_POWER)


def _refuse_arithmetic(base: Sequence[str]) -> None:
    """Refuse x^2 or (x - z)^2, which are just x, though their author surely meant a square."""
    added = [
        token
        for before, token in zip(["+", *base], base, strict=False)
        if before not in ("-", ":") and (is_expression(token) or token == ".")
    ]
    # What the dot stands for depends on the data, so (. - id)^2 may well be left with one term.
    if len(added) < 2 and "." not in added:
        name = base[0] if len(base) == 1 else "x"
        raise FormulaError(
            f"in a formula, ^ and ** cross terms, so a power of {name} is just {name}. "
            f"Write I({name}**2) for its square, or poly({name}, 2) for a quadratic"
        )
