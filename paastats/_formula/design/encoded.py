"""What the formula layer hands on: arrays, and the facts needed to label them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Annotated, Any

import numpy as np
import pandas as pd

from paastats._data.calendar import show_time
from paastats._data.panel.timeline import Timeline
from paastats._forecast.censoring.filter import Stockouts
from paastats._forecast.forecast import BaseForecast
from paastats._shared.arrays import Indices, Mask, Matrix, Vector, distinct
from paastats._shared.row_warnings import MOST_NAMED, Row
from paastats._shared.stored import Sizes, each, expect, finite, into, one_of, shape


@dataclass(frozen=True)
class Design:
    """One formula's matrix: finite, float64 and read-only, since candidates share it.

    `link` is the transform on the left of the formula: "identity", "log", "log1p" or "sqrt".
    `lagged` says that a term or the offset looks back at demand, and `from_demand` which columns.

    If demand is multiplied by c, each column is multiplied by ``c**powers`` and rises by
    ``logs * log(c)``. Both are 0 for a column that follows no such rule. `scale` is each row's
    level of demand, if a look-back in the formula supplies one.

    `factor` has one number for all the columns that code the levels of one factor. If ``history()``
    is a term of its own, `base_columns` has the places of the columns of a `BaseForecast`.
    `in_hindsight` is as in `Features`, and only for single periods.
    """

    x: Annotated[Matrix, shape("rows", "columns")]
    names: tuple[str, ...]
    intercept: Annotated[int | None, one_of(0)]
    offset: Annotated[Vector | None, shape("rows")]
    link: Annotated[str, one_of("identity", "log", "log1p", "sqrt")]
    lagged: bool
    powers: Annotated[Vector, shape("columns"), finite]
    logs: Annotated[Vector, shape("columns"), finite]
    from_demand: Annotated[Mask, shape("columns")]
    scale: Annotated[Vector | None, shape("rows")]
    factor: Annotated[Indices, shape("columns")]
    base_columns: Annotated[tuple[int, ...] | None, each(into("columns"))]
    in_hindsight: Annotated[Vector | None, shape("rows")] = None

    def _check(self, sizes: Sizes) -> None:
        """A file has designs without their rows."""
        expect((0, len(self.names)) == self.x.shape, "has other columns than names")
        has_base = self.base_columns is None or len(self.base_columns) in (5, 9)
        expect(has_base, "has columns that are not those of a base forecast")

    @property
    def has_model(self) -> bool:
        """Whether its ``history()`` has ``model=``, and so marks the rows of new series."""
        return self.base_columns is not None and len(self.base_columns) == len(
            BaseForecast.columns()
        )

    @property
    def covariates(self) -> Indices:
        """The columns that neither look back at demand nor are the intercept."""
        columns = np.flatnonzero(~self.from_demand)
        return columns if self.intercept is None else columns[columns != self.intercept]

    @property
    def factor_of_covariates(self) -> Indices:
        """For each of those, its factor, counted from 0. A number is a factor of its own."""
        factor = self.factor[self.covariates]
        return np.cumsum(np.diff(factor, prepend=factor[:1]) != 0, dtype=np.int64)


class DeferredDesigns(Mapping[str, Design]):
    """Designs that are built only if one is read. `layouts` has them without their rows."""

    def __init__(
        self, build: Callable[[], Mapping[str, Design]], layouts: Mapping[str, Design]
    ) -> None:
        self._build, self.layouts = cache(build), layouts

    def __getitem__(self, formula: str) -> Design:
        return self._build()[formula]

    def __iter__(self) -> Iterator[str]:
        return iter(self.layouts)

    def __len__(self) -> int:
        return len(self.layouts)


@dataclass(frozen=True)
class Encoded:
    """The usable rows of a frame, sorted by series and period.

    `index` labels every row of the frame as it was given, and `position` says which of them each
    usable row is. `demand` is never transformed, and is NaN where new data does not hold it.
    `columns` has the plain numeric columns that were asked for, such as costs. `dropped` counts
    the other rows by reason, in words that follow a number of rows: "with missing values".
    `time` has the date or number of each usable row, and is None without ``time=``.

    With a `cover` above 1, demand and designs are totals over that many periods, and `single` has
    the periods one by one. In new data, it also has the rows that only lend their values, and
    the covered periods that have no row, whose `position` is -1.

    If new data has demand, ``as_known()`` gives its rows as an update would have encoded them.

    With ``censored=``, `demand` holds sales, and `stockouts` says where they fall short and by
    about how much.
    """

    index: pd.Index
    position: Indices
    period: Indices
    demand: Vector
    designs: Mapping[str, Design]
    columns: Mapping[str, Vector]
    dropped: Mapping[str, int]
    time: pd.Index | None
    series: Indices
    horizon: Indices
    cover: int = 1
    single: "Encoded | None" = None
    as_known: Callable[[], "Encoded"] | None = None
    stockouts: Stockouts | None = None

    @property
    def layouts(self) -> Mapping[str, Design]:
        """The designs, for whoever needs only their columns. They may have no rows."""
        return self.designs.layouts if isinstance(self.designs, DeferredDesigns) else self.designs

    # All service levels ask for the next five, and each takes a pass over the rows.

    @cached_property
    def dates(self) -> Indices:
        """The periods that have a row."""
        return distinct(self.period)

    @cached_property
    def row_counts(self) -> Indices:
        """By series."""
        return np.bincount(self.series)

    @cached_property
    def codes(self) -> Indices:
        """The series that have a row."""
        return np.flatnonzero(self.row_counts)

    @cached_property
    def mean_sizes(self) -> Vector:
        """By series, the mean absolute demand."""
        return np.bincount(self.series, np.abs(self.demand)) / np.maximum(self.row_counts, 1)

    @cached_property
    def negative_series(self) -> Indices:
        return distinct(self.series[self.demand < 0])

    @property
    def sold_out(self) -> Mask | None:
        """The rows that did, or None if none did."""
        if self.stockouts is None or not self.stockouts["sold_out"].any():
            return None
        return self.stockouts["sold_out"]

    @property
    def estimate(self) -> Vector:
        """Demand, which where it sold out is estimated from the rows before."""
        return self.demand if self.stockouts is None else self.stockouts["estimate"]

    def take(self, which: Mask) -> "Encoded":
        """Some of the usable rows. `single` stays whole."""
        return replace(
            self,
            position=self.position[which],
            period=self.period[which],
            demand=self.demand[which],
            designs=change_rows(self.designs, lambda values: values[which]),
            columns={name: values[which] for name, values in self.columns.items()},
            time=None if self.time is None else self.time[which],
            series=self.series[which],
            horizon=self.horizon[which],
            stockouts=None if self.stockouts is None else self.stockouts[which],
        )

    def without(self, rows: Timeline) -> "Encoded":
        """Without any usable rows or single periods among `rows`."""
        kept = np.ones(len(self.period), dtype=bool)
        kept[Timeline(self.series, self.period).places_of(rows)] = False
        others = self if kept.all() else self.take(kept)
        return others if self.single is None else replace(others, single=self.single.without(rows))

    def named(self, marked: Mask) -> list[Row]:
        """The first few of the `marked` usable rows, for a message."""
        return [
            Row(
                self.index[self.position[place]],
                None if self.time is None else show_time(self.time[place]),
                int(self.series[place]),
            )
            for place in np.flatnonzero(marked)[:MOST_NAMED]
        ]


def change_rows(
    designs: Mapping[str, Design], change: Callable[[Any], Any]
) -> Mapping[str, Design]:
    """Apply `change` to every array that has an entry a row. Shared arrays stay shared."""
    if isinstance(designs, DeferredDesigns):
        return DeferredDesigns(lambda: change_rows(designs._build(), change), designs.layouts)
    changed: dict[int, Any] = {id(None): None}

    def once(values: Any) -> Any:
        if id(values) not in changed:
            changed[id(values)] = change(values)
            changed[id(values)].flags.writeable = False
        return changed[id(values)]

    return {
        text: replace(
            design,
            x=once(design.x),
            offset=once(design.offset),
            scale=once(design.scale),
            in_hindsight=once(design.in_hindsight),
        )
        for text, design in designs.items()
    }
