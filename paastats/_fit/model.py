"""The one fitted model, which every public result is a view of.

It has three axes. One series, one horizon or one service level is an axis of length one.

    model.panels[p]      the series that were fitted together; `model.places` finds a series
         .bands[b]       the horizons that share a fit, the shortest first
         .levels[l]      one service level, the lowest first: a `Record`
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from paastats._fit.preparing.call import Call
from paastats._fit.preparing.setup import Setup
from paastats._fit.record import Record
from paastats._formula.design.encoder import Encoder
from paastats._shared.parts import Part
from paastats._stock.distribution.dependence import Dependence

NO_ROWS = "it has no usable training row"


@dataclass(frozen=True, eq=False)
class Band:
    """The fit for some neighbouring horizons. Its `levels` share their rows and their encoder."""

    levels: tuple[Record, ...]

    @property
    def lowest(self) -> Record:
        return self.levels[0]

    @property
    def highest(self) -> Record:
        return self.levels[-1]

    @property
    def setup(self) -> Setup:
        return self.lowest.setup

    def changed(self, change: Callable[[Record], Record]) -> "Band":
        return Band(tuple(map(change, self.levels)))


@dataclass(eq=False)
class Lasting:
    """What follows from a panel's training rows alone, so that a fit shares it with its updates.

    `dependence` is that between periods, once it has been needed. A loaded fit has its training
    rows `as_saved`, so that it need not pack them again.
    """

    dependence: Dependence | None = None
    as_saved: Part[Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Lasting, (self.dependence,)


@dataclass(frozen=True, eq=False)
class PanelFit:
    """The fit of series that learn from each other, or of one that stands alone."""

    bands: tuple[Band, ...]
    lasting: Lasting = field(default_factory=Lasting)

    @property
    def record(self) -> Record:
        """That of the shortest horizon and the lowest level, which summaries show."""
        return self.bands[0].lowest

    @property
    def records(self) -> list[Record]:
        """Level after level, each with its bands in order."""
        by_level = zip(*(band.levels for band in self.bands), strict=True)
        return [record for at_level in by_level for record in at_level]

    @property
    def setup(self) -> Setup:
        return self.record.setup

    @property
    def encoder(self) -> Encoder:
        return self.setup.encoder

    @property
    def keys(self) -> tuple[Hashable, ...]:
        """Each series' group, by its number."""
        return self.setup.keys

    def changed(self, change: Callable[[Record], Record]) -> "PanelFit":
        return PanelFit(tuple(band.changed(change) for band in self.bands))

    def at_level(self, place: int) -> "PanelFit":
        return PanelFit(tuple(Band((band.levels[place],)) for band in self.bands))

    def at_horizon(self, horizon: int) -> "PanelFit":
        """The one band that orders so many periods ahead, made to order for nothing else."""

        def narrowed(record: Record) -> Record:
            call = record.setup.call.with_options(horizon=(horizon,))
            options = replace(record.setup.options, horizon=(horizon,))
            return replace(record, setup=replace(record.setup, call=call, options=options))

        for band in self.bands:
            if horizon in band.setup.horizons:
                return PanelFit((band.changed(narrowed),))
        known = ", ".join(map(str, self.setup.options.horizon))
        raise ValueError(f"the fit has no horizon {horizon!r}. It has {known}")

    def with_encoders(self, encoders: Sequence[Encoder], keys: tuple[Hashable, ...]) -> "PanelFit":
        """The same fit, with an encoder for each band that knows later rows."""
        bands = [
            Band(tuple(record.with_encoder(encoder, keys) for record in band.levels))
            for band, encoder in zip(self.bands, encoders, strict=True)
        ]
        return PanelFit(tuple(bands), self.lasting)


