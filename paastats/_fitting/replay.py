"""Replays the whole procedure through history."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from paastats import _checks
from paastats._arrays import Indices, Mask, Vector, distinct
from paastats._design.encoded import Encoded
from paastats._design.encoder import Encoder
from paastats._fitting.groups import dataset_of, fit_groups, rows_by_group
from paastats._fitting.panel import fit_panel
from paastats._messages import count, warn
from paastats._parallel import recorded_warnings, run_jobs
from paastats._plan.call import Call
from paastats._plan.prepare import Dataset, encode
from paastats._results import ordering
from paastats._results.backtest import RIVALS, Replay
from paastats._results.groups import Groups
from paastats._results.new_rows import key_columns, with_groups
from paastats._results.ordering import NewRows
from paastats._results.placing import finish
from paastats._results.record import Record, Records, at_horizon
from paastats._results.scores import Scores

_REFITS = 10


@dataclass(frozen=True)
class _Window:
    """The positions that one refit trains on, those that follow, and which of these it scores."""

    train: Indices
    new: Indices
    scored: Mask


@dataclass(frozen=True)
class _Stage:
    scores: Scores
    weights: pd.Series
    warnings: list[str]


def replay(
    call: Call,
    frame: pd.DataFrame,
    start: float = 0.5,
    step: int | None = None,
    window: int | None = None,
) -> Replay:
    options = call.options
    data = dataset_of(frame, rows_by_group(call, frame)) if call.by else Dataset(frame)
    encoder = encode(call.candidates, data, call, options.horizon[-1:])
    data = replace(data, frame=_as_read(call, data, encoder), calendar=encoder.calendar_for_refit)
    usable, period = encoder.training, encoder.periods
    usable_dates, first_rows = np.unique(usable.period, return_index=True)
    origins = _origins(len(usable_dates), start, step)
    if window is not None:
        window = _checks.whole("window", window, 3)

    # Each row's place among all dates. Undated rows get -1, and are in no window.
    dates = distinct(period[period >= 0])
    date = np.where(period >= 0, np.searchsorted(dates, period), -1)
    in_order = np.argsort(date, kind="stable")
    cuts = [*np.searchsorted(dates, usable_dates[origins]), len(dates)]
    # The last rows have no whole window of demand to be scored against.
    last = date[usable.position].max() if options.cover > 1 else len(dates)
    windows = []
    for cut, end in pairwise(cuts):
        known = max(cut - options.horizon[-1] + 1, 0)  # dates known at the earliest order
        train = _between(in_order, date, max(0, known - (window or known)), known)
        new = _between(in_order, date, known, end + options.cover - 1)
        windows.append(_Window(train, new, (date[new] >= cut) & (date[new] < min(end, last + 1))))
    jobs = [(call.in_a_worker(), data, span) for span in windows]
    stages = run_jobs(_stage, jobs, "refitting", options.n_jobs, options.progress)

    warned = Counter(text for stage in stages for text in stage.warnings)
    notes = tuple(f"In {n} of {count(len(stages), 'refit')}: {text}" for text, n in warned.items())
    for note in notes:
        warn(note)
    scores = Scores.joined([stage.scores for stage in stages])
    position = scores.rows["position"].to_numpy()
    rows = scores.rows.assign(time=encoder.times[position], series=encoder.series[position])
    scores = replace(scores, rows=rows).in_time_order()
    index = data.frame.index[scores.rows["position"]]
    groups = key_columns(call.by, data.keys, scores.rows["series"].to_numpy()).set_axis(index)
    refitted_at = encoder.times[usable.position[first_rows[origins]]]
    weights = pd.DataFrame([stage.weights for stage in stages], refitted_at)
    return Replay(encoder.response, scores, index, groups, weights, options.gap, notes)


def _as_read(call: Call, data: Dataset, encoder: Encoder) -> pd.DataFrame:
    """The rows with their times read, as a few alone may be ambiguous, and with any zeros."""
    if encoder.time is None:
        return data.frame
    if encoder.options.gaps != "zero":
        return data.frame.assign(**{encoder.time: encoder.data[encoder.time].array})
    return with_groups(encoder, call.by, data.keys)


def _between(in_order: Indices, date: Indices, first: int, end: int) -> Indices:
    return in_order[(date[in_order] >= first) & (date[in_order] < end)]


def _origins(rows: int, start: float, step: int | None) -> Indices:
    """The usable dates at which each refit takes over."""
    first = int(start if _checks.is_whole(start) else _checks.share("start", start) * rows)
    if not 3 <= first <= rows - 2:
        raise ValueError(
            f"start={start!r} must leave at least 3 of the {rows} usable rows to train on, and 2 "
            "to order for"
        )
    if step is None:
        return np.unique(np.linspace(first, rows, _REFITS, endpoint=False).astype(int))
    return np.arange(first, rows, _checks.whole("step", step, 1))


def _stage(call: Call, data: Dataset, window: _Window) -> _Stage:
    train, new = data.frame.iloc[window.train], data.frame.iloc[window.new]
    with recorded_warnings() as caught:
        try:
            if call.by:
                groups = fit_groups(call, train)
            else:
                records = fit_panel(call, Dataset(train, calendar=data.calendar))
        except ValueError as error:
            raise ValueError(f"the refit on {count(len(train), 'row')} failed: {error}") from None
        if call.by:
            scores, weights = groups.scores(new, _score, window.scored)[0], _usual_weights(groups)
        else:
            scores = _score(records, replace(NewRows.of_one_series(new), wanted=window.scored))
            weights = pd.Series(records[0].solution.weights, records[0].names, name="weight")
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    return _Stage(scores.renumbered(window.new), weights, messages)


def _usual_weights(groups: Groups) -> pd.Series:
    """The pooled weights, or else the mean of the groups' own."""
    shared = groups.shared
    if shared is not None and shared.pooled is not None:
        return pd.Series(shared.pooled.weights, shared.names, name="weight")
    each = [pd.Series(first.solution.weights, first.names) for first, *_ in groups.panels]
    return pd.DataFrame(each).fillna(0).mean().rename("weight")


def _score(records: Records, rows: NewRows) -> Scores:
    """The rivals and the candidates, on every row at every horizon."""
    parts = []
    for horizon in records[0].setup.options.horizon:
        [(record, new)] = ordering.encode(at_horizon(records, horizon), rows, need_demand=True)
        new = ordering.orderable(record, new, scored=True)
        each = ordering.candidate_orders(record, new)
        selected = each[np.arange(len(each)), _cheapest(record, new)]
        columns = [ordering.average_of(record, new, each), each.mean(axis=1), selected, *each.T]
        orders = np.column_stack([finish(record, new, column) for column in columns])
        parts.append(Scores.of(record, new, orders, [*map(record.unused, RIVALS), *record.names]))
    return Scores.joined(parts)


def _cheapest(record: Record, new: Encoded) -> Vector:
    """For each row, the candidate of least held-out cost in its series, or else in all series."""
    if record.pooled is None:
        return np.full(len(new.series), record.inference.best)
    inference, spans = record.panel_inference, record.held_out.panel_problem.spans
    best = {series: inference.costs[rows].mean(axis=0).argmin() for series, rows in spans.items()}
    return np.array([best.get(series, inference.best) for series in new.series.tolist()], dtype=int)
