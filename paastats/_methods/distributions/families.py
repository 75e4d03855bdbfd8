"""Families of distributions, fitted by maximum likelihood to many samples at once.

A family's function takes a `Tally`, the fixed parameters and a level. It returns the quantile
and the parameters, under scipy's names, with one entry for each sample.

scipy fits one sample a call, and leave-one-out needs as many fits as there are rows. Most of these
families depend on demand only through a few means, which running sums give for all folds at once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import scipy  # its subpackages load when first used

from paastats._methods.distributions.student import fit_student
from paastats._methods.parts.quantiles import REACHED, blocks, normal_quantile
from paastats._shared.arrays import Matrix, Vector

Fixed = Mapping[str, float]
Fitted = tuple[Vector, Mapping[str, Vector | float]]
FamilyFit = Callable[["Tally", Fixed, float], Fitted]

LARGEST_SIZE = 1e6  # a negative binomial of this size is Poisson for all purposes


@dataclass(frozen=True)
class Tally:
    """Demand as distinct `values` with their `counts`.

    It stands for one sample, or with `drop` for as many as there are values, each short of one.
    """

    values: Vector
    counts: Vector
    drop: bool

    def mean(self, statistic: Vector) -> Vector:
        terms = self.counts * statistic
        if not self.drop:
            return terms.sum(keepdims=True) / self.counts.sum()
        # Sums from both ends, because subtracting an outlier from the total would lose the rest.
        total = terms - statistic
        total[1:] += np.cumsum(terms[:-1])
        total[:-1] += np.cumsum(terms[:0:-1])[::-1]
        return total / (self.counts.sum() - 1)

    def shares(self) -> Iterator[Matrix]:
        """Blocks of samples, as each value's share of each sample."""
        if not self.drop:
            yield self.counts[None] / self.counts.sum()
            return
        each = np.arange(len(self.values))
        for block in blocks(len(each), 8 * len(each)):
            yield (self.counts - (each == each[block, None])) / (self.counts.sum() - 1)

    def median(self, statistic: Vector) -> float:
        """Of all demand: a centre for sums of powers, which no single outlier can move."""
        return float(statistic[np.searchsorted(np.cumsum(self.counts), self.counts.sum() / 2)])

    def moments(self, statistic: Vector, mean: float | None) -> tuple[Vector, Vector]:
        """The mean, unless it is given, and the root mean square around it."""
        centre = self.median(statistic) if mean is None else mean
        shift = self.mean(statistic - centre) * (mean is None)
        variance = self.mean((statistic - centre) ** 2) - shift**2
        return centre + shift, np.sqrt(np.maximum(variance, 0))


