"""Summaries as HTML, Markdown and LaTeX. Every piece of text is escaped here."""

import html
import re
from collections.abc import Sequence

from paastats._report.table import Table

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's end or an \item, these would be read as arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_LATEX_WRAPS_AT = 45


def as_html(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    def escape(text: str) -> str:
        # A notebook would typeset whatever stands between two dollar signs in one element.
        return html.escape(_one_line(text)).replace("$", "<span>$</span>")

    def row(cells: Sequence[str], tag: str, align: str) -> str:
        sides = ("left" if letter == "l" else "right" for letter in align)
        return "".join(
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )

    lines = ['<div class="paastats-summary">', f"<h3>{escape(title)}</h3>"]
    for table in tables:
        if table.caption:
            lines.append(f"<h4>{escape(table.caption)}</h4>")
        lines.append("<table>")
        if table.header:
            lines.append(f"<thead><tr>{row(table.header, 'th', table.align)}</tr></thead>")
        body = [f"<tr>{row(cells, 'td', table.align)}</tr>" for cells in table.rows]
        lines += ["<tbody>", *body, "</tbody>", "</table>"]
        if table.remark:
            lines.append(f"<p>{escape(table.remark)}</p>")
    if notes:
        lines += ["<h4>Notes</h4>", "<ul>", *(f"<li>{escape(n)}</li>" for n in notes), "</ul>"]
    return "\n".join([*lines, "</div>"])


def as_markdown(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    def escape(text: str) -> str:
        text = html.escape(_one_line(text), quote=False)
        return re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", text)

    def row(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(escape, cells)) + " |"

    parts = [f"### {escape(title)}"]
    for table in tables:
        if table.caption:
            parts.append(f"**{escape(table.caption)}**")
        rule = row([":--" if letter == "l" else "--:" for letter in table.align])
        header = row(table.header or [""] * len(table.align))
        parts.append("\n".join([header, rule, *map(row, table.rows)]))
        if table.remark:
            parts.append(escape(table.remark))
    if notes:
        parts += ["**Notes**", "\n".join(f"- {escape(note)}" for note in notes)]
    return "\n\n".join(parts) + "\n"


def as_latex(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    def escape(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in _one_line(text))

    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(escape, cells)) + r" \\"

    def paragraph(text: str) -> str:
        return rf"\par\medskip\noindent {text}"

    lines = [paragraph(rf"\textbf{{{escape(title)}}}")]
    for table in tables:
        if table.caption:
            lines.append(paragraph(rf"\textit{{{escape(table.caption)}}}"))
        columns = "".join(
            r"p{0.5\linewidth}" if max(map(len, cells)) > _LATEX_WRAPS_AT else letter
            for letter, cells in zip(table.align, zip(*table.rows, strict=True), strict=True)
        )
        lines += [paragraph(rf"\begin{{tabular}}{{{columns}}}"), r"\hline"]
        if table.header:
            lines += [row(table.header), r"\hline"]
        lines += [*map(row, table.rows), r"\hline", r"\end{tabular}"]
        if table.remark:
            lines.append(paragraph(escape(table.remark)))
    if notes:
        lines += [r"\begin{itemize}", *(rf"\item {escape(n)}" for n in notes), r"\end{itemize}"]
    return "\n".join(lines) + "\n"


def _one_line(text: str) -> str:
    return " ".join(text.split())
