"""Fitting a grid's step and opening times to times, of which a few may be odd."""

from dataclasses import replace

import numpy as np

from paastats._data.calendar.calendar import Calendar
from paastats._data.calendar.opening import Opening, find_opening
from paastats._shared.arrays import Indices, distinct


def odd_allowed(number: int) -> int:
    """How many of `number` times may miss a calendar without making it another one."""
    return max(1, number // 50) if number >= 8 else 0


def commonest(values: Indices) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def with_step(calendar: Calendar, counts: Indices, step: int | None = None) -> Calendar:
    """Start `calendar` at the sorted, distinct `counts`, with the longest step that suits them."""
    if step is None:
        step = _longest_step(counts)
    phase = commonest(counts % step)
    return replace(calendar, step=step, origin=int(counts[counts % step == phase][0]))


def _longest_step(counts: Indices) -> int:
    allowed = odd_allowed(len(counts))
    lengths, frequency = np.unique(np.diff(counts), return_counts=True)
    # An odd time makes two odd steps, so a step that is more frequent than that is real.
    step = int(np.gcd.reduce(lengths[frequency > 2 * allowed]))
    if step > 1 and (counts % step != commonest(counts % step)).sum() <= allowed:
        return step
    return max(int(np.gcd.reduce(lengths)), 1)


def with_opening(calendar: Calendar, counts: Indices) -> Calendar:
    """Close the weekdays and hours in which the sorted `counts` have no rows."""
    periods, rest = np.divmod(counts - calendar.origin + calendar.tolerance, calendar.step)
    ticks = distinct(calendar.ticks(periods[rest <= 2 * calendar.tolerance]))
    # Durations have no weekdays, and the hours of UTC are not those of a shop.
    elapsed = calendar.unit == "duration" or (calendar.unit == "instant" and calendar.zone)
    if not calendar.per_day or elapsed or not len(ticks):
        return replace(calendar, opening=Opening())
    return replace(calendar, opening=find_opening(ticks, calendar.per_day, calendar.per_week))
