"""All that comes before fitting: choosing candidates, building matrices, finding mistakes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._averaging.crossval.panel import FEWEST_ROWS
from paastats._averaging.weights import check_options, stratified_sample
from paastats._fit.library import choose
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.large import reporting_share, suits_batches
from paastats._fit.preparing.options import Options
from paastats._fit.preparing.room import (
    require_room_for_method,
    require_room_to_fit,
    require_room_to_read,
)
from paastats._fit.preparing.setup import Setup
from paastats._formula import FormulaError
from paastats._formula.design.encoded import Design
from paastats._formula.design.encoder import Encoder
from paastats._formula.design.scheme import EncoderOptions
from paastats._methods.candidates import Candidate, formulas_of, new_policy
from paastats._shared.arrays import Indices, distinct
from paastats._shared.messages import count, did_you_mean, listed
from paastats._shared.parallel import recorded_warnings

_LIBRARY_HORIZON_FITS = 3


@dataclass(frozen=True)
class Dataset:
    """The rows to fit. `series` numbers each row's group among `keys`; None means one series.

    `calendar` is that of an earlier fit, which an update keeps.
    """

    frame: pd.DataFrame
    series: Indices | None = None
    keys: tuple[Hashable, ...] = (None,)
    calendar: Any = None


def encode(
    candidates: Mapping[str, Candidate] | str,
    data: Dataset,
    call: Call,
    horizons: tuple[int, ...],
    keep: Sequence[str] = (),
    bands: int = 1,
) -> Encoder:
    options = call.options
    specs = {} if isinstance(candidates, str) else candidates
    rows, series = len(data.frame), len(data.keys)
    encoder_options = EncoderOptions(
        time=options.time,
        engine=options.engine,
        columns=tuple(options.columns),
        exclude=tuple(call.by),
        keep=tuple(keep),
        gaps=options.gaps,
        outcomes=tuple(options.outcomes),
        censored=options.censored,
        costs=options.costs if options.costs.columns else None,
        cover=options.cover,
        lenient=isinstance(call.candidates, str) or any(spec.pool for spec in specs.values()),
        in_batches=suits_batches(specs, options, bands * rows, series),
        reporting=reporting_share(rows, series),
    )
    try:
        encoder = Encoder.learn(
            call.formulas(candidates),
            data.frame,
            encoder_options,
            names=call.names,
            series=data.series,
            freq=options.freq if data.calendar is None else data.calendar,
            horizons=horizons,
            pooled=[spec.formula for spec in specs.values() if spec.pool],
        )
    except FormulaError as error:
        specs = specs if isinstance(call.candidates, str) else call.candidates
        owners = [f"candidate {n!r}" for n, s in specs.items() if error.formula in formulas_of(s)]
        if error.formula is not None and error.formula == options.weights_by:
            owners.append("weights_by")
        if owners:
            error.args = (f"{owners[0]}: {error}",)
        raise
    _check_rows(encoder)
    return encoder


def library_for(
    call: Call, data: Dataset
) -> tuple[dict[str, Candidate], dict[str, Any], str, Encoder]:
    """The default library's candidates, options and reason, and the user's formula encoded."""
    assert isinstance(call.candidates, str)
    given = encode(call.candidates, data, call, call.options.horizon[:1])
    library = choose(call.candidates, given, data.frame, call.options.gap, call.options.cover)
    options: dict[str, Any] = {"pool": True} if len(data.keys) > 1 else {}
    if len(call.options.horizon) > _LIBRARY_HORIZON_FITS:
        options["horizon_fits"] = _LIBRARY_HORIZON_FITS
    return library.candidates, options | library.options, library.reason, given


def prepare(call: Call, data: Dataset) -> list[Setup]:
    """A setup for each fit that the horizons need, with every mistake in the call found."""
    call.check_may_fit()
    require_room_to_read(call, len(data.frame))
    specs, options, notes = call.candidates, call.options, []
    keep: Sequence[str] = ()
    if isinstance(specs, str):
        with recorded_warnings():  # encoding the library's formulas gives them again
            specs, defaults, reason, given = library_for(call, data)
        options, notes = options.with_defaults(defaults), [reason]
        # An update reads the user's formula again, with its minus signs.
        keep = given.specification.removed
        del given  # its matrices may be large
    if options.balance:
        specs, note = _balanced(specs, options)
        notes.append(note)
    first, *others = horizon_bands(options.horizon, options.horizon_fits)
    encoder = encode(specs, data, call, first, keep, 1 + len(others))
    setup = Setup(call, specs, options, encoder, tuple(notes), data.keys)
    check_weights(setup, list(specs))
    _check_methods(setup)
    require_room_to_fit(setup, 1 + len(others))
    setups = [setup, *(replace(setup, encoder=encoder.at(band)) for band in others)]
    for for_band in setups:
        _check_rows(for_band.encoder)
        for_band.validation.check()
    return setups


def horizon_bands(horizons: tuple[int, ...], fits: int | None) -> list[tuple[int, ...]]:
    """The horizons that share each fit. Errors grow fastest at first, so bands widen with it."""
    if fits is None or len(horizons) <= fits:
        return [(horizon,) for horizon in horizons]
    edges = np.geomspace(horizons[0], horizons[-1], fits + 1)[1:-1]
    band = np.searchsorted(edges, horizons)
    return [tuple(np.array(horizons)[band == number].tolist()) for number in np.unique(band)]


def check_weights(setup: Setup, names: list[str]) -> None:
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


def _balanced(specs: dict[str, Candidate], options: Options) -> tuple[dict[str, Candidate], str]:
    """Equally many candidates from each group, and a note that says which."""
    groups = [spec.group for spec in specs.values()]
    size = None if options.balance is True else options.balance
    drawn = stratified_sample(list(specs), groups, size, options.seed)
    kept = {name: specs[name] for name, keep in zip(specs, drawn, strict=True) if keep}
    rest = [name for name in specs if name not in kept]
    note = f"Balance: {count(len(kept) // len(set(groups)), 'candidate')} from each group"
    return kept, note + (f", drawn at random. Not drawn: {listed(rest)}." if rest else ".")


def _check_rows(encoder: Encoder) -> None:
    if (rows := len(distinct(encoder.training.period))) < FEWEST_ROWS:
        dropped = [f"{count(n, 'row')} {why}" for why, n in encoder.training.dropped.items() if n]
        raise ValueError(
            f"too few rows: cross-validation needs at least {FEWEST_ROWS}, and the data has "
            f"{count(rows, 'usable row')}." + (f" Dropped {'; '.join(dropped)}." if dropped else "")
        )


def _check_methods(setup: Setup) -> None:
    for name, spec in setup.specs.items():
        design = setup.training.layouts[spec.formula]
        try:
            _check_formula(spec, design, setup.options.cover)
            if isinstance(spec.guard, str) and not setup.training.layouts[spec.guard].base_columns:
                raise ValueError(
                    "the formula in guard= needs a term history(...). Or use guard=True"
                )
        except ValueError as error:
            raise ValueError(f"candidate {name!r}: {error}") from None
        require_room_for_method(setup, name)


def _check_formula(spec: Candidate, design: Design, cover: int) -> None:
    intercept = design.intercept is not None
    transformed = design.link != "identity" or design.scale is not None
    shifted = transformed or design.offset is not None
    new_policy(spec)._check(design.x.shape[1] - intercept, intercept, shifted)
    if spec._class._needs_base and (
        not design.has_model or design.link != "identity" or design.offset is not None
    ):
        raise ValueError(
            f"{spec.method!r} needs a term history(..., model='structural') in its formula, and "
            "no offset or transformed response"
        )
    if cover > 1 and transformed and spec._class._per_period:
        raise ValueError(
            f"with cover=, {spec.method!r} adds up its forecasts of single periods, so its formula "
            "must model demand itself, and not a transform of it"
        )
