"""One candidate, fitted to all training rows."""

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr, stdtrit

from paastats._candidates import new_policy
from paastats._crossval.orders import Outcome
from paastats._parallel import recorded_warnings
from paastats._results.setup import Setup


class PolicyFit:
    """Where service levels differ by row, this is the fit nearest their median."""

    def __init__(self, name: str, setup: Setup, outcome: Outcome) -> None:
        self.name, self.candidate = name, setup.specs[name]
        self._learner, self._sample = setup.candidates[name]
        self._terms = setup.training.designs[self.candidate.formula].names
        self._validation = outcome.validation
        typical = ndtri(np.median(self._sample.level))
        self._level = min(sorted(outcome.rules), key=lambda level: abs(ndtri(level) - typical))
        self._rule = outcome.rules[self._level]

    @property
    def params(self) -> pd.Series:
        """The coefficients, by column of the design matrix and in the data's own units."""
        if not self._has_params:
            other = " Its other numbers are in `estimates`." if len(self.estimates) else ""
            raise AttributeError(f"method {self.candidate.method!r} has no coefficients.{other}")
        values = getattr(self._rule, "params")  # noqa: B009 - optional in the protocol
        return pd.Series(values, list(self._terms), dtype=float, name="coef", copy=True)

    @property
    def estimates(self) -> pd.Series:
        """Other fitted numbers, such as a standard deviation or a tuned bandwidth."""
        return pd.Series(dict(getattr(self._rule, "estimates", {})), dtype=float, name="estimate")

    @property
    def _has_params(self) -> bool:
        return getattr(self._rule, "params", None) is not None

    def _coefficients(self, alpha: float) -> pd.DataFrame:
        """The coefficients, with errors, tests and intervals where the method has them."""
        table, sample, learner = self.params.to_frame(), self._sample, self._learner
        with recorded_warnings():
            errors = new_policy(self.candidate)._std_errors(
                self._rule,
                sample.rows,
                learner.target(sample.demand, sample.offset),
                learner.task_at(self._level),
            )
        if errors is None:
            return table
        varying = learner.task.scaling(sample.rows.x)
        rank = np.linalg.matrix_rank(varying) if varying.size else 0
        degrees = len(sample) - rank - (learner.task.intercept is not None)
        table["std_err"] = errors
        table["t"] = table.coef / table.std_err.where(table.std_err > 0)
        table["p_value"] = 2 * stdtr(degrees, -table.t.abs())
        half = -stdtrit(degrees, alpha / 2) * table.std_err
        return table.assign(lower=table.coef - half, upper=table.coef + half)
