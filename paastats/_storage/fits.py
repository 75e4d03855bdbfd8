"""What a saved fit holds, and how its records are put together from it again.

Everything that was decided is saved: the fitted rules and weights, and also the calendar, levels
and knots. The design matrices are computed again from those, and checked against a few saved
numbers. `version_1` reads the earlier format.
"""

from collections import Counter

from paastats._baseline.settings import BaselineSettings
from paastats._censoring.filter import FilterSettings
from paastats._crossval.panel import Outcome
from paastats._design.encoder import Encoder
from paastats._formula.dialect import CURRENT
from paastats._plan.call import Call
from paastats._plan.setup import Origin, Setup
from paastats._results.groups import Groups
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
from paastats._storage.checks.encoders import check_state
from paastats._storage.encoders import check_designs, digests
from paastats._storage.frames import frame_from_plain, frame_to_plain
from paastats._storage.version_1.dialect import VERSION_1
from paastats._storage.version_2 import complete_design


def series_to_plain(records: Records) -> Plain:
    return {"call": call_to_plain(records[0].setup.call), "panel": _panel_to_plain(records)}


def series_from_plain(plain: Plain, trusted: bool, budget: Budget) -> Records:
    return _panel_from_plain(
        plain["panel"], call_from_plain(plain["call"], trusted), trusted, budget
    )


def groups_to_plain(groups: Groups) -> Plain:
    return {
        "call": call_to_plain(groups.call),
        "panels": [_panel_to_plain(records) for records in groups.panels],
        "failures": groups.failures,
        "waiting": {key: frame_to_plain(frame) for key, frame in groups.waiting.items()},
    }


def groups_from_plain(plain: Plain, trusted: bool, budget: Budget) -> Groups:
    call = call_from_plain(plain["call"], trusted)
    panels = [_panel_from_plain(one, call, trusted, budget) for one in plain["panels"]]
    waiting = {key: frame_from_plain(one) for key, one in plain["waiting"].items()}
    return Groups(call, panels, plain["failures"], waiting)


def _panel_to_plain(records: Records) -> Plain:
    """The fits for a panel's horizons differ in little else, so the rest is saved once."""
    setup, origin = records[0].setup, records[0].setup.origin
    states = [record.setup.encoder.state() for record in records]
    data, later = states[0]["data"], states[0]["later"]
    return {
        "candidates": specs_to_plain(setup.specs),
        "notes": list(setup.notes),
        "keys": list(setup.keys),
        "origin": None if origin is None else [origin.series, origin.exact_levels],
        "data": frame_to_plain(data),
        "later": None if later is None else frame_to_plain(later),
        "fits": [_record_to_plain(*pair) for pair in zip(records, states, strict=True)],
    }


def _record_to_plain(record: Record, state: Plain) -> Plain:
    return {
        "options": options_to_plain(record.setup.options),
        "encoder": _encoder_to_plain(state),
        "designs": digests(record.setup.encoder),
        "outcomes": {
            name: {**vars(one), "warnings": dict(one.warnings)}
            for name, one in record.outcomes.items()
        },
        "solutions": record.solutions,
        "pooled": record.pooled,
        "drawn": record.drawn,
    }


def _encoder_to_plain(state: Plain) -> Plain:
    """Without its frames. A fit of format version 1 keeps its dialect when it is saved again."""
    elsewhere = ("data", "later", "dialect", "baseline", "stockout_filter")
    plain = {name: value for name, value in state.items() if name not in elsewhere}
    return plain | {"legacy": state["dialect"] == VERSION_1}


def _panel_from_plain(plain: Plain, call: Call, trusted: bool, budget: Budget) -> Records:
    specs, notes, keys = (
        specs_from_plain(plain["candidates"], trusted),
        plain["notes"],
        plain["keys"],
    )
    origin = None if plain["origin"] is None else Origin(*plain["origin"])
    data = frame_from_plain(plain["data"])
    later = None if plain["later"] is None else frame_from_plain(plain["later"])
    records = []
    for fit in plain["fits"]:
        fit["encoder"].setdefault("censored", None)
        for design in fit["encoder"]["designs"].values():
            if "factor" not in design:
                complete_design(design)
        if not trusted:
            later_rows = None if later is None else len(later)
            check_state(fit["encoder"], len(data), later_rows, len(keys))
            check_formulas(call, [*fit["encoder"]["formulas"], *call.formulas(specs)], list(data))
        dialect = VERSION_1 if fit["encoder"]["legacy"] else CURRENT
        state = {**fit["encoder"], "dialect": dialect, "data": data, "later": later}
        state |= {"baseline": BaselineSettings(), "stockout_filter": FilterSettings()}
        encoder = Encoder.restore(state, call.names)
        check_designs(encoder, fit["designs"], budget)
        options = options_from_plain(fit["options"], trusted)
        setup = Setup(call, specs, options, encoder, tuple(notes), tuple(keys), origin)
        outcomes = {
            name: Outcome(**{**one, "warnings": Counter(one["warnings"])})
            for name, one in fit["outcomes"].items()
        }
        records.append(Record(setup, outcomes, fit["solutions"], fit["pooled"], fit.get("drawn")))
    return tuple(records)
