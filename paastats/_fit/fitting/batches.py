"""Cross-validates a panel whose matrices are built batch by batch, in the workers that use them.

The pooled candidates are fitted first, in every fold, to a sample of the series. Each batch then
gets their rules, makes their held-out orders, and fits the candidates that each series has alone.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from paastats._averaging.crossval.orders import Trial, attempt, attempt_all, fit_job, gather
from paastats._averaging.crossval.outcome import HeldOutOrders, Outcome, Rules
from paastats._averaging.crossval.panel import outcomes_of, try_each_series
from paastats._averaging.folds import Validation
from paastats._averaging.learner.guard.learnt import GuardedRule
from paastats._averaging.learner.learner import Learner
from paastats._averaging.learner.sample import Sample
from paastats._averaging.learner.scales import SeriesSizes
from paastats._data.panel.horizons import lottery
from paastats._data.panel.timeline import ALL_SERIES
from paastats._fit.preparing.large import is_one_batch
from paastats._fit.preparing.samples import Samples
from paastats._fit.preparing.setup import Setup
from paastats._formula.design.bands import built_in_turn
from paastats._formula.design.batches import codes_by_batch, coming_rows, take_states
from paastats._formula.design.encoder import Encoder
from paastats._formula.design.known_rows import KnownRows
from paastats._methods.protocol import Rule
from paastats._shared import memory
from paastats._shared.arrays import Indices, Vector
from paastats._shared.parallel import recorded_warnings, stream_jobs

_SAMPLED_ROWS = 300_000  # from which each pooled fit draws its own

_Rules = dict[float, Rule]
_Attempt = tuple[HeldOutOrders, list[str], str | None]  # orders, warnings and any failure


@dataclass(frozen=True)
class _Work:
    """What every batch is asked. `folds` has each pooled candidate's rules in each fold."""

    validation: Validation
    local: list[str]
    folds: Mapping[str, list[_Rules]]
    grid: tuple[float, ...]
    rounded: list[str]


def ready_to_fit(setups: list[Setup]) -> Iterator[Setup]:
    """The bands' setups. If one band's matrices are not too large, each gets its own in turn."""
    first = setups[0]
    if not (first.encoder.options.in_batches and is_one_batch(len(first.training.period))):
        return iter(setups)

    def with_rows(setup: Setup, rows: KnownRows) -> Setup:
        return replace(setup, encoder=Encoder(rows))

    bands = [setup.encoder.training_rows for setup in setups]
    return map(with_rows, setups, built_in_turn(bands, first.options.horizon))


def cross_validate_in_batches(
    setup: Setup, names: list[str], grid: tuple[float, ...], rounded: list[str]
) -> dict[str, Outcome]:
    """With a `grid`, the outcomes are for all of those service levels.

    The candidates in `rounded` keep fewer digits of their held-out orders.
    """
    series, options = setup.training.series, setup.options
    local = [name for name in names if not setup.specs[name].pool]
    pooled, folds = _fit_pooled(setup, [name for name in names if name not in local], grid)

    memory.give_back()
    training = setup.encoder.training_rows
    work = _Work(setup.validation, local, folds, grid, rounded)
    batches, coming, states = codes_by_batch(training), coming_rows(training, options.horizon), []
    jobs = ((replace(setup, encoder=setup.encoder.batch(codes, coming)), work) for codes in batches)
    results = stream_jobs(
        _try_batch, jobs, len(batches), "series", options.n_jobs, options.progress
    )
    # By candidate, and then by each batch's first row.
    own: dict[str, dict[int, Outcome]] = {name: {} for name in local}
    held_out: dict[str, dict[int, HeldOutOrders]] = {name: {} for name in pooled}
    for (outcomes, attempts, left), codes in zip(results, batches, strict=True):
        states.append(left)
        first = int(np.searchsorted(series, codes[0]))
        for name, outcome in outcomes.items():
            own[name][first] = outcome
        for name, (orders, warned, failure) in attempts.items():
            _note(pooled[name], warned, failure)
            held_out[name][first] = orders

    # The parts of each are let go as soon as they are joined, or all would be held twice.
    take_states(training, batches, states)
    states.clear()
    found = {}
    for name in names:
        memory.give_back()
        if name in pooled:
            found[name] = _outcome_of(pooled[name], held_out.pop(name))
        else:
            found[name] = Outcome.joined(own.pop(name))
    return found


