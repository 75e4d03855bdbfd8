"""Horizons, which count open periods: which one a row gets, and what it lets the row know."""

from collections.abc import Sequence

import numpy as np

from paastats._data.calendar import Calendar
from paastats._data.panel.timeline import NEVER, Timeline, Wanted
from paastats._shared.arrays import Indices, Mask, Vector


def assign_horizons(
    series: Indices, period: Indices, horizons: Sequence[int], calendar: Calendar
) -> Indices:
    """One of `horizons` for each row, by a hash of its series and its date.

    Taking turns would tie each horizon to a weekday whenever there are seven of them.
    """
    if len(horizons) == 1:
        return np.full(len(period), horizons[0])
    # Counted from 1970, a date keeps its number when earlier rows are added.
    date = period + calendar.origin // calendar.step
    hashed = scramble(scramble(series.astype(np.uint64)) + date.astype(np.uint64))
    return np.array(horizons)[(hashed % np.uint64(len(horizons))).astype(np.int64)]


def lottery(series: Indices) -> Vector:
    """A fixed number from 0 to 1 for each series, by which samples of them are taken."""
    return scramble(series.astype(np.uint64)) / 2.0**64


def scramble(numbers: Indices) -> Indices:
    """The mixing function of SplitMix64. Saved fits rely on its values."""
    numbers = numbers + np.uint64(0x9E3779B97F4A7C15)
    numbers = (numbers ^ (numbers >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ (numbers >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return numbers ^ (numbers >> np.uint64(31))


def horizon_around(delay: int, period: Indices, horizon: Indices, calendar: Calendar) -> Indices:
    """The horizon for a look-back at values that are themselves `delay` periods behind demand."""
    if delay == 0:
        return horizon
    first_unknown = calendar.shift(period, -horizon) + delay + 1
    return np.maximum(calendar.count_open(period) - calendar.count_open(first_unknown) + 1, 1)


def shortest_allowed(
    rows: Timeline, demand: Sequence[Timeline], choices: Sequence[int], calendar: Calendar
) -> Indices:
    """For each row, the least of `choices` that reaches back to known demand, or else the most."""
    before = [known.period_at(known.latest(rows.series, rows.period - 1)) for known in demand]
    last = np.max(before, axis=0)
    some, ordered = last > NEVER, np.sort(choices)
    needed = np.full(len(rows), ordered[-1])
    unknown = calendar.count_open(rows.period[some]) - calendar.count_open(last[some] + 1)
    needed[some] = unknown + 1
    return ordered[np.minimum(np.searchsorted(ordered, needed), len(ordered) - 1)]


def after_closure(wanted: Wanted, last: Indices, earlier: Timeline) -> Mask:
    """The first order after a break that is no longer than one in its series' `earlier` rows.

    The fit has seen such rows, so its older values need no warning. `last` is the last known
    period of each row's series.
    """
    size = max(wanted.series.max(), earlier.series.max(initial=0)) + 1
    steps = np.diff(earlier.period)
    breaks = np.flatnonzero((steps > 1) & (np.diff(earlier.series) == 0))
    longest = np.ones(size, dtype=np.int64)
    np.maximum.at(longest, earlier.series[breaks], steps[breaks])

    later = wanted.period > last
    first = np.full(size, -NEVER)
    np.minimum.at(first, wanted.series[later], wanted.period[later])
    reopens = (wanted.period == first[wanted.series]) & (wanted.horizon == 1)
    return reopens & (wanted.period - last <= longest[wanted.series])
