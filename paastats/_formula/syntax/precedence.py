"""Making Python read R's operators as R does, by writing in the brackets that R implies.

In Python, & and | bind tighter than a comparison, so ``x > 20 & weekend`` would be
``x > (20 & weekend)``. Python also lacks !, %%, %/% and %in%. A syntax tree cannot be mended
afterwards, since it does not show which brackets the author wrote. So the text is rewritten::

    x > 20 & weekend     (x > 20) & (weekend)
    z * !x > 1           z * ~(x > 1)
    2 * t %% 7           2 * ((t) % (7))

Whatever else is Python passes through as it is. Each function below deals with one level of R's
precedence, and hands the parts between its operators to the next.
"""

import ast
import copy
import re
from collections.abc import Collection

from paastats._formula.errors import FormulaError

# A token keeps the spaces before it, so that joining tokens gives the text back.
_TOKEN = re.compile(
    r"""\s*(?:
        "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*'     # text
        | [\d.]+[eE][-+]\d+ | \w+                 # numbers and names
        | %% | %/% | %in% | [=!<>:]= | \*\* | && | \|\|
        | \S
    )""",
    re.VERBOSE | re.DOTALL,
)
# Python's own constructs, all of which bind more loosely than R's operators.
_CLAUSES = frozenset(
    {"=", ":", ":=", "if", "else", "for", "in", "is", "and", "or", "not", "lambda"}
)
_COMPARISONS = frozenset({"<", ">", "<=", ">=", "==", "!="})
_ARITHMETIC = frozenset({"+", "-", "*", "/", "%", "@"})
_PERCENT = {"%%": "%", "%/%": "//", "%in%": "in"}
_BEFORE_A_SIGN = frozenset({*_COMPARISONS, *_ARITHMETIC, *_PERCENT, "**", "~"})


def with_r_precedence(source: str) -> str:
    """Python that means what `source` does in R. Raises SyntaxError if an operand is missing."""
    # The tokens inside each bracket that is still open. A closed one becomes a single token.
    levels: list[list[str]] = [[]]
    for token in _TOKEN.findall(source.rstrip()):
        symbol = token.strip()
        if symbol == "#":
            break
        if symbol in ("&&", "||"):
            raise FormulaError(f"{symbol} is for single values. Write {symbol[0]} for columns")
        if symbol in ("(", "[", "{"):
            levels.append([token])
        elif symbol in (")", "]", "}") and len(levels) > 1:
            opener, *inside = levels.pop()
            levels[-1].append(opener + _arguments(inside) + token)
        else:
            levels[-1].append(token)
    if len(levels) > 1:
        raise SyntaxError("a bracket is not closed")
    return _arguments(levels[0]).strip()


def _split(tokens: list[str], symbols: Collection[str]) -> tuple[list[list[str]], list[str]]:
    """The runs of tokens between `symbols`, and the symbols that were found, one fewer."""
    runs: list[list[str]] = [[]]
    found = []
    for token in tokens:
        if token.strip() in symbols:
            found.append(token)
            runs.append([])
        else:
            runs[-1].append(token)
    return runs, found


def _join(parts: list[str], symbols: list[str]) -> str:
    return "".join(part + symbol for part, symbol in zip(parts, [*symbols, ""], strict=True))


def _bracket(text: str) -> str:
    if not text:
        raise SyntaxError("an operand is missing")
    return f" ({text})"


def _arguments(tokens: list[str]) -> str:
    """R lets a named argument stand before an unnamed one. Python needs it after."""
    arguments = _split(tokens, {","})[0]
    # A lambda has commas of its own, and after a last comma comes an empty argument.
    if all(arguments) and "lambda" not in map(str.strip, tokens):
        arguments.sort(key=_is_named)
    return ",".join(map(_clauses, arguments))


def _is_named(argument: list[str]) -> bool:
    return argument[0].strip() == "**" or (len(argument) > 1 and argument[1].strip() == "=")


def _clauses(tokens: list[str]) -> str:
    clauses, words = _split(tokens, _CLAUSES)
    return _join([_and_or(clause) for clause in clauses], words)


def _and_or(tokens: list[str]) -> str:
    """Both languages put & before |, so brackets around each operand are enough."""
    operands, operators = _split(tokens, {"&", "|"})
    if not operators:
        return _negation(tokens)
    return _join([_bracket(_negation(operand)) for operand in operands], operators)


def _negation(tokens: list[str]) -> str:
    """A ! negates all that follows it, up to the next & or |."""
    runs = _split(tokens, {"!"})[0]
    text = _comparison(runs.pop())
    while runs:
        text = _comparison([*runs.pop(), " ~" + _bracket(text)])
    return text


def _comparison(tokens: list[str]) -> str:
    symbols = [token.strip() for token in tokens]
    if symbols[:1] == ["~"] and not {*_COMPARISONS, "%in%"}.isdisjoint(symbols):
        raise FormulaError(
            f"it is unclear what ~ negates in {''.join(tokens).strip()}. Write brackets, as in "
            "~(x > 0) or (~x) > 0"
        )
    return _arithmetic(tokens)


def _arithmetic(tokens: list[str]) -> str:
    """%%, %/% and %in% bind tighter than * and /, but not as tightly as a sign or a power."""
    operands: list[list[str]] = [[]]
    operators = []
    previous = "+"
    for token in tokens:
        symbol = token.strip()
        is_sign = symbol in ("+", "-") and previous in _BEFORE_A_SIGN
        if (symbol in _ARITHMETIC or symbol in _COMPARISONS) and not is_sign:
            operators.append(token)
            operands.append([])
        else:
            operands[-1].append(token)
        previous = symbol
    return _join([_percent(operand) for operand in operands], operators)


def _percent(tokens: list[str]) -> str:
    operands, operators = _split(tokens, _PERCENT)
    text = "".join(operands[0])
    for operator, operand in zip(operators, operands[1:], strict=True):
        text = _bracket(_bracket(text) + _PERCENT[operator.strip()] + _bracket("".join(operand)))
    return text


def unparse(tree: ast.expr) -> str:
    """Text that reads as `tree` again: Python's, with the brackets that only R's rules need."""
    if not any(isinstance(node, ast.Compare) for node in ast.walk(tree)):
        return ast.unparse(tree)
    return ast.unparse(_Brackets().visit(copy.deepcopy(tree)))


class _Brackets(ast.NodeTransformer):
    def visit_Compare(self, node: ast.Compare) -> ast.Compare:
        self.generic_visit(node)
        node.left = self._operand(node.left)
        node.comparators = [self._operand(operand) for operand in node.comparators]
        return node

    @staticmethod
    def _operand(node: ast.expr) -> ast.expr:
        text = ast.unparse(node)
        is_logic = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)
        # A name is printed as it is, so it can carry any text.
        return ast.Name(f"({text})") if is_logic or text.startswith("~") else node
