"""Warning of new demand that lies far outside anything its series has had."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from paastats._data.panel.doubts import Ranges
from paastats._data.panel.panel import Unsorted, named_rows
from paastats._formula.design.known_rows import KnownRows
from paastats._formula.design.scheme import Scheme
from paastats._shared.arrays import Mask
from paastats._shared.row_warnings import warn_of_rows

FAR_BELOW = "is far below its series' range"
_FAR_OUTSIDE = "is far outside its series' range"


def warn_of_far_demand(known: Sequence[KnownRows], new: Unsorted) -> None:
    """`new` has the rows of an update, or rows to order for."""
    scheme = known[0].scheme
    demand = new.arrays[scheme.response]
    if np.isnan(demand).all():
        return
    ranges = reduce(or_, (rows.ranges for rows in known)).at(new.series)
    outside, below = ranges.far_outside(demand)
    if (flag := scheme.options.censored) is not None:  # an empty shelf explains low sales
        below &= new.arrays[flag] != 1
    _warn(scheme, new, ranges, outside, _FAR_OUTSIDE)
    _warn(scheme, new, ranges, below, FAR_BELOW)


def warn_of_far_last_rows(training: KnownRows) -> None:
    """In a first fit, the new values are each series' last. They move its orders most."""
    panel, scheme = training.panel, training.scheme
    demand = panel.arrays[scheme.response]
    rows = panel.order[~np.isnan(demand[panel.order])]
    series = panel.series[rows]
    is_last = np.append(np.diff(series) != 0, True)
    marked = np.zeros(len(demand), dtype=bool)
    marked[rows[is_last]] = True
    last = panel.take(marked)
    ranges = Ranges.of(series[~is_last], demand[rows[~is_last]]).at(last.series)
    outside, _ = ranges.far_outside(demand[marked])
    _warn(scheme, last, ranges, outside, _FAR_OUTSIDE)


def _warn(scheme: Scheme, rows: Unsorted, ranges: Ranges, far: Mask, what: str) -> None:
    if not len(places := np.flatnonzero(far)):
        return
    demand = rows.arrays[scheme.response]
    named = [
        replace(
            row, remark=f"{demand[at]:.6g} against {ranges.low[at]:.6g} to {ranges.high[at]:.6g}"
        )
        for row, at in zip(named_rows(rows, scheme.time, places), places, strict=False)
    ]
    way_out = "correct it" if scheme.time is None else "correct it with update(..., replace=True)"
    text = f"{scheme.response!r} {what} in <count>: <rows>. If that is a slip, {way_out}"
    warn_of_rows(text, len(places), named)
