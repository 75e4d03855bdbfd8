"""A policy together with what every policy needs done around it.

The response's transform and the offset are taken off demand before a fit and put back on the
orders, and orders are kept from going negative. Quantiles pass through both unchanged, so no
policy needs to know of them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from paastats._arrays import Indices, Mask, Vector
from paastats._candidates import Candidate, new_policy
from paastats._crossval.levels import blend
from paastats._policies.protocol import Rows, Rule, Task

_LINKS: dict[str, tuple[Callable[[Vector], Vector], Callable[[Vector], Vector]]] = {
    "identity": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "log1p": (np.log1p, np.expm1),
    "sqrt": (np.sqrt, lambda root: np.maximum(root, 0) ** 2),
}


@dataclass(frozen=True)
class Sample:
    """Some rows as one candidate sees them. `level` is each row's critical ratio."""

    rows: Rows
    demand: Vector
    offset: Vector | None
    level: Vector

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: Indices) -> Sample:
        offset = None if self.offset is None else self.offset[which]
        return Sample(self.rows.take(which), self.demand[which], offset, self.level[which])


@dataclass(frozen=True)
class Learner:
    """`exact` lists the service levels that get a fit of their own.

    With `clip`, orders are not negative unless the demand that they were fitted to was.
    """

    spec: Candidate
    link: str
    task: Task
    exact: tuple[float, ...]
    clip: bool = True

    def target(self, demand: Vector, offset: Vector | None) -> Vector:
        """What the policy is fitted to. It is not finite where the transform is not defined."""
        with np.errstate(all="ignore"):
            target = _LINKS[self.link][0](demand)
        return target if offset is None else target - offset

    def task_at(self, level: float) -> Task:
        if abs(level - self.task.level) <= 1e-12:
            return self.task
        total = self.task.cu + self.task.co
        return replace(self.task, cu=level * total, co=(1 - level) * total)

    def fit(self, train: Sample, level: float) -> Rule:
        return new_policy(self.spec).fit(train.rows, self._checked(train), self.task_at(level))

    def order(self, train: Sample, new: Sample, rules: dict[float, Rule] | None = None) -> Vector:
        """Orders for `new` from a fit to `train`. `rules` keeps the fits, by level, for reuse."""
        rules = {} if rules is None else rules
        orders = np.zeros(len(new))
        for level, share in blend(new.level, self.exact).items():
            if level not in rules:
                rules[level] = self.fit(train, level)
            orders += share * _one_a_row(rules[level].order(new.rows), len(new))
        return self._restore(orders, new.offset, train.demand.min() >= 0)

    def held_out(self, sample: Sample) -> Vector | None:
        """Every row's held-out order by the policy's shortcut, or None if it has none."""
        target, orders = self._checked(sample), np.zeros(len(sample))
        for level, share in blend(sample.level, self.exact).items():
            one = new_policy(self.spec).held_out(sample.rows, target, self.task_at(level))
            if one is None:
                return None
            orders += share * _one_a_row(one, len(sample))
        negative = sample.demand < 0  # a row's own sign must not decide whether it is clipped
        return self._restore(orders, sample.offset, negative.sum() - negative == 0)

    def _checked(self, sample: Sample) -> Vector:
        target = self.target(sample.demand, sample.offset).view()
        if not np.isfinite(target).all():
            worst = sample.demand[~np.isfinite(target)].min()
            hint = " Use log1p or sqrt where demand can be zero." if worst == 0 else ""
            raise ValueError(f"{self.link} is not defined for a demand of {worst:g}.{hint}")
        target.flags.writeable = False  # other candidates share it
        return target

    def _restore(self, orders: Vector, offset: Vector | None, clip: bool | Mask) -> Vector:
        orders = _LINKS[self.link][1](orders if offset is None else orders + offset)
        if not np.isfinite(orders).all():
            raise ValueError("it gave an order that is not finite")
        return np.where(clip & self.clip, np.maximum(orders, 0), orders)


def _one_a_row(orders: Vector, rows: int) -> Vector:
    orders = np.asarray(orders, dtype=float)
    if orders.shape not in ((), (rows,)):
        raise ValueError(f"it gave orders of shape {orders.shape} for {rows} rows")
    return orders
