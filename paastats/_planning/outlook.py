"""Draws of each series' demand from today on, from the fit's distribution and the user's plans."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from paastats._data.frames.tables import take_column, with_headers
from paastats._fit.orders.distribution import RowDemand, demand_by_panel
from paastats._methods.parts.quantiles import blocks
from paastats._planning.chain import Chain
from paastats._planning.problems import Problems
from paastats._shared.arrays import Indices, Mask, Matrix, Vector, runs
from paastats._shared.messages import listed
from paastats._stock.distribution.dependence import Periods
from paastats._stock.distribution.quantiles import Quantiles
from paastats._stock.sheet import Demand

_MEAN_SCORES = ndtri((np.arange(64) + 0.5) / 64)[None]


@dataclass(frozen=True)
class Plans:
    """Rows for coming periods, each with its series and its step from today.

    A row whose time is not `open` has the step of the next open period.
    """

    frame: pd.DataFrame
    series: Indices
    step: Vector
    is_open: Mask

    @classmethod
    def read(cls, frame: pd.DataFrame, chain: Chain, where: str) -> "Plans":
        """Without ``time=``, a series' rows are its next periods in order."""
        series, time = chain.series_in(frame, where), chain.setup.encoder.time
        frame, series = frame[series >= 0], series[series >= 0]
        if time is None:
            step = pd.Series(series).groupby(series).cumcount().to_numpy()
            return cls(frame, series, step, np.ones(len(step), dtype=bool))
        times = take_column(with_headers(frame, [time]), time, "time", where, or_index=True)
        step, step_before = chain.steps(times.rename(time), series)
        return cls(frame, series, step, step == step_before)

    def take(self, which: Mask) -> "Plans":
        return Plans(self.frame[which], self.series[which], self.step[which], self.is_open[which])

    def blame_repeats(self, chain: Chain, where: str, problems: Problems) -> None:
        periods = pd.DataFrame({"series": self.series, "step": self.step})[self.is_open]
        for series, step in periods[periods.duplicated()].drop_duplicates("series").to_numpy():
            problems.add(
                series, f"{where} has more than one row for {chain.show(int(series), step)}"
            )


def planned_columns(chain: Chain) -> list[str]:
    """Those that the formulas read, and that only the user can know for coming periods."""
    read: dict[str, None] = {}
    for panel in chain.model.panels:
        specification = panel.encoder.specification
        read |= dict.fromkeys([*specification.now, *specification.earlier])
    known = {*_outcomes(chain), chain.setup.encoder.time, *map(str, chain.by)}
    return [name for name in read if name not in known]


def _outcomes(chain: Chain) -> list[str]:
    return [chain.setup.encoder.response, *filter(None, [chain.setup.options.censored])]


def coming_demand(
    chain: Chain, plans: Plans | None, needed: Indices, wanted: Indices, problems: Problems
) -> Demand:
    """Forecast each series' `wanted` periods. One that lacks any `needed` ones has a problem."""
    if plans is None or not planned_columns(chain):
        plans = _blank_plans(chain, wanted)
    plans = _rows_to_read(plans, chain, wanted, problems)
    asked = (plans.step >= 0) & (plans.step < wanted[plans.series])
    frame = with_headers(plans.frame, _outcomes(chain))
    frame = frame.drop(columns=_outcomes(chain), errors="ignore")  # tomorrow's sales are not known
    panels = demand_by_panel(chain.model, frame, asked) if asked.any() else []

    position = np.concatenate([np.zeros(0, dtype=int), *(panel.position for panel in panels)])
    series, step = plans.series[position], plans.step[position].astype(int)
    row = np.full((len(chain), wanted.max() + 1), -1)
    row[series, step] = np.arange(len(position))
    available = (row < 0).argmax(axis=1)
    for short in np.flatnonzero(available < needed).tolist():
        if short not in problems.reasons:
            problems.add(short, _why_not(chain, plans, short, available[short], needed[short]))
    problems.without(np.flatnonzero(wanted))

    outlook = _Outlook.of(panels, row, available, chain)
    return Demand(outlook.draw, outlook.means())


