"""The summary of a simulation, for a manager."""

import numpy as np
import pandas as pd

from paastats._data.calendar import show_time
from paastats._planning.simulated import Simulated, performance
from paastats._report.savings import saving_table
from paastats._report.summary import Summary
from paastats._report.table import SHARES, Figures, Table, facts, label_of
from paastats._shared.messages import count

_WORST = 5
_HEADERS = {
    "cost": "cost",
    "saved": "saved",
    "service_level": "service",
    "fill_rate": "fill rate",
    "stock": "mean stock",
    "waste": "waste",
}


def summarise_simulation(record: Simulated, alpha: float) -> Summary:
    times, by_series = record.table[record.time], record.totals(record.by)
    overview = [
        ("Periods", f"{times.nunique():,}"),
        ("Series", f"{len(by_series):,}"),
        ("From", _shown(times.iloc[0])),
        ("To", _shown(times.iloc[-1])),
    ]
    tables = [facts(overview), _totals(record)]
    if record.baseline is not None:
        name, before = str(record.baseline_name), record.baseline.cost.sum()
        tables.append(saving_table("The plan", name, record.saving(alpha), before, alpha))
    if len(by_series) > 1:
        tables.append(_worst(record, by_series))
    return Summary(f"Simulated stock for {record.response}", tables, _notes(record))


def _totals(record: Simulated) -> Table:
    runs = [("plan", record.table), (record.baseline_name, record.baseline)]
    runs = [(name, table) for name, table in runs if table is not None]
    data = pd.concat([performance(table, (), record.time) for _, table in runs])
    return _table("totals", "", data.set_axis([name for name, _ in runs]), "orders")


def _worst(record: Simulated, by_series: pd.DataFrame) -> Table:
    if record.baseline is not None:
        data, what = by_series.nsmallest(_WORST, "saved"), "that save least"
    elif record.has_costs:
        data, what = by_series.nlargest(_WORST, "cost"), "that cost most"
    else:
        data, what = by_series.nsmallest(_WORST, "service_level"), "of lowest service"
    return _table("worst", f"The series {what}", data, ", ".join(map(str, record.by)))


def _table(name: str, caption: str, data: pd.DataFrame, label: str) -> Table:
    shown = [column for column in _HEADERS if column in data]
    columns = [[label_of(key) for key in data.index]]
    for column in shown:
        is_share = column in ("service_level", "fill_rate")
        style = SHARES if is_share else Figures.for_totals(data[column])
        columns.append([style(value) for value in data[column]])
    header = [label, *map(_HEADERS.__getitem__, shown)]
    rows = list(zip(*columns, strict=True))
    return Table(name, caption, data, header, rows, "l" + "r" * len(shown))


def _notes(record: Simulated) -> list[str]:
    table, stated = record.table, record.service_levels[~np.isnan(record.service_levels)]
    notes = [
        "Service is the share of periods that end without a shortage, and the fill rate the share "
        "of demand that is met at once. Stock and waste are in units."
    ]
    if len(stated):
        notes.append(
            f"The stated service level is {'' if np.ptp(stated) == 0 else 'on average '}"
            f"{stated.mean():.1%}. A shortage is given the cost that it implies"
            + ("." if record.has_costs else ", with 1 for holding a unit for a period.")
        )
    if table.estimated.any():
        notes.append(
            f"{table.estimated.sum() / table.demand.sum():.1%} of the demand is estimated, in "
            f"{count(int((table.estimated > 0).sum()), 'row')} whose sales were cut off. All "
            "figures rest on that estimate, and no interval allows for its error."
        )
    if unknown := int(table.demand.isna().sum()):
        notes.append(
            f"Demand is unknown in {count(unknown, 'period')} of a series. No stock is sold in "
            "them, and they do not count toward service."
        )
    if record.started_empty and (table.short[: len(record.service_levels)] > 0).any():
        notes.append(
            "The shelves began empty, and shortages before the first delivery count. Pass on_hand= "
            "and on_order= to begin with stock."
        )
    return [*notes, *record.notes]


def _shown(time: object) -> str:
    return time if isinstance(time, str) else show_time(time)
