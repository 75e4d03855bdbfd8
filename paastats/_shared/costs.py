"""The unit costs of ordering too little and too much, from numbers or columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from paastats._shared import checks
from paastats._shared.arrays import Mask, Vector

_Given: TypeAlias = float | str | None
_WAYS = ({"cu", "co"}, {"price", "unit_cost"}, {"price", "unit_cost", "salvage"}, {"service_level"})


@dataclass(frozen=True)
class Costs:
    """`cu` and `co`, or the three prices or the service level that they come from."""

    cu: _Given
    co: _Given
    price: _Given
    unit_cost: _Given
    salvage: _Given
    service_level: float | None

    @property
    def given(self) -> dict[str, float | str]:
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def columns(self) -> list[str]:
        return [value for value in self.given.values() if isinstance(value, str)]

    def check(self) -> None:
        given = self.given
        if set(given) not in _WAYS:
            raise TypeError(
                "give the costs as cu= (a unit too few) and co= (a unit too many), or as price=, "
                "unit_cost= and salvage=, or give service_level= alone. This call has "
                f"{', '.join(given) or 'none of them'}."
            )
        if self.service_level is not None:
            checks.share("service_level", self.service_level)
        for name, value in given.items():
            if not isinstance(value, str) and not checks.is_number(value):
                raise TypeError(
                    f"{name} must be a number or a column's name, not a {type(value).__name__}"
                )
        if not self.columns:
            self.resolve({})

    def resolve(self, columns: Mapping[str, Vector]) -> tuple[float | Vector, float | Vector]:
        """The two costs: a number where every row has the same, and otherwise one a row."""
        cu, co = (self._positive(name, cost) for name, cost in self._unchecked(columns).items())
        return cu, co

    def faults(self, columns: Mapping[str, Vector]) -> dict[str, Mask]:
        """The rows that `resolve` would refuse although they have values, by what is wrong."""
        return {
            f"{self._label(name)} is not positive and finite": (cost <= 0) | np.isinf(cost)
            for name, cost in self._unchecked(columns).items()
            if isinstance(cost, np.ndarray)
        }

    def _unchecked(self, columns: Mapping[str, Vector]) -> dict[str, float | Vector]:
        """`cu` and `co`, by the way that each is given."""
        if self.service_level is not None:
            return {"cu": float(self.service_level), "co": 1 - float(self.service_level)}
        value = {k: columns[v] if isinstance(v, str) else v for k, v in self.given.items()}
        if "cu" in value:
            return {"cu": value["cu"], "co": value["co"]}
        return {
            "price - unit_cost": value["price"] - value["unit_cost"],
            "unit_cost - salvage": value["unit_cost"] - value.get("salvage", 0.0),
        }

    def _label(self, name: str) -> str:
        return f"{name} (column {self.given[name]!r})" if name in self.given else name

    def _positive(self, name: str, cost: float | Vector) -> float | Vector:
        if not isinstance(cost, np.ndarray):
            return checks.positive(name, cost)
        if (bad := ~((cost > 0) & np.isfinite(cost))).any():
            raise ValueError(
                f"{self._label(name)} must be positive and finite, but is {cost[bad][0]:g} in "
                f"{bad.sum():,} of {len(cost):,} rows"
            )
        return float(cost[0]) if len(cost) and np.ptp(cost) == 0 else cost
