"""One candidate's final fit to one series, with all that went into it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from paastats._averaging.learner.guard.learnt import GuardedRule
from paastats._data.panel.timeline import ALL_SERIES
from paastats._fit.record import Record
from paastats._methods.candidates import Candidate, new_policy
from paastats._methods.protocol import Rows, Rule, StandardErrors, Task
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.parallel import recorded_warnings

_SHARED = "It was fitted to all groups, and a group's fit holds only its own rows."
_CENSORED = "Some of its rows sold out, and the usual errors would take their demand as known."


@dataclass(frozen=True, eq=False)
class CandidateFit:
    """`rule` came from fitting the candidate to `rows` and `target`, for `task`.

    `relative` says that the target is demand on its series' own scale. With `shared`, the rule was
    fitted to other series too, whose rows are not here. `serial` marks rows of a time series.
    `response` names the target, and `index` has the rows' labels if each has one in the data.
    With `censored`, some of the target is only sales.
    """

    name: str
    spec: Candidate
    rule: Rule
    rows: Rows
    target: Vector
    task: Task
    terms: tuple[str, ...]
    link: str
    validation: str
    relative: bool
    shared: bool
    serial: bool
    response: str
    index: pd.Index | None
    censored: bool

    @classmethod
    def of(cls, record: Record, name: str) -> "CandidateFit":
        spec, outcome = record.setup.specs[name], record.outcomes[name]
        series = ALL_SERIES if spec.pool else 0
        learner, train = record.samples.fitted(name, series)
        rules, typical = outcome.rules[series], ndtri(np.median(train.level))
        level = min(sorted(rules), key=lambda fitted: abs(ndtri(fitted) - typical))
        train, rule = learner.as_modelled(train), rules[level]
        training, response = record.setup.training, spec.formula.partition("~")[0].strip()
        labelled = len(train) == len(training.position) and (training.position >= 0).all()
        return cls(
            name=name,
            spec=spec,
            rule=rule.rule if isinstance(rule, GuardedRule) else rule,
            rows=train.rows,
            target=learner.target(train),
            task=learner.task_at(level, train),
            terms=training.layouts[spec.formula].names,
            link=learner.link,
            validation=outcome.validation,
            relative=train.scale is not None,
            shared=spec.pool and record.setup.origin is not None,
            serial=record.serial,
            response=response if train.offset is None else f"{response} - offset",
            index=training.index[training.position] if labelled else None,
            censored=train.sold_out is not None,
        )

    @property
    def has_params(self) -> bool:
        return getattr(self.rule, "params", None) is not None

    def params(self) -> pd.Series:
        if not self.has_params:
            other = " Its other numbers are in `estimates`." if len(self.estimates()) else ""
            raise AttributeError(f"method {self.spec.method!r} has no coefficients.{other}")
        values = getattr(self.rule, "params")  # noqa: B009 - optional in the protocol
        return pd.Series(values, list(self.terms), dtype=float, name="coef", copy=True)

    def estimates(self) -> pd.Series:
        return pd.Series(dict(getattr(self.rule, "estimates", {})), dtype=float, name="estimate")

    @cached_property
    def errors(self) -> StandardErrors | None:
        """None if the method has none, or if the rows that they need are not at hand."""
        if self.shared or self.censored or not self.has_params:
            return None
        with recorded_warnings():  # the fit has given them already
            return new_policy(self.spec)._standard_errors(
                self.rule, self.rows, self.target, self.task, self.serial
            )

    def coefficients(self, alpha: float) -> pd.DataFrame:
        """The coefficients, with errors, tests and intervals where the method has them."""
        table = self.params().to_frame()
        if self.errors is None:
            return table
        table["std_err"], df = self.errors.values, self.errors.df
        table["t"] = table.coef / table.std_err.where(table.std_err > 0)
        if np.isinf(df):
            tail, critical = ndtr(-table.t.abs()), -ndtri(alpha / 2)
        else:
            tail, critical = stdtr(df, -table.t.abs()), -stdtrit(df, alpha / 2)
        half = critical * table.std_err
        return table.assign(p_value=2 * tail, lower=table.coef - half, upper=table.coef + half)

    def tests(self, alpha: float = 0.05) -> pd.DataFrame:
        """`coefficients`, or an `AttributeError` that says why they have no errors."""
        table = self.coefficients(alpha)
        if self.errors is None:
            raise AttributeError(f"candidate {self.name!r} has no standard errors. {self.why_not}")
        return table

    def covariance(self) -> pd.DataFrame:
        terms = self.tests().index  # which raises if there is none
        assert self.errors is not None
        return pd.DataFrame(self.errors.covariance, terms, terms, copy=True)

    @property
    def why_not(self) -> str:
        """Why coefficients come without standard errors."""
        if self.shared:
            return _SHARED
        if self.censored:
            return _CENSORED
        return (
            "Shrunken coefficients, those of 'ets', those of a nonlinear 'ieo' and those of a fit "
            "without residuals have none. 'eto_normal', 'quantreg' and 'arima' give them."
        )

    @cached_property
    def results(self) -> Any:
        """The same fit as statsmodels' results object."""
        if self.shared or self.censored:
            raise AttributeError(
                f"candidate {self.name!r} has no statsmodels results. {self.why_not}"
            )
        with recorded_warnings():
            results = new_policy(self.spec)._results(
                self.rule, self.rows, self.target, self.task, self.serial, self._label
            )
        if results is None:
            raise AttributeError(
                f"statsmodels has no model that equals {self.spec!r} as fitted here, so it has no "
                "`results`. See `params`, `estimates` and `summary()`, or fit one of statsmodels' "
                "own models with candidate(formula, 'statsmodels', model=...)"
            )
        return results

    def _label(
        self,
        y: Vector,
        x: Matrix,
        columns: Iterable[int | str],
        *,
        by_row: bool = True,
        logged: bool = False,
    ) -> tuple[pd.Series, pd.DataFrame]:
        names = [column if isinstance(column, str) else self.terms[column] for column in columns]
        index = self.index if by_row else None
        response = f"log({self.response})" if logged else self.response
        return pd.Series(y, index, name=response, copy=True), pd.DataFrame(
            x, index, names, copy=True
        )
