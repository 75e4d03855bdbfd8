"""Names for the array shapes that pass between layers."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Vector: TypeAlias = NDArray[Any]
"""One dimension of float64."""

Matrix: TypeAlias = NDArray[Any]
"""Two dimensions of float64."""

Indices: TypeAlias = NDArray[Any]
"""One dimension of int64."""

Mask: TypeAlias = NDArray[Any]
"""One dimension of bool."""
