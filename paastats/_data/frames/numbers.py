"""Numbers that were stored as text or in single precision."""

import re
from collections.abc import Sequence

import numpy as np

from paastats._data.frames.tables import examples
from paastats._shared.arrays import Indices, Vector

PLACEHOLDERS = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "...", "?", "na", "n/a", "n.a.", "<na>"}
    | {"nan", "nat", "null", "none", "missing", "\\n"}
)
"""What people type for a missing value, in lower case."""

# Such as #DIV/0!, #NAME?, #N/A, their translations, LibreOffice's Err:502, and a column too narrow.
_SPREADSHEET_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/. ]{1,20}[!?]|#(n/[abd]|nv|nd|nb|getting_data|#+)|err:\d{3}", re.I
)
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.I | re.A)
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?")
_WITH_POINT = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?")
_WITH_COMMA = re.compile(r"[+-]?([1-9]\d{0,2}(\.\d{3})+(,\d*)?|\d*,?\d+([eE][+-]?\d+)?)")
# A number with a currency, a unit, brackets or a comparison around it.
_DECORATED = re.compile(
    r"""[-+−(<>~≈$€£¥₹'"=\s]*((USD|EUR|GBP|CHF)\s*)?[.,]?\d[\d.,\s'’]*"""
    r"""([eE][+-]?\d+)?([-)%*$€£¥₹"\s]*|\s?°[CF]?|\s[^\W\d]{1,6}\.?)"""
)
_LONGEST = 400
"""Longer text is no number, and would make the patterns slow."""


def is_spreadsheet_error(text: str) -> bool:
    """Whether this is what a spreadsheet shows for a cell that it could not compute."""
    return _SPREADSHEET_ERROR.fullmatch(text) is not None


def is_plain_number(text: str) -> bool:
    return len(text) <= _LONGEST and _PLAIN.fullmatch(text) is not None


def mostly_numbers(texts: Sequence[str], counts: Indices) -> bool:
    """Whether at least half of the rows, or of the distinct values, are meant as numbers."""
    numeric = np.array(
        [len(text) <= _LONGEST and bool(_DECORATED.fullmatch(text)) for text in texts]
    )
    return bool(2 * counts[numeric].sum() >= counts.sum() or numeric.mean() > 0.5)


def read_numbers(texts: Sequence[str], name: str, way_out: str = "") -> Vector:
    """The value of each text, under the one convention for separators that fits them all."""
    tidy = [_without_spacing(text) if len(text) <= _LONGEST else "" for text in texts]
    point = [_decimal_point(text) for text in tidy]
    if None not in point and not any("," in text for text in tidy):
        return np.array(point, dtype=float)
    comma = [_decimal_comma(text) for text in tidy]
    if None not in point and None not in comma:
        unclear = examples(text for text in texts if "," in text)
        raise ValueError(
            f"column {name!r} holds text such as {unclear}, where the comma may mark thousands or "
            "decimals. Read the file with thousands=',' or decimal=','"
        )
    best = min(point, comma, key=lambda reading: reading.count(None))
    if None not in best:
        return np.array(best, dtype=float)
    rows = list(zip(texts, point, comma, best, strict=True))
    if unreadable := [
        text for text, by_point, by_comma, _ in rows if by_point is None and by_comma is None
    ]:
        raise ValueError(
            f"column {name!r} should hold numbers, but has the text {examples(unreadable)}. "
            f"Correct such values, or mark them as missing with read_csv's na_values={way_out}"
        )
    odd = examples(text for text, _, _, value in rows if value is None)
    raise ValueError(
        f"column {name!r} mixes decimal points and decimal commas, as in {odd}. Write its numbers "
        f"in one way{way_out}"
    )


def restore_decimals(numbers: Vector) -> Vector:
    """Values widened from float32, with any of up to six digits made exact, so that 0.1 == 0.1."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(5 - np.floor(np.log10(np.abs(numbers))), 0, 22)
        short = np.rint(numbers * scale) / scale
        return np.where(short.astype(np.float32) == numbers, short, numbers)


def _without_spacing(text: str) -> str:
    text = text.replace("−", "-")
    return re.sub(r"[\s'’]", "", text) if _SPACED.fullmatch(text) else text


def _decimal_point(text: str) -> float | None:
    readable = _PLAIN.fullmatch(text) or _WITH_POINT.fullmatch(text)
    return float(text.replace(",", "")) if readable else None


def _decimal_comma(text: str) -> float | None:
    return float(text.replace(".", "").replace(",", ".")) if _WITH_COMMA.fullmatch(text) else None
