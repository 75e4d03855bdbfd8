"""Splitting a formula into its operators and the expressions between them."""

import keyword
import re
from collections.abc import Collection

from paastats._formula.errors import FormulaError

OPERATORS = frozenset({"~", "+", "-", "*", "/", ":", "**", "(", ")"})

_WORD = r"[\w\u0300-\u036f]"
_PIECE = re.compile(
    rf"""`[^`]*`                                    # a name in backticks
    | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*'         # text
    | {_WORD}+(?:\.{_WORD}*)*                       # a number, or a name that may have dots
    | \*\* | \s+ | .""",
    re.VERBOSE | re.DOTALL,
)
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+")
# T and F are true and false only after these arguments, since a column may have either name.
_FLAG = re.compile(
    r"[(,]\s*(raw|simple|intercept|center|scale|ordered|na_rm|warn_outside|right|include_lowest)"
    r"\s*=\s*$"
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def split(formula: str) -> list[str]:
    """The formula's operators, with ``^`` as ``**``, and the source of each expression."""
    tokens: list[str] = []
    awaited: list[str] = []  # the brackets that the current expression has yet to close
    source, groups = "", 0  # the expression so far, and the open brackets around terms
    for piece in _PIECE.findall(formula):
        if piece in ("`", '"', "'"):
            raise FormulaError(f"the quote {piece} is not closed in {formula!r}")
        operator = "**" if piece == "^" else piece
        opens_a_call = piece == "(" and bool(source.strip())
        if operator in OPERATORS and not awaited and not opens_a_call:
            groups += (piece == "(") - (piece == ")")
            tokens += [source.strip(), operator]
            source = ""
        else:
            source += piece
            if piece in _CLOSERS:
                awaited.append(_CLOSERS[piece])
            elif awaited and piece == awaited[-1]:
                awaited.pop()
        if groups < 0:
            break
    if awaited or groups:
        raise FormulaError(f"the brackets do not match in {formula!r}")
    return [token for token in (*tokens, source.strip()) if token]


def is_number(token: str) -> bool:
    return _NUMBER.fullmatch(token) is not None


def is_expression(token: str) -> bool:
    return token not in OPERATORS and token != "." and not is_number(token)


def comment_hides_operator(formula: str) -> bool:
    """Whether an operator follows a # on its line. R would skip it, and `split` does not."""
    in_comment = False
    for piece in _PIECE.findall(formula):
        in_comment = piece == "#" or (in_comment and "\n" not in piece)
        if in_comment and (piece in OPERATORS or piece == "^"):
            return True
    return False


def as_python(source: str, columns: Collection[str], keywords: bool) -> str:
    """An expression with R's spellings put into Python, and awkward column names inside Q().

    With `keywords`, a word such as ``lambda`` is taken for the column of that name.
    """
    # Text that could be a call never depends on the columns, so it is safe with any or with none.
    if source in columns and re.fullmatch(rf"({_WORD}|[ .])+", source):
        return quote(source)
    if source.startswith("{") and source.endswith("}"):
        source = f"I({source[1:-1]})"
    pieces = _PIECE.findall(source)
    for place, piece in enumerate(pieces):
        following = "".join(pieces[place + 1 : place + 4]).lstrip()
        if piece == "^":
            pieces[place] = "**"
        elif piece.startswith("`"):
            pieces[place] = quote(piece[1:-1])
        elif piece == "as.factor" and piece not in columns:
            pieces[place] = "factor"
        elif piece == "NULL" and piece not in columns:
            pieces[place] = "None"
        elif "." in piece and piece[0].isalpha() and re.match("=[^=]", following):
            pieces[place] = piece.replace(".", "_")  # an argument's name, such as na.rm
        elif piece in ("T", "F") and _FLAG.search("".join(pieces[max(place - 6, 0) : place])):
            pieces[place] = str(piece == "T")
        elif piece.isspace():
            pieces[place] = " "
        elif piece[0].isalpha() and piece in columns:
            called = following.startswith("(")
            if not called and (keywords or not keyword.iskeyword(piece)):
                pieces[place] = quote(piece)
    return "".join(pieces)


def quote(column: object) -> str:
    """How to write a column in a formula."""
    name = str(column)
    # Python would rewrite some letters outside ASCII, such as the micro sign.
    plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
    return name if plain and name != "Intercept" else f"Q({name!r})"
