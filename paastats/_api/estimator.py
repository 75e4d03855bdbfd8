"""The average as a scikit-learn regressor. This module imports scikit-learn, so it loads late."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from paastats._api.call import read_call
from paastats._api.fit import Fit
from paastats._averaging.weights import Risk
from paastats._data.frames.tables import as_frame
from paastats._fit.choices import (
    Backend,
    Bounds,
    Cv,
    Engine,
    Frequency,
    Gaps,
    GroupWeights,
    Horizon,
    LossFunction,
    Number,
    NumberOrColumn,
    Shrink,
)
from paastats._fit.fitting.fit import fit
from paastats._fit.results.skill import share_saved
from paastats._shared.arrays import Vector

_RESPONSE = "demand"


class PAARegressor(RegressorMixin, BaseEstimator):
    """Policy averaging for scikit-learn's pipelines and searches.

    Parameters
    ----------
    candidates : optional
        As in `paa`, where a bare tag such as ``"quantreg"`` in a list or dict also stands for that
        method on all columns. Formulas call the target ``demand``, and an array's columns ``x0``,
        ``x1`` and so on. The default is the default library on all columns.
    cu, co : float
        The cost of a unit too few and of a unit too many.
    random_state : int
        The `seed` of `paa`.
    options : dict, optional
        Options of `paa` by name, which override the arguments.

    Other Parameters
    ----------------
    service_level, price, unit_cost, salvage, loss, pack, cap, time, freq, gaps, horizon, cv
        As in `paa`.
    bounds, shrink, half_life, risk, select, balance, group_weights, weights_by
        As in `paa`.
    engine, backend, n_jobs, progress
        As in `paa`.

    Attributes
    ----------
    result_ : Fit
        The whole result, with its summary.
    weights_ : Series
    n_features_in_ : int
    feature_names_in_ : ndarray
        Only if `X` had names.
    """

    def __init__(
        self,
        candidates: Any = None,
        *,
        cu: NumberOrColumn | None = 1.0,
        co: NumberOrColumn | None = 1.0,
        service_level: Number | None = None,
        price: NumberOrColumn | None = None,
        unit_cost: NumberOrColumn | None = None,
        salvage: NumberOrColumn | None = None,
        time: str | None = None,
        freq: Frequency | None = None,
        gaps: Gaps | None = None,
        horizon: Horizon = 1,
        cv: Cv | None = None,
        bounds: Bounds | None = None,
        shrink: Shrink | None = None,
        half_life: float | None = None,
        risk: Risk | None = None,
        select: int | None = None,
        balance: bool | int = False,
        group_weights: GroupWeights | None = None,
        weights_by: str | None = None,
        loss: LossFunction | None = None,
        pack: NumberOrColumn | None = None,
        cap: NumberOrColumn | None = None,
        engine: Engine = "patsy",
        backend: Backend = "fast",
        n_jobs: int | None = None,
        progress: bool | None = None,
        random_state: int = 0,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.candidates = candidates
        self.cu = cu
        self.co = co
        self.service_level = service_level
        self.price = price
        self.unit_cost = unit_cost
        self.salvage = salvage
        self.time = time
        self.freq = freq
        self.gaps = gaps
        self.horizon = horizon
        self.cv = cv
        self.bounds = bounds
        self.shrink = shrink
        self.half_life = half_life
        self.risk = risk
        self.select = select
        self.balance = balance
        self.group_weights = group_weights
        self.weights_by = weights_by
        self.loss = loss
        self.pack = pack
        self.cap = cap
        self.engine = engine
        self.backend = backend
        self.n_jobs = n_jobs
        self.progress = progress
        self.random_state = random_state
        self.options = options

    def fit(self, X: Any, y: Any) -> "PAARegressor":
        """Fit the candidates and their weights.

        Parameters
        ----------
        X : array or DataFrame
            A DataFrame may have factors and dates.
        y : array
            Demand.

        Returns
        -------
        self
        """
        if y is None:
            raise ValueError("PAARegressor requires y to be passed, but the target y is None")
        frame = self._frame(X, reset=True)
        if _RESPONSE in frame.columns:
            raise ValueError(f"X has a column {_RESPONSE!r}, which is the name that y gets")
        demand = column_or_1d(y, dtype=float, warn=True)
        if len(demand) != len(frame) or not np.isfinite(demand).all():
            raise ValueError(f"y must have a finite value for each of the {len(frame)} rows of X")
        if len(frame) == 1:
            raise ValueError("too few rows: X has 1 sample")
        data = frame.assign(**{_RESPONSE: demand})
        call, data = read_call(_spelt_out(self.candidates), data, **self._options())
        self.result_ = Fit(fit(call, data))
        self.weights_ = self.result_.weights
        return self

    def predict(self, X: Any) -> Vector:
        """Order for each row.

        Parameters
        ----------
        X : array or DataFrame

        Returns
        -------
        ndarray
        """
        check_is_fitted(self, "result_")
        return self.result_.predict(self._frame(X, reset=False)).to_numpy(copy=True)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """One minus the orders' cost over that of the best constant order. Higher is better.

        The costs are those of the fit. R² would reward the mean, which is not the order of least
        cost.

        Parameters
        ----------
        X : array or DataFrame
        y : array
        sample_weight : array, optional

        Returns
        -------
        float
        """
        orders, frame = self.predict(X), self._frame(X, reset=False)
        demand = column_or_1d(y, dtype=float)
        return share_saved(self.result_._model.setup, frame, orders, demand, sample_weight)

    def _options(self) -> dict[str, Any]:
        given = self.get_params(deep=False)
        given["seed"] = given.pop("random_state") or 0
        del given["candidates"]
        given |= given.pop("options") or {}
        if "by" in given:
            raise TypeError("PAARegressor fits one series. For by=, use paa")
        if given["service_level"] is not None or given["price"] is not None:
            # Those state the costs, so cu and co count only if they were set too.
            given |= {name: None for name in ("cu", "co") if given[name] == 1.0}
        return given

    def _frame(self, X: Any, reset: bool) -> pd.DataFrame:
        named = hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns)
        values = validate_data(self, X, reset=reset, skip_check_array=named)
        if named and hasattr(self, "feature_names_in_"):
            return as_frame(X)
        names = getattr(self, "feature_names_in_", [f"x{c}" for c in range(self.n_features_in_)])
        return pd.DataFrame(np.asarray(values, dtype=float), columns=list(names))


def _spelt_out(candidates: Any) -> Any:
    """Candidates as `paa` takes them."""
    everything = f"{_RESPONSE} ~ ."

    def pair(spec: Any) -> Any:
        return (everything, spec) if isinstance(spec, str) and "~" not in spec else spec

    if isinstance(candidates, Mapping):
        return {name: pair(spec) for name, spec in candidates.items()}
    if isinstance(candidates, list | tuple):
        lone = len(candidates) == 2 and isinstance(candidates[0], str) and "~" in candidates[0]
        return candidates if lone else [pair(spec) for spec in candidates]
    return everything if candidates is None else pair(candidates)
