"""What came of cross-validating one candidate: its held-out orders, and its final rules.

The outcomes at several service levels that were fitted together share their arrays.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from paastats._methods.protocol import Rule
from paastats._shared.arrays import Indices, Matrix, Vector, distinct, runs
from paastats._shared.parts import Part
from paastats._shared.stacks import Stack
from paastats._shared.stored import Sizes, expect, shape, stored, within

_SPARED_BITS = 12  # of the 24 in single precision, which leaves nearly four digits


@stored("held_out_orders")
@dataclass(frozen=True, eq=False)
class HeldOutOrders:
    """The orders of the rows that were held out, which lie in runs of `sizes` from `starts`.

    `table` has a row for each service level that was fitted, and this level's is at `place`.
    """

    starts: Annotated[Indices, shape("runs")]
    sizes: Annotated[Indices, shape("runs")]
    table: Part[Matrix]
    place: Annotated[int, within(0)] = 0

    @classmethod
    def of(cls, orders: Matrix) -> HeldOutOrders:
        """From a row for each training row, with NaN for none, and perhaps a column a level."""
        by_row = orders if orders.ndim == 2 else orders[:, None]
        is_held_out = ~np.isnan(by_row[:, 0])  # a fold orders at every level
        edges = np.flatnonzero(np.diff(is_held_out, prepend=False, append=False))
        table = np.ascontiguousarray(by_row.compress(is_held_out, axis=0).T)
        return cls(edges[::2].copy(), edges[1::2] - edges[::2], Part(table))

    @classmethod
    def joined(cls, parts: Mapping[int, HeldOutOrders]) -> HeldOutOrders:
        """From those of some runs of rows, by the first row of each."""
        # Where no fold holds out a row, the number of levels is not known.
        some = {first: part for first, part in parts.items() if len(part.starts)}
        if not some:
            return next(iter(parts.values()))
        return cls(
            np.concatenate([first + part.starts for first, part in some.items()]),
            np.concatenate([part.sizes for part in some.values()]),
            Part(np.concatenate([part.table.value for part in some.values()], axis=1)),
        )

    @property
    def rows(self) -> Indices:
        return runs(self.starts, self.sizes)

    @property
    def values(self) -> Vector:
        return self.table.value[self.place] if len(self.starts) else np.empty(0)

    def between(self, start: int, stop: int) -> HeldOutOrders:
        """Those of the rows from `start` to before `stop`, which are counted from 0 again."""
        first = np.clip(self.starts, start, stop)
        sizes = np.clip(self.starts + self.sizes, start, stop) - first
        before = np.clip(start - self.starts, 0, self.sizes).sum()
        values = self.values[before : before + sizes.sum()]
        return HeldOutOrders(first[sizes > 0] - start, sizes[sizes > 0], Part(values[None].copy()))

    def rounded(self) -> HeldOutOrders:
        """To 12 significant bits, which take half the memory and a quarter of the file."""
        if np.abs(self.table.value).max(initial=0) > 1e30:  # near the end of single precision
            return self
        bits = self.table.value.astype(np.float32).view(np.uint32)
        bits = (bits + 2 ** (_SPARED_BITS - 1)) >> _SPARED_BITS << _SPARED_BITS
        return replace(self, table=Part(bits.view(np.float32)))

    def _check(self, sizes: Sizes) -> None:
        most = sizes.get("usable rows", 2**40)
        is_inside = (self.sizes > 0) & (self.sizes <= most) & (self.starts <= most - self.sizes)
        is_apart = self.starts >= np.append(0, (self.starts + self.sizes)[:-1])
        expect(np.all(is_inside & is_apart), "does not have one held-out order a row")


@stored("rules")
@dataclass(frozen=True, eq=False)
class Rules(Mapping[int, dict[float, Rule]]):
    """By series (or `ALL_SERIES`), the rules by service level.

    `series` and `level` have an entry for each rule in the `stack`. With `only`, this is one level
    of several that were fitted together.
    """

    series: Annotated[Indices, shape("rules")]
    level: Annotated[Vector, shape("rules")]
    stack: Stack[Rule]
    only: float | None = None

    @classmethod
    def of(cls, rules: Mapping[int, Mapping[float, Rule]]) -> Rules:
        keys = [(series, level) for series in sorted(rules) for level in rules[series]]
        return cls(
            np.array([series for series, _ in keys], dtype=np.int64),
            np.array([level for _, level in keys], dtype=float),
            Stack.of([rules[series][level] for series, level in keys]),
        )

    @classmethod
    def end_to_end(cls, parts: Sequence[Rules]) -> Rules:
        return cls(
            np.concatenate([part.series for part in parts]),
            np.concatenate([part.level for part in parts]),
            Stack.end_to_end([part.stack for part in parts]),
        )

    @cached_property
    def numbers(self) -> Indices:
        """The series that have rules."""
        return distinct(self.series)

    def __iter__(self) -> Iterator[int]:
        return iter(self.numbers.tolist())

    def __len__(self) -> int:
        return len(self.numbers)

    def __contains__(self, series: object) -> bool:
        return series in self.series[self.series.searchsorted(np.asarray(series)) :][:1]

    def __getitem__(self, series: int) -> dict[float, Rule]:
        """The dict is kept, so that a level which is fitted later and put in it stays there."""
        if series not in self._taken:
            self._taken[series] = self.of_series(np.array([series]))[series]
        return self._taken[series]

    def of_series(self, wanted: Indices) -> dict[int, dict[float, Rule]]:
        """For those of some rising series that have rules. It is far quicker than one by one."""
        first = self.series.searchsorted(wanted)
        places = runs(first, self.series.searchsorted(wanted, side="right") - first)
        if self.only is not None:
            places = places[self.level[places] == self.only]
        found: dict[int, dict[float, Rule]] = {}
        keys = zip(self.series[places].tolist(), self.level[places].tolist(), strict=True)
        for (series, level), rule in zip(keys, self.stack.take(places), strict=True):
            found.setdefault(series, {})[level] = rule
        return found

    @cached_property
    def _taken(self) -> dict[int, dict[float, Rule]]:
        return {}

    def _check(self, sizes: Sizes) -> None:
        expect(len(self.stack) == sizes["rules"], "do not have a series and a level each")
        expect((np.diff(self.series) >= 0).all(), "are not in the order of their series")
        expect(((self.level > 0) & (self.level < 1)).all(), "have a level that is no share")
        if self.only is not None:
            have_it = self.series[self.level == self.only]
            expect(np.array_equal(have_it, self.numbers), "lack a service level")


def rules_at_levels(levels: Sequence[Rules], wanted: Indices) -> dict[int, dict[float, Rule]]:
    """For those of some rising series that have just one rule at each of the `levels`."""
    first = levels[0]
    if len(levels) > 1 and all(one.stack.blocks == first.stack.blocks for one in levels):
        found = replace(first, only=None).of_series(wanted)  # so what they share is made once
    else:
        found = {}
        for at_level in levels:
            for series, rules in at_level.of_series(wanted).items():
                found.setdefault(series, {}).update(rules)
    return {series: rules for series, rules in found.items() if len(rules) == len(levels)}


@dataclass(frozen=True)
class Outcome:
    """`series_failures` says why some series have no rules, and `failure` why none has."""

    validation: str
    orders: HeldOutOrders | None
    rules: Rules = field(default_factory=lambda: Rules.of({}))
    warnings: dict[str, int] = field(default_factory=dict)
    failure: str | None = None
    series_failures: dict[int, str] = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Mapping[int, Outcome]) -> Outcome:
        """From those of some runs of series, by the first row of each."""
        failures = {
            series: why for part in parts.values() for series, why in part.series_failures.items()
        }
        orders = {first: part.orders for first, part in parts.items() if part.orders is not None}
        if not orders:
            return cls.failed(failures)
        labels: Counter[str] = Counter()
        warnings: Counter[str] = Counter()
        for part in parts.values():
            labels[part.validation] += len(part.rules)
            warnings.update(part.warnings)
        rules = Rules.end_to_end([part.rules for part in parts.values()])
        label = labels.most_common(1)[0][0]
        return cls(label, HeldOutOrders.joined(orders), rules, dict(warnings), None, failures)

    @classmethod
    def failed(cls, failures: dict[int, str]) -> Outcome:
        """For the commonest of the series' reasons."""
        reason = Counter(failures.values()).most_common(1)[0][0]
        return cls("", None, failure=reason, series_failures=failures)

    def at_level(self, place: int) -> Outcome:
        """One of the service levels that were fitted together."""
        if self.orders is None:
            return self
        orders = replace(self.orders, place=place)
        only = float(self.rules.level[place])  # every series has the same levels
        return replace(self, orders=orders, rules=replace(self.rules, only=only))

    def rounded(self) -> Outcome:
        return self if self.orders is None else replace(self, orders=self.orders.rounded())
