"""Rows to order for: encoded after the known ones, with one warning about those that get none."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from paastats._data.calendar import show_time
from paastats._data.frames.tables import examples
from paastats._data.panel import cover
from paastats._data.panel.panel import Panel, SortedRows, named_rows
from paastats._data.panel.timeline import NEVER
from paastats._forecast.forecaster import Route
from paastats._formula.design import unusable
from paastats._formula.design.encoded import Encoded
from paastats._formula.design.encoding import Encoding
from paastats._formula.design.known_rows import KnownRows
from paastats._formula.design.scheme import Scheme
from paastats._formula.design.what_if import WhatIf
from paastats._formula.evaluation import Reason
from paastats._shared.arrays import Indices, distinct
from paastats._shared.memory import require
from paastats._shared.messages import warn
from paastats._shared.parallel import recorded_warnings
from paastats._shared.row_warnings import warn_of_rows

_SOME_ARE_STALE = "Other rows use older values, and do not allow for the added uncertainty. "


def encode_new(
    known: Sequence[KnownRows],
    panel: Panel,
    index: pd.Index,
    horizon: Indices,
    need_demand: bool,
    columns: Sequence[str],
    what_if: WhatIf | None,
) -> Encoded:
    """`known` has the training rows and any later ones, and `columns` are handed on as they are.

    `index` and `horizon` have an entry for each row that was given, in the frame's order. The rows
    that gaps="zero" added to `panel` get no order.
    """
    scheme, rows = known[0].scheme, panel.sorted()
    horizon = np.append(horizon, np.zeros(panel.added, dtype=np.int64))
    needed = [scheme.response] if need_demand else []
    if scheme.cover > 1:
        rows = _with_covered_periods(scheme, rows, _by_row(rows, horizon), needed)
    rows = _with_periods_in_between(known, rows, _by_row(rows, horizon))
    if scheme.options.seamless:
        rows = _with_absent_periods(known, rows)
    asked = _by_row(rows, horizon)

    encoding = Encoding(
        scheme,
        panel,
        rows,
        known[-1].pasts,
        route=Route(known[-1].route.states),
        needed=needed,
        handed_on=columns,
        # Only rows that ask for an order can be left without one.
        unsorted=int(np.count_nonzero(horizon) - np.count_nonzero(asked)),
        passes_over_infinite=True,
        what_if=what_if,
    )
    if scheme.cover == 1:
        encoded, findings = encoding.periods(asked)
    else:
        each = _single_horizons(scheme, rows, asked, min(known[0].horizons))
        encoded, findings = encoding.totals(asked, encoding.periods(each)[0])
    _warn(known, panel, rows, horizon, findings, need_demand)

    encoded = replace(encoded, index=index)
    if encoded.single is not None:  # added rows are not in the caller's frame
        position = np.where(encoded.single.position < len(index), encoded.single.position, -1)
        encoded = replace(encoded, single=replace(encoded.single, index=index, position=position))
    if not len(panel.known(scheme.response)):
        return encoded
    return replace(encoded, as_known=cache(lambda: _as_known(known, panel, columns)))


def _as_known(known: Sequence[KnownRows], panel: Panel, columns: Sequence[str]) -> Encoded:
    """For methods with a state, which must follow the same rows as after an update."""
    last, scheme = known[-1], known[-1].scheme
    # Unlike in an update, a row without demand asks about its period and corrects nothing.
    rows, tells = panel.timeline, ~np.isnan(panel.arrays[scheme.response][panel.order])
    unknown = [batch.demand.find(rows.series, rows.period) < 0 for batch in known]
    tells |= np.all(unknown, axis=0)
    panel = replace(panel, order=panel.order[tells], timeline=rows[tells])

    horizons = last.horizons if scheme.options.seamless else last.horizons[:1]
    route, needed = Route(last.route.states), [scheme.response, *map(str, columns)]
    later = KnownRows(scheme, panel, horizons, last, route, needed=needed)
    with recorded_warnings():
        return later.encoded


def _by_row(rows: SortedRows, horizon: Indices) -> Indices:
    """The horizon of each sorted row. No order is asked for an added one."""
    return np.append(horizon, 0)[rows.position]


def _with_covered_periods(
    scheme: Scheme, rows: SortedRows, horizon: Indices, needed: list[str]
) -> SortedRows:
    """Add rows for the covered periods if nothing is needed of them, or else check for them."""
    asked, calendar = np.flatnonzero(horizon), scheme.calendar
    constant = cover.constant_columns(rows, scheme.constant)
    varying = [name for name in scheme.specification.now if name not in (scheme.time, *constant)]
    if not varying and not needed:
        periods = calendar.following(rows.timeline.period[asked], scheme.cover - 1).ravel()
        origin = np.repeat(asked, scheme.cover - 1)
        return cover.with_periods(rows, origin, periods, constant, scheme.time, calendar)
    before = cover.first_missing(rows.timeline, calendar, asked, scheme.cover)
    if len(asked) and (before >= 0).all():  # otherwise only the rows that lack a period suffer
        absent = int(calendar.shift(rows.timeline.period[before[:1]], 1)[0])
        raise ValueError(
            f"cover={scheme.cover} needs {examples([*needed, *varying], 6)} for every period "
            "that an order covers, but the new data has no row for "
            f"{cover.show_period(absent, calendar, scheme.time)}. Add those rows"
        )
    return rows


def _with_periods_in_between(
    known: Sequence[KnownRows], rows: SortedRows, horizon: Indices
) -> SortedRows:
    """Add the periods before an order at which a look-back inside another is needed.

    At horizon 5, ``lag(rolling(y, 7), 1)`` reads the mean at the period after the last demand,
    for which neither the known rows nor the new data need have a row.
    """
    scheme, asked = known[0].scheme, np.flatnonzero(horizon > 1)
    delay = _inner_delay(known)
    if not delay or not len(asked):
        return rows
    steps = min(delay, int(horizon.max()) - 1)
    last_known = scheme.calendar.shift(rows.timeline.period[asked], -horizon[asked])
    period = scheme.calendar.following(last_known, steps).ravel()
    origin = np.repeat(asked, steps)
    series = rows.timeline.series[origin]
    end = np.max([batch.panel.timeline.last_period(series) for batch in known], axis=0)
    # A series that training never saw has nothing before its first row.
    end = np.where(end > NEVER, end, rows.timeline.first_period(series))
    between = (end < period) & (period < rows.timeline.period[origin])
    return cover.with_periods(
        rows, origin[between], period[between], (), scheme.time, scheme.calendar
    )


def _with_absent_periods(known: Sequence[KnownRows], rows: SortedRows) -> SortedRows:
    """Add every period since training that has no row, for the same look-backs.

    An order placed before such a period reads their value there. So later orders must too, or
    they would depend on which rows are asked about together.
    """
    delay, scheme, timeline = _inner_delay(known), known[0].scheme, rows.timeline
    if not delay or not len(timeline) or scheme.time is None:
        return rows
    codes, calendar = distinct(timeline.series), scheme.calendar
    with_demand = [
        timeline[~np.isnan(rows.columns[scheme.response])],
        *(batch.demand for batch in known),
    ]
    last_demand = np.max([some.last_period(codes) for some in with_demand], axis=0)
    start = np.min([some.first_period(codes) for some in with_demand], axis=0)
    start = np.maximum(start, known[0].panel.timeline.last_period(codes) + 1)
    stop = np.minimum(last_demand + delay + 1, timeline.last_period(codes))
    span = np.maximum(stop.astype(float) - start, 0).sum()
    require(100 * span, f"{span:,.0f} periods since training", "Check for a mistyped date.")
    absent = cover.open_periods(codes, start, stop, calendar).without(known[-1].panel.timeline)
    origin = timeline.search(absent.series, timeline.first_period(absent.series))
    return cover.with_periods(rows, origin, absent.period, (), scheme.time, calendar)


def _inner_delay(known: Sequence[KnownRows]) -> int:
    """The most by which a look-back inside another follows demand, or 0 if there is none."""
    return max((past.delay or 0 for past in known[-1].pasts.values()), default=0)


def _single_horizons(scheme: Scheme, rows: SortedRows, horizon: Indices, least: int) -> Indices:
    """Each row's own horizon, or else the shortest at which an order covers it."""
    following, single = cover.next_rows(rows.timeline, scheme.calendar), horizon.copy()
    place = np.flatnonzero(horizon)
    ahead = horizon[place]
    for _ in range(scheme.cover - 1):
        found = following[place] >= 0
        place, ahead = following[place[found]], ahead[found] + 1
        single[place] = np.where(single[place] > 0, single[place], ahead)
    return np.where((single == 0) & (rows.position >= 0), least, single)


