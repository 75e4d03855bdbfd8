"""A call, and the arrays that it makes of the data for the layers below."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from paastats._arrays import Indices, Matrix, Vector
from paastats._candidates import Candidate, all_formulas, option_formulas
from paastats._crossval.learner import Learner, Sample
from paastats._crossval.levels import exact_levels
from paastats._formula import Encoded, Encoder
from paastats._options import Options
from paastats._policies.protocol import History, Rows, Scaling, Task
from paastats._weights import GroupBound, Loss, Newsvendor, Problem, as_loss, resolve_bounds


@dataclass(frozen=True)
class Call:
    """What the user asked for: enough to repeat it on other rows.

    `candidates` is a formula where the default library was asked for. `names` has the caller's
    variables that formulas use. `external` marks orders made elsewhere, which are taken as they
    are.
    """

    candidates: dict[str, Candidate] | str
    options: Options
    names: Mapping[str, Any]
    external: bool = False

    def formulas(self, fitted: Mapping[str, Candidate] | str) -> list[str]:
        """The formulas to encode for the candidates `fitted`.

        Those that `balance` did not draw count too. The rows then do not depend on the draw, and
        the fit keeps every column that repeating the call needs.
        """
        undrawn = all_formulas(self.candidates, None) if self.options.balance else []
        return list(dict.fromkeys(all_formulas(fitted, self.options.weights_by) + undrawn))


@dataclass(frozen=True)
class Setup:
    """A call applied to data: `specs` and `options` include what the default library chose."""

    call: Call
    specs: dict[str, Candidate]
    options: Options
    encoder: Encoder
    notes: tuple[str, ...]

    @property
    def training(self) -> Encoded:
        return self.encoder.training

    @cached_property
    def bounds(self) -> tuple[float, float]:
        spec = "narrow" if self.options.bounds is None else self.options.bounds
        return resolve_bounds(spec, len(self.training.demand))

    @cached_property
    def costs(self) -> tuple[float | Vector, float | Vector]:
        if not self.options.costs.given:
            return 1.0, 1.0  # external orders under the user's own loss aim at no level
        return self.options.costs.resolve(self.training.columns)

    @cached_property
    def candidates(self) -> dict[str, tuple[Learner, Sample]]:
        """Each candidate with its training rows."""
        cu, co = (float(np.mean(cost)) for cost in self.costs)
        level = self.level(self.training)
        exact, tasks, candidates = exact_levels(level), {}, {}
        for name, spec in self.specs.items():
            design = self.training.designs[spec.formula]
            if spec.formula not in tasks:
                scaling, periods = Scaling.learn(design.x), self.training.period
                seed = int(self.options.seed)
                tasks[spec.formula] = Task(cu, co, seed, design.intercept, scaling, periods)
            learner = Learner(spec, design.link, tasks[spec.formula], exact, not self.call.external)
            candidates[name] = learner, self.sample(learner, self.training, level)
        return candidates

    def sample(self, learner: Learner, encoded: Encoded, level: Vector) -> Sample:
        spec, design = learner.spec, encoded.designs[learner.spec.formula]
        extra = {name: encoded.designs[text].x for name, text in option_formulas(spec).items()}
        history = self._history(learner, encoded) if spec._class._sequential else None
        rows = Rows(design.x, encoded.period, extra, history)
        return Sample(rows, encoded.demand, design.offset, level)

    def _history(self, learner: Learner, encoded: Encoded) -> History:
        """The training rows and the known demand of `encoded`, which wins where they overlap."""
        parts = [(one, one.designs[learner.spec.formula]) for one in (encoded, self.training)]
        period = np.concatenate([one.period for one, _ in parts])
        target = np.concatenate([learner.target(one.demand, d.offset) for one, d in parts])
        known = np.flatnonzero(np.isfinite(target))
        keep = known[np.unique(period[known], return_index=True)[1]]
        return History(period[keep], np.vstack([d.x for _, d in parts])[keep], target[keep])

    def column(self, encoded: Encoded, name: str) -> Vector:
        """A column of costs or caps. New data may leave out one that never varied in training."""
        if name in encoded.columns:
            if missing := int(np.isnan(encoded.columns[name]).sum()):
                raise ValueError(f"column {name!r} has no value in {missing:,} of the new rows")
            return encoded.columns[name]
        if np.ptp(known := self.training.columns[name]) > 0:
            raise ValueError(f"the new data needs the column {name!r}, which varies by row")
        return np.full(len(encoded.period), known[0])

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

    def problem(self, names: list[str], orders: Matrix, scored: Indices) -> Problem:
        """The weights' program for the held-out `orders` of the training rows `scored`."""
        options, training, basis = self.options, self.training, self.basis(self.training)
        problem = Problem(
            orders,
            training.demand[scored],
            self.loss(training).take(scored),
            self.bounds,
            shrink=float(options.shrink or 0),
            risk=options.risk,
            groups=self.group_bounds(names),
            basis=None if basis is None else basis[scored],
            select=options.select,
        )
        if options.half_life in (None, np.inf):
            return problem
        age = training.period[scored[-1]] - training.period[scored]
        return replace(problem, row_weights=0.5 ** (age / options.half_life))
