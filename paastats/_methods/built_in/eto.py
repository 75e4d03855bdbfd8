"""Estimate, then optimise: fit a distribution and order its quantile."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from paastats._methods import options
from paastats._methods.built_in.eto_normal import MarginRule, held_out_normal, regress
from paastats._methods.built_in.saa import ConstantRule
from paastats._methods.coefficients import results
from paastats._methods.coefficients.regression import log_link_errors, regression_errors
from paastats._methods.distributions import censored, censored_rules, glm, scipy_family
from paastats._methods.distributions.families import (
    FAMILIES,
    Fitted,
    Tally,
    require_support,
)
from paastats._methods.distributions.glm import REGRESSIONS, LogLinearRule, ml_sd, safe_exp
from paastats._methods.distributions.moments import BY_MOMENTS, require_moments
from paastats._methods.parts import least_squares as ls
from paastats._methods.parts.quantiles import normal_quantile
from paastats._methods.protocol import Labeller, Policy, Rows, Rule, StandardErrors, Task
from paastats._methods.reference import regressions
from paastats._methods.reference.distributions import fit_family
from paastats._shared.arrays import Vector
from paastats._shared.messages import meant_option


@dataclass(frozen=True)
class Eto(Policy):
    """The quantile of a distribution fitted by maximum likelihood or by moments."""

    dist: Any = "normal"
    fixed: Mapping[str, float] | None = None
    estimator: str = "likelihood"

    group: ClassVar[str] = "model-based"
    _has_reference: ClassVar[bool] = True

    def __post_init__(self) -> None:
        name = self._name
        if name is None:
            known = scipy_family.parameters(scipy_family.resolve(self.dist))
        else:
            known = FAMILIES[name].parameters
        if not isinstance(self.fixed, Mapping | None):
            raise TypeError(f"fixed must be a dict such as {{'df': 3}}, not {self.fixed!r}")
        for key, value in (self.fixed or {}).items():
            if key not in known:
                hint = meant_option(key, known) or f" Its parameters are {', '.join(known)}."
                raise ValueError(f"the {self._label} distribution has no parameter {key!r}.{hint}")
            if key == "scale" or (name is not None and key != "loc"):
                options.positive(f"fixed[{key!r}]", value, most=1 if key == "p" else np.inf)
            else:
                options.number(f"fixed[{key!r}]", value)
        options.choice("estimator", self.estimator, ("likelihood", "moments"))
        if self._by_moments and name is not None:
            require_moments(name, self._fixed)
        elif self._by_moments and self._counts:
            raise ValueError(
                f"scipy cannot fit the {self._label} distribution by moments. Choose "
                "dist='poisson' or 'nbinom', or estimator='likelihood'"
            )

    @property
    def _counts(self) -> bool:
        if self._name is None:
            return scipy_family.is_discrete(scipy_family.resolve(self.dist))
        return FAMILIES[self._name].support == "counts"

    @property
    def _by_moments(self) -> bool:
        return self.estimator == "moments"

    @property
    def _name(self) -> str | None:
        return scipy_family.family_name(self.dist)

    @property
    def _label(self) -> str:
        return self.dist if isinstance(self.dist, str) else self.dist.name

    @property
    def _fixed(self) -> dict[str, float]:
        return {key: float(value) for key, value in (self.fixed or {}).items()}

    def fit(self, rows: Rows, demand: Vector, task: Task) -> Rule:
        rule: Any = self._fit_as_seen(rows, demand, task)
        if (
            rows.at_least is None
            or self._by_moments
            or not censored.has_maximum(rows, demand, task)
        ):
            return rule
        sales, sold_out = censored.as_recorded(rows, demand)
        name, fixed = self._name, self._fixed
        if name is not None and has_covariates(rows, task):
            return censored_rules.regression_rule(rule, name, fixed, rows, sales, sold_out, task)
        if name in REGRESSIONS and not self._unfixable(name):  # ten times as fast as a search
            start = self._regress(name, rows, demand, task)
            rule = censored_rules.regression_rule(start, name, fixed, rows, sales, sold_out, task)
            return censored_rules.as_constant(rule, name, rows)
        dist = name or self.dist
        return censored_rules.constant_rule(rule, dist, fixed, sales, sold_out, task.level)

    def _fit_as_seen(self, rows: Rows, demand: Vector, task: Task) -> Rule:
        name = self._name
        if name is None:
            family = scipy_family.resolve(self.dist)
            return scipy_family.fit_scipy(family, self._fixed, demand, task, self._by_moments)
        if has_covariates(rows, task):
            return self._regress(name, rows, demand, task)
        if task.backend == "reference" and not self._by_moments:
            require_support(name, FAMILIES[name].support, demand, self._fixed.get("loc", 0.0))
            if (rule := fit_family(name, self._fixed, demand, task.level)) is not None:
                return rule
        (order, found), _ = self._fit_samples(name, demand, task, drop=False)
        estimates = {key: float(np.ravel(value)[0]) for key, value in found.items()}
        return ConstantRule(float(order[0]), estimates)

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        name, z = self._name, normal_quantile(task.level)
        if name is None:
            return None
        if not has_covariates(rows, task):
            (orders, _), which = self._fit_samples(name, demand, task, drop=True)
            return orders[which]
        if name not in ("normal", "lognorm"):
            return None
        require_support(name, FAMILIES[name].support, demand)
        y = demand if name == "normal" else np.log(demand)
        means, sds = held_out_normal(rows.x, y, task, ml_sd, self._known_sd(name))
        return means + z * sds if name == "normal" else np.exp(z * sds) * safe_exp(means)

    def _fit_samples(
        self, name: str, demand: Vector, task: Task, drop: bool
    ) -> tuple[Fitted, Vector]:
        """The fit to all demand or to each fold, and the number of each row's fold."""
        fit, support, fixed = FAMILIES[name].fit, FAMILIES[name].support, self._fixed
        if self._by_moments:  # no logarithm of demand is taken, so zeros do no harm
            fit, support = BY_MOMENTS[name], "non-negative" if support == "positive" else support
        require_support(name, support, demand, fixed.get("loc", 0.0))
        values, which, counts = np.unique(demand, return_inverse=True, return_counts=True)
        return fit(Tally(values, counts, drop), fixed, task.level), which

    def _regress(self, name: str, rows: Rows, demand: Vector, task: Task) -> Rule:
        self._check(1, True, False)
        require_support(name, FAMILIES[name].support, demand)
        if name not in ("normal", "lognorm"):
            backend = regressions if task.backend == "reference" else glm
            return backend.fit_log_link(name, self._fixed, rows.x, demand, task)
        regression = regress(rows.x, demand if name == "normal" else np.log(demand), task)
        params = ls.standardiser(task, rows.x.shape[1]) @ regression.coefficients
        sd = self._known_sd(name) or ml_sd(regression)
        margin = normal_quantile(task.level) * sd
        if name == "normal":
            return MarginRule(params, margin, {"scale": sd})
        return LogLinearRule(params, float(np.exp(margin)), {"s": sd})

    def _known_sd(self, name: str) -> float | None:
        """The standard deviation of a normal, or of a lognormal's logarithm, if it is fixed."""
        return self._fixed.get("scale" if name == "normal" else "s")

    def _known_shape(self, name: str) -> float | None:
        return 1.0 if name == "expon" else self._fixed.get("a")

    def _check(self, columns: int, intercept: bool, shifted: bool) -> None:
        name = self._name
        if shifted and self._counts:
            raise ValueError(
                f"the {self._label} distribution counts demand itself, so the formula can have no "
                "offset and no transformed response. Use the offset's column as a covariate"
            )
        if not columns:
            return
        if self._by_moments:
            raise ValueError(
                "a fit by moments takes no covariates. Write 'demand ~ 1', or use "
                "estimator='likelihood'"
            )
        if name is None or name not in REGRESSIONS:
            raise ValueError(
                f"the {self._label} distribution takes no covariates. Write 'demand ~ 1', or "
                f"choose dist from {', '.join(REGRESSIONS)}"
            )
        for key in self._unfixable(name):
            raise ValueError(f"{key!r} of the {name} distribution cannot be fixed with covariates")

    def _unfixable(self, name: str) -> list[str]:
        """The fixed parameters that a regression of this family cannot hold."""
        return [
            key
            for key, value in self._fixed.items()
            if key != REGRESSIONS[name] and not (key == "loc" and value == 0 and name != "normal")
        ]

    def _check_pooled(self) -> None:
        if self._counts:
            raise ValueError(
                f"the {self._label} distribution counts whole units, but pooling divides demand by "
                "each series' scale. Leave out pool=True, or choose a continuous dist"
            )

    def _seconds(self, rows: int, columns: int) -> float:
        if self._name is None:
            return 0.3 + 1e-4 * rows if self._counts else 0.02 + 2e-5 * rows
        rounds = {"normal": 1, "lognorm": 1, "nbinom": 8, "t": 4}.get(self._name, 3)
        return rounds * (3e-4 + rows * (1e-7 + 3e-8 * columns + 3e-10 * columns**2))

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        # These two take a pass over the distinct values for each of them. Counts have few.
        pairs = {"t": 1e-7 * rows**2, "nbinom": 1e-6 * min(rows, 2000) ** 2}
        extra = pairs.get(self._name or "", 0.0) if columns == 1 and not self._by_moments else 0.0
        return 2 * self._seconds(rows, columns) + extra

    def _bytes(self, rows: int, columns: int) -> float:
        return rows * (200 + 40.0 * columns)

    def _standard_errors(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool
    ) -> StandardErrors | None:
        name = self._name
        if name is None or not has_covariates(rows, task):
            return None
        if name in ("normal", "lognorm"):
            y, sd = demand if name == "normal" else np.log(demand), self._known_sd(name)
            return regression_errors(rows, y, task, dispersion=sd and sd**2)
        size = (rule.size or np.inf) if self._counts else None
        mean = safe_exp(rows.x @ rule.params)
        return log_link_errors(rows, demand, mean, task, size, self._known_shape(name))

    def _results(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool, label: Labeller
    ) -> Any:
        name = self._name
        if name is None or name not in REGRESSIONS or self._by_moments or self._unfixable(name):
            return None
        if name in ("normal", "lognorm"):
            label = partial(label, logged=name == "lognorm")
            y = demand if name == "normal" else np.log(demand)
            return results.least_squares(rows.x, y, label, sd=self._known_sd(name))
        if not demand.any():
            return None  # a mean of 0 has no logarithm
        params = rule.params if has_covariates(rows, task) else np.log([demand.mean()])
        family = regressions.glm_family(name, rule.estimates.get("n"))
        shape = 1.0 if self._counts else self._known_shape(name)
        return results.glm(rows.x, demand, label, family, params, shape and 1 / shape)


def has_covariates(rows: Rows, task: Task) -> bool:
    return rows.x.shape[1] > (task.intercept is not None)
