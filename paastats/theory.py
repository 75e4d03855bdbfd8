"""The formulas of section 3 of Cui, Hall, Shi and Su (2024).

An order made from a finite sample is random. Here it is normal, and independent of normal demand.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from paastats._shared import checks

__all__ = ["bias_correction", "diversification", "expected_cost", "gain_bound", "overfitting"]


class Averaging(NamedTuple):
    """The best `weights` of two candidates, the average's `cost`, and its `gains` over each."""

    weights: tuple[float, float]
    cost: float
    gains: tuple[float, float]


class Overfitting(NamedTuple):
    """The variance that overfitting adds to one `candidate` and to the `average` of two.

    `guaranteed` says whether the two conditions of Proposition 9 hold.
    """

    weights: tuple[float, float]
    candidate: float
    average: float
    guaranteed: bool


def expected_cost(
    mean: ArrayLike,
    variance: ArrayLike,
    *,
    demand_mean: ArrayLike,
    demand_variance: ArrayLike,
    cu: float,
    co: float,
) -> Any:
    """The paper's J(μ, σ²): the expected cost of a normal order against normal demand.

    Parameters
    ----------
    mean, variance : float or array_like
        Of the order. A fixed order has variance 0.
    demand_mean, demand_variance : float or array_like
    cu, co : float

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> round(expected_cost(66.745, 0, demand_mean=60, demand_variance=100, cu=3, co=1), 2)
    12.71
    """
    total = checks.positive("cu", cu) + checks.positive("co", co)
    excess = _finite("mean", mean) - _finite("demand_mean", demand_mean)
    sd = np.sqrt(_finite("variance", variance, 0) + _finite("demand_variance", demand_variance, 0))
    z = np.clip(excess / np.maximum(sd, 1e-150), -40, 40)
    cost = total * (sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) + excess * ndtr(z)) - cu * excess
    return cost if np.ndim(cost) else float(cost)


def diversification(
    mean: float,
    variance: float,
    correlation: float,
    *,
    demand_mean: float,
    demand_variance: float,
    cu: float,
    co: float,
) -> Averaging:
    """Proposition 3: two candidates with one mean and one variance are best averaged evenly.

    Parameters
    ----------
    mean, variance, correlation : float
        Of the two orders.
    demand_mean, demand_variance, cu, co : float

    Returns
    -------
    Averaging
        A named tuple of ``weights``, ``cost`` and ``gains``.
    """
    variances = [variance, variance * (1 + _correlation("correlation", correlation)) / 2]
    alone, together = expected_cost(
        mean, variances, demand_mean=demand_mean, demand_variance=demand_variance, cu=cu, co=co
    ).tolist()
    return Averaging((0.5, 0.5), together, (alone - together, alone - together))


def bias_correction(
    means: tuple[float, float],
    variance: float,
    *,
    demand_mean: float,
    demand_variance: float,
    cu: float,
    co: float,
    bounds: tuple[float, float] = (-np.inf, np.inf),
) -> Averaging:
    """Proposition 4: two perfectly correlated candidates can be averaged to the best mean.

    Parameters
    ----------
    means : (float, float)
        Of the two orders. They must differ.
    variance : float
        Of each order.
    demand_mean, demand_variance, cu, co : float
    bounds : (float, float)
        On each weight. The proposition holds only if they admit the weights that it needs;
        otherwise the result has the nearest that they do.

    Returns
    -------
    Averaging
        A named tuple of ``weights``, ``cost`` and ``gains``.

    Notes
    -----
    The paper prints the gain with its sign reversed. Here a gain is a saving.
    """
    if np.shape(means) != (2,) or means[0] == means[1]:
        raise ValueError(f"means must be two different numbers, not {means!r}")
    if not bounds[0] <= 0.5 <= bounds[1]:
        raise ValueError(f"bounds {bounds!r} are infeasible: two weights cannot sum to 1")

    def cost(mean: float) -> float:
        demand = {"demand_mean": demand_mean, "demand_variance": demand_variance}
        return float(expected_cost(mean, variance, **demand, cu=cu, co=co))

    first, second = cost(means[0]), cost(means[1])
    best = demand_mean + np.sqrt(variance + demand_variance) * ndtri(cu / (cu + co))
    reach = min(bounds[1] - 0.5, 0.5 - bounds[0])
    weight = float(np.clip((best - means[1]) / (means[0] - means[1]), 0.5 - reach, 0.5 + reach))
    least = cost(weight * means[0] + (1 - weight) * means[1])
    return Averaging((weight, 1 - weight), least, (first - least, second - least))


def overfitting(
    variance: float, correlation: float, *, core_variance: float, core_correlation: float
) -> Overfitting:
    """Proposition 9: averaging two overfitted candidates lessens the variance that this adds.

    Parameters
    ----------
    variance, correlation : float
        Of the two orders. With them, `diversification` gives the gain in cost.
    core_variance, core_correlation : float
        Of the orders' correct parts, which the paper calls β.

    Returns
    -------
    Overfitting
        A named tuple of ``weights``, the added variance of a ``candidate`` and of the ``average``,
        and whether the proposition's conditions have ``guaranteed`` that the second is smaller.

    Notes
    -----
    The second condition is ρσ² < ρ_β σ_β², as in the proof. The proposition misprints it.
    """
    whole = float(_finite("variance", variance, 0))
    core = float(_finite("core_variance", core_variance, 0))
    shared = whole * _correlation("correlation", correlation)
    shared -= core * _correlation("core_correlation", core_correlation)
    return Overfitting(
        (0.5, 0.5), whole - core, (whole - core + shared) / 2, whole > core and shared < 0
    )


def gain_bound(distance: ArrayLike, *, cu: float, co: float, bounds: tuple[float, float]) -> Any:
    """Propositions 5 and 8: the most that averaging two candidates can gain over either.

    Parameters
    ----------
    distance : float or array_like
        The ℓ1 distance between their held-out orders, as in `Fit.distances`.
    cu, co : float
    bounds : (float, float)

    Returns
    -------
    float or array_like
        ``max(cu, co) · max(|L|, U) · distance``.

    Notes
    -----
    It bounds the gain in cross-validated cost, not that on new data.
    """
    _finite("distance", distance, 0)
    lower, upper = _finite("bounds", bounds)
    slope = max(checks.positive("cu", cu), checks.positive("co", co))
    bound = np.multiply(distance, slope * max(abs(lower), upper))
    return bound if np.ndim(bound) else float(bound)


def _finite(name: str, values: ArrayLike, least: float = -np.inf) -> Any:
    array = np.asarray(values, dtype=float)
    if not (np.isfinite(array) & (array >= least)).all():
        raise ValueError(f"{name} must be finite" + " and not negative" * (least == 0))
    return array


def _correlation(name: str, value: float) -> float:
    if not checks.is_number(value) or not -1 <= value <= 1:
        raise ValueError(f"{name} must be a number from -1 to 1, not {value!r}")
    return float(value)
