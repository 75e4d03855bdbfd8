"""Training rows whose matrices are too large to hold, and are built a few series at a time.

The whole panel is still read, checked and sorted, and its levels and knots are learnt, but its
designs are deferred. A batch has the panel's scheme and the sums by which series learn from each
other, so its matrices are exactly its rows of the whole ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from paastats._arrays import Indices, distinct
from paastats._design.encoded import Encoded
from paastats._design.known_rows import KnownRows
from paastats._design.peers import pooled_sums
from paastats._formula.functions.resumed import from_batches
from paastats._formula.syntax.specification import Specification
from paastats._panel.timeline import Wanted

_BATCH_ROWS = 100_000


def can_defer(specification: Specification) -> bool:
    """The usable rows are found without ``history()``, so no other term may be made from it."""
    for expression, _ in specification.expressions:
        for part in expression.parts():
            calls = part.text.count("history(")
            if calls > (part is expression and bool(part.call_of("history"))):
                return False
    return True


def batch_of(training: KnownRows, codes: Indices) -> KnownRows:
    """The series with these rising `codes`, which they keep."""
    if training.sums is None:
        training.sums = pooled_sums(training)
    scheme = replace(training.scheme.with_matrices(), peers=training.sums, is_batch=True)
    return KnownRows(scheme, training.panel.part(codes), training.horizons)


def first_batch(training: KnownRows) -> KnownRows:
    """The first series that has usable rows, which shows what all matrices look like."""
    return batch_of(training, np.array(training.encoded.series[:1]))


def codes_by_batch(training: KnownRows) -> list[Indices]:
    """The series that have usable rows, in runs of about equally many rows."""
    series = training.encoded.series
    codes, firsts = distinct(series), np.unique(series[::_BATCH_ROWS])
    return np.split(codes, np.searchsorted(codes, firsts[1:]))


def coming_rows(training: KnownRows, horizons: Sequence[int]) -> Wanted:
    """The period after training at each horizon. A batch that is told them leaves its states."""
    calendar, offsets = training.scheme.calendar, np.arange(training.scheme.cover)
    ahead = np.unique(np.add.outer(horizons, offsets))
    period = calendar.shift(training.demand.period.max(keepdims=True), 1)
    return Wanted(0 * ahead, period.repeat(len(ahead)), ahead, calendar)


def take_states(training: KnownRows, batches: Sequence[Indices], states: Sequence[Any]) -> None:
    """Those that the batches with these codes left. The first order then reads no whole past."""
    absent = np.setdiff1d(distinct(training.panel.timeline.series), np.concatenate(batches))
    training.smoothing.update(from_batches(states, training.sums, absent))


def with_covariates(training: KnownRows) -> Iterator[Encoded]:
    """All training rows, in parts whose designs may have blank columns for ``history()``."""
    if not training.in_batches:
        yield training.encoded
        return
    for codes in codes_by_batch(training):
        batch = batch_of(training, codes)
        batch.skip_base_forecast = True
        yield batch.encoded
