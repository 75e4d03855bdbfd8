"""The user's own statsmodels model class."""

import copy
import inspect
import re
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np

from paastats._methods.parts.model_options import BY_ROW, by_row, split_options
from paastats._methods.parts.quantiles import quantile_by_weight
from paastats._methods.protocol import Labeller, Policy, Rows, StandardErrors, Task, among_all
from paastats._methods.solvers.orthogonal import orthogonal
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import (
    Sizes,
    into,
    shape,
    stored,
)


@stored("statsmodels_rule")
@dataclass(frozen=True)
class StatsmodelsRule:
    """Holds statsmodels' `results`, which only a trusted file may restore.

    The model has the design's columns `keep`. `params` has one entry a column of the design, or is
    None if the model has several. `kind` says how the order is formed: as the "prediction", as the
    quantile of the model's "distribution", or from the quantile of its "residuals".

    `precision` names the option whose values divide each row's variance. A row without a positive
    one takes `usual_precision`. A mixed model has one of `effects` for each row of `groups`, which
    are the distinct rows of that option's matrix. Any other group gets `new_group_margin`.
    """

    results: Any
    keep: Annotated[Indices, shape(None), into("columns")]
    kind: str
    level: float
    margin: float
    params: Annotated[Vector | None, shape("columns")]
    estimates: dict[str, float]
    precision: str | None = None
    usual_precision: float = 1.0
    groups: Annotated[Matrix | None, shape("random effects", None)] = None
    effects: Annotated[Vector | None, shape("random effects")] = None
    new_group_margin: float = 0.0

    def order(self, rows: Rows) -> Vector:
        if not len(rows):
            return np.empty(0)
        results, model = self.results, self.results.model
        if self.kind == "distribution" and not hasattr(model, "family"):
            distribution = results.get_distribution(rows.x[:, self.keep], **self._exposure(rows))
            return np.ravel(distribution.ppf(self.level))
        prediction = self.prediction(rows)
        if self.kind == "distribution":  # a GLM's own get_distribution fails on an exposure
            return model.family.get_distribution(prediction, results.scale).ppf(self.level)
        if self.effects is None:
            return prediction + self.margin * self.residual_unit(rows, prediction)
        effect = self.effect_of_group(rows)
        return prediction + np.where(np.isnan(effect), self.new_group_margin, effect + self.margin)

    def prediction(self, rows: Rows) -> Vector:
        """statsmodels' own, which leaves out random effects."""
        return np.asarray(self.results.predict(rows.x[:, self.keep], **self._exposure(rows)))

    def residual_unit(self, rows: Rows, prediction: Vector) -> Vector:
        """What a residual is divided by: the root of the row's variance, but for a factor."""
        model, variance = self.results.model, np.ones(len(rows))
        if hasattr(model, "family"):
            variance = np.maximum(model.family.variance(prediction), 1e-300)
        if self.precision is not None:
            precision = by_row(self.precision, rows)
            variance = variance / np.where(precision > 0, precision, self.usual_precision)
        return np.sqrt(variance)

    def effect_of_group(self, rows: Rows) -> Vector:
        """Each row's random effect, or NaN if the model has not seen its group."""
        assert self.groups is not None
        assert self.effects is not None
        known = dict(zip(map(tuple, self.groups.tolist()), self.effects, strict=True))
        return np.array([known.get(tuple(row), np.nan) for row in rows.extra["groups"].tolist()])

    def _exposure(self, rows: Rows) -> dict[str, Any]:
        if "exposure" not in rows.extra:
            return {}
        exposure = by_row("exposure", rows)
        if hasattr(self.results.model, "family"):
            return {"exposure": exposure}
        # Some count models fail on an array of exposures. An offset of their logs is the same.
        return {"exposure": 1.0, "offset": np.log(exposure)}

    def _check(self, sizes: Sizes) -> None:
        raise ValueError("lacks the pickled object that it is made of")


