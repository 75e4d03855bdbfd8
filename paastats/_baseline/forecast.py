"""What ``history()`` says of each row, as far as a guard needs it. None of it was fitted."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from paastats._arrays import Indices, Mask, Matrix, Vector

_COLUMNS = ("forecast", "volatility 30", "median", "zeros", "missed")
_LONGEST_WAIT = 20  # periods without demand, after which any series is taken to have stopped


@dataclass(frozen=True)
class Outlook:
    """`scale` is the row's level of demand, and the other fields are columns of ``history()``.

    Where an order covers several periods, each is a sum over those.
    """

    scale: Vector
    forecast: Vector
    volatility: Vector
    median: Vector
    zeros: Vector
    missed: Vector

    @staticmethod
    @lru_cache(maxsize=16)
    def columns(names: tuple[str, ...]) -> list[int] | None:
        """Where the columns lie in a design; None unless ``history()`` is a term of its own."""
        own = [(at, name) for at, name in enumerate(names) if name.startswith("history(")]
        found = [[at for at, name in own if name.endswith(f")[{one}]")] for one in _COLUMNS]
        return [places[0] for places in found] if all(found) else None

    @classmethod
    def of(cls, x: Matrix, scale: Vector, columns: list[int]) -> Outlook:
        return cls(scale, *(x[:, column] for column in columns))

    def take(self, which: Indices | Mask) -> Outlook:
        return Outlook(*(getattr(self, one.name)[which] for one in fields(self)))

    def plain_orders(self, level: Vector, cover: int) -> Vector:
        """The base forecast plus a normal margin, or 0 if that is the likelier quantile."""
        deviation = np.sqrt(np.pi / 2) * (self.volatility / cover) ** 2 / np.sqrt(cover)
        orders = self.scale * (self.forecast / cover + ndtri(level) * deviation)
        sparse = ((self.zeros / cover) ** cover >= level) & (np.abs(self.median) < 0.2 * cover)
        return np.where(sparse, 0.0, orders)

    def has_stopped(self, level: Vector, horizon: Indices | int, cover: int) -> Mask:
        """Whether to give up on a series that has had no demand where it should have had some.

        Nobody knows when it will resume, and the first `horizon` orders after that will be missed.
        As in the ski-rental problem, stopping once the waste so far equals the cost of those keeps
        the total within twice the best.
        """
        wait = np.clip(level / (1 - level) * (horizon + (cover - 1) / 2), 2, _LONGEST_WAIT)
        return np.expm1(self.missed / cover) >= 0.9 * wait
