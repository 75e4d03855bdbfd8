"""One candidate, fitted to all training rows."""

from typing import Any

import pandas as pd

from paastats._fit.model import FittedModel
from paastats._fit.orders import predictions
from paastats._fit.results.candidate import CandidateFit
from paastats._report.policy import summarise_policy
from paastats._report.summary import Summary
from paastats._shared import checks


class FittedPolicy:
    """One candidate, fitted to all training rows.

    Where service levels differ by row, this is the fit nearest their median.

    Attributes
    ----------
    name : str
    candidate : Candidate
    params : Series
        The coefficients, for methods that have them.
    estimates : Series
        Other fitted numbers.
    bse, tvalues, pvalues : Series
        The coefficients' standard errors and tests, for methods that have them.
    results : object
        The same fit as a results object of statsmodels, where that has the model.

    Notes
    -----
    Asking for what a method lacks raises an `AttributeError` that says so.
    """

    def __init__(self, name: str, model: FittedModel) -> None:
        self.name, self.candidate = name, model.setup.specs[name]
        self._model, self._fit = model, CandidateFit.of(model.record, name)

    @property
    def params(self) -> pd.Series:
        """The coefficients, by column of the design matrix and in the data's own units."""
        return self._fit.params()

    @property
    def estimates(self) -> pd.Series:
        """Other fitted numbers, such as a standard deviation or a tuned bandwidth."""
        return self._fit.estimates()

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`. `summary` says what they assume."""
        return self._fit.tests()["std_err"]

    @property
    def tvalues(self) -> pd.Series:
        """`params` divided by `bse`: t statistics, or z where the dispersion is not estimated."""
        return self._fit.tests()["t"]

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each coefficient being 0."""
        return self._fit.tests()["p_value"]

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`, whose diagonal is the square of `bse`.

        Returns
        -------
        DataFrame
            With NaN for coefficients that the data leave open.
        """
        return self._fit.covariance()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for `params`.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            A row for each term. As in statsmodels, column 0 has the lower ends and 1 the upper.
        """
        table = self._fit.tests(checks.share("alpha", alpha))
        return pd.DataFrame({0: table.lower, 1: table.upper})

    @property
    def results(self) -> Any:
        """The same fit as a results object of statsmodels, with the terms' names.

        It models demand after any transform and offset. Its ``predict`` takes a design matrix and,
        except for quantile regression, gives a mean and not an order.
        """
        return self._fit.results

    def predict(self, newdata: Any = None) -> pd.Series:
        """This candidate's own orders, before any packs or cap.

        Parameters
        ----------
        newdata : DataFrame, optional
            As in `Fit.predict`.

        Returns
        -------
        Series
        """
        return predictions.predict_candidates(self._model, newdata)[self.name]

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
        return summarise_policy(self._fit, checks.share("alpha", alpha))

    def __repr__(self) -> str:
        return f"<fitted {self.candidate!r}>"
