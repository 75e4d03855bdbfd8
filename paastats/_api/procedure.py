"""Carries out a call on one series: from formulas to held-out orders."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from paastats import _memory
from paastats._candidates import Candidate, formulas_of, new_policy
from paastats._crossval.folds import read_cv
from paastats._crossval.orders import Outcome, cross_validate
from paastats._formula import Encoder, FormulaError
from paastats._library import choose
from paastats._messages import count, did_you_mean, warn
from paastats._report.notes import listed
from paastats._results.setup import Call, Setup
from paastats._weights import check_options, stratified_sample

_FEWEST_ROWS = 3


def encode(
    candidates: Mapping[str, Candidate] | str,
    frame: pd.DataFrame,
    call: Call,
    exclude: Sequence[Any] = (),
    keep: Sequence[str] = (),
) -> Encoder:
    options = call.options
    try:
        encoder = Encoder(
            call.formulas(candidates),
            frame,
            time=options.time,
            engine=options.engine,
            names=call.names,
            columns=options.columns,
            exclude=exclude,
            keep=keep,
        )
    except FormulaError as error:
        specs = candidates if isinstance(call.candidates, str) else call.candidates
        specs = {} if isinstance(specs, str) else specs
        owners = [f"candidate {n!r}" for n, s in specs.items() if error.formula in formulas_of(s)]
        if error.formula is not None and error.formula == options.weights_by:
            owners.append("weights_by")
        if owners:
            error.args = (f"{owners[0]}: {error}",)
        raise
    if (rows := len(encoder.training.period)) < _FEWEST_ROWS:
        dropped = [f"{count(n, 'row')} {why}" for why, n in encoder.training.dropped.items() if n]
        raise ValueError(
            f"too few rows: cross-validation needs at least {_FEWEST_ROWS}, and the data has "
            f"{count(rows, 'usable row')}." + (f" Dropped {'; '.join(dropped)}." if dropped else "")
        )
    return encoder


def prepare(call: Call, frame: pd.DataFrame, exclude: Sequence[Any] = ()) -> Setup:
    """Choose the candidates, build their matrices, and find every mistake in the call."""
    specs, options, notes = call.candidates, call.options, []
    keep: Sequence[str] = ()
    if isinstance(specs, str):
        given = encode(specs, frame, call, exclude)
        # An update reads the user's formula again, with its minus signs.
        library, keep = choose(specs, given, frame), given.removed
        specs, options = library.candidates, options.with_defaults(library.options)
        notes.append(library.reason)
    if options.balance:
        groups = [spec.group for spec in specs.values()]
        size = None if options.balance is True else options.balance
        kept = dict(
            zip(specs, stratified_sample(list(specs), groups, size, options.seed), strict=True)
        )
        specs = {name: spec for name, spec in specs.items() if kept[name]}
        rest = [name for name in kept if name not in specs]
        notes.append(
            f"Balance: {count(len(specs) // len(set(groups)), 'candidate')} from each group"
            + (f", drawn at random. Not drawn: {listed(rest)}." if rest else ".")
        )
    setup = Setup(call, specs, options, encode(specs, frame, call, exclude, keep), tuple(notes))
    _check_weights(setup, list(specs))
    _check_methods(setup)
    return setup


def fit_candidates(setup: Setup) -> dict[str, Outcome]:
    options = setup.options
    outcomes = cross_validate(
        setup.candidates, read_cv(options.cv), options.n_jobs, options.progress
    )
    failed = {name: one.failure for name, one in outcomes.items() if one.failure}
    reasons = "".join(f"\n  {name!r}: {reason}" for name, reason in failed.items())
    if len(failed) == len(outcomes):
        raise ValueError(f"every candidate failed:{reasons}")
    if failed:
        try:
            _check_weights(setup, [name for name in outcomes if name not in failed])
        except ValueError as error:
            raise ValueError(f"{error}\nThat is after these candidates failed:{reasons}") from None
    for name, reason in failed.items():
        warn(f"candidate {name!r} failed and was left out: {reason}")
    return outcomes


def _check_weights(setup: Setup, names: list[str]) -> None:
    options = setup.options
    groups = sorted({setup.specs[name].group for name in names})
    for group in options.group_ranges:
        if group not in groups:
            hint = did_you_mean(group, groups) or f" The groups are {listed(groups)}."
            raise ValueError(f"group_weights: no candidate is in the group {group!r}.{hint}")
    basis = setup.basis(setup.training)
    if basis is not None and not basis.shape[1]:
        raise ValueError(f"weights_by={options.weights_by!r} has no covariate")
    check_options(
        setup.bounds,
        len(names),
        risk=options.risk,
        groups=setup.group_bounds(names),
        has_basis=basis is not None,
        select=options.select,
        loss=setup.loss(setup.training),
    )


def _check_methods(setup: Setup) -> None:
    for name, spec in setup.specs.items():
        design, policy = setup.training.designs[spec.formula], new_policy(spec)
        intercept = design.intercept is not None
        shifted = design.offset is not None or design.link != "identity"
        try:
            policy._check(design.x.shape[1] - intercept, intercept, shifted)
        except ValueError as error:
            raise ValueError(f"candidate {name!r}: {error}") from None
        _memory.require(
            policy._bytes(*design.x.shape),
            f"candidate {name!r}, with {len(design.x):,} rows and {design.x.shape[1]:,} columns,",
            "Use fewer rows or columns, by= for separate series, or a method whose memory grows "
            "with the rows alone, such as 'eto_normal' or 'quantreg'.",
        )
