"""The result of `paa` for several service levels."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from paastats._api.distribution import Distribution, distribution_of
from paastats._api.fit import Fit
from paastats._api.many import GroupedFit
from paastats._api.simulation import Simulation
from paastats._data.frames.tables import as_frame
from paastats._fit.choices import NumberOrValues
from paastats._fit.fitting.update import Update, updated
from paastats._fit.model import FittedModel, joined_levels
from paastats._fit.orders import predictions
from paastats._fit.orders.explanation import explain
from paastats._fit.preparing.options import Options
from paastats._fit.results import savings
from paastats._fit.results.scores import Scores, scores_on
from paastats._planning.sheet import plan
from paastats._planning.simulation import simulate
from paastats._planning.terms import Stock
from paastats._report.levels import level_table, summarise_levels
from paastats._report.plots import plot_fan, plot_levels
from paastats._report.summary import Summary
from paastats._shared import checks
from paastats._shared.messages import warn
from paastats._shared.parallel import recorded_warnings
from paastats._shared.row_warnings import messages_in
from paastats._storage.document import write_document
from paastats._storage.fits import model_to_plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Closer together above the median, where most service levels lie.
ALL_LEVELS = (0.01, 0.05, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.8, 0.9, 0.95, 0.99)


class FitsByLevel(Mapping[float, Fit | GroupedFit]):
    """The result of `paa` for several service levels: a read-only mapping from level to fit."""

    def __init__(self, fits: dict[float, Fit | GroupedFit]) -> None:
        self._fits = dict(sorted(fits.items()))
        # A model for each call that was made. Before format version 6, each level had its own.
        self._models = [fit._model for fit in self._fits.values()]

    @classmethod
    def _of(cls, levels: Iterable[float], models: list[FittedModel]) -> "FitsByLevel":
        views = [view_of(at_level) for model in models for at_level in model.by_level()]
        fits = cls(dict(zip(levels, views, strict=True)))
        fits._models = models
        return fits

    __eq__, __hash__ = object.__eq__, object.__hash__  # type: ignore[assignment]

    def __getitem__(self, level: float) -> Any:
        for known, fit in self._fits.items():
            if checks.is_number(level) and abs(known - level) < 1e-12:
                return fit
        raise KeyError(f"no service level {level!r}. There are {list(self._fits)}")

    def __iter__(self) -> Iterator[float]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def predict(
        self, newdata: Any = None, *, on_hand: NumberOrValues | None = None
    ) -> pd.DataFrame:
        """Order for new rows at every level.

        Parameters
        ----------
        newdata, on_hand : optional
            As in `Fit.predict`.

        Returns
        -------
        DataFrame
            One column a level. Where separate fits would order less for a higher level, the row's
            orders are sorted. That never raises their total cost.
        """
        tables = _each(lambda model: predictions.predict(model, newdata, on_hand), self._models)
        orders = predictions.uncrossed(np.hstack(tables))
        return pd.DataFrame(orders, tables[0].index, pd.Index(list(self), name="service_level"))

    def explain(
        self, newdata: Any = None, *, on_hand: NumberOrValues | None = None
    ) -> pd.DataFrame:
        """Split each level's orders into their parts, as `Fit.explain` does.

        Parameters
        ----------
        newdata, on_hand : optional
            As in `Fit.predict`.

        Returns
        -------
        DataFrame
            ``table[0.9]`` has the parts of that level's orders. Where `predict` sorts orders that
            would cross, the change counts in ``base``.
        """
        table = explain(self._model, newdata, on_hand)
        table = table.rename(columns=dict(enumerate(self)), level=0)
        return table.rename_axis(columns=["service_level", None])

    def distribution(self, newdata: Any = None) -> Distribution:
        """The demand in each new row, read from the orders at all levels.

        Parameters
        ----------
        newdata : DataFrame, optional
            As in `Fit.predict`.

        Returns
        -------
        Distribution
            With ``mean()``, ``ppf(q)``, ``cdf(x)`` and ``rvs(size, seed=0)``. Demand that came in
            whole numbers gets whole numbers. Packs and caps play no part.
        """
        return distribution_of(self._model, newdata)

    def plan(
        self, stock: Stock, on_hand: Any = None, on_order: Any = None, future: Any = None
    ) -> pd.DataFrame:
        """Make the order sheet for stock that carries over.

        The orders are placed before the first open period after the latest known demand.

        Parameters
        ----------
        stock : Stock
            The terms of supply, from `paastats.stock`.
        on_hand : DataFrame or float, optional
            The ``by=`` columns and ``quantity``; for one series, a number will do. A column
            ``expires`` has the last period in which each lot sells. Stock without it counts as
            fresh. What is owed to customers is negative. The default is empty shelves.
        on_order : DataFrame, optional
            The ``by=`` columns, ``quantity``, and the period of delivery in the time column or
            in ``arrives``.
        future : DataFrame, optional
            The coming periods' covariates, if the formulas read any. It must reach to the period
            before the next order would arrive, and is read as far as the fit's longest horizon.

        Returns
        -------
        DataFrame
            A row for each series: the ``by=`` columns, when the order ``arrives``, and the
            ``order``. Then the ``expected_stock`` that the delivery finds, and the
            ``expected_demand`` and ``expected_service`` from it to the next. Under a budget,
            ``shadow_price`` is what one more unit of it would save. A series with bad input has
            NaN for its order and the reason in ``problem``, with a warning.
        """
        return plan(self._model, stock, on_hand, on_order, future)

    def simulate(
        self,
        stock: Stock,
        data: Any,
        on_hand: Any = None,
        baseline: str | None = None,
        *,
        on_order: Any = None,
    ) -> Simulation:
        """Run the routine of `update` with ``refit=False`` and `plan` through later rows.

        Parameters
        ----------
        stock : Stock
            The terms of supply, from `paastats.stock`.
        data : DataFrame
            Rows that follow those of the fit, with their demand. Their covariates serve as plans.
        on_hand, on_order : optional
            The stock before the first of those rows, as in `plan`.
        baseline : str, optional
            A column of `data` with the orders that were really placed before each period. They
            are run through the same demand, terms and opening stock.

        Returns
        -------
        Simulation
            With ``summary()``, ``plot()`` and the tables ``table``, ``by_period`` and
            ``by_series``.
        """
        return Simulation(simulate(self._model, stock, data, on_hand, on_order, baseline))

    def future(self, periods: int = 1) -> pd.DataFrame:
        """The next open periods, as in `Fit.future`.

        Parameters
        ----------
        periods : int

        Returns
        -------
        DataFrame
        """
        return next(iter(self._fits.values())).future(periods)

    def evaluate(
        self, testdata: Any = None, *, baseline: str | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """What each level achieves, and the stock that it takes.

        Parameters
        ----------
        testdata : DataFrame, optional
            Rows with known demand. The default is the held-out training rows.
        baseline : str, optional
            A column of `testdata` with the orders that were really placed.
        alpha : float
            One minus the confidence level, for the money saved on `baseline`.

        Returns
        -------
        DataFrame
            By target level: the achieved ``service_level`` and ``fill_rate``, the means of the
            ``order`` and of what is ``left_over``, and the mean ``cost``. A `baseline` adds
            the money columns of `Fit.evaluate`, over all groups and at each level's own costs.
        """
        models = [fit._model for fit in self._fits.values()]
        if baseline is None:
            each = _each(lambda model: scores_on(model, testdata), models)
            return level_table(dict(zip(self, each, strict=True)))
        if testdata is None:
            raise TypeError("baseline= names a column of testdata, so pass those rows too")
        frame, options = as_frame(testdata), self._options
        placed, alpha = savings.read_baseline(baseline, frame), checks.share("alpha", alpha)

        def beside_baseline(model: FittedModel) -> Scores:
            return savings.rows_with_baseline(scores_on(model, frame), baseline, placed, options)

        by_level = dict(zip(self, _each(beside_baseline, models), strict=True))
        money = {
            level: savings.performance_against(scores, alpha, options.cover).loc[scores.average]
            for level, scores in by_level.items()
        }
        return level_table(by_level).join(pd.DataFrame(money).T.loc[:, "total":])

    def summary(self) -> Summary:
        """Report the stock and the service of each level on the held-out rows.

        Returns
        -------
        Summary
        """
        return summarise_levels(self.evaluate(), self._options)

    def plot(
        self,
        kind: Literal["stock", "calibration", "fan"] = "stock",
        *,
        ax: "Axes | None" = None,
        data: Any = None,
        group: Hashable | None = None,
    ) -> "Axes":
        """Draw the levels with matplotlib.

        Parameters
        ----------
        kind : {"stock", "calibration", "fan"}
            The mean order against the achieved service level, that level against its target, or
            recent demand followed by its coming distribution.
        ax : Axes, optional
            Where to draw. The default is a new figure.
        data : DataFrame, optional
            As in `evaluate`. For "fan", the coming rows, if the formulas need covariates.
        group : optional
            For "fan" with ``by=``: the group to draw, unless `data` has only one.

        Returns
        -------
        Axes
        """
        if kind == "fan":
            return plot_fan(self._model, ax, data, group)
        if group is not None:
            raise TypeError(f"group= goes with the plot 'fan', and not with {kind!r}")
        return plot_levels(
            lambda: self.evaluate(data), self._options, kind, ax, held_out=data is None
        )

    def update(self, new_rows: Any, *, refit: bool = True, replace: bool = False) -> "FitsByLevel":
        """Update every level's fit, as `Fit.update` does.

        Parameters
        ----------
        new_rows : DataFrame
        refit, replace : bool

        Returns
        -------
        FitsByLevel
        """
        update = Update(as_frame(new_rows), refit, replace)
        return self._of(self, _each(lambda model: updated(model, update), self._models))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all levels to one file, as `Fit.save` does for one.

        Parameters
        ----------
        path : str or path
        """
        trees = [model_to_plain(model) for model in self._models]
        tree = trees[0] if self._is_one_call else {"levels": dict(zip(self, trees, strict=True))}
        write_document(path, tree, self._models[0].seals)

    @property
    def _is_one_call(self) -> bool:
        return bool(self._models[0].call.levels)

    @cached_property
    def _model(self) -> FittedModel:
        """All levels in one, as a distribution needs them."""
        if self._is_one_call:
            return self._models[0]
        return joined_levels(dict(zip(self, self._models, strict=True)))

    @property
    def _options(self) -> Options:
        return self._models[0].setup.options

    def __repr__(self) -> str:
        return (
            f"<policy averages at the service levels {', '.join(f'{level:g}' for level in self)}>"
        )


def view_of(model: FittedModel) -> Any:
    """The public class for a model of this shape."""
    if model.call.levels:
        return FitsByLevel._of(model.call.levels, [model])
    return GroupedFit(model) if model.by else Fit(model)


def read_levels(given: Any) -> tuple[float, ...]:
    """In rising order, and none at all if `given` is not several."""
    if isinstance(given, str):
        if given != "all":
            raise TypeError(
                f"service_level must be a number, a list of numbers or 'all', not {given!r}"
            )
        return ALL_LEVELS
    if np.ndim(given) == 0:
        return ()
    levels = sorted({checks.share("service_level", level) for level in given})
    if not levels:
        raise ValueError("service_level must list at least one level, such as [0.8, 0.9]")
    return tuple(levels)


def _each(work: Callable[[FittedModel], Any], models: Iterable[FittedModel]) -> list[Any]:
    """The result for each model. All read the same data, so a warning is given only once."""
    with recorded_warnings() as caught:
        results = [work(model) for model in models]
    for message in dict.fromkeys(messages_in(caught)):
        warn(message)
    return results
