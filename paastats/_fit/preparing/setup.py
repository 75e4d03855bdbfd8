"""A call applied to a panel: its rows, their costs, and how they are validated."""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from paastats._averaging.folds import Validation, read_cv
from paastats._averaging.learner.guard.settings import GuardSettings
from paastats._averaging.weights import GroupBound, Loss, Newsvendor, as_loss, resolve_bounds
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.options import Options
from paastats._formula.design.encoded import Encoded
from paastats._formula.design.encoder import Encoder
from paastats._methods.candidates import Candidate
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.stored import each, share, within


@dataclass(frozen=True)
class Origin:
    """The panel that one series was taken out of: its size, and its pooled models' levels.

    `sizes` has, by candidate, the mean demand that each pooled model takes the series to have.
    """

    series: int
    exact_levels: Annotated[tuple[float, ...], each(share)]
    sizes: Annotated[dict[str, float], each(within(1e-300, 1e300))] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Setup:
    """`specs` and `options` include what the default library chose.

    `keys` has each series' group, by its number, and is ``(None,)`` without ``by=``. Only a
    fit from a file before version 4 lacks `packs_keep_service`, and rounds by cost alone.
    """

    call: Call
    specs: dict[str, Candidate]
    options: Options
    encoder: Encoder
    notes: tuple[str, ...]
    keys: tuple[Hashable, ...] = (None,)
    origin: Origin | None = None
    guard_settings: GuardSettings = field(default_factory=GuardSettings)
    packs_keep_service: bool = True

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def at_level(self, level: float) -> "Setup":
        """For one of the call's service levels alone, with the same encoder."""
        options = replace(self.options, service_level=level)
        return replace(self, call=self.call.at_level(level), options=options)

    @property
    def training(self) -> Encoded:
        return self.encoder.training

    @property
    def horizons(self) -> tuple[int, ...]:
        """Those of the call's horizons that this fit orders for."""
        return tuple(
            horizon for horizon in self.encoder.horizons if horizon in self.options.horizon
        )

    @property
    def gap(self) -> int:
        """The periods before a row whose totals are not yet known when its order is placed."""
        return (max(self.encoder.horizons) - 1) + (self.options.cover - 1)

    @cached_property
    def validation(self) -> Validation:
        dates = self.training.dates
        return Validation.of(read_cv(self.options.cv), dates, int(self.options.seed), self.gap)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        spec = "narrow" if self.options.bounds is None else self.options.bounds
        return resolve_bounds(spec, len(self.validation.dates))

    @cached_property
    def costs(self) -> tuple[float | Vector, float | Vector]:
        if not self.options.costs.given:
            return 1.0, 1.0  # external orders under the user's own loss aim at no level
        return self.options.costs.resolve(self.training.columns)

    def column(self, encoded: Encoded, name: str) -> Vector:
        """A column of costs, caps or packs. New data may leave out one that no series changed."""
        if name in encoded.columns:
            return encoded.columns[name]
        known, series = self.training.columns[name], self.training.series
        if np.ptp(known) == 0:
            return np.full(len(encoded.period), known[0])
        changes = (np.diff(known) != 0) & (np.diff(series) == 0)
        if changes.any() or not np.isin(encoded.series, series).all():
            raise ValueError(f"the new data needs the column {name!r}, which varies by row")
        return known[np.searchsorted(series, encoded.series)]

    def by_row(self, encoded: Encoded, option: float | str) -> Vector:
        """Each row's value of an option that is a number or names a column."""
        if isinstance(option, str):
            return self.column(encoded, option)
        return np.full(len(encoded.period), float(option))

    def costs_in(self, encoded: Encoded) -> tuple[float | Vector, float | Vector]:
        costs = self.options.costs
        if encoded is self.training or not costs.columns:
            return self.costs
        return costs.resolve({name: self.column(encoded, name) for name in costs.columns})

    def level(self, encoded: Encoded) -> Vector:
        # Orders made elsewhere do not depend on costs, so new rows need none.
        cu, co = (1.0, 1.0) if self.call.external else self.costs_in(encoded)
        return np.broadcast_to(cu / (cu + co), encoded.period.shape)

    def loss(self, encoded: Encoded) -> Loss:
        if self.options.loss is not None:
            return as_loss(self.options.loss)
        return Newsvendor(*self.costs_in(encoded))

    def basis(self, encoded: Encoded) -> Matrix | None:
        """The covariates of the weights."""
        if self.options.weights_by is None:
            return None
        design = encoded.designs[self.options.weights_by]
        return design.x if design.intercept is None else np.delete(design.x, design.intercept, 1)

    def group_bounds(self, names: list[str]) -> tuple[GroupBound, ...]:
        groups = np.array([self.specs[name].group for name in names])
        return tuple(
            GroupBound(group, groups == group, *limits)
            for group, limits in self.options.group_ranges.items()
        )

    @property
    def trained_series(self) -> Indices:
        return self.training.codes
