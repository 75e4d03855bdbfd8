"""Policy averaging for newsvendor decisions: how much to stock or staff.

Start with `paa`. The names listed here are public; modules that begin with an underscore are not.
"""

from typing import TYPE_CHECKING, Any

from paastats import datasets, metrics, theory
from paastats._api.average import average
from paastats._api.backtest import Backtest, backtest
from paastats._api.catalogue import default_library, methods
from paastats._api.compare import compare
from paastats._api.fit import Fit
from paastats._api.levels import FitsByLevel
from paastats._api.load import load
from paastats._api.many import GroupedFit
from paastats._api.paa import paa
from paastats._api.stock import stock
from paastats._averaging.folds import blocked, forward
from paastats._averaging.weights import cvar, piecewise, value_at_risk, variance
from paastats._formula import FormulaError
from paastats._methods.candidates import candidate
from paastats._methods.protocol import Policy, Rows, Task
from paastats._methods.registry import register_method
from paastats._report.summary import Summary
from paastats._shared.messages import PaaWarning
from paastats._shared.version import __version__

if TYPE_CHECKING:
    from paastats._api.estimator import PAARegressor

__all__ = [
    "Backtest",
    "Fit",
    "FitsByLevel",
    "FormulaError",
    "GroupedFit",
    "PAARegressor",
    "PaaWarning",
    "Policy",
    "Rows",
    "Summary",
    "Task",
    "__version__",
    "average",
    "backtest",
    "blocked",
    "candidate",
    "compare",
    "cvar",
    "datasets",
    "default_library",
    "forward",
    "load",
    "methods",
    "metrics",
    "paa",
    "piecewise",
    "register_method",
    "stock",
    "theory",
    "value_at_risk",
    "variance",
]


def __getattr__(name: str) -> Any:
    if name == "PAARegressor":  # needs scikit-learn, which is slow to import
        from paastats._api.estimator import PAARegressor

        return PAARegressor
    raise AttributeError(f"module 'paastats' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
