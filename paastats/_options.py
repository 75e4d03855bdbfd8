"""The options of one call, checked as far as is possible without the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from paastats import _checks
from paastats._costs import Costs
from paastats._crossval.folds import read_cv
from paastats._messages import did_you_mean
from paastats._weights import Risk, as_loss, resolve_bounds

_ENGINES = ("patsy", "formulaic")


@dataclass(frozen=True)
class Options:
    """`paa` documents each. None means "not given", so that the default library may choose."""

    cu: float | str | None = None
    co: float | str | None = None
    price: float | str | None = None
    unit_cost: float | str | None = None
    salvage: float | str | None = None
    loss: Any = None
    bounds: str | tuple[float, float] | None = None
    cv: Any = None
    time: str | None = None
    engine: str = "patsy"
    shrink: float | None = None
    half_life: float | None = None
    risk: Risk | None = None
    select: int | None = None
    balance: bool | int = False
    group_weights: Mapping[str, float | tuple[float, float]] | None = None
    weights_by: str | None = None
    pack: float | None = None
    cap: float | str | None = None
    seed: int = 0
    n_jobs: int | None = None
    progress: bool | None = None

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "Options":
        known = [one.name for one in fields(cls)]
        for name in given:
            if name not in known:
                hint = " A method's options go in candidate(formula, method, ...)."
                raise TypeError(f"unknown option {name!r}.{did_you_mean(name, known) or hint}")
        options = cls(**given)
        options._check_fitting()
        options._check_weights()
        options._check_orders()
        return options

    def with_defaults(self, defaults: Mapping[str, Any]) -> "Options":
        return replace(self, **{k: v for k, v in defaults.items() if getattr(self, k) is None})

    @property
    def costs(self) -> Costs:
        return Costs(self.cu, self.co, self.price, self.unit_cost, self.salvage)

    @property
    def columns(self) -> list[str]:
        """The data's columns that options name, other than time."""
        named = [*self.costs.columns, *([self.cap] if isinstance(self.cap, str) else [])]
        return list(dict.fromkeys(named))

    @property
    def group_ranges(self) -> dict[str, tuple[float, float]]:
        if not isinstance(self.group_weights, Mapping | None):
            raise TypeError("group_weights must be a dict, as in {'model-based': (0.3, 0.7)}")
        ranges = {}
        for group, value in (self.group_weights or {}).items():
            pair = tuple(value) if isinstance(value, tuple | list) else (value, value)
            if len(pair) != 2 or not all(map(_checks.is_number, pair)) or not pair[0] <= pair[1]:
                raise ValueError(
                    f"group_weights[{group!r}] must be a number or (lower, upper), not {value!r}"
                )
            ranges[group] = (float(pair[0]), float(pair[1]))
        return ranges

    def _check_fitting(self) -> None:
        read_cv(self.cv)
        if self.engine not in _ENGINES:
            hint = did_you_mean(self.engine, _ENGINES)
            raise ValueError(f"engine must be 'patsy' or 'formulaic', not {self.engine!r}.{hint}")
        if not isinstance(self.time, str | None):
            raise TypeError(f"time must be a column's name, not a {type(self.time).__name__}")
        if _checks.whole("seed", self.seed, 0) >= 2**32:
            raise ValueError(f"seed must be below 2**32, not {self.seed}")
        if self.n_jobs is not None and (not _checks.is_whole(self.n_jobs) or self.n_jobs == 0):
            raise ValueError(
                f"n_jobs must be a number of workers, or -1 for every core, not {self.n_jobs!r}"
            )

    def _check_weights(self) -> None:
        if self.bounds is not None:
            resolve_bounds(self.bounds, 2)
        if self.loss is not None:
            as_loss(self.loss)
        if self.shrink is not None:
            _checks.share("shrink", self.shrink, ends=True)
        if self.half_life not in (None, math.inf):
            _checks.positive("half_life", self.half_life)
        if not isinstance(self.risk, Risk | None):
            raise TypeError(
                f"risk must come from cvar(), variance() or value_at_risk(), not {self.risk!r}"
            )
        if self.select is not None:
            _checks.whole("select", self.select, 1)
        if not isinstance(self.balance, bool):
            _checks.whole("balance, unless it is True or False,", self.balance, 1)
        by = self.weights_by
        if by is not None and not (isinstance(by, str) and by.lstrip().startswith("~")):
            raise ValueError(f"weights_by must be a formula such as '~ temperature', not {by!r}")

    def _check_orders(self) -> None:
        if self.pack is not None:
            _checks.positive("pack", self.pack)
        if not isinstance(self.cap, str | None) and not (
            _checks.is_number(self.cap) and self.cap >= 0
        ):
            raise ValueError(f"cap must be a column's name or at least 0, not {self.cap!r}")
