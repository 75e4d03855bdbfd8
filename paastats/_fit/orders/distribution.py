"""The distribution of demand in new rows, from a panel's fits at several service levels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from paastats._averaging.learner.guard.learnt import in_whole_numbers
from paastats._fit.model import Band, FittedModel, PanelFit
from paastats._fit.orders import ordering
from paastats._fit.orders.by_panel import each_panel
from paastats._fit.orders.new_rows import NewRows
from paastats._fit.record import Record
from paastats._formula.design.encoded import Encoded
from paastats._methods.parts.quantiles import blocks
from paastats._shared.arrays import Indices, Mask, Matrix
from paastats._shared.messages import warn
from paastats._shared.row_warnings import one_warning_a_cause
from paastats._stock.distribution.dependence import Dependence, Periods
from paastats._stock.distribution.quantiles import Quantiles

ONE_LEVEL = (
    "a fit for one service level has one quantile of demand, and not its distribution. Fit with "
    "service_level='all'"
)
_NARROWEST = (0.2, 0.8)  # service levels, beyond which a tail may be extrapolated unremarked


@dataclass(frozen=True)
class RowDemand:
    """The usable rows of one panel, sorted by series and period, each with its frame `position`.

    Only draws need the `dependence`, so it is learnt when they are first asked for.
    """

    position: Indices
    time: pd.Index
    periods: Periods
    quantiles: Quantiles
    dependence: Callable[[], Dependence]

    def draw(self, size: int, random: np.random.Generator) -> Matrix:
        draws = self.dependence().draw(self.periods, size, random)
        for rows in blocks(len(draws), size):
            draws[rows] = self.quantiles.take(rows).at(draws[rows])
        return draws


def require_a_distribution(levels: Sequence[float]) -> None:
    if len(levels) < 2:
        raise ValueError(ONE_LEVEL)
    if levels[0] > _NARROWEST[0] or levels[-1] < _NARROWEST[1]:
        warn(
            f"the fit has only the service levels from {levels[0]:g} to {levels[-1]:g}, so the "
            "rest of the distribution is a guess. Fit with service_level='all'"
        )


def demand_by_panel(
    model: FittedModel, frame: pd.DataFrame, wanted: Mask | None = None
) -> list[RowDemand]:
    """The demand in the rows of `frame`, or in the `wanted` ones."""

    def of_panel(panel: PanelFit, rows: NewRows, position: Indices) -> RowDemand:
        found = demand_in(panel, rows, model.call.levels)
        return replace(found, position=position[found.position])

    return [share.result for share in each_panel(model, frame, of_panel, wanted)]


def demand_in(panel: PanelFit, rows: NewRows, levels: Sequence[float]) -> RowDemand:
    """Packs and caps limit orders and not demand, so they play no part."""
    with one_warning_a_cause(len(rows.frame)):
        parts = ordering.encode(panel, rows, need_demand=False)
        orders = np.vstack([np.column_stack(ordering.averages(*part)) for part in parts])
    periods = Periods.joined([_periods(band.lowest, new) for band, new in parts])
    position = np.concatenate([new.position for _, new in parts])
    times = [pd.Index(new.period) if new.time is None else new.time for _, new in parts]

    kept = np.lexsort((periods.period, periods.series))
    kept = kept[~np.isnan(orders[kept]).any(axis=1)]
    return RowDemand(
        position[kept],
        times[0].append(times[1:])[kept],
        periods.take(kept),
        _quantiles(panel.record, levels, orders[kept], periods.series[kept]),
        lambda: _dependence_of(panel, levels),
    )


def _periods(record: Record, encoded: Encoded, rows: Indices | slice = slice(None)) -> Periods:
    period = record.setup.encoder.training_rows.scheme.calendar.count_open(encoded.period[rows])
    return Periods(encoded.series[rows], period, period - encoded.horizon[rows])


def _quantiles(
    record: Record, levels: Sequence[float], orders: Matrix, series: Indices
) -> Quantiles:
    training = record.setup.training
    whole = in_whole_numbers(training.demand, training.series, series.max(initial=0) + 1)
    return Quantiles.of(np.array(levels), orders, record.floor_of(series), whole[series])


def dependence_to_keep(panel: PanelFit, levels: Sequence[float]) -> Dependence | None:
    """For a saved fit, whose draws then need no held-out orders. None if it gives no draws."""
    try:
        return _dependence_of(panel, levels) if len(levels) > 1 else None
    except ValueError:  # that must not stop a save, and a draw will say why
        return None


def _dependence_of(panel: PanelFit, levels: Sequence[float]) -> Dependence:
    if not panel.record.serial:
        return Dependence.none()
    if panel.lasting.dependence is None:
        panel.lasting.dependence = _learn_dependence(panel, levels)
    return panel.lasting.dependence


def _learn_dependence(panel: PanelFit, levels: Sequence[float]) -> Dependence:
    """From the held-out rows of every horizon."""
    periods, lows, highs = [], [], []
    for band in panel.bands:
        record, training = band.lowest, band.setup.training
        rows, orders = _held_out_averages(band)
        quantiles = _quantiles(record, levels, orders, training.series[rows])
        periods.append(_periods(record, training, rows))
        lows.append(quantiles.score_of(training.demand[rows], strictly=True))
        highs.append(quantiles.score_of(training.demand[rows]))
        if training.sold_out is not None:
            highs[-1][training.sold_out[rows]] = np.inf
    setup, low, high = panel.setup, np.concatenate(lows), np.concatenate(highs)
    season = (*setup.encoder.training_rows.scheme.calendar.open_seasons, 1)[0]
    return Dependence.learn(Periods.joined(periods), low, high, season, setup.options.cover)


def _held_out_averages(band: Band) -> tuple[Indices, Matrix]:
    """The rows that were held out at every level, and a column of the average's orders for each."""
    # A record would keep all its candidates' held-out orders, so copies of them do the work.
    found = [(one.held_out.rows, one.held_out_average) for one in map(replace, band.levels)]
    rows = found[0][0]
    for own, _ in found[1:]:
        rows = rows if np.array_equal(rows, own) else np.intersect1d(rows, own, assume_unique=True)
    return rows, np.column_stack([orders[own.searchsorted(rows)] for own, orders in found])
