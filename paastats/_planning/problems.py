"""Why some series get no order. One bad series does not stop the others."""

from collections.abc import Hashable, Sequence

import numpy as np

from paastats._shared.arrays import Indices, Mask
from paastats._shared.messages import warn
from paastats._shared.row_warnings import MOST_NAMED


class Problems:
    """`reasons` has the first that was found for each series, by its number among `keys`."""

    def __init__(self, keys: Sequence[Hashable]) -> None:
        self.keys = keys
        self.reasons: dict[int, str] = {}

    def add(self, series: int, reason: str) -> None:
        self.reasons.setdefault(int(series), reason)

    def is_sound(self, series: Indices) -> Mask:
        return ~np.isin(series, list(self.reasons))

    def without(self, series: Indices) -> Indices:
        """Those of `series` that have none. If none is left, the problems are an error."""
        sound = series[self.is_sound(series)]
        if not len(sound):
            raise ValueError(self.describe(series, "no series can be ordered for. "))
        return sound

    def warn(self, series: Indices, outcome: str) -> None:
        """Warn once, if any of `series` has a problem. `outcome` says what becomes of those."""
        failed = series[~self.is_sound(series)]
        if len(failed):
            warn(self.describe(failed, f"{len(failed):,} of {len(series):,} series {outcome}. "))

    def describe(self, series: Indices, opening: str) -> str:
        """The reasons of the first few `series`, which all have one."""
        if self.keys[0] is None:  # a fit without by=
            return self.reasons[0]
        named = [f"{self.keys[one]!r}: {self.reasons[one]}" for one in series[:MOST_NAMED]]
        more = f"; and {len(series) - MOST_NAMED:,} more" if len(series) > MOST_NAMED else ""
        return f"{opening}{'; '.join(named)}{more}"
