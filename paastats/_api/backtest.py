"""The public face of a backtest."""

from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from paastats._api.call import arguments_of, plain_signature, read_call
from paastats._averaging.weights import Risk
from paastats._fit.choices import (
    Backend,
    Bounds,
    Candidates,
    Columns,
    Cv,
    Engine,
    Frequency,
    Gaps,
    GroupWeights,
    Horizon,
    LossFunction,
    Number,
    NumberOrColumn,
    Shrink,
    Start,
)
from paastats._fit.fitting.replay import replay
from paastats._fit.results.backtest import Replay, compare_rivals
from paastats._report.backtest import summarise_backtest
from paastats._report.plots import plot_backtest
from paastats._report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Backtest:
    """The result of `backtest`.

    Attributes
    ----------
    orders, costs : DataFrame
        A row for each order, in time order. The columns are ``average``, ``equal weights``,
        ``selection``, the candidates and any baseline. With several horizons, a period has an
        order at each.
    demand, time, horizon : Series
        Those rows' demand, their time (or position, without ``time=``), and their horizon. Where
        a row sold out, its demand and costs are estimates.
    groups : DataFrame
        Those rows' columns of ``by=``.
    weights : DataFrame
        The weights of each refit, indexed by the first period that it ordered for. With ``by=``,
        the pooled weights, or else the mean of the groups' own.
    """

    def __init__(self, record: Replay) -> None:
        self._replay = record
        rows = record.scores.rows.set_axis(record.index)
        self.orders: pd.DataFrame = record.scores.orders.set_axis(record.index)
        self.costs: pd.DataFrame = record.scores.costs.set_axis(record.index)
        self.demand: pd.Series = rows["demand"].rename(record.response)
        self.time: pd.Series = rows["time"].rename(record.weights.index.name)
        self.horizon: pd.Series = rows["horizon"]
        self.groups: pd.DataFrame = record.groups
        self.weights: pd.DataFrame = record.weights

    def compare(self, alpha: float = 0.05) -> pd.DataFrame:
        """Compare the average with each rival, row by row.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            For each policy its mean ``cost``, and the average's ``gain`` over it with ``lower``,
            ``upper`` and a two-sided ``p_value``. A candidate that some refits lack is compared
            on the ``rows`` that it has. With several horizons, costs are means over them, and a
            row counts once.

        Notes
        -----
        The test is Diebold and Mariano's, with a cosine-series estimate of the long-run variance,
        so it allows for autocorrelation. The p-values are not adjusted for the number of rivals.
        With ``by=``, the rows of one date count as one observation.
        """
        return compare_rivals(self._replay, alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Report each policy's cost, and the average's gain over it.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        Summary
            With a baseline, its table ``saving`` has the money saved in all, and ``groups`` that
            in each group.
        """
        return summarise_backtest(self._replay, alpha)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        against: str | None = None,
        candidates: Any = None,
        relative: bool | None = None,
    ) -> "Axes":
        """Draw the running total of what the average saves on one rival, with matplotlib.

        With several horizons, each row counts once, at the mean of its costs.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.
        against : str, optional
            The rival: a column of `costs`. The default is the baseline, or else "selection".
        candidates : list of str, optional
            Draw the cumulative costs instead: those of these candidates, of the average, of equal
            weights and of selection. One that some refits lack is left out, as the legend says.
        relative : bool, optional
            Draw the cumulative costs too, by default of all candidates. If True, the average's
            is subtracted from each.

        Returns
        -------
        Axes
        """
        return plot_backtest(
            self._replay, ax, against=against, candidates=candidates, relative=relative
        )

    def __repr__(self) -> str:
        costs = self.costs.mean().to_string(float_format="%.4g")
        return f"Backtest for {self.demand.name}\n{costs}"


def backtest(
    candidates: Candidates,
    data: Any,
    *,
    start: Start = 0.5,
    step: int | None = None,
    window: int | None = None,
    baseline: str | None = None,
    cu: NumberOrColumn | None = None,
    co: NumberOrColumn | None = None,
    service_level: Number | None = None,
    price: NumberOrColumn | None = None,
    unit_cost: NumberOrColumn | None = None,
    salvage: NumberOrColumn | None = None,
    time: str | None = None,
    freq: Frequency | None = None,
    gaps: Gaps | None = None,
    by: Columns | None = None,
    pool: bool | None = None,
    horizon: Horizon = 1,
    horizon_fits: int | None = None,
    cover: int = 1,
    censored: str | None = None,
    cv: Cv | None = None,
    bounds: Bounds | None = None,
    shrink: Shrink | None = None,
    half_life: float | None = None,
    risk: Risk | None = None,
    select: int | None = None,
    balance: bool | int = False,
    group_weights: GroupWeights | None = None,
    weights_by: str | None = None,
    loss: LossFunction | None = None,
    pack: NumberOrColumn | None = None,
    cap: NumberOrColumn | None = None,
    engine: Engine = "patsy",
    backend: Backend = "fast",
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **unknown: NoReturn,
) -> Backtest:
    """Refit the whole procedure again and again, each time ordering for the rows that follow.

    Parameters
    ----------
    candidates, data
        As in `paa`, and so are the costs, `time`, `by` and the other options not listed here.
    start : float, int or date
        The share, or the number, of usable periods that come before the first order. Or the date
        of the first order, such as ``"2024-06-30"``.
    step : int, optional
        Periods between refits. The default makes ten refits.
    window : int, optional
        Train on at most so many of the latest periods, including those that lags use up.
    baseline : str, optional
        A column of `data` with the orders that were really placed. The summary then opens with the
        money that the average saves on them, in all and by group.

    Returns
    -------
    Backtest

    Notes
    -----
    Each order knows demand up to `horizon` periods before its own, and so does the refit that it
    comes from. Candidates and weights stay as they were at that refit, and all groups are refitted
    at the same dates. The average is compared with each candidate, with their plain mean, and with
    the candidate that cross-validation selects at each refit.
    """
    call, frame = read_call(**arguments_of(locals(), "start", "step", "window", "baseline"))
    return Backtest(replay(call, frame, start, step, window, baseline))


plain_signature(backtest)
