"""Rows that come or change after their period has settled, and what other series learn from them.

What series learn from each other about a period is in all their later running sums. An overdue row
would thus make every series read its whole past again. So while few series have such rows, the
others keep what they have learnt from them. The series' own forecasts read the right rows at once.
To repeat that without a state, a fit keeps those series' later rows as they stood.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from paastats._data.panel import past
from paastats._data.panel.panel import Panel, Unsorted
from paastats._data.panel.timeline import NEVER, Timeline
from paastats._data.panel.updates import append
from paastats._forecast.forecaster import last_settled
from paastats._formula.design.reading import read_clean
from paastats._formula.design.scheme import Scheme
from paastats._formula.syntax.demand import has_forecast_model
from paastats._shared.arrays import Indices, distinct


@dataclass(frozen=True)
class Overdue:
    """The `series` that had such rows, and their later `rows` up to `settled` that came on time."""

    series: Indices
    settled: int
    rows: Unsorted


def overdue_after(
    scheme: Scheme,
    demand: Sequence[Timeline],
    old: Overdue | None,
    before: Panel | None,
    later: Panel,
    fresh: Indices,
    share: float,
) -> Overdue | None:
    """Once the later rows `before` have become `later`, whose rows `fresh` are new.

    `demand` has the rows whose demand was known until now, those of training first. If more than a
    `share` of the series would have overdue rows, all learn from the rows as they are.
    """
    if len(demand[0]) < past.FEWEST_ROWS or not _series_learn(scheme):
        return None
    last_known = max(int(rows.period.max(initial=NEVER)) for rows in demand)
    settled = max(last_settled(last_known, scheme.calendar), old.settled if old else NEVER)

    nothing = later.order[:0]
    previous = before or replace(later, order=nothing, timeline=later.timeline[nothing])
    rows = later.timeline
    # Beside the fresh rows, gaps="zero" may have added some.
    is_new = np.isin(later.order, fresh) | (previous.timeline.find(rows.series, rows.period) < 0)
    if not len(series := distinct(rows.series[is_new & (rows.period <= settled)])):
        return old
    series = series if old is None else np.union1d(series, old.series)
    begin, end = demand[0].bounds
    if len(series) > share * np.count_nonzero(end > begin):
        return None

    stood = past.up_to(previous.timeline, series, settled)
    if old is None:
        return Overdue(series, settled, previous.take(previous.order[stood]))
    stood &= ~past.up_to(previous.timeline, old.series, old.settled)
    frame, codes = append(old.rows, previous.take(previous.order[stood]), scheme.time)
    return Overdue(series, settled, Unsorted(frame.index, read_clean(frame), codes))


def _series_learn(scheme: Scheme) -> bool:
    specification = scheme.specification
    return any(
        has_forecast_model(factor, specification.names) for factor, _ in specification.expressions
    )
