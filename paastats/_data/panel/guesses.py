"""The covariates of periods that have no row."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.panel.timeline import Timeline
from paastats._shared.arrays import Indices

TimesOf = Callable[[Indices], pd.Index]


def guess_covariates(
    given: Mapping[str, Any], series: Indices, period: Indices, gaps: Timeline, times_of: TimesOf
) -> tuple[dict[str, Any], list[str]]:
    """What the series, the place in the calendar or the date settle; else the last value.

    `given` has columns for rows of those `series` and periods. The result has them for the `gaps`,
    and the names of those in which a last value stands in.
    """
    keys = list(_keys(np.append(series, gaps.series), np.append(period, gaps.period), times_of))
    columns, guessed = {}, []
    for name, values in given.items():
        source = _settled(pd.factorize(values)[0], keys, len(gaps))
        if (unsettled := source < 0).any():
            known = np.flatnonzero(pd.notna(values))
            known = known[np.lexsort((period[known], series[known]))]
            earlier = Timeline(series[known], period[known])
            place = earlier.latest(gaps.series[unsettled], gaps.period[unsettled])
            source[unsettled] = np.append(known, -1)[place]
            guessed += [name] * bool(len(known))
        columns[name] = pd.api.extensions.take(values, source, allow_fill=True)
    return columns, guessed


def _keys(series: Indices, period: Indices, times_of: TimesOf) -> Iterator[Indices]:
    """Ways to group rows, of which a covariate may be a function. Each is a code a row."""
    yield series
    dates, periods = pd.factorize(period)
    times = times_of(periods)
    if isinstance(times, pd.DatetimeIndex):
        for part in (
            times.day_of_week,
            60 * times.hour + times.minute,
            times.month,
            times.year,
        ):
            yield pd.factorize(part)[0][dates]
        yield pd.factorize(times.tz_localize(None).normalize())[0][dates]
    yield dates


def _settled(values: Indices, keys: Sequence[Indices], added: int) -> Indices:
    """For each added row, a row whose value it must have by one of `keys`, or -1.

    `values` has codes for the given rows. Each key has those rows and then the added ones.
    """
    known, source = np.flatnonzero(values >= 0), np.full(added, -1)
    for number, key in enumerate(keys):
        example = np.full(key.max() + 1, -1)
        example[key[known]] = known
        # Groups of one row agree with themselves, which shows nothing, unless they are series.
        groups = np.count_nonzero(example >= 0)
        repeated = number == 0 or len(known) - groups >= max(5, groups / 5)
        if repeated and np.array_equal(values[example[key[known]]], values[known]):
            source = np.where(source < 0, example[key[len(values) :]], source)
            if (source >= 0).all():
                break
    return source
