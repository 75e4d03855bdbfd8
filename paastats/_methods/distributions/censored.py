"""Maximum likelihood where some rows sold out, and so count by the chance of at least their sales.

statsmodels has no censored regression, and scipy's `CensoredData` takes neither covariates nor
counts. Both fits here start from the ordinary fit to the drawn demand, which is close.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy  # its subpackages load when first used

from paastats._methods.distributions.families import LARGEST_SIZE
from paastats._methods.distributions.glm import safe_exp
from paastats._methods.parts import least_squares as ls
from paastats._methods.protocol import Rows, Task
from paastats._shared.arrays import Mask, Matrix, Vector

LogLikelihood = Callable[[Vector, Mask, Vector, float], Vector]
"""Of each row, from its value, whether it sold out, the linear predictor and the shape."""

_STEP = 1e-4  # of the central differences


def normal(y: Vector, sold_out: Mask, mean: Vector, sd: float) -> Vector:
    z = (y - mean) / sd
    return np.where(sold_out, scipy.special.log_ndtr(-z), -(z**2) / 2 - np.log(sd))


def gamma(y: Vector, sold_out: Mask, linear: Vector, a: float) -> Vector:
    rate = a / safe_exp(linear)
    density = a * np.log(rate) + scipy.special.xlogy(a - 1, y) - rate * y - scipy.special.gammaln(a)
    return _joined(density, sold_out, scipy.special.gammaincc(a, (rate * y)[sold_out]))


def poisson(y: Vector, sold_out: Mask, linear: Vector, _: float) -> Vector:
    mean = safe_exp(linear)
    chance = y * linear - mean - scipy.special.gammaln(y + 1)
    return _joined(chance, sold_out, scipy.special.gammainc(y[sold_out], mean[sold_out]))


def nbinom(y: Vector, sold_out: Mask, linear: Vector, size: float) -> Vector:
    size, mean = min(size, LARGEST_SIZE), safe_exp(linear)
    share = mean / (mean + size)
    chance = y * np.log(share) - size * np.log1p(mean / size)
    chance -= scipy.special.betaln(size, y + 1) + np.log(size + y)
    above = scipy.special.betainc(np.maximum(y[sold_out], 1), size, share[sold_out])
    return _joined(chance, sold_out, np.where(y[sold_out] > 0, above, 1.0))


def _joined(exact: Vector, sold_out: Mask, above: Vector) -> Vector:
    """Where the chance `above` underflows, the density falls just as fast and stands in."""
    exact[sold_out] = np.where(above > 1e-290, np.log(above), exact[sold_out])
    return exact


def as_recorded(rows: Rows, demand: Vector) -> tuple[Vector, Mask]:
    """The sales, and which of them sold out."""
    assert rows.at_least is not None
    sold_out = ~np.isnan(rows.at_least)
    return np.where(sold_out, rows.at_least, demand), sold_out


def has_maximum(rows: Rows, demand: Vector, task: Task) -> bool:
    """Whether the rows that did not sell out determine every coefficient, and a spread."""
    seen = ~as_recorded(rows, demand)[1]
    rank = ls.regress(rows.x, demand, task).rank
    if seen.sum() > rank:
        own = ls.regress(rows.x[seen], demand[seen], task)
        if own.rank == rank and own.sd > 1e-9 * np.abs(demand).max():
            return True
    warnings.warn(
        "too few rows did not sell out for the likelihood to have a maximum, as when all rows of "
        "one level did. It was fitted to estimated demand instead",
        stacklevel=1,
    )
    return False


def regress(
    likelihood: LogLikelihood,
    x: Matrix,
    y: Vector,
    sold_out: Mask,
    task: Task,
    params: Vector,
    shape: float,
    known: bool,
) -> tuple[Vector, float]:
    """The most likely coefficients and shape, starting from these. A `known` shape stays."""
    # Work in an orthonormal basis, in which collinear columns are no concern.
    root = ls.regress(x, np.zeros(len(x)), task).root
    basis = ls.standardise(x, task) @ root
    unit = shape if likelihood is normal else 1.0  # so that one step suits demand of any size
    with np.errstate(all="ignore"):
        found = _maximise(
            lambda linear, log_shape: likelihood(y / unit, sold_out, linear, np.exp(log_shape)),
            basis,
            np.append(basis.T @ (x @ params) / unit, np.log(shape / unit)),
            known,
        )
    params = ls.standardiser(task, x.shape[1]) @ root @ found[:-1] * unit
    return params, shape if known else float(np.exp(found[-1]) * unit)


def _maximise(
    likelihood: Callable[[Vector, float], Vector], basis: Matrix, found: Vector, known: bool
) -> Vector:
    """Newton's method with step halving. The last of the unknowns is the shape's logarithm.

    Derivatives are central differences, since the incomplete gamma and beta functions have no
    closed ones in their shapes. Each row depends on two numbers, so seven evaluations give all.
    """
    free = len(found) - known
    for _ in range(100):
        linear, shape = basis @ found[:-1], found[-1]
        here, up, down, wider, narrower, both, neither = (
            likelihood(linear + _STEP * across, shape + _STEP * up)
            for across, up in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))
        )
        gradient = np.append((up - down) @ basis, (wider - narrower).sum())[:free] / (2 * _STEP)
        in_linear, in_shape = up + down - 2 * here, wider + narrower - 2 * here
        mixed = (both + neither - 2 * here - in_linear - in_shape) @ basis / 2
        curvature = np.block(
            [[basis.T * in_linear @ basis, mixed[:, None]], [mixed, in_shape.sum()]]
        )
        # Absolute eigenvalues keep the step uphill where the likelihood is not concave.
        sizes, axes = np.linalg.eigh(curvature[:free, :free] / _STEP**2)
        step = np.zeros(len(found))
        step[:free] = axes @ (gradient @ axes / np.maximum(np.abs(sizes), 1e-9))
        if gradient @ step[:free] < 1e-9:
            return found + step
        step /= max(abs(step[-1]), 1)
        for _ in range(30):
            trial = found + step
            if likelihood(basis @ trial[:-1], trial[-1]).sum() > here.sum():
                break
            step /= 2
        else:
            return found  # what is left to gain is below rounding error
        found = trial
    warnings.warn("the censored regression did not converge", stacklevel=1)
    return found


def fit_family(
    family: Any, start: Mapping[str, float], fixed: Mapping[str, float], y: Vector, sold_out: Mask
) -> dict[str, float]:
    """The most likely parameters of a scipy distribution, by Nelder and Mead's search."""
    counts = hasattr(family, "pmf")
    held = {*fixed, *(["loc"] if counts or (family.a >= 0 and np.isinf(family.b)) else [])}
    free = [name for name in start if name not in held]
    if not free:
        return dict(start)
    sizes = np.array([abs(start["scale" if name == "loc" else name]) or 1.0 for name in free])
    density, bounds = family.logpmf if counts else family.logpdf, y[sold_out] - counts

    def parameters(moves: Vector) -> dict[str, float]:
        moved = {
            name: float(start[name] + move) for name, move in zip(free, moves * sizes, strict=True)
        }
        return {**start, **moved}

    def misfit(moves: Vector) -> float:
        trial = parameters(moves)
        total = density(y[~sold_out], **trial).sum() + family.logsf(bounds, **trial).sum()
        return -total if np.isfinite(total) else np.inf

    simplex = 0.05 * np.eye(len(free) + 1, len(free), -1)
    options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-8}
    with np.errstate(all="ignore"):
        result = scipy.optimize.minimize(misfit, simplex[0], method="Nelder-Mead", options=options)
    return parameters(result.x)
