"""Fits one panel: held-out orders first, and then the weights."""

from paastats._crossval.panel import Outcome, cross_validate, in_batches
from paastats._messages import warn
from paastats._parallel import one_thread, run_jobs
from paastats._plan.call import Call
from paastats._plan.prepare import Dataset, check_weights, prepare
from paastats._plan.samples import Samples
from paastats._plan.setup import Setup
from paastats._report.stockouts import BEYOND_THE_STOCK, beyond_the_stock
from paastats._results.groups import warn_by_group
from paastats._results.held_out import HeldOut
from paastats._results.record import Record, Records
from paastats._weights import Problem, Solution, solve


def fit_panel(call: Call, data: Dataset) -> Records:
    return fit_setups(prepare(call, data))


def fit_setups(setups: list[Setup]) -> Records:
    records = tuple(_weigh(setup, _fit_candidates(setup)) for setup in setups)
    failures = {
        (name, outcome.failure): None
        for record in records
        for name, outcome in record.outcomes.items()
        if outcome.failure
    }
    for name, reason in failures:
        warn(f"candidate {name!r} failed and was left out: {reason}")
    if (keys := beyond_the_stock(records[0])) and len(records[0].setup.keys) == 1:
        warn(BEYOND_THE_STOCK)
    elif keys:
        warn_by_group({key: [BEYOND_THE_STOCK] for key in keys})
    return records


def _fit_candidates(setup: Setup) -> dict[str, Outcome]:
    options, models = setup.options, Samples(setup).every_model()
    found = cross_validate(
        models, setup.training.series, setup.validation, options.n_jobs, options.progress
    )
    outcomes = {name: found[name] for name in setup.specs}
    failed = {name: outcome.failure for name, outcome in outcomes.items() if outcome.failure}
    reasons = "".join(f"\n  {name!r}: {reason}" for name, reason in failed.items())
    if len(failed) == len(outcomes):
        raise ValueError(f"every candidate failed:{reasons}")
    if failed:
        try:
            check_weights(setup, [name for name in outcomes if name not in failed])
        except ValueError as error:
            raise ValueError(f"{error}\nThat is after these candidates failed:{reasons}") from None
    return outcomes


def _weigh(setup: Setup, outcomes: dict[str, Outcome]) -> Record:
    held_out = HeldOut.of(setup, outcomes)
    drawn = None if setup.training.sold_out is None else held_out.demand
    if len(setup.keys) == 1:
        with one_thread():
            return Record(setup, outcomes, {0: solve(held_out.problem)}, None, drawn)
    panel = held_out.panel_problem
    with one_thread():
        pooled = solve(panel.pooled(panel.sample()))
    jobs = [
        ([panel.own(panel.spans[series], pooled) for series in batch],)
        for batch in in_batches(list(panel.spans))
    ]
    batches = run_jobs(_solve_each, jobs, "weights", setup.options.n_jobs, setup.options.progress)
    solutions = (solution for batch in batches for solution in batch)
    return Record(setup, outcomes, dict(zip(panel.spans, solutions, strict=True)), pooled, drawn)


def _solve_each(problems: list[Problem]) -> list[Solution]:
    return [solve(problem) for problem in problems]
