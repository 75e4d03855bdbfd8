"""The columns that a term of ``history()`` was given beside demand."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from paastats._data.panel.past import Past
from paastats._forecast.demand import ClockedRows, latest
from paastats._forecast.structure.pool import NO_LABEL, labels_of
from paastats._forecast.subseries import pick
from paastats._shared.arrays import Indices, Vector


@dataclass(frozen=True)
class Covariates:
    """Of so many `series`. Each of `events` has an `ordinary` level."""

    series: int
    like: Sequence[Past]
    numbers: Sequence[Past] = ()
    events: Sequence[Past] = ()
    ordinary: Sequence[int] = ()

    def labels(self, event: int, values: Any) -> Indices:
        """For some `values` of an event, with `NO_LABEL` for its ordinary level."""
        labels = labels_of(values)
        return np.where(labels == self.ordinary[event], NO_LABEL, labels)

    def event_in(self, event: int, rows: ClockedRows) -> Indices:
        past = self.events[event]
        labels = Past(past.rows, self.labels(event, past.values), past.delay)
        return _values_in(labels, rows, NO_LABEL)

    def number_in(self, number: int, rows: ClockedRows) -> Vector:
        return _values_in(self.numbers[number], rows, np.nan)

    def groups(self) -> list[Indices]:
        """By series number: one label for all, and then each of `like` in the series' first row."""
        series = np.arange(self.series)
        groups = [np.zeros(len(series), dtype=np.int64)]
        for past in self.like:
            first = past.rows.find(series, past.rows.first_period(series))
            groups.append(np.append(labels_of(past.values), NO_LABEL)[first])
        return groups


def ordinary_level(event: Past, demand: Past) -> int:
    """The level with the most sales in the first half of the dates. No default fold is there.

    Counting rows alone would make "closed" ordinary for a shop that opens only in summer.
    """
    if not len(event.rows):
        return NO_LABEL
    sold = pick(
        np.append(demand.values, 0) > 0, demand.rows.find(event.rows.series, event.rows.period)
    )
    early = event.rows.period < np.median(np.unique(event.rows.period))
    labels, which = np.unique(labels_of(event.values), return_inverse=True)
    votes = np.bincount(which, early * (sold + 1e-6))
    return int(labels[votes.argmax()])


def _values_in(past: Past, rows: ClockedRows, otherwise: float) -> Any:
    """A covariate's latest value up to each row."""
    if not len(past.rows):
        return np.full(len(rows.period), otherwise)
    place = latest(past.rows, rows.series, rows.period, np.arange(len(rows.period)))
    return pick(past.values, place, otherwise)
