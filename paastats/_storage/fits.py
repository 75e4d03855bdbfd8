"""What a saved fit holds, and how its records are put together from it again.

Everything that was decided is saved: the fitted rules and weights, the calendar, levels and knots,
and the settings. The design matrices are computed again from those if they are needed. What only
saves time is a `Cache`, which a release may drop. `legacy` reads the earlier formats.
"""

from typing import Any

from paastats._averaging.crossval.outcome import Outcome
from paastats._fit.model import Band, FittedModel, Lasting, PanelFit
from paastats._fit.orders.distribution import dependence_to_keep
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.setup import Origin, Setup
from paastats._fit.record import Record
from paastats._formula.design.encoder import Encoder
from paastats._shared.parallel import recorded_warnings
from paastats._shared.parts import Part, as_part
from paastats._shared.stored import expect
from paastats._stock.distribution.dependence import Dependence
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
from paastats._storage.encoders import (
    check_designs,
    encoder_to_plain,
    recalled_from_plain,
    state_from_plain,
    training_to_plain,
)
from paastats._storage.frames import frame_from_plain, frame_to_plain
from paastats._storage.parts import SavedPart
from paastats._storage.settings import Settings, settings_from_plain, settings_to_plain
from paastats._storage.values import Cache


def model_to_plain(model: FittedModel) -> Plain:
    # An update refits only some groups, so they may be from releases with different settings.
    numbers: dict[Settings, int] = {}
    panels = []
    for panel in model.panels:
        number = numbers.setdefault(Settings.of(panel.setup), len(numbers))
        with recorded_warnings():  # the fit has given them
            panels.append(_panel_to_plain(panel, model.call) | {"settings": number})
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
        return _panel_from_plain(panel, call, settings[panel["settings"]], trusted, budget)

    if "panels" not in plain:
        return FittedModel(call, [read(plain["panel"])])
    expect(call.by, "its groups have no columns")
    panels = [read(panel) for panel in plain["panels"]]
    waiting = {key: frame_from_plain(saved) for key, saved in plain["waiting"].items()}
    return FittedModel(call, panels, call.by, plain["failures"], waiting)


def _panel_to_plain(panel: PanelFit, call: Call) -> Plain:
    setup = panel.setup
    if panel.lasting.as_saved is None:  # so that not even the first night reads the whole past
        panel.encoder.leave_states(call.options.horizon)
    return {
        "candidates": specs_to_plain(setup.specs),
        "notes": list(setup.notes),
        "keys": list(setup.keys),
        "packs_keep_service": setup.packs_keep_service,
        "encoder": encoder_to_plain(panel.encoder),
        "training": panel.lasting.as_saved or Part(_training_to_plain(panel)),
        "bands": [
            {
                "horizons": band.setup.encoder.horizons,
                "levels": [_record_to_plain(record) for record in band.levels],
            }
            for band in panel.bands
        ],
        "dependence": Cache(dependence_to_keep(panel, call.levels)),
        "states": Cache({key: as_part(state) for key, state in panel.encoder.states.items()}),
    }


def _training_to_plain(panel: PanelFit) -> Plain:
    """All that has an entry for each training row."""
    drawn = [[record.drawn for record in band.levels] for band in panel.bands]
    return training_to_plain([band.setup.encoder for band in panel.bands]) | {"drawn": drawn}


def _record_to_plain(record: Record) -> Plain:
    origin = record.setup.origin
    return {
        "options": options_to_plain(record.setup.options),
        "origin": None if origin is None else vars(origin),
        "outcomes": {name: vars(outcome) for name, outcome in record.outcomes.items()},
        "solutions": record.solutions,
        "pooled": record.pooled,
    }


def _panel_from_plain(
    plain: Plain, call: Call, settings: Settings, trusted: bool, budget: Budget
) -> PanelFit:
    specs = specs_from_plain(plain["candidates"], trusted)
    notes, keys, part = tuple(plain["notes"]), tuple(plain["keys"]), plain["training"]
    training = part.briefly()
    state = state_from_plain(plain["encoder"], training, settings, call)
    horizons = [band["horizons"] for band in plain["bands"]]
    expect(horizons, "a panel has no fit")
    if not trusted:
        check_state(state, horizons, len(keys))
        check_formulas(call, [*state["formulas"], *call.formulas(specs)], list(state["data"]))
    recalled = [recalled_from_plain(training, band) for band in range(len(horizons))]
    encoders = Encoder.restore_bands(state, call.names, horizons, recalled)
    check_designs(encoders[0], training["designs"], training["checked"], budget)
    if isinstance(states := plain.get("states"), dict):
        encoders[0].states.update(states)

    def record_of(saved: Plain, at_level: Call, drawn: Any, encoder: Encoder) -> Record:
        setup = Setup(
            call=at_level,
            specs=specs,
            options=options_from_plain(saved["options"], trusted),
            encoder=encoder,
            notes=notes,
            keys=keys,
            origin=None if saved["origin"] is None else Origin(**saved["origin"]),
            guard_settings=settings.guard,
            packs_keep_service=plain["packs_keep_service"],
        )
        outcomes = {name: Outcome(**outcome) for name, outcome in saved["outcomes"].items()}
        return Record(setup, outcomes, saved["solutions"], saved["pooled"], drawn)

    calls, bands = [call.at_level(level) for level in call.levels] or [call], []
    for band, drawn, encoder in zip(plain["bands"], training["drawn"], encoders, strict=True):
        expect(len(band["levels"]) == len(calls), "it does not have a fit at each service level")
        levels = zip(band["levels"], calls, drawn, strict=True)
        bands.append(Band(tuple(record_of(*level, encoder) for level in levels)))
    dependence = plain.get("dependence")
    lasting = Lasting(
        dependence=dependence if isinstance(dependence, Dependence) else None,
        as_saved=part if isinstance(part, SavedPart) else None,
    )
    return PanelFit(tuple(bands), lasting)
