"""Exact optima of one problem and of its variants, each checked against every row.

A variant's optimum lies close to the shared one, so only the rows nearest to the fit can change
sides. Pivoting sees those rows alone. A variant whose answer moves another row across tries again
with more rows, and in the end is solved by itself. Setting aside the rows whose side is all but
known is the preprocessing of Portnoy and Koenker (1997, Statistical Science 12).
"""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from paastats._methods.solvers import active_set, simplex
from paastats._methods.solvers.guess import SAMPLE, nearest_rows
from paastats._methods.solvers.program import EMPTY, Batch, PivotResult, Program, Start
from paastats._methods.solvers.variants import Reweighted, Variants
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

# How much y is perturbed, and how much the tolerances are widened. A failed check means that the
# perturbation reordered rows that were not tied, or that rounding exceeds the tolerances.
_ATTEMPTS = ((1e-9, 1), (1e-11, 1), (1e-13, 1), (1e-12, 30), (1e-11, 1e3), (1e-9, 1e5))
_BLOCK = 2**17  # numbers in a working array, so that it stays in the cache
_SHORT = 4096  # rows


class Optima(NamedTuple):
    """For each problem, its coefficients and the rows that the fit passes through."""

    coef: Matrix
    rows: Indices


def optimum(program: Program, guess: Vector) -> Optima:
    """The optimum of one problem. `guess` affects only the time taken."""
    if program.data_rows <= 2 * SAMPLE:
        return _solve_on_all_rows(program, guess, nearest_rows(program, guess))[0]
    # The guess comes from a sample, which tells how many rows lie between it and the optimum.
    start = _start(program, guess, nearest_rows(program, guess), 0)
    size = int(3 * len(program.y) * (len(guess) / SAMPLE) ** 0.5)
    return _solve_near(Reweighted.of(program), start, start.point, size)


def optima_of_variants(variants: Variants, guess: Vector, size: int) -> Optima:
    """The optima of all variants, looking first at the `size` rows nearest to the shared fit."""
    program = variants.program
    if program.data_rows > 2 * SAMPLE:
        guess = optimum(program, guess).coef[0]
    shared, start = _solve_on_all_rows(program, guess, nearest_rows(program, guess))
    return _solve_near(variants, start, shared.coef[0], size)


def _pivot(program: Program, x: Matrix, y: Vector, start: Start, batch: Batch) -> PivotResult:
    method = simplex if program.ridge is None else active_set
    with np.errstate(all="ignore"):  # a residual of zero is met at once, at infinite speed
        return method.pivot(x, y, start, batch)


def _uniform(seed: int, n: int) -> Vector:
    """The first `n` numbers that `seed` gives. Seeding is slow beside a small problem."""
    if n > _SHORT:
        return np.random.default_rng(seed).random(n)
    return _short_uniform(seed)[:n]


@functools.cache
def _short_uniform(seed: int) -> Vector:
    return np.random.default_rng(seed).random(_SHORT)


def _start(program: Program, near: Vector, rows: Indices, attempt: int) -> Start:
    """Perturb y, and move the fit `near` onto `rows`."""
    size = _ATTEMPTS[attempt][0] * (program.scale + 1e-4 * np.abs(program.y))
    perturbed = program.y + size * _uniform(attempt, len(size))
    held = rows[rows != EMPTY]
    corner = program.x[held]
    if program.ridge is None:
        return Start(perturbed, np.linalg.solve(corner, perturbed[held]), rows)
    if len(held):
        near = near + np.linalg.lstsq(corner, perturbed[held] - corner @ near, rcond=None)[0]
    return Start(perturbed, near, rows)


def _solve_on_all_rows(program: Program, point: Vector, rows: Indices) -> tuple[Optima, Start]:
    """The optimum, and the same place as a start for variants."""
    x, y = program.x, program.y
    for attempt, (_, widen) in enumerate(_ATTEMPTS):
        if widen > 1:
            program = replace(program, noise=program.noise * widen / _ATTEMPTS[attempt - 1][1])
        ridge = np.zeros(0) if program.ridge is None else program.ridge
        flat = np.array([program.noise * program.mass])
        batch = Batch(
            -(program.under @ x)[None], program.kink[None], program.tilt[None], ridge[None], flat
        )
        try:
            start = _start(program, point, rows, attempt)
            result = _pivot(program, x, y, start, batch)
        except np.linalg.LinAlgError:
            rows = nearest_rows(program, np.zeros_like(point))
            continue
        point, rows = result.point[0], result.rows[0]
        if result.done[0] and _sides_hold(program, slice(None), result.coef, result.covered)[0]:
            return Optima(result.coef, result.rows), Start(start.perturbed, point, rows)
    raise ValueError(
        "rounding prevents an exact fit: some columns are nearly dependent, or hold values "
        "many orders of magnitude above the rest. Drop those columns or rows."
    )


