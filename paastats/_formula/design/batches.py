"""Training rows whose matrices are too large to hold, and are built a few series at a time.

The whole panel is still read, checked and sorted, and its levels and knots are learnt, but its
designs are deferred. A batch has the panel's scheme and the sums by which series learn from each
other, so its matrices are exactly its rows of the whole ones.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from paastats._data.panel import past
from paastats._data.panel.timeline import NEVER, Wanted
from paastats._forecast.forecaster import STOCKOUTS, Route, State
from paastats._forecast.structure.pool import for_groups
from paastats._formula.design.encoded import Encoded
from paastats._formula.design.known_rows import KnownRows
from paastats._formula.syntax.demand import has_forecast_model
from paastats._formula.syntax.specification import Specification
from paastats._shared.arrays import Indices, distinct

_BATCH_ROWS = 100_000


def can_defer(specification: Specification, pooled: Collection[str]) -> bool:
    """Whether the formulas allow it. Those in `pooled` are fitted to all series at once."""
    if specification.nests_history:  # the usable rows are found without its columns
        return False
    # A pooled model learns from a sample, and needs a base forecast to scale the other series.
    return all(
        any(has_forecast_model(factor, specification.names) for factor in formula.factors())
        for formula in specification.formulas
        if formula.text in pooled
    )


def batch_of(training: KnownRows, codes: Indices, coming: Wanted | None = None) -> KnownRows:
    """The series with these rising `codes`, which they keep. With `coming`, they leave states."""
    scheme, panel = training.scheme.with_matrices(), training.panel.part(codes)
    sums = {
        key: for_groups(whole, training.groups[key].take(codes, axis=1, mode="clip").ravel())
        for key, whole in training.sums.items()
    }
    route = Route(panel_sums=sums, coming=coming)
    return KnownRows(scheme, panel, training.horizons, route=route)


def sample_rows(training: KnownRows) -> Encoded:
    """Rows that show what all matrices look like: in batches, the first series' usable ones."""
    if not training.in_batches:
        return training.encoded
    return batch_of(training, np.array(training.encoded.series[:1])).encoded


def codes_by_batch(training: KnownRows) -> list[Indices]:
    """The series that have usable rows, in runs of about equally many rows."""
    series = training.encoded.series
    codes, firsts = distinct(series), np.unique(series[::_BATCH_ROWS])
    return np.split(codes, np.searchsorted(codes, firsts[1:]))


def coming_rows(training: KnownRows, horizons: Sequence[int]) -> Wanted | None:
    """The period after training at each horizon, or None if there are states already."""
    if training.route.states:  # the fits for all horizons share them
        return None
    return _next_period(training, horizons)


def _next_period(known: KnownRows, horizons: Sequence[int]) -> Wanted:
    calendar, offsets = known.scheme.calendar, np.arange(known.scheme.cover)
    ahead = np.unique(np.add.outer(horizons, offsets))
    last = max(rows.demand.period.max(initial=NEVER) for rows in (known, known.before or known))
    period = calendar.shift(np.array([last]), 1)
    return Wanted(0 * ahead, period.repeat(len(ahead)), ahead, calendar)


def leave_states(known: KnownRows, horizons: Sequence[int]) -> None:
    """Make those that orders at all of a fit's `horizons` would lack. Short pasts need none.

    `known` has the latest rows: those of training, or the later ones if there are any.
    """
    if len((known.before or known).demand) < past.FEWEST_ROWS:
        return
    if known.scheme.options.censored is not None:
        known.scheme.context_on(known.route).forecasts.filter.leave_state(known.pasts[STOCKOUTS])
    for forecaster in known.forecasters().values():
        forecaster.leave_state(known.route.states, _next_period(known, horizons))


def take_states(
    training: KnownRows, batches: Sequence[Indices], states: Sequence[Mapping[str, State]]
) -> None:
    """Those that the batches with these codes left. The first order then reads no whole past."""
    if not states[0]:
        return
    if STOCKOUTS in states[0]:
        forecasts = training.scheme.context_on(training.route).forecasts
        forecasts.filter.join([left[STOCKOUTS] for left in states])
    absent = np.setdiff1d(distinct(training.panel.timeline.series), np.concatenate(batches))
    for key, forecaster in training.forecasters().items():
        parts = [left[key] for left in states if key in left]
        if len(parts) == len(states) and len({part.memory.steps for part in parts}) == 1:
            training.route.states[key] = forecaster.join(parts, training.sums[key], absent)


def with_covariates(training: KnownRows) -> Iterator[Encoded]:
    """All training rows, in parts whose designs may have blank columns for ``history()``."""
    if not training.in_batches:
        yield training.encoded
        return
    for codes in codes_by_batch(training):
        batch = batch_of(training, codes)
        yield replace(batch, route=replace(batch.route, columns="blank")).encoded
