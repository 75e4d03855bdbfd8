"""R's ``cut`` and ``relevel``, which make a factor by what they learnt from the training rows."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.tables import examples
from paastats._formula.functions.arguments import (
    MOST_COLUMNS,
    Labelled,
    as_numbers,
    flag,
    whole_number,
)
from paastats._formula.functions.labels import categorical
from paastats._shared.arrays import Mask, Vector

_MOST_DIGITS = 12  # in a label, as in R


class Cut:
    """The interval that holds each number. `breaks` are the intervals' ends, or their number.

    Intervals that are given by number divide the training range evenly, and the outer two also
    take whatever lies beyond it in new data.
    """

    def __init__(
        self,
        x: Any,
        breaks: Any,
        labels: Any = None,
        include_lowest: Any = False,
        right: Any = True,
        dig_lab: Any = 3,
    ) -> None:
        if not isinstance(x, pd.Series) or x.dtype.kind not in "iuf":
            raise TypeError("its first argument must be a column of numbers")
        self.x, self.labels = as_numbers(x), labels
        self.include_lowest, self.right = (
            flag(include_lowest, "include.lowest"),
            flag(right, "right"),
        )
        self.digits = whole_number(dig_lab, "dig.lab", most=_MOST_DIGITS)
        self.count, self.breaks = 0, np.sort(np.ravel(breaks).astype(float))
        if len(self.breaks) == 1:
            self.count = whole_number(self.breaks[0], "the number of intervals", 2, MOST_COLUMNS)
        elif not (np.diff(self.breaks) > 0).all() or not 1 < len(self.breaks) <= MOST_COLUMNS:
            raise ValueError("breaks must be a number of intervals, or ends that all differ")

    def learn(self, rows: Mask) -> dict[str, Any]:
        x = self.x[rows & ~np.isnan(self.x)]
        if not self.count:
            if (outside := x[self._places(x, self.breaks) < 0]).size:
                raise ValueError(
                    f"no interval holds {examples(np.unique(outside).tolist())}. Widen the breaks, "
                    "as with -Inf and Inf, or pass include.lowest=TRUE"
                )
            return {}
        if not np.isfinite(x).all() or len(np.unique(x)) < 2:
            raise ValueError("a number of intervals needs finite values that differ")
        breaks = np.linspace(x.min(), x.max(), self.count + 1)
        breaks[[0, -1]] += np.array([-1, 1]) * np.ptp(x) / 1000
        return {"knots": breaks}

    def apply(self, state: Mapping[str, Any]) -> Labelled | pd.Series:
        breaks = state["knots"] if self.count else self.breaks
        places = self._places(
            self.x, np.r_[-np.inf, breaks[1:-1], np.inf] if self.count else breaks
        )
        if self.labels is False:
            return pd.Series(np.where(places < 0, np.nan, places + 1))
        labels = self._intervals(breaks) if self.labels is None else np.ravel(self.labels).tolist()
        if len(labels) != len(breaks) - 1:
            raise ValueError(f"it needs one label for each of its {len(breaks) - 1} intervals")
        values = np.array([*labels, None], dtype=object)[places]
        return Labelled(pd.Series(values, dtype=object), levels=labels)

    def _places(self, x: Vector, breaks: Vector) -> Any:
        """Each value's interval, from 0, or -1 if it has none."""
        places = np.searchsorted(breaks, x, side="left" if self.right else "right") - 1
        if self.include_lowest:
            places[x == breaks[0]], places[x == breaks[-1]] = 0, len(breaks) - 2
        return np.where(np.isnan(x) | (places == len(breaks) - 1), -1, places)

    def _intervals(self, breaks: Vector) -> list[str]:
        """Labels such as (0,10], with as many digits as it takes to tell the ends apart."""
        for digits in range(self.digits, 18):
            ends = [f"{end + 0.0:.{digits}g}".replace("inf", "Inf") for end in breaks]
            if len(set(ends)) == len(ends):
                break
        form = "({},{}]" if self.right else "[{},{})"
        labels = [form.format(*pair) for pair in pairwise(ends)]
        if self.include_lowest and self.right:
            labels[0] = f"[{labels[0][1:]}"
        elif self.include_lowest:
            labels[-1] = f"{labels[-1][:-1]}]"
        return labels


class Relevel:
    """The factor `x` with the level `ref` first, so that the others are compared with it.

    As in R, text names a level, and a number counts the levels from 1.
    """

    def __init__(self, x: Any, ref: Any) -> None:
        self.factor, self.ref = categorical(x), ref
        if not isinstance(self.factor.values, pd.Series):
            raise TypeError("its first argument must be one column")

    def learn(self, rows: Mask) -> dict[str, Any]:
        names = [_name(level) for level in self._levels(self.factor.values[rows])]
        if not isinstance(self.ref, str):
            return {"reference": names[whole_number(self.ref, "ref", most=len(names)) - 1]}
        if self.ref not in names:
            raise ValueError(f"{self.ref!r} is none of its levels, which are {examples(names)}")
        return {"reference": self.ref}

    def apply(self, state: Mapping[str, Any]) -> Labelled:
        levels = self._levels(self.factor.values)
        levels.sort(key=lambda level: _name(level) != state["reference"])
        return Labelled(self.factor.values, self.factor.contrast, levels)

    def _levels(self, values: pd.Series) -> list[Any]:
        if self.factor.levels is not None:
            return list(self.factor.levels)
        return list(pd.factorize(values, sort=True)[1])


def _name(level: Any) -> str:
    """As R writes it."""
    if isinstance(level, bool | np.bool_):
        return str(level).upper()
    return f"{level:.15g}" if isinstance(level, float) else str(level)
