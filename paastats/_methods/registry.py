"""The tags by which candidates name their methods."""

import inspect
from typing import Any

from paastats._methods.built_in.arima import Arima
from paastats._methods.built_in.boosting import Boosting
from paastats._methods.built_in.cluster_saa import ClusterSaa
from paastats._methods.built_in.erm import Erm
from paastats._methods.built_in.eto import Eto
from paastats._methods.built_in.eto_normal import EtoNormal
from paastats._methods.built_in.eto_residual import EtoResidual
from paastats._methods.built_in.ets import Ets
from paastats._methods.built_in.forest import Forest
from paastats._methods.built_in.given import Given
from paastats._methods.built_in.hist_boosting import HistBoosting
from paastats._methods.built_in.ieo import Ieo
from paastats._methods.built_in.intermittent import Intermittent
from paastats._methods.built_in.knn import Knn
from paastats._methods.built_in.ko import Ko
from paastats._methods.built_in.nn import Nn
from paastats._methods.built_in.nn_ensemble import NnEnsemble
from paastats._methods.built_in.quantile_ridge import QuantileRidge
from paastats._methods.built_in.quantreg import QuantReg
from paastats._methods.built_in.robust import Robust
from paastats._methods.built_in.saa import Saa
from paastats._methods.built_in.sklearn import Sklearn
from paastats._methods.built_in.statsmodels import Statsmodels
from paastats._methods.built_in.structural import Structural
from paastats._methods.built_in.svm import Svm
from paastats._methods.built_in.tree import Tree
from paastats._methods.protocol import Policy
from paastats._shared.messages import did_you_mean

METHODS: dict[str, type[Policy]] = {
    "eto_normal": EtoNormal,
    "eto": Eto,
    "eto_residual": EtoResidual,
    "robust": Robust,
    "ieo": Ieo,
    "structural": Structural,
    "intermittent": Intermittent,
    "arima": Arima,
    "ets": Ets,
    "statsmodels": Statsmodels,
    "saa": Saa,
    "quantreg": QuantReg,
    "erm": Erm,
    "quantile_ridge": QuantileRidge,
    "ko": Ko,
    "knn": Knn,
    "cluster_saa": ClusterSaa,
    "tree": Tree,
    "forest": Forest,
    "boosting": Boosting,
    "hist_boosting": HistBoosting,
    "svm": Svm,
    "nn": Nn,
    "nn_ensemble": NnEnsemble,
    "sklearn": Sklearn,
    "given": Given,
}
BUILT_IN = frozenset(METHODS)


def lookup(tag: str) -> type[Policy]:
    """The method with this tag."""
    if not isinstance(tag, str) or tag not in METHODS:
        hint = did_you_mean(tag, METHODS) or f" The methods are {', '.join(METHODS)}."
        raise ValueError(f"unknown method {tag!r}.{hint}")
    return METHODS[tag]


def register_method(tag: str, method: type[Policy]) -> None:
    """Make your own method available to candidates under a tag.

    Parameters
    ----------
    tag : str
        The name for candidates to use. Registering one of your own tags again replaces it.
    method : type
        A subclass of `Policy` with a ``fit`` method. The keyword arguments of its constructor are
        the candidate's options, and the first line of its docstring is its description.

    Raises
    ------
    ValueError
        If the tag is empty or belongs to a built-in method.
    TypeError
        If `method` is not a subclass of `Policy` with its own ``fit``.

    See Also
    --------
    methods : The table of all tags.
    """
    if not isinstance(tag, str):
        raise TypeError(f"the tag must be a string, as in register_method('mine', Mine): {tag!r}")
    if not tag.strip():
        raise ValueError("the tag must not be empty")
    if tag in BUILT_IN:
        raise ValueError(f"{tag!r} is a built-in method and cannot be replaced. Choose another tag")
    if not (isinstance(method, type) and issubclass(method, Policy)):
        raise TypeError(
            f"method must be a subclass of paastats.Policy (the class itself), not {method!r}"
        )
    if method.fit is Policy.fit:
        raise TypeError(f"{method.__name__} must define fit(self, rows, demand, task)")
    METHODS[tag] = method


def describe() -> list[dict[str, Any]]:
    """Each method's `tag`, `group`, `options` (by name, with defaults) and `description`."""
    return [
        {
            "tag": tag,
            "group": method.group,
            "options": _defaults(method),
            "description": (method.__doc__ or "").strip().partition("\n")[0],
        }
        for tag, method in METHODS.items()
    ]


def _defaults(method: type[Policy]) -> dict[str, Any]:
    """An option that must be given has the default ``...``."""
    return {
        name: ... if option.default is option.empty else option.default
        for name, option in inspect.signature(method).parameters.items()
        if option.kind not in (option.VAR_POSITIONAL, option.VAR_KEYWORD)
    }
