"""Estimate, then optimise: fit a distribution by maximum likelihood and order its quantile."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from paastats._arrays import Vector
from paastats._messages import did_you_mean
from paastats._policies import least_squares as ls
from paastats._policies import options, scipy_family
from paastats._policies.eto_normal import MarginRule, held_out_normal
from paastats._policies.families import FAMILIES, Fitted, Samples, require_support
from paastats._policies.glm import REGRESSIONS, fit_log_link, ml_sd, safe_exp
from paastats._policies.protocol import Policy, Rows, Rule, Task
from paastats._policies.quantiles import normal_quantile
from paastats._policies.saa import ConstantRule


@dataclass(frozen=True)
class Eto(Policy):
    """The quantile of a distribution fitted by maximum likelihood."""

    dist: Any = "normal"
    fixed: Mapping[str, float] | None = None

    group: ClassVar[str] = "model-based"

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
                hint = did_you_mean(key, known) or f" Its parameters are {', '.join(known)}."
                raise ValueError(f"the {self._label} distribution has no parameter {key!r}.{hint}")
            if key == "scale" or (name is not None and key != "loc"):
                options.positive(f"fixed[{key!r}]", value, most=1 if key == "p" else np.inf)
            else:
                options.number(f"fixed[{key!r}]", value)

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
        name = self._name
        if name is None:
            family = scipy_family.resolve(self.dist)
            return scipy_family.fit_scipy(family, self._fixed, demand, task)
        if has_covariates(rows, task):
            return self._regress(name, rows, demand, task)[0]
        (order, found), _ = self._fit_samples(name, demand, task, drop=False)
        estimates = {key: float(np.ravel(value)[0]) for key, value in found.items()}
        return ConstantRule(float(order[0]), estimates)

    def held_out(self, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        name, fixed, z = self._name, self._fixed, normal_quantile(task.level)
        if name is None:
            return None
        if not has_covariates(rows, task):
            (orders, _), which = self._fit_samples(name, demand, task, drop=True)
            return orders[which]
        if name not in ("normal", "lognorm"):
            return None
        require_support(name, FAMILIES[name].support, demand)
        y = demand if name == "normal" else np.log(demand)
        given = fixed.get("scale", fixed.get("s"))
        means, spread = held_out_normal(rows.x, y, task, ml_sd, given)
        return means + z * spread if name == "normal" else np.exp(z * spread) * safe_exp(means)

    def _fit_samples(
        self, name: str, demand: Vector, task: Task, drop: bool
    ) -> tuple[Fitted, Vector]:
        """The fit to all demand or to each fold, and the number of each row's fold."""
        family, fixed = FAMILIES[name], self._fixed
        require_support(name, family.support, demand, fixed.get("loc", 0.0))
        values, which, counts = np.unique(demand, return_inverse=True, return_counts=True)
        return family.fit(Samples(values, counts, drop), fixed, task.level), which

    def _regress(self, name: str, rows: Rows, demand: Vector, task: Task) -> tuple[Rule, Vector]:
        """The rule and its standard errors."""
        self._check(1, True, False)
        require_support(name, FAMILIES[name].support, demand)
        if name != "normal":
            return fit_log_link(name, self._fixed, rows.x, demand, task)
        solution, columns = ls.regress(rows.x, demand, task), rows.x.shape[1]
        sd = self._fixed.get("scale") or ml_sd(solution)
        params = ls.standardiser(task, columns) @ solution.coefficients
        rule = MarginRule(params, normal_quantile(task.level) * sd, {"scale": sd})
        return rule, sd * ls.unit_errors(solution, task, columns)

    def _check(self, columns: int, intercept: bool, shifted: bool) -> None:
        name = self._name
        if name is None:
            counted = scipy_family.is_discrete(scipy_family.resolve(self.dist))
        else:
            counted = FAMILIES[name].support == "counts"
        if shifted and counted:
            raise ValueError(
                f"the {self._label} distribution counts demand itself, so the formula can have no "
                "offset and no transformed response. Use the offset's column as a covariate"
            )
        if not columns:
            return
        if name is None or name not in REGRESSIONS:
            raise ValueError(
                f"the {self._label} distribution takes no covariates. Write 'demand ~ 1', or "
                f"choose dist from {', '.join(REGRESSIONS)}"
            )
        for key, value in self._fixed.items():
            if key != REGRESSIONS[name] and not (key == "loc" and value == 0 and name != "normal"):
                raise ValueError(
                    f"{key!r} of the {name} distribution cannot be fixed with covariates"
                )

    def _seconds(self, rows: int, columns: int) -> float:
        if self._name is None:
            slow = scipy_family.is_discrete(scipy_family.resolve(self.dist))
            return 0.3 + 1e-4 * rows if slow else 0.02 + 2e-5 * rows
        rounds = {"normal": 1, "lognorm": 1, "nbinom": 8, "t": 4}.get(self._name, 3)
        return rounds * (3e-4 + rows * (1e-7 + 3e-8 * columns + 3e-10 * columns**2))

    def _held_out_seconds(self, rows: int, columns: int) -> float:
        # These two take a pass over the distinct values for each of them. Counts have few.
        pairs = {"t": 1e-7 * rows**2, "nbinom": 1e-6 * min(rows, 2000) ** 2}
        extra = pairs.get(self._name or "", 0.0) if columns == 1 else 0.0
        return 2 * self._seconds(rows, columns) + extra

    def _bytes(self, rows: int, columns: int) -> float:
        return rows * (200 + 40.0 * columns)

    def _std_errors(self, rule: Rule, rows: Rows, demand: Vector, task: Task) -> Vector | None:
        name = self._name
        if name is None or not has_covariates(rows, task):
            return None
        return self._regress(name, rows, demand, task)[1]


def has_covariates(rows: Rows, task: Task) -> bool:
    return rows.x.shape[1] > (task.intercept is not None)
