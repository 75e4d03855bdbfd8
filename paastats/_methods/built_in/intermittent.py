"""Demand that comes now and then, in lumps: how often it comes, and how large it is when it does.

As in Croston's method the two are modelled apart, here each by a ridge regression. Over a cover the
number of lumps is binomial, so the total's distribution is a polynomial in that of one lump. Its
quantile is worked out by Fourier transform, for each chance of demand on a grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from paastats._methods.parts import least_squares as ls
from paastats._methods.protocol import Policy, Rows, Task
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.stored import (
    Periods,
    Sizes,
    expect,
    shape,
    stored,
)

_CHANCES = np.linspace(0, 1, 61) ** 2  # closer together where demand is rare
_MOST_CELLS = 1024  # of the grid of totals
_PENALTIES = np.geomspace(1e-4, 1e4, 17)  # for each row
_SMALLEST_SIZE = 0.2  # of the mean lump, below which a regression is not believed


@stored("lump_rule")
@dataclass(frozen=True)
class LumpRule:
    """A period has demand with the chance ``x @ chance``, and then about ``x @ size`` of it.

    `quantiles` has the order, in such lumps, at each of `chances`.
    """

    chance: Annotated[Vector, shape("columns")]
    size: Annotated[Vector, shape("columns")]
    smallest: float
    chances: Annotated[Vector, shape("chances")]
    quantiles: Annotated[Vector, shape("chances")]
    cover: Periods

    def order(self, rows: Rows) -> Vector:
        return self._orders_of([self], rows)[0]

    def _orders_of(self, rules: Sequence["LumpRule"], rows: Rows) -> Matrix:
        chance = rows.x @ self.chance / self.cover
        size = np.maximum(rows.x @ self.size / self.cover, self.smallest)
        # Between two totals that can occur, a quantile jumps.
        nearest = np.searchsorted((self.chances[1:] + self.chances[:-1]) / 2, chance)
        return size * np.array([rule.quantiles for rule in rules])[:, nearest]

    def _check(self, sizes: Sizes) -> None:
        expect(sizes["chances"], "has no chances")


@dataclass(frozen=True)
class Intermittent(Policy):
    """How often demand comes and how large it is, added up exactly over a cover."""

    group: ClassVar[str] = "model-based"
    _per_period: ClassVar[bool] = True
    _levels_exact: ClassVar[bool] = True

    def fit(self, rows: Rows, demand: Vector, task: Task) -> LumpRule:
        return self._fit_levels(rows, demand, [task])[0]

    def _fit_levels(self, rows: Rows, demand: Vector, tasks: Sequence[Task]) -> list[LumpRule]:
        task, levels = tasks[0], np.array([[task.level] for task in tasks])
        sale, z = demand > 0, ls.standardise(rows.x, task)
        if not sale.any():
            nothing = np.zeros(rows.x.shape[1])
            return [LumpRule(nothing, nothing, 0.0, _CHANCES, 0 * _CHANCES, task.cover)] * len(
                tasks
            )
        chance, size = _ridge(z, 1.0 * sale), _ridge(z[sale], demand[sale])
        smallest = _SMALLEST_SIZE * float(demand[sale].mean())
        lumps = demand[sale] / np.maximum(z[sale] @ size, smallest)
        spread = _spread_of_chance(sale - z @ chance, sale.mean(), task.cover)
        spread = np.hypot(spread, np.sqrt((1 - sale.mean()) / sale.sum()))  # and it is an estimate
        by_level = _quantiles_of_totals(lumps, spread, task.cover, levels)
        back = ls.standardiser(task, rows.x.shape[1])
        chance, size = back @ chance, back @ size
        return [LumpRule(chance, size, smallest, _CHANCES, row, task.cover) for row in by_level]

    def _check(self, columns: int, intercept: bool, shifted: bool) -> None:
        if shifted or not intercept:
            raise ValueError(
                "'intermittent' models demand itself, so its formula needs an intercept, and no "
                "offset, transformed response or history()"
            )

    def _seconds(self, rows: int, columns: int) -> float:
        return 2e-3 + 1e-8 * rows * columns**2


def _ridge(z: Matrix, y: Vector) -> Vector:
    """The intercept and the slopes, with the penalty under which `y` is likeliest.

    scikit-learn's BayesianRidge finds the same by iteration, which is slow for thousands of series.
    """
    centre, mean = z[:, 1:].mean(axis=0), y.mean()
    columns, y = z[:, 1:] - centre, y - mean
    squares, directions = np.linalg.eigh(columns.T @ columns)
    squares, products = np.maximum(squares, 0), directions.T @ (y @ columns)
    penalties = len(y) * _PENALTIES[:, None]
    left = np.maximum(y @ y - (products**2 / (squares + penalties)).sum(axis=1), 1e-300)
    deviance = (len(y) - 1) * np.log(left) + np.log1p(squares / penalties).sum(axis=1)
    slopes = directions @ (products / (squares + penalties[deviance.argmin()]))
    return np.append(mean - centre @ slopes, slopes)


def _spread_of_chance(errors: Vector, chance: float, cover: int) -> float:
    """How far the chance is off for a whole cover, as a share of itself: a standard deviation.

    It shows as a covariance between the errors of nearby periods.
    """
    if cover == 1 or len(errors) <= cover:
        return 0.0
    running = np.append(0, np.cumsum(errors))
    totals = running[cover:] - running[:-cover]
    covariance = (np.mean(totals**2) - cover * np.mean(errors**2)) / (cover * (cover - 1))
    return float(np.sqrt(max(covariance, 0)) / chance)


def _quantiles_of_totals(lumps: Vector, spread: float, cover: int, levels: Matrix) -> Matrix:
    """A row for each of `levels`, which are one column, and an entry for each of `_CHANCES`."""
    if cover == 1:
        share_of_lumps = 1 - (1 - levels) / np.maximum(_CHANCES, 1e-12)
        place = np.ceil(len(lumps) * share_of_lumps - 1).clip(0, len(lumps) - 1)
        sizes = np.sort(lumps)[place.astype(np.int64)]
        return np.where(share_of_lumps > 0, sizes, 0.0)

    # The grid reaches far beyond the largest mean total, and has the mean lump on a point.
    reach = cover * lumps.mean() + 6 * np.sqrt(cover * np.mean(lumps**2)) + 2 * lumps.max()
    cells = max(_MOST_CELLS, 16 * cover)
    per_lump = cells / reach if cells < reach else np.floor(cells / reach)
    cell = np.rint(lumps * per_lump).astype(np.int64)
    one_lump = np.fft.rfft(np.bincount(cell, minlength=cells) / len(lumps))

    total = np.zeros((len(_CHANCES), len(one_lump)), dtype=complex)
    for share, off in ((1 / 6, -(3**0.5)), (2 / 3, 0), (1 / 6, 3**0.5)):  # Gauss-Hermite's points
        chance = np.clip(_CHANCES * (1 + off * spread), 0, 1)[:, None]
        total += share * (1 - chance + chance * one_lump) ** cover
    at_most = np.fft.irfft(total, cells).cumsum(axis=1)
    return (at_most < levels[..., None] - 1e-9).sum(axis=2) / per_lump
