"""Maximum likelihood for the named families without covariates, by scipy.stats."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from paastats._methods.built_in.saa import ConstantRule
from paastats._methods.distributions.families import FAMILIES, LARGEST_SIZE, Fixed
from paastats._methods.distributions.student import LEAST_DF, MOST_DF
from paastats._methods.reference.regressions import most_likely, most_likely_size
from paastats._shared.arrays import Vector


def fit_family(name: str, fixed: Fixed, demand: Vector, level: float) -> ConstantRule | None:
    """The rule, or None where scipy has nothing to find, as the fit is a single point."""
    from scipy import stats

    family = getattr(stats, "norm" if name == "normal" else name)
    if _is_point(name, fixed, demand):
        warnings.warn(
            "demand varies too little for scipy to fit a distribution, so the fast fit was used",
            stacklevel=1,
        )
        return None
    found: Fixed
    if name == "poisson":
        found = {"mu": fixed.get("mu", demand.mean())}
    elif name == "nbinom":
        found = _nbinom(fixed, demand)
    elif name == "t":
        found = _t(fixed, demand)
    else:
        held = fixed if name == "normal" else {"loc": 0.0, **fixed}
        found = _continuous(name, family, held, demand)
    estimates = {key: float(value) for key, value in found.items()}
    return ConstantRule(float(family.ppf(level, **estimates)), estimates)


def _is_point(name: str, fixed: Fixed, demand: Vector) -> bool:
    values, counts = np.unique(demand, return_counts=True)
    if name != "t" or "scale" in fixed:
        return len(values) == 1
    df = fixed.get("df", LEAST_DF)
    tied = counts[values == fixed["loc"]].sum() if "loc" in fixed else counts.max()
    return bool(tied / len(demand) >= df / (df + 1) - 1e-12)


def _continuous(name: str, family: Any, fixed: Fixed, demand: Vector) -> Fixed:
    from scipy.optimize import fmin

    names = FAMILIES[name].parameters
    if len(fixed) == len(names):
        return {key: fixed[key] for key in names}
    held = {f"f{key}": value for key, value in fixed.items()}
    if name not in ("t", "chi2", "invgamma"):  # scipy solves the others' equations
        return dict(zip(names, family.fit(demand, **held), strict=True))
    # Its simplex search has absolute tolerances, and needs a fair start.
    unit = float(demand.std())
    held = {key: value / (unit if key in ("floc", "fscale") else 1) for key, value in held.items()}
    shape, loc, scale = _start(name, held, demand / unit)
    search = partial(fmin, xtol=1e-7, ftol=1e-10, maxiter=4000, maxfun=4000)
    with np.errstate(all="ignore"):
        found = family.fit(demand / unit, shape, loc=loc, scale=scale, optimizer=search, **held)
    return dict(zip(names, np.multiply(found, [1, unit, unit]), strict=True))


def _start(name: str, held: Fixed, demand: Vector) -> tuple[float, float, float]:
    """A rough shape, loc and scale, for demand of variance 1."""
    if name == "t":
        return 5.0, float(np.median(demand)), 0.7
    loc, scale = held["floc"], held.get("fscale")
    mean = demand.mean() - loc
    if name == "chi2":
        df = held.get("fdf", 2 * mean**2 if scale is None else mean / scale)
        return df, loc, mean / df
    a = held.get("fa", 2 + mean**2 if scale is None else 1 + scale / mean)
    return a, loc, mean * a


def _t(fixed: Fixed, demand: Vector) -> Fixed:
    """scipy knows no limits on `df`, so a fit beyond one is repeated at that limit."""
    from scipy import stats

    found = _continuous("t", stats.t, fixed, demand)
    df = float(np.clip(found["df"], LEAST_DF, MOST_DF))
    if "df" in fixed or df == found["df"]:
        return found
    return _continuous("t", stats.t, {**fixed, "df": df}, demand)


def _nbinom(fixed: Fixed, demand: Vector) -> Fixed:
    from scipy import stats

    if "n" in fixed:
        size = fixed["n"]
    elif "p" in fixed:
        size = most_likely(lambda n: stats.nbinom.logpmf(demand, n, fixed["p"]), LARGEST_SIZE)
    else:
        size = most_likely_size(demand, demand.mean())
    return {"n": size, "p": fixed.get("p", size / (size + demand.mean()))}
