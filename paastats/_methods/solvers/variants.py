"""Families of problems that share their rows and differ only in the rows' costs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from paastats._methods.solvers.program import Batch, Program
from paastats._shared.arrays import Indices, Mask, Matrix, Vector


class Variants(Protocol):
    """Numbered problems close to `program`."""

    @property
    def program(self) -> Program: ...

    def __len__(self) -> int: ...

    def single(self, which: int) -> Program:
        """One of the problems, in full."""

    def restrict(self, near: Indices, covered: Mask) -> Callable[[Indices], Batch]:
        """A maker of batches on the rows `near`. Of the others, `covered` stay covered."""


def _ridge(program: Program, strength: Vector) -> Matrix:
    return strength[:, None] * (np.zeros(0) if program.ridge is None else program.ridge)


@dataclass(frozen=True)
class Reweighted:
    """Each problem has its own row of `under` and of `kink`."""

    program: Program
    under: Matrix
    kink: Matrix

    @classmethod
    def of(cls, program: Program) -> Reweighted:
        """The family that holds only `program`."""
        return cls(program, program.under[None], program.kink[None])

    def __len__(self) -> int:
        return len(self.kink)

    def single(self, which: int) -> Program:
        return replace(self.program, under=self.under[which], kink=self.kink[which])

    def restrict(self, near: Indices, covered: Mask) -> Callable[[Indices], Batch]:
        program, data = self.program, self.program.data_rows

        def batch(which: Indices) -> Batch:
            kink = self.kink[which]
            linear = (kink * covered - self.under[which]) @ program.x
            mass = kink[:, :data] @ program.lengths[:data]
            flat = program.noise * np.where(mass > 0, mass, 1.0)
            tilt = program.tilt[None].repeat(len(which), axis=0)
            return Batch(linear, kink[:, near], tilt, _ridge(program, np.ones(len(which))), flat)

        return batch


@dataclass(frozen=True)
class LeftOut:
    """Problem b takes 1 off the kink of data row ``rows[b]``, and the row's part of the tilt.

    Its penalty, whether pinned rows or ridge, is ``strength[b]`` times the program's.
    """

    program: Program
    rows: Indices
    strength: Vector

    def __len__(self) -> int:
        return len(self.rows)

    def single(self, which: int) -> Program:
        program, row, strength = self.program, self.rows[which], self.strength[which]
        share = np.ones(len(program.y))
        share[row], share[program.data_rows :] = 1 - 1 / program.kink[row], strength
        return replace(
            program,
            under=program.under * share,
            kink=program.kink * share,
            tilt=program.tilt - program.x[row],
            ridge=None if program.ridge is None else program.ridge * strength,
        )

    def restrict(self, near: Indices, covered: Mask) -> Callable[[Indices], Batch]:
        program, x, data = self.program, self.program.x, self.program.data_rows
        slope = program.kink * covered - program.under
        of_data, of_penalty = slope[:data] @ x[:data], slope[data:] @ x[data:]

        def batch(which: Indices) -> Batch:
            rows, strength = self.rows[which], self.strength[which, None]
            own = (slope[rows] / program.kink[rows])[:, None] * x[rows]
            kink = program.kink[near] - (near == rows[:, None])
            kink[:, near >= data] *= strength
            return Batch(
                of_data - own + strength * of_penalty,
                kink,
                program.tilt - x[rows],
                _ridge(program, strength[:, 0]),
                np.full(len(rows), program.noise * program.mass),
            )

        return batch
