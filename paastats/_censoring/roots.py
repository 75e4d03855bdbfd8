"""The square-root scale, on which demand is close to symmetric, and even draws."""

import numpy as np

from paastats._arrays import Matrix, Vector

_GOLDEN = (5**0.5 - 1) / 2
_EDGE = 0.002  # no draw comes from further out in a tail


def root(values: Matrix) -> Matrix:
    """The square root, with the sign kept."""
    return np.sign(values) * np.sqrt(np.abs(values))


def square(roots: Matrix) -> Matrix:
    return roots * np.abs(roots)


def even_shares(counts: Vector, start: float | Vector, edge: float = _EDGE) -> Vector:
    """Numbers between 0 and 1 in place of random ones, for the `counts` 0, 1, 2 and so on.

    Steps of the golden ratio spread any stretch of them evenly, so that draws add little noise.
    """
    return np.clip((start + _GOLDEN * counts) % 1, edge, 1 - edge)
