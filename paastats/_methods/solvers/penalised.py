"""Quantile regression with an l1 or l2 penalty, solved exactly.

The objective is the sum of pinball losses plus strength·‖q‖₁ or strength·‖q‖₂², with a positive
strength. With `intercept`, the first column is all ones and its coefficient is left out of q.
Ties are broken as in `quantile`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from paastats._methods.solvers.guess import guess
from paastats._methods.solvers.orthogonal import orthogonal
from paastats._methods.solvers.program import Program, robust_scale
from paastats._methods.solvers.quantile import distinct_rows, finite_arrays, fit_through, rows_near
from paastats._methods.solvers.search import Optima, optima_of_variants, optimum
from paastats._methods.solvers.variants import LeftOut
from paastats._shared.arrays import Matrix, Vector


@dataclass(frozen=True)
class Penalised:
    """The problem on columns of about unit size, of which at least one is penalised."""

    penalty: str
    level: float
    intercept: bool

    def fit(self, x: Matrix, y: Vector, strength: float) -> Vector:
        """The coefficients."""
        x, y = finite_arrays(x, y)
        program = self._program(x, y, np.ones(len(y)), float(self._clipped(x, strength, len(y))))
        return self._coefficients(x, y, optimum(program, guess(program)))[0]

    def held_out(self, x: Matrix, y: Vector, strength: Vector) -> Vector:
        """Each row's fitted value from a fit to the other rows, with that row's `strength`."""
        x, y = finite_arrays(x, y)
        strength = self._clipped(x, strength, len(y) - 1)
        first, copy_of, counts = distinct_rows(x, y)
        x, y, strength = x[first], y[first], strength[first]
        usual = float(np.median(strength))
        program = self._program(x, y, counts, usual)
        folds = LeftOut(program, np.arange(len(y)), strength / usual)
        optima = optima_of_variants(folds, guess(program), rows_near(x.shape[1]))
        return np.einsum("ij,ij->i", x, self._coefficients(x, y, optima))[copy_of]

    def _clipped(self, x: Matrix, strength: float | Vector, rows: int) -> Vector:
        """Keep an l1 penalty within the range that rounding can tell from none and from infinity.

        Below it the penalty only breaks ties, and above it every coefficient is 0.
        """
        if self.penalty == "l2":
            return np.asarray(strength)
        return np.clip(strength, 1e-9 * rows, 2 * np.abs(x).sum(axis=0).max() + 1)

    def _program(self, x: Matrix, y: Vector, counts: Vector, strength: float) -> Program:
        under, p = self.level * counts, x.shape[1]
        if self.penalty == "l2":
            ridge = np.full(p, 2 * strength * _unit(y) / p)
            ridge[: self.intercept] = 0.0
            return Program(x / p**0.5, y / _unit(y), under, counts, np.zeros(p), ridge=ridge)
        # |q| is the loss of one more row, with demand 0 and equal slopes on both sides.
        x, y = self._with_penalty_rows(x, y)
        pull = np.full(p - self.intercept, strength)
        z, _, noise = orthogonal(x)
        if z.shape[1] < p:
            raise ValueError("a column is too nearly constant to penalise. Add an intercept.")
        under, kink = np.concatenate([under, pull]), np.concatenate([counts, 2 * pull])
        return Program(z, y, under, kink, counts @ z[: len(counts)], len(pull), noise=noise)

    def _with_penalty_rows(self, x: Matrix, y: Vector) -> tuple[Matrix, Vector]:
        rows = np.eye(x.shape[1])[self.intercept :]
        return np.concatenate([x, rows]), np.concatenate([y, np.zeros(len(rows))])

    def _coefficients(self, x: Matrix, y: Vector, optima: Optima) -> Matrix:
        if self.penalty == "l2":
            return optima.coef * (_unit(y) / x.shape[1] ** 0.5)
        coef = fit_through(*self._with_penalty_rows(x, y), optima.rows)
        problem, place = np.nonzero(optima.rows >= len(y))
        coef[problem, optima.rows[problem, place] - len(y) + self.intercept] = 0.0
        return coef


def _unit(y: Vector) -> float:
    """A power of two near the spread of `y`."""
    return float(2.0 ** np.frexp(robust_scale(y))[1])
