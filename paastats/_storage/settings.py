"""The numbers that a fit was tuned by. They are saved with it, so their defaults may change."""

import dataclasses
import typing
from typing import Any, NamedTuple

from paastats._baseline.settings import BaselineSettings
from paastats._baseline.structure.settings import SWITCHES, StructureSettings
from paastats._censoring.filter import FilterSettings
from paastats._model.guard.settings import GuardSettings
from paastats._plan.setup import Setup
from paastats._storage import version_2
from paastats._storage.checks.annotations import check_types
from paastats._storage.checks.layouts import (
    Check,
    Schema,
    Sizes,
    each,
    expect,
    one_of,
    share,
    within,
)

_MOST_ITEMS = 20  # in a setting that is a tuple
_LARGEST = 10**6


class Settings(NamedTuple):
    baseline: BaselineSettings
    stockout_filter: FilterSettings
    guard: GuardSettings
    structure: StructureSettings

    @classmethod
    def of(cls, setup: Setup) -> "Settings":
        options = setup.encoder.options
        return cls(
            options.baseline, options.stockout_filter, setup.guard_settings, options.structure
        )


def settings_to_plain(settings: Settings) -> dict[str, dict[str, Any]]:
    return {part: dataclasses.asdict(record) for part, record in settings._asdict().items()}


def settings_from_plain(plain: dict[str, dict[str, Any]], trusted: bool) -> Settings:
    """A setting that the file lacks is as it was before it could be set, whatever its default."""
    records = {}
    for part, kind in typing.get_type_hints(Settings).items():
        # Where a file lacks some of the structure's settings, none of its formulas reads them.
        before = version_2.SETTINGS.get(part) or dataclasses.asdict(kind())
        values, types = before | plain.get(part, {}), typing.get_type_hints(kind)
        if unknown := values.keys() - types.keys():
            raise ValueError(f"it has a setting {unknown.pop()!r} that this release does not know")
        if not trusted:
            check_types(values, types, part)
            values = {name: _hashable(value) for name, value in values.items()}
            Schema(**{name: _LIMITS.get(name, _positive) for name in types}).check(values, {}, part)
        records[part] = kind(**values)
    return Settings(**records)


def _hashable(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _positive(value: Any, sizes: Sizes) -> None:
    """A number, or a few of them."""
    numbers = value if isinstance(value, tuple) else (value,)
    expect(1 <= len(numbers) <= _MOST_ITEMS, "has too many numbers, or none")
    each(within(1 / _LARGEST, _LARGEST))(numbers, sizes)


# Those that count arrays or steps, and those for which not every positive number has a meaning.
_LIMITS: dict[str, Check] = {
    **dict.fromkeys(["latest_rows", "lags", "error_lags", "confirming_rows"], within(1, 50)),
    "horizon_ratio": within(2, 100),
    "largest_open_share": share,
    "memory": within(1, _LARGEST),
    "longest_season": within(1, 10_000),
    "draw_edge": share,
    "zero_share_steps": within(1, 1000),
    "demand_quantiles": within(1, 1000),
    "ratio_quantiles": each(within(0, 1)),
    "years": within(1, 20),
    "damping": share,
    "without": each(one_of(*SWITCHES)),
}
