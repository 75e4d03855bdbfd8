"""Totals over the periods that an order covers.

A total of sales is a poor bound on a total of demand: most long windows hold some stock-out, and
how far the bound falls short depends on the other periods. So periods are estimated one by one.
"""

from dataclasses import dataclass

import numpy as np

from paastats._shared.arrays import Indices, Mask, Matrix, distinct


@dataclass(frozen=True)
class Windows:
    """Each window holds the rows from its `start` up to its `stop`, among `rows` sorted ones."""

    start: Indices
    stop: Indices
    rows: int

    @classmethod
    def among(
        cls, series: Indices, period: Indices, own: Indices, first: Indices, last: Indices
    ) -> "Windows":
        """The windows of the series `own`, each from its `first` to its `last` period."""
        dates = distinct(period)
        width = len(dates) + 1
        keys = series * width + np.searchsorted(dates, period)
        start = np.searchsorted(keys, own * width + np.searchsorted(dates, first))
        stop = np.searchsorted(keys, own * width + np.searchsorted(dates, last, "right"))
        return cls(start, stop, len(keys))

    @property
    def covered(self) -> Mask:
        """The rows that lie in any window."""
        opened, closed = (
            np.bincount(edges, minlength=self.rows + 1) for edges in (self.start, self.stop)
        )
        return np.cumsum(opened - closed)[:-1] > 0

    def sums(self, values: Matrix) -> Matrix:
        totals = np.zeros((len(self.start), *values.shape[1:]))
        for step in range((self.stop - self.start).max(initial=0)):
            inside = self.start + step < self.stop
            totals[inside] += values[self.start[inside] + step]
        return totals