def _sides_hold(program: Program, rows: Indices | slice, coef: Matrix, covered: Mask) -> Mask:
    """Whether each fit leaves `rows` on the sides that `covered` says. A tied row is on both."""
    residual = program.y[rows] - coef @ program.x[rows].T
    wrong = np.abs(residual) * ((residual < 0) != covered)
    wrong = (wrong - program.noise * program.scale) / program.lengths[rows]
    return wrong.max(axis=1) <= program.noise * np.sqrt(np.einsum("bj,bj->b", coef, coef))


def _solve_near(variants: Variants, start: Start, centre: Vector, size: int) -> Optima:
    """The optima of variants that lie close to the coefficients `centre`."""
    program = variants.program
    x, y, (n, p) = program.x, program.y, program.x.shape
    held = start.rows[start.rows != EMPTY]
    if program.ridge is None:
        start = start._replace(point=np.linalg.solve(x[held], start.perturbed[held]))
    residual = start.perturbed - x @ start.point
    distance = np.abs(residual) / program.lengths
    distance[held] = distance[program.data_rows :] = -1.0  # these are always among the near rows
    nearest = np.argsort(distance)
    # How far the coefficients can move from `centre` before a row could change sides.
    margin = np.where(residual < 0, -1.0, 1.0) * (y - x @ centre) + program.noise * program.scale
    margin /= program.lengths

    optima = Optima(np.empty((len(variants), p)), np.empty((len(variants), p), np.intp))

    def attempt(problems: Indices, near: Indices, far: Indices) -> Indices:
        """Pivot `problems` on the rows `near`, into `optima`. Returns those that failed."""
        far = far[np.argsort(margin[far], kind="stable")]
        x_near, y_near, margin_far = x[near], y[near], margin[far]
        covered_far = residual < 0
        covered_far[near] = False
        batch_of = variants.restrict(near, covered_far)
        place = np.full(n + 1, EMPTY)  # of each row among `near`; the last maps EMPTY to itself
        place[near] = np.arange(len(near))
        start_near = Start(start.perturbed[near], start.point, place[start.rows])

        failed = []
        blocks = min(len(problems), 1 + len(problems) * (len(near) + p * p) // _BLOCK)
        for which in np.array_split(problems, blocks):
            result = _pivot(program, x_near, y_near, start_near, batch_of(which))
            good = result.done & _sides_hold(program, near, result.coef, result.covered)
            # Only the far rows whose margin the move exceeds need a check.
            moved = np.linalg.norm(result.coef - centre, axis=1)
            moved -= program.noise * np.linalg.norm(result.coef, axis=1)
            reach = np.where(good, np.searchsorted(margin_far, moved), 0)
            good &= _far_sides_hold(program, far, reach, result.coef, covered_far)
            optima.coef[which] = result.coef
            optima.rows[which] = np.where(result.rows == EMPTY, EMPTY, near[result.rows])
            failed.append(which[~good])
        return np.concatenate(failed)

    unsolved = np.arange(len(variants))
    size += p + program.pinned
    while len(unsolved):
        size = n if size > 0.7 * n else size
        unsolved = attempt(unsolved, nearest[:size], nearest[size:])
        if size == n:
            break
        size *= 3
    for variant in unsolved.tolist():
        alone, _ = _solve_on_all_rows(variants.single(variant), start.point, start.rows)
        optima.coef[variant] = alone.coef[0]
        optima.rows[variant] = alone.rows[0]
    return optima


def _far_sides_hold(
    program: Program, far: Indices, reach: Indices, coef: Matrix, covered: Mask
) -> Mask:
    """Check each fit against its first `reach` rows of `far`, a block at a time."""
    good = np.ones(len(coef), bool)
    first = 0
    while len(open_ := np.flatnonzero(good & (reach > first))):
        rows = far[first : first + min(max(64, first), 1 + _BLOCK // len(open_))]
        good[open_] = _sides_hold(program, rows, coef[open_], covered[rows])
        first += len(rows)
    return good
