"""What `Fit` and `GroupedFit` do alike."""

import os
from typing import Any, Literal, NoReturn, TypeVar, overload

import pandas as pd

from paastats._data.frames.tables import as_frame
from paastats._fit.choices import NumberOrValues
from paastats._fit.fitting.update import Update, updated
from paastats._fit.model import FittedModel
from paastats._fit.orders import predictions
from paastats._fit.orders.by_panel import future_rows
from paastats._fit.orders.distribution import ONE_LEVEL
from paastats._fit.orders.explanation import explain
from paastats._storage.document import write_document
from paastats._storage.fits import model_to_plain

_View = TypeVar("_View", bound="OneLevel")


class OneLevel:
    """A view of a fitted model with one service level, for one series or for many."""

    def __init__(self, model: FittedModel) -> None:
        self._model = model

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._model,)

    @overload
    def predict(
        self,
        newdata: Any = None,
        interval: None = None,
        *,
        alpha: float = 0.05,
        resamples: int = 100,
        on_hand: NumberOrValues | None = None,
    ) -> pd.Series: ...
    @overload
    def predict(
        self,
        newdata: Any,
        interval: Literal["confidence"],
        *,
        alpha: float = 0.05,
        resamples: int = 100,
        on_hand: NumberOrValues | None = None,
    ) -> pd.DataFrame: ...
    @overload
    def predict(
        self,
        *,
        interval: Literal["confidence"],
        alpha: float = 0.05,
        resamples: int = 100,
        on_hand: NumberOrValues | None = None,
    ) -> pd.DataFrame: ...
    def predict(
        self,
        newdata: Any = None,
        interval: Literal["confidence"] | None = None,
        *,
        alpha: float = 0.05,
        resamples: int = 100,
        on_hand: NumberOrValues | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Order for new rows.

        Parameters
        ----------
        newdata : DataFrame, optional
            The covariates, and any group columns. Where formulas look back, earlier demand in it
            extends the training history. Leave it out to order for each series' next period, if no
            formula needs covariates.
        interval : {None, "confidence"}
            Whether to give the uncertainty of the order itself.
        alpha : float
            One minus the interval's confidence level.
        resamples : int
            How often the whole procedure is repeated for the interval.
        on_hand : float, str or array, optional
            The stock on hand and on order, or the column that holds it. The order is then what is
            missing from the target, before any packs and cap.

        Returns
        -------
        Series or DataFrame
            The orders on the index of `newdata`, with NaN for a row that lacks a value. With an
            interval, the columns ``order``, ``lower`` and ``upper``. Without `newdata`, groups'
            orders are indexed by group.

        Notes
        -----
        The interval says how much the order would change with another training sample. It is not
        a range for demand.

        A row of an unknown group is ordered from the pooled candidates. Without any it gets NaN, as
        does a failed group. Both warn.
        """
        confidence = predictions.Confidence.read(interval, alpha, resamples)
        table = predictions.predict(self._model, newdata, on_hand, confidence)
        return table if interval else table["order"]

    def explain(
        self, newdata: Any = None, *, on_hand: NumberOrValues | None = None
    ) -> pd.DataFrame:
        """Split each order into a base and the part that each term adds.

        Parameters
        ----------
        newdata, on_hand : optional
            As in `predict`.

        Returns
        -------
        DataFrame
            Its columns add up to the order. ``base`` is the order with every term at its usual
            value. Each term that you wrote has a column. ``stock``, ``cap`` and ``pack`` have
            what `on_hand` and those options changed, where they are in use.

        Notes
        -----
        Usually a number is at its series' median in the training data, a flag is off, and there
        is no holiday. A factor is at the level that most rows have, or else at its average effect.
        The parts describe the fitted policy. They are causal only as far as the data makes them so.
        """
        return explain(self._model, newdata, on_hand).droplevel(0, axis=1)

    def predict_candidates(self, newdata: Any = None) -> pd.DataFrame:
        """Each candidate's own orders, before any packs or cap.

        Parameters
        ----------
        newdata : DataFrame, optional
            As in `predict`.

        Returns
        -------
        DataFrame
            One column a candidate, with NaN where a group does not have it.
        """
        return predictions.predict_candidates(self._model, newdata)

    def distribution(self, newdata: Any = None) -> NoReturn:
        """Raise an error, since only a fit with ``service_level="all"`` has a distribution.

        Parameters
        ----------
        newdata : DataFrame, optional
        """
        raise ValueError(ONE_LEVEL)

    def plan(self, stock: Any, *args: Any, **frames: Any) -> NoReturn:
        """Raise an error, since only a fit with ``service_level="all"`` can plan or simulate.

        Parameters
        ----------
        stock, *args, **frames
        """
        raise ValueError(ONE_LEVEL)

    simulate = plan

    def future(self, periods: int = 1) -> pd.DataFrame:
        """The next open periods after each series' last known demand, to add covariates to.

        Parameters
        ----------
        periods : int

        Returns
        -------
        DataFrame
            The columns of `by` and `time`.
        """
        return future_rows(self._model, periods)

    def at_horizon(self: _View, horizon: int) -> _View:
        """The fit for one of the horizons, which places every order that far ahead.

        Parameters
        ----------
        horizon : int

        Returns
        -------
        Fit or GroupedFit
        """
        return type(self)(self._model.at_horizon(horizon))

    def update(self: _View, new_rows: Any, *, refit: bool = True, replace: bool = False) -> _View:
        """Repeat the call on the training data followed by new rows.

        Parameters
        ----------
        new_rows : DataFrame
            Covariates and demand, and any group columns. They may bring new groups.
        refit : bool
            If False, keep the fitted rules and weights, and only extend the history that they
            read. That takes a moment, and suits the days between refits.
        replace : bool
            Let rows for periods that the fit already has take their place. Otherwise such a row
            is passed over if it is unchanged, and is an error if it is not.

        Returns
        -------
        Fit or GroupedFit
            A new fit, which after a refit equals one made from all the rows. This one does not
            change. One group of a pooled fit is refitted alone: to keep it pooled, update all.
        """
        return type(self)(updated(self._model, Update(as_frame(new_rows), refit, replace)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a file, which `load` opens in this and every later release.

        Parameters
        ----------
        path : str or path
            A file that is there already is replaced only once the new one is complete.

        Notes
        -----
        The file holds the columns of the training data that the call used.

        If this fit was loaded from `path` and another process has changed that file since, there is
        a warning, and the other's file is kept under a new name.
        """
        write_document(path, model_to_plain(self._model), self._model.seals)
