"""Plots of fits and backtests. matplotlib is imported only when one is drawn."""

from paastats._report.plots.backtest import plot_backtest
from paastats._report.plots.fan import plot_fan
from paastats._report.plots.kinds import plot_fit, plot_groups
from paastats._report.plots.service import plot_levels
from paastats._report.plots.simulation import plot_simulation

__all__ = ["plot_backtest", "plot_fan", "plot_fit", "plot_groups", "plot_levels", "plot_simulation"]
