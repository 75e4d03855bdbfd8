"""Paired tests of fits, or of orders made elsewhere, on the same new rows."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from paastats import _checks
from paastats._api.fit import Fit
from paastats._api.many import GroupedFit
from paastats._api.scoring import scores_of, setup_of
from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._choices import Number, NumberOrColumn
from paastats._costs import Costs
from paastats._design.stockouts import require_some_demand
from paastats._frames.columns import clean_column
from paastats._frames.tables import as_frame, take_column, with_headers
from paastats._frames.times import read_times
from paastats._messages import count, warn
from paastats._plan.setup import Setup
from paastats._results.backtest import compare_costs
from paastats._results.scores import Scores
from paastats._results.stockouts import expected_costs, possible_given_orders
from paastats._weights import Loss, Newsvendor, as_loss


def compare(
    fits: Mapping[str, Any] | Sequence[Any],
    data: Any,
    *,
    demand: str | None = None,
    cu: NumberOrColumn | None = None,
    co: NumberOrColumn | None = None,
    service_level: Number | None = None,
    time: str | None = None,
    censored: str | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Test which of two or more ways of ordering costs less on the same new rows.

    Parameters
    ----------
    fits : dict or list
        By name, or in a list: fits, names of columns of orders in `data`, or arrays of orders.
    data : DataFrame
        Rows with known demand, from outside the training data of every fit.
    demand, time : str, optional
        The columns of demand and of dates. The defaults are those of the first fit.
    censored : str, optional
        The column that is true where the stock ran out. The default is that of the fits, unless
        `demand` is another column than theirs. All are scored on one estimate of such rows' demand.
    cu, co, service_level : optional
        The costs, as in `paa`. The default is those of the fits, which must then agree.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    DataFrame
        A row for each pair, indexed by ``first`` and ``second``. It has their mean costs, the
        ``gain`` of the first over the second with ``lower``, ``upper`` and a two-sided ``p_value``,
        and the number of ``rows``. Only rows that all can order for are used.

    Notes
    -----
    The test is that of `Backtest.compare`. It allows for autocorrelation, and takes the rows of one
    date as one observation. The p-values are not adjusted for the number of pairs.

    Examples
    --------
    >>> import paastats as ps
    >>> yaz = ps.datasets.load_yaz()
    >>> fit = ps.paa([("steak ~ weekday", "quantreg")], yaz[:600], cu=3, co=1, time="date")
    >>> table = ps.compare({"fit": fit, "planner": "plan"}, yaz[600:].assign(plan=50))
    >>> bool(table.loc[("fit", "planner"), "lower"] > 0)
    True
    """
    frame, named, alpha = as_frame(data), _named(fits), _checks.share("alpha", alpha)
    fitted = {name: one for name, one in named.items() if isinstance(one, Fit | GroupedFit)}
    setups = [setup_of(fit) for fit in fitted.values()]
    if len({(one.encoder.response, one.options.cover) for one in setups}) > 1:
        raise ValueError("the fits order for different demand: their responses or covers differ")
    scores = {name: scores_of(fit, frame) for name, fit in fitted.items()}
    if any((one.rows["position"] < 0).any() for one in scores.values()):
        warn(
            "compare uses only the rows of data, and not the periods of no demand that gaps='zero' "
            "reads between them. That favours large orders: add those rows to data"
        )
        scores = {
            name: one.take(one.rows["position"].to_numpy() >= 0) for name, one in scores.items()
        }
    # Each fit's view of the rows, by position in the data.
    views = [
        one.rows.assign(order=one.orders[one.average])
        .set_index("position")
        .reindex(range(len(frame)))
        for one in scores.values()
    ]
    orders = {name: view["order"].to_numpy() for name, view in zip(fitted, views, strict=True)}
    orders |= {name: _orders(one, name, frame) for name, one in named.items() if name not in fitted}

    if demand is None and not views:
        raise TypeError("name the column of demand in demand=, since there is no fit to tell it")
    # The fits that allowed for the stock-outs of this demand.
    aware = [
        place
        for place, one in enumerate(setups)
        if one.options.censored is not None
        and censored in (None, one.options.censored)
        and demand in (None, one.encoder.response)
    ]
    if aware:
        outcome = views[aware[0]]["sales"].to_numpy()
        sold_out = views[aware[0]]["sold_out"].eq(True).to_numpy()
    else:
        outcome = (
            views[0].get("sales", views[0]["demand"]).to_numpy()
            if demand is None
            else _column(frame, demand)
        )
        sold_out = _sold_out(frame, censored, outcome, setups)
    if time is not None:
        dates = pd.Series(
            read_times(take_column(with_headers(frame, [time]), time, or_index=True), time)[0]
        )
    else:
        dates = views[0]["time"] if views else pd.Series(np.arange(len(frame)))
    usable = np.isfinite(outcome + sum(orders.values())) & dates.notna().to_numpy()
    if usable.sum() < 2:
        raise ValueError("fewer than 2 rows have demand and an order from all that are compared")
    if left_out := int((~usable).sum()):
        warn(f"{count(left_out, 'row')} without demand or one of the orders left out")

    given = Costs(cu, co, None, None, None, service_level)  # type: ignore[arg-type]
    if given.given or not views:
        given.check()
        columns = {name: _column(frame, name)[usable] for name in given.columns}
        loss: Loss = Newsvendor(*given.resolve(columns))
    else:
        loss = _shared_loss([view[usable] for view in views], [one.options.loss for one in setups])
    costs = {name: loss(orders[name][usable], outcome[usable]) for name in named}
    if (out := sold_out[usable]).any():
        each = np.column_stack([orders[name][usable] for name in named])
        if aware and setups[0].options.cover > 1:
            own = [list(scores.values())[place] for place in aware]
            possible = possible_totals(own, np.flatnonzero(usable & sold_out))
        else:
            view = views[aware[0]][usable] if aware else None
            possible = possible_given_orders(outcome[usable], out, each, view)
        expected = expected_costs(loss.take(out), each[out], possible)
        for name, column in zip(named, expected.T, strict=True):
            costs[name][out] = column
    gap = max((int(view["horizon"].max()) for view in views), default=1) - 1
    gap += setups[0].options.cover - 1 if setups else 0
    return _pairs(costs, dates[usable], alpha, gap)


