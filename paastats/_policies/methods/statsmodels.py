"""The user's own statsmodels model class."""

import inspect
import re
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from paastats._arrays import Indices, Vector
from paastats._messages import meant_option
from paastats._policies.parts.quantiles import sample_quantile
from paastats._policies.protocol import Labeller, Policy, Rows, StandardErrors, Task
from paastats._solvers.orthogonal import orthogonal
from paastats._stored import stored

# Options with one value a row. An array could not follow the rows into the folds; a formula does.
_BY_ROW = ("weights", "var_weights", "freq_weights", "exposure", "groups")
_UNSUPPORTED = ("endog", "exog", "offset", "exog_infl", "exog_re", "time")
_COVARIANCE = ("cov_type", "cov_kwds", "use_t")  # most models' fit takes these without naming them


@stored("statsmodels_rule")
@dataclass(frozen=True)
class StatsmodelsRule:
    """Holds statsmodels' `results`, which only a trusted file may restore.

    The model has the design's columns `keep`. `params` has one entry a column of the design, or is
    None if the model has several. `kind` says how the order is formed: as the "prediction", as the
    quantile of the model's "distribution", or from the quantile of its "residuals".
    """

    results: Any
    keep: Indices
    kind: str
    level: float
    margin: float
    params: Vector | None
    estimates: dict[str, float]

    def order(self, rows: Rows) -> Vector:
        if not len(rows):
            return np.empty(0)
        x = rows.x[:, self.keep]
        exposure = {"exposure": _by_row("exposure", rows)} if "exposure" in rows.extra else {}
        results, model = self.results, self.results.model
        if self.kind == "distribution" and not hasattr(model, "family"):
            return np.ravel(results.get_distribution(x, **exposure).ppf(self.level))
        prediction = np.asarray(results.predict(x, **exposure))
        if self.kind == "distribution":  # a GLM's own get_distribution fails on an exposure
            return model.family.get_distribution(prediction, results.scale).ppf(self.level)
        return prediction + self.margin * _residual_unit(model, prediction)


