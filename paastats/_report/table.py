"""A table as it is shown: text cells, ready for any of the output formats."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Table:
    """`data` holds the numbers behind the cells.

    `align` has a letter a column: "l" for text, which may wrap, and "r" for figures, which may
    not. `remark` is a paragraph below the table.
    """

    name: str
    caption: str
    data: pd.DataFrame
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    remark: str = ""


@dataclass(frozen=True)
class Figures:
    """Writes numbers of one kind with the same decimals, so that they line up."""

    style: str

    @classmethod
    def suited_to(cls, values: Iterable[float]) -> "Figures":
        """Four significant digits for the smallest of `values`."""
        sizes = [abs(value) for value in values if np.isfinite(value) and value != 0]
        smallest = max(min(sizes), 1e-3 * max(sizes)) if sizes else 1.0
        power = int(np.floor(np.log10(smallest)))
        return cls(f".{max(0, 3 - power)}f" if -3 <= power <= 6 else ".2e")

    @classmethod
    def for_totals(cls, values: Iterable[float]) -> "Figures":
        """Three digits of the largest, and thousands apart."""
        largest = max((abs(value) for value in values if np.isfinite(value)), default=0)
        decimals = 2 - int(np.floor(np.log10(largest))) if largest > 0 else 0
        return cls(f",.{np.clip(decimals, 0, 8)}f")

    def __call__(self, value: float) -> str:
        if np.isnan(value):
            return "-"
        text = format(value, self.style)
        return text.lstrip("-") if not text.partition("e")[0].strip("-0.,%") else text

    def intervals(self, lower: Iterable[float], upper: Iterable[float]) -> list[str]:
        pairs = [(self(low), self(high)) for low, high in zip(lower, upper, strict=True)]
        left, right = (max(len(pair[side]) for pair in pairs) for side in (0, 1))
        return [f"[{low:>{left}}, {high:>{right}}]" for low, high in pairs]


WEIGHTS = Figures(".3f")
SHARES = Figures(".1%")


def label_of(key: Hashable) -> str:
    """A group's key as text."""
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def facts(pairs: Sequence[tuple[str, object]]) -> Table:
    """The opening table: labelled facts in two columns."""
    cells = [(f"{label}:", str(value)) for label, value in pairs] + [("", "")]
    half = len(cells) // 2
    rows = [(*cells[place], *cells[half + place]) for place in range(half)]
    data = pd.DataFrame({"value": pd.Series(dict(pairs), dtype=object)})
    return Table("overview", "", data, (), rows, "llll")
