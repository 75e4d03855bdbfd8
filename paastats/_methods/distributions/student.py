"""Maximum likelihood for Student's t, on many samples at once.

Each sample starts from its own moments and takes its own Newton steps, so its answer is the same
alone as in a batch. scipy's simplex search takes one sample a call, and can stop short of the top.
"""

from collections.abc import Mapping

import numpy as np
import scipy  # its subpackages load when first used

from paastats._shared.arrays import Matrix, Vector

# Free degrees of freedom stay in this range. Below it, tied demand soon makes the likelihood
# unbounded; above it, the distribution is normal for all purposes.
LEAST_DF, MOST_DF = 2.0, 1000.0


def fit_student(values: Vector, shares: Matrix, fixed: Mapping[str, float]) -> Matrix:
    """Rows df, loc and scale. Each row of `shares` is a sample, given as the values' shares."""
    theta = _start(values, shares, fixed)
    free = np.array([name not in fixed for name in ("loc", "scale", "df")])
    # With enough demand on one value, the likelihood is highest for a point mass there.
    least = fixed.get("df", LEAST_DF)
    possible = shares * (values == fixed["loc"]) if "loc" in fixed else shares
    point = free[1] & (possible.max(axis=1) >= least / (least + 1) - 1e-12)
    theta[point, 0], theta[point, 1] = values[possible[point].argmax(axis=1)], -np.inf

    active = np.flatnonzero(~point)
    best, step = np.full(len(theta), -np.inf), np.zeros_like(theta)
    for _ in range(500):
        if not len(active):
            return np.array([1 / theta[:, 2], theta[:, 0], np.exp(theta[:, 1])])
        trial = _moved(theta[active], step[active], free[2])
        height, slope, curve = _derivatives(values, shares[active], trial, free[2])
        better = height >= best[active] - 1e-11
        step[active[~better]] /= 2
        up = active[better]
        theta[up], best[up] = trial[better], height[better]
        step[up] = _newton(theta[up], slope[better], curve[better], free)
        # The error after a full Newton step is about the square of the step.
        size = np.abs(step[active]).max(axis=1)
        done = np.where(better, size < 1e-4, size < 1e-10)
        theta[active[done]] = _moved(theta[active[done]], step[active[done]], free[2])
        active = active[~done]
    raise ValueError("the t distribution's likelihood has no clear maximum. Fix its df or scale")


def _start(values: Vector, shares: Matrix, fixed: Mapping[str, float]) -> Matrix:
    """Columns loc, log scale and 1 / df, in which the likelihood is close to a parabola."""
    loc = np.full(len(shares), fixed["loc"]) if "loc" in fixed else shares @ values
    squares = (values - loc[:, None]) ** 2
    weighted = shares * squares
    variance = np.maximum(weighted.sum(axis=1), 1e-150)
    excess = np.maximum(np.einsum("ij,ij->i", weighted, squares) / variance**2 - 3, 0)
    inverse = np.maximum(excess / (6 + 4 * excess), 1 / MOST_DF)
    if "df" in fixed:
        inverse[:] = 1 / fixed["df"]
    scale = fixed.get("scale", np.sqrt(variance / (1 + 1.5 * inverse)))
    return np.column_stack(np.broadcast_arrays(loc, np.log(scale), inverse))


def _moved(theta: Matrix, step: Matrix, df_free: bool) -> Matrix:
    """A step in loc counts in units of the scale."""
    moved = theta + step
    moved[:, 0] = theta[:, 0] + step[:, 0] * np.exp(theta[:, 1])
    if df_free:
        moved[:, 2] = np.clip(moved[:, 2], 1 / MOST_DF, 1 / LEAST_DF)
    return moved


def _derivatives(
    values: Vector, shares: Matrix, theta: Matrix, df_free: bool
) -> tuple[Vector, Matrix, Matrix]:
    """The mean log-likelihood, its gradient and its Hessian."""
    df = 1 / theta[:, 2]
    r = (values - theta[:, :1]) * np.exp(-theta[:, 1:2])
    u = r * r
    inverse = 1 / (df[:, None] + u)
    logs = np.einsum("ij,ij->i", shares, np.log1p(u * theta[:, 2:]))
    once = shares * inverse
    twice = once * inverse
    # Means of r and u over (df + u), and of 1, r and u over its square.
    r1, u1 = np.einsum("ij,ij->i", once, r), np.einsum("ij,ij->i", once, u)
    one2, r2, u2 = (
        twice.sum(axis=1),
        np.einsum("ij,ij->i", twice, r),
        np.einsum("ij,ij->i", twice, u),
    )
    half, special = (df + 1) / 2, scipy.special
    height = -theta[:, 1] - half * logs
    slope, curve = np.zeros((len(df), 3)), np.zeros((len(df), 3, 3))
    slope[:, 0], slope[:, 1] = 2 * half * r1, 2 * half * u1 - 1
    curve[:, 0, 0] = 2 * half * (u2 - df * one2)
    curve[:, 1, 0] = -4 * half * df * r2
    curve[:, 1, 1] = -4 * half * df * u2
    if df_free:
        height += special.gammaln(half) - special.gammaln(df / 2) - np.log(df) / 2
        first = (special.digamma(half) - special.digamma(df / 2) - logs + slope[:, 1] / df) / 2
        second = (special.zeta(2, half) - special.zeta(2, df / 2)) / 4
        second += (u1 / df + (u1 - 2 * half * u2) / df - slope[:, 1] / df**2) / 2
        slope[:, 2] = -(df**2) * first
        curve[:, 2, 0] = -(df**2) * (r1 - 2 * half * r2)
        curve[:, 2, 1] = -(df**2) * (u1 - 2 * half * u2)
        curve[:, 2, 2] = df**4 * second + 2 * df**3 * first
    return height, slope, curve  # only the lower triangle of `curve` is filled


def _newton(theta: Matrix, slope: Matrix, curve: Matrix, free: Vector) -> Matrix:
    """An uphill step of length at most 1 that leaves fixed and blocked parameters alone."""
    moving = np.tile(free, (len(theta), 1))
    moving[:, 2] &= np.where(slope[:, 2] < 0, theta[:, 2] > 1 / MOST_DF, theta[:, 2] < 1 / LEAST_DF)
    curve = np.where(moving[:, :, None] & moving[:, None, :], curve, np.eye(3))
    sizes, axes = np.linalg.eigh(curve)
    along = np.einsum("fij,fi->fj", axes, slope * moving) / np.maximum(np.abs(sizes), 1e-8)
    step = np.einsum("fij,fj->fi", axes, along) * moving
    return step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
