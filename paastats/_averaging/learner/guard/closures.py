"""Finding the covariate values at which there is never any demand, such as ``open = 0``."""

import numpy as np

from paastats._averaging.learner.guard.settings import GuardSettings
from paastats._shared.arrays import Indices, Mask, Matrix, Vector


def conditions(x: Matrix, factor: Indices) -> Mask:
    """For each row: whether each column is not 0, and whether each factor's columns all are 0.

    `factor` numbers the columns' factors in rising order. A number counts as a factor of its own.
    """
    some = x != 0
    starts = np.flatnonzero(np.diff(factor, prepend=-1))
    return np.hstack([some, ~np.logical_or.reduceat(some, starts, axis=1)]) if len(starts) else some


def closed_conditions(
    holds: Mask, demand: Vector, series: Indices, foreseen: Mask, settings: GuardSettings
) -> Mask:
    """For each series number, and last for any other, the conditions under which it is closed.

    A condition must never have seen demand, and must have come up in so many separate spells that
    chance will not explain that. One long spell may be the months before a launch. Zeros that the
    base forecast has mostly `foreseen` are left to that, which notices when they end.
    """
    table = np.zeros((series[-1] + 2, holds.shape[1]), dtype=bool)
    sale = demand != 0
    starts = np.flatnonzero(np.diff(series, prepend=-1))
    if sale.all() or not holds.size:
        return table
    never_sold = ~np.logical_or.reduceat(holds & sale[:, None], starts)  # by series and condition
    suspects = np.flatnonzero((never_sold & np.logical_or.reduceat(holds, starts)).any(axis=0))
    if not len(suspects):
        return table

    # Only the rows from a series' first sale on can tell.
    sales = np.cumsum(sale)
    sales_of_earlier_series = np.repeat((sales - sale)[starts], np.diff(starts, append=len(series)))
    launched = (sales > sales_of_earlier_series)[:, None]
    holds, never_sold = holds[:, suspects] & launched, never_sold[:, suspects]

    def count(rows: Mask) -> Matrix:
        """By series and suspect."""
        return np.add.reduceat(rows, starts, dtype=np.int64)

    spells, inside = count(holds & ~np.roll(holds, 1, axis=0)), count(holds)
    outside = count(launched) - inside
    chance_of_zero = (outside - count(sale[:, None]) + 0.5) / (outside + 1)  # Jeffreys' prior
    evidence = -spells * np.log(np.where(never_sold, chance_of_zero, 1))
    foreseen_rows = count(holds & foreseen[:, None])

    def is_closed(spells: Matrix, evidence: Matrix, foreseen_rows: Matrix, inside: Matrix) -> Mask:
        beyond_chance = (spells >= settings.closure_spells) & (evidence > settings.closure_evidence)
        return beyond_chance & (foreseen_rows <= settings.foreseen_share * inside)

    # A condition may be closed in all series together, or in some of them on their own.
    by_series = (spells, evidence, foreseen_rows, inside)
    in_all_series = [values.sum(axis=0) for values in by_series]
    table[:, suspects] = never_sold.all(axis=0) & is_closed(*in_all_series)
    table[np.ix_(series[starts], suspects)] |= never_sold & is_closed(*by_series)
    return table