@dataclass(frozen=True, eq=False)
class FittedModel:
    """All that one call fitted.

    Attributes
    ----------
    by
        The columns that tell the series apart in new rows. There are none for one series, also if
        that was taken out of a call with ``by=``.
    failures, waiting
        For each group that is in no panel: the reason, and its rows, which an update tries again.
    seals
        By its path, how the file was that the model came from, or that an update of it has written
        there since. All of them share the dict.
    """

    call: Call
    panels: list[PanelFit]
    by: tuple[Any, ...] = ()
    failures: dict[Hashable, str] = field(default_factory=dict)
    waiting: dict[Hashable, pd.DataFrame] = field(default_factory=dict)
    seals: dict[str, str] = field(default_factory=dict)

    @property
    def record(self) -> Record:
        """The first panel's. For one series, the attributes of `Fit` are read from it."""
        return self.panels[0].record

    @property
    def setup(self) -> Setup:
        """The first panel's, for what all have in common."""
        return self.record.setup

    @property
    def encoder(self) -> Encoder:
        return self.setup.encoder

    @property
    def names(self) -> list[str]:
        """The candidates that work somewhere."""
        records = (record for panel in self.panels for record in panel.records)
        return list(dict.fromkeys(name for record in records for name in record.names))

    # Series

    @cached_property
    def places(self) -> dict[Hashable, tuple[int, int]]:
        """Each group's panel, and its number in that."""
        return {
            key: (number, series)
            for number, panel in enumerate(self.panels)
            for series, key in enumerate(panel.keys)
        }

    @cached_property
    def fitted(self) -> dict[Hashable, tuple[int, int]]:
        """The places of the groups that have training rows."""
        trained = [set(panel.setup.trained_series.tolist()) for panel in self.panels]
        places = self.places.items()
        return {key: (panel, series) for key, (panel, series) in places if series in trained[panel]}

    @cached_property
    def reasons(self) -> dict[Hashable, str]:
        """Why each other group has no fit of its own."""
        return self.failures | {key: NO_ROWS for key in self.places if key not in self.fitted}

    @property
    def shared(self) -> Record | None:
        """The record of the panel in which groups learn from each other. It comes first."""
        return None if self.record.pooled is None else self.record

    def index(self, keys: Sequence[Any]) -> pd.Index:
        if len(self.by) > 1:
            return pd.MultiIndex.from_tuples(keys, names=self.by)
        return pd.Index(keys, name=self.by[0], tupleize_cols=False)

    def only(self, key: Hashable) -> "FittedModel":
        """One group, with the pooled models that it orders from."""
        number, series = self.fitted[key]
        alone = self.panels[number].changed(lambda record: record.only(series))
        return FittedModel(alone.setup.call, [alone], seals=self.seals)

    # Horizons

    def at_horizon(self, horizon: int) -> "FittedModel":
        panels = [panel.at_horizon(horizon) for panel in self.panels]
        return replace(self, call=self.call.with_options(horizon=(horizon,)), panels=panels)

    # Service levels

    @property
    def level_count(self) -> int:
        return len(self.call.levels) or 1

    def by_level(self) -> list["FittedModel"]:
        """Each level's model, as a call for that level alone would give it."""
        if not self.call.levels:
            return [self]
        return [
            replace(
                self,
                call=self.call.at_level(level),
                panels=[panel.at_level(place) for panel in self.panels],
            )
            for place, level in enumerate(self.call.levels)
        ]


def joined_levels(apart: Mapping[float, FittedModel]) -> FittedModel:
    """One model from those of single levels, if they differ in nothing but their levels."""
    first, *others = apart.values()
    outline = _outline(first)
    if any(_outline(model) != outline for model in others):
        raise ValueError(
            "these levels differ in their groups, rows or candidates, so they make no one "
            "distribution. Fit them in one call, with service_level='all'"
        )
    panels = []
    for same_series in zip(*(model.panels for model in apart.values()), strict=True):
        same_horizons = zip(*(panel.bands for panel in same_series), strict=True)
        panels.append(PanelFit(tuple(map(_joined_band, same_horizons))))
    return replace(first, call=replace(first.call, levels=tuple(apart)), panels=panels)


def _joined_band(bands: Sequence[Band]) -> Band:
    lowest = bands[0].setup
    # Whatever a candidate asked for, these levels did not share their fits.
    specs = {name: replace(spec, share_levels=False) for name, spec in lowest.specs.items()}
    return Band(
        tuple(
            replace(band.lowest, setup=replace(band.setup, encoder=lowest.encoder, specs=specs))
            for band in bands
        )
    )


def _outline(model: FittedModel) -> list[Any]:
    setups = (band.setup for panel in model.panels for band in panel.bands)
    return [
        (one.keys, one.horizons, one.specs, len(one.training.period), one.encoder.later_count)
        for one in setups
    ]
