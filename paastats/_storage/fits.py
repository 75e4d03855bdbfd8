"""What a saved fit holds, and how its records are put together from it again.

Everything that was decided is saved: the fitted rules and weights, the calendar, levels and knots,
and the settings. The design matrices are computed again from those, and checked against a few saved
numbers. `version_1` to `version_5` read the earlier formats.
"""

from collections import Counter

from paastats._baseline.structure.pool import Totals
from paastats._crossval.panel import Outcome
from paastats._design.encoder import Encoder
from paastats._plan.call import Call
from paastats._plan.setup import Origin, Setup
from paastats._results.groups import Groups
from paastats._results.levels import FittedLevels
from paastats._results.record import Record, Records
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
from paastats._storage.checks.annotations import check_types
from paastats._storage.checks.encoders import check_state
from paastats._storage.checks.layouts import expect
from paastats._storage.encoders import check_designs, digests, encoder_from_plain, encoder_to_plain
from paastats._storage.frames import frame_from_plain, frame_to_plain
from paastats._storage.settings import Settings, settings_from_plain, settings_to_plain


def levels_to_plain(levels: FittedLevels) -> Plain:
    if isinstance(levels.fitted, Groups):
        return groups_to_plain(levels.fitted)
    return series_to_plain(levels.fitted) | {"call": call_to_plain(levels.call)}


def series_to_plain(records: Records) -> Plain:
    setup = records[0].setup
    return {
        "call": call_to_plain(setup.call),
        "settings": [settings_to_plain(Settings.of(setup))],
        "panel": _panel_to_plain(records, settings=0),
    }


def series_from_plain(plain: Plain, trusted: bool, budget: Budget) -> Records:
    call = call_from_plain(plain["call"], trusted)
    settings = [settings_from_plain(saved, trusted) for saved in plain["settings"]]
    return _panel_from_plain(plain["panel"], call, settings, trusted, budget)


def groups_to_plain(groups: Groups) -> Plain:
    # An update refits only some groups, so they may be from releases with different settings.
    numbers: dict[Settings, int] = {}
    panels = []
    for records in groups.panels:
        number = numbers.setdefault(Settings.of(records[0].setup), len(numbers))
        panels.append(_panel_to_plain(records, settings=number))
    return {
        "call": call_to_plain(groups.call),
        "settings": [settings_to_plain(settings) for settings in numbers],
        "panels": panels,
        "failures": groups.failures,
        "waiting": {key: frame_to_plain(frame) for key, frame in groups.waiting.items()},
    }


def groups_from_plain(plain: Plain, trusted: bool, budget: Budget) -> Groups:
    call = call_from_plain(plain["call"], trusted)
    settings = [settings_from_plain(saved, trusted) for saved in plain["settings"]]
    panels = [
        _panel_from_plain(panel, call, settings, trusted, budget) for panel in plain["panels"]
    ]
    waiting = {key: frame_from_plain(saved) for key, saved in plain["waiting"].items()}
    return Groups(call, panels, plain["failures"], waiting)


def _panel_to_plain(records: Records, settings: int) -> Plain:
    """The fits for a panel's horizons differ in little else, so the rest is saved once.

    Of several service levels, only the lowest has the encoders.
    """
    setup = records[0].setup
    encoders = list(dict.fromkeys(record.setup.encoder for record in records))
    states = [encoder.state() for encoder in encoders]
    fits = [_record_to_plain(record) for record in records]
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
            name: {**vars(outcome), "warnings": dict(outcome.warnings)}
            for name, outcome in record.outcomes.items()
        },
        "solutions": record.solutions,
        "pooled": record.pooled,
        "drawn": record.drawn,
    }


def _panel_from_plain(
    plain: Plain, call: Call, all_settings: list[Settings], trusted: bool, budget: Budget
) -> Records:
    specs = specs_from_plain(plain["candidates"], trusted)
    notes, keys = tuple(plain["notes"]), tuple(plain["keys"])
    settings = all_settings[plain["settings"]]
    data = frame_from_plain(plain["data"])
    later = None if plain["later"] is None else frame_from_plain(plain["later"])
    if not trusted:
        check_types(plain, {"peers": dict[str, dict[str, Totals]]}, "the panel")
    horizons, left_over = divmod(len(plain["fits"]), len(call.levels) or 1)
    expect(not left_over, "it does not have the same fits at each service level")
    encoders = []
    for fit in plain["fits"][:horizons]:
        if not trusted:
            later_rows = None if later is None else len(later)
            check_state(fit["encoder"], len(data), later_rows, len(keys))
            check_formulas(call, [*fit["encoder"]["formulas"], *call.formulas(specs)], list(data))
        encoder = encoder_from_plain(fit["encoder"], data, later, plain["peers"], settings, call)
        check_designs(encoder, fit["designs"], budget)
        encoders.append(encoder)

    records = []
    for place, fit in enumerate(plain["fits"]):
        options = options_from_plain(fit["options"], trusted)
        origin = None if fit["origin"] is None else Origin(*fit["origin"])
        setup = Setup(
            call.at_level(call.levels[place // horizons]) if call.levels else call,
            specs,
            options,
            encoders[place % horizons],
            notes,
            keys,
            origin,
            settings.guard,
            plain["packs_keep_service"],
        )
        outcomes = {
            name: Outcome(**{**saved, "warnings": Counter(saved["warnings"])})
            for name, saved in fit["outcomes"].items()
        }
        records.append(Record(setup, outcomes, fit["solutions"], fit["pooled"], fit["drawn"]))
    return tuple(records)
