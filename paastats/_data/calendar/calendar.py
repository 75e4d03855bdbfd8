"""A grid of periods with its opening times, and what lags and horizons mean on it.

Lags count periods of the grid, closed ones included, so that 7 days stay a week for a shop that
closes on Sundays. Horizons count open periods, since only those need an order.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from paastats._data.calendar.grid import DAY, MINUTE, Grid, wall_clock
from paastats._data.calendar.opening import Opening
from paastats._data.calendar.wording import describe
from paastats._data.frames.formats import DateFormat
from paastats._shared.arrays import Indices, Mask
from paastats._shared.stored import (
    Sizes,
    expect,
    stored,
)

_MOST_CLOSURES_PASSED = 16
_IN_A_YEAR = {7: 52, 14: 26, 28: 13, 91: 4}
"""The number of periods in a year, by their length in days."""


@stored("calendar")
@dataclass(frozen=True, repr=False)
class Calendar(Grid):
    """`format` says how the times were written, and `stated` whether freq= gave the opening."""

    opening: Opening = field(default_factory=Opening)
    format: DateFormat = field(default_factory=DateFormat)
    stated: bool = False

    def including(self, periods: Indices) -> "Calendar":
        """With each of `periods` open, since it has a row."""
        return replace(self, opening=self.opening.including(self.ticks(periods)))

    def ticks(self, periods: Indices) -> Indices:
        """Periods as `opening` numbers them."""
        return np.asarray(periods) + self.origin // self.step

    def is_open(self, periods: Indices) -> Mask:
        return self.opening.is_open(self.ticks(periods))

    def count_open(self, periods: Indices) -> Indices:
        """The number of open periods from period 0 up to each period, which is left out."""
        return self.opening.rank(self.ticks(periods)) - self._first_rank

    def open_period(self, counts: Indices) -> Indices:
        """The open period for which `count_open` gives each of `counts`."""
        return self.opening.at_rank(counts + self._first_rank) - self.origin // self.step

    @property
    def _first_rank(self) -> Indices:
        return self.opening.rank(self.ticks(np.array(0)))

    def shift(self, periods: Indices, steps: Indices | int) -> Indices:
        """The period that is `steps` open periods later, or earlier if `steps` is negative."""
        if self.opening.always:
            return periods + steps
        forward = np.asarray(steps) > 0
        moved = self.open_period(self.count_open(periods + forward) + steps - forward)
        return np.where(np.asarray(steps) == 0, periods, moved)

    def following(self, periods: Indices, count: int) -> Indices:
        """For each period, a row with the next `count` open periods."""
        return self.shift(np.asarray(periods)[:, None], np.arange(1, count + 1))

    def lagged(self, periods: Indices, lag: int, horizons: Indices | int = 1) -> Indices:
        """The nearest period a multiple of `lag` earlier that is open and known at the horizon."""
        nearest = _back_to(periods, self._last_known(periods, horizons), lag)
        if self.opening.always:
            return nearest
        source = nearest.copy()
        closed = np.flatnonzero(~self.is_open(source))
        for _ in range(_MOST_CLOSURES_PASSED):
            source[closed] = _back_to(source[closed], self.shift(source[closed], -1), lag)
            closed = closed[~self.is_open(source[closed])]
        # A week before an exceptional Sunday, and every week before that, the shop was closed.
        source[closed] = nearest[closed]
        return source

    def window_end(self, periods: Indices, width: int, horizons: Indices | int = 1) -> Indices:
        """The last period of a window of `width` periods that is known at the horizon.

        A window that would be closed throughout ends at the last open period instead.
        """
        end, last_open = self._last_known(periods, horizons), self.shift(periods, -horizons)
        return np.where(end - last_open < width, end, last_open)

    def _last_known(self, periods: Indices, horizons: Indices | int) -> Indices:
        """An order is placed at the start of an open period, and knows all before that."""
        return self.shift(periods, 1 - horizons) - 1

    def clock_periods(self, periods: Indices) -> Indices:
        """Period numbers on the local clock, whose place in a season survives summer time."""
        if self.unit != "instant" or self.zone is None:
            return periods
        local = wall_clock(self.times_of(np.append(0, periods)))
        return ((local[1:] - local[0]) // self.step).reshape(np.shape(periods))

    @property
    def per_day(self) -> int:
        """The number of periods in a day; 0 unless it is whole and each takes a minute or more."""
        if self.counts_microseconds:
            return DAY // self.step if DAY % self.step == 0 and self.step >= MINUTE else 0
        return int(self.unit in ("day", "business day") and self.step == 1)

    @property
    def per_week(self) -> int:
        return (5 if self.unit == "business day" else 7) * self.per_day

    @property
    def seasons(self) -> tuple[int, ...]:
        """The natural cycles in periods, shortest first."""
        if self.counts_microseconds:
            return (self.per_day, self.per_week) if self.per_day > 1 else ()
        if self.per_day:
            return self.per_week, 52 * self.per_week
        if self.unit in ("day", "week"):
            in_a_year = _IN_A_YEAR.get(self.step * (7 if self.unit == "week" else 1), 1)
        elif self.unit in ("number", "business day"):
            in_a_year = 1
        else:
            fiscal = self.unit == "fiscal period"
            units = 52 * len(self.weeks) // sum(self.weeks) if fiscal else 12 * len(self.days)
            in_a_year = units // self.step if units % self.step == 0 else 1
        return (in_a_year,) if in_a_year > 1 else ()

    @property
    def season(self) -> int:
        """The shortest of `seasons`, or 1."""
        return self.seasons[0] if self.seasons else 1

    @property
    def open_seasons(self) -> tuple[int, ...]:
        """The `seasons` in open periods, for models that run over `count_open`."""
        cycle, slots = self.opening.cycle, np.array(self.opening.slots)
        lengths = []
        for season in self.seasons:
            if season % cycle == 0:
                lengths.append(season // cycle * len(slots))
                continue
            # A day is a season only if all open days are equally long.
            in_each_day = np.unique(slots // season, return_counts=True)[1]
            if np.ptp(in_each_day) == 0:
                lengths.append(int(in_each_day[0]))
        return tuple(length for length in lengths if length > 1)

    def __str__(self) -> str:
        return describe(self, self.opening)

    def __repr__(self) -> str:
        return f"<calendar: {self}>"

    def _check(self, sizes: Sizes) -> None:
        expect(1 <= len(self.days) <= 3, "does not have one to three days of the month")
        expect(self.workdays, "has no working day")
        expect(2 * self.tolerance < self.step, "has periods that overlap")
        expect(self.opening.cycle in (1, self.per_week), "has opening times of another grid")


def _back_to(periods: Indices, latest: Indices, lag: int) -> Indices:
    """Each period less the smallest multiple of `lag` that takes it to `latest` or before."""
    return periods + (latest - periods) // lag * lag
