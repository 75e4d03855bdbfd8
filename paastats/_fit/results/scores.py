"""Orders beside the demand that they met, row by row, and tables of how they did."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._fit.lost_demand import expected_costs, possible_demand
from paastats._fit.model import FittedModel, PanelFit
from paastats._fit.orders import ordering
from paastats._fit.orders.by_panel import each_panel
from paastats._fit.orders.new_rows import NewRows, frame_of
from paastats._fit.orders.placing import held_out_as_placed
from paastats._fit.record import Record
from paastats._fit.results.training_rows import in_training
from paastats._formula.design.encoded import Encoded
from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.row_warnings import one_warning_a_cause, warn_of_rows
from paastats._stock.orders import exactly_whole
from paastats.metrics import fill_rate, service_level

TRAINING_ROWS = (
    "the fit was trained on <share> that are scored, and its costs there flatter it: <rows>. Pass "
    "rows from outside the training data, or read the held-out costs in the summary"
)


@dataclass(frozen=True)
class Scores:
    """Three tables with the same rows. `orders` and `costs` have a column for each policy.

    `average` is the name of the average's column.

    `rows` has each row's ``position`` in its frame (-1 if gaps="zero" added it), ``series``,
    ``time`` (or else period), ``horizon``, ``demand``, and the unit costs ``cu`` and ``co``. For
    new rows, ``trained`` says whether the fit was trained on them.

    For each new row that ``sold_out``, `possible` has equally likely values of its demand, over
    which its demand and costs are means. A held-out row has the draw that the weights saw.
    """

    rows: pd.DataFrame
    orders: pd.DataFrame
    costs: pd.DataFrame
    average: str
    possible: Matrix | None = None

    @classmethod
    def of(
        cls,
        record: Record,
        encoded: Encoded,
        orders: Matrix,
        names: Sequence[str],
        which: Indices | None = None,
    ) -> "Scores":
        """`orders` has a column for each of `names`, for the rows `which` of `encoded` or all."""
        setup = record.setup
        at = np.arange(len(encoded.period)) if which is None else which
        cu, co = (np.broadcast_to(cost, encoded.period.shape) for cost in setup.costs_in(encoded))
        columns = {
            "position": encoded.position,
            "series": encoded.series,
            "time": encoded.period if encoded.time is None else encoded.time,
            "horizon": encoded.horizon,
            "demand": encoded.demand if which is None else record.held_out.demand,
            "cu": cu,
            "co": co,
        }
        rows = pd.DataFrame({name: values[at] for name, values in columns.items()})
        loss, possible = setup.loss(encoded).take(at), None
        costs = loss(orders, rows["demand"].to_numpy()) if len(at) else orders
        if which is None and encoded.stockouts is not None:
            rows = rows.join(pd.DataFrame(encoded.stockouts))
        if which is None and (sold_out := encoded.sold_out) is not None:
            possible = possible_demand(setup, encoded, orders)
            rows.loc[sold_out, "demand"] = possible.mean(axis=1)
            costs[sold_out] = expected_costs(loss.take(sold_out), orders[sold_out], possible)
        tables = pd.DataFrame(orders, columns=names), pd.DataFrame(costs, columns=names)
        scores = cls(rows, *tables, record.unused("average"), possible)
        return scores.take(np.flatnonzero(~np.isnan(orders).all(axis=1)))

    @classmethod
    def joined(cls, parts: Sequence["Scores"]) -> "Scores":
        parts = [part for part in parts if len(part)] or parts[:1]
        tables = {
            name: pd.concat([getattr(part, name) for part in parts], ignore_index=True)
            for name in ("rows", "orders", "costs")
        }
        each = [part.possible for part in parts if part.possible is not None]
        return cls(**tables, average=parts[0].average, possible=np.vstack(each) if each else None)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: Indices | Mask) -> "Scores":
        tables = (self.rows, self.orders, self.costs)
        rows, orders, costs = (table.iloc[which].reset_index(drop=True) for table in tables)
        if self.possible is None or not rows["sold_out"].any():
            return Scores(rows, orders, costs, self.average)
        place = self.rows["sold_out"].to_numpy().cumsum()[which] - 1
        return Scores(rows, orders, costs, self.average, self.possible[place[rows["sold_out"]]])

    def renumbered(self, position: Indices, series_from: int = 0) -> "Scores":
        """The scores of the rows `position` of a larger frame, numbered as in that frame."""
        rows = self.rows.assign(
            position=np.append(position, -1)[self.rows["position"]],
            series=self.rows["series"] + series_from,
        )
        return replace(self, rows=rows)

    def in_time_order(self) -> "Scores":
        order = self.rows.sort_values(["time", "series", "horizon"], kind="stable").index
        return self.take(order.to_numpy())

    @property
    def row_numbers(self) -> Indices:
        """One number for all the scores of a series and a period, whatever their horizon."""
        return self.rows.groupby(["series", "time"], sort=False).ngroup().to_numpy()

    @property
    def rows_by_series(self) -> dict[int, Indices]:
        return self.rows.groupby("series").indices

    @property
    def distinct_rows(self) -> int:
        return int(self.row_numbers.max(initial=-1)) + 1

    def met(self, policy: str) -> pd.Series:
        """Whether each row's demand was met by this policy's order, or the chance of that."""
        return pd.Series(self.expected(np.greater_equal, policy))

    def expected(self, measure: Callable[[Matrix, Matrix], Matrix], policy: str) -> Vector:
        """Each row's ``measure(order, demand)``, which where it sold out is a mean."""
        orders = self.orders[policy].to_numpy()
        values = measure(orders, self.rows["demand"].to_numpy()).astype(float)
        if self.possible is not None:
            sold_out = self.rows["sold_out"].to_numpy()
            values[sold_out] = measure(orders[sold_out, None], self.possible).mean(axis=1)
        return values

    @property
    def target(self) -> pd.Series:
        """The service level that each row's costs ask for."""
        return self.rows["cu"] / (self.rows["cu"] + self.rows["co"])


