"""Splitting a frame into the series that it holds."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.cells import match_spellings, merge_spellings, spell
from paastats._data.frames.numbers import is_spreadsheet_error
from paastats._data.frames.tables import find_column, with_headers
from paastats._shared.arrays import Indices
from paastats._shared.messages import count, warn

_WHOLE = re.compile(r"0{0,30}([0-9]{1,30})(\.0*)?")


def split_groups(
    frame: pd.DataFrame, by: Sequence[Any], known: Sequence[Any] = ()
) -> dict[Hashable, Indices]:
    """The positions of each group's rows. A key is a tuple only if there are several columns.

    Ids that differ only in case or spaces, or in being a number or its text, are one group. It is
    spelt as in the keys `known`.
    """
    frame = with_headers(frame, by)
    columns = []
    for place, name in enumerate(by):
        if name in frame.index.names and name not in frame.columns:
            values = frame.index.get_level_values(name)
        else:
            values = frame[find_column(frame, name, "by")]
        earlier = dict.fromkeys(key[place] if len(by) > 1 else key for key in known)
        columns.append(_coded(values.array, str(name), list(earlier)))
    rows = np.flatnonzero(np.all([codes >= 0 for codes, _ in columns], axis=0))
    if incomplete := len(frame) - len(rows):
        warn(f"by: {count(incomplete, 'row')} without a group left out")
    if not len(rows):
        return {}
    group = np.zeros(len(rows), dtype=np.int64)
    for codes, ids in columns:
        group = pd.factorize(group * len(ids) + codes[rows], sort=True)[0]
    # numpy sorts 16-bit integers by radix, several times faster than wider ones.
    rows = rows[np.argsort(group.astype(np.min_scalar_type(group.max())), kind="stable")]
    groups: dict[Hashable, Indices] = {}
    for members in np.split(rows, np.cumsum(np.bincount(group))[:-1]):
        key = tuple(ids[codes[members[0]]] for codes, ids in columns)
        groups[key if len(by) > 1 else key[0]] = members
    return groups


def _coded(values: Any, name: str, known: list[Any]) -> tuple[Indices, list[Any]]:
    """Each row's place among the ids, or -1, and the ids in the order of the groups."""
    try:
        codes, distinct = pd.Series(values, copy=False).factorize()
    except (TypeError, NotImplementedError):
        raise ValueError(f"column {name!r} holds lists or the like, not one id a row") from None
    found = [value.item() if isinstance(value, np.generic) else value for value in distinct]
    ids = _tidied(found, np.bincount(codes[codes >= 0], minlength=len(found)), name, known)
    if isinstance(values, pd.Categorical) and ids == found:
        order = [ids[place] for place in np.argsort(distinct.codes)]
    else:
        order = _sorted([key for key in dict.fromkeys(ids) if key is not None])
    place = {key: number for number, key in enumerate(order)}
    return np.array([*(place.get(key, -1) for key in ids), -1])[codes], order


def _tidied(found: list[Any], counts: Indices, name: str, known: list[Any]) -> list[Any]:
    """The id that each value stands for; None for empty text or a spreadsheet's error."""
    if not any(isinstance(key, str) for key in (*found, *known)):
        return found
    texts = match_spellings([spell(key) for key in found], [spell(key) for key in known])
    # A known key comes first, and a number before its text.
    meant = {text: key for text, key in zip(texts, found, strict=True) if not isinstance(key, str)}
    meant |= {spell(key): key for key in known}
    # Reading a file as numbers turns "007" into 7, and writing one turns 7 into "7.0".
    for place, text in enumerate(texts):
        whole = text not in meant and _WHOLE.fullmatch(text)
        if whole and not isinstance(meant.get(whole[1], ""), str):
            texts[place] = whole[1]
    texts = merge_spellings(texts, counts, name)
    usable = {text for text in texts if text in meant or not is_spreadsheet_error(text)} - {""}
    return [meant.get(text, text) if text in usable else None for text in texts]


def _sorted(ids: list[Any]) -> list[Any]:
    try:
        return sorted(ids)
    except TypeError:
        numbers = sorted(key for key in ids if isinstance(key, int | float))
        return numbers + sorted((key for key in ids if not isinstance(key, int | float)), key=str)
