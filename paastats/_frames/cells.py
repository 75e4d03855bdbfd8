"""A column of text or objects, reduced to its distinct values so that each is read once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices
from paastats._frames.labels import spell
from paastats._frames.numbers import PLACEHOLDERS
from paastats._frames.tables import examples
from paastats._messages import count, warn


@dataclass(frozen=True)
class Cells:
    """A column as its distinct texts, how often each occurs, and which is in each row (or -1)."""

    name: str
    texts: list[str]
    counts: Indices
    codes: Indices

    @classmethod
    def of(cls, column: pd.Series, name: str) -> "Cells":
        if isinstance(column.dtype, pd.CategoricalDtype):
            kept = column if column.cat.ordered else column.cat.remove_unused_categories()
            codes, values = kept.array.codes, kept.array.categories
        else:
            try:
                codes, values = pd.factorize(column)
            except (TypeError, NotImplementedError):
                raise ValueError(
                    f"column {name!r} holds lists or the like, not one value a row"
                ) from None
        counts = np.bincount(codes[codes >= 0], minlength=len(values))
        return cls(name, [spell(value) for value in values.tolist()], counts, codes).without({""})

    def without(self, unwanted: set[str]) -> "Cells":
        keep = np.array([text not in unwanted for text in self.texts], dtype=bool)
        recode = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)
        texts = [text for text in self.texts if text not in unwanted]
        return Cells(self.name, texts, self.counts[keep], recode[self.codes])

    def placeholders(self) -> set[str]:
        return {text for text in self.texts if text.casefold() in PLACEHOLDERS}

    def filled(self) -> "Cells":
        """Without placeholders such as "n/a", of which it warns."""
        found = self.placeholders()
        rest = self.without(found)
        if found:
            rows = count(int(self.counts.sum() - rest.counts.sum()), "row")
            warn(f"column {self.name!r} has {examples(sorted(found))} in {rows}, read as missing")
        return rest

    def by_row(self, values: Any) -> Any:
        """For each row, the one of `values` that belongs to its text."""
        if isinstance(values, pd.DatetimeIndex | pd.TimedeltaIndex):
            return values.as_unit("us").array.take(self.codes, allow_fill=True)
        return np.append(values, np.nan)[self.codes]
