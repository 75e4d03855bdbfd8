"""R's ``poly``, as a stateful transform in patsy's protocol."""

import itertools
import math
from typing import Any

import numpy as np

from paastats._formula.functions.arguments import MOST_COLUMNS, flag, whole_number
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.memory import require

_MOST_VARIABLES = 100


class Polynomial:
    """``poly(x, ..., degree=1, raw=False)``: orthogonal over the training rows, unless `raw`."""

    def memorize_chunk(
        self, x: Any, *more: Any, degree: Any = None, raw: Any = False, simple: Any = False
    ) -> None:
        # In R, `simple` only leaves attributes off the result.
        variables, raw = _variables((x, *more)), flag(raw, "raw")
        numbers = [argument for argument in more if np.ndim(argument) == 0]
        if len(numbers) + (degree is not None) > 1:
            raise ValueError("poly takes one degree, as in poly(x, 2) or poly(x, z, degree=2)")
        if degree is None:
            degree = numbers[0] if numbers else 1
        self.degree = whole_number(degree, "the degree", most=100)
        if len(variables) > _MOST_VARIABLES:
            raise ValueError(f"it has over {_MOST_VARIABLES} variables. Use fewer")
        width = math.comb(len(variables) + self.degree, self.degree)
        if width - 1 > MOST_COLUMNS:
            raise ValueError(f"it has over {MOST_COLUMNS:,} columns. Use a lower degree")
        size = 8.0 * width * (len(variables[0]) + 100)
        require(size, f"poly() with {width - 1:,} columns", "Use a lower degree.")
        self.recurrences = [
            None if raw else _recurrence(variable, self.degree) for variable in variables
        ]

    def memorize_finish(self) -> None:
        pass

    def transform(self, *arguments: Any, **_: Any) -> Matrix:
        bases = [
            np.vander(x, self.degree + 1, increasing=True) if steps is None else _basis(x, *steps)
            for x, steps in zip(_variables(arguments), self.recurrences, strict=True)
        ]
        if len(bases) == 1:
            return bases[0][:, 1:]
        return np.column_stack(
            [
                math.prod(basis[:, power] for basis, power in zip(bases, powers, strict=True))
                for powers in _powers(len(bases), self.degree)
            ]
        )


def _variables(arguments: tuple[Any, ...]) -> list[Vector]:
    arrays = [np.asarray(argument, dtype=float) for argument in arguments if np.ndim(argument)]
    return [x for array in arrays for x in array.reshape(len(array), -1).T]


def _powers(variables: int, degree: int) -> list[tuple[int, ...]]:
    """Exponents with a total from 1 to `degree`, in R's order: the first varies fastest."""
    # A choice picks a variable for each of `degree` factors, or the extra number for none.
    choices = itertools.combinations_with_replacement(range(variables + 1), degree)
    powers = [tuple(choice.count(variable) for variable in range(variables)) for choice in choices]
    return sorted(powers, key=lambda powers: powers[::-1])[1:]  # the first is the constant


def _recurrence(x: Vector, degree: int) -> tuple[float, float, Vector, Vector]:
    """The mean, the constant polynomial, and the three-term recurrence of the orthonormal ones."""
    if (distinct := len(np.unique(x[:10_000]))) <= degree:
        distinct = len(np.unique(x))
    if distinct <= degree:
        raise ValueError(
            f"degree {degree} needs at least {degree + 1} distinct values, and there are "
            f"{distinct}. Use a lower degree, or raw=True"
        )
    centre, constant = float(x.mean()), len(x) ** -0.5
    x = x - centre
    shift, norm = np.zeros(degree), np.zeros(degree + 1)
    before, last = np.zeros(len(x)), np.full(len(x), constant)
    for k in range(degree):
        shift[k] = (x * last) @ last
        following = (x - shift[k]) * last - norm[k] * before
        norm[k + 1] = np.linalg.norm(following)
        before, last = last, following / norm[k + 1]
    return centre, constant, shift, norm


def _basis(x: Vector, centre: float, constant: float, shift: Vector, norm: Vector) -> Matrix:
    basis = np.zeros((len(shift) + 2, len(x)))
    basis[1] = constant
    for k in range(len(shift)):
        basis[k + 2] = ((x - centre - shift[k]) * basis[k + 1] - norm[k] * basis[k]) / norm[k + 1]
    basis[1] = 1  # in a product of polynomials, degree 0 leaves the others as they are
    return basis[1:].T
