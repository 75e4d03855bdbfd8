"""A policy together with what every policy needs done around it.

A policy is fitted to a target, and its predictions are turned back into orders:

    target = (link(demand) − offset − shift) / divisor
    order  = link⁻¹(prediction × divisor + shift + offset)

The link is the transform on the formula's left, and the shift and divisor take out the row's scale.
Quantiles pass through all of these unchanged, so no policy needs to know of them.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from paastats._averaging.learner.completion import completed, sizes_of_demand
from paastats._averaging.learner.guard.learnt import Guard, GuardedRule, RowGuards
from paastats._averaging.learner.guard.safeguards import Safeguards
from paastats._averaging.learner.levels import blend
from paastats._averaging.learner.sample import Sample, as_run
from paastats._averaging.learner.scales import SeriesSizes, Units, target_units
from paastats._methods.candidates import Candidate, new_policy, option_formulas
from paastats._methods.protocol import Rows, Rule, Scaling, Task
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

_LINKS: dict[str, tuple[Callable[[Vector], Vector], Callable[[Vector], Vector]]] = {
    "identity": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "log1p": (np.log1p, np.expm1),
    "sqrt": (np.sqrt, lambda root: np.maximum(root, 0) ** 2),
}
_MOST_POOLED_ROWS = 100_000
_MOST_WEIGHT = 10.0


def most_rows(spec: Candidate) -> float:
    """The most rows that one fit trains on. A pooled one takes a random sample of any more."""
    return min(_MOST_POOLED_ROWS, spec._class._most_pooled_rows) if spec.pool else np.inf


def rows_key(name: str, spec: Candidate) -> Hashable:
    """Equal for pooled candidates that train on the same rows, which are then made ready once."""
    method = spec._class
    if not spec.pool or method._sequential or method._per_period:
        return name
    return spec.formula, tuple(option_formulas(spec).items()), spec.guard, most_rows(spec)


@dataclass(frozen=True)
class Learner:
    """One candidate's way from a `Sample` to orders: `training`, then `fit`, then `order`.

    `exact` lists the service levels that get a fit of their own. `units` belongs to the design,
    and `extra_units` to the options that are formulas. With `clip`, a series' orders are not
    negative unless its demand in the training rows was.
    """

    spec: Candidate
    link: str
    task: Task
    exact: tuple[float, ...]
    units: Units
    extra_units: Mapping[str, Units]
    clip: bool = True
    safeguards: Safeguards | None = None

    def training(self, sample: Sample, rows: Indices | None = None) -> Sample:
        """The `rows` of `sample`, or all of it, made ready for `fit` and `order`."""
        if not self.spec.pool and sample.scale is None and self.safeguards is None:
            return sample if rows is None else sample.take(rows)
        rows = np.arange(len(sample)) if rows is None else rows
        sizes = SeriesSizes.learn(sample.demand[rows], sample.series[rows])
        guard, rows = self._guard_and_useful_rows(sample, rows)
        if len(rows) > most_rows(self.spec):
            rows = self._thinned(rows, sample.series[rows])
        train = replace(sample.take(as_run(rows)), sizes=sizes, guard=guard)

        if train.scale is not None:  # the formula gives each row its scale
            size = sizes.of(train.series)
            scale = np.where(train.scale > 0, train.scale, size)
            # A relative error costs more where the level is high for its series.
            weight = np.minimum(scale / size, _MOST_WEIGHT)
            return replace(train, rows=replace(train.rows, weight=weight), scale=scale)
        if not self.spec.pool:
            return train
        if train.sold_out is not None:
            sizes = sizes_of_demand(self, self._on_series_scale(train, sizes))
        return self._on_series_scale(replace(train, sizes=sizes), sizes)

    def on_scale(self, sample: Sample, scale: Vector) -> Sample:
        """`sample`, with its columns relative to each row's `scale`."""
        rows, unit = sample.rows, np.where(scale > 0, scale, 1.0)
        extra = {name: self.extra_units[name].relative(x, unit) for name, x in rows.extra.items()}
        rows = replace(rows, x=self.units.relative(rows.x, unit), extra=extra)
        return replace(sample, rows=rows, scale=scale)

    def target(self, sample: Sample) -> Vector:
        """What the policy is fitted to. It is not finite where the transform is not defined."""
        with np.errstate(all="ignore"):
            target = _LINKS[self.link][0](sample.demand)
        if sample.offset is not None:
            target = target - sample.offset
        if sample.scale is not None:
            scale = np.where(sample.scale > 0, sample.scale, np.nan)
            shift, divisor = target_units(self.link, scale, sample.offset is not None)
            target = (target - shift) / divisor
        return target

    def restore(self, orders: Vector, sample: Sample) -> Vector:
        """The inverse of `target`."""
        if sample.scale is not None:
            with np.errstate(divide="ignore"):  # a scale of 0 gives an order of 0
                shift, divisor = target_units(self.link, sample.scale, sample.offset is not None)
            orders = orders * divisor + shift
        if sample.offset is not None:
            orders = orders + sample.offset
        orders = _LINKS[self.link][1](orders)
        if not np.isfinite(orders).all():
            raise ValueError("it gave an order that is not finite")
        return orders

    def task_at(self, level: float, train: Sample) -> Task:
        task = self.task
        # Scales come from demand, so they and the columns differ in every fold.
        if self.spec.pool or train.scale is not None:
            task = replace(task, periods=np.sort(train.rows.period))
            if self.spec._class._reads_scaling:
                task = replace(task, scaling=Scaling.learn(train.rows.x))
        if abs(level - task.level) <= 1e-12:
            return task
        total = task.cu + task.co
        return replace(task, cu=level * total, co=(1 - level) * total)

    def as_modelled(self, train: Sample) -> Sample:
        """The training rows, or their single periods for a method that models those."""
        if train.single is None or not self.spec._class._per_period:
            return train
        return train.single.take(np.isin(train.single.rows.period, train.rows.period))

    def fit(self, train: Sample, level: float) -> Rule:
        """The rule for one service level, from rows that `training` has made ready."""
        modelled = completed(self, self.as_modelled(train))  # demand in place of sales
        target, task = self._checked_target(modelled), self.task_at(level, modelled)
        rule = new_policy(self.spec).fit(modelled.rows, target, task)
        return self._guarded(rule, train.guard, modelled, level)

    def fits(self, train: Sample, levels: Sequence[float]) -> dict[float, Rule]:
        return {level: self.fit(train, level) for level in levels}

    def order(self, train: Sample, new: Sample, rules: dict[float, Rule] | None = None) -> Vector:
        """Orders for `new` from a fit to `train`. `rules` keeps the fits, by level, for reuse."""
        rules, new = {} if rules is None else rules, self._scaled_like(train, new)
        predictions = np.zeros(len(new))
        for level, share in blend(new.level, self.exact).items():
            if level not in rules:
                rules[level] = self.fit(train, level)
            predictions += share * self.predictions(rules[level], new.rows)
        return self._as_orders(predictions, train, new, next(iter(rules.values()), None))

    def held_out(self, train: Sample) -> Vector | None:
        """Every row's held-out order by the policy's shortcut, or None if it has none."""
        target, predictions = self._checked_target(train), np.zeros(len(train))
        for level, share in blend(train.level, self.exact).items():
            found = new_policy(self.spec).held_out(train.rows, target, self.task_at(level, train))
            if found is None:
                return None
            predictions += share * _one_a_row(found, len(train))
        negative = train.demand < 0  # a row's own sign must not decide whether it is clipped
        return self._clipped(self.restore(predictions, train), negative.sum() - negative == 0)

    def _scaled_like(self, train: Sample, new: Sample) -> Sample:
        if self.spec.pool and train.sizes is not None and new.scale is None:
            return self._on_series_scale(new, train.sizes)
        return new

    def _as_orders(
        self, predictions: Vector, train: Sample, new: Sample, rule: Rule | None
    ) -> Vector:
        """In units of demand, and as the guard of `rule` leaves them."""
        if train.sizes is None:
            return self._clipped(self.restore(predictions, new), train.demand.min() >= 0)
        guard = rule.guard.for_rows(new.series) if isinstance(rule, GuardedRule) else None
        sizes = train.sizes.of(new.series), train.sizes.never_negative(new.series)
        return self.finished(predictions, new, *sizes, guard)

    def finished(
        self,
        predictions: Vector,
        new: Sample,
        size: Vector,
        never_negative: Mask,
        guard: RowGuards | None,
    ) -> Vector:
        """As `_as_orders`, given what training showed of each row's series."""
        if new.scale is not None:  # a series without a past is taken to be of the usual size
            new = replace(new, scale=np.where(np.isnan(new.scale), size, new.scale))
        orders = self.restore(predictions, new)
        if self.safeguards is not None and guard is not None:
            orders = self.safeguards.apply(guard, orders, new)
        return self._clipped(orders, never_negative)

    def _guarded(self, rule: Rule, guard: Guard | None, train: Sample, level: float) -> Rule:
        if guard is None:
            return rule
        assert self.safeguards is not None
        is_judged = not self.safeguards.has_model
        if is_judged and train.base_forecast is not None and train.scale is None:
            guard = self._judged(guard, rule, train, level)
        return GuardedRule(guard, rule)

    def _guard_and_useful_rows(self, sample: Sample, rows: Indices) -> tuple[Guard | None, Indices]:
        """Rows that a guard orders for, and rows without a scale, would mislead the model."""
        guard, useful = None, np.ones(len(rows), dtype=bool)
        if self.safeguards is not None and len(rows):
            guard, useful = self.safeguards.learn(sample, rows)
        if sample.scale is not None:
            useful = useful & (sample.scale[rows] > 0)
        if sample.base_forecast is not None and sample.base_forecast.new is not None:
            useful = useful & (sample.base_forecast.new[rows] == 0)
        return guard, rows[useful] if useful.sum() >= 2 else rows

    def _judged(self, guard: Guard, rule: Rule, train: Sample, level: float) -> Guard:
        """The guard, once it has seen how `rule` does on the latest training rows."""
        assert self.safeguards is not None
        latest = train.take(np.arange(len(train))[-self.safeguards.settings.judged_rows :])
        latest = replace(latest, level=np.full(len(latest), level))
        orders = self.restore(self.predictions(rule, latest.rows), latest)
        return self.safeguards.judged(guard, orders, latest)

    def all_predictions(self, rules: Sequence[Rule], rows: Rows) -> Matrix:
        """A row for each of some rules, which were fitted together for their service levels."""
        plain = [rule.rule if isinstance(rule, GuardedRule) else rule for rule in rules]
        in_one_pass = getattr(plain[0], "_orders_of", None)
        if in_one_pass is None or len({type(rule) for rule in plain}) > 1:
            return np.array(
                [np.broadcast_to(self.predictions(rule, rows), len(rows)) for rule in rules]
            )
        if self.safeguards is not None and isinstance(rules[0], GuardedRule):
            rows = self.safeguards.within_range(rules[0].guard, rows)
        return in_one_pass(plain, rows)

    def predictions(self, rule: Rule, rows: Rows) -> Vector:
        if self.safeguards is not None and isinstance(rule, GuardedRule):
            rows = self.safeguards.within_range(rule.guard, rows)
        return _one_a_row(rule.order(rows), len(rows))

    def _thinned(self, rows: Indices, series: Indices) -> Indices:
        """A random sample of the rows. A method that follows each series gets whole series."""
        random, most = np.random.default_rng(self.task.seed), int(most_rows(self.spec))
        if not self.spec._class._sequential:
            return np.sort(random.choice(rows, most, replace=False))
        rank = random.permutation(series.max() + 1)[series]
        return np.sort(rows[np.argsort(rank, kind="stable")[-most:]])

    def _on_series_scale(self, sample: Sample, sizes: SeriesSizes) -> Sample:
        sample = self.on_scale(sample, sizes.of(sample.series))
        observed = sample.rows.history
        if observed is None:
            return sample
        assert observed.series is not None
        scale = sizes.of(observed.series)
        shift, divisor = target_units(self.link, scale, sample.offset is not None)
        x = self.units.relative(observed.x, scale)
        observed = replace(observed, x=x, demand=(observed.demand - shift) / divisor)
        return replace(sample, rows=replace(sample.rows, history=observed))

    def _checked_target(self, sample: Sample) -> Vector:
        target = self.target(sample).view()
        if not np.isfinite(target).all():
            worst = sample.demand[~np.isfinite(target)].min()
            hint = " Use log1p or sqrt where demand can be zero." if worst == 0 else ""
            raise ValueError(f"{self.link} is not defined for a demand of {worst:g}.{hint}")
        if self.safeguards is not None:
            target = self.safeguards.without_outliers(target)
        target.flags.writeable = False  # other candidates share it
        return target

    def _clipped(self, orders: Vector, clip: bool | Mask) -> Vector:
        return np.where(clip & self.clip, np.maximum(orders, 0), orders)


def _one_a_row(orders: Vector, rows: int) -> Vector:
    orders = np.asarray(orders, dtype=float)
    if orders.shape not in ((), (rows,)):
        raise ValueError(f"it gave orders of shape {orders.shape} for {rows} rows")
    return orders
