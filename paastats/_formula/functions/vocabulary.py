"""The functions and constants that every formula knows, by name."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import patsy

from paastats._formula.functions import elementwise
from paastats._formula.functions.arguments import countable
from paastats._formula.functions.factors import Cut, Relevel
from paastats._formula.functions.holidays import Holidays
from paastats._formula.functions.labels import categorical, factor
from paastats._formula.functions.polynomial import Polynomial
from paastats._formula.functions.scaling import Center, Scale, Standardize
from paastats._formula.functions.splines import BSpline, NaturalSpline

MATHS = (
    *("log2", "log10", "log1p", "exp", "expm1", "sqrt"),
    *("abs", "sign", "floor", "sin", "cos", "tan", "tanh"),
)
"""Functions of one number that have the same name in R and in NumPy."""

STATEFUL: dict[str, Callable[..., Any]] = {
    "poly": patsy.stateful_transform(Polynomial),
    "bs": patsy.stateful_transform(BSpline),
    "ns": patsy.stateful_transform(NaturalSpline),
    "center": patsy.stateful_transform(Center),
    "scale": patsy.stateful_transform(Scale),
    "standardize": patsy.stateful_transform(Standardize),
    "cr": patsy.cr,
    "cc": patsy.cc,
    "te": patsy.te,
}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **STATEFUL,
    **{name: elementwise.of_numbers(getattr(np, name)) for name in MATHS},
    "ceiling": elementwise.of_numbers(np.ceil),
    "log": elementwise.log,
    "round": elementwise.round_,
    "pmin": elementwise.pmin,
    "pmax": elementwise.pmax,
    "ifelse": elementwise.ifelse,
    "c": elementwise.combine,
    "C": categorical,
    "factor": factor,
    "I": lambda x: x,
    "offset": lambda object: countable(object),
}

FROM_R = frozenset(FUNCTIONS) - {"C", "center", "standardize", "cr", "cc", "te"}
"""The functions whose arguments are matched as in R. The others are patsy's."""

CONSTANTS: dict[str, Any] = {"np": np, "TRUE": True, "FALSE": False}
FALLBACKS: dict[str, Any] = {"pi": np.pi, "Inf": np.inf, "pd": pd}
"""Unlike constants, these give way to the caller's variables."""


LATER_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "holidays": Holidays,
    "cut": Cut,
    "relevel": Relevel,
}
"""Scripts from before these were built in may have their own, which come first."""
