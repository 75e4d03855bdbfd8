"""The numbers that a fit was tuned by. They are saved with it, so their defaults may change."""

import dataclasses
import reprlib
import typing
from typing import Annotated, Any, NamedTuple

from paastats._averaging.learner.guard.settings import GuardSettings
from paastats._fit.preparing.setup import Setup
from paastats._forecast.censoring.filter import FilterSettings
from paastats._forecast.settings import BaselineSettings
from paastats._forecast.structure.settings import StructureSettings
from paastats._shared.stored import (
    Check,
    Sizes,
    each,
    expect,
    share,
    within,
)
from paastats._storage.checks.records import check_values
from paastats._storage.legacy import version_2

_MOST_ITEMS = 20  # in a setting that is a tuple
_LARGEST = 10**6
# The rules that a fit goes without, as a file names them, by whether it `knows_launches`.
_OF_THE_GUARD = ("range", "closed flags", "outdone", "outliers")
_WITHOUT = {True: _OF_THE_GUARD, False: (*_OF_THE_GUARD, "leading zeros", "like launches")}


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
    plain = {part: dataclasses.asdict(record) for part, record in settings._asdict().items()}
    del plain["structure"]["knows_launches"], plain["structure"]["is_structural"]
    plain["structure"]["without"] = _WITHOUT[settings.structure.knows_launches]
    return plain


def settings_from_plain(plain: dict[str, dict[str, Any]], trusted: bool) -> Settings:
    """A setting that the file lacks is as it was before it could be set, whatever its default."""
    records = {}
    for part, kind in typing.get_type_hints(Settings).items():
        before = version_2.SETTINGS[part]
        values = before | plain.get(part, {})
        if unknown := values.keys() - before.keys():
            raise ValueError(f"it has a setting {unknown.pop()!r} that this release does not know")
        facts = _facts_from(values.pop("without")) if kind is StructureSettings else {}
        if not trusted:
            types = typing.get_type_hints(kind)
            values = {name: _hashable(value) for name, value in values.items()}
            hints = {name: Annotated[types[name], _LIMITS.get(name, _positive)] for name in values}
            check_values(values, hints, part)
        records[part] = kind(**values, **facts)
    return Settings(**records)


def _facts_from(without: Any) -> dict[str, bool]:
    """Releases have written only two lists of the rules that a fit goes without."""
    check_values({"without": without}, {"without": tuple[str, ...]}, "structure")
    for knows_launches, written in _WITHOUT.items():
        if tuple(without) == written:
            return {"knows_launches": knows_launches, "is_structural": True}
    raise ValueError(
        f"it goes without the rules {reprlib.repr(list(without))}, a choice that no release has "
        "offered and this one cannot follow. Fit it again"
    )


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
    "overdue_share": within(0, 1),
    "near_days": within(1, 30),  # with the next, so that `days_ahead` stays positive
    "far_days": within(1, 75),
    **dict.fromkeys(["sold_out_rounds", "sold_out_steps"], within(1, 10)),
}
