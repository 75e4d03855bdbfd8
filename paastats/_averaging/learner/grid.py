"""A learner for several service levels at once, which share its training rows and lost demand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from paastats._averaging.learner.completion import completed
from paastats._averaging.learner.guard.learnt import GuardedRule
from paastats._averaging.learner.learner import Learner
from paastats._averaging.learner.sample import Sample
from paastats._methods.candidates import Candidate, new_policy
from paastats._methods.protocol import Rule
from paastats._shared.arrays import Matrix


def fits_levels_together(spec: Candidate) -> bool:
    """On request, or where that changes no number. A guard's training rows depend on the level."""
    return spec.share_levels or (spec._class._levels_exact and not spec.guard)


@dataclass(frozen=True)
class GridLearner(Learner):
    """Its orders have a column for each of the rising levels in `grid`, whatever the rows' own."""

    grid: tuple[float, ...] = ()

    @classmethod
    def of(cls, learner: Learner, grid: tuple[float, ...]) -> "GridLearner":
        return cls(**vars(learner), grid=grid)

    def fits(self, train: Sample, levels: Sequence[float] = ()) -> dict[float, Rule]:
        modelled = completed(self, self.as_modelled(train))
        task = self.task_at(self.task.level, modelled)
        tasks = [task._at(level) for level in self.grid]
        policy, target = new_policy(self.spec), self._checked_target(modelled)
        rules = policy._fit_levels(modelled.rows, target, tasks)
        return {
            task.level: self._guarded(rule, train.guard, modelled, task.level)
            for task, rule in zip(tasks, rules, strict=True)
        }

    def order(self, train: Sample, new: Sample, rules: dict[float, Rule] | None = None) -> Matrix:
        by_level = self.fits(train) if rules is None else rules
        new, each = self._scaled_like(train, new), list(by_level.values())
        predictions = self.all_predictions(each, new.rows)
        levels = np.array(list(by_level))[:, None]
        if _have_one_guard(each):
            return self._as_orders(predictions, train, replace(new, level=levels), each[0]).T
        orders = [
            self._as_orders(own, train, replace(new, level=np.repeat(level, len(new))), rule)
            for own, level, rule in zip(predictions, levels, each, strict=True)
        ]
        return np.column_stack(orders)

    def held_out(self, train: Sample) -> Matrix | None:
        columns = []
        for level in self.grid:
            task = self.task._at(level)
            at_level = replace(train, level=np.full(len(train), task.level))
            column = Learner.held_out(replace(self, task=task, exact=(task.level,)), at_level)
            if column is None:
                return None
            columns.append(column)
        return np.column_stack(columns)


def _have_one_guard(rules: list[Rule]) -> bool:
    """Their guards were learnt once, but some may have lost their trust in the model since."""
    return len({rule.guard.similar.any() for rule in rules if isinstance(rule, GuardedRule)}) <= 1
