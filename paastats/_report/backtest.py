"""The summary of a backtest."""

from paastats._report.summary import Summary
from paastats._report.table import WEIGHTS, Figures, Table, facts
from paastats._results.backtest import Record


def summarise_backtest(record: Record, alpha: float) -> Summary:
    data = record.compare(alpha)
    figures, rivals = Figures.suited_to([data.cost.min()]), data.iloc[1:]
    first, last = record.time.iloc[[0, -1]].astype(str)
    overview = [
        ("Rows ordered", len(record.demand)),
        ("Refits", len(record.weights)),
        ("From", first),
        ("To", last),
    ]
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
    notes = [
        f"{data.index[2]!r} is the candidate of least held-out cost at each refit.",
        "The tests are paired, allow for autocorrelation, and are not adjusted for their number.",
        *(
            f"{name!r} was in some refits only, and is compared on its {rows:,} rows."
            for name, rows in data.rows[data.rows < len(record.demand)].items()
        ),
        *record._notes,
    ]
    return Summary(f"Backtest for {record.demand.name}", [facts(overview), table], notes)
