"""The result of `paa` for one series."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from paastats._api.one_level import OneLevel
from paastats._api.policy import FittedPolicy
from paastats._averaging.weights import Risk
from paastats._data.frames.tables import as_frame
from paastats._fit.choices import FitPlot
from paastats._fit.fitting.replay import replay
from paastats._fit.model import FittedModel
from paastats._fit.orders import predictions
from paastats._fit.results import savings, weighing
from paastats._fit.results.scores import performance, scores_on
from paastats._report.fit import summarise_fit
from paastats._report.plots import plot_fit
from paastats._report.summary import Summary
from paastats._shared import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit(OneLevel):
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
    params, fittedvalues, resid, nobs
        As in statsmodels: the weights, the orders for the training rows, demand less those orders,
        and the number of rows used.

    Notes
    -----
    With several horizons, the attributes are those of the shortest. `at_horizon` gives the others.
    """

    def __init__(self, model: FittedModel) -> None:
        super().__init__(model)
        self._record = model.record

    @property
    def weights(self) -> pd.Series:
        """Each candidate's weight. They sum to 1. With ``weights_by``, the means over the rows."""
        return weighing.weights(self._record)

    @property
    def cv_orders(self) -> pd.DataFrame:
        """Each row's order from a fit without that row, for the rows that were held out."""
        return weighing.cv_orders(self._record)

    @property
    def cv_costs(self) -> pd.Series:
        """The mean cost of each candidate's held-out orders."""
        return weighing.cv_costs(self._record)

    @property
    def objective(self) -> float:
        """The minimised cost of the weighted held-out orders. It flatters the average."""
        return weighing.objective(self._record)

    @property
    def cross_fitted_cost(self) -> float:
        """The average's mean held-out cost, with each row's weights fitted to other rows."""
        return weighing.cross_fitted_cost(self._record)

    @property
    def gain(self) -> float:
        """The best candidate's held-out cost less `cross_fitted_cost`."""
        return weighing.gain(self._record)

    @property
    def distances(self) -> pd.DataFrame:
        """The mean absolute difference between each two candidates' held-out orders."""
        return weighing.distances(self._record)

    @property
    def failures(self) -> dict[str, str]:
        """The reason for each candidate that was left out because it failed."""
        return weighing.failures(self._record)

    @cached_property
    def policies(self) -> dict[str, FittedPolicy]:
        """Each candidate as fitted to all training rows, by name."""
        failed = self.failures
        names = [name for name in self._record.names if name not in failed]
        return {name: FittedPolicy(name, self._model) for name in names}

    @property
    def params(self) -> pd.Series:
        """The weights, under statsmodels' name."""
        return self.weights

    @property
    def nobs(self) -> int:
        """The number of training rows that were used."""
        return len(self._record.setup.training.period)

    @property
    def fittedvalues(self) -> pd.Series:
        """The orders for the training rows. Unlike `cv_orders`, they have seen their demand."""
        return self._in_sample["order"].copy()

    @property
    def resid(self) -> pd.Series:
        """Demand less `fittedvalues`. A share of about one minus the service level is positive."""
        return (self._in_sample["demand"] - self._in_sample["order"]).rename("resid")

    def weights_at(self, newdata: Any) -> pd.DataFrame:
        """The weights in each new row. They differ by row with ``weights_by`` or horizons.

        Parameters
        ----------
        newdata : DataFrame
            As in `predict`.

        Returns
        -------
        DataFrame
            One column a candidate.
        """
        return predictions.weights_at(self._model, newdata)

    def evaluate(
        self, testdata: Any, *, baseline: str | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Score the candidates and the average on rows with known demand.

        Parameters
        ----------
        testdata : DataFrame
            Covariates and demand, from outside the training data.
        baseline : str, optional
            A column of `testdata` with the orders that were really placed.
        alpha : float
            One minus the confidence level, for the money saved on `baseline`.

        Returns
        -------
        DataFrame
            A row for each candidate and one named ``average``. The costs' quartiles and mean are
            in ``q25``, ``median``, ``q75`` and ``mean``. ``service_level`` is the share of rows
            whose demand was met, and ``fill_rate`` the share of demand. Packs and a cap apply to
            every row alike. Costs are per order, in the units of `cu` and `co`, and each row is
            ordered for at the shortest horizon that the known demand allows.

            A `baseline` gets the last row. Each policy then has its ``total`` cost and the money
            that it ``saved``, from ``lower`` to ``upper``, on the rows that the baseline has.
        """
        if baseline is None:
            return performance(scores_on(self._model, testdata))
        frame, options = as_frame(testdata), self._record.setup.options
        placed, alpha = savings.read_baseline(baseline, frame), checks.share("alpha", alpha)
        scores = scores_on(self._model, frame)
        scores = savings.rows_with_baseline(scores, baseline, placed, options)
        return savings.performance_against(scores, alpha, options.cover)

    def conf_int(
        self, alpha: float = 0.05, what: Literal["weights", "costs", "gain"] = "weights"
    ) -> pd.DataFrame:
        """Confidence intervals, from a seeded bootstrap of the held-out rows.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        what : {"weights", "costs", "gain"}
            The weights, the candidates' costs, or the average's gain over the best candidate.

        Returns
        -------
        DataFrame
            The columns ``lower`` and ``upper``.

        Notes
        -----
        With ``time=``, blocks of consecutive rows are resampled. An interval for a weight is not
        reliable where the weight is at a bound or candidates are nearly the same.
        """
        return weighing.conf_int(self._record, alpha, what)

    def frontier(self, risk: Risk | None = None, points: int = 11) -> pd.DataFrame:
        """Mean cost against risk, as the weight on risk goes from 0 to 1.

        Parameters
        ----------
        risk : optional
            From `cvar`, `variance` or `value_at_risk`. The default is the fit's, or else CVaR 95%.
        points : int
            The number of evenly spaced weights on risk.

        Returns
        -------
        DataFrame
            Indexed by the weight on risk: ``mean`` and ``risk`` of the held-out costs, whether
            the solution is ``exact``, and each candidate's weight. Like `objective`, the costs
            are in-sample for the weights.
        """
        return weighing.frontier(self._record, risk, points)

    def subsets(self) -> pd.DataFrame:
        """The best subset of candidates of each size, by held-out training cost.

        Returns
        -------
        DataFrame
            Indexed by size: the ``candidates`` with weight, their ``objective``, and each
            candidate's weight. Pass a size to `paa` as ``select=`` to order from that subset.
        """
        return weighing.subsets(self._record)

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
        return summarise_fit(self._model, checks.share("alpha", alpha), gain_bounds)

    def plot(
        self, kind: FitPlot = "weights", *, ax: "Axes | None" = None, **options: Any
    ) -> "Axes":
        """Draw the fit with matplotlib.

        Parameters
        ----------
        kind : str
            "weights": with their intervals. "costs": their distributions. "distances": a map.
            "orders": against demand over time. "policies": orders against a covariate.
            "frontier": mean cost against risk. "backtest": the saving in a backtest of
            this call on its training data. "calibration": the achieved service level against the
            target, overall and over time. "future": recent demand and the coming orders.
            "explain": the parts of each order, as in `explain`.
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Other Parameters
        ----------------
        alpha : float
            For "weights": one minus the confidence level.
        data : DataFrame
            For "costs", "orders" and "calibration": rows as in `evaluate`, in place of the
            held-out rows. For "future" and "explain": rows as in `predict`, if the formulas need
            covariates.
        on_hand : float, str or array
            For "explain": as in `predict`.
        history : int
            For "orders" and "future": how many of the latest periods to draw.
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
        start, step, window, against, relative
            For "backtest": as in `backtest` and `Backtest.plot`.

        Returns
        -------
        Axes
        """
        return plot_fit(self._model, kind, ax, options, replay)

    def __repr__(self) -> str:
        table = pd.concat([self.weights, self.cv_costs], axis=1).to_string(float_format="%.4g")
        return f"Policy average for {self._record.setup.encoder.response}\n{table}"

    @cached_property
    def _in_sample(self) -> pd.DataFrame:
        return predictions.in_sample(self._record)
