"""From held-out orders to weights. Arrays in, arrays out.

`solving.solve` takes a `Problem` through four steps, and returns a `Solution`:

    statement/    what is asked: loss, risk, bounds, and the checks of these options
    reduction/    the same on distinct candidates in a fixed order, a `ReducedProblem`
    strategies/   constant weights; a subset of the candidates; weights that vary with covariates
    optimisers/   one algorithm a file

`region` has the weights that are allowed.
`shrinkage` then moves the best weights toward equal ones, if that is asked for.

The last two strategies call the first, which picks the optimiser:

    problem                                    optimiser
    piecewise-linear loss, and bounds          linear.batched: our simplex, all resamples at once
    the same with CVaR, groups or covariates   linear.minimise: HiGHS, on the dual
    a function as the loss                     descent, then cutting for the proof
    variance or value at risk                  descent from several starts; for the proof, boxes
                                               (few candidates) or exceedances (few rows)
"""

from paastats._averaging.weights.region import GroupBound
from paastats._averaging.weights.solution import Solution
from paastats._averaging.weights.solving import replicates, resolve, solve
from paastats._averaging.weights.statement.losses import (
    Loss,
    Newsvendor,
    Piecewise,
    as_loss,
    piecewise,
)
from paastats._averaging.weights.statement.options import (
    check_feasible,
    check_options,
    resolve_bounds,
    stratified_sample,
)
from paastats._averaging.weights.statement.problem import Problem
from paastats._averaging.weights.statement.risk import Risk, cvar, value_at_risk, variance

__all__ = [
    "GroupBound",
    "Loss",
    "Newsvendor",
    "Piecewise",
    "Problem",
    "Risk",
    "Solution",
    "as_loss",
    "check_feasible",
    "check_options",
    "cvar",
    "piecewise",
    "replicates",
    "resolve",
    "resolve_bounds",
    "solve",
    "stratified_sample",
    "value_at_risk",
    "variance",
]
