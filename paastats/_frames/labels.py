"""Levels of a factor, which people spell with varying case and spaces."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from paastats._arrays import Indices
from paastats._frames.numbers import is_plain_number
from paastats._frames.tables import examples
from paastats._messages import warn


def spell(value: object) -> str:
    """A cell as text, without the space around it. Whole numbers have no decimals."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).replace("\u200b", "").replace("\ufeff", "").strip()


def _fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def merge_spellings(texts: Sequence[str], counts: Indices, name: str) -> list[str]:
    """For each text, the commonest of those that differ from it only in case or spaces."""
    totals: dict[str, dict[str, int]] = {}
    for text, number in zip(texts, counts.tolist(), strict=True):
        spellings = totals.setdefault(_fold(text), {})
        spellings[text] = spellings.get(text, 0) + number
    usual = {key: max(sorted(group), key=group.__getitem__) for key, group in totals.items()}
    if merged := [group for group in totals.values() if len(group) > 1]:
        warn(
            f"column {name!r} has levels that differ only in case or spaces, such as "
            f"{examples(merged[0])}. They are taken as one level: rename them if they are not"
        )
    return [usual[_fold(text)] for text in texts]


def match_spellings(texts: Sequence[str], levels: Sequence[str]) -> list[str]:
    """Each text as the level that it stands for, or unchanged if there is none."""
    known = {_fold(level): level for level in levels}
    # read_csv turns the code "007" into 7 in a file where all codes happen to be digits.
    for level in levels:
        if is_plain_number(level) and level.isdigit():
            known.setdefault(level.lstrip("0") or "0", level)
    return [known.get(_fold(text), text) for text in texts]


def categorical(
    codes: Indices, labels: Sequence[object], levels: Sequence[object], ordered: bool
) -> pd.Categorical:
    """The rows' `labels[codes]` among `levels`. A code of -1 is a missing value."""
    place = {level: number for number, level in enumerate(levels)}
    recode = np.array([*(place[label] for label in labels), -1])
    return pd.Categorical.from_codes(recode[codes], pd.Index(list(levels)), ordered=ordered)
