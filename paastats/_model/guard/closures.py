"""Finding the covariate values at which there is never any demand, such as ``open = 0``."""

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector

_EVIDENCE = 9.0  # minus the logarithm of the chance that the zeros are an accident
_FEWEST_SPELLS = 2


def conditions(x: Matrix, factor: Indices) -> Mask:
    """For each row: whether each column is not 0, and whether each factor's columns all are 0.

    `factor` numbers the columns' factors in rising order. A number counts as a factor of its own.
    """
    some = x != 0
    starts = np.flatnonzero(np.diff(factor, prepend=-1))
    return np.hstack([some, ~np.logical_or.reduceat(some, starts, axis=1)]) if len(starts) else some


def closed_conditions(holds: Mask, demand: Vector, series: Indices, foreseen: Mask) -> Mask:
    """For each series number, and last for any other, the conditions under which it is closed.

    A condition must never have seen demand, and must have come up in so many separate spells that
    chance will not explain that. One long spell may be the months before a launch. Zeros that are
    mostly `foreseen` from the series' history are left to that, which notices when they end.
    """
    table = np.zeros((series[-1] + 2, holds.shape[1]), dtype=bool)
    some = demand != 0
    starts = np.flatnonzero(np.diff(series, prepend=-1))
    if some.all() or not holds.size:
        return table
    empty = ~np.logical_or.reduceat(holds & some[:, None], starts)
    suspects = np.flatnonzero((empty & np.logical_or.reduceat(holds, starts)).any(axis=0))
    if not len(suspects):
        return table

    def count(rows: Mask) -> Matrix:
        return np.add.reduceat(rows, starts, dtype=np.int64)

    sales = np.cumsum(some)
    lengths = np.diff(starts, append=len(series))
    launched = (sales > np.repeat((sales - some)[starts], lengths))[:, None]
    holds, empty = holds[:, suspects] & launched, empty[:, suspects]
    spells, inside = count(holds & ~np.roll(holds, 1, axis=0)), count(holds)
    outside = count(launched) - inside
    chance = (outside - count(some[:, None]) + 0.5) / (outside + 1)
    evidence = -spells * np.log(np.where(empty, chance, 1))
    known = count(holds & foreseen[:, None])

    def closed(spells: Matrix, evidence: Matrix, known: Matrix, inside: Matrix) -> Mask:
        return (spells >= _FEWEST_SPELLS) & (evidence > _EVIDENCE) & (known <= inside / 2)

    totals = (one.sum(axis=0) for one in (spells, evidence, known, inside))
    table[:, suspects] = empty.all(axis=0) & closed(*totals)
    table[np.ix_(series[starts], suspects)] |= empty & closed(spells, evidence, known, inside)
    return table