class Statsmodels(Policy):
    """Any statsmodels model class, such as model=sm.RLM. Further options go to it.

    Each option goes to the class's constructor if that has it, and otherwise to its ``fit``.
    """

    group: ClassVar[str] = "model-based"
    _formula_options: ClassVar[tuple[str, ...]] = BY_ROW

    def __init__(self, model: Any = None, **options: Any) -> None:
        from statsmodels.regression.linear_model import OLS

        self.model = OLS if model is None else model
        self.for_model, self.for_fit = split_options(self.model, options)

    def fit(self, rows: Rows, demand: Vector, task: Task) -> StatsmodelsRule:
        keep = orthogonal(rows.x).keep  # many models fail on dependent columns
        if not len(keep):
            raise ValueError("the formula leaves no column for the model")
        results = self._fit(demand.copy(), rows.x[:, keep], rows, task)
        kind = self._kind(results)
        values, names = np.ravel(results.params), _names(results)
        estimates = {name: float(value) for name, value in zip(names, values, strict=True)}
        params, places = None, _coefficient_places(names, len(keep))
        if places is not None:
            params = np.zeros(rows.x.shape[1])
            params[keep] = values[places]
            estimates = {
                name: estimate for name, estimate in estimates.items() if not _is_column(name)
            }
        rule = StatsmodelsRule(results, keep, kind, task.level, 0.0, params, estimates)
        return self._with_margin(rule, rows, demand) if kind == "residuals" else rule

    def _with_margin(self, rule: StatsmodelsRule, rows: Rows, demand: Vector) -> StatsmodelsRule:
        """`rule`, with the quantile of its residuals in the training rows."""
        from statsmodels.regression.mixed_linear_model import MixedLM

        prediction = rule.prediction(rows)
        if prediction.shape != demand.shape:
            raise ValueError(f"{self.model.__name__} does not predict one number a row")
        precision, frequency = self._roles_of_weights()
        counts = np.ones(len(rows)) if frequency is None else by_row(frequency, rows)
        if precision is not None:
            weights = by_row(precision, rows)
            counts = counts * (weights > 0)
            usual = float(np.median(weights[weights > 0]))
            rule = replace(rule, precision=precision, usual_precision=usual)
        residuals = (demand - prediction) / rule.residual_unit(rows, prediction)

        if issubclass(self.model, MixedLM):
            rule = replace(
                rule,
                groups=np.unique(rows.extra["groups"], axis=0),
                effects=_random_effects(rule.results),
                new_group_margin=quantile_by_weight(residuals, counts, rule.level),
            )
            residuals = residuals - rule.effect_of_group(rows)
        margin = quantile_by_weight(residuals, counts, rule.level)
        estimates = {**rule.estimates, "residual quantile": margin}
        return replace(rule, margin=margin, estimates=estimates)

    def _roles_of_weights(self) -> tuple[str | None, str | None]:
        """The option that divides a row's variance, and the one that says how often it counts."""
        from statsmodels.regression.linear_model import WLS

        precision = "weights" if issubclass(self.model, WLS) else "var_weights"
        frequency = "freq_weights" if "freq_weights" in self.for_model else "weights"
        return (
            precision if precision in self.for_model else None,
            frequency if frequency in self.for_model and frequency != precision else None,
        )

    def _fit(self, endog: Any, exog: Any, rows: Rows, task: Task) -> Any:
        # A fit changes options that have a state, such as the cov_struct of GEE.
        for_model, for_fit = copy.deepcopy((self.for_model, self.for_fit))
        columns = {name: by_row(name, rows) for name in BY_ROW if name in for_model}
        named = inspect.signature(self.model.fit).parameters
        defaults = {
            name: value for name, value in [("q", task.level), ("disp", 0)] if name in named
        }
        try:
            return self.model(endog, exog, **(for_model | columns)).fit(**(defaults | for_fit))
        except (NotImplementedError, ValueError) as error:
            if not columns:
                raise
            given = " and ".join(columns)
            raise ValueError(f"{self.model.__name__} failed with {given}: {error}") from error

    def _kind(self, results: Any) -> str:
        from statsmodels.discrete.discrete_model import DiscreteModel
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM
        from statsmodels.regression.quantile_regression import QuantReg

        model = results.model
        if isinstance(model, QuantReg):
            return "prediction"
        if isinstance(model, DiscreteModel):
            return "distribution" if hasattr(model, "get_distribution") else "residuals"
        if not isinstance(model, GLM):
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
        covariance = np.full((rows.x.shape[1],) * 2, np.nan)
        if places is not None:
            own = np.asarray(results.cov_params())[np.ix_(places, places)]
            covariance = among_all(own, rule.keep, rows.x.shape[1])
        df = getattr(results, "df_resid_inference", results.df_resid) if results.use_t else np.inf
        note = f"The standard errors are those of statsmodels' {self.model.__name__}."
        return StandardErrors(covariance, df, note, dict(zip(names, errors.tolist(), strict=True)))

    def _results(
        self, rule: Any, rows: Rows, demand: Vector, task: Task, serial: bool, label: Labeller
    ) -> Any:
        return self._fit(*label(demand, rows.x[:, rule.keep], rule.keep), rows, task)


def _random_effects(results: Any) -> Vector:
    """Those of a mixed model, for its groups in order."""
    groups = len(results.model.group_labels)
    if not np.any(results.cov_re):  # the groups do not differ, and statsmodels would divide by 0
        return np.zeros(groups)
    effects = results.random_effects
    return np.array([np.ravel(effects[group])[0] for group in range(groups)], dtype=float)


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
