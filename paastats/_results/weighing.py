"""What a fit knows from its held-out orders: weights, costs, distances and their intervals."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from paastats import _checks
from paastats._arrays import Indices, Matrix
from paastats._crossval.folds import LeaveOneOut, Shuffled, read_cv
from paastats._crossval.orders import Outcome
from paastats._inference.held_out import Inference
from paastats._messages import did_you_mean, warn
from paastats._parallel import one_thread
from paastats._results.setup import Setup
from paastats._weights import Risk, Solution, cvar, solve

_INTERVALS = ("weights", "costs", "gain")


class Weighing:
    """Solves for the weights, unless a saved `solution` is given."""

    def __init__(
        self, setup: Setup, outcomes: dict[str, Outcome], solution: Solution | None = None
    ) -> None:
        self._setup, self._outcomes = setup, outcomes
        self._names = [name for name, one in outcomes.items() if one.failure is None]
        orders = np.column_stack([np.asarray(outcomes[name].orders) for name in self._names])
        self._scored: Indices = np.flatnonzero(~np.isnan(orders[:, 0]))
        self._problem = setup.problem(self._names, orders[self._scored], self._scored)
        with one_thread():
            self._solution = solve(self._problem) if solution is None else solution
        least = setup.training.demand.min()
        if setup.call.external:
            least = min(least, self._problem.orders.min())
        cv, formulas = read_cv(setup.options.cv), [setup.specs[n].formula for n in self._names]
        self._inference = Inference(
            self._problem,
            self._solution,
            seed=int(setup.options.seed),
            serial=setup.options.time is not None,
            interleaved=not setup.call.external and isinstance(cv, LeaveOneOut | Shuffled),
            parameters=max(setup.training.designs[text].x.shape[1] for text in formulas),
            floor=0.0 if least >= 0 else -np.inf,
        )

    @property
    def weights(self) -> pd.Series:
        """Each candidate's weight. They sum to 1. With ``weights_by``, the means over the rows."""
        return pd.Series(self._solution.weights, self._labels, name="weight", copy=True)

    @property
    def cv_orders(self) -> pd.DataFrame:
        """Each row's order from a fit without that row, for the rows that were held out."""
        position = self._setup.training.position[self._scored]
        as_given = np.argsort(position)
        index = self._setup.training.index[position[as_given]]
        return pd.DataFrame(self._problem.orders[as_given], index, self._labels)

    @property
    def cv_costs(self) -> pd.Series:
        """The mean cost of each candidate's held-out orders."""
        return pd.Series(self._inference.costs.mean(axis=0), self._labels, name="cost")

    @property
    def objective(self) -> float:
        """The minimised cost of the weighted held-out orders. It flatters the average."""
        return float(self._solution.objective)

    @property
    def cross_fitted_cost(self) -> float:
        """The average's mean held-out cost, with each row's weights fitted to other rows."""
        return float(self._inference.cross_fitted.mean())

    @property
    def gain(self) -> float:
        """The best candidate's held-out cost less `cross_fitted_cost`."""
        return self._inference.gain

    @property
    def distances(self) -> pd.DataFrame:
        """The mean absolute difference between each two candidates' held-out orders."""
        return pd.DataFrame(self._distances, self._labels, self._labels, copy=True)

    @property
    def failures(self) -> dict[str, str]:
        """The reason for each candidate that was left out because it failed."""
        return {name: one.failure for name, one in self._outcomes.items() if one.failure}

    def conf_int(self, alpha: float = 0.05, what: str = "weights") -> pd.DataFrame:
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
        alpha = _checks.share("alpha", alpha)
        if what not in _INTERVALS:
            hint = did_you_mean(what, _INTERVALS)
            raise ValueError(f"what must be 'weights', 'costs' or 'gain', not {what!r}.{hint}")
        columns = ["lower", "upper"]
        if what == "gain":
            return pd.DataFrame([self._inference.gain_interval(alpha)], ["gain"], columns)
        if what == "costs":
            return pd.DataFrame(self._inference.cost_intervals(alpha)[:-1], self._labels, columns)
        return pd.DataFrame(self._inference.weight_intervals(alpha), self._labels, columns)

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
        measure = self._frontier_risk(risk)
        shares = np.linspace(0, 1, _checks.whole("points", points, 2)).round(12)
        rows, weights, recency = [], [], self._problem.row_weights
        for share in shares:
            with one_thread():
                solution = solve(replace(self._problem, risk=replace(measure, weight=share)))
            costs = self._inference.costs_of(solution)
            mean = np.average(costs, weights=recency)
            rows.append((mean, measure.measure(costs, recency), solution.exact))
            weights.append(solution.weights)
        table = pd.DataFrame(rows, pd.Index(shares, name="risk_weight"), ["mean", "risk", "exact"])
        return self._beside_weights(table, weights)

    def subsets(self) -> pd.DataFrame:
        """The best subset of candidates of each size, by held-out training cost.

        Returns
        -------
        DataFrame
            Indexed by size: the ``candidates`` with weight, their ``objective``, and each
            candidate's weight. Pass a size to `paa` as ``select=`` to order from that subset.
        """
        found = {}
        for size in range(1, len(self._names) + 1):
            try:
                with one_thread():
                    found[size] = solve(replace(self._problem, select=size))
            except ValueError as error:
                warn(f"no subset of {size}: {error}")
        sizes, solutions = pd.Index(list(found), name="size"), list(found.values())
        rows = [(tuple(self._labels[abs(s.weights) > 1e-12]), s.objective) for s in solutions]
        table = pd.DataFrame(rows, sizes, ["candidates", "objective"])
        return self._beside_weights(table, [one.weights for one in solutions])

    def _frontier_risk(self, risk: Risk | None) -> Risk:
        if not isinstance(risk, Risk | None):
            raise TypeError(
                f"risk must come from cvar(), variance() or value_at_risk(), not {risk!r}"
            )
        return risk or self._problem.risk or cvar(0.95)

    def _beside_weights(self, table: pd.DataFrame, weights: list[Matrix]) -> pd.DataFrame:
        names = [f"{name} weight" if name in table.columns else name for name in self._names]
        return table.join(pd.DataFrame(weights, table.index, names))

    @property
    def _labels(self) -> pd.Index:
        return pd.Index(self._names)

    def _unused(self, label: str) -> str:
        """`label`, marked if a candidate has taken that name."""
        while label in self._outcomes:
            label += "*"
        return label

    @cached_property
    def _distances(self) -> Matrix:
        columns = np.ascontiguousarray(self._problem.orders.T)
        return np.array([np.abs(columns - column).mean(axis=1) for column in columns])
