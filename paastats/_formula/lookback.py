"""``lag``, ``rolling`` and ``ewm``: values from earlier periods only.

Each is built from its arguments in the formula. It is then called with the known values and their
sorted periods, and gives a value for each wanted period, or a missing one. `nearest` is the least
number of periods that it looks back, and `needs` how far back the series must begin.
"""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Vector
from paastats._formula.arguments import whole_number
from paastats._messages import did_you_mean

_STATISTICS = ("mean", "min", "max", "range", "sd", "median")


class Lag:
    """The value exactly `k` periods earlier."""

    def __init__(self, k: Any = 1) -> None:
        if isinstance(k, numbers.Real) and k <= 0:
            raise ValueError(f"a lag of {k} would use values not yet known. Use 1 or more")
        self.nearest = self.needs = whole_number(k, "the lag")

    def __call__(self, values: Any, known: Indices, wanted: Indices) -> Any:
        source = wanted - self.nearest
        place = np.searchsorted(known, source)
        found = np.append(known, np.iinfo(np.int64).max)[place] == source
        return pd.api.extensions.take(values, np.where(found, place, -1), allow_fill=True)


class Rolling:
    """A statistic of the values known in the `k` periods before."""

    nearest = 1

    def __init__(self, k: Any, stat: str = "mean") -> None:
        self.stat = "sd" if stat == "std" else stat
        if self.stat not in _STATISTICS:
            choices = ", ".join(map(repr, _STATISTICS))
            raise ValueError(f"stat must be one of {choices}.{did_you_mean(stat, _STATISTICS)}")
        self.needs = whole_number(k, "the window", least=2 if self.stat == "sd" else 1)

    def __call__(self, values: Vector, known: Indices, wanted: Indices) -> Vector:
        start, end = np.searchsorted(known, wanted - self.needs), np.searchsorted(known, wanted)
        size = end - start
        if self.stat == "median":
            result = self._median(values, known, wanted)
        elif self.stat == "range":
            result = _reduce(np.maximum, values, start, end) - _reduce(
                np.minimum, values, start, end
            )
        elif self.stat in ("min", "max"):
            result = _reduce(np.minimum if self.stat == "min" else np.maximum, values, start, end)
        else:
            # Each window is summed afresh: a running sum would carry an outlier's rounding on.
            result = _reduce(np.add, values, start, end) / np.maximum(size, 1)
        if self.stat == "sd":
            squares = np.zeros(len(wanted))
            for back in range(1, size.max(initial=0) + 1):
                squares += np.where(back <= size, (values[end - back] - result) ** 2, 0)
            result = np.sqrt(squares / np.maximum(size - 1, 1))
        first = known[0] if len(known) else 0
        usable = (size > (self.stat == "sd")) & (wanted - self.needs >= first)
        return np.where(usable, result, np.nan)

    def _median(self, values: Vector, known: Indices, wanted: Indices) -> Vector:
        series = pd.Series(values, known).reindex(np.union1d(known, wanted))
        place = np.searchsorted(series.index, wanted)
        series.index = pd.to_datetime(series.index, unit="ns")
        window = series.rolling(pd.Timedelta(self.needs, "ns"), closed="left")
        return window.median().to_numpy()[place]


def _reduce(function: np.ufunc, values: Vector, start: Indices, end: Indices) -> Vector:
    """`function` over each values[start:end]; meaningless where that is empty."""
    return function.reduceat(np.append(values, 0), np.column_stack([start, end]).ravel())[::2]


class Ewm:
    """The mean of all earlier values a whole number of seasons back, with halving weights."""

    def __init__(self, halflife: Any, season: Any = 1) -> None:
        if not (isinstance(halflife, numbers.Real) and float(halflife) > 0):
            raise ValueError("the half-life must be a positive number")
        self.halflife = float(halflife)
        self.nearest = self.needs = whole_number(season, "the season")

    def __call__(self, values: Vector, known: Indices, wanted: Indices) -> Vector:
        if not len(known) or not len(wanted):
            return np.full(len(wanted), np.nan)
        season, origin = self.nearest, min(known[0], wanted[0])
        cycle, phase = np.divmod(known - origin, season)
        order = np.argsort(phase, kind="stable")
        cycle, phase = cycle[order], phase[order]
        decay = np.append(
            0, 0.5 ** (np.abs(np.diff(cycle)) / self.halflife) * (np.diff(phase) == 0)
        )
        total, weight = _discounted_sums(np.stack([values[order], np.ones(len(known))]), decay)
        # The weights of all earlier values shrink alike, so the mean stands still over a gap.
        cycles = (max(known[-1], wanted[-1]) - origin) // season + 1
        wanted_cycle, wanted_phase = np.divmod(wanted - origin, season)
        last = np.searchsorted(phase * cycles + cycle, wanted_phase * cycles + wanted_cycle) - 1
        return np.where((last >= 0) & (phase[last] == wanted_phase), (total / weight)[last], np.nan)


def _discounted_sums(terms: Any, decay: Vector) -> Any:
    """Solve s[i] = terms[i] + decay[i] * s[i - 1] in place, doubling the reach in each pass."""
    reach = 1
    while reach < len(decay) and decay.any():
        terms[:, reach:] += decay[reach:] * terms[:, :-reach]
        decay[reach:] *= decay[:-reach].copy()
        reach *= 2
    return terms


LOOKBACKS: dict[str, Any] = {"lag": Lag, "rolling": Rolling, "ewm": Ewm}
