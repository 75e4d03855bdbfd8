"""The held-out orders of a panel, and the weights' program that they make."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from paastats._averaging.crossval.outcome import Outcome
from paastats._averaging.crossval.panel import with_stand_ins
from paastats._averaging.learner.scales import SeriesSizes
from paastats._averaging.weights import Problem
from paastats._averaging.weights.pooling import PanelProblem
from paastats._data.panel.timeline import rows_of
from paastats._fit.lost_demand import drawn_demand
from paastats._fit.preparing.setup import Setup
from paastats._shared.arrays import Indices, Matrix, Vector


@dataclass(frozen=True, eq=False)
class HeldOut:
    """`orders` has a column for each of `names`, and a row for each training row in `rows`.

    `demand` has an entry for every training row. Where one sold out, it is a draw.
    """

    setup: Setup
    names: list[str]
    rows: Indices
    orders: Matrix
    demand: Vector

    @classmethod
    def of(
        cls, setup: Setup, outcomes: dict[str, Outcome], demand: Vector | None = None
    ) -> "HeldOut":
        found = {name: one.orders for name, one in outcomes.items() if one.orders is not None}
        is_held_out = np.zeros(len(setup.training.period), dtype=bool)
        for own in found.values():
            is_held_out[own.rows] = True
        names, rows = list(found), np.flatnonzero(is_held_out)
        orders = np.full((len(rows), len(names)), np.nan)
        for column, own in enumerate(found.values()):
            has_all = len(own.values) == len(rows)
            orders[slice(None) if has_all else rows.searchsorted(own.rows), column] = own.values
        demand = drawn_demand(setup, rows, orders) if demand is None else demand
        return cls(setup, names, rows, with_stand_ins(orders), demand)

    @cached_property
    def series(self) -> Indices:
        return self.setup.training.series[self.rows]

    @cached_property
    def period(self) -> Indices:
        return self.setup.training.period[self.rows]

    def of_series(self, series: int) -> slice:
        return rows_of(self.series, series)

    def mean_costs(self, series: int) -> Vector:
        """Each candidate's mean cost in one series, or NaN if none of its rows was held out."""
        costs = self._costs[self.of_series(series)]
        return costs.mean(axis=0) if len(costs) else np.full(len(self.names), np.nan)

    @cached_property
    def _costs(self) -> Matrix:
        return self.problem.loss(self.orders, self.problem.demand)

    @cached_property
    def level(self) -> Vector:
        """Each held-out row's target service level."""
        training = self.setup.training
        cu, co = self.setup.costs
        return np.broadcast_to(cu / (cu + co), training.period.shape)[self.rows]

    @cached_property
    def problem(self) -> Problem:
        """The paper's program on all held-out rows, in the data's own units."""
        setup, options = self.setup, self.setup.options
        basis = setup.basis(setup.training)
        guarded = np.array([bool(setup.specs[name].guard) for name in self.names])
        has_model = any(design.has_model for design in setup.training.layouts.values())
        problem = Problem(
            self.orders,
            self.demand[self.rows],
            setup.loss(setup.training).take(self.rows),
            setup.bounds,
            shrink=0.0 if options.shrink == "auto" else float(options.shrink or 0),
            auto_shrink=options.shrink == "auto",
            risk=options.risk,
            groups=setup.group_bounds(self.names),
            basis=None if basis is None else basis[self.rows],
            select=options.select,
            guarded=guarded if guarded.any() and options.shrink != 1 else None,
            overlap=setup.gap + 1 if has_model else None,
        )
        if options.half_life in (None, np.inf) or not len(self.rows):
            return problem
        age = self.period.max() - self.period
        return replace(problem, row_weights=0.5 ** (age / options.half_life))

    @cached_property
    def sizes(self) -> Vector:
        """For each held-out row, the mean demand of its series."""
        return SeriesSizes.learn(self.demand, self.setup.training.series).of(self.series)

    @cached_property
    def panel_problem(self) -> PanelProblem:
        options = self.setup.options
        return PanelProblem(
            self.problem, self.series, self.sizes, bool(options.pool), int(options.seed)
        )
