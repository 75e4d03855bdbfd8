"""A linear mean plus the empirical quantile of its out-of-sample residuals."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from paastats._methods.built_in.eto_normal import MarginRule
from paastats._methods.coefficients import results
from paastats._methods.coefficients.regression import regression_errors
from paastats._methods.parts import least_squares as ls
from paastats._methods.parts.quantiles import blocks, positions, sample_quantile
from paastats._methods.protocol import Labeller, Policy, Rows, StandardErrors, Task
from paastats._shared.arrays import Indices, Vector

# With less than this left of 1 - leverage, the other rows say nothing about a row.
_ALONE = 1e-6
_NO_RESIDUALS = (
    "there are too few rows for the columns, so no row can be predicted from the others. "
    "Use fewer columns, or 'erm' with a penalty"
)


@dataclass(frozen=True)
class EtoResidual(Policy):
    """Least squares plus the quantile of its leave-one-out residuals."""

    group: ClassVar[str] = "model-based"

    def fit(self, rows: Rows, demand: Vector, task: Task) -> MarginRule:
        regression = ls.regress(rows.x, demand, task)
        residual, leverage = ls.influence(rows.x, demand, task, regression)
        rest = 1 - _copies(_origins(rows)) * leverage
        usable = rest > _ALONE
        if not usable.any():
            raise ValueError(_NO_RESIDUALS)
        margin = sample_quantile(residual[usable] / rest[usable], task.level)
        params = ls.standardiser(task, rows.x.shape[1]) @ regression.coefficients
        return MarginRule(params, margin, {"residual quantile": margin})

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector:
        """By the Sherman-Morrison formula, applied to each pair of rows."""
        n = len(demand)
        regression = ls.regress(rows.x, demand, task)
        residual, leverage = ls.influence(rows.x, demand, task, regression)
        dominant = ls.dominant_rows(residual, leverage, regression)
        basis = ls.standardise(rows.x, task) @ regression.root
        origin = _origins(rows)
        copies, ordinary = _copies(origin), np.flatnonzero(~dominant)
        orders = np.empty(n)
        for block in blocks(len(ordinary), n):
            # Downdate every row's residual and leverage for the absence of each row in `out`.
            out = ordinary[block]
            each = np.arange(len(out))
            hat = basis[out] @ basis.T
            pull = hat / (1 - leverage[out, None])
            present = copies - (origin == origin[out, None]) if copies.max() > 1 else 1
            rest = 1 - present * (leverage + hat * pull)
            rest[each, out] = 0
            usable = rest > _ALONE
            sizes = usable.sum(axis=1)
            if not sizes.all():
                raise ValueError(_NO_RESIDUALS)
            errors = np.full(hat.shape, np.inf)
            np.divide(residual + pull * residual[out, None], rest, out=errors, where=usable)
            at = positions(sizes, task.level)
            errors.partition(np.unique(at), axis=1)
            orders[out] = demand[out] - residual[out] / (1 - leverage[out]) + errors[each, at]
        for row in np.flatnonzero(dominant):
            others = np.arange(n) != row
            rule = self.fit(rows.take(others), demand[others], task)
            orders[row] = rule.order(rows.take(~others))[0]
        return orders

    def _seconds(self, rows: int, columns: int) -> float:
        return 2e-4 + rows * columns * (4e-8 + 5e-10 * columns) + 1e-9 * columns**3

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        return 2 * self._seconds(rows, columns) + rows**2 * (2.5e-8 + 1e-10 * columns)

    def _standard_errors(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool
    ) -> StandardErrors | None:
        return regression_errors(rows, demand, task)

    def _results(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool, label: Labeller
    ) -> Any:
        return results.least_squares(rows.x, demand, label)


def _origins(rows: Rows) -> Indices:
    """A number that only the copies of a resampled row share."""
    if rows.series is None:
        return rows.period
    return rows.series * (np.ptp(rows.period) + 1) + rows.period


def _copies(origin: Indices) -> Indices:
    """How often each row occurs. Leaving out c copies at once turns leverage h into c·h."""
    _, which, counts = np.unique(origin, return_inverse=True, return_counts=True)
    return counts[which]
