"""Any other distribution of scipy.stats, fitted by scipy's own optimisers."""

from functools import partial
from typing import Any

import numpy as np

from paastats._methods.built_in.saa import ConstantRule
from paastats._methods.distributions.families import FAMILIES, Fixed
from paastats._methods.parts.nodes import random_state
from paastats._methods.protocol import Task
from paastats._shared.arrays import Vector
from paastats._shared.messages import did_you_mean


def family_name(dist: Any) -> str | None:
    """The key in `FAMILIES` of a name or of a scipy distribution, if it has one."""
    if not isinstance(dist, str):
        from scipy import stats

        name = getattr(dist, "name", None)
        if not isinstance(name, str) or type(dist) is not type(getattr(stats, name, None)):
            return None
        dist = name
    dist = "normal" if dist == "norm" else dist
    return dist if dist in FAMILIES else None


def resolve(dist: Any) -> Any:
    """The scipy distribution that `dist` names or is."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    found = getattr(stats, dist, None) if isinstance(dist, str) else dist
    if isinstance(found, kinds):
        return found
    if isinstance(dist, str):
        names = [
            *FAMILIES,
            *(name for name, family in vars(stats).items() if isinstance(family, kinds)),
        ]
        hint = did_you_mean(dist, names) or f" Use {', '.join(FAMILIES)} or a name in scipy.stats."
        raise ValueError(f"unknown dist {dist!r}.{hint}")
    raise TypeError(
        "dist must be a name or a family of scipy.stats without parameters, such as "
        f"stats.weibull_min, not a {type(dist).__name__}. Give parameters as fixed={{'c': 2}}"
    )


def is_discrete(family: Any) -> bool:
    return hasattr(family, "pmf")


def parameters(family: Any) -> tuple[str, ...]:
    shapes = (family.shapes or "").replace(",", " ").split()
    return (*shapes, "loc") if is_discrete(family) else (*shapes, "loc", "scale")


def fit_scipy(
    family: Any, fixed: Fixed, demand: Vector, task: Task, moments: bool = False
) -> ConstantRule:
    from scipy import optimize, stats

    names, fixed = parameters(family), dict(fixed)
    if is_discrete(family) or (family.a >= 0 and np.isinf(family.b)):
        fixed.setdefault("loc", 0.0)
    refusal = f"the {family.name} distribution cannot be fitted to demand from {demand.min():g} "
    refusal += f"to {demand.max():g}"
    if "loc" in fixed and family.a >= 0 and demand.min() < fixed["loc"]:
        raise ValueError(f"{refusal}, as it starts at {fixed['loc']:g}. Choose another dist")
    if is_discrete(family) and (demand != np.round(demand)).any():
        raise ValueError(f"{refusal}, as it needs whole numbers. Choose another dist")
    try:
        with np.errstate(all="ignore"):
            if len(fixed) == len(names):
                values = [fixed[name] for name in names]
            elif is_discrete(family):
                # scipy wants finite bounds, and narrows them to each parameter's domain.
                reach = 10 * np.abs(demand).max() + 100
                bounds = {n: (fixed[n],) * 2 if n in fixed else (-reach, reach) for n in names}
                random = random_state(task.seed)
                search = partial(optimize.differential_evolution, seed=random, tol=1e-8)
                values = list(stats.fit(family, demand, bounds, optimizer=search).params)
            else:
                held = {f"f{name}": value for name, value in fixed.items()}
                values = family.fit(demand, **held)
                if moments:
                    values = _match_moments(family, demand, values, held)
            density = family.logpmf if is_discrete(family) else family.logpdf
            possible = np.isfinite(density(demand, *values)).all()
    except (ValueError, RuntimeError) as error:
        raise ValueError(f"{refusal}: {error}") from error
    if not (possible or moments):
        raise ValueError(f"{refusal}, as some lies outside its support. Choose another dist")
    estimates = {name: float(value) for name, value in zip(names, values, strict=True)}
    return ConstantRule(float(family.ppf(task.level, *values)), estimates)


def _match_moments(family: Any, demand: Vector, start: Any, held: Fixed) -> Any:
    """scipy's general search. Some families' own shortcuts miss the mean when `loc` is fixed."""
    from scipy import stats

    *shapes, loc, scale = start
    values = stats.rv_continuous.fit(
        family, demand, *shapes, loc=loc, scale=scale, method="MM", **held
    )
    if not abs(family.mean(*values) - demand.mean()) <= 0.01 * demand.std():
        raise ValueError("no parameters were found that match its moments")
    return values
