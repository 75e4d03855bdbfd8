"""Paired tests of fits, or of orders made elsewhere, on the same new rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from paastats._api.fit import Fit
from paastats._api.many import GroupedFit
from paastats._api.policy import FittedPolicy
from paastats._averaging.weights import Loss, Newsvendor, as_loss
from paastats._data.frames.columns import clean_column, numbers_in
from paastats._data.frames.tables import as_frame, take_column, with_headers
from paastats._data.frames.times import read_times
from paastats._fit.choices import Number, NumberOrColumn
from paastats._fit.lost_demand import expected_costs, possible_given_orders
from paastats._fit.model import FittedModel
from paastats._fit.results.backtest import compare_costs
from paastats._fit.results.scores import TRAINING_ROWS, Scores, scores_on
from paastats._formula.design.stockouts import require_some_demand
from paastats._methods.candidates import Candidate
from paastats._shared import checks
from paastats._shared.arrays import Mask, Matrix, Vector
from paastats._shared.costs import Costs
from paastats._shared.messages import count, listed, warn
from paastats._shared.parallel import recorded_warnings
from paastats._shared.row_warnings import (
    MOST_NAMED,
    Row,
    cause_of,
    first_of_each_cause,
    messages_in,
    warn_of_rows,
)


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
        By name, or in a list: fits, single candidates such as ``fit.policies["linear"]``, names of
        columns of orders in `data`, or arrays of orders. A candidate keeps its fit's packs and cap.
    data : DataFrame
        Rows with known demand, from outside the training data of every fit. Rows that one of them
        was trained on are left out, with a warning.
    demand, time : str, optional
        The columns of demand and of dates. The defaults are those of the first fit. If the fits
        have a `cover`, all orders are scored against the totals of this column.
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
        and the number of ``rows``. Only rows that all can order for are used. Costs are per
        order, in the units of `cu` and `co`, and each fit orders at its shortest horizon.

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
    frame, named, alpha = as_frame(data), _named(fits), checks.share("alpha", alpha)
    scored = _scored_fits(named, frame)
    orders = {
        name: scored[name].orders_of(given) if name in scored else _orders(given, name, frame)
        for name, given in named.items()
    }
    fitted = list(scored.values())
    aware = [fit for fit in fitted if fit.allows_for_stockouts(demand, censored)]
    sales, sold_out = _sales(frame, fitted, aware, demand, censored)
    dates = _dates(frame, fitted, time)

    usable = np.isfinite(sales + sum(orders.values())) & dates.notna().to_numpy()
    if usable.sum() < 2:
        raise ValueError("fewer than 2 rows have demand and an order from all that are compared")
    unseen = _unseen(scored, usable)
    if len(left_out := np.flatnonzero(~usable)):
        rows = [Row(label) for label in frame.index[left_out[:MOST_NAMED]]]
        text = "<count> without demand or one of the orders left out: <rows>"
        warn_of_rows(text, len(left_out), rows)
    usable = unseen

    stated = Costs(cu, co, None, None, None, service_level)  # type: ignore[arg-type]
    loss = _loss(stated, frame, fitted, usable)
    costs = {name: loss(values[usable], sales[usable]) for name, values in orders.items()}
    if (out := sold_out[usable]).any():
        side_by_side = np.column_stack(list(orders.values()))[usable]
        possible = _possible_demand(aware, sales, sold_out, usable, side_by_side)
        expected = expected_costs(loss.take(out), side_by_side[out], possible)
        for name, column in zip(costs, expected.T, strict=True):
            costs[name][out] = column
    return _pairs(costs, dates[usable], alpha, _gap(fitted))


@dataclass(frozen=True, eq=False)
class _ScoredFit:
    """A fit's `scores` on the data. `view` has their `rows`, for each row of the data."""

    model: FittedModel
    scores: Scores
    view: pd.DataFrame

    def orders_of(self, given: Fit | GroupedFit | FittedPolicy) -> Vector:
        """The average's, or those of the candidate `given`, for each row of the data."""
        policy = given.name if isinstance(given, FittedPolicy) else self.scores.average
        orders = self.scores.orders[policy].set_axis(self.scores.rows["position"])
        return orders.reindex(self.view.index).to_numpy()

    def allows_for_stockouts(self, demand: str | None, censored: str | None) -> bool:
        """Whether it was fitted with ``censored=``, and to the columns asked for."""
        flag = self.model.setup.options.censored
        same_demand = demand in (None, self.model.encoder.response)
        return flag is not None and censored in (None, flag) and same_demand


