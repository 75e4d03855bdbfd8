"""What a summary says about rows that sold out."""

from collections.abc import Sequence

import numpy as np

from paastats._fit.beyond_stock import BEYOND_THE_STOCK, beyond_the_stock, held_out_sold_out
from paastats._fit.record import Record
from paastats._fit.results.scores import Scores
from paastats._shared.arrays import Matrix
from paastats._shared.messages import some_of

ESTIMATED = (
    "Where a row sold out, its demand and costs are estimates, from a model that belongs to no "
    "candidate. Intervals take that model as right"
)


def stockout_facts(records: Sequence[Record]) -> list[tuple[str, object]]:
    """Over one record of each panel. Nothing if no row sold out."""
    if all(record.drawn is None for record in records):
        return []
    totals = np.sum([_parts_and_wholes(record) for record in records], axis=0)
    sold_out, lost, estimated = (part / whole if whole else 0.0 for part, whole in totals)
    return [
        ("Sold out", f"{sold_out:.1%} of rows"),
        ("Lost demand", f"about {lost:.1%}"),
        ("Cost estimated", f"{estimated:.1%}"),
    ]


def _parts_and_wholes(record: Record) -> Matrix:
    """Of rows, demand and the average's cost, which is relative to each series' size."""
    training, held_out = record.setup.training, record.held_out
    periods = training.single or training
    costs = held_out.problem.loss(record.held_out_average, held_out.problem.demand)
    costs = np.abs(costs) / held_out.sizes
    return np.array(
        [
            (0 if periods.sold_out is None else periods.sold_out.sum(), len(periods.demand)),
            ((held_out.demand - training.demand).sum(), np.abs(held_out.demand).sum()),
            (costs[held_out_sold_out(record)].sum(), costs.sum()),
        ]
    )


def stockout_notes(records: Sequence[Record], name_groups: bool) -> list[str]:
    if all(record.drawn is None for record in records):
        return []
    keys = [key for record in records for key in beyond_the_stock(record)]
    if not keys:
        return [f"{ESTIMATED}."]
    start = f"In {some_of(keys)}, t" if name_groups else "T"
    return [f"{start}{BEYOND_THE_STOCK[1:]}.", f"{ESTIMATED}."]


def scored_notes(scores: Scores) -> list[str]:
    """For new rows."""
    if scores.possible is None:
        return []
    costs, sold_out = scores.costs[scores.average].abs(), scores.rows["sold_out"]
    share = costs[sold_out].sum() / (costs.sum() or 1.0)
    return [
        f"{sold_out.mean():.1%} of the rows sold out, and hold {share:.1%} of the average's cost.",
        f"{ESTIMATED}.",
    ]
