"""The result of `paa` for one series."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from paastats import _checks
from paastats._api.procedure import fit_candidates, prepare
from paastats._formula import as_frame
from paastats._report.fit import summarise_fit
from paastats._report.plots import plot_fit
from paastats._report.policy import summarise_policy
from paastats._report.summary import Summary
from paastats._results.ordering import Ordering
from paastats._results.policy import PolicyFit
from paastats._results.setup import Call
from paastats._storage.document import write_document
from paastats._storage.fits import call_to_plain, fit_to_plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FittedPolicy(PolicyFit):
    """One candidate, fitted to all training rows.

    Attributes
    ----------
    name : str
    candidate : Candidate
    params : Series
        The coefficients, for methods that have them.
    estimates : Series
        Other fitted numbers.
    """

    def summary(self, alpha: float = 0.05) -> Summary:
        """The coefficients and other estimates, with standard errors where the method has them.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        Summary
        """
        return summarise_policy(self, _checks.share("alpha", alpha))

    def __repr__(self) -> str:
        return f"<fitted {self.candidate!r}>"


class Fit(Ordering):
    """An averaged policy, as `paa` and `average` return it.

    Attributes
    ----------
    weights : Series
        By candidate. They sum to 1.
    cv_orders : DataFrame
        Each row's order from a fit without that row.
    cv_costs : Series
        The mean cost of those orders.
    objective : float
        The minimised cost of the weighted `cv_orders`.
    cross_fitted_cost : float
        The average's cost, with each row's weights fitted to other rows.
    gain : float
        The least of `cv_costs`, less `cross_fitted_cost`.
    distances : DataFrame
        Mean absolute differences between the columns of `cv_orders`.
    policies : dict
        Each fitted candidate, by name.
    failures : dict
        The reason for each candidate that failed.
    """

    @cached_property
    def policies(self) -> dict[str, FittedPolicy]:
        """Each candidate as fitted to all training rows, by name."""
        return {name: FittedPolicy(name, self._setup, self._outcomes[name]) for name in self._names}

    def summary(self, alpha: float = 0.05, *, gain_bounds: bool = False) -> Summary:
        """Report the weights, costs, gain and distances, with intervals and notes.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        gain_bounds : bool
            Also show the most that each pair of candidates can gain from averaging.

        Returns
        -------
        Summary
        """
        return summarise_fit(self, _checks.share("alpha", alpha), gain_bounds)

    def plot(self, kind: str = "weights", *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the fit with matplotlib.

        Parameters
        ----------
        kind : {"weights", "costs", "distances", "orders", "policies", "frontier", "backtest"}
            The weights with intervals, the distributions of cost, the map of `distances`, orders
            against demand over time, orders against a covariate, mean cost against risk, or the
            cumulative cost in a backtest of this call on its training data.
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Other Parameters
        ----------------
        alpha : float
            For "weights": one minus the confidence level.
        data : DataFrame
            For "costs" and "orders": rows as in `evaluate`, in place of the held-out rows.
        candidates : list of str
            For "costs", "orders", "policies" and "backtest": those to draw beside the average.
            The default is all, but for "orders" the one of least held-out cost.
        x : str
            For "policies": the covariate to vary, if there are several.
        at : dict
            For "policies": the other covariates' values. The default is each one's median or
            most frequent level. Time and lags are those of the period after the training data.
        risk, points
            For "frontier": as in `frontier`.
        start, step, window, relative
            For "backtest": as in `backtest` and `Backtest.plot`.

        Returns
        -------
        Axes
        """

        def replayed(**schedule: Any) -> Any:
            from paastats._api.backtest import replay  # that module imports this one

            return replay(self._setup.call, self._setup.encoder.data, **schedule)

        return plot_fit(self, kind, ax, options, replayed)

    def update(self, new_rows: Any) -> "Fit":
        """Repeat the call on the training data followed by new rows.

        Parameters
        ----------
        new_rows : DataFrame
            Covariates and demand.

        Returns
        -------
        Fit
            A new fit, equal to one made from all the rows. This one does not change.
        """
        encoder = self._setup.encoder
        return fit_series(self._setup.call, encoder.extended(as_frame(new_rows)), encoder.exclude)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a file, which `load` opens in this and every later release.

        Parameters
        ----------
        path : str or path
            A file that is there already is replaced only once the new one is complete.

        Notes
        -----
        The file holds the columns of the training data that the call used.
        """
        write_document(path, {"call": call_to_plain(self._setup.call), "fit": fit_to_plain(self)})

    def __repr__(self) -> str:
        table = pd.concat([self.weights, self.cv_costs], axis=1).to_string(float_format="%.4g")
        return f"Policy average for {self._setup.encoder.response}\n{table}"


def fit_series(call: Call, frame: pd.DataFrame, exclude: Any = ()) -> Fit:
    setup = prepare(call, frame, exclude)
    return Fit(setup, fit_candidates(setup))
