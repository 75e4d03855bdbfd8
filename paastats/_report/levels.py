"""What several service levels achieve, and the stock that they take."""

from collections.abc import Mapping

import pandas as pd

from paastats._fit.preparing.options import Options
from paastats._fit.results.scores import Scores, performance
from paastats._report.summary import Summary
from paastats._report.table import WEIGHTS, Figures, Table
from paastats._report.units import cost_note


def level_table(scores: Mapping[float, Scores]) -> pd.DataFrame:
    lines = []
    for at_level in scores.values():
        scored, orders = (
            performance(at_level).loc[at_level.average],
            at_level.orders[at_level.average],
        )
        left_over = at_level.expected(
            lambda order, demand: (order - demand).clip(0), at_level.average
        ).mean()
        service = scored["service_level"], scored["fill_rate"]
        lines.append((at_level.distinct_rows, *service, orders.mean(), left_over, scored["mean"]))
    columns = ["rows", "service_level", "fill_rate", "order", "left_over", "cost"]
    return pd.DataFrame(lines, pd.Index(list(scores), name="target"), columns)


def summarise_levels(data: pd.DataFrame, options: Options) -> Summary:
    stock, costs = Figures.suited_to(data["order"]), Figures.suited_to(data["cost"])
    rows = [
        (f"{target:g}", WEIGHTS(service), WEIGHTS(fill), stock(order), stock(left), costs(cost))
        for target, _, service, fill, order, left, cost in data.itertuples()
    ]
    header = ["target", "achieved", "fill rate", "mean order", "left over", "cost"]
    notes = [
        f"{cost_note(options, options.horizon)} So is the stock.",
        f"The figures are from {data['rows'].iloc[0]:,} held-out rows, with any packs and cap. "
        "Each level's own summary() has its weights and intervals.",
        "A level's cost has cu = target and co = 1 - target, so costs of different levels cannot "
        "be compared.",
    ]
    return Summary("Stock and service", [Table("levels", "", data, header, rows, "lrrrrr")], notes)
