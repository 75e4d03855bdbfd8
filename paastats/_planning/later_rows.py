"""The rows that a simulation runs through: their periods, their demand and the orders placed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from paastats._data.frames.columns import numbers_in
from paastats._data.frames.tables import examples, with_headers
from paastats._data.panel.guesses import guess_covariates
from paastats._data.panel.timeline import Timeline
from paastats._fit.results.scores import scores_on
from paastats._planning.chain import Chain
from paastats._planning.outlook import Plans, planned_columns
from paastats._planning.problems import Problems
from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.messages import count, warn
from paastats._shared.parallel import recorded_warnings

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class LaterRows:
    """`chain` has its today at the first of the `dates`, on each of which some series is open.

    A series is simulated for its own `lengths` steps. `date_of` has, by step and series, a place
    among the dates, which is past their end for the steps that follow.
    """

    chain: Chain
    rows: Plans
    dates: pd.Index
    date_of: Indices
    lengths: Indices

    @classmethod
    def read(cls, frame: pd.DataFrame, chain: Chain) -> "LaterRows":
        rows = _later_rows(frame, chain)
        step = rows.step.astype(int)
        lengths = np.zeros(len(chain), dtype=int)
        np.maximum.at(lengths, rows.series, step + 1)
        if chain.setup.encoder.time is None:
            dates = pd.RangeIndex(lengths.max())
            date_of = np.repeat(np.arange(len(dates) + 1)[:, None], len(chain), axis=1)
        else:
            times = chain.times(rows.series, step, as_written=False)
            before, chain = chain.today, replace(chain, start=times.min())
            skipped = chain.today - before
            rows = replace(rows, step=step - skipped[rows.series])
            lengths = np.maximum(lengths - skipped, 0)
            if chain.setup.options.gaps == "zero":  # a series goes on after its last row
                last = replace(chain, start=times.max())
                lengths = (lengths > 0) * (last.today - chain.today + 1)
            steps, series = np.indices((lengths.max() + 1, len(chain))).reshape(2, -1)
            grid = chain.times(series, steps, as_written=False)
            dates = grid[grid <= times.max()].unique().sort_values()
            date_of = np.asarray(dates.searchsorted(grid)).reshape(-1, len(chain))
        date_of[np.arange(len(date_of))[:, None] >= lengths] = len(dates)
        return cls(chain, rows, dates, date_of, (date_of < len(dates)).sum(axis=0))

    @property
    def date(self) -> Indices:
        """Each row's place among the dates."""
        return self.date_of[self._places]

    def steps_before(self, date: int) -> Indices:
        return (self.date_of < date).sum(axis=0)

    def is_open(self, date: int) -> Mask:
        return (self.date_of == date).any(axis=0)

    def plans(self) -> Plans:
        """The rows, and one more for each period without: the planner would have had its plans."""
        chain, names = self.chain, planned_columns(self.chain)
        if not names:
            return self.rows
        rows = self.rows.take(self.rows.is_open)
        frame, own_step = with_headers(rows.frame, names), rows.step.astype(int)
        is_absent = self.date_of < len(self.dates)
        is_absent[own_step, rows.series] = False
        # If a column is missing, the first sheet raises the error that names it.
        if not is_absent.any() or not set(names) <= set(frame.columns):
            return self.rows

        series, step = np.nonzero(is_absent.T)
        gaps = Timeline(series, self.date_of[step, series])
        date = self.date_of[own_step, rows.series]
        given = {name: frame[name].array for name in names}
        guesses, guessed = guess_covariates(given, rows.series, date, gaps, self.dates.take)
        if guessed:
            warn(
                f"data has no row for {count(len(gaps), 'period')} of a series, whose plans for "
                f"{examples(guessed, 6)} repeat the series' nearest earlier row, or else its first"
            )
        first = frame[names].groupby(rows.series).first().reindex(series)
        added = pd.DataFrame(guesses).fillna(first.reset_index(drop=True))

        labels = [*frame.index, *self.dates[gaps.period]]
        series, step = np.append(rows.series, series), np.append(own_step, step)
        filled = chain.key_columns(series)
        filled[chain.setup.encoder.time] = chain.times(series, step)
        filled[names] = pd.concat([frame[names], added], ignore_index=True)
        filled.index = pd.Index(labels, dtype=object, tupleize_cols=False)
        return Plans(filled, series, step, np.ones(len(step), dtype=bool))

    def demand(self) -> tuple[Matrix, Matrix]:
        """By step and series: the demand, or NaN if it is unknown, and the part that is estimated.

        Demand on a day that the calendar has closed counts for the next open one.
        """
        sales = numbers_in(self.rows.frame, self.chain.setup.encoder.response, "").clip(0)
        known = np.isfinite(sales)
        lost = np.where(known, self._beyond(sales), 0.0)
        demand = self._summed(np.where(known, sales, 0.0) + lost)
        is_unknown = self._summed(1.0 * known) == 0
        if self.chain.setup.options.gaps == "zero":
            is_unknown &= self._summed(np.ones(len(sales))) > 0
        return np.where(is_unknown, np.nan, demand), self._summed(lost)

    def orders_in(self, column: str, problems: Problems) -> Matrix:
        """By step and series, the orders that were really placed."""
        if not isinstance(column, str):
            raise TypeError(f"baseline must name a column of data, not be {type(column).__name__}")
        orders, labels = numbers_in(self.rows.frame, column, "baseline"), self.rows.frame.index
        for row in np.flatnonzero((orders < 0) | np.isinf(orders)).tolist():
            fault = f"row {labels[row]} of data has the order {orders[row]:g} in {column!r}"
            problems.add(self.rows.series[row], fault)
        if (empty := np.isnan(orders)).all():
            raise ValueError(f"column {column!r}, named in baseline=, is empty")
        if empty.any():
            warn(
                f"{column!r} is empty in {count(int(empty.sum()), 'row')}, which count as orders "
                f"of 0: {examples(labels[empty])}"
            )
        return self._summed(np.where(np.isfinite(orders), orders, 0.0))

    @property
    def _places(self) -> tuple[Indices, Indices]:
        return self.rows.step.astype(int), self.rows.series

    def _summed(self, values: Vector) -> Matrix:
        table = np.zeros(self.date_of.shape)
        np.add.at(table, self._places, values)
        return table

    def _beyond(self, sales: Vector) -> Vector:
        """One draw of each row's demand beyond its sales, from the model that `evaluate` uses."""
        lost = np.zeros(len(sales))
        if self.chain.setup.options.censored is None:
            return lost
        model = self.chain.model
        middle = model.by_level()[np.abs(np.subtract(model.call.levels, 0.5)).argmin()]
        with recorded_warnings():  # the updates warn of the same rows
            scores = scores_on(middle, self.rows.frame)
        if scores.possible is not None:
            rows = scores.rows["position"][scores.rows["sold_out"]].to_numpy()
            # Steps of the golden ratio spread the draws evenly, however few they are.
            chance = (0.5 + _GOLDEN * np.arange(len(rows))) % 1
            ranks = (chance * scores.possible.shape[1]).astype(int)
            drawn = np.sort(scores.possible, axis=1)[np.arange(len(rows)), ranks]
            lost[rows] = np.maximum(drawn - sales[rows], 0)
        return np.where(self.chain.whole[self.rows.series], np.rint(lost), lost)


def _later_rows(frame: pd.DataFrame, chain: Chain) -> Plans:
    if not len(frame):
        raise ValueError("data has no rows to simulate")
    rows = Plans.read(frame, chain, "data")
    if (undated := np.isnan(rows.step)).any():
        raise ValueError(f"data has no time in the rows {examples(rows.frame.index[undated])}")
    if (past := rows.step < 0).any():
        raise ValueError(
            f"data must follow the demand that the fit knows, from "
            f"{chain.show(rows.series[past][0], 0)} on, but the rows "
            f"{examples(rows.frame.index[past])} are earlier. Fit to the rows before them"
        )
    return rows
