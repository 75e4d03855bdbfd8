"""Tables of one series' weights and costs, and of the weights that other choices would give."""

from dataclasses import replace

import numpy as np
import pandas as pd

from paastats._averaging.weights import Risk, cvar, solve
from paastats._fit.record import Record
from paastats._shared import checks
from paastats._shared.arrays import Matrix
from paastats._shared.messages import did_you_mean, warn
from paastats._shared.parallel import one_thread

_INTERVALS = ("weights", "costs", "gain")


def weights(record: Record) -> pd.Series:
    return pd.Series(record.solution.weights, pd.Index(record.names), name="weight", copy=True)


def cv_orders(record: Record) -> pd.DataFrame:
    training = record.setup.training
    position = training.position[record.held_out.rows]
    as_given = np.argsort(position)
    index = training.index[position[as_given]]
    return pd.DataFrame(record.held_out.orders[as_given], index, pd.Index(record.names))


def cv_costs(record: Record) -> pd.Series:
    return pd.Series(record.held_out.mean_costs(0), pd.Index(record.names), name="cost")


def objective(record: Record) -> float:
    return float(record.solution.objective) if len(record.held_out.rows) else np.nan


def cross_fitted_cost(record: Record) -> float:
    return float(record.inference.cross_fitted.mean()) if record.has_inference else np.nan


def gain(record: Record) -> float:
    return record.inference.gain if record.has_inference else np.nan


def distances(record: Record) -> pd.DataFrame:
    labels = pd.Index(record.names)
    return pd.DataFrame(record.distances, labels, labels, copy=True)


def failures(record: Record) -> dict[str, str]:
    reasons = {name: o.failure or o.series_failures.get(0) for name, o in record.outcomes.items()}
    return {name: reason for name, reason in reasons.items() if reason}


def conf_int(record: Record, alpha: float, what: str = "weights") -> pd.DataFrame:
    alpha = checks.share("alpha", alpha)
    if what not in _INTERVALS:
        hint = did_you_mean(what, _INTERVALS)
        raise ValueError(f"what must be 'weights', 'costs' or 'gain', not {what!r}.{hint}")
    inference, labels, columns = record.inference, pd.Index(record.names), ["lower", "upper"]
    if what == "gain":
        return pd.DataFrame([inference.gain_interval(alpha)], ["gain"], columns)
    if what == "costs":
        return pd.DataFrame(inference.cost_intervals(alpha)[:-1], labels, columns)
    return pd.DataFrame(inference.weight_intervals(alpha), labels, columns)


def frontier_risk(record: Record, risk: Risk | None) -> Risk:
    if not isinstance(risk, Risk | None):
        raise TypeError(f"risk must come from cvar(), variance() or value_at_risk(), not {risk!r}")
    return risk or record.setup.options.risk or cvar(0.95)


def frontier(record: Record, risk: Risk | None, points: int) -> pd.DataFrame:
    measure, inference = frontier_risk(record, risk), record.inference
    shares = np.linspace(0, 1, checks.whole("points", points, 2)).round(12)
    problem = record.held_out.problem  # the series' own rows, even if its weights were pooled
    rows, found = [], []
    for share in shares:
        with one_thread():
            solution = solve(replace(problem, risk=replace(measure, weight=share)))
        costs = inference.costs_of(solution)
        mean = np.average(costs, weights=problem.row_weights)
        rows.append((mean, measure.measure(costs, problem.row_weights), solution.exact))
        found.append(solution.weights)
    table = pd.DataFrame(rows, pd.Index(shares, name="risk_weight"), ["mean", "risk", "exact"])
    return _beside_weights(record, table, found)


def subsets(record: Record) -> pd.DataFrame:
    problem = replace(record.inference.problem, prior=None, shrink=record.held_out.problem.shrink)
    found = {}
    for size in range(1, len(record.names) + 1):
        try:
            with one_thread():
                found[size] = solve(replace(problem, select=size))
        except ValueError as error:
            warn(f"no subset of {size}: {error}")
    labels, solutions = pd.Index(record.names), list(found.values())
    rows = [
        (tuple(labels[abs(solution.weights) > 1e-12]), solution.objective) for solution in solutions
    ]
    table = pd.DataFrame(rows, pd.Index(list(found), name="size"), ["candidates", "objective"])
    return _beside_weights(record, table, [solution.weights for solution in solutions])


def _beside_weights(record: Record, table: pd.DataFrame, found: list[Matrix]) -> pd.DataFrame:
    names = [f"{name} weight" if name in table.columns else name for name in record.names]
    return table.join(pd.DataFrame(found, table.index, names))
