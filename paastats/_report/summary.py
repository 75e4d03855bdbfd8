"""The object that every `summary()` returns."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from paastats._report import latex, markup, text
from paastats._report.table import Table
from paastats._shared.messages import did_you_mean


class Tables(list[pd.DataFrame]):
    """A list of DataFrames, which can also be indexed by name. `keys()` gives the names."""

    def __init__(self, named: dict[str, pd.DataFrame]) -> None:
        super().__init__(named.values())
        self._named = named

    def keys(self) -> list[str]:
        return list(self._named)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key not in self._named:
            hint = did_you_mean(key, self._named) or f" There are {', '.join(self._named)}."
            raise KeyError(f"no table {key!r}.{hint}")
        return self._named[key]


class Summary:
    """A report that prints as text and shows as HTML in a notebook.

    Attributes
    ----------
    tables : list of DataFrame
        The numbers, unrounded. Index it by position or by a name from ``tables.keys()``.
    notes : list of str
    """

    def __init__(
        self,
        title: str,
        tables: Sequence[Table],
        notes: Sequence[str],
        opening: Sequence[Table] = (),
    ) -> None:
        # The `opening` tables are shown first but listed last, so the others keep their positions.
        self._title, self._shown = title, (*opening, *tables)
        self.tables = Tables({table.name: table.data for table in (*tables, *opening)})
        self.notes = list(notes)

    def __str__(self) -> str:
        return text.as_text(self._title, self._shown, self.notes)

    __repr__ = __str__

    def as_html(self) -> str:
        """The summary as an HTML fragment."""
        return markup.as_html(self._title, self._shown, self.notes)

    _repr_html_ = as_html

    def as_markdown(self) -> str:
        """The summary as Markdown with pipe tables."""
        return markup.as_markdown(self._title, self._shown, self.notes)

    def as_latex(self) -> str:
        """The summary as a LaTeX fragment that needs no package."""
        return latex.as_latex(self._title, self._shown, self.notes)