def _named(fits: Any) -> dict[Any, Any]:
    if isinstance(fits, Fit | GroupedFit) or not isinstance(fits, Mapping | list | tuple):
        raise TypeError("fits must be a dict or a list of two or more fits or columns of orders")
    if not isinstance(fits, Mapping):
        names = [one if isinstance(one, str) else f"fit_{n}" for n, one in enumerate(fits, 1)]
        fits = dict(zip(names, fits, strict=True))
    if len(fits) < 2:
        raise ValueError("compare needs two or more different fits or columns of orders")
    return dict(fits)


def _column(frame: pd.DataFrame, name: str) -> Vector:
    return clean_column(take_column(with_headers(frame, [name]), name), name, "number")


def _sold_out(frame: pd.DataFrame, flag: str | None, sales: Vector, setups: list[Setup]) -> Mask:
    if flag is None:
        return np.zeros(len(frame), dtype=bool)
    if setups and setups[0].options.cover > 1:
        raise ValueError(
            f"with cover=, demand is estimated period by period, which takes a fit with "
            f"censored={flag!r}. Make one of those that are compared so"
        )
    columns = {"demand": sales, flag: _column(frame, flag)}
    require_some_demand(columns, "demand", flag)
    return columns[flag] == 1


def _orders(given: Any, name: str, frame: pd.DataFrame) -> Vector:
    if isinstance(given, str):
        return _column(frame, given)
    if np.shape(given) != (len(frame),):
        raise ValueError(
            f"{name!r} must be a fit, a column's name, or have one order for each of the "
            f"{count(len(frame), 'row')}"
        )
    if isinstance(given, pd.Series) and not given.index.equals(frame.index):
        raise ValueError(f"{name!r} has another index than data. Make it a column of data")
    return clean_column(pd.Series(given), str(name), "number")


def _shared_loss(views: list[pd.DataFrame], losses: list[Any]) -> Loss:
    costs = [view[["cu", "co"]].to_numpy() for view in views]
    if any(one != losses[0] for one in losses) or not all(np.allclose(c, costs[0]) for c in costs):
        raise ValueError(
            "the fits have different costs. Say by which to judge them: cu= and co=, or "
            "service_level="
        )
    return Newsvendor(*costs[0].T) if losses[0] is None else as_loss(losses[0])


def _pairs(costs: dict[Any, Vector], dates: pd.Series, alpha: float, gap: int) -> pd.DataFrame:
    pairs = list(combinations(costs, 2))
    lines = [
        (
            len(dates),
            costs[first].mean(),
            costs[second].mean(),
            *compare_costs(costs[first], costs[second], dates, alpha, gap),
        )
        for first, second in pairs
    ]
    columns = ["rows", "first_cost", "second_cost", "gain", "lower", "upper", "p_value"]
    return pd.DataFrame(lines, pd.MultiIndex.from_tuples(pairs, names=["first", "second"]), columns)


def possible_totals(scores: Sequence[Scores], positions: Indices) -> Matrix:
    """For the sold-out totals at these `positions`, every fit's possible demands side by side."""
    parts = []
    for one in scores:
        possible = one.take(pd.Index(one.rows["position"]).get_indexer(positions)).possible
        if possible is None or len(possible) != len(positions):
            raise ValueError("the fits differ in which rows sold out. Give them the same censored=")
        parts.append(possible)
    return np.hstack(parts)
