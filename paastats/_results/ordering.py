"""What a fit orders for new rows."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from paastats import _checks
from paastats._arrays import Matrix, Vector
from paastats._crossval.folds import read_cv
from paastats._crossval.learner import Sample
from paastats._formula import Encoded, as_frame
from paastats._inference.procedure import Procedure, order_margins
from paastats._inference.resample import Blocks
from paastats._messages import warn
from paastats._parallel import one_thread
from paastats._results.evaluation import performance
from paastats._results.weighing import Weighing
from paastats._weights import Packing, round_to_packs


class Ordering(Weighing):
    def predict(
        self,
        newdata: Any = None,
        interval: str | None = None,
        *,
        alpha: float = 0.05,
        resamples: int = 100,
    ) -> Any:
        """Order for new rows.

        Parameters
        ----------
        newdata : DataFrame, optional
            The covariates. Where formulas look back, earlier demand in it extends the training
            history. Leave it out to order for the next period, if no formula needs covariates.
        interval : {None, "confidence"}
            Whether to give the uncertainty of the order itself.
        alpha : float
            One minus the interval's confidence level.
        resamples : int
            How often the whole procedure is repeated for the interval.

        Returns
        -------
        Series or DataFrame
            The orders on the index of `newdata`, with NaN for a row that lacks a value. With an
            interval, the columns ``order``, ``lower`` and ``upper``.

        Notes
        -----
        The interval says how much the order would change with another training sample. It is not
        a range for demand.
        """
        if interval not in (None, "confidence"):
            raise ValueError(f"interval must be None or 'confidence', not {interval!r}")
        new = self._encode(newdata)
        average = self._average(new, self._candidate_orders(new))
        columns = {"order": average}
        if interval:
            margin = self._margins(new, alpha, resamples)
            columns.update(lower=average - margin, upper=average + margin)
        orders = np.column_stack([self._finish(new, one) for one in columns.values()])
        table = _in_place(new, orders, list(columns))
        return table if interval else table["order"]

    def predict_candidates(self, newdata: Any = None) -> pd.DataFrame:
        """Each candidate's own orders, before any packs or cap.

        Parameters
        ----------
        newdata : DataFrame, optional
            As in `predict`.

        Returns
        -------
        DataFrame
            One column a candidate.
        """
        new = self._encode(newdata)
        return _in_place(new, self._candidate_orders(new), self._names)

    def weights_at(self, newdata: Any) -> pd.DataFrame:
        """The weights in each new row. They differ by row only with ``weights_by``.

        Parameters
        ----------
        newdata : DataFrame
            As in `predict`.

        Returns
        -------
        DataFrame
            One column a candidate.
        """
        new = self._encode(newdata)
        return _in_place(new, self._solution.at(self._setup.basis(new)), self._names)

    def evaluate(self, testdata: Any) -> pd.DataFrame:
        """Score the candidates and the average on rows with known demand.

        Parameters
        ----------
        testdata : DataFrame
            Covariates and demand, from outside the training data.

        Returns
        -------
        DataFrame
            A row for each candidate and one named ``average``. The costs' quartiles and mean are
            in ``q25``, ``median``, ``q75`` and ``mean``. ``service_level`` is the share of rows
            whose demand was met, and ``fill_rate`` the share of demand. Packs and a cap apply to
            every row alike.
        """
        new = self._encode(testdata, need_demand=True)
        if not len(new.demand):
            raise ValueError("the test data has no usable row")
        orders = self._all_orders(new)
        costs = self._setup.loss(new)(orders, new.demand)
        return performance(orders, new.demand, costs, [*self._names, self._unused("average")])

    def _encode(self, newdata: Any, need_demand: bool = False) -> Encoded:
        encoder = self._setup.encoder
        if newdata is None:
            try:
                return encoder.encode(encoder.next_row(), need_demand=need_demand)
            except ValueError as error:
                raise ValueError(f"this fit needs new data to order from: {error}") from None
        if self._setup.call.external and isinstance(newdata, np.ndarray | list):
            newdata = pd.DataFrame(np.atleast_2d(newdata), columns=list(self._outcomes))
        return encoder.encode(as_frame(newdata), need_demand=need_demand)

    def _new_sample(self, name: str, new: Encoded) -> Sample:
        return self._setup.sample(self._setup.candidates[name][0], new, self._setup.level(new))

    def _candidate_orders(self, new: Encoded) -> Matrix:
        orders = np.empty((len(new.period), len(self._names)))
        with one_thread():
            for column, name in enumerate(self._names if len(orders) else ()):
                learner, train = self._setup.candidates[name]
                rules = self._outcomes[name].rules
                try:
                    orders[:, column] = learner.order(train, self._new_sample(name, new), rules)
                except ValueError as error:
                    raise ValueError(f"candidate {name!r} cannot order: {error}") from error
        return orders

    def _average(self, new: Encoded, orders: Matrix) -> Vector:
        if not len(orders):
            return np.empty(0)
        return (orders * self._solution.at(self._setup.basis(new))).sum(axis=1)

    def _all_orders(self, new: Encoded) -> Matrix:
        """The final orders of each candidate and, in the last column, of the average."""
        orders = self._candidate_orders(new)
        columns = [*orders.T, self._average(new, orders)]
        return np.column_stack([self._finish(new, column) for column in columns])

    def _finish(self, new: Encoded, orders: Vector) -> Vector:
        """Keep to the floor, the cap and whole packs."""
        setup = self._setup
        orders, cap = np.maximum(orders, self._inference.floor), setup.options.cap
        limit = setup.column(new, cap) if isinstance(cap, str) else cap
        if limit is not None and np.any(np.less(limit, 0)):
            raise ValueError(f"the cap in column {cap!r} must not be negative")
        if not len(orders) or (limit is None and self._packing is None):
            return orders
        return round_to_packs(orders, self._packing, setup.loss(new), limit)

    @cached_property
    def _packing(self) -> Packing | None:
        if (pack := self._setup.options.pack) is None:
            return None
        errors = self._inference.orders_of(self._solution) - self._problem.demand
        return Packing.learn(errors, pack, 0.0 if self._inference.floor == 0 else None)

    def _margins(self, new: Encoded, alpha: float, resamples: int) -> Vector:
        alpha, resamples = _checks.share("alpha", alpha), _checks.whole("resamples", resamples, 10)
        if not len(new.period):
            return np.empty(0)
        setup, options = self._setup, self._setup.options
        procedure = Procedure(
            [(*setup.candidates[name], self._new_sample(name, new)) for name in self._names],
            read_cv(options.cv),
            self._problem,
            self._scored,
            setup.basis(new),
            int(options.seed),
        )
        blocks = Blocks(len(setup.training.period), self._inference.blocks.length)
        margins, failed = order_margins(
            procedure, blocks, alpha, resamples, options.n_jobs, options.progress
        )
        if failed:
            warn(f"the procedure failed on {failed} of {resamples} resamples, which were left out")
        return margins


def _in_place(new: Encoded, values: Matrix, columns: list[str]) -> pd.DataFrame:
    """Values of the usable rows, put back among all rows in the order given."""
    table = np.full((len(new.index), len(columns)), np.nan)
    table[new.position] = values
    return pd.DataFrame(table, new.index, columns)
