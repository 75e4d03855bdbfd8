"""The result of `FitsByLevel.distribution`."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from paastats._fit.choices import NumberOrValues
from paastats._fit.model import FittedModel
from paastats._fit.orders.by_panel import asked_rows
from paastats._fit.orders.distribution import (
    RowDemand,
    demand_by_panel,
    require_a_distribution,
)
from paastats._shared import checks, memory
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.messages import count


class Distribution:
    """The demand in each of some rows. A row that could get no order has NaN throughout."""

    def __init__(self, index: pd.Index, panels: list[RowDemand]) -> None:
        self._index, self._panels = index, panels

    def mean(self) -> pd.Series:
        """The expected demand.

        Returns
        -------
        Series
            On the rows' index.
        """
        return self._by_row([panel.quantiles.mean() for panel in self._panels], "mean")

    def ppf(self, q: NumberOrValues) -> pd.Series:
        """The least stock that meets demand with the chance `q`.

        Parameters
        ----------
        q : float or array-like
            Between 0 and 1: one for all rows, or one for each.

        Returns
        -------
        Series
        """
        levels = self._one_a_row(q, "q")
        if (outside := ~((levels > 0) & (levels < 1))).any():
            raise ValueError(f"q must be above 0 and below 1, not {levels[outside][0]:g}")
        scores = ndtri(levels)[:, None]
        found = [panel.quantiles.at(scores[panel.position])[:, 0] for panel in self._panels]
        return self._by_row(found, "quantile")

    def cdf(self, x: NumberOrValues) -> pd.Series:
        """The chance that demand is at most `x`: the service level of that stock.

        Parameters
        ----------
        x : float or array-like
            One for all rows, or one for each. A missing one gives NaN.

        Returns
        -------
        Series
        """
        stock = self._one_a_row(x, "x")
        found = [ndtr(panel.quantiles.score_of(stock[panel.position])) for panel in self._panels]
        return self._by_row(found, "chance").mask(np.isnan(stock))

    def rvs(self, size: int, seed: int = 0) -> Matrix:
        """Draw demand. A draw keeps the correlation between a series' periods.

        Parameters
        ----------
        size : int
            The number of draws.
        seed : int

        Returns
        -------
        ndarray of shape (rows, size)
            The rows are in the order given. Different series are drawn independently.
        """
        size, rows = checks.whole("size", size, 1), len(self._index)
        random = np.random.default_rng(checks.whole("seed", seed, 0))
        memory.require(
            16.0 * rows * size,
            f"{count(size, 'draw')} of {count(rows, 'row')}",
            "Ask for fewer draws, or for fewer rows at a time.",
        )
        draws = np.full((rows, size), np.nan)
        for panel in self._panels:
            draws[panel.position] = panel.draw(size, random)
        return draws

    def _by_row(self, by_panel: list[Vector], name: str) -> pd.Series:
        values = np.full(len(self._index), np.nan)
        for panel, own in zip(self._panels, by_panel, strict=True):
            values[panel.position] = own
        return pd.Series(values, self._index, name=name)

    def _one_a_row(self, given: Any, name: str) -> Vector:
        if checks.is_number(given):
            return np.full(len(self._index), float(given))
        if np.shape(given) != (len(self._index),):
            rows = count(len(self._index), "row")
            raise ValueError(f"{name} must be a number, or have one for each of the {rows}")
        if isinstance(given, pd.Series) and not given.index.equals(self._index):
            raise ValueError(
                f"{name} has another index than the rows. Reindex it, or pass its values"
            )
        try:
            return pd.Series(given).to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            raise TypeError(f"{name} must hold numbers") from None

    def __len__(self) -> int:
        return len(self._index)

    def __repr__(self) -> str:
        return f"<the distribution of demand in {count(len(self), 'row')}>"


def distribution_of(model: FittedModel, newdata: Any) -> Distribution:
    require_a_distribution(model.call.levels)
    with asked_rows(model, newdata) as (frame, index):
        return Distribution(index, demand_by_panel(model, frame))
