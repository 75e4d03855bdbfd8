"""Rows laid out as a table of series by days, and sums over windows of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from paastats._forecast.subseries import ratio
from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.memory import require

_CELLS = 2**18  # series × days at a time


@dataclass(frozen=True)
class Days:
    """Rows by series and day, sorted. `known` is the last day of which each may read all."""

    series: Indices
    day: Indices
    known: Indices

    def take(self, which: Indices | Mask | slice) -> "Days":
        return Days(self.series[which], self.day[which], self.known[which])


@dataclass(frozen=True)
class DayTable:
    """A line for each of `series` and a column for each of `days`. `cell` has some rows' places."""

    series: Indices
    days: Indices
    cell: tuple[Indices, Indices]

    def spread(self, values: Vector) -> Matrix:
        lines, width = len(self.series), len(self.days)
        sums = np.bincount(self.cell[0] * width + self.cell[1], values, lines * width)
        return sums.reshape(lines, width).astype(float)


def day_tables(rows: Days, first: int | None = None) -> Iterator[tuple[slice, DayTable]]:
    """The rows in runs of whole series, each with a table that begins on the day `first`."""
    if not len(rows.day):
        return
    first, last = int(rows.day.min()) if first is None else first, int(rows.day.max())
    require(
        1000.0 * (last - first), f"Comparing {last - first:,} days", "Check for a mistyped date."
    )
    days = np.arange(first, last + 1)
    starts = np.flatnonzero(np.diff(rows.series, prepend=-1))
    edges = np.append(starts[:: max(_CELLS // len(days), 1)], len(rows.day))
    for some in map(slice, edges[:-1], edges[1:]):
        series, line = np.unique(rows.series[some], return_inverse=True)
        yield some, DayTable(series, days, (line, rows.day[some] - days[0]))


def sum_around(values: Matrix, before: int, after: int | None = None) -> Matrix:
    """The sum over each day, so many days `before` it and as many `after`."""
    width, after = values.shape[1], before if after is None else after
    running = np.zeros((len(values), width + 1))
    np.cumsum(values, axis=1, out=running[:, 1:])
    day = np.arange(width)
    return running[:, np.minimum(day + after + 1, width)] - running[:, np.maximum(day - before, 0)]


def mean_around(values: Matrix, days: int) -> Matrix:
    """Of those that are not NaN."""
    return ratio(
        sum_around(np.nan_to_num(values), days), sum_around(~np.isnan(values), days), np.nan
    )