def _scored_fits(named: dict[Any, Any], frame: pd.DataFrame) -> dict[Any, _ScoredFit]:
    fitted = Fit | GroupedFit | FittedPolicy
    models = {name: given._model for name, given in named.items() if isinstance(given, fitted)}
    if len({(model.encoder.response, model.call.options.cover) for model in models.values()}) > 1:
        raise ValueError("the fits order for different demand: their responses or covers differ")
    with recorded_warnings() as caught:
        # A fit and its candidates share their model, and one pass gives the orders of them all.
        scored = {model: _scored(model, frame) for model in dict.fromkeys(models.values())}
    for message in first_of_each_cause(messages_in(caught)):
        if cause_of(message) != TRAINING_ROWS:  # here those are left out
            warn(message)
    return {name: scored[model] for name, model in models.items()}


def _scored(model: FittedModel, frame: pd.DataFrame) -> _ScoredFit:
    scores = scores_on(model, frame)
    if not (in_data := scores.rows["position"].to_numpy() >= 0).all():
        scores = scores.take(in_data)
        warn(
            "compare uses only the rows of data, and not the periods of no demand that gaps='zero' "
            "reads between them. That favours large orders: add those rows to data"
        )
    view = scores.rows.set_index("position")
    return _ScoredFit(model, scores, view.reindex(range(len(frame))))


def _unseen(scored: dict[Any, _ScoredFit], usable: Mask) -> Mask:
    """Those of the `usable` rows that no fit was trained on."""
    trained = {
        name: usable & fit.view["trained"].eq(True).to_numpy() for name, fit in scored.items()
    }
    names = [str(name) for name, rows in trained.items() if rows.any()]
    if not names:
        return usable
    seen = np.any(list(trained.values()), axis=0)
    found = (
        f"{seen.sum():,} of the {count(int(usable.sum()), 'row')} are training rows of "
        f"{listed(names)}, on which an overfitted fit would win"
    )
    if (usable & ~seen).sum() < 2:
        raise ValueError(f"{found}. Pass rows from outside the training data, or use backtest")
    warn(f"{found}. They are left out")
    return usable & ~seen


def _sales(
    frame: pd.DataFrame,
    fitted: list[_ScoredFit],
    aware: list[_ScoredFit],
    demand: str | None,
    censored: str | None,
) -> tuple[Vector, Mask]:
    """Each row's recorded demand, and whether it sold out. `aware` allow for these stock-outs."""
    if aware:
        return aware[0].view["sales"].to_numpy(), aware[0].view["sold_out"].eq(True).to_numpy()
    if demand is not None and _cover(fitted) == 1:
        sales = numbers_in(frame, demand)
    elif fitted:
        first = fitted[0] if demand is None else _scored_on(fitted[0], frame, demand)
        sales = first.view.get("sales", first.view["demand"]).to_numpy()
    else:
        raise TypeError("name the column of demand in demand=, since there is no fit to tell it")
    return sales, _sold_out(frame, censored, sales, _cover(fitted))


def _scored_on(first: _ScoredFit, frame: pd.DataFrame, demand: str) -> _ScoredFit:
    """With another column as its response. Only a fit knows the periods that an order covers."""
    response = first.model.encoder.response
    other = with_headers(frame, [response]).assign(**{response: numbers_in(frame, demand)})
    with recorded_warnings():
        return _scored(first.model, other)


