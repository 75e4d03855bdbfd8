"""The summary of a backtest."""

from paastats._report.ahead import horizon_table
from paastats._report.stockouts import scored_notes
from paastats._report.summary import Summary
from paastats._report.table import WEIGHTS, Figures, Table, facts
from paastats._report.units import cost_note
from paastats._results.backtest import Replay, compare_rivals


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
    notes = [
        cost_note(record.options, record.scores.rows["horizon"].unique()),
        f"{data.index[2]!r} is the candidate of least held-out cost at each refit.",
        "The tests are paired, allow for autocorrelation, and are not adjusted for their number.",
        *(
            f"{name!r} was in some refits only, and is compared on its {rows:,} rows."
            for name, rows in data.rows[data.rows < record.scores.distinct_rows].items()
        ),
        *scored_notes(record.scores),
        *record.notes,
    ]
    return Summary(f"Backtest for {record.response}", tables, notes)
