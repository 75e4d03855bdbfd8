"""Names for the arrays that pass between layers, and their distinct values.

Each name carries the kinds of dtype that such an array may have in a saved fit.
"""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = Annotated[NDArray[Any], "iuf"]
"""One dimension of float64."""

Matrix: TypeAlias = Annotated[NDArray[Any], "iuf"]
"""Two dimensions of float64."""

Indices: TypeAlias = Annotated[NDArray[Any], "iu"]
"""One dimension of int64."""

Mask: TypeAlias = Annotated[NDArray[Any], "b"]
"""One dimension of bool."""


def distinct(numbers: Indices) -> Indices:
    """Each number once, in order. Series and periods come in sorted runs, which this is quick on.

    `np.unique` hashes them, and takes a second for a million.
    """
    if len(numbers) > 10_000 and int(numbers.max()) - int(numbers.min()) < len(numbers):
        least = numbers.min()  # so many in so short a range are quicker to count
        return least + np.flatnonzero(np.bincount(numbers - least))
    ordered = np.sort(numbers, kind="stable")
    first = np.ones(len(ordered), dtype=bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def runs(first: Indices, sizes: Indices) -> Indices:
    """For each of `first`, so many consecutive numbers that begin with it, all end to end."""
    return np.arange(sizes.sum()) + np.repeat(first - np.cumsum(sizes) + sizes, sizes)
