"""The options of one call, checked as far as is possible without the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, get_args

import numpy as np

from paastats._averaging.folds import read_cv
from paastats._averaging.weights import Risk, as_loss, resolve_bounds
from paastats._data.calendar.frequency import portable
from paastats._fit.choices import (
    Backend,
    Bounds,
    Cv,
    Engine,
    Gaps,
    GroupWeights,
    LossFunction,
    Shrink,
)
from paastats._fit.preparing.hints import hint_for
from paastats._shared import checks
from paastats._shared.costs import Costs
from paastats._shared.messages import did_you_mean

_MOST_HORIZONS = 10_000


@dataclass(frozen=True)
class Options:
    """`paa` documents each. None means "not given", so that the default library may choose."""

    cu: float | str | None = None
    co: float | str | None = None
    price: float | str | None = None
    unit_cost: float | str | None = None
    salvage: float | str | None = None
    service_level: float | None = None
    loss: LossFunction | None = None
    bounds: Bounds | None = None
    cv: Cv | None = None
    time: str | None = None
    freq: Any = None
    gaps: Gaps | None = None
    pool: bool | None = None
    horizon: tuple[int, ...] = (1,)
    horizon_fits: int | None = None
    cover: int = 1
    censored: str | None = None
    engine: Engine = "patsy"
    backend: Backend = "fast"
    shrink: Shrink | None = None
    half_life: float | None = None
    risk: Risk | None = None
    select: int | None = None
    balance: bool | int = False
    group_weights: GroupWeights | None = None
    weights_by: str | None = None
    pack: float | str | None = None
    cap: float | str | None = None
    seed: int = 0
    n_jobs: int | None = None
    progress: bool | None = None

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "Options":
        known = [option.name for option in fields(cls)]
        for name in given:
            if name not in known:
                raise TypeError(f"unknown option {name!r}.{hint_for(name, known)}")
        horizon, freq = _horizons(given.get("horizon", 1)), given.get("freq")
        options = cls(
            **{**given, "horizon": horizon, "freq": None if freq is None else portable(freq)}
        )
        options._check_periods()
        options._check_fitting()
        options._check_weights()
        options._check_orders()
        return options

    def with_defaults(self, defaults: Mapping[str, Any]) -> "Options":
        return replace(self, **{k: v for k, v in defaults.items() if getattr(self, k) is None})

    @property
    def costs(self) -> Costs:
        return Costs(self.cu, self.co, self.price, self.unit_cost, self.salvage, self.service_level)

    @property
    def columns(self) -> list[str]:
        """The data's columns that options name, other than time."""
        limits = [option for option in (self.cap, self.pack) if isinstance(option, str)]
        named = [*self.costs.columns, *limits]
        return list(dict.fromkeys([*named, *self.outcomes]))

    @property
    def outcomes(self) -> list[str]:
        """The columns, beside demand, that are known only after a period."""
        return [] if self.censored is None else [self.censored]

    @property
    def gap(self) -> int:
        """The periods before a row whose totals are not yet known, at the longest horizon."""
        return (max(self.horizon) - 1) + (self.cover - 1)

    @property
    def group_ranges(self) -> dict[str, tuple[float, float]]:
        if not isinstance(self.group_weights, Mapping | None):
            raise TypeError("group_weights must be a dict, as in {'model-based': (0.3, 0.7)}")
        ranges = {}
        for group, value in (self.group_weights or {}).items():
            pair = tuple(value) if isinstance(value, tuple | list) else (value, value)
            if len(pair) != 2 or not all(map(checks.is_number, pair)) or not pair[0] <= pair[1]:
                raise ValueError(
                    f"group_weights[{group!r}] must be a number or (lower, upper), not {value!r}"
                )
            ranges[group] = (float(pair[0]), float(pair[1]))
        return ranges

    def _check_periods(self) -> None:
        if not isinstance(self.time, str | None):
            raise TypeError(f"time must be a column's name, not a {type(self.time).__name__}")
        if self.gaps is not None:
            _choice("gaps", self.gaps, Gaps)
        if self.time is None and (self.freq is not None or self.gaps is not None):
            raise ValueError("freq= and gaps= describe the column of dates. Name it in time=")
        checks.whole("cover", self.cover, 1)
        if self.horizon_fits is not None:
            checks.whole("horizon_fits", self.horizon_fits, 1)

    def _check_fitting(self) -> None:
        read_cv(self.cv)
        if not isinstance(self.censored, str | None):
            raise TypeError(
                "censored must be the name of a column that is true where the stock ran out, not "
                f"a {type(self.censored).__name__}"
            )
        if self.censored is not None and self.censored in (
            *self.costs.columns,
            self.cap,
            self.pack,
        ):
            raise ValueError(
                f"{self.censored!r} is named in censored=, so it is no cost or cap or pack"
            )
        _choice("engine", self.engine, Engine)
        _choice("backend", self.backend, Backend)
        if not isinstance(self.pool, bool | None):
            raise TypeError(f"pool must be True or False, not {self.pool!r}")
        if checks.whole("seed", self.seed, 0) >= 2**32:
            raise ValueError(f"seed must be below 2**32, not {self.seed}")
        if self.n_jobs is not None and (not checks.is_whole(self.n_jobs) or self.n_jobs == 0):
            raise ValueError(
                f"n_jobs must be a number of workers, or -1 for every core, not {self.n_jobs!r}"
            )

    def _check_weights(self) -> None:
        if self.bounds is not None:
            resolve_bounds(self.bounds, 2)
        if self.loss is not None:
            as_loss(self.loss)
        if isinstance(self.shrink, str):
            if self.shrink != "auto":
                raise TypeError(
                    f"shrink must be a number from 0 to 1 or 'auto', not {self.shrink!r}"
                )
        elif self.shrink is not None:
            checks.share("shrink", self.shrink, ends=True)
        if self.half_life not in (None, math.inf):
            checks.positive("half_life", self.half_life)
        if not isinstance(self.risk, Risk | None):
            raise TypeError(
                f"risk must come from cvar(), variance() or value_at_risk(), not {self.risk!r}"
            )
        if self.select is not None:
            checks.whole("select", self.select, 1)
        if not isinstance(self.balance, bool):
            checks.whole("balance, unless it is True or False,", self.balance, 1)
        by = self.weights_by
        if by is not None and not (isinstance(by, str) and by.lstrip().startswith("~")):
            raise ValueError(f"weights_by must be a formula such as '~ temperature', not {by!r}")

    def _check_orders(self) -> None:
        if not isinstance(self.pack, str | None):
            checks.positive("pack", self.pack)
        if not isinstance(self.cap, str | None) and not (
            checks.is_number(self.cap) and self.cap >= 0
        ):
            raise ValueError(f"cap must be a column's name or at least 0, not {self.cap!r}")


def _choice(name: str, value: Any, kind: Any) -> None:
    known = get_args(kind)
    if not isinstance(value, str) or value not in known:
        listed = " or ".join(map(repr, known))
        raise ValueError(f"{name} must be {listed}, not {value!r}.{did_you_mean(value, known)}")


def _horizons(given: Any) -> tuple[int, ...]:
    """One horizon or several, as a sorted tuple."""
    several = isinstance(given, list | tuple | range | set) or np.ndim(given) == 1
    if several and not 0 < len(given) <= _MOST_HORIZONS:
        raise ValueError(f"horizon must list from 1 to {_MOST_HORIZONS:,} numbers of periods")
    horizons = given if several else [given]
    return tuple(sorted({checks.whole("horizon", horizon, 1) for horizon in horizons}))
