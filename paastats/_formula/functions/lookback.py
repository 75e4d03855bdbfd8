"""``lag``, ``rolling``, ``ewm`` and ``history``: values from earlier periods only.

Each serves all series in one pass. To add a look-back, derive it from `LookBack` and list it in
`LOOKBACKS`.
"""

import numbers
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from paastats._data.calendar.calendar import Calendar
from paastats._data.panel.past import Past
from paastats._data.panel.timeline import Timeline, Wanted
from paastats._forecast.forecaster import Term
from paastats._formula.functions.arguments import whole_number
from paastats._formula.functions.windows import statistic
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.messages import did_you_mean
from paastats._shared.smoothing import discounted_sums_by_doubling

_T = TypeVar("_T")
_STATISTICS = ("mean", "min", "max", "range", "sd", "median")
_BLOCK = 2**14  # values that are smoothed at a time, which then stay in the processor's cache


class LookBack:
    """Built from its arguments in the formula, all but the first, and then called with a `Past`.

    It gives a value for each wanted row, or a missing one. It must read nothing after
    ``wanted.last_known()``. `HistoryTerm` only holds arguments, for a `Forecaster`.
    """

    delay = 1
    """The fewest periods that it looks back."""

    takes_labels = False
    """Whether it can read text and dates as they are. Otherwise it is given floats."""

    takes_covariates = False
    """Whether its other arguments without a name are columns, which it looks back at too."""

    lists: tuple[str, ...] = ()
    """Its named arguments that list more such columns."""

    keeps_units = True
    """Whether it doubles when the values do. If not, it must be free of their scale."""

    keeps_level = True
    """Whether it rises by 1 when the values do. If not, it must stay as it is."""

    def __call__(self, past: Past, wanted: Wanted) -> Any:
        raise NotImplementedError

    def newest(self, wanted: Wanted) -> Indices:
        """The latest period that each row would read."""
        return wanted.latest(self.delay)

    def oldest(self, wanted: Wanted) -> Indices:
        """The period by which the series must have begun, for each row to have a value."""
        return self.newest(wanted)

    def certain_delay(self, wanted: Wanted) -> int:
        """The `delay` that holds even when the clocks change."""
        return self.delay


class Lag(LookBack):
    """The value `k` periods earlier, or the nearest multiple of `k` that is known."""

    takes_labels = True

    def __init__(self, k: Any = 1) -> None:
        if isinstance(k, numbers.Real) and k <= 0:
            raise ValueError(f"a lag of {k} would use values not yet known. Use 1 or more")
        self.delay = whole_number(k, "the lag")

    def newest(self, wanted: Wanted) -> Indices:
        return wanted.calendar.lagged(wanted.period, self.delay, wanted.horizon)

    def __call__(self, past: Past, wanted: Wanted) -> Any:
        place = past.rows.find(wanted.series, self.newest(wanted))
        return pd.api.extensions.take(past.values, place, allow_fill=True)


class Rolling(LookBack):
    """A statistic of the values in the last `k` periods that are known."""

    def __init__(self, k: Any, stat: str = "mean") -> None:
        self.stat = "sd" if stat == "std" else stat
        if self.stat not in _STATISTICS:
            choices = ", ".join(map(repr, _STATISTICS))
            raise ValueError(f"stat must be one of {choices}.{did_you_mean(stat, _STATISTICS)}")
        self.fewest = 2 if self.stat == "sd" else 1
        self.width = whole_number(k, "the window", least=self.fewest)
        self.keeps_level = self.stat not in ("sd", "range")

    def newest(self, wanted: Wanted) -> Indices:
        return wanted.calendar.window_end(wanted.period, self.width, wanted.horizon)

    def oldest(self, wanted: Wanted) -> Indices:
        return self.newest(wanted) - self.width + 1

    def __call__(self, past: Past, wanted: Wanted) -> Vector:
        stop = self.newest(wanted) + 1
        start = past.rows.search(wanted.series, stop - self.width)
        end = past.rows.search(wanted.series, stop)
        begun = stop - self.width >= past.rows.first_period(wanted.series)
        usable = begun & (end - start >= self.fewest)
        result = np.full(len(usable), np.nan)
        if usable.any():
            result[usable] = statistic(
                self.stat, past.values, start[usable], end[usable], self.width
            )
        return result