def _dates(frame: pd.DataFrame, fitted: list[_ScoredFit], time: str | None) -> pd.Series:
    if time is not None:
        column = take_column(with_headers(frame, [time]), time, or_index=True)
        return pd.Series(read_times(column, time)[0])
    return fitted[0].view["time"] if fitted else pd.Series(np.arange(len(frame)))


def _cover(fitted: list[_ScoredFit]) -> int:
    return fitted[0].model.setup.options.cover if fitted else 1


def _gap(fitted: list[_ScoredFit]) -> int:
    """Rows within so many periods of each other share errors."""
    horizon = max((int(fit.view["horizon"].max()) for fit in fitted), default=1)
    return (horizon - 1) + (_cover(fitted) - 1)


def _possible_demand(
    aware: list[_ScoredFit], sales: Vector, sold_out: Mask, usable: Mask, orders: Matrix
) -> Matrix:
    """Equally likely demands of each usable row that sold out. `orders` are the usable rows'."""
    if _cover(aware) == 1:
        view = aware[0].view[usable] if aware else None
        return possible_given_orders(sales[usable], sold_out[usable], orders, view)
    # Totals are estimated period by period, which only a fit can do. All fits' count alike.
    positions, parts = np.flatnonzero(usable & sold_out), []
    for fit in aware:
        places = pd.Index(fit.scores.rows["position"]).get_indexer(positions)
        possible = fit.scores.take(places).possible
        if possible is None or len(possible) != len(positions):
            raise ValueError("the fits differ in which rows sold out. Give them the same censored=")
        parts.append(possible)
    return np.hstack(parts)


def _named(fits: Any) -> dict[Any, Any]:
    if isinstance(fits, Fit | GroupedFit) or not isinstance(fits, Mapping | list | tuple):
        raise TypeError("fits must be a dict or a list of two or more fits or columns of orders")
    if not isinstance(fits, Mapping):
        names = [given if isinstance(given, str) else f"fit_{n}" for n, given in enumerate(fits, 1)]
        for place, given in enumerate(fits):
            if isinstance(given, FittedPolicy) and given.name not in names:
                names[place] = given.name
        fits = dict(zip(names, fits, strict=True))
    if len(fits) < 2:
        raise ValueError("compare needs two or more different fits or columns of orders")
    return dict(fits)


def _sold_out(frame: pd.DataFrame, flag: str | None, sales: Vector, cover: int) -> Mask:
    if flag is None:
        return np.zeros(len(frame), dtype=bool)
    if cover > 1:
        raise ValueError(
            f"with cover=, demand is estimated period by period, which takes a fit with "
            f"censored={flag!r}. Make one of those that are compared so"
        )
    columns = {"demand": sales, flag: numbers_in(frame, flag)}
    require_some_demand(columns, "demand", flag)
    return columns[flag] == 1


def _orders(given: Any, name: str, frame: pd.DataFrame) -> Vector:
    if isinstance(given, str):
        return numbers_in(frame, given)
    if isinstance(given, Candidate):
        raise TypeError(f"{name!r} is not fitted yet. Fit it with paa, and pass fit.policies[name]")
    if np.shape(given) != (len(frame),):
        raise ValueError(
            f"{name!r} must be a fit, a column's name, or have one order for each of the "
            f"{count(len(frame), 'row')}"
        )
    if isinstance(given, pd.Series) and not given.index.equals(frame.index):
        raise ValueError(f"{name!r} has another index than data. Make it a column of data")
    return clean_column(pd.Series(given), str(name), "number")


def _loss(stated: Costs, frame: pd.DataFrame, fitted: list[_ScoredFit], usable: Mask) -> Loss:
    """That of the `stated` costs, or else the one that all fits share."""
    if stated.given or not fitted:
        stated.check()
        columns = {name: numbers_in(frame, name)[usable] for name in stated.columns}
        return Newsvendor(*stated.resolve(columns))
    costs = [fit.view[["cu", "co"]].to_numpy()[usable] for fit in fitted]
    losses = [fit.model.setup.options.loss for fit in fitted]
    same_costs = all(np.allclose(own, costs[0]) for own in costs)
    if any(loss != losses[0] for loss in losses) or not same_costs:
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
