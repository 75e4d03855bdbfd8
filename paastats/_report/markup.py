"""Summaries as HTML and Markdown. Every piece of text is escaped here."""

import html
import re
from collections.abc import Sequence

from paastats._report.table import Table

# Styles stand in each tag, since notebooks drop <style> from output that they do not trust. They
# set no colour but a grey, so they suit light and dark pages alike.
_RULE = "1px solid #888"
_TABLE = (
    "color: inherit; font: inherit; "  # which a page without a doctype would not give a table
    f"border-collapse: collapse; border-top: {_RULE}; border-bottom: {_RULE}; table-layout: auto; "
    "margin: 1.2em 0 0.5em; font-variant-numeric: tabular-nums"
)
_CELLS = {
    "l": "text-align: left; padding: 0.2em 0.7em; vertical-align: top",
    "r": "text-align: right; padding: 0.2em 0.7em; vertical-align: top; white-space: nowrap",
}


def as_html(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    def escape(text: str) -> str:
        # A notebook would typeset whatever stands between two dollar signs in one element.
        return html.escape(_one_line(text)).replace("$", "<span>$</span>")

    def row(cells: Sequence[str], tag: str, align: str) -> str:
        rule = f"; border-bottom: {_RULE}" * (tag == "th")
        return "".join(
            f'<{tag} style="{_CELLS[letter]}{rule}">{escape(cell)}</{tag}>'
            for cell, letter in zip(cells, align, strict=True)
        )

    lines = ['<div class="paastats-summary" style="max-width: 60em">', f"<h3>{escape(title)}</h3>"]
    for table in tables:
        if table.caption:
            lines.append(f"<h4>{escape(table.caption)}</h4>")
        lines += ['<div style="overflow-x: auto">', f'<table style="{_TABLE}">']
        if table.header:
            lines.append(f"<thead><tr>{row(table.header, 'th', table.align)}</tr></thead>")
        body = [f"<tr>{row(cells, 'td', table.align)}</tr>" for cells in table.rows]
        lines += ["<tbody>", *body, "</tbody>", "</table>", "</div>"]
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


def _one_line(text: str) -> str:
    return " ".join(text.split())
