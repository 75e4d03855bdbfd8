"""Dropping dependent columns, and making the others orthogonal.

LAPACK's QR does the usual case. Its pivoted QR keeps the largest columns where R keeps the first,
so dependent columns are found by Gram-Schmidt with reorthogonalisation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from paastats._shared.arrays import Indices, Matrix, Vector

_DEPENDENT = 1e10  # telling a column from the earlier ones would magnify rounding this much


class OrthogonalDesign(NamedTuple):
    """`z` has orthogonal columns of equal length, and rows whose mean square length is 1.

    It is ``x[:, keep]`` times an upper triangular matrix with a positive diagonal. So comparing
    coefficients from the last to the first gives the same order for `z` as for `x`.
    """

    z: Matrix
    keep: Indices
    noise: float


def orthogonal(x: Matrix) -> OrthogonalDesign:
    """Keep each column that does not depend on those before it, as R does."""
    from scipy.linalg.lapack import dgeqrf, dtrtri

    n = len(x)
    peak = np.abs(x).max(axis=0, initial=0.0)
    keep = np.flatnonzero(peak)
    if not len(keep):
        return OrthogonalDesign(np.empty((n, 0)), keep, 0.0)
    x = np.ldexp(x[:, keep], -np.frexp(peak[keep])[1])  # powers of two do not round
    norms = np.sqrt(np.einsum("ij,ij->j", x, x))
    if (x[:, 0] == x[0, 0]).all():  # centring takes off a large offset without rounding
        x[:, 1:] -= x[:, 1:].sum(axis=0) / n
    triangle = np.triu(dgeqrf(x)[0][: len(keep)])

    inverse, failed = dtrtri(triangle) if n >= len(keep) else (triangle, True)
    if failed or not np.abs(inverse).max() < 1e100 or _growth(inverse, norms) > _DEPENDENT:
        chosen, inverse = _independent(triangle, norms)
        x, keep, norms = x[:, chosen], keep[chosen], norms[chosen]
    z = x @ (inverse * np.copysign((n / len(keep)) ** 0.5, inverse.diagonal()))
    return OrthogonalDesign(z, keep, min(max(1e-15 * _growth(inverse, norms), 1e-12), 1e-10))


def _growth(inverse: Matrix, norms: Vector) -> float:
    return float((norms @ np.abs(inverse)).max())


def _independent(columns: Matrix, norms: Vector) -> tuple[Indices, Matrix]:
    """Gram-Schmidt that skips dependent columns: those kept, and the inverse of their triangle."""
    most = len(columns)
    basis, inverse, kept_norms = np.zeros((most, most)), np.zeros((most, most)), np.zeros(most)
    chosen: list[int] = []
    for j, column in enumerate(columns.T):
        k = len(chosen)
        if k == most:
            break
        shares = basis @ column
        rest = column - shares @ basis
        rest -= (basis @ rest) @ basis  # a second pass restores what cancellation lost
        length, mix = np.sqrt(rest @ rest), inverse @ shares
        if length * _DEPENDENT >= norms[j] + kept_norms @ np.abs(mix):
            basis[k], kept_norms[k] = rest / length, norms[j]
            inverse[:, k] = -mix / length
            inverse[k, k] = 1 / length
            chosen.append(j)
    return np.array(chosen), inverse[: len(chosen), : len(chosen)]
