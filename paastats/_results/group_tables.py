"""Tables over all groups: their weights, orders, scores and coming periods."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Mask, Vector
from paastats._frames.tables import as_frame
from paastats._results import predictions, savings
from paastats._results.doubts import warn_of_ended_series
from paastats._results.groups import Groups
from paastats._results.new_rows import future, needing_data
from paastats._results.ordering import NewRows
from paastats._results.placing import held_out_met
from paastats._results.predictions import Confidence
from paastats._results.record import Record, Records
from paastats._results.scores import new_scores, performance


def weights(groups: Groups) -> pd.DataFrame:
    keys, names, found, costs = [], [], [], []
    for key, (panel, series) in groups.fitted.items():
        record = groups.panels[panel][0]
        keys += [key] * len(record.names)
        names += record.names
        found.append(record.solution_of(series).weights)
        costs.append(record.held_out.mean_costs(series))
    table = groups.index(keys).to_frame(index=False)
    columns = {"candidate": names, "weight": np.concatenate(found), "cost": np.concatenate(costs)}
    return pd.concat([table, pd.DataFrame(columns)], axis=1)


def pooled_weights(groups: Groups) -> pd.Series | None:
    shared = groups.shared
    if shared is None or shared.pooled is None:
        return None
    return pd.Series(shared.pooled.weights, shared.names, name="weight", copy=True)


def overview(groups: Groups) -> pd.DataFrame:
    """For each group, its rows, its best candidate, and the average's cross-fitted cost."""
    met = [held_out_met(records[0]) for records in groups.panels]
    lines = [
        _overview_of(groups.panels[panel][0], series, met[panel])
        for panel, series in groups.fitted.values()
    ]
    columns = ["rows", "best", "best_cost", "average_cost", "held_out", "service_level", "target"]
    table = pd.DataFrame(lines, groups.index(list(groups.fitted)), columns)
    table.insert(4, "gain", table.best_cost - table.average_cost)
    return table


def _overview_of(record: Record, series: int, met: Mask) -> tuple[Any, ...]:
    held_out, training = record.held_out, record.setup.training
    rows = int(np.diff(training.series.searchsorted([series, series + 1]))[0])
    at, costs = held_out.of_series(series), held_out.mean_costs(series)
    if at.start == at.stop:
        return rows, None, np.nan, np.nan, 0, np.nan, np.nan
    if record.pooled is None:
        average = record.inference.cross_fitted.mean()
    else:
        average = (record.panel_inference.cross_fitted[at] * held_out.sizes[at]).mean()
    best, target = record.names[costs.argmin()], held_out.level[at].mean()
    return rows, best, costs.min(), average, len(met[at]), met[at].mean(), target


def future_rows(groups: Groups, periods: int) -> pd.DataFrame:
    warn_of_ended_series([records[0].setup for records in groups.panels])
    frames = [future(records[0].setup, periods).frame for records in groups.panels]
    return pd.concat(frames, ignore_index=True)


def predict(
    groups: Groups, newdata: Any, confidence: Confidence | None, on_hand: Any
) -> pd.DataFrame:
    def orders(records: Records, rows: NewRows, stock: Vector | None) -> pd.DataFrame:
        return predictions.predict(records, rows, confidence, stock)

    columns = ["order", "lower", "upper"] if confidence else ["order"]
    return table_of(groups, newdata, on_hand, columns, orders)


def table_of(
    groups: Groups,
    newdata: Any,
    on_hand: Any,
    columns: list[Any],
    orders: Callable[[Records, NewRows, Vector | None], pd.DataFrame],
) -> pd.DataFrame:
    """Each panel's `orders`, given its stock: for `newdata`, or else each group's next period."""
    if newdata is None:
        frame = future_rows(groups, 1)
        index = by_group(groups, frame)
        if isinstance(on_hand, pd.Series):  # by group, in any order
            on_hand = on_hand.reindex(index).to_numpy()
        with needing_data():
            return table_of(groups, frame, on_hand, columns, orders).set_axis(index)
    frame = as_frame(newdata)
    stock = predictions.read_on_hand(on_hand, frame)

    def work(records: Records, rows: NewRows, position: Indices) -> pd.DataFrame:
        return orders(records, rows, None if stock is None else stock[position])

    return groups.by_row(frame, columns, work)


def by_group(groups: Groups, frame: pd.DataFrame) -> pd.Index:
    """Each row's group, as a label."""
    index = pd.MultiIndex.from_frame(frame[list(groups.call.by)])
    return index.get_level_values(0) if len(groups.call.by) == 1 else index


def predict_candidates(groups: Groups, frame: pd.DataFrame) -> pd.DataFrame:
    every = (name for records in groups.panels for record in records for name in record.names)
    return groups.by_row(
        frame,
        list(dict.fromkeys(every)),
        lambda records, rows, _: predictions.predict_candidates(records, rows),
    )


def evaluate(groups: Groups, frame: pd.DataFrame) -> pd.DataFrame:
    tables = {
        keys[series]: performance(scores.take(rows))
        for keys, _, scores in groups.each_panel(
            frame, lambda records, new, _: new_scores(records, new)
        )
        for series, rows in scores.rows_by_series.items()
    }
    if not tables:
        raise ValueError("the test data has no usable row of a fitted group")
    return tidy(groups, tables, "policy")


def evaluate_against(
    groups: Groups, frame: pd.DataFrame, baseline: Any, alpha: float
) -> pd.DataFrame:
    """With the money saved on the column `baseline`, in each group and then in all."""
    options, placed = groups.call.options, savings.read_baseline(baseline, frame)
    scores, keys = groups.scores(frame)
    scores = savings.rows_with_baseline(scores, baseline, placed, options)
    parts = {keys[series]: scores.take(rows) for series, rows in scores.rows_by_series.items()}
    parts[savings.key_of_all(groups.call.by, keys)] = scores
    tables = {
        key: savings.performance_against(part, alpha, options.cover) for key, part in parts.items()
    }
    return tidy(groups, tables, "policy")


def tidy(groups: Groups, tables: Mapping[Hashable, pd.DataFrame], label: str) -> pd.DataFrame:
    keys = groups.index([key for key, table in tables.items() for _ in range(len(table))])
    table = pd.concat(tables.values()).rename_axis(label).reset_index()
    return pd.concat([keys.to_frame(index=False), table], axis=1)
