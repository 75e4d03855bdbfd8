"""What one term of ``history()`` reads, and the parts of it that a pass may be given."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.panel.past import Past
from paastats._data.panel.timeline import NEVER
from paastats._forecast.memory import Memory
from paastats._forecast.structure.covariates import Covariates, ordinary_level
from paastats._shared.arrays import Indices, Mask


@dataclass(frozen=True)
class Inputs:
    """The known values of a term's columns, and the records of any `stockouts` in its demand.

    Every series, known or to be forecast, has a number below `series`. `before` is the demand that
    the fit knew before the rows at hand, and None in training.
    """

    demand: Past
    numbers: Sequence[Past]
    events: Sequence[Past]
    like: Sequence[Past]
    stockouts: Past | None
    series: int
    before: Past | None

    def learn(self) -> dict[str, Any]:
        """What training decides: each event's ordinary level, and which numbers are no flags."""
        return {
            "ordinary": [ordinary_level(event, self.demand) for event in self.events],
            "graded": [len(pd.unique(past.values)) > 2 for past in self.numbers],
        }

    def fingerprint(self, until: int) -> Indices:
        """Numbers that change if anything does which the rows up to a period have read."""
        checksums = [past.checksum(until) for past in (self.demand, *self.numbers, *self.events)]
        # A series' first label holds for all its rows, even if it comes after them.
        firsts = self.demand.first_rows.rows
        begun = firsts.series[firsts.period <= until]
        groups = Covariates(begun.max(initial=0) + 1, [past.first_rows for past in self.like])
        return np.append(checksums, np.array(groups.groups())[:, begun])

    def between(self, first: int, last: int) -> Inputs:
        """Those of the series from `first` to `last`."""

        def part(past: Past) -> Past:
            return past.take(slice(*np.searchsorted(past.rows.series, [first, last + 1])))

        return self._changed(part, [*map(part, self.like)])

    def of_series(self, chosen: Mask) -> Inputs:
        """Those of the series `chosen`, by their numbers. All series keep their groups."""
        return self._changed(lambda past: past.take(chosen[past.rows.series]), self.like)

    def beyond(self, memory: Memory) -> Inputs:
        """Those that `memory` has not taken in, and each series' row before them."""
        start = np.full(memory.forgotten.max(initial=0) + 2, memory.period + 1)
        start[memory.forgotten] = NEVER
        like = [past.first_rows for past in self.like]
        return self._changed(lambda past: past.since(start), like)

    def first_row(self) -> Inputs:
        """One value of each column."""

        def first(past: Past) -> Past:
            return past.first_rows.take(slice(1))

        return replace(self, stockouts=None)._changed(first, [*map(first, self.like)])

    def _changed(self, change: Callable[[Past], Past], like: Sequence[Past]) -> Inputs:
        return replace(
            self,
            demand=change(self.demand),
            numbers=[*map(change, self.numbers)],
            events=[*map(change, self.events)],
            like=like,
            stockouts=None if self.stockouts is None else change(self.stockouts),
        )
