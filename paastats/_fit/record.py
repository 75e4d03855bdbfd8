"""What was fitted to one panel, for one band of horizons at one service level."""

from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from paastats._averaging.crossval.outcome import Outcome, Rules
from paastats._averaging.folds import LeaveOneOut, Shuffled
from paastats._averaging.inference.held_out import Inference
from paastats._averaging.inference.panel import PanelInference
from paastats._averaging.learner.guard.learnt import GuardedRule
from paastats._averaging.learner.levels import exact_levels
from paastats._averaging.weights import Problem, Solution
from paastats._averaging.weights.pooling import toward
from paastats._averaging.weights.solution import Solutions
from paastats._data.panel.timeline import ALL_SERIES, rows_of
from paastats._fit.held_out import HeldOut
from paastats._fit.preparing.samples import Samples
from paastats._fit.preparing.setup import Origin, Setup
from paastats._formula.design.encoder import Encoder
from paastats._shared.arrays import Indices, Matrix, Vector, distinct
from paastats._stock.orders import weighted_average
from paastats._stock.packs import Packing


@dataclass(frozen=True, eq=False)
class Record:
    """`solutions` has the weights of each series with held-out rows, by its number.

    `pooled` has those of all series together, which serve the rest. It is None for a series that
    was fitted alone. If training rows sold out, `drawn` has the demand that the weights were fitted
    to. Whatever is not a field is derived from the fields when first asked for.
    """

    setup: Setup
    outcomes: dict[str, Outcome]
    solutions: Solutions
    pooled: Solution | None = None
    drawn: Vector | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @cached_property
    def names(self) -> list[str]:
        """The candidates that did not fail."""
        return [name for name, outcome in self.outcomes.items() if outcome.failure is None]

    def unused(self, label: str) -> str:
        """`label`, marked if a candidate has taken that name."""
        while label in self.outcomes:
            label += "*"
        return label

    @cached_property
    def samples(self) -> Samples:
        return Samples(self.setup)

    @cached_property
    def held_out(self) -> HeldOut:
        return HeldOut.of(self.setup, self.outcomes, self.drawn)

    def solution_of(self, series: int) -> Solution:
        solution = self.solutions.get(series) or self.pooled
        assert solution is not None
        return solution

    def weights_of(self, series: Indices, basis: Matrix | None) -> Matrix:
        """A row of weights for each of some rows, which are sorted by `series`."""
        numbers = distinct(series)
        own = self.solutions.of_series(numbers)
        solutions = [own.get(number, self.pooled) for number in numbers.tolist()]
        weights = np.empty((len(series), len(self.names)))
        edges = pairwise([*series.searchsorted(numbers).tolist(), len(series)])
        for solution, (start, stop) in zip(solutions, edges, strict=True):
            assert solution is not None
            weights[start:stop] = solution.at(None if basis is None else basis[start:stop])
        return weights

    def floor_of(self, series: Indices) -> Vector:
        """The least order: zero, unless the series' demand was ever negative."""
        return np.where(np.isin(series, self._negative_series), -np.inf, 0.0)

    @cached_property
    def _negative_series(self) -> Indices:
        training = self.setup.training
        if self.setup.call.external and self.held_out.orders.min() < 0:
            return training.series[:1]
        return training.negative_series

    @cached_property
    def held_out_average(self) -> Vector:
        """The average's order in each held-out row."""
        held_out = self.held_out
        weights = self.weights_of(held_out.series, held_out.problem.basis)
        return np.maximum(
            weighted_average(held_out.orders, weights), self.floor_of(held_out.series)
        )

    @cached_property
    def packings(self) -> dict[int, Packing]:
        """Those that `packing_of` has learnt so far, by series."""
        return {}

    @cached_property
    def panel_inference(self) -> PanelInference:
        held_out, setup = self.held_out, self.setup
        assert self.pooled is not None
        return PanelInference(
            held_out.panel_problem,
            self.pooled,
            period=held_out.period,
            floor=self.floor_of(held_out.series),
            serial=self.serial,
            gap=setup.gap,
            training_dates=len(setup.validation.dates),
        )

    @property
    def serial(self) -> bool:
        """Whether neighbouring rows may depend on each other."""
        return self.setup.options.time is not None or self.setup.gap > 0

    def only(self, series: int) -> "Record":
        """One series of a panel, with the pooled models that it orders from."""
        setup = self.setup
        if len(setup.keys) == 1:
            return self
        rows = rows_of(setup.training.series, series)
        alone = replace(
            setup,
            options=replace(setup.options, bounds=setup.bounds),
            encoder=setup.encoder.only(series),
            keys=(setup.keys[series],),
            origin=self._origin_of(series),
        )
        outcomes = {name: _part(outcome, series, rows) for name, outcome in self.outcomes.items()}
        drawn = None if self.drawn is None else self.drawn[rows]
        solutions = Solutions.of({0: self.solution_of(series)})
        return Record(alone, outcomes, solutions, self.pooled, drawn)

    def _origin_of(self, series: int) -> Origin:
        sizes = {}
        for name in self.names:
            if self.setup.specs[name].pool:
                learnt = self.samples.outline(name, ALL_SERIES)[1].sizes
                assert learnt is not None
                sizes[name] = float(learnt.of(np.array([series]))[0])
        return Origin(len(self.setup.trained_series), self._exact_levels, sizes)

    @cached_property
    def _exact_levels(self) -> tuple[float, ...]:
        return exact_levels(self.setup.level(self.setup.training))

    def with_encoder(self, encoder: Encoder, keys: tuple[Hashable, ...]) -> "Record":
        """The same fit, with an encoder that knows later rows."""
        updated = replace(self, setup=replace(self.setup, encoder=encoder, keys=keys))
        # These depend on the training rows alone.
        updated.samples.outlines = self.samples.outlines
        updated.packings.update(self.packings)
        return updated

    # The rest is for a record of one series.

    @property
    def solution(self) -> Solution:
        return self.solution_of(0)

    @cached_property
    def problem(self) -> Problem:
        if self.pooled is None:
            return self.held_out.problem
        return toward(self.held_out.problem, self.pooled, bool(self.setup.options.pool))

    @property
    def has_inference(self) -> bool:
        """A group of a pooled fit may have ended before the dates that were held out."""
        return len(self.held_out.rows) >= 2

    @cached_property
    def inference(self) -> Inference:
        setup = self.setup
        if not self.has_inference:
            raise ValueError(
                "this group has fewer than 2 held-out rows, so it has no costs or intervals of its "
                "own. The summary of all groups has the pooled ones"
            )
        designs = [setup.training.layouts[setup.specs[name].formula] for name in self.names]
        scattered = isinstance(setup.validation.scheme, LeaveOneOut | Shuffled)
        return Inference(
            self.problem,
            self.solution,
            seed=int(setup.options.seed),
            serial=self.serial,
            interleaved=scattered and not setup.call.external,
            parameters=max(design.x.shape[1] for design in designs),
            floor=float(self.floor_of(np.zeros(1, dtype=int))[0]),
            gap=setup.gap,
        )

    @cached_property
    def distances(self) -> Matrix:
        if not len(self.held_out.rows):
            return np.full((len(self.names),) * 2, np.nan)
        columns = np.ascontiguousarray(self.held_out.orders.T)
        return np.array([np.abs(columns - column).mean(axis=1) for column in columns])


def _part(outcome: Outcome, series: int, rows: slice) -> Outcome:
    if outcome.orders is None:
        return outcome
    rules = {0: outcome.rules[series]} if series in outcome.rules else {}
    if ALL_SERIES in outcome.rules:
        rules[ALL_SERIES] = {
            level: replace(rule, guard=rule.guard.only(series))
            if isinstance(rule, GuardedRule)
            else rule
            for level, rule in outcome.rules[ALL_SERIES].items()
        }
    return replace(
        outcome,
        orders=outcome.orders.between(rows.start, rows.stop),
        rules=Rules.of(rules),
        series_failures={0: outcome.series_failures[series]}
        if series in outcome.series_failures
        else {},
    )
