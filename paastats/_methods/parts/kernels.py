"""Distances between rows, and the weights that kernels give them."""

from collections.abc import Callable

import numpy as np

from paastats._shared.arrays import Matrix

# Squared distances that differ by less than this share are tied.
TIED = 1 + 1e-9

# Kernels that vanish beyond the bandwidth, as functions of (distance / bandwidth)² in [0, 1].
_COMPACT: dict[str, Callable[[Matrix], Matrix]] = {
    "epanechnikov": lambda u: 1 - u,
    "triangular": lambda u: 1 - np.sqrt(u),
    "tricube": lambda u: (1 - u * np.sqrt(u)) ** 3,
    "uniform": np.ones_like,
}
# The bandwidth at which each kernel smooths about as much as a Gaussian one of bandwidth 1.
KERNELS = {"gaussian": 1.0, "exponential": 0.5, **dict.fromkeys(_COMPACT, 2.5)}


def squared_distances(these: Matrix, those: Matrix) -> Matrix:
    """Computed pair by pair: unlike with a matrix product, ties stay ties in any block."""
    from scipy.spatial.distance import cdist

    if not these.shape[1]:
        return np.zeros((len(these), len(those)))
    return cdist(these, those, "sqeuclidean")


def kernel_weights(squared: Matrix, kernel: str, bandwidth: float | Matrix) -> Matrix:
    """Weights up to a factor in each row. An infinite distance gets none, and no row is all 0."""
    if kernel in _COMPACT:
        ratio = squared / bandwidth**2
        weights = _COMPACT[kernel](np.minimum(ratio, 1)) * (ratio <= TIED)
        # With no row in reach, the nearest rows decide.
        empty = weights.max(axis=1) < 1e-9
        weights[empty] = squared[empty] <= TIED * squared[empty].min(axis=1, keepdims=True)
        return weights
    gaussian = kernel == "gaussian"
    distance = squared if gaussian else np.sqrt(squared)
    # Measured from the nearest row, weights cannot all underflow, however far away it is.
    exponent = distance.min(axis=1, keepdims=True) - distance
    exponent *= 0.5 / bandwidth**2 if gaussian else 1 / bandwidth
    # exp is many times slower where it underflows; a weight of e^-200 changes no sum.
    np.maximum(exponent, -200.0, out=exponent)
    return np.exp(exponent, out=exponent)
