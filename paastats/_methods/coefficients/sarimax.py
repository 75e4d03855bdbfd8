"""A fitted `arima` rule as statsmodels' SARIMAX at the same parameters, and its standard errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from paastats._methods.parts import state_space as ss
from paastats._methods.protocol import Labeller, Rows, StandardErrors, among_all
from paastats._methods.solvers.orthogonal import orthogonal
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

_NOTE = (
    "The standard errors are statsmodels' (outer product of gradients), and assume that the "
    "ARIMA model is right."
)


@dataclass(frozen=True)
class AsSarimax:
    """Demand and regressors on the timeline, with the parameters in statsmodels' order.

    The regressors are the design's columns, then a constant and the period. `keep` lists those in
    the model, and `determined` says which of them have the rule's own coefficient.
    """

    settings: dict[str, Any]
    demand: Vector
    regressors: Matrix
    keep: Indices
    determined: Mask
    slopes: Vector
    estimates: dict[str, float]
    columns: int

    @classmethod
    def of(
        cls,
        rule: ss.SeriesRule,
        rows: Rows,
        demand: Vector,
        settings: dict[str, Any],
        differences: Callable[[Matrix], Matrix],
    ) -> AsSarimax:
        first, last = int(rows.period.min()), int(rows.period.max())
        slopes = np.append(rule.params, [rule.constant, rule.slope])
        table = np.column_stack([rows.x, np.ones(len(rows)), rows.period])
        table[:, slopes == 0] = 0  # `trend` left these out
        table = ss.on_timeline(rows.period, table, first, last)
        # The model can tell only what is left of the regressors after differencing.
        changes = differences(table)
        changes = changes[~np.isnan(changes[:, 0])]
        changes[np.abs(changes) <= 1e-12 * np.nanmax(np.abs(table), axis=0)] = 0
        z, keep, _ = orthogonal(changes)
        mixtures = np.linalg.solve(z.T @ changes[:, keep], z.T @ changes)
        sizes = np.linalg.norm(changes, axis=0)
        shares = np.abs(mixtures) * sizes[keep, None] > 1e-8 * sizes
        determined = (shares & (sizes > 0)).sum(axis=1) == 1
        demand = ss.on_timeline(rows.period, demand, first, last)
        estimates = {name: estimate for name, estimate in rule.estimates.items() if name != "trend"}
        regressors, columns = np.nan_to_num(table[:, keep]), rows.x.shape[1]
        return cls(
            settings, demand, regressors, keep, determined, mixtures @ slopes, estimates, columns
        )

    def results(self, label: Labeller) -> Any:
        added = {self.columns: "const", self.columns + 1: "trend"}
        names = [added.get(column, column) for column in self.keep.tolist()]
        demand, regressors = label(self.demand, self.regressors, names, by_row=False)
        return self._smooth(demand, regressors, self.slopes, self.estimates["sd"])

    def errors(self) -> StandardErrors:
        # statsmodels inverts the information matrix as it is, so it gets numbers of like size.
        sd, sizes = self.estimates["sd"], np.sqrt(np.mean(self.regressors**2, axis=0))
        scaled = self._smooth(
            self.demand / sd, self.regressors / sizes, self.slopes * sizes / sd, 1
        )
        slopes, known = len(self.keep), self.determined
        of_slopes = scaled.cov_params()[:slopes, :slopes] * np.outer(sd / sizes, sd / sizes)
        covariance = among_all(of_slopes[np.ix_(known, known)], self.keep[known], self.columns + 2)
        of_others = scaled.bse[slopes:-1]
        others = dict(zip(list(self.estimates)[:-1], of_others.tolist(), strict=True))
        others["sd"] = float(scaled.bse[-1] * sd / 2)  # from the variance's, by the delta method
        others["trend"] = float(np.sqrt(covariance[-1, -1]))
        return StandardErrors(covariance[:-2, :-2], np.inf, _NOTE, others)

    def _smooth(self, demand: Any, regressors: Any, slopes: Vector, sd: float) -> Any:
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        # A differenced model starts around 0, so the start must be wide enough to reach demand.
        level = float(np.nanmax(np.abs(demand)))
        model = SARIMAX(
            demand,
            regressors if len(self.keep) else None,
            initial_variance=max(1e6 * sd**2, 1e2 * level**2),
            **self.settings,
        )
        return model.smooth([*slopes, *list(self.estimates.values())[:-1], sd**2])
