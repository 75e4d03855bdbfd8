"""The user's own scikit-learn regressor."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np

from paastats._methods import options
from paastats._methods.parts.quantiles import quantile_by_weight
from paastats._methods.protocol import Policy, Rows, Task
from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.stored import (
    Sizes,
    stored,
)

_FOLDS = 5
# How regressors are told to fit a quantile: the parameter for its level, and the switch to set.
_QUANTILE_SETTINGS: list[tuple[str, dict[str, str]]] = [
    ("quantile", {"loss": "quantile"}),  # HistGradientBoostingRegressor
    ("quantile", {"strategy": "quantile"}),  # DummyRegressor
    ("quantile", {}),  # QuantileRegressor
]
_LIGHTGBM_OBJECTIVE = ("objective", "objective_type", "app", "application", "loss")  # its aliases


@stored("estimator_rule")
@dataclass(frozen=True)
class EstimatorRule:
    """The one rule that holds a foreign object, which only a trusted file may restore."""

    estimator: Any
    intercept: int | None
    margin: float
    estimates: dict[str, float]

    def order(self, rows: Rows) -> Vector:
        if not len(rows):
            return np.empty(0)
        return np.ravel(self.estimator.predict(_inputs(rows.x, self.intercept))) + self.margin

    def _check(self, sizes: Sizes) -> None:
        raise ValueError("lacks the pickled object that it is made of")


@dataclass(frozen=True)
class Sklearn(Policy):
    """Any scikit-learn regressor, as a quantile model or as a mean plus a residual quantile."""

    estimator: Any = None
    kind: str = "auto"

    def __post_init__(self) -> None:
        options.choice("kind", self.kind, ("auto", "quantile", "mean"))
        if self.estimator is None:
            return
        if isinstance(self.estimator, type):
            raise TypeError(f"estimator must be an instance: write {self.estimator.__name__}()")
        if not all(hasattr(self.estimator, name) for name in ("fit", "predict", "get_params")):
            raise TypeError(
                "estimator must be a scikit-learn regressor, with fit, predict and get_params, "
                f"not {self.estimator!r}"
            )
        from sklearn.base import is_classifier

        if hasattr(self.estimator, "__sklearn_tags__") and is_classifier(self.estimator):
            raise TypeError("estimator must be a regressor, not a classifier")

    def fit(self, rows: Rows, demand: Vector, task: Task) -> EstimatorRule:
        from sklearn.base import clone

        model, x = self._fresh(), _inputs(rows.x, task.intercept)
        everything = np.ones(len(demand), dtype=bool)
        unseeded = [
            name
            for name, value in model.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        model.set_params(**dict.fromkeys(unseeded, task.seed % 2**32))
        if self._as_quantile(model):
            model.set_params(**_quantile_settings(model, task.level)[0])
            _fit(model, x, demand, rows.weight, everything)
            return EstimatorRule(model, task.intercept, 0.0, {})
        fold, residuals = _inner_folds(rows, task), np.empty(len(demand))
        for number in np.unique(fold):
            out, inner = fold == number, clone(model)
            _fit(inner, x, demand, rows.weight, ~out)
            residuals[out] = demand[out] - np.ravel(inner.predict(x[out]))
        weight = np.ones(len(demand)) if rows.weight is None else rows.weight
        margin = quantile_by_weight(residuals, weight, task.level)
        _fit(model, x, demand, rows.weight, everything)
        return EstimatorRule(model, task.intercept, margin, {"residual quantile": margin})

    def _fresh(self) -> Any:
        from sklearn.base import clone
        from sklearn.ensemble import HistGradientBoostingRegressor

        if self.estimator is not None:
            return clone(self.estimator)
        loss = "squared_error" if self.kind == "mean" else "quantile"
        return HistGradientBoostingRegressor(loss=loss, max_depth=3)

    def _as_quantile(self, model: Any) -> bool:
        return _quantile_settings(model, 0.5)[1] if self.kind == "auto" else self.kind == "quantile"

    def _seconds(self, rows: int, columns: int) -> float:
        # All that can be known of a stranger: ensembles, networks and searches are slow.
        model = self._fresh()
        names = {name.rpartition("__")[2] for name in model.get_params()}
        slow = bool(names & {"n_estimators", "learning_rate", "cv", "kernel"})
        once = 0.15 + 2e-5 * rows * columns if slow else 2e-3 + 5e-7 * rows * columns
        return once if self._as_quantile(model) else (_FOLDS + 1) * once


def _inputs(x: Matrix, intercept: int | None) -> Matrix:
    """A copy of the design without its intercept, unless that is all there is."""
    return x.copy() if intercept is None or x.shape[1] == 1 else np.delete(x, intercept, axis=1)


def _inner_folds(rows: Rows, task: Task) -> Indices:
    """Each row's fold. Rows of one period share it."""
    periods, which = np.unique(rows.period, return_inverse=True)
    if len(periods) < 2:
        raise ValueError("out-of-sample residuals need at least 2 periods")
    if task.cover > 1:  # neighbouring totals share demand, so they must stay together
        return which * _FOLDS // len(periods)
    return np.random.default_rng(task.seed).permutation(len(periods))[which] % _FOLDS


