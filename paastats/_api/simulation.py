"""The result of `FitsByLevel.simulate`."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import pandas as pd

from paastats._planning.simulated import Simulated
from paastats._report.plots import plot_simulation
from paastats._report.simulation import summarise_simulation
from paastats._report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Simulation:
    """What the order sheets would have done.

    Attributes
    ----------
    table : DataFrame
        A row for each period and series. After the columns of ``by=`` and the time, it has the
        ``demand`` and how much of it is ``estimated``, the ``order`` placed, what was
        ``delivered``, the demand ``served`` at once, what is ``short`` (lost, or still owed), the
        ``stock`` at the end, the ``waste`` and the ``cost``.
    baseline : DataFrame or None
        The same for the orders in ``baseline=``.
    by_period, by_series : DataFrame
        The ``cost``, ``demand``, ``service_level``, ``fill_rate``, mean ``stock`` and ``waste``.
        With a baseline, also the money ``saved``.
    """

    def __init__(self, record: Simulated) -> None:
        self._record = record
        self.table: pd.DataFrame = record.table.copy()
        self.baseline = None if record.baseline is None else record.baseline.copy()
        self.by_period: pd.DataFrame = record.totals([record.time])
        self.by_series: pd.DataFrame = record.totals(record.by)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Report money, service, stock and waste, in total and for the worst series.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the money saved.

        Returns
        -------
        Summary
        """
        return summarise_simulation(self._record, alpha)

    def plot(self, ax: "Axes | None" = None, *, group: Hashable | None = None) -> "Axes":
        """Draw stock, deliveries, shortages and waste over time, with matplotlib.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.
        group : optional
            One group of ``by=``. The default is the sum of all.

        Returns
        -------
        Axes
        """
        return plot_simulation(self._record, ax, group)

    def __repr__(self) -> str:
        periods, series, cost = len(self.by_period), len(self.by_series), self.table.cost.sum()
        return f"<simulated stock: {series:,} series over {periods:,} periods cost {cost:,.6g}>"