class Ewm(LookBack):
    """The mean of all known values a whole number of seasons back, with halving weights."""

    def __init__(self, halflife: Any, season: Any = 1) -> None:
        if not (isinstance(halflife, numbers.Real) and float(halflife) > 0):
            raise ValueError("the half-life must be a positive number")
        self.halflife = float(halflife)
        self.season = self.delay = whole_number(season, "the season")

    def newest(self, wanted: Wanted) -> Indices:
        return wanted.calendar.lagged(wanted.period, self.season, wanted.horizon)

    def certain_delay(self, wanted: Wanted) -> int:
        # When summer time begins, the same hour yesterday is only 23 hours back.
        return (self.season + 1) // 2 if wanted.calendar.unit == "instant" else self.season

    def _clock(self, calendar: Calendar, periods: Indices) -> Indices:
        """The periods as the season counts them: on the local clock."""
        return calendar.clock_periods(periods)

    def __call__(self, past: Past, wanted: Wanted) -> Vector:
        if not len(past.rows):
            return np.full(len(wanted.period), np.nan)
        # Each place in the season, such as the Mondays of one series, is smoothed on its own.
        rows, values, cycle, subseries = past.rows, past.values, past.rows.period, wanted.series
        if self.season > 1:
            cycle, phase = np.divmod(self._clock(wanted.calendar, rows.period), self.season)
            labels = rows.series * self.season + phase
            order = np.argsort(labels, kind="stable")
            rows = Timeline(labels[order], rows.period[order])
            values, cycle = values[order], cycle[order]
            subseries = (
                wanted.series * self.season
                + self._clock(wanted.calendar, wanted.period) % self.season
            )
        sums = smoothed_sums(with_weights(values), rows.series, cycle, self.halflife)
        return mean_at(sums, rows.latest(subseries, self.until(wanted)))

    def until(self, wanted: Wanted) -> Indices:
        """The weights of all earlier values shrink alike, so the mean stands still over a gap."""
        return wanted.latest(self.certain_delay(wanted))


class HistoryTerm(LookBack):
    """``history(demand, *covariates, delay=1, ...)``, whose work is done in `_forecast`.

    The columns in `events` and `like` are read as look-backs read theirs, so the constructor is
    only told how many there are.
    """

    keeps_units = False
    takes_covariates = True
    lists = ("events", "like")

    def __init__(
        self,
        *,
        delay: Any = 1,
        season: Any = None,
        year: Any = False,
        model: Any = None,
        events: int = 0,
        like: int = 0,
    ) -> None:
        self.delay = whole_number(delay, "the delay")
        season = None if season is None else whole_number(season, "the season")
        if not isinstance(year, bool | np.bool_):
            raise ValueError(f"year must be True or False, not {year!r}")
        if not isinstance(model, str | None) or model not in (None, "smoothed", "structural"):
            raise ValueError(f"model must be 'smoothed' or 'structural', not {model!r}")
        if (events or like) and model is None:
            raise ValueError("events= and like= need model='smoothed' or model='structural'")
        self.term = Term(self.delay, season, bool(year), model)
        self._events, self._like = events, like

    def split(self, covariates: Sequence[_T]) -> tuple[Sequence[_T], Sequence[_T], Sequence[_T]]:
        """Its columns after demand, as the numbers, the events and those in `like`."""
        first_like = len(covariates) - self._like
        first_event = first_like - self._events
        return covariates[:first_event], covariates[first_event:first_like], covariates[first_like:]


def with_weights(values: Vector) -> Matrix:
    return np.stack([values, np.ones(len(values))])


def smoothed_sums(terms: Matrix, subseries: Indices, cycle: Indices, halflife: float) -> Matrix:
    """In place, the weighted sums of each of the `terms` and those before it in its subseries.

    pandas can do this only one subseries at a time when there are gaps.
    """
    one_step = 0.5 ** (np.ones(1) / halflife)  # nearly every step is 1, and powers are slow
    edges = np.unique(np.append(np.searchsorted(subseries, subseries[::_BLOCK]), len(cycle)))
    for block in map(slice, edges[:-1], edges[1:]):
        steps = np.diff(cycle[block])
        decay = np.full(len(steps), one_step)
        decay[steps != 1] = 0.5 ** (np.abs(steps[steps != 1]) / halflife)
        decay = np.append(0, decay * (np.diff(subseries[block]) == 0))
        discounted_sums_by_doubling(terms[:, block], decay)
    return terms


def mean_at(sums: Matrix, place: Indices) -> Vector:
    """From the `smoothed_sums` of values `with_weights`. It is NaN for the place -1."""
    total, weight = sums[:, place]
    return np.where(place >= 0, total / weight, np.nan)


LOOKBACKS: dict[str, type[LookBack]] = {
    "lag": Lag,
    "rolling": Rolling,
    "ewm": Ewm,
    "history": HistoryTerm,
}