def _warn(
    known: Sequence[KnownRows],
    panel: Panel,
    rows: SortedRows,
    horizon: Indices,
    findings: unusable.Findings,
    need_demand: bool,
) -> None:
    scheme = known[0].scheme
    if need_demand:  # the last rows of any data have no total to be judged by
        ends = findings.reason == Reason.END
        findings = replace(findings, reason=np.where(ends, Reason.NONE, findings.reason))
    dropped = horizon > 0
    dropped[rows.position[(findings.reason == Reason.NONE) & (rows.position >= 0)]] = False
    too_far = bool((findings.reason == Reason.AHEAD).any())
    stale_terms, stale = unusable.stale_rows(findings)
    advice = ""
    if too_far or stale_terms:
        advice = unusable.how_to_go_further(scheme.response, _last_time(known))

    if dropped.any():
        read = [*scheme.specification.now, *[scheme.response] * need_demand, scheme.time]
        relevant = dropped | (scheme.cover > 1)
        missing = [
            name
            for name in dict.fromkeys(read)
            if name is not None and pd.isna(panel.arrays[name])[relevant].any()
        ]
        unusable.warn_of_unusable(
            int(dropped.sum()),
            named_rows(panel, scheme.time, np.flatnonzero(dropped)),
            unusable.explain_new_rows(findings, missing, scheme.options.lenient),
            scored=need_demand,
            total=int(np.count_nonzero(horizon)),
            advice=f"{_SOME_ARE_STALE * bool(stale_terms)}{advice}" if too_far else "",
        )
    if stale_terms and not too_far:
        warn_of_rows(
            "In <count>, <causes> is further ahead than the known values allow, and uses older "
            "ones: <rows>. Those orders do not allow for the added uncertainty.",
            int(stale.sum()),
            named_rows(panel, scheme.time, rows.position[stale]),
            causes=stale_terms[:1],
            advice=advice,
        )
    if scheme.options.lenient and findings.new_levels:
        warn(unusable.explain_averaged_levels(findings))


def _last_time(known: Sequence[KnownRows]) -> str | None:
    """The time of the latest known demand."""
    scheme = known[0].scheme
    if scheme.time is None:
        return None
    times = [
        batch.panel.arrays[scheme.time][~np.isnan(batch.panel.arrays[scheme.response])]
        for batch in known
    ]
    latest = [pd.Series(dated).max() for dated in times if pd.notna(dated).any()]
    return show_time(max(latest)) if latest else None
