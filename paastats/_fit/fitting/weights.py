"""From a panel's held-out orders to its weights: those of all series, and each one's own."""

import numpy as np

from paastats._averaging.crossval.outcome import Outcome
from paastats._averaging.crossval.panel import in_batches
from paastats._averaging.weights import Problem, Solution, solve
from paastats._averaging.weights.solution import Solutions
from paastats._fit.held_out import HeldOut
from paastats._fit.preparing.setup import Setup
from paastats._fit.record import Record
from paastats._shared.arrays import Matrix, Vector
from paastats._shared.parallel import one_thread, run_jobs


def _weigh(setup: Setup, outcomes: dict[str, Outcome], drawn: Vector | None = None) -> Record:
    """`drawn` is the demand to take for rows that sold out, if that has been drawn already."""
    held_out = HeldOut.of(setup, outcomes, drawn)
    drawn = None if setup.training.sold_out is None else held_out.demand
    if len(setup.keys) == 1:
        with one_thread():
            return Record(setup, outcomes, Solutions.of({0: solve(held_out.problem)}), None, drawn)
    panel, pooled = held_out.panel_problem, _pooled(held_out)
    jobs = [
        ([panel.own(panel.spans[series], pooled) for series in batch],)
        for batch in in_batches(list(panel.spans))
    ]
    batches = run_jobs(_solve_each, jobs, "weights", setup.options.n_jobs, setup.options.progress)
    solutions = (solution for batch in batches for solution in batch)
    own = Solutions.of(dict(zip(panel.spans, solutions, strict=True)))
    return Record(setup, outcomes, own, pooled, drawn)


def weigh_levels(setups: list[Setup], outcomes: list[dict[str, Outcome]]) -> list[Record]:
    """Each level has its own program. If all candidates share their levels, the weights share too.

    Lost demand is then drawn once. A pooled series' own rows move its weights only a little, so
    their program is solved at the middle level alone.
    """
    if not all(spec.share_levels for spec in setups[0].specs.values()):
        return [_weigh(*pair) for pair in zip(setups, outcomes, strict=True)]
    place = len(setups) // 2
    middle, options = _weigh(setups[place], outcomes[place]), setups[0].options
    own = None
    if middle.pooled is not None and options.pool and not (options.select or options.weights_by):
        solutions = middle.solutions.of_series(middle.solutions.series).values()
        own = np.array([solution.weights for solution in solutions])
    records = []
    for setup, found in zip(setups, outcomes, strict=True):
        if setup is middle.setup:
            records.append(middle)
        elif own is not None:
            records.append(_following(middle, own, setup, found))
        else:
            records.append(_weigh(setup, found, middle.drawn))
    return records


def _following(middle: Record, own: Matrix, setup: Setup, outcomes: dict[str, Outcome]) -> Record:
    """Each series keeps its part of its `own` weights at the `middle` level. The rest is pooled."""
    assert middle.pooled is not None
    held_out = HeldOut.of(setup, outcomes, middle.drawn)
    pooled = _pooled(held_out)
    solutions = held_out.panel_problem.following(own, middle.pooled, pooled)
    return Record(setup, outcomes, Solutions.of(solutions), pooled, middle.drawn)


def _pooled(held_out: HeldOut) -> Solution:
    panel = held_out.panel_problem
    with one_thread():
        return solve(panel.pooled(panel.sample()))


def _solve_each(problems: list[Problem]) -> list[Solution]:
    return [solve(problem) for problem in problems]