class Statsmodels(Policy):
    """Any statsmodels model class, such as model=sm.RLM. Further options go to it.

    Each option goes to the class's constructor if that has it, and otherwise to its ``fit``.
    """

    group: ClassVar[str] = "model-based"
    _formula_options: ClassVar[tuple[str, ...]] = _BY_ROW

    def __init__(self, model: Any = None, **options: Any) -> None:
        from statsmodels.regression.linear_model import OLS

        self.model = OLS if model is None else model
        _check_class(self.model)
        of_model, of_fit = _parameters(self.model, "__init__"), _parameters(self.model, "fit")
        for name, value in options.items():
            _check_option(self.model, name, value, [*of_model, *of_fit, *_COVARIANCE])
        if "groups" in inspect.signature(self.model).parameters and not options.get("groups"):
            raise ValueError(f"{self.model.__name__} needs groups, as in groups='~ store'")
        self.for_model = {name: value for name, value in options.items() if name in of_model}
        self.for_fit = {name: value for name, value in options.items() if name not in of_model}

    def fit(self, rows: Rows, demand: Vector, task: Task) -> StatsmodelsRule:
        keep = orthogonal(rows.x).keep  # many models fail on dependent columns
        if not len(keep):
            raise ValueError("the formula leaves no column for the model")
        results = self._fit(demand.copy(), rows.x[:, keep], rows, task)
        kind, margin = self._kind(results), 0.0
        values, names = np.ravel(results.params), _names(results)
        estimates = {name: float(value) for name, value in zip(names, values, strict=True)}
        params, places = None, _coefficient_places(names, len(keep))
        if places is not None:
            params = np.zeros(rows.x.shape[1])
            params[keep] = values[places]
            estimates = {
                name: estimate for name, estimate in estimates.items() if not _is_column(name)
            }
        if kind == "residuals":
            prediction = StatsmodelsRule(results, keep, kind, 0.5, 0.0, None, {}).order(rows)
            if prediction.shape != demand.shape:
                raise ValueError(f"{self.model.__name__} does not predict one number a row")
            residuals = (demand - prediction) / _residual_unit(results.model, prediction)
            margin = estimates["residual quantile"] = sample_quantile(residuals, task.level)
        return StatsmodelsRule(results, keep, kind, task.level, margin, params, estimates)

    def _fit(self, endog: Any, exog: Any, rows: Rows, task: Task) -> Any:
        by_row = {name: _by_row(name, rows) for name in _BY_ROW if name in self.for_model}
        for_model = {**self.for_model, **by_row}
        named = inspect.signature(self.model.fit).parameters
        defaults = {
            name: value for name, value in [("q", task.level), ("disp", 0)] if name in named
        }
        return self.model(endog, exog, **for_model).fit(**{**defaults, **self.for_fit})

    def _kind(self, results: Any) -> str:
        from statsmodels.discrete.discrete_model import DiscreteModel
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLMResults
        from statsmodels.regression.quantile_regression import QuantReg

        model = results.model
        if isinstance(model, QuantReg):
            return "prediction"
        if isinstance(model, DiscreteModel):
            return "distribution" if hasattr(model, "get_distribution") else "residuals"
        if not isinstance(getattr(results, "_results", results), GLMResults):
            return "residuals"
        if hasattr(model, "groups") or "var_weights" in self.for_model:
            return "residuals"  # these describe only the mean and the variance
        if isinstance(model.family, families.Gamma | families.InverseGaussian):
            return "distribution"
        # With another scale than 1, a count model is a quasi-likelihood and has no distribution.
        return "distribution" if self._counts and results.scale == 1 else "residuals"

    @property
    def _counts(self) -> bool:
        from statsmodels.discrete.discrete_model import DiscreteModel
        from statsmodels.genmod import families

        counting = families.Poisson | families.NegativeBinomial | families.Binomial
        family = self.for_model.get("family")
        return issubclass(self.model, DiscreteModel) or isinstance(family, counting)

    def _check(self, columns: int, intercept: bool, shifted: bool) -> None:
        if shifted and self._counts:
            raise ValueError(
                "a model of counts needs demand itself, so the formula can have no offset and no "
                "transformed response. Use exposure='~ column', or the column as a covariate"
            )

    def _check_pooled(self) -> None:
        if self._counts:
            raise ValueError(
                "this model counts whole units, but pooling divides demand by each series' scale. "
                "Leave out pool=True, or choose a continuous model"
            )

    def _seconds(self, rows: int, columns: int) -> float:
        once = 1e-3 + rows * columns * (1e-7 + 1e-9 * columns)
        if self.model.__name__ in ("OLS", "WLS"):
            return once
        return (300 if "groups" in self.for_model else 30) * once

    def _bytes(self, rows: int, columns: int) -> float:
        return 80.0 * rows * (columns + 4)

    def _standard_errors(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool
    ) -> StandardErrors | None:
        results, names = rule.results, _names(rule.results)
        places, errors = _coefficient_places(names, len(rule.keep)), np.ravel(results.bse)
        values = np.full(rows.x.shape[1], np.nan)
        if places is not None:
            values[rule.keep] = errors[places]
        df = getattr(results, "df_resid_inference", results.df_resid) if results.use_t else np.inf
        note = f"The standard errors are those of statsmodels' {self.model.__name__}."
        return StandardErrors(values, df, note, dict(zip(names, errors.tolist(), strict=True)))

    def _results(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool, label: Labeller
    ) -> Any:
        return self._fit(*label(demand, rows.x[:, rule.keep], rule.keep), rows, task)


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
    if name in _UNSUPPORTED:
        raise ValueError(
            f"{name} cannot be passed to {model.__name__}, as the rows differ in every fold. Put "
            f"columns in the formula, or give one of {', '.join(_BY_ROW)} as a formula"
        )
    if name not in known:
        hint = meant_option(name, known) or f" It has {', '.join(dict.fromkeys(known))}."
        raise ValueError(f"{model.__name__} and its fit have no option {name!r}.{hint}")
    if name in _BY_ROW and not (isinstance(value, str) and "~" in value):
        raise TypeError(f"{name} must be a formula such as '~ column', so that it follows the rows")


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


def _by_row(name: str, rows: Rows) -> Vector:
    """The values of an option that is a formula, from its design matrix."""
    matrix = rows.extra[name]
    if name == "groups":
        return np.unique(matrix, axis=0, return_inverse=True)[1].ravel()
    if matrix.shape[1] > 2 or (matrix[:, :-1] != 1).any():
        raise ValueError(f"the formula for {name} must give one numeric column")
    return matrix[:, -1].copy()


def _residual_unit(model: Any, prediction: Vector) -> Vector | float:
    """What a residual is divided by: the root of a GLM's variance function, and otherwise 1."""
    if not hasattr(model, "family"):
        return 1.0
    return np.sqrt(np.maximum(model.family.variance(prediction), 1e-300))


def _names(results: Any) -> list[str]:
    """A name for each parameter."""
    names, count = list(results.model.data.param_names), np.size(results.params)
    return names if len(names) == count else [f"parameter {at}" for at in range(count)]


def _is_column(name: str) -> bool:
    """Whether statsmodels gave this name to an unnamed column."""
    return re.fullmatch(r"const|x\d+", name) is not None


def _coefficient_places(names: list[str], columns: int) -> list[int] | None:
    places = [at for at, name in enumerate(names) if _is_column(name)]
    return places if len(places) == columns else None
