"""From held-out orders to weights. Arrays in, arrays out."""

from paastats._weights.losses import Loss, Newsvendor, Piecewise, as_loss, piecewise
from paastats._weights.options import check_feasible, check_options, resolve_bounds
from paastats._weights.packs import Packing, round_to_packs
from paastats._weights.problem import GroupBound, Problem
from paastats._weights.risk import Risk, cvar, value_at_risk, variance
from paastats._weights.solution import Solution
from paastats._weights.solving import replicates, resolve, solve
from paastats._weights.strata import stratified_sample

__all__ = [
    "GroupBound",
    "Loss",
    "Newsvendor",
    "Packing",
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
    "round_to_packs",
    "solve",
    "stratified_sample",
    "value_at_risk",
    "variance",
]
