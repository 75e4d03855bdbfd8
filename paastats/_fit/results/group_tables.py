"""Tables over all groups: their weights and their scores."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from paastats._fit.model import FittedModel
from paastats._fit.orders.by_panel import each_panel
from paastats._fit.orders.placing import held_out_met
from paastats._fit.record import Record
from paastats._fit.results import savings
from paastats._fit.results.scores import new_scores, performance, scores_by_group
from paastats._shared.arrays import Mask


def weights(model: FittedModel) -> pd.DataFrame:
    keys, names, found, costs = [], [], [], []
    for key, (panel, series) in model.fitted.items():
        record = model.panels[panel].record
        keys += [key] * len(record.names)
        names += record.names
        found.append(record.solution_of(series).weights)
        costs.append(record.held_out.mean_costs(series))
    table = model.index(keys).to_frame(index=False)
    columns = {"candidate": names, "weight": np.concatenate(found), "cost": np.concatenate(costs)}
    return pd.concat([table, pd.DataFrame(columns)], axis=1)


def pooled_weights(model: FittedModel) -> pd.Series | None:
    shared = model.shared
    if shared is None or shared.pooled is None:
        return None
    return pd.Series(shared.pooled.weights, shared.names, name="weight", copy=True)


def overview(model: FittedModel) -> pd.DataFrame:
    """For each group, its rows, its best candidate, and the average's cross-fitted cost."""
    met = [held_out_met(panel.record) for panel in model.panels]
    lines = [
        _overview_of(model.panels[panel].record, series, met[panel])
        for panel, series in model.fitted.values()
    ]
    columns = ["rows", "best", "best_cost", "average_cost", "held_out", "service_level", "target"]
    table = pd.DataFrame(lines, model.index(list(model.fitted)), columns)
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


def evaluate(model: FittedModel, frame: pd.DataFrame) -> pd.DataFrame:
    tables = {
        share.keys[series]: performance(share.result.take(rows))
        for share in each_panel(model, frame, lambda panel, rows, _: new_scores(panel, rows))
        for series, rows in share.result.rows_by_series.items()
    }
    if not tables:
        raise ValueError("the test data has no usable row of a fitted group")
    return _tidy(model, tables, "policy")


def evaluate_against(
    model: FittedModel, frame: pd.DataFrame, baseline: Any, alpha: float
) -> pd.DataFrame:
    """With the money saved on the column `baseline`, in each group and then in all."""
    options, placed = model.call.options, savings.read_baseline(baseline, frame)
    scores, keys = scores_by_group(model, frame)
    scores = savings.rows_with_baseline(scores, baseline, placed, options)
    parts = {keys[series]: scores.take(rows) for series, rows in scores.rows_by_series.items()}
    parts[savings.key_of_all(model.by, keys)] = scores
    tables = {
        key: savings.performance_against(part, alpha, options.cover) for key, part in parts.items()
    }
    return _tidy(model, tables, "policy")


def _tidy(model: FittedModel, tables: Mapping[Hashable, pd.DataFrame], label: str) -> pd.DataFrame:
    keys = model.index([key for key, table in tables.items() for _ in range(len(table))])
    table = pd.concat(tables.values()).rename_axis(label).reset_index()
    return pd.concat([keys.to_frame(index=False), table], axis=1)
