"""Replays the whole procedure through history."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from paastats._fit.choices import Start
from paastats._fit.fitting.fit import fit
from paastats._fit.fitting.schedule import Schedule, Window, schedule
from paastats._fit.model import FittedModel, PanelFit
from paastats._fit.orders import ordering
from paastats._fit.orders.new_rows import NewRows, key_columns
from paastats._fit.orders.placing import finish
from paastats._fit.preparing.call import Call
from paastats._fit.record import Record
from paastats._fit.results.backtest import RIVALS, Replay
from paastats._fit.results.group_tables import pooled_weights
from paastats._fit.results.savings import read_baseline, with_baseline
from paastats._fit.results.scores import Scores, scores_by_group
from paastats._formula.design.encoded import Encoded
from paastats._shared.arrays import Vector
from paastats._shared.messages import count, warn
from paastats._shared.parallel import recorded_warnings, run_jobs
from paastats._shared.row_warnings import (
    Message,
    cause_of,
    first_of_each_cause,
    messages_in,
    one_warning_a_cause,
)
from paastats._stock.orders import weighted_average


@dataclass(frozen=True)
class _Stage:
    scores: Scores
    weights: pd.Series
    warnings: list[Message]


def replay(
    call: Call,
    frame: pd.DataFrame,
    start: Start = 0.5,
    step: int | None = None,
    window: int | None = None,
    baseline: str | None = None,
) -> Replay:
    placed = None if baseline is None else read_baseline(baseline, frame)
    options, plan = call.options, schedule(call, frame, start, step, window)
    rows_alone = replace(plan, windows=[])  # a worker needs only its own
    jobs = [(call.in_a_worker(), rows_alone, span) for span in plan.windows]
    stages = run_jobs(_stage, jobs, "refitting", options.n_jobs, options.progress)

    messages = [message for stage in stages for message in stage.warnings]
    refits = Counter(map(cause_of, messages))
    notes = tuple(
        f"In {refits[cause_of(message)]} of {count(len(stages), 'refit')}: {message}"
        for message in first_of_each_cause(messages)
    )
    for note in notes:
        warn(note)
    scores = Scores.joined([stage.scores for stage in stages])
    position = scores.rows["position"].to_numpy()
    rows = scores.rows.assign(time=plan.times[position], series=plan.series[position])
    scores = replace(scores, rows=rows).in_time_order()
    if baseline is not None and placed is not None:
        scores = with_baseline(scores, baseline, np.append(placed, np.nan)[plan.position], options)
        baseline = scores.orders.columns[-1]
    index = plan.frame.index[scores.rows["position"]]
    groups = key_columns(call.by, plan.keys, scores.rows["series"].to_numpy()).set_axis(index)
    weights = pd.DataFrame([stage.weights for stage in stages], plan.refitted_at)
    return Replay(plan.response, scores, index, groups, weights, options, notes, baseline)


def _stage(call: Call, plan: Schedule, window: Window) -> _Stage:
    train, new = plan.frame.iloc[window.train], plan.frame.iloc[window.new]
    with recorded_warnings() as caught:
        try:
            model = fit(call, train, plan.calendar)
        except ValueError as error:
            raise ValueError(f"the refit on {count(len(train), 'row')} failed: {error}") from None
        scores, _ = scores_by_group(model, new, _score, window.scored)
    messages = first_of_each_cause(messages_in(caught))
    return _Stage(scores.renumbered(window.new), _usual_weights(model), messages)


def _usual_weights(model: FittedModel) -> pd.Series:
    """The pooled weights, or else the mean of the groups' own."""
    if (pooled := pooled_weights(model)) is not None:
        return pooled
    each = [pd.Series(panel.record.solution.weights, panel.record.names) for panel in model.panels]
    return pd.DataFrame(each).fillna(0).mean().rename("weight")


def _score(panel: PanelFit, rows: NewRows) -> Scores:
    """The rivals and the candidates, on every row at every horizon."""
    with recorded_warnings() as caught:
        horizons = panel.setup.options.horizon
        parts = [_score_at(panel.at_horizon(horizon), rows) for horizon in horizons]
    for message in first_of_each_cause(messages_in(caught)):
        warn(message)
    return Scores.joined(parts)


def _score_at(panel: PanelFit, rows: NewRows) -> Scores:
    record = panel.record
    with one_warning_a_cause():
        [(_, new)] = ordering.encode(panel, rows, need_demand=True)
        new = ordering.orderable(record, new, scored=True)
        each = ordering.candidate_orders(record, new)
    selected = each[np.arange(len(each)), _cheapest(record, new)]
    equal = weighted_average(each, np.full(each.shape, 1 / each.shape[1]))
    columns = [ordering.average_of(record, new, each), equal, selected, *each.T]
    orders = np.column_stack([finish(record, new, column) for column in columns])
    return Scores.of(record, new, orders, [*map(record.unused, RIVALS), *record.names])


def _cheapest(record: Record, new: Encoded) -> Vector:
    """For each row, the candidate of least held-out cost in its series, or else in all series."""
    if record.pooled is None:
        return np.full(len(new.series), record.inference.best)
    inference, spans = record.panel_inference, record.held_out.panel_problem.spans
    best = {series: inference.costs[rows].mean(axis=0).argmin() for series, rows in spans.items()}
    return np.array([best.get(series, inference.best) for series in new.series.tolist()], dtype=int)
