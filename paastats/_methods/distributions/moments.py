"""The method of moments for the named families, in closed form and for many samples at once.

A family with k free parameters matches the first k moments of demand that depend on them. Sample
moments divide by n, as in scipy's ``fit(method="MM")``, which searches numerically for one sample.
Each function has the arguments and the result that `families` describes.
"""

import numpy as np
import scipy  # its subpackages load when first used

from paastats._methods.distributions.families import (
    FAMILIES,
    LARGEST_SIZE,
    FamilyFit,
    Fitted,
    Fixed,
    Tally,
    chi2_as_gamma,
    count_quantile,
)
from paastats._methods.distributions.student import MOST_DF
from paastats._methods.parts.quantiles import normal_quantile
from paastats._shared.arrays import Vector

_TINY = 1e-100  # stands for a mean of 0, which these families can only approach


def require_moments(name: str, fixed: Fixed) -> None:
    """Raise `ValueError` if a fixed parameter makes a moment that must be matched infinite."""
    if "scale" in fixed:
        return
    for family, parameter, least, moment in [
        ("t", "df", 2, "variance"),
        ("invgamma", "a", 1, "mean"),
    ]:
        if name == family and fixed.get(parameter, np.inf) <= least:
            raise ValueError(
                f"the {name} distribution has no finite {moment} with {parameter}="
                f"{fixed[parameter]:g}. Fix {parameter} above {least}, or use "
                "estimator='likelihood'"
            )


def _mean_and_relative_variance(samples: Tally, loc: float) -> tuple[Vector, Vector]:
    """The mean above `loc`, and the variance divided by its square. Both are positive."""
    mean = np.maximum(samples.mean(samples.values - loc), _TINY)
    sd = samples.moments(samples.values, None)[1]
    return mean, np.maximum((sd / mean) ** 2, 1e-16)


def _gamma(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    loc = fixed.get("loc", 0.0)
    mean, relative_variance = _mean_and_relative_variance(samples, loc)
    a = mean / fixed["scale"] if "scale" in fixed else 1 / relative_variance
    a[:] = fixed.get("a", a)
    scale = fixed.get("scale", mean / a)
    return loc + scale * scipy.special.gammaincinv(a, level), {"a": a, "loc": loc, "scale": scale}


def _invgamma(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    loc = fixed.get("loc", 0.0)
    mean, relative_variance = _mean_and_relative_variance(samples, loc)
    a = 1 + fixed["scale"] / mean if "scale" in fixed else 2 + 1 / relative_variance
    a[:] = fixed.get("a", a)
    scale = fixed.get("scale", mean * (a - 1))
    return loc + scale / scipy.special.gammainccinv(a, level), {"a": a, "loc": loc, "scale": scale}


def _lognorm(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    loc = fixed.get("loc", 0.0)
    mean, relative_variance = _mean_and_relative_variance(samples, loc)
    if "scale" in fixed:
        s = np.sqrt(2 * np.maximum(np.log(mean / fixed["scale"]), 0))
    else:
        s = np.sqrt(np.log1p(relative_variance))
    s[:] = fixed.get("s", s)
    scale = fixed.get("scale", mean * np.exp(-(s**2) / 2))
    order = loc + scale * np.exp(normal_quantile(level) * s)
    return order, {"s": s, "loc": loc, "scale": scale}


def _t(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    loc, sd = samples.moments(samples.values, fixed.get("loc"))
    variance = np.maximum(sd**2, _TINY)
    if "df" in fixed:
        df = np.full(len(loc), fixed["df"])
    elif "scale" in fixed:  # the variance is scale² df / (df - 2)
        df = 2 / np.maximum(1 - fixed["scale"] ** 2 / variance, 2 / MOST_DF)
    else:  # the excess kurtosis is 6 / (df - 4)
        excess = _fourth_moment(samples, loc) / variance**2 - 3
        df = 4 + 6 / np.maximum(excess, 6 / (MOST_DF - 4))
    scale = fixed["scale"] if "scale" in fixed else sd * np.sqrt(1 - 2 / df)
    return loc + scale * scipy.special.stdtrit(df, level), {"df": df, "loc": loc, "scale": scale}


def _fourth_moment(samples: Tally, loc: Vector) -> Vector:
    """Each sample's mean of (demand - its own loc)⁴, expanded around the median of all demand."""
    median = samples.median(samples.values)
    shift = median - loc
    m1, m2, m3, m4 = (samples.mean((samples.values - median) ** power) for power in (1, 2, 3, 4))
    return m4 + 4 * shift * m3 + 6 * shift**2 * m2 + 4 * shift**3 * m1 + shift**4


def _nbinom(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    mean, relative_variance = _mean_and_relative_variance(samples, 0.0)
    if "p" in fixed:
        odds = (1 - fixed["p"]) / fixed["p"]
        size = mean / max(odds, _TINY)
        size[:] = fixed.get("n", size)
        mean = size * odds
    else:  # the variance is mean + mean² / size, so less than a Poisson's cannot be matched
        size = 1 / np.maximum(relative_variance - 1 / mean, 1 / LARGEST_SIZE)
        size[:] = fixed.get("n", size)
    return count_quantile(mean, size, level), {"n": size, "p": size / (size + mean)}


BY_MOMENTS: dict[str, FamilyFit] = {
    # For these three, maximum likelihood already matches the moments.
    "normal": FAMILIES["normal"].fit,
    "expon": FAMILIES["expon"].fit,
    "poisson": FAMILIES["poisson"].fit,
    "t": _t,
    "invgamma": _invgamma,
    "chi2": chi2_as_gamma(_gamma),
    "gamma": _gamma,
    "lognorm": _lognorm,
    "nbinom": _nbinom,
}
