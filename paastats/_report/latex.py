"""Summaries as LaTeX that needs no package, and keeps within the margins of an article."""

import re
import unicodedata
from collections.abc import Sequence

from paastats._report import text
from paastats._report.table import Table

_SYMBOLS = {
    **{character: "\\" + character for character in "&%$#{}"},
    "_": r"\_\allowbreak{}",
    "\\": r"\textbackslash{}",
    "~": r"\ensuremath{\sim}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    # After a row's end or an \item, these would be read as arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_IN_EVERY_FONT = "ßæÆøØœŒ€£°±×µ²³"  # beside ASCII, and its letters with the next accents
_ACCENT = re.compile(
    "COMBINING (GRAVE|ACUTE|CIRCUMFLEX|TILDE|DIAERESIS|RING ABOVE|CARON|CEDILLA)( ACCENT)?"
)
_GREEK = re.compile("GREEK SMALL LETTER (?!OMICRON)([A-Z]+)")
_SMALL = r"{\footnotesize\setlength{\tabcolsep}{3.5pt}"


def as_latex(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    lines = [r"\begingroup\raggedright", _paragraph(rf"\textbf{{{_escape(title)}}}")]
    for table in tables:
        if table.caption:
            lines.append(_paragraph(rf"\textit{{{_escape(table.caption)}}}"))
        lines += _tabulars(table)
        if table.remark:
            lines.append(_paragraph(_escape(table.remark)))
    if notes:
        lines += [r"\begin{itemize}", *(rf"\item {_escape(n)}" for n in notes), r"\end{itemize}"]
    return "\n".join([*lines, r"\par\endgroup"]) + "\n"


def _tabulars(table: Table) -> list[str]:
    """Laid out as the plain text is: 80 characters of this size fill about a line."""
    rows = [table.header, *table.rows] if table.header else list(table.rows)
    widths = text.column_widths(rows, table.align)
    wraps = any(len(cell) > width for row in rows for cell, width in zip(row, widths, strict=True))

    def cell(row: Sequence[str], column: int) -> str:
        if table.align[column] == "r" or not wraps:
            return _escape(row[column])
        share = widths[column] / text.WIDTH
        return rf"\parbox[t]{{{share:.2f}\linewidth}}{{\raggedright {_escape(row[column])}\strut}}"

    lines = []
    for panel in text.panels(widths):
        body = [" & ".join(cell(row, column) for column in panel) + r" \\" for row in rows]
        if table.header:
            body.insert(1, r"\hline")
        align = "".join(table.align[column] for column in panel)
        start = _SMALL + r"\begin{tabular}{@{}" + align + "@{}}"
        lines += [_paragraph(start), r"\hline", *body, r"\hline", r"\end{tabular}}"]
    return lines


def _paragraph(content: str) -> str:
    return rf"\par\medskip\noindent {content}"


def _escape(plain: str) -> str:
    plain = unicodedata.normalize("NFC", " ".join(plain.split()))
    escaped = re.sub(r"(?<![\w.-])-(?=\d)", r"\\ensuremath{-}", "".join(map(_character, plain)))
    return re.sub(r"(?<![\w.,')}])'(?=\S)", "`", escaped)  # an opening quote


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
        return rf"\ensuremath{{\{greek[1].lower().replace('lamda', 'lambda')}}}"
    parts = unicodedata.normalize("NFD", character)
    are_usual = all(_ACCENT.fullmatch(unicodedata.name(accent, "")) for accent in parts[1:])
    if character in _IN_EVERY_FONT or (parts[0].isascii() and are_usual):
        return character
    # pdfLaTeX would stop at it, so there its code stands in. XeLaTeX and LuaLaTeX read it.
    return rf"{{\ifdefined\Umathcode {character}\else U+{ord(character):04X}\fi}}"
