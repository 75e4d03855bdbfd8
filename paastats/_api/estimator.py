"""The average as a scikit-learn regressor. This module imports scikit-learn, so it loads late."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import d2_pinball_score
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from paastats._api.call import read_call
from paastats._api.fit import fit_series
from paastats._arrays import Vector
from paastats._formula import as_frame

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
    bounds, cv, shrink, n_jobs : optional
        As in `paa`.
    random_state : int
        The `seed` of `paa`.
    options : dict, optional
        Further options of `paa`.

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
        cu: float = 1.0,
        co: float = 1.0,
        bounds: Any = None,
        cv: Any = None,
        shrink: float | None = None,
        n_jobs: int | None = None,
        random_state: int = 0,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.candidates = candidates
        self.cu = cu
        self.co = co
        self.bounds = bounds
        self.cv = cv
        self.shrink = shrink
        self.n_jobs = n_jobs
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
        own = {
            name: getattr(self, name) for name in ("cu", "co", "bounds", "cv", "shrink", "n_jobs")
        }
        options = {**own, "seed": self.random_state or 0, **(self.options or {})}
        data = frame.assign(**{_RESPONSE: demand})
        self.result_ = fit_series(*read_call(_spelt_out(self.candidates), data, options))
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

        R² would reward the mean, which is not the order of least cost.

        Parameters
        ----------
        X : array or DataFrame
        y : array
        sample_weight : array, optional

        Returns
        -------
        float
        """
        level = self.cu / (self.cu + self.co)
        return float(d2_pinball_score(y, self.predict(X), sample_weight=sample_weight, alpha=level))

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

    def pair(one: Any) -> Any:
        return (everything, one) if isinstance(one, str) and "~" not in one else one

    if isinstance(candidates, Mapping):
        return {name: pair(one) for name, one in candidates.items()}
    if isinstance(candidates, list | tuple):
        lone = len(candidates) == 2 and isinstance(candidates[0], str) and "~" in candidates[0]
        return candidates if lone else [pair(one) for one in candidates]
    return everything if candidates is None else pair(candidates)