def _blank_plans(chain: Chain, wanted: Indices) -> Plans:
    series = np.repeat(np.arange(len(chain)), wanted)
    step, frame = runs(np.zeros_like(wanted), wanted), chain.key_columns(series)
    if (time := chain.setup.encoder.time) is not None:
        frame[time] = chain.times(series, step)
    return Plans(frame, series, step, np.ones(len(step), dtype=bool))


def _rows_to_read(plans: Plans, chain: Chain, wanted: Indices, problems: Problems) -> Plans:
    """The rows of the wanted periods, and those since the last demand, which lags may read."""
    step, series = plans.step, plans.series
    is_read = (step >= -chain.unreported[series]) & (step < wanted[series]) & (wanted[series] > 0)
    plans = plans.take(is_read & plans.is_open)
    plans.blame_repeats(chain, "future", problems)
    return plans.take(problems.is_sound(plans.series))


def _why_not(chain: Chain, plans: Plans, series: int, step: int, needed: int) -> str:
    if reason := chain.model.reasons.get(chain.keys[series]):
        return f"it has no fit: {reason}"
    time, columns = chain.show(series, step), planned_columns(chain)
    rows = plans.frame[(plans.series == series) & (plans.step == step)]
    if not len(rows):
        return (
            f"its plans have no row for {time}. The order needs {listed(columns)} from "
            f"{chain.show(series, 0)} to {chain.show(series, needed - 1)}"
        )
    if missing := [name for name in columns if name in rows and rows[name].isna().any()]:
        return f"its plans lack {listed(missing)} for {time}, in row {rows.index[0]}"
    return f"the fit has no forecast for {time}"


@dataclass(frozen=True)
class _Outlook:
    """`row` has, by series and step, a place in the fields that follow it.

    A series has `available` steps. Beyond those, the last `season` of them repeats.
    """

    available: Indices
    season: int
    row: Indices
    quantiles: Quantiles
    periods: Periods
    panel: Indices
    panels: list[RowDemand]

    @classmethod
    def of(
        cls, panels: list[RowDemand], row: Indices, available: Indices, chain: Chain
    ) -> "_Outlook":
        seasons = chain.setup.encoder.training_rows.scheme.calendar.open_seasons
        return cls(
            available,
            season=seasons[0] if seasons else row.shape[1],
            row=row,
            quantiles=Quantiles.joined([panel.quantiles for panel in panels]),
            periods=Periods.joined([panel.periods for panel in panels]),
            panel=np.repeat(np.arange(len(panels)), [len(panel.position) for panel in panels]),
            panels=panels,
        )

    def means(self) -> Vector:
        """Each series' in a period, roughly."""
        means = np.zeros(len(self.quantiles))
        for rows in blocks(len(means), _MEAN_SCORES.size):
            means[rows] = self.quantiles.take(rows).at(_MEAN_SCORES).clip(0).mean(axis=1)
        is_available = np.arange(self.row.shape[1]) < self.available[:, None]
        return (means[self.row] * is_available).sum(axis=1) / np.maximum(self.available, 1)

    def draw(self, series: Indices, independent: Matrix) -> Matrix:
        periods, size = independent.shape
        step, available = np.arange(periods), self.available[series, None]
        cycle = np.minimum(available, self.season)
        source = np.where(step < available, step, available - cycle + (step - available) % cycle)
        rows = self.row[series[:, None], source]
        latest = self.periods.take(self.row[series[:, None], np.minimum(step, available - 1)])
        when = replace(latest, period=latest.period[:, :1] + step)

        scores = np.empty((*rows.shape, size))
        panel = self.panel[rows[:, 0]]
        for number in np.unique(panel).tolist():
            own = np.flatnonzero(panel == number)
            dependence = self.panels[number].dependence()
            scores[own] = dependence.correlated(when.take(own), independent)
        draws = self.quantiles.take(rows.ravel()).at(scores.reshape(-1, size))
        # Returns are no demand that an order could serve.
        return draws.clip(0).reshape(scores.shape).transpose(1, 0, 2)
