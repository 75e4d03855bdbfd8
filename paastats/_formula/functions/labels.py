"""``C`` and R's ``factor``, which mark values as the levels of a factor."""

from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.tables import examples
from paastats._formula.functions.arguments import Labelled, flag


def categorical(values: Any, contrast: Any = None, levels: Any = None) -> Labelled:
    """patsy's ``C``."""
    if isinstance(values, Labelled):
        contrast = values.contrast if contrast is None else contrast
        values, levels = values.values, values.levels if levels is None else levels
    if levels is not None and not (pd.api.types.is_list_like(levels) and np.ndim(levels) <= 1):
        raise TypeError("levels must be a list, as in levels=c(1, 2, 3)")
    return Labelled(values, contrast, levels)


def factor(x: Any, levels: Any = None, labels: Any = None, *, ordered: Any = False) -> Labelled:
    """R's ``factor``. `labels` renames the levels, and merges those that get one name."""
    if flag(ordered, "ordered"):
        raise ValueError("for the contrasts of an ordered factor, write C(x, Poly)")
    if levels is not None and pd.api.types.is_scalar(levels):
        levels = [levels]
    marked = categorical(x, levels=levels)
    values, levels = marked.values, marked.levels
    if isinstance(values, pd.Series) and values.dtype == float:
        values = values.map({value: _as_printed(value) for value in values.unique()})
        levels = None if levels is None else [_as_printed(level) for level in levels]
    if labels is not None:
        values, levels = _rename(values, levels, np.ravel(labels).tolist())
    return Labelled(values, marked.contrast, levels)


def _as_printed(level: Any) -> Any:
    """R tells levels apart by 15 digits, so that 0.1 + 0.2 is the level 0.3."""
    return float(f"{level:.15g}") if isinstance(level, float) and not level.is_integer() else level


def _rename(values: Any, levels: Any, labels: list[Any]) -> tuple[pd.Series, list[Any]]:
    if levels is None or len(levels) != len(labels):
        raise ValueError("labels needs levels= too, with one level for each label")
    if not isinstance(values, pd.Series):
        raise TypeError("a factor needs one column")
    names = dict(zip(levels, labels, strict=True))
    codes, seen = pd.factorize(values)
    if unlisted := [level for level in seen.tolist() if level not in names]:
        raise ValueError(f"its levels leave out {examples(unlisted)}")
    # The code of a missing value is -1, which picks the last entry.
    renamed = np.array([*(names[level] for level in seen.tolist()), None], dtype=object)
    return pd.Series(renamed[codes], dtype=object), labels
