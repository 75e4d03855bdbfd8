"""pandas' names for frequencies, in the spelling of any of its versions.

pandas renamed many in 2.2, and dropped the old ones in 3.0.
"""

import re
from typing import Any

import pandas as pd
from pandas import offsets

from paastats._shared.parallel import recorded_warnings

_NEW_SPELLING = {
    **{old: old + "E" for old in ("M", "BM", "SM", "CBM", "Q", "BQ", "Y", "BY")},
    **{old: old.lower() for old in ("H", "BH", "CBH", "S")},
    **{"T": "min", "L": "ms", "U": "us", "N": "ns"},
    **{"A": "YE", "AS": "YS", "BA": "BYE", "BAS": "BYS"},
}
_OLD_SPELLING = {new: old for old, new in _NEW_SPELLING.items()}
_CODE = re.compile(r"[A-Za-z]+")
_LONGEST_ALIAS = 40
_DAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


def offset_of(alias: str) -> Any:
    """The offset that an alias such as "1H30T" or "QE-DEC" stands for, or None."""
    if len(alias) > _LONGEST_ALIAS:
        return None
    lengths, dash, anchor = alias.partition("-")
    anchor = anchor.upper()
    new = _CODE.sub(lambda code: _spelt_anew(code[0]), lengths)
    old = _CODE.sub(lambda code: _OLD_SPELLING.get(code[0], code[0]), new)
    last_week = re.fullmatch(r"([1-9]\d?)?LWOM", new)
    if last_week and anchor in _DAYS:  # older pandas writes it, but cannot read it
        return offsets.LastWeekOfMonth(int(last_week[1] or 1), weekday=_DAYS.index(anchor))
    for spelling in (new, old):
        try:
            with recorded_warnings():
                return pd.tseries.frequencies.to_offset(spelling + dash + anchor)
        except (ValueError, TypeError, OverflowError):
            continue
    return None


def _spelt_anew(code: str) -> str:
    """Older pandas ignored case, except that "ms" is milliseconds and "MS" a month's start."""
    if code in _OLD_SPELLING:
        return code
    if code.lower() in ("min", "us", "ns"):
        return code.lower()
    return _NEW_SPELLING.get(code.upper(), code.upper())
