"""Opens files of format version 1, in which every fit is to one series.

They hold no calendar, levels or knots. Those are found again from the saved data, by the rules of
the release that wrote them.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from paastats._averaging.crossval.outcome import Outcome
from paastats._data.calendar import Calendar
from paastats._data.frames.tables import take_column
from paastats._data.frames.times import read_times
from paastats._data.panel.panel import Panel, Unsorted
from paastats._fit.model import Band, FittedModel, PanelFit
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.setup import Setup
from paastats._fit.record import Record
from paastats._formula.design.encoder import Encoder
from paastats._formula.design.learning import learn
from paastats._formula.design.reading import clean_columns
from paastats._formula.design.scheme import (
    EncoderOptions,
    Scheme,
    dating_for,
    specification_of,
    used_variables,
)
from paastats._formula.syntax.names import with_row_variables
from paastats._shared.stored import expect
from paastats._storage.budget import Budget
from paastats._storage.calls import (
    Plain,
    call_from_plain,
    check_formulas,
    options_from_plain,
    specs_from_plain,
)
from paastats._storage.encoders import check_designs
from paastats._storage.frames import frame_from_plain
from paastats._storage.legacy.version_1.calendar import version_1_calendar
from paastats._storage.legacy.version_1.dialect import VERSION_1
from paastats._storage.legacy.version_6 import stacked_outcome, stacked_solutions


def read_version_1(document: Plain, trusted: bool, budget: Budget) -> FittedModel:
    call = call_from_plain({**document["call"], "by": document.get("by", ())}, trusted)
    if "by" not in document:
        return FittedModel(call, [_panel(document["fit"], call, None, trusted, budget)])
    expect(call.by, "its groups have no columns")
    call = call.with_options(pool=False)  # its groups stood alone, also with the default library
    panels = [_panel(fit, call, key, trusted, budget) for key, fit in document["fits"].items()]
    waiting = {key: frame_from_plain(saved) for key, saved in document["waiting"].items()}
    return FittedModel(call, panels, call.by, document["failures"], waiting)


def _panel(plain: Plain, call: Call, key: Hashable, trusted: bool, budget: Budget) -> PanelFit:
    specs, options = (
        specs_from_plain(plain["candidates"], trusted),
        options_from_plain(plain["options"], trusted),
    )
    data, formulas = frame_from_plain(plain["data"]), call.formulas(specs)
    if not trusted:
        check_formulas(call, formulas, list(data.columns))
    encoder_options = EncoderOptions(
        time=options.time,
        engine=options.engine,
        columns=tuple(options.columns),
        exclude=tuple(plain["exclude"]),
        keep=tuple(data.columns),
        seamless=False,
        dialect=VERSION_1,
    )
    encoder = learn_encoder(formulas, data, encoder_options, call.names)
    check_designs(encoder, plain["designs"], None, budget)
    outcomes = {
        name: Outcome(**stacked_outcome(saved | {"rules": {0: saved["rules"] or {}}}))
        for name, saved in plain["outcomes"].items()
    }
    setup = Setup(
        call, specs, options, encoder, tuple(plain["notes"]), (key,), packs_keep_service=False
    )
    record = Record(setup, outcomes, stacked_solutions({0: plain["solution"]}))
    return PanelFit((Band((record,)),))


def learn_encoder(
    formulas: Sequence[str], data: pd.DataFrame, options: EncoderOptions, names: Mapping[str, Any]
) -> Encoder:
    """`Encoder.learn` as it was: headers are taken as spelt, and no number is a week's code."""
    frame = with_row_variables(data, formulas, names, VERSION_1)
    specification = specification_of(formulas, frame, options, names)
    series, dating = np.zeros(len(frame), dtype=np.int64), dating_for(specification, options)
    if dating is None:
        arrays = clean_columns(frame, specification, options.columns, {})
        calendar = Calendar("number")
        panel = Panel.by_position(Unsorted(frame.index, arrays, series))
    else:
        time = dating.time
        column = take_column(frame, time, "time", or_index=True)
        times, _ = read_times(column, time, series, "", False)
        arrays = clean_columns(frame, specification, options.columns, {time: times})
        calendar = version_1_calendar(pd.Index(times).dropna().unique().sort_values(), time)
        panel = dating.place(Unsorted(frame.index, arrays, series), calendar)
    scheme = Scheme(options, specification, used_variables(specification, names), calendar)
    return Encoder(learn(scheme, panel, horizons=(1,)))