def scores_on(model: FittedModel, data: Any) -> Scores:
    """At one service level: on the rows of `data`, or on the held-out rows if that is None."""
    if data is None:
        scores = held_out_scores(model)
    else:
        scores, _ = scores_by_group(model, frame_of(model.setup, data))
    if not len(scores):
        lack = "fit has no held-out" if data is None else "test data has no usable"
        raise ValueError(f"the {lack} row")
    return scores


def new_scores(panel: PanelFit, rows: NewRows) -> Scores:
    """The final orders of each candidate and the average, on new rows with known demand.

    The periods that gaps="zero" adds are scored too, or ordering too much would seem free.
    """
    given = len(rows.frame)
    parts = []
    with one_warning_a_cause(given):
        if rows.wanted is None:
            rows = NewRows(*panel.encoder.with_zeros(rows.frame, rows.series))
        for band, new in ordering.encode(panel, rows, need_demand=True):
            record = band.lowest
            new = ordering.orderable(record, new, scored=True)
            orders = ordering.final_orders(record, new)
            scores = Scores.of(record, new, orders, _policies(record))
            parts.append(_with_training_marked(scores, record, new))
    scores = Scores.joined(parts)
    position = scores.rows["position"].where(scores.rows["position"] < given, -1)
    return replace(scores, rows=scores.rows.assign(position=position))


def scores_by_group(
    model: FittedModel,
    frame: pd.DataFrame,
    score: Callable[[PanelFit, NewRows], Scores] = new_scores,
    wanted: Mask | None = None,
) -> tuple[Scores, list[Hashable]]:
    """Each panel's `score` on new rows, and the groups by their number in those scores."""
    parts: list[Scores] = []
    keys: list[Hashable] = []
    for share in each_panel(model, frame, lambda panel, rows, _: score(panel, rows), wanted):
        parts.append(share.result.renumbered(share.position, len(keys)))
        keys += share.keys
    if model.by and not any(map(len, parts)):
        raise ValueError("the test data has no usable row of a fitted group")
    return Scores.joined(parts), keys


def _with_training_marked(scores: Scores, record: Record, new: Encoded) -> Scores:
    trained = in_training(record.setup.encoder, new)
    if trained.any():
        warn_of_rows(TRAINING_ROWS, int(trained.sum()), new.named(trained), total=len(new.index))
    marks = np.isin(scores.rows["position"], new.position[trained])
    return replace(scores, rows=scores.rows.assign(trained=marks))


def held_out_scores(model: FittedModel) -> Scores:
    """Of each candidate and the average, as placed. Series are numbered as in `model.places`."""
    parts, first_series = [], 0
    for panel in model.panels:
        scores = Scores.joined([_held_out(band.lowest) for band in panel.bands])
        parts.append(scores.renumbered(np.arange(len(panel.setup.training.index)), first_series))
        first_series += len(panel.keys)
    return Scores.joined(parts)


def _held_out(record: Record) -> Scores:
    orders = np.column_stack([record.held_out.orders, record.held_out_average])
    orders = held_out_as_placed(record, exactly_whole(orders, orders))
    training, rows = record.setup.training, record.held_out.rows
    scores = Scores.of(record, training, orders, _policies(record), rows)
    return scores.take(scores.rows["horizon"].isin(record.setup.horizons).to_numpy())


def _policies(record: Record) -> list[str]:
    return [*record.names, record.unused("average")]


def performance(scores: Scores) -> pd.DataFrame:
    """The paper's Table 5, with service level and fill rate. A policy with gaps is left out."""
    whole = scores.orders.columns[scores.orders.notna().all()]
    names = pd.Index([*whole.drop(scores.average), scores.average])
    orders, costs = scores.orders[names].to_numpy(), scores.costs[names].to_numpy()
    demand = scores.rows["demand"].to_numpy()
    q25, median, q75 = np.quantile(costs, [0.25, 0.5, 0.75], axis=0)
    # A fill rate is a share of demand, so it needs some, and none that is negative.
    fillable = demand.min() >= 0 and demand.sum() > 0
    columns = {
        "q25": q25,
        "median": median,
        "q75": q75,
        "mean": costs.mean(axis=0),
        "service_level": [service_level(demand, column) for column in orders.T],
        "fill_rate": [fill_rate(demand, column) if fillable else np.nan for column in orders.T],
    }
    if scores.possible is not None:
        columns["service_level"] = [scores.met(name).mean() for name in names]
    if scores.possible is not None and fillable:
        sold = [scores.expected(np.minimum, name).clip(0).sum() for name in names]
        columns["fill_rate"] = np.divide(sold, demand.sum())
    return pd.DataFrame(columns, names)


def by_horizon(scores: Scores, policy: str) -> pd.DataFrame:
    """A policy's ``rows``, mean ``cost`` and achieved ``service_level`` at each horizon."""
    table = pd.DataFrame({"cost": scores.costs[policy], "met": scores.met(policy)})
    return table.groupby(scores.rows["horizon"]).agg(
        rows=("cost", "size"), cost=("cost", "mean"), service_level=("met", "mean")
    )