def _fit(model: Any, x: Matrix, demand: Vector, weight: Vector | None, use: Mask) -> None:
    """Fit to copies of the rows in `use`, with their weights if the model takes any."""
    keyword = None if weight is None else _weight_keyword(model)
    weights = {} if weight is None or keyword is None else {keyword: weight[use]}
    model.fit(x[use], demand[use], **weights)


def _weight_keyword(model: Any) -> str | None:
    """The argument of ``model.fit`` that reaches the regressor as its `sample_weight`."""
    from sklearn import get_config

    if "sample_weight" in inspect.signature(model.fit).parameters:
        inner = _wrapped(model)
        return "sample_weight" if inner is None or _weight_keyword(inner[1]) else None
    if get_config()["enable_metadata_routing"]:
        return None  # wrappers then refuse what their steps have not asked for
    inner = _wrapped(model)
    keyword = None if inner is None else _weight_keyword(inner[1])
    if inner is None or keyword is None:
        return None
    if hasattr(model, "steps"):
        return f"{inner[0]}__{keyword}"
    parameters = inspect.signature(model.fit).parameters.values()
    return (
        keyword
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
        else None
    )


def _wrapped(model: Any) -> tuple[str, Any] | None:
    """The regressor whose predictions a pipeline, search or other wrapper passes on, by name."""
    if hasattr(model, "steps"):
        name, last = model.steps[-1]
        return name, last
    own = model.get_params(deep=False)
    for name in ("estimator", "regressor"):
        if hasattr(own.get(name), "get_params"):
            return name, own[name]
    return None


def _quantile_settings(model: Any, level: float) -> tuple[dict[str, Any], bool]:
    """The parameters that aim `model` at a quantile, and whether it already fits one."""
    own = model.get_params(deep=False)
    if (settings := _boosting_settings(model, own, level)) is not None:
        return settings
    known = list(_QUANTILE_SETTINGS)
    if "n_estimators" in own:  # elsewhere, alpha is a penalty
        known.append(("alpha", {"loss": "quantile"}))  # GradientBoostingRegressor
    for name, switch in known:
        if {name, *switch} <= own.keys():
            return {name: level, **switch}, all(own[key] == value for key, value in switch.items())
    if (inner := _wrapped(model)) is not None:
        name, regressor = inner
        nested, already = _quantile_settings(regressor, level)
        return {f"{name}__{key}": value for key, value in nested.items()}, already
    return {}, False


def _boosting_settings(
    model: Any, own: dict[str, Any], level: float
) -> tuple[dict[str, Any], bool] | None:
    """The same for LightGBM, XGBoost and CatBoost, which list only the parameters that were set."""
    libraries = {cls.__module__.partition(".")[0] for cls in type(model).__mro__}
    if "lightgbm" in libraries:
        names = [name for name in _LIGHTGBM_OBJECTIVE if own.get(name) is not None] or ["objective"]
        already = any(own.get(name) == "quantile" for name in names)
        return {**dict.fromkeys(names, "quantile"), "alpha": level}, already
    if "xgboost" in libraries:
        loss = "reg:quantileerror"
        return {"objective": loss, "quantile_alpha": level}, own.get("objective") == loss
    if "catboost" in libraries:
        names = [name for name in ("loss_function", "objective") if name in own] or [
            "loss_function"
        ]
        already = any(str(own.get(name)).startswith("Quantile") for name in names)
        return dict.fromkeys(names, f"Quantile:alpha={level}"), already
    return None
