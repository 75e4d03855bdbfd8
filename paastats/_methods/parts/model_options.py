"""The options of a user's statsmodels class: where each goes, and which cannot be honoured."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from paastats._methods.protocol import Rows
from paastats._shared.arrays import Vector
from paastats._shared.messages import meant_option

BY_ROW = ("weights", "var_weights", "freq_weights", "exposure", "groups")
"""Options with a value a row. An array could not follow the rows into the folds; a formula does."""

# These have a value a row too, or are built on certain rows.
_UNSUPPORTED = (
    *("endog", "exog", "offset", "exog_infl", "exog_re", "exog_vc", "exog_precision", "time"),
    *("dep_data", "smoother", "status", "entry", "strata"),
)
_COVARIANCE = ("cov_type", "cov_kwds", "use_t")  # most models' fit takes these without naming them


def split_options(model: Any, options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options for the class's constructor, and those for its ``fit``."""
    _check_class(model)
    # In `candidate`, the name "method" is taken by the tag.
    options = {"method" if name == "fit_method" else name: value for name, value in options.items()}
    of_model, of_fit = _parameters(model, "__init__"), _parameters(model, "fit")
    for name, value in options.items():
        _check_option(model, name, value, [*of_model, *of_fit, *_COVARIANCE])
    if "groups" in inspect.signature(model).parameters and not options.get("groups"):
        raise ValueError(f"{model.__name__} needs groups, as in groups='~ store'")
    for_model = {name: value for name, value in options.items() if name in of_model}
    return for_model, {name: value for name, value in options.items() if name not in of_model}


def by_row(name: str, rows: Rows) -> Vector:
    """The values of an option that is a formula, from its design matrix."""
    matrix = rows.extra[name]
    if name == "groups":
        return np.unique(matrix, axis=0, return_inverse=True)[1].ravel()
    if matrix.shape[1] > 2 or (matrix[:, :-1] != 1).any():
        raise ValueError(f"the formula for {name} must give one numeric column")
    return matrix[:, -1].copy()


def _check_class(model: Any) -> None:
    from statsmodels.base.model import Model
    from statsmodels.tsa.base.tsa_model import TimeSeriesModel

    if not (isinstance(model, type) and issubclass(model, Model)):
        raise TypeError(
            f"model must be a statsmodels class itself, as in model=sm.RLM, not {model!r}. It is "
            "built anew for each fold, from the candidate's formula"
        )
    if issubclass(model, TimeSeriesModel):
        raise ValueError(
            f"{model.__name__} needs an unbroken series, which folds are not. Use the method "
            "'arima' or 'ets', or lags of demand in the formula"
        )


def _check_option(model: type, name: str, value: Any, known: list[str]) -> None:
    known = [parameter for parameter in known if parameter not in _UNSUPPORTED]
    if name in _UNSUPPORTED or (name == "sigma" and np.ndim(value) > 0):
        raise ValueError(
            f"{name} cannot be passed to {model.__name__}, as the rows differ in every fold. Put "
            f"columns in the formula, or give one of {', '.join(BY_ROW)} as a formula"
        )
    if name not in known:
        hint = meant_option(name, known) or f" It has {', '.join(dict.fromkeys(known))}."
        raise ValueError(f"{model.__name__} and its fit have no option {name!r}.{hint}")
    if name in BY_ROW and not _uses(model, name):
        way_out = ". Use model=sm.WLS" if model.__name__ == "OLS" else ""
        raise ValueError(f"{model.__name__} would ignore {name}{way_out}")
    if name in BY_ROW and not (isinstance(value, str) and "~" in value):
        raise TypeError(f"{name} must be a formula such as '~ column', so that it follows the rows")


def _uses(model: type, name: str) -> bool:
    """statsmodels' classes accept their parents' options, but use only those that they name."""
    for cls in model.__mro__:
        if name in inspect.signature(cls).parameters:
            return True
        if cls.__module__.startswith("statsmodels."):
            break
    return False


def _parameters(model: type, method: str) -> list[str]:
    """The named arguments of a method, in the class and in those that it passes further ones to."""
    names = []
    for cls in model.__mro__:
        if cls is not object and method in vars(cls):
            own = list(inspect.signature(getattr(cls, method)).parameters.values())[1:]
            names += [
                parameter.name
                for parameter in own
                if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            ]
            if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in own):
                break
    return names
