"""The result of one call on many series."""

import os
from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, NoReturn, overload

import pandas as pd

from paastats._api.fit import Fit
from paastats._data.frames.tables import as_frame
from paastats._fit.choices import GroupedPlot, NumberOrValues
from paastats._fit.fitting.update import Update, updated
from paastats._fit.model import FittedModel
from paastats._fit.orders import predictions
from paastats._fit.orders.by_panel import future_rows
from paastats._fit.orders.distribution import ONE_LEVEL
from paastats._fit.orders.explanation import explain
from paastats._fit.results import group_tables
from paastats._report.grouped import summarise_groups
from paastats._report.plots import plot_groups
from paastats._report.summary import Summary
from paastats._shared import checks
from paastats._shared.messages import did_you_mean, some_of
from paastats._storage.document import write_document
from paastats._storage.fits import model_to_plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GroupedFit(Mapping[Hashable, Fit]):
    """The result of ``paa(..., by=...)``: a read-only mapping from each group to its `Fit`.

    A key is the group's value, or a tuple of values if `by` names several columns.

    Attributes
    ----------
    weights : DataFrame
        A row for each group and candidate.
    pooled_weights : Series or None
        The weights of all groups together, if they learn from each other.
    failures : dict
        The reason for each group that could not be fitted.
    """

    def __init__(self, model: FittedModel) -> None:
        self._model = model
        self._fits: dict[Hashable, Fit] = {}

    __eq__, __hash__ = object.__eq__, object.__hash__  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return GroupedFit, (self._model,)

    def __getitem__(self, key: Hashable) -> Fit:
        model = self._model
        if len(model.by) == 1 and isinstance(key, tuple) and len(key) == 1:
            [key] = key  # as pandas names the groups of a list of one column
        if key not in model.fitted:
            if key in model.reasons:
                raise KeyError(f"group {key!r} failed: {model.reasons[key]}")
            hint = did_you_mean(key, self) or f" There are {some_of(list(self))}."
            raise KeyError(f"no group {key!r}.{hint}")
        if key not in self._fits:
            self._fits[key] = Fit(model.only(key))
        return self._fits[key]

    def __contains__(self, key: object) -> bool:
        return key in self._model.fitted

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._model.fitted)

    def __len__(self) -> int:
        return len(self._model.fitted)

    @property
    def failures(self) -> dict[Hashable, str]:
        """The reason for each group that could not be fitted."""
        return self._model.reasons

    @property
    def weights(self) -> pd.DataFrame:
        """A row for each group and candidate, with its ``weight`` and held-out ``cost``."""
        return group_tables.weights(self._model)

    @property
    def pooled_weights(self) -> pd.Series | None:
        """The weights that were fitted to all groups together, or None if they stand alone."""
        return group_tables.pooled_weights(self._model)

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
        """Order for new rows, each from its own group's fit.

        Parameters
        ----------
        newdata : DataFrame, optional
            With the group columns. Leave it out for every group's next period, if no formula
            needs covariates.
        interval, alpha, resamples, on_hand
            As for one series.

        Returns
        -------
        Series or DataFrame
            On the index of `newdata`, or else by group. A row of an unknown group is ordered from
            the pooled candidates. Without any it gets NaN, as does a failed group. Both warn.
        """
        confidence = predictions.Confidence.read(interval, alpha, resamples)
        table = predictions.predict(self._model, newdata, on_hand, confidence)
        return table if interval else table["order"]

    def explain(
        self, newdata: Any = None, *, on_hand: NumberOrValues | None = None
    ) -> pd.DataFrame:
        """Split each order into a base and the part that each term adds, as `Fit.explain` does.

        Parameters
        ----------
        newdata, on_hand : optional
            As in `predict`.

        Returns
        -------
        DataFrame
        """
        return explain(self._model, newdata, on_hand).droplevel(0, axis=1)

    def predict_candidates(self, newdata: Any) -> pd.DataFrame:
        """Each candidate's own orders, with NaN where a group does not have that candidate.

        Parameters
        ----------
        newdata : DataFrame
            With the group columns.

        Returns
        -------
        DataFrame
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
        """The next open periods after each group's last known demand, to add covariates to.

        Parameters
        ----------
        periods : int

        Returns
        -------
        DataFrame
            The columns of `by` and `time`.
        """
        return future_rows(self._model, periods)

    def at_horizon(self, horizon: int) -> "GroupedFit":
        """The fit for one of the horizons, which places every order that far ahead.

        Parameters
        ----------
        horizon : int

        Returns
        -------
        GroupedFit
        """
        return GroupedFit(self._model.at_horizon(horizon))

    def evaluate(
        self, testdata: Any, *, baseline: str | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Score each group's candidates and average.

        Parameters
        ----------
        testdata : DataFrame
            With the group columns and demand.
        baseline : str, optional
            A column of `testdata` with the orders that were really placed.
        alpha : float
            One minus the confidence level, for the money saved on `baseline`.

        Returns
        -------
        DataFrame
            A row for each group and ``policy``, with the columns of `Fit.evaluate`. With a
            `baseline`, the last rows are for all groups together, and their group is ``"All"``.
        """
        frame = as_frame(testdata)
        if baseline is None:
            return group_tables.evaluate(self._model, frame)
        alpha = checks.share("alpha", alpha)
        return group_tables.evaluate_against(self._model, frame, baseline, alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Report the weights across the groups, the gain, and the groups that need a look.

        Parameters
        ----------
        alpha : float
            One minus the confidence level, for groups that learn from each other.

        Returns
        -------
        Summary
            Its table ``groups`` has a row for every group.
        """
        return summarise_groups(self._model, checks.share("alpha", alpha))

    def plot(
        self,
        kind: GroupedPlot = "weights",
        *,
        ax: "Axes | None" = None,
        data: Any = None,
        on_hand: NumberOrValues | None = None,
    ) -> "Axes":
        """Draw all groups with matplotlib.

        Parameters
        ----------
        kind : {"weights", "gains", "calibration", "explain"}
            Each candidate's weight in every group, each group's gain against its service level,
            the achieved service level against the target, or the parts of each order. The other
            kinds of `Fit.plot` are drawn from one group's fit.
        ax : Axes, optional
            Where to draw. The default is a new figure.
        data : DataFrame, optional
            For "calibration": rows as in `evaluate`, in place of the held-out rows. For "explain":
            rows as in `predict`.
        on_hand : optional
            For "explain": as in `predict`.

        Returns
        -------
        Axes
        """
        return plot_groups(self._model, kind, ax, data, on_hand)

    def update(self, new_rows: Any, *, refit: bool = True, replace: bool = False) -> "GroupedFit":
        """Add new rows and new groups, and refit whatever learns from them.

        Parameters
        ----------
        new_rows : DataFrame
            With the group columns, covariates and demand.
        refit : bool
            If False, keep the fitted rules and weights, and only extend the history that they
            read. That takes a moment, and suits the days between refits.
        replace : bool
            Let rows for periods that the fit already has take their place. Otherwise such a row
            is passed over if it is unchanged, and is an error if it is not.

        Returns
        -------
        GroupedFit
            A new fit. This one does not change.
        """
        return GroupedFit(updated(self._model, Update(as_frame(new_rows), refit, replace)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all groups to one file, as `Fit.save` does for one.

        Parameters
        ----------
        path : str or path
        """
        write_document(path, model_to_plain(self._model))

    def __repr__(self) -> str:
        by = ", ".join(map(str, self._model.by))
        failed = f", {len(self.failures):,} failed" if self.failures else ""
        return f"<policy averages by {by}: {len(self):,} fitted{failed}>"
