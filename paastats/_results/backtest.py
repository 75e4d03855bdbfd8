"""The record of a backtest, and the comparisons drawn from it."""

from dataclasses import dataclass

import pandas as pd

from paastats import _checks
from paastats._inference.paired import PairedTest, paired_test


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The first column of `orders` and of `costs` is the average. Rows are in time order."""

    orders: pd.DataFrame
    costs: pd.DataFrame
    demand: pd.Series
    time: pd.Series
    weights: pd.DataFrame
    _notes: tuple[str, ...]

    def compare(self, alpha: float = 0.05) -> pd.DataFrame:
        """Compare the average with each rival, row by row.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            For each policy its mean ``cost``, and the average's ``gain`` over it with ``lower``,
            ``upper`` and a two-sided ``p_value``. A candidate that some refits lack is compared
            on the ``rows`` that it has.

        Notes
        -----
        The test is Diebold and Mariano's, with a cosine-series estimate of the long-run variance,
        so it allows for autocorrelation. The p-values are not adjusted for the number of rivals.
        """
        alpha, average = _checks.share("alpha", alpha), self.costs.iloc[:, 0].to_numpy()
        tests = {}
        for name, column in self.costs.iloc[:, 1:].items():
            known = column.notna().to_numpy()
            tests[name] = paired_test((column.to_numpy() - average)[known], alpha)
        gains = pd.DataFrame(tests.values(), list(tests), list(PairedTest._fields))
        table = pd.DataFrame({"rows": self.costs.count(), "cost": self.costs.mean()})
        return table.join(gains.rename(columns={"mean": "gain"}))
