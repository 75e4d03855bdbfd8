"""Fits one panel by the steps of `_averaging/procedure.py`, for each band and service level."""

from dataclasses import replace

from paastats._averaging.crossval.outcome import Outcome
from paastats._averaging.crossval.panel import cross_validate
from paastats._averaging.folds import LeaveOneOut
from paastats._averaging.learner.grid import fits_levels_together
from paastats._fit.beyond_stock import BEYOND_THE_STOCK, beyond_the_stock
from paastats._fit.fitting.batches import cross_validate_in_batches, ready_to_fit
from paastats._fit.fitting.weights import weigh_levels
from paastats._fit.model import Band, PanelFit
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.large import rounds_held_out
from paastats._fit.preparing.prepare import Dataset, check_weights, prepare
from paastats._fit.preparing.room import way_out
from paastats._fit.preparing.samples import Samples
from paastats._fit.preparing.setup import Setup
from paastats._shared import memory
from paastats._shared.messages import warn
from paastats._shared.row_warnings import warn_by_group


def fit_panel(call: Call, data: Dataset) -> PanelFit:
    return fit_setups(prepare(call, data))


def fit_setups(setups: list[Setup]) -> PanelFit:
    """There is a setup for each band of horizons."""
    with memory.explained("The fit", way_out(setups[0].call)):
        panel = PanelFit(tuple(map(_fit_band, setups, ready_to_fit(setups))))
    failures = {
        (name, outcome.failure): None
        for record in panel.records
        for name, outcome in record.outcomes.items()
        if outcome.failure
    }
    for name, reason in failures:
        warn(f"candidate {name!r} failed and was left out: {reason}")
    # The highest level is the first to go beyond the stock.
    keys = beyond_the_stock(panel.bands[0].highest)
    if keys and len(panel.keys) == 1:
        warn(BEYOND_THE_STOCK)
    elif keys:
        warn_by_group({key: [BEYOND_THE_STOCK] for key in keys})
    return panel


def _fit_band(setup: Setup, ready: Setup) -> Band:
    """`ready` is the same as `setup`, but may have matrices that the fit will not keep."""
    # An outcome has a candidate's held-out orders, and its final fit to all rows.
    outcomes = _outcomes_by_level(ready)
    return Band(tuple(weigh_levels(_at_each_level(setup), outcomes)))


def _at_each_level(setup: Setup) -> list[Setup]:
    return [setup.at_level(level) for level in setup.call.levels] or [setup]


def _outcomes_by_level(setup: Setup) -> list[dict[str, Outcome]]:
    grid = setup.call.levels
    together = [name for name, spec in setup.specs.items() if grid and fits_levels_together(spec)]
    apart = [name for name in setup.specs if name not in together]
    shared, outcomes = _cross_validated(setup, together, grid), []
    for place, at_level in enumerate(_at_each_level(setup)):
        found = {name: outcome.at_level(place) for name, outcome in shared.items()}
        outcomes.append(_checked(at_level, found | _cross_validated(at_level, apart)))
    return outcomes


def _cross_validated(
    setup: Setup, names: list[str], grid: tuple[float, ...] = ()
) -> dict[str, Outcome]:
    if not names:
        return {}
    # A pooled candidate's rules go to every batch, so there must not be one for every date.
    has_folds = not isinstance(setup.validation.scheme, LeaveOneOut)
    is_pooled = any(setup.specs[name].pool for name in names)
    series = setup.training.series
    rounded = [name for name in names if rounds_held_out(setup.specs[name], len(grid), len(series))]
    if setup.encoder.options.in_batches and (has_folds or not is_pooled):
        return cross_validate_in_batches(setup, names, grid, rounded)
    options, models = setup.options, Samples(setup).models_of(names, grid)
    outcomes = cross_validate(models, series, setup.validation, options.n_jobs, options.progress)
    return outcomes | {name: outcomes[name].rounded() for name in rounded}


def _checked(setup: Setup, found: dict[str, Outcome]) -> dict[str, Outcome]:
    """In the candidates' order, if enough of them are left for the weights."""
    outcomes = {name: found[name] for name in setup.specs}
    failed = {name: outcome.failure for name, outcome in outcomes.items() if outcome.failure}
    # Which series a candidate failed in says nothing once it has failed in all.
    outcomes |= {name: replace(outcomes[name], series_failures={}) for name in failed}
    reasons = "".join(f"\n  {name!r}: {reason}" for name, reason in failed.items())
    if len(failed) == len(outcomes):
        raise ValueError(f"every candidate failed:{reasons}")
    if failed:
        try:
            check_weights(setup, [name for name in outcomes if name not in failed])
        except ValueError as error:
            raise ValueError(f"{error}\nThat is after these candidates failed:{reasons}") from None
    return outcomes
