"""Exact optima of one problem and of its variants, each checked against every row.

A variant's optimum lies close to the shared one, so only the rows nearest to the fit can change
sides. Pivoting sees those rows alone. A variant whose answer moves another row across tries again
with more rows, and in the end is solved by itself.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._solvers import active_set, simplex
from paastats._solvers.guess import SAMPLE, nearest_rows
from paastats._solvers.program import EMPTY, Batch, Ends, Program, Start
from paastats._solvers.variants import Reweighted, Variants

# How hard y is shaken, and how much the tolerances are widened. A failed check means that the
# shaking reordered rows that were not tied, or else that rounding exceeds the tolerances.
_ATTEMPTS = ((1e-9, 1), (1e-11, 1), (1e-13, 1), (1e-12, 30), (1e-11, 1e3), (1e-9, 1e5))
_BLOCK = 2**17  # numbers in a working array, so that it stays in the cache


class Optima(NamedTuple):
    """For each problem, its coefficients and the rows that the fit passes through."""

    coef: Matrix
    rows: Indices


def solve(program: Program, guess: Vector) -> Optima:
    """The optimum of one problem. `guess` affects only the time taken."""
    if program.data_rows <= 2 * SAMPLE:
        return _solve_on_all_rows(program, guess, nearest_rows(program, guess))[0]
    # The guess comes from a sample, which tells how many rows lie between it and the optimum.
    start = _start(program, guess, nearest_rows(program, guess), 0)
    size = int(3 * len(program.y) * (len(guess) / SAMPLE) ** 0.5)
    return _solve_near(Reweighted.of(program), start, start.point, size)


def solve_variants(variants: Variants, guess: Vector, size: int) -> Optima:
    """The optima of all variants, looking first at the `size` rows nearest to the shared fit."""
    program = variants.program
    if program.data_rows > 2 * SAMPLE:
        guess = solve(program, guess).coef[0]
    shared, start = _solve_on_all_rows(program, guess, nearest_rows(program, guess))
    return _solve_near(variants, start, shared.coef[0], size)


def _descend(program: Program, x: Matrix, y: Vector, start: Start, batch: Batch) -> Ends:
    method = simplex if program.ridge is None else active_set
    with np.errstate(all="ignore"):  # a residual of zero is met at once, at infinite speed
        return method.descend(x, y, start, batch)


def _start(program: Program, near: Vector, rows: Indices, attempt: int) -> Start:
    """Shake y, and move the fit `near` onto `rows`."""
    size = _ATTEMPTS[attempt][0] * (program.scale + 1e-4 * np.abs(program.y))
    shaken = program.y + size * np.random.default_rng(attempt).random(len(size))
    held = rows[rows != EMPTY]
    corner = program.x[held]
    if program.ridge is None:
        return Start(shaken, np.linalg.solve(corner, shaken[held]), rows)
    if len(held):
        near = near + np.linalg.lstsq(corner, shaken[held] - corner @ near, rcond=None)[0]
    return Start(shaken, near, rows)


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
            ends = _descend(program, x, y, start, batch)
        except np.linalg.LinAlgError:
            rows = nearest_rows(program, np.zeros_like(point))
            continue
        point, rows = ends.point[0], ends.rows[0]
        if ends.done[0] and _sides_hold(program, slice(None), ends.coef, ends.covered)[0]:
            return Optima(ends.coef, ends.rows), Start(start.shaken, point, rows)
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
    program = variants.program
    x, y, (n, p) = program.x, program.y, program.x.shape
    held = start.rows[start.rows != EMPTY]
    if program.ridge is None:
        start = start._replace(point=np.linalg.solve(x[held], start.shaken[held]))
    residual = start.shaken - x @ start.point
    distance = np.abs(residual) / program.lengths
    distance[held] = distance[program.data_rows :] = -1.0
    nearest = np.argsort(distance)
    # How far the coefficients can move from `centre` before a row could change sides.
    margin = np.where(residual < 0, -1.0, 1.0) * (y - x @ centre) + program.noise * program.scale
    margin /= program.lengths

    optima = Optima(np.empty((len(variants), p)), np.empty((len(variants), p), np.intp))
    left = np.arange(len(variants))
    size += p + program.pinned
    while len(left):
        size = n if size > 0.7 * n else size
        near, far = nearest[:size], nearest[size:]
        far = far[np.argsort(margin[far], kind="stable")]
        covered = residual < 0
        covered[near] = False
        place = np.full(n + 1, EMPTY)  # its last entry maps EMPTY to itself
        place[near] = np.arange(size)
        local = Start(start.shaken[near], start.point, place[start.rows])
        x_near, y_near, margin_far = x[near], y[near], margin[far]
        make, failed = variants.restrict(near, covered), []
        for which in np.array_split(left, min(len(left), 1 + len(left) * (size + p * p) // _BLOCK)):
            ends = _descend(program, x_near, y_near, local, make(which))
            good = ends.done & _sides_hold(program, near, ends.coef, ends.covered)
            moved = np.linalg.norm(ends.coef - centre, axis=1)
            moved -= program.noise * np.linalg.norm(ends.coef, axis=1)
            reach = np.where(good, np.searchsorted(margin_far, moved), 0)
            good &= _far_sides_hold(program, far, reach, ends.coef, covered)
            optima.coef[which] = ends.coef
            optima.rows[which] = np.where(ends.rows == EMPTY, EMPTY, near[ends.rows])
            failed.append(which[~good])
        left = np.concatenate(failed)
        if size == n:
            break
        size *= 3
    for one in left.tolist():
        alone = _solve_on_all_rows(variants.single(one), start.point, start.rows)[0]
        optima.coef[one], optima.rows[one] = alone.coef[0], alone.rows[0]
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
