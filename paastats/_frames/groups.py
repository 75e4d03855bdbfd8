"""Splitting a frame into the series that it holds."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices
from paastats._frames.labels import match_spellings, merge_spellings
from paastats._frames.tables import find_column
from paastats._messages import count, warn


def split_groups(
    frame: pd.DataFrame, by: Sequence[Any], known: Sequence[Any] = ()
) -> dict[Hashable, Indices]:
    """The positions of each group's rows. A key is a tuple only if there are several columns.

    Names that differ only in case or spaces are one group, spelt as in the keys `known`.
    """
    keys = pd.DataFrame(index=pd.RangeIndex(len(frame)))
    for place, name in enumerate(by):
        if name in frame.index.names and name not in frame.columns:
            values = frame.index.get_level_values(name)
        else:
            values = frame[find_column(frame, name, "by")]
        names = [key[place] if len(by) > 1 else key for key in known]
        keys[place] = _tidied(values.array, str(name), [n for n in names if isinstance(n, str)])
    if incomplete := int(keys.isna().any(axis=1).sum()):
        warn(f"by: {count(incomplete, 'row')} without a group left out")
    groups = {}
    for key, rows in keys.dropna().groupby(list(keys.columns), observed=True):
        plain = tuple(part.item() if isinstance(part, np.generic) else part for part in key)
        groups[plain if len(by) > 1 else plain[0]] = rows.index.to_numpy()
    return groups


def _tidied(values: Any, name: str, known: list[str]) -> Any:
    codes, distinct = pd.Series(values).factorize()
    texts = list(distinct)
    if not texts or not all(isinstance(text, str) for text in texts):
        return values
    spelt = match_spellings([text.strip() for text in texts], known)
    spelt = merge_spellings(spelt, np.bincount(codes[codes >= 0]), name)
    if spelt == texts and all(spelt):
        return values
    return np.array([text or None for text in [*spelt, None]], dtype=object)[codes]
