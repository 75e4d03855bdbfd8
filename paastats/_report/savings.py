"""The money saved on the orders that were really placed, in a backtest or a simulation."""

import pandas as pd

from paastats._averaging.inference.paired import PairedTest
from paastats._report.table import Figures, Table, label_of

_ALL_SHOWN = 12  # groups
_EXTREMES = 3  # of more, those that save most and those that save least


def saving_table(who: str, baseline: str, test: PairedTest, before: float, alpha: float) -> Table:
    """`test` is of the total that `who` saves, and `before` is what the baseline cost."""
    data = pd.DataFrame([test], [baseline], ["saved", "lower", "upper", "p_value"])
    money = Figures.for_totals([test.mean, before])
    share = f" ({abs(test.mean) / before:.1%})" if before > 0 else ""
    verb = "saves" if test.mean >= 0 else "loses"
    remark = f"{who} {verb} {money(abs(test.mean))}{share} against {baseline!r}."
    if not (test.lower > 0 or test.upper < 0):
        remark += " The periods are too few, or the gap too small, to rule out chance."
    header = ["against", "money saved", f"{100 * (1 - alpha):g}% interval"]
    row = [str(baseline), money(test.mean), *money.intervals([test.lower], [test.upper])]
    return Table("saving", "", data, header, [row], "lrr", remark)


def savings_by_group(data: pd.DataFrame, alpha: float) -> Table:
    """`data` has each group's ``total`` cost, and what it ``saved`` with an interval."""
    shown, remark = data.sort_values("saved", ascending=False, kind="stable"), ""
    if len(data) > _ALL_SHOWN:
        shown = pd.concat([shown.head(_EXTREMES), shown.tail(_EXTREMES)])
        remark = (
            f"Money is saved in {(data.saved > 0).sum():,} of {len(data):,} groups, and these save "
            "most and least. tables['groups'] has every group."
        )
    money = Figures.for_totals([*shown.total, *shown.saved])
    columns = [
        map(label_of, shown.index),
        map(money, shown.total + shown.saved),
        map(money, shown.total),
        map(money, shown.saved),
        money.intervals(shown.lower, shown.upper),
    ]
    by, interval = ", ".join(map(str, data.index.names)), f"{100 * (1 - alpha):g}% interval"
    header = [by, "baseline's cost", "average's", "saved", interval]
    return Table("groups", "", data, header, list(zip(*columns, strict=True)), "lrrrr", remark)
