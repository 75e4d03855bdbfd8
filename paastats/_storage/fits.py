"""What a saved fit holds, and how its records are put together from it again.

Everything that was decided is saved: the fitted rules and weights, the calendar, levels and knots,
and the settings. The design matrices are computed again from those, and checked against a few saved
numbers. `legacy` reads the earlier formats.
"""

import numpy as np

from paastats._averaging.crossval.outcome import Outcome
from paastats._fit.model import Band, FittedModel, PanelFit
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.setup import Origin, Setup
from paastats._fit.record import Record
from paastats._forecast.structure.pool import Totals
from paastats._formula.design.encoder import Encoder
from paastats._shared.stored import expect
from paastats._storage.budget import Budget
from paastats._storage.calls import (
    Plain,
    call_from_plain,
    call_to_plain,
    check_formulas,
    options_from_plain,
    options_to_plain,
    specs_from_plain,
    specs_to_plain,
)
from paastats._storage.checks.encoders import check_state
from paastats._storage.checks.records import check_values
from paastats._storage.encoders import check_designs, digests, encoder_from_plain, encoder_to_plain
from paastats._storage.frames import frame_from_plain, frame_to_plain
from paastats._storage.legacy.outcomes import outcome_from, solutions_from
from paastats._storage.settings import Settings, settings_from_plain, settings_to_plain


def model_to_plain(model: FittedModel) -> Plain:
    # An update refits only some groups, so they may be from releases with different settings.
    numbers: dict[Settings, int] = {}
    panels = []
    for panel in model.panels:
        number = numbers.setdefault(Settings.of(panel.setup), len(numbers))
        panels.append(_panel_to_plain(panel, settings=number))
    plain = {
        "call": call_to_plain(model.call),
        "settings": [settings_to_plain(settings) for settings in numbers],
    }
    if not model.by:
        return plain | {"panel": panels[0]}
    waiting = {key: frame_to_plain(frame) for key, frame in model.waiting.items()}
    return plain | {"panels": panels, "failures": model.failures, "waiting": waiting}


def model_from_plain(plain: Plain, trusted: bool, budget: Budget) -> FittedModel:
    call = call_from_plain(plain["call"], trusted)
    settings = [settings_from_plain(saved, trusted) for saved in plain["settings"]]

    def read(panel: Plain) -> PanelFit:
        return _panel_from_plain(panel, call, settings, trusted, budget)

    if "panels" not in plain:
        return FittedModel(call, [read(plain["panel"])])
    expect(call.by, "its groups have no columns")
    panels = [read(panel) for panel in plain["panels"]]
    waiting = {key: frame_from_plain(saved) for key, saved in plain["waiting"].items()}
    return FittedModel(call, panels, call.by, plain["failures"], waiting)


def _panel_to_plain(panel: PanelFit, settings: int) -> Plain:
    """The bands of a panel differ in little but their "fits", so the rest is saved once.

    Those are listed level after level, and only the lowest level's have the encoders.
    """
    setup = panel.setup
    encoders = [band.setup.encoder for band in panel.bands]
    states = [encoder.state() for encoder in encoders]
    fits = [_record_to_plain(record) for record in panel.records]
    for fit, encoder, state in zip(fits, encoders, states, strict=False):
        if state["peers"]:  # they include corrections since training, as will the loaded matrices
            encoder = Encoder.restore(state, encoder.variables)
        fit |= {"encoder": encoder_to_plain(state), "designs": digests(encoder)}
    data, later = states[0]["data"], states[0]["later"]
    return {
        "candidates": specs_to_plain(setup.specs),
        "notes": list(setup.notes),
        "keys": list(setup.keys),
        "settings": settings,
        "packs_keep_service": setup.packs_keep_service,
        "data": frame_to_plain(data),
        "later": None if later is None else frame_to_plain(later),
        "peers": states[0]["peers"],
        "fits": fits,
    }


def _record_to_plain(record: Record) -> Plain:
    origin = record.setup.origin
    return {
        "options": options_to_plain(record.setup.options),
        "origin": None if origin is None else [origin.series, origin.exact_levels, origin.sizes],
        "outcomes": {
            name: _outcome_to_plain(outcome, len(record.setup.training.period))
            for name, outcome in record.outcomes.items()
        },
        "solutions": record.solutions.of_series(record.solutions.series),
        "pooled": record.pooled,
        "drawn": record.drawn,
    }


def _panel_from_plain(
    plain: Plain, call: Call, all_settings: list[Settings], trusted: bool, budget: Budget
) -> PanelFit:
    specs = specs_from_plain(plain["candidates"], trusted)
    notes, keys = tuple(plain["notes"]), tuple(plain["keys"])
    settings = all_settings[plain["settings"]]
    data = frame_from_plain(plain["data"])
    later = None if plain["later"] is None else frame_from_plain(plain["later"])
    if not trusted:
        check_values(plain, {"peers": dict[str, dict[str, Totals]]}, "the panel")
    calls = [call.at_level(level) for level in call.levels] or [call]
    band_count, left_over = divmod(len(plain["fits"]), len(calls))
    expect(not left_over, "it does not have the same fits at each service level")
    expect(band_count, "a panel has no fit")

    def encoder_of(fit: Plain) -> Encoder:
        if not trusted:
            later_rows = None if later is None else len(later)
            check_state(fit["encoder"], len(data), later_rows, len(keys))
            check_formulas(call, [*fit["encoder"]["formulas"], *call.formulas(specs)], list(data))
        encoder = encoder_from_plain(fit["encoder"], data, later, plain["peers"], settings, call)
        check_designs(encoder, fit["designs"], budget)
        return encoder

    def record_of(fit: Plain, at_level: Call, encoder: Encoder) -> Record:
        setup = Setup(
            call=at_level,
            specs=specs,
            options=options_from_plain(fit["options"], trusted),
            encoder=encoder,
            notes=notes,
            keys=keys,
            origin=None if fit["origin"] is None else Origin(*fit["origin"]),
            guard_settings=settings.guard,
            packs_keep_service=plain["packs_keep_service"],
        )
        outcomes = {name: outcome_from(saved) for name, saved in fit["outcomes"].items()}
        return Record(
            setup, outcomes, solutions_from(fit["solutions"]), fit["pooled"], fit["drawn"]
        )

    bands = []
    for place in range(band_count):
        fits = plain["fits"][place::band_count]
        encoder = encoder_of(fits[0])
        levels = [record_of(*pair, encoder) for pair in zip(fits, calls, strict=True)]
        bands.append(Band(tuple(levels)))
    return PanelFit(tuple(bands))


def _outcome_to_plain(outcome: Outcome, rows: int) -> Plain:
    orders = None
    if outcome.orders is not None:
        orders = np.full(rows, np.nan)
        orders[outcome.orders.rows] = outcome.orders.values
    return {**vars(outcome), "orders": orders, "rules": dict(outcome.rules)}