def _normal(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    loc, sd = samples.moments(samples.values, fixed.get("loc"))
    scale = fixed.get("scale", sd)
    return loc + normal_quantile(level) * scale, {"loc": loc, "scale": scale}


def _lognorm(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    loc, given = fixed.get("loc", 0.0), np.log(fixed["scale"]) if "scale" in fixed else None
    mean, sd = samples.moments(np.log(samples.values - loc), given)
    s = fixed.get("s", sd)
    order = loc + np.exp(mean + normal_quantile(level) * s)
    return order, {"s": s, "loc": loc, "scale": np.exp(mean)}


def gamma_shape(gap: Vector) -> Vector:
    """The a with ``log a - digamma(a) = gap``, where gap is the log mean minus the mean log.

    Minka's generalised Newton method, from his closed-form start.
    """
    gap = np.maximum(gap, 1e-16)
    a = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    rough = gap > 1e-4  # elsewhere this start is more accurate than the equation can be evaluated
    for _ in range(4):
        b = a[rough]
        miss = np.log(b) - scipy.special.digamma(b) - gap[rough]
        a[rough] = 1 / (1 / b + miss / (b - b**2 * scipy.special.zeta(2, b)))
    return a


def _inverse_digamma(target: Vector) -> Vector:
    """Newton's method, from the asymptote on the nearer side."""
    low = np.minimum(target, -2.22)
    a = np.where(target > low, np.exp(target) + 0.5, -1 / (low + np.euler_gamma))
    for _ in range(5):
        a -= (scipy.special.digamma(a) - target) / scipy.special.zeta(2, a)
    return a


def _fit_gamma(
    samples: Tally, y: Vector, a: float | None, scale: float | None
) -> tuple[Vector, Vector]:
    mean = samples.mean(y)
    if a is not None:
        shape = np.full(len(mean), a)
    elif scale is not None:
        shape = _inverse_digamma(samples.mean(np.log(y / scale)))
    else:
        unit = np.median(y)
        shape = gamma_shape(np.log(mean / unit) - samples.mean(np.log(y / unit)))
    return shape, mean / shape if scale is None else np.full(len(mean), scale)


def _gamma(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    loc = fixed.get("loc", 0.0)
    a, scale = _fit_gamma(samples, samples.values - loc, fixed.get("a"), fixed.get("scale"))
    return loc + scale * scipy.special.gammaincinv(a, level), {"a": a, "loc": loc, "scale": scale}


def _expon(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    loc = fixed.get("loc", 0.0)
    scale = _fit_gamma(samples, samples.values - loc, 1.0, fixed.get("scale"))[1]
    return loc - scale * np.log1p(-level), {"loc": loc, "scale": scale}


def chi2_as_gamma(fit_gamma: FamilyFit) -> FamilyFit:
    """A chi-square is a gamma with half its degrees of freedom as shape, and twice its scale."""
    names = {"df": ("a", 0.5), "loc": ("loc", 1), "scale": ("scale", 2)}

    def fit(samples: Tally, fixed: Fixed, level: float) -> Fitted:
        as_gamma = {names[name][0]: value * names[name][1] for name, value in fixed.items()}
        order, found = fit_gamma(samples, as_gamma, level)
        return order, {name: found[other] / factor for name, (other, factor) in names.items()}

    return fit


def _invgamma(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    loc, given = fixed.get("loc", 0.0), 1 / fixed["scale"] if "scale" in fixed else None
    a, rate = _fit_gamma(samples, 1 / (samples.values - loc), fixed.get("a"), given)
    order = loc + 1 / (rate * scipy.special.gammainccinv(a, level))
    return order, {"a": a, "loc": loc, "scale": 1 / rate}


def _t(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    df, loc, scale = np.hstack([fit_student(samples.values, s, fixed) for s in samples.shares()])
    return loc + scale * scipy.special.stdtrit(df, level), {"df": df, "loc": loc, "scale": scale}


def count_quantile(mean: Vector, size: Vector | float, level: float) -> Vector:
    """The quantile of a negative binomial, or of a Poisson if `size` is infinite."""

    def covered(k: Vector) -> Vector:
        if np.isinf(size).all():
            return scipy.special.gammaincc(k + 1, mean)
        return scipy.special.betainc(size, k + 1, size / (size + mean))

    # Bisection, below the bound that Cantelli's inequality gives.
    high = np.ceil(mean + np.sqrt((mean + mean**2 / size) * level / (1 - level)))
    low = np.full(len(mean), -1.0)
    for _ in range(int(np.log2(high.max(initial=0) + 1)) + 1):
        middle = np.ceil((low + high) / 2)
        enough = covered(middle) >= level * REACHED
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def _poisson(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    mean = samples.mean(samples.values)
    mean[:] = fixed.get("mu", mean)
    return count_quantile(mean, np.inf, level), {"mu": mean}


def _nbinom_size(values: Vector, shares: Matrix, p: float | None) -> Vector:
    """The root of the score, by bisection on its logarithm. The score changes sign once."""
    mean = shares @ values
    middle, reach = np.zeros(len(shares)), np.log(LARGEST_SIZE)
    for _ in range(40):
        size, reach = np.exp(middle), reach / 2
        gain = scipy.special.digamma(values + size[:, None]) - scipy.special.digamma(size)[:, None]
        log_p = -np.log1p(mean / size) if p is None else np.log(p)
        middle += np.where((shares * gain).sum(axis=1) + log_p > 0, reach, -reach)
    return np.exp(middle)


def _nbinom(samples: Tally, fixed: Fixed, level: float) -> Fitted:
    mean, p = samples.mean(samples.values), fixed.get("p")
    if "n" in fixed:
        size = np.full(len(mean), fixed["n"])
    else:
        size = np.concatenate([_nbinom_size(samples.values, s, p) for s in samples.shares()])
    if p is not None:
        mean = size * (1 - p) / p
    return count_quantile(mean, size, level), {"n": size, "p": size / (size + mean)}


@dataclass(frozen=True)
class Family:
    """`support` is "real", "positive", "non-negative" or "counts"."""

    fit: FamilyFit
    parameters: tuple[str, ...]
    support: str


FAMILIES = {
    "normal": Family(_normal, ("loc", "scale"), "real"),
    "t": Family(_t, ("df", "loc", "scale"), "real"),
    "invgamma": Family(_invgamma, ("a", "loc", "scale"), "positive"),
    "expon": Family(_expon, ("loc", "scale"), "non-negative"),
    "chi2": Family(chi2_as_gamma(_gamma), ("df", "loc", "scale"), "positive"),
    "gamma": Family(_gamma, ("a", "loc", "scale"), "positive"),
    "lognorm": Family(_lognorm, ("s", "loc", "scale"), "positive"),
    "poisson": Family(_poisson, ("mu",), "counts"),
    "nbinom": Family(_nbinom, ("n", "p"), "counts"),
}


def require_support(name: str, support: str, demand: Vector, loc: float = 0.0) -> None:
    """Raise `ValueError` if the family cannot have produced this demand."""
    if support == "real":
        return
    if support == "counts":
        outside, needs = (demand < 0) | (demand != np.round(demand)), "in whole numbers from 0"
    elif support == "positive":
        outside, needs = demand <= loc, f"above {loc:g}"
    else:
        outside, needs = demand < loc, f"of at least {loc:g}"
    if outside.any():
        raise ValueError(
            f"the {name} distribution needs demand {needs}, but demand includes "
            f"{demand[outside][0]:g}. Choose another dist"
        )
