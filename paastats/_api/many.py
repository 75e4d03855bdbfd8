"""The result of one call on many series."""

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from paastats._api.fit import Fit
from paastats._api.one_level import OneLevel
from paastats._data.frames.tables import as_frame
from paastats._fit.choices import GroupedPlot, NumberOrValues
from paastats._fit.model import FittedModel
from paastats._fit.results import group_tables
from paastats._report.grouped import summarise_groups
from paastats._report.plots import plot_groups
from paastats._report.summary import Summary
from paastats._shared import checks
from paastats._shared.messages import did_you_mean, some_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GroupedFit(OneLevel, Mapping[Hashable, Fit]):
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
        super().__init__(model)
        self._fits: dict[Hashable, Fit] = {}

    __eq__, __hash__ = object.__eq__, object.__hash__  # type: ignore[assignment]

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

    def __repr__(self) -> str:
        by = ", ".join(map(str, self._model.by))
        failed = f", {len(self.failures):,} failed" if self.failures else ""
        return f"<policy averages by {by}: {len(self):,} fitted{failed}>"
