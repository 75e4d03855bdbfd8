"""The user's own scikit-learn regressor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from paastats._arrays import Matrix, Vector
from paastats._policies import options
from paastats._policies.protocol import Policy, Rows, Task
from paastats._policies.quantiles import sample_quantile
from paastats._stored import stored

_FOLDS = 5
# How regressors are told to fit a quantile: the parameter for its level, and the switch to set.
_QUANTILE_SETTINGS: list[tuple[str, dict[str, str]]] = [
    ("quantile", {"loss": "quantile"}),  # HistGradientBoostingRegressor
    ("quantile", {"strategy": "quantile"}),  # DummyRegressor
    ("quantile", {}),  # QuantileRegressor
]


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
        unseeded = [
            name
            for name, value in model.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        model.set_params(**dict.fromkeys(unseeded, task.seed % 2**32))
        if self._as_quantile(model):
            model.set_params(**_quantile_settings(model, task.level)[0])
            model.fit(x.copy(), demand.copy())
            return EstimatorRule(model, task.intercept, 0.0, {})
        periods, which = np.unique(rows.period, return_inverse=True)
        if len(periods) < 2:
            raise ValueError("out-of-sample residuals need at least 2 rows")
        fold = np.random.default_rng(task.seed).permutation(len(periods))[which] % _FOLDS
        residuals = np.empty(len(demand))
        for number in np.unique(fold):
            out, inner = fold == number, clone(model)
            inner.fit(x[~out], demand[~out])
            residuals[out] = demand[out] - np.ravel(inner.predict(x[out]))
        margin = sample_quantile(residuals, task.level)
        model.fit(x.copy(), demand.copy())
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


def _quantile_settings(model: Any, level: float) -> tuple[dict[str, Any], bool]:
    """The parameters that aim `model` at a quantile, and whether it already fits one."""
    prefix = ""
    while hasattr(model, "steps"):  # a pipeline's last step makes the prediction
        name, model = model.steps[-1]
        prefix += f"{name}__"
    own = model.get_params(deep=False)
    known = list(_QUANTILE_SETTINGS)
    if "n_estimators" in own:  # elsewhere, alpha is a penalty
        known.append(("alpha", {"loss": "quantile"}))  # GradientBoostingRegressor
    for name, switch in known:
        if {name, *switch} <= own.keys():
            settings = {prefix + key: value for key, value in {name: level, **switch}.items()}
            return settings, all(own[key] == value for key, value in switch.items())
    # A search or another wrapper passes its estimator's predictions on.
    for name in ("estimator", "regressor"):
        if hasattr(own.get(name), "get_params"):
            inner, already = _quantile_settings(own[name], level)
            return {f"{prefix}{name}__{key}": value for key, value in inner.items()}, already
    return {}, False
