"""The parts of a summary that are about time: the calendar, the horizons and the cover."""

from dataclasses import replace

from paastats._fit.preparing.setup import Setup
from paastats._fit.results.scores import Scores, by_horizon
from paastats._report.table import WEIGHTS, Figures, Table
from paastats._shared.messages import count

_MOST_SHOWN = 8


def period_facts(setup: Setup) -> list[tuple[str, object]]:
    """Nothing for the usual order, which is for the next period alone."""
    horizons, cover = setup.options.horizon, setup.options.cover
    pairs: list[tuple[str, object]] = []
    if len(horizons) > 1:
        pairs.append(("Horizons", f"{len(horizons)}, from {horizons[0]} to {horizons[-1]}"))
    elif horizons != (1,):
        pairs.append(("Horizon", count(horizons[0], "period")))
    if cover > 1:
        pairs.append(("Cover", count(cover, "period")))
    return pairs


def calendar_facts(setup: Setup) -> list[tuple[str, object]]:
    found = setup.encoder.calendar_facts
    if found is None:
        return []
    description, absent = found
    share = "none" if absent == 0 else "under 0.1%" if absent < 0.001 else f"{absent:.1%}"
    return [("Calendar", f"{description}. Periods without a row: {share}")]


def horizon_table(scores: Scores, relative: bool = False) -> Table:
    """With `relative`, costs are per 100 units of each series' mean demand, so that all count."""
    if relative:
        size = scores.rows["demand"].abs().groupby(scores.rows["series"]).transform("mean")
        scores = replace(scores, costs=100 * scores.costs.div(size.where(size > 0), axis=0))
    data = by_horizon(scores, scores.average)
    shown = data
    if len(data) > _MOST_SHOWN:  # the first few, where cost changes most, and then at even steps
        step = (len(data) - 1) / (_MOST_SHOWN - 3)
        shown = data.iloc[sorted({1, 2, *(round(step * n) for n in range(_MOST_SHOWN - 2))})]
    figures = Figures.suited_to(data["cost"])
    rows = [
        (str(horizon), f"{size:,}", figures(cost), WEIGHTS(service))
        for horizon, size, cost, service in shown.itertuples()
    ]
    header = [
        "horizon",
        "rows",
        "the average's cost" + " per 100 units" * relative,
        "achieved service",
    ]
    remark = "tables['horizons'] has every horizon." if len(shown) < len(data) else ""
    return Table("horizons", "", data, header, rows, "lrrr", remark)
