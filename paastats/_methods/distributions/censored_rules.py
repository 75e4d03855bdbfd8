"""The rules of `eto`, taken from their fit to drawn demand to the censored likelihood's maximum."""

from typing import Any

import numpy as np
import scipy  # its subpackages load when first used

from paastats._methods.built_in.eto_normal import MarginRule
from paastats._methods.built_in.saa import ConstantRule
from paastats._methods.distributions import censored, scipy_family
from paastats._methods.distributions.families import LARGEST_SIZE, Fixed
from paastats._methods.distributions.glm import REGRESSIONS, CountRule, LogLinearRule, safe_exp
from paastats._methods.parts.quantiles import normal_quantile
from paastats._methods.protocol import Rows, Rule, Task
from paastats._shared.arrays import Mask, Vector

_LIKELIHOODS = {
    "normal": censored.normal,
    "lognorm": censored.normal,
    "gamma": censored.gamma,
    "expon": censored.gamma,
    "poisson": censored.poisson,
    "nbinom": censored.nbinom,
}
_LARGEST_START = 1e3  # of a negative binomial's size, beyond which the likelihood is flat


def constant_rule(
    start: ConstantRule, dist: Any, fixed: Fixed, y: Vector, sold_out: Mask, level: float
) -> ConstantRule:
    family = scipy_family.resolve("norm" if dist == "normal" else dist)
    estimates = censored.fit_family(family, start.estimates, fixed, y, sold_out)
    return ConstantRule(float(family.ppf(level, **estimates)), estimates)


def as_constant(rule: Any, name: str, rows: Rows) -> ConstantRule:
    """A regression on the intercept alone, with its parameters under scipy's names."""
    linear, shape = float(rule.params.sum()), next(iter(rule.estimates.values()), 1.0)
    mean = float(safe_exp(np.array(linear)))
    estimates = {
        "normal": {"loc": linear, "scale": shape},
        "lognorm": {"s": shape, "loc": 0.0, "scale": mean},
        "gamma": {"a": shape, "loc": 0.0, "scale": mean / shape},
        "expon": {"loc": 0.0, "scale": mean},
        "poisson": {"mu": mean},
        "nbinom": {"n": shape, "p": shape / (shape + mean)},
    }
    return ConstantRule(float(rule.order(rows.take(slice(1)))[0]), estimates[name])


def regression_rule(
    start: Any, name: str, fixed: Fixed, rows: Rows, y: Vector, sold_out: Mask, task: Task
) -> Rule:
    key = REGRESSIONS[name]
    known = key is None or key in fixed
    shape = 1.0 if key is None else start.estimates[key]
    if name == "nbinom" and not known:
        shape = min(shape, _LARGEST_START)
    if name == "lognorm":
        y = np.log(y, out=np.full(len(y), -np.inf), where=y > 0)
    params, shape = censored.regress(
        _LIKELIHOODS[name], rows.x, y, sold_out, task, start.params, shape, known
    )
    estimates, z = {} if key is None else {key: shape}, normal_quantile(task.level)
    if name == "normal":
        return MarginRule(params, z * shape, estimates)
    if name == "lognorm":
        return LogLinearRule(params, float(np.exp(z * shape)), estimates)
    if name in ("gamma", "expon"):
        factor = float(scipy.special.gammaincinv(shape, task.level) / shape)
        return LogLinearRule(params, factor, estimates)
    return CountRule(params, min(shape, LARGEST_SIZE) if name == "nbinom" else None, task.level)
