"""The summary of a backtest."""

from paastats._averaging.inference.paired import PairedTest
from paastats._fit.results.backtest import Replay, compare_rivals, saving_by_group, saving_in_all
from paastats._report.ahead import horizon_table
from paastats._report.savings import saving_table, savings_by_group
from paastats._report.stockouts import scored_notes
from paastats._report.summary import Summary
from paastats._report.table import WEIGHTS, Figures, Table, facts
from paastats._report.units import cost_note


def summarise_backtest(record: Replay, alpha: float) -> Summary:
    data = compare_rivals(record, alpha)
    figures, rivals = Figures.suited_to([data.cost.min()]), data.iloc[1:]
    first, last = record.scores.rows["time"].iloc[[0, -1]].astype(str)
    overview = [
        ("Rows ordered", record.scores.distinct_rows),
        ("Refits", len(record.weights)),
        ("From", first),
        ("To", last),
    ]
    if len(record.groups.columns):
        overview.append(("Groups", record.scores.rows["series"].nunique()))
    columns = [
        data.index,
        map(figures, data.cost),
        ["", *map(figures, rivals.gain)],
        ["", *figures.intervals(rivals.lower, rivals.upper)],
        ["", *map(WEIGHTS, rivals.p_value)],
    ]
    header = ["policy", "cost", "average's gain", f"{100 * (1 - alpha):g}% interval", "p"]
    selection, remark = rivals.iloc[1], "The average shows no gain over picking one candidate."
    if selection.lower > 0:
        share = selection.gain / selection.cost
        remark = f"The average costs {share:.1%} less than picking one candidate."
    elif selection.upper < 0:
        remark = "The average costs more than picking one candidate."
    table = Table("policies", "", data, header, list(zip(*columns, strict=True)), "lrrrr", remark)
    tables = [facts(overview), table]
    if record.scores.rows["horizon"].max() > 1:
        tables.append(horizon_table(record.scores))
    why = {record.baseline: "lacks some orders"}
    notes = [
        cost_note(record.options, record.scores.rows["horizon"].unique()),
        f"{data.index[2]!r} is the candidate of least held-out cost at each refit.",
        "The tests are paired, allow for autocorrelation, and are not adjusted for their number.",
        *(
            f"{name!r} {why.get(name, 'was in some refits only')}, and is compared on its "
            f"{rows:,} rows."
            for name, rows in data.rows[data.rows < record.scores.distinct_rows].items()
        ),
        *([] if record.baseline is None else [_money_note(record)]),
        *scored_notes(record.scores),
        *record.notes,
    ]
    return Summary(f"Backtest for {record.response}", tables, notes, _savings(record, alpha))


def _savings(record: Replay, alpha: float) -> list[Table]:
    if record.baseline is None:
        return []
    total, *test = saving_in_all(record, alpha).iloc[0]
    before = total + test[0]
    tables = [saving_table("The average", record.baseline, PairedTest(*test), before, alpha)]
    if len(record.groups.columns):
        tables.append(savings_by_group(saving_by_group(record, alpha), alpha))
    return tables


def _money_note(record: Replay) -> str:
    note = "The money saved is the total over all rows, each of which counts once."
    if record.options.service_level is not None:
        note += " It is in units of demand: for a currency, give cu= and co=."
    if record.options.cover > 1:
        note += f" Every period has an order for {record.options.cover}, so the rows overlap."
    return note
