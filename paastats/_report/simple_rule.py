"""What opens the default library's summary: its cost and service, beside a simple rule's."""

import numpy as np
import pandas as pd

from paastats._fit.model import FittedModel
from paastats._fit.results.backtest import compare_costs
from paastats._fit.results.simple_rules import against_simple_rule
from paastats._report.table import SHARES, Figures, Table


def opening_tables(model: FittedModel, alpha: float) -> list[Table]:
    """None for explicit candidates. With groups, costs are per 100 units of mean demand."""
    setup, relative = model.setup, bool(model.by)
    records = [panel.record for panel in model.panels]
    is_default = isinstance(setup.call.candidates, str)
    contest = against_simple_rule(records, relative) if is_default else None
    if contest is None:
        return []
    costs = contest.costs * (100 if relative else 1)
    test = compare_costs(costs[:, 0], costs[:, 1], contest.time, alpha, setup.gap)
    columns = {
        "cost": costs.mean(axis=0),
        "service_level": contest.met.mean(axis=0),
        "target": contest.target.mean(),
        "saved": [test.mean, np.nan],
        "lower": [test.lower, np.nan],
        "upper": [test.upper, np.nan],
    }
    data = pd.DataFrame(columns, ["average", contest.rule])

    figures = Figures.suited_to(data.cost)
    rows = [
        (name, figures(line.cost), SHARES(line.service_level), SHARES(line.target))
        for name, line in zip(("this fit", "a simple rule"), data.itertuples(), strict=True)
    ]
    header = ["held-out orders", "cost" + " per 100 units" * relative, "service", "target"]
    remark = f"{_verdict(data, alpha)} The rule orders {contest.rule}."
    return [Table("simple_rule", "", data, header, rows, "lrrr", remark)]


def _verdict(data: pd.DataFrame, alpha: float) -> str:
    own, of_rule = data.iloc[0], data.cost.iloc[1]
    if own.saved == 0 or not of_rule > 0:
        return f"This fit costs {'the same as' if own.saved == 0 else 'more than'} the rule."
    saved, lower, upper = own[["saved", "lower", "upper"]] / of_rule
    side = "less"
    if saved < 0:
        saved, lower, upper, side = -saved, -upper, -lower, "more"
    interval = f"{100 * (1 - alpha):g}% interval {SHARES(lower)} to {SHARES(upper)}"
    doubt = "" if lower > 0 else ", which may be chance"
    return f"This fit costs {saved:.1%} {side} than the rule ({interval}){doubt}."
