"""Summaries as plain text, never wider than 80 columns."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from paastats._report.table import Table

WIDTH = 80
_GAP = "  "
_NARROWEST = 10  # a column of text is not squeezed further


def as_text(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    lines = [*textwrap.wrap(title, WIDTH), "=" * WIDTH]
    for place, table in enumerate(tables):
        lines += [""] * (place > 0) + textwrap.wrap(table.caption, WIDTH)
        lines += _lines([table.header, *table.rows] if table.header else table.rows, table)
        lines += textwrap.wrap(table.remark, WIDTH)
    if notes:
        lines += ["", "Notes"]
    for note in notes:
        lines += textwrap.wrap(note, WIDTH, initial_indent="- ", subsequent_indent="  ")
    return "\n".join([*lines, "=" * WIDTH])


def _lines(rows: Sequence[Sequence[str]], table: Table) -> list[str]:
    widths = column_widths(rows, table.align)
    lines: list[str] = []
    for panel in panels(widths):
        lines += [""] * bool(lines)
        for place, row in enumerate(rows):
            cells = [_wrapped(row[c], widths[c], table.align[c]) for c in panel]
            for parts in zip_longest(*cells):
                padded = (part or " " * widths[c] for part, c in zip(parts, panel, strict=True))
                lines.append(_GAP.join(padded).rstrip())
            if place == 0 and table.header:
                lines.append("-" * _total([widths[c] for c in panel]))
    return lines


def column_widths(rows: Sequence[Sequence[str]], align: str) -> list[int]:
    """Natural widths, with the widest text squeezed for as long as the table does not fit."""
    widths = [max(1, *map(len, column)) for column in zip(*rows, strict=True)]
    text = [c for c, letter in enumerate(align) if letter == "l"]
    squeezed = list(widths)
    while _total(squeezed) > WIDTH:
        widest = max(text, key=squeezed.__getitem__, default=None)
        if widest is None or squeezed[widest] <= _NARROWEST:
            return [min(width, 30) for width in widths]  # it takes several panels anyway
        squeezed[widest] -= 1
    return squeezed


def panels(widths: list[int]) -> list[list[int]]:
    """Groups of columns that fit side by side. Each repeats the first column."""
    panels = [[0]]
    for column in range(1, len(widths)):
        if _total([widths[c] for c in [*panels[-1], column]]) > WIDTH:
            panels.append([0])
        panels[-1].append(column)
    return panels


def _wrapped(cell: str, width: int, align: str) -> list[str]:
    fits = len(cell) <= width and cell.isprintable()
    parts = [cell] if fits else textwrap.wrap(cell, width, break_on_hyphens=False)
    if not fits and cell.isidentifier():  # a long name breaks between its words
        parts = [part.replace(" ", "") for part in textwrap.wrap(cell.replace("_", "_ "), width)]
    return [part.ljust(width) if align == "l" else part.rjust(width) for part in parts]


def _total(widths: list[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)
