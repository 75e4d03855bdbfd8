"""The summary of many series. It fits one screen, however many there are."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from paastats._fit.model import FittedModel
from paastats._fit.record import Record
from paastats._fit.results import group_tables
from paastats._fit.results.scores import held_out_scores
from paastats._report.ahead import calendar_facts, horizon_table, period_facts
from paastats._report.fit import cost_facts, could_shrink, verdict
from paastats._report.simple_rule import opening_tables
from paastats._report.stockouts import stockout_facts, stockout_notes
from paastats._report.summary import Summary
from paastats._report.table import WEIGHTS, Figures, Table, facts, label_of
from paastats._report.units import cost_note
from paastats._shared.messages import count, some_of

_ALL_SHOWN = 20  # groups that stand alone
_MOST_FLAGGED = 5
_MOST_REASONS = 4
_DEARER = 1.2  # times the cost of the group's best candidate
_SERVICE_GAP = 0.1
_SHORT_HISTORY = 0.1  # of the median group's rows
_PER_100 = Figures(".2f")


def summarise_groups(model: FittedModel, alpha: float) -> Summary:
    table, shared = group_tables.overview(model), model.shared
    records = [panel.record for panel in model.panels]
    setup = model.setup
    by = ", ".join(map(str, model.by))
    overview: list[tuple[str, object]] = [
        ("Groups fitted", len(table)),
        ("Groups failed", len(model.failures)),
        ("Rows used", int(table.rows.sum())),
        *stockout_facts(records),
    ]
    candidates = _weights_across(model, table)
    if shared is None:
        gaining = int((table.gain > 1e-9 * table.best_cost).sum())
        overview += [("Groups that may gain", gaining), *period_facts(setup)]
        tables = [facts(overview), _own_candidates(candidates)]
        notes = [
            cost_note(setup.options, setup.encoder.horizons),
            "The average's cost has its weights cross-fitted. A gain here is an estimate, and may "
            "be chance: each group's own summary() has its interval.",
        ]
        if could_shrink(setup) and gaining < len(table):
            notes.append("Where the gain is in doubt, try shrink='auto', which steadies weights.")
    else:
        overview += [
            *cost_facts(setup)[-1:],
            *period_facts(setup),
            ("Validation", setup.validation.label),
        ]
        tables = [
            facts(overview),
            _pooled_candidates(shared, candidates, alpha),
            _total(shared, alpha),
        ]
        notes = [
            cost_note(setup.options, setup.encoder.horizons, relative=True),
            "Intervals resample dates across all series together.",
            *(f"{label}: {value}." for label, value in calendar_facts(setup)),
            *setup.notes,
            *(shared.pooled.notes if shared.pooled and setup.options.shrink == "auto" else ()),
        ]
    if len(setup.options.horizon) > 1:
        tables.append(horizon_table(held_out_scores(model), relative=True))
    few = shared is None and len(table) <= _ALL_SHOWN
    tables.append(_every_group(table, by) if few else _flagged_groups(table, by))
    notes = stockout_notes(records, name_groups=True) + notes
    title = f"Policy averages for {setup.encoder.response}, by {by}"
    notes += _failures(model, _ALL_SHOWN if few else _MOST_REASONS)
    return Summary(title, tables, notes, opening_tables(model, alpha))


def _weights_across(model: FittedModel, table: pd.DataFrame) -> pd.DataFrame:
    found = group_tables.weights(model).iloc[:, -3:]
    weights = found["weight"].groupby(found["candidate"].to_numpy(), sort=False)
    data = weights.agg(groups="size", mean_weight="mean", least="min", most="max")
    data["best_in"] = table.best.value_counts().reindex(data.index, fill_value=0)
    return data


def _own_candidates(data: pd.DataFrame) -> Table:
    rows = [
        (name, str(size), WEIGHTS(mean), WEIGHTS(least), WEIGHTS(most), str(best))
        for name, size, mean, least, most, best in data.itertuples()
    ]
    header = ["candidate", "groups", "mean weight", "least", "most", "best in"]
    return Table("candidates", "", data, header, rows, "lrrrrr")


def _pooled_candidates(record: Record, across: pd.DataFrame, alpha: float) -> Table:
    inference = record.panel_inference
    lower, upper = inference.weight_intervals(alpha).T
    pooled = {
        "pooled_weight": inference.pooled.weights,
        "lower": lower,
        "upper": upper,
        "relative_cost": inference.costs.mean(axis=0),
    }
    data = across.join(pd.DataFrame(pooled, record.names))
    shown = data.loc[record.names]
    columns = [
        record.names,
        ["all series" if record.setup.specs[name].pool else "each" for name in record.names],
        map(WEIGHTS, shown.pooled_weight),
        WEIGHTS.intervals(lower, upper),
        map(_PER_100, 100 * shown.relative_cost),
        map(str, shown.best_in),
    ]
    interval = f"{100 * (1 - alpha):g}% interval"
    header = ["candidate", "fitted to", "pooled weight", interval, "cost", "best in"]
    return Table("candidates", "", data, header, list(zip(*columns, strict=True)), "llrrrr")


def _total(record: Record, alpha: float) -> Table:
    inference = record.panel_inference
    lines = [
        (inference.cross_fitted.mean(), *inference.cost_interval(alpha)),
        (inference.gains.mean(), *inference.gain_interval(alpha)),
    ]
    data = pd.DataFrame(lines, ["cross_fitted", "gain"], ["cost", "lower", "upper"])
    best = record.names[inference.best]
    columns = [
        ["with the weights cross-fitted", f"gain over the best, {best!r}"],
        map(_PER_100, 100 * data.cost),
        _PER_100.intervals(100 * data.lower, 100 * data.upper),
    ]
    header = ["the average, over all series", "cost", f"{100 * (1 - alpha):g}% interval"]
    remark = verdict(
        data.loc["gain"], float(inference.costs[:, inference.best].mean()), record.setup
    )
    return Table("average", "", data, header, list(zip(*columns, strict=True)), "lrr", remark)


def _every_group(table: pd.DataFrame, by: str) -> Table:
    figures, rows = Figures.suited_to(table.best_cost), []
    for key, size, best, cost, average, gain, *_ in table.itertuples():
        share = f"{gain / cost:.1%}" if cost > 0 else "-"
        rows.append((label_of(key), str(size), best, figures(cost), figures(average), share))
    header = [by, "rows", "best candidate", "its cost", "average's", "gain"]
    return Table("groups", "", table, header, rows, "lrlrrr")


def concerns(table: pd.DataFrame) -> dict[Hashable, str]:
    """Why a group needs a look, for those that do, the worst first."""
    shortfall = table.target - table.service_level
    chance = np.sqrt(table.target * (1 - table.target) / table.held_out.clip(lower=1))
    # Among thousands of groups some miss by chance, so the bar rises with their number. Service
    # above the target is no concern: an order of 0 meets every demand of 0.
    bar = np.maximum(_SERVICE_GAP, -ndtri(0.05 / len(table)) * chance)
    dearer = table.average_cost / table.best_cost.where(table.best_cost > 0)
    found: dict[Hashable, str] = {}
    for key in shortfall[shortfall > bar].sort_values(ascending=False).index:
        row = table.loc[key]
        found[key] = f"service is {row.service_level:.0%}, for a target of {row.target:.0%}"
    for key, ratio in dearer[dearer > _DEARER].sort_values(ascending=False).items():
        found.setdefault(key, f"costs {ratio - 1:.0%} more than {table.best[key]!r} alone")
    for key in table.index[table.held_out == 0]:
        found.setdefault(key, "has no held-out row: it may have ended")
    for key in table.index[table.rows < _SHORT_HISTORY * table.rows.median()]:
        found.setdefault(key, "has a short history")
    return found


def _flagged_groups(table: pd.DataFrame, by: str) -> Table:
    reasons = concerns(table)
    data = table.assign(concern=[reasons.get(key) for key in table.index])
    sizes = dict(zip(table.index, table.rows, strict=True))
    rows = [(label_of(key), str(sizes[key]), why) for key, why in reasons.items()][:_MOST_FLAGGED]
    more = f"{len(reasons) - len(rows):,} more need a look. " if len(reasons) > len(rows) else ""
    remark = f"{more}tables['groups'] has every group."
    header = [by, "rows", "needs a look"]
    return Table("groups", "", data, header, rows or [("none", "", "")], "lrl", remark)


def _failures(model: FittedModel, most: int) -> list[str]:
    failed: dict[str, list[Hashable]] = {}
    for key, reason in model.reasons.items():
        effect = "Failed" if key in model.failures else "Only pooled candidates order for a group"
        failed.setdefault(f"{effect}: {reason}", []).append(key)
    for panel in model.panels:
        keys = panel.keys
        for name, outcome in panel.record.outcomes.items():
            if outcome.failure:
                text = f"{name!r} failed and was left out: {outcome.failure}"
                failed.setdefault(text, []).extend(keys)
            for series, reason in outcome.series_failures.items():
                text = f"{name!r} failed, and the others stand in: {reason}"
                failed.setdefault(text, []).append(keys[series])
    lines = [f"{text.rstrip('.')} (in {some_of(keys)})." for text, keys in failed.items()]
    if len(lines) > most:
        others = count(len(lines) - most, "other reason")
        return [*lines[:most], f"See `failures`, here and in each group, for {others}."]
    return lines
