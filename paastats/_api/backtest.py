"""Replays the whole procedure through history."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from paastats import _checks
from paastats._api.call import read_call
from paastats._api.fit import fit_series
from paastats._api.procedure import encode
from paastats._arrays import Indices, Vector
from paastats._messages import count, warn
from paastats._parallel import recorded_warnings, run_jobs
from paastats._report.backtest import summarise_backtest
from paastats._report.plots import plot_backtest
from paastats._report.summary import Summary
from paastats._results.backtest import Record
from paastats._results.setup import Call

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REFITS = 10
_RIVALS = ("average", "equal weights", "selection")


class Backtest(Record):
    """The result of `backtest`.

    Attributes
    ----------
    orders, costs : DataFrame
        A row for each period ordered, in time order. The columns are ``average``,
        ``equal weights``, ``selection`` and the candidates.
    demand, time : Series
        Those rows' demand, and their time (or position, without ``time=``).
    weights : DataFrame
        The weights of each refit, indexed by the first period that it ordered for.
    """

    def summary(self, alpha: float = 0.05) -> Summary:
        """Report each policy's cost, and the average's gain over it.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        Summary
        """
        return summarise_backtest(self, alpha)

    def plot(
        self, ax: "Axes | None" = None, *, candidates: Any = None, relative: bool = False
    ) -> "Axes":
        """Draw each policy's cumulative cost with matplotlib.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.
        candidates : list of str, optional
            Those to draw beside the average, equal weights and selection. The default is all.
            One that some refits lack is left out, and the legend says so.
        relative : bool
            Subtract the average's cumulative cost, so that small differences show.

        Returns
        -------
        Axes
        """
        return plot_backtest(self, ax, candidates=candidates, relative=relative)

    def __repr__(self) -> str:
        return (
            f"Backtest for {self.demand.name}\n{self.costs.mean().to_string(float_format='%.4g')}"
        )


def backtest(
    candidates: Any,
    data: Any,
    *,
    start: float = 0.5,
    step: int | None = None,
    window: int | None = None,
    **options: Any,
) -> Backtest:
    """Refit the whole procedure again and again, each time ordering for the rows that follow.

    Parameters
    ----------
    candidates, data
        As in `paa`.
    start : float or int
        The share, or the number, of usable rows that the first fit trains on.
    step : int, optional
        Rows between refits. The default makes ten refits.
    window : int, optional
        Train on at most so many of the latest rows, including those that lags use up.
    **options
        The costs, `time` and the other options of `paa`, except `by`.

    Returns
    -------
    Backtest

    Notes
    -----
    Each order is one step ahead: lags see all earlier demand, while candidates and weights stay as
    they were at the last refit. The average is compared with each candidate, with their plain
    mean, and with the candidate that cross-validation selects at each refit.
    """
    if options.pop("by", None) is not None:
        raise ValueError("backtest takes one series. Call it for each group of data.groupby(...).")
    return replay(*read_call(candidates, data, options), start, step, window)


def replay(
    call: Call,
    frame: pd.DataFrame,
    start: float = 0.5,
    step: int | None = None,
    window: int | None = None,
) -> Backtest:
    encoder = encode(call.candidates, frame, call)
    usable, period = encoder.training, encoder.periods
    origins = _origins(len(usable.period), start, step)
    if window is not None:
        window = _checks.whole("window", window, 3)

    in_order = np.argsort(period, kind="stable")[np.count_nonzero(period < 0) :]
    cuts = [*np.searchsorted(period[in_order], usable.period[origins]), len(in_order)]
    inner = replace(call, options=replace(call.options, n_jobs=1, progress=False))
    jobs = [
        (inner, frame, in_order[max(0, cut - (window or cut)) : cut], in_order[cut:end])
        for cut, end in pairwise(cuts)
    ]
    stages = run_jobs(_stage, jobs, "refitting", call.options.n_jobs, call.options.progress)

    warned = Counter(text for stage in stages for text in stage.warnings)
    notes = tuple(f"In {n} of {count(len(stages), 'refit')}: {text}" for text, n in warned.items())
    for note in notes:
        warn(note)
    costs, orders = (pd.concat([getattr(s, part) for s in stages]) for part in ("costs", "orders"))
    position = orders.index.to_numpy()
    index, time = frame.index[position], encoder.times
    return Backtest(
        orders.set_axis(index),
        costs.set_axis(index),
        pd.Series(np.concatenate([s.demand for s in stages]), index, name=encoder.response),
        pd.Series(time[position], index),
        pd.DataFrame([s.weights for s in stages], time[usable.position[origins]]),
        notes,
    )


def _origins(rows: int, start: float, step: int | None) -> Indices:
    """The usable rows at which each refit takes over."""
    first = int(start if _checks.is_whole(start) else _checks.share("start", start) * rows)
    if not 3 <= first <= rows - 2:
        raise ValueError(
            f"start={start!r} must leave at least 3 of the {rows} usable rows to train on, and 2 "
            "to order for"
        )
    if step is None:
        return np.unique(np.linspace(first, rows, _REFITS, endpoint=False).astype(int))
    return np.arange(first, rows, _checks.whole("step", step, 1))


@dataclass(frozen=True)
class _Stage:
    """One refit. The tables are indexed by position in the data."""

    orders: pd.DataFrame
    costs: pd.DataFrame
    demand: Vector
    weights: pd.Series
    warnings: list[str]


def _stage(call: Call, frame: pd.DataFrame, train: Indices, test: Indices) -> _Stage:
    with recorded_warnings() as caught:
        try:
            fit = fit_series(call, frame.iloc[train])
        except ValueError as error:
            raise ValueError(f"the refit on {count(len(train), 'row')} failed: {error}") from None
        new = fit._encode(frame.iloc[test], need_demand=True)
        each = fit._candidate_orders(new)
    columns = [fit._average(new, each), each.mean(axis=1), each[:, fit._inference.best], *each.T]
    orders = np.column_stack([fit._finish(new, column) for column in columns])
    names, position = [*map(fit._unused, _RIVALS), *fit._names], test[new.position]
    return _Stage(
        pd.DataFrame(orders, position, names),
        pd.DataFrame(fit._setup.loss(new)(orders, new.demand), position, names),
        new.demand,
        fit.weights,
        list(dict.fromkeys(str(one.message) for one in caught)),
    )
