"""Headers that a call spells a little differently from the frame."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from paastats._formula.errors import FormulaError
from paastats._formula.functions.vocabulary import CONSTANTS, FALLBACKS
from paastats._formula.syntax.names import column_names, mentioned
from paastats._frames.tables import fold_header, with_headers


def with_formula_headers(
    frame: pd.DataFrame, formulas: Sequence[str], names: Mapping[str, Any], others: Sequence[object]
) -> pd.DataFrame:
    """`frame`, with its headers spelt as in `formulas` and in the names `others`.

    A name that is a column, one of the caller's variables `names` or a constant stays that.
    """
    columns = column_names(frame)
    taken = {*columns, *names, *CONSTANTS, *FALLBACKS}
    spellings = _spellings(" ~ ".join(dict.fromkeys(formulas)), columns)
    read: list[str] = []
    if possible := spellings - taken:
        # Only parsing tells a column from a function, an argument or a string of the same name.
        for formula in dict.fromkeys(formulas):
            try:
                parts = mentioned(formula, columns | possible)
            except FormulaError:  # it is reported when the formula is read in earnest
                continue
            read += [name for part in parts for name in part.now]
    elif any(str(name) not in columns for name in others if name is not None):
        read = sorted(spellings & columns)
    return with_headers(frame, [*(name for name in others if name is not None), *read])


def _spellings(text: str, columns: Iterable[str]) -> set[str]:
    """The stretches of `text` that are one of `columns`, but for case and spaces."""
    found, folded = set(), fold_header(text)
    for header in map(fold_header, columns):
        if header and header in folded:
            words = r"\s+".join(map(re.escape, header.split()))
            found.update(re.findall(rf"(?<!\w){words}(?!\w)", text, re.IGNORECASE))
    # Names in quotes may have spaces at their ends, and letters such as ß fold into others.
    headers = set(map(fold_header, columns))
    pieces = [*re.split(r"[`'\"]", text), *re.findall(r"\w+", text)]
    return found | {piece for piece in pieces if piece.strip() and fold_header(piece) in headers}