def _outcome_of(pooled: Trial, held_out: Mapping[int, HeldOutOrders]) -> Outcome:
    if pooled.failure is not None:
        return Outcome.failed({ALL_SERIES: pooled.failure})
    orders, rules = HeldOutOrders.joined(held_out), Rules.of({ALL_SERIES: pooled.rules})
    return Outcome(pooled.validation, orders, rules, dict(pooled.warnings))


def _fold_rows(validation: Validation, period: Indices) -> list[tuple[Indices, Indices]]:
    """Each fold's rows to train on and to hold out, even where there are none."""
    dates = validation.dates
    return [
        (
            np.flatnonzero(np.isin(period, dates[train])),
            np.flatnonzero(np.isin(period, dates[test])),
        )
        for train, test in validation.splits(dates)
    ]


def _fit_pooled(
    setup: Setup, names: list[str], grid: tuple[float, ...]
) -> tuple[dict[str, Trial], dict[str, list[_Rules]]]:
    """Each candidate's trial, with its final rules. And for those that work, each fold's rules."""
    if not names:
        return {}, {}
    training, codes, options = setup.training, setup.trained_series, setup.options
    drawn = codes[np.argsort(lottery(codes))]
    enough = np.searchsorted(np.bincount(training.series)[drawn].cumsum(), _SAMPLED_ROWS) + 1
    sample = replace(setup, encoder=setup.encoder.batch(np.sort(drawn[:enough])))
    models = Samples(sample).models_of(names, grid)[ALL_SERIES]
    splits = _fold_rows(setup.validation, sample.training.period)
    trained_on = [None, *(train for train, _ in splits)]  # the final fit has all rows

    jobs = [
        fit_job(name, *models[name], _fit, fold, train)
        for name in names
        for fold, train in enumerate(trained_on)
    ]
    results = attempt_all(jobs, "fitting", options.n_jobs, options.progress)
    trials, folds = {}, {}
    for place, name in enumerate(names):
        own = results[place * len(trained_on) :][: len(trained_on)]
        trials[name] = trial = Trial(setup.validation.label)
        for _, warned, failure in own:
            _note(trial, warned, failure)
        if trial.failure is None:
            final, *folds[name] = (rules for rules, _, _ in own)
            trial.rules = _for_series(final, training.demand, training.series)
    return trials, folds


def _fit(learner: Learner, train: Sample) -> _Rules:
    return learner.fits(train, learner.exact)


def _note(trial: Trial, warned: list[str], failure: str | None) -> None:
    trial.warnings.update(warned)
    trial.failure = trial.failure or failure


def _for_series(rules: _Rules, demand: Vector, series: Indices) -> _Rules:
    """With a guard that knows these series. A pooled model's levels all have the same."""
    first = next(iter(rules.values()))
    if not isinstance(first, GuardedRule):
        return rules
    guard = first.guard.for_series(demand, series)
    return {
        level: replace(rule, guard=guard) if isinstance(rule, GuardedRule) else rule
        for level, rule in rules.items()
    }


def _try_batch(
    batch: Setup, work: _Work
) -> tuple[dict[str, Outcome], dict[str, _Attempt], dict[str, Any]]:
    """The outcomes of the series' own candidates, the pooled ones' held-out orders, and states."""
    with recorded_warnings():  # the whole panel has given them
        models = Samples(batch).models_of([*work.folds, *work.local], work.grid)
    splits = _fold_rows(work.validation, batch.training.period)
    pooled = {
        name: attempt(_held_out, *models[ALL_SERIES][name], splits, rules, name in work.rounded)
        for name, rules in work.folds.items()
    }
    own = outcomes_of(try_each_series(models, work.validation, 1, False), batch.training.series)
    own |= {name: own[name].rounded() for name in own if name in work.rounded}
    return own, pooled, batch.encoder.training_rows.route.states


def _held_out(
    learner: Learner,
    sample: Sample,
    splits: list[tuple[Indices, Indices]],
    by_fold: list[_Rules],
    is_rounded: bool,
) -> HeldOutOrders:
    tests, orders = [], []
    for (train, test), rules in zip(splits, by_fold, strict=True):
        if len(test):
            demand, series = sample.demand[train], sample.series[train]
            outline = replace(sample.take(train[:0]), sizes=SeriesSizes.learn(demand, series))
            rules = _for_series(rules, demand, series)
            orders.append(learner.order(outline, sample.take(test), rules))
            tests.append(test)
    held_out = HeldOutOrders.of(gather(len(sample), tests, orders) if tests else np.empty(0))
    return held_out.rounded() if is_rounded else held_out
