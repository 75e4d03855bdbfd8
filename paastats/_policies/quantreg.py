"""Linear quantile regression."""

from __future__ import annotations

import warnings

import numpy as np

from paastats._arrays import Vector
from paastats._policies.linear_rule import LinearRule
from paastats._policies.protocol import Policy, Rows, Rule, Task
from paastats._solvers.columns import orthogonal
from paastats._solvers.quantile import fit_quantile, held_out_quantile


class QuantReg(Policy):
    """Linear quantile regression at the critical ratio, solved exactly.

    Among equally cheap fits it takes the one with the lowest mean order. A column that depends on
    those before it gets the coefficient 0.
    """

    def fit(self, rows: Rows, demand: Vector, task: Task) -> LinearRule:
        return LinearRule(fit_quantile(rows.x, demand, task.level))

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector:
        return held_out_quantile(rows.x, demand, task.level)

    def _seconds(self, rows: int, columns: int) -> float:
        return 1e-3 + rows * (1e-6 + 1e-7 * columns + 2e-9 * columns**2) + 2e-9 * columns**3

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        if columns >= rows:  # every fold loses rank, and is fitted by itself
            return rows * (3e-4 + 3e-5 * rows + 1e-9 * rows**2 * columns)
        fold = 1e-5 + 1e-6 * columns + 2e-9 * columns**3
        return 2 * self._seconds(rows, columns) + rows * fold

    def _bytes(self, rows: int, columns: int) -> float:
        return 8.0 * rows * (30 + 10 * columns) + 64.0 * columns * min(rows, columns) + 2e7

    def _std_errors(self, rule: Rule, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        """The kernel sandwich estimate of statsmodels, with NaN for a dropped column."""
        from statsmodels.regression.quantile_regression import QuantReg as Model

        z, keep, _ = orthogonal(rows.x)
        residual = demand - rule.order(rows)
        size = np.abs(residual).mean()
        if not 0 < len(keep) < len(demand) or size <= 1e-12 * np.abs(demand).mean():
            return None
        # The tolerances of statsmodels are absolute, so it gets orthogonal columns and unit noise.
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # its approximate fit often stops at the limit on ties
            try:
                covariance = Model(demand / size, z).fit(q=task.level).cov_params()
            except np.linalg.LinAlgError:
                return None
        back = np.linalg.inv(np.triu(z.T @ rows.x[:, keep])) * (len(z) / len(keep))
        variance = np.einsum("ij,jk,ik->i", back, covariance, back)
        if not (np.isfinite(variance) & (variance > 0)).all():
            return None
        errors = np.full(rows.x.shape[1], np.nan)
        errors[keep] = size * np.sqrt(variance)
        return errors
