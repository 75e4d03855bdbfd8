"""What an encoder has decided, as plain values, and its scheme and rows from those again."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._design.encoded import Design
from paastats._design.factors import Coding
from paastats._design.known_rows import KnownRows
from paastats._design.reading import read_clean
from paastats._design.scheme import Scheme
from paastats._formula.evaluation import Context
from paastats._formula.syntax.specification import Specification, read_formulas, specify
from paastats._panel.dating import Dating
from paastats._panel.panel import Panel, Unsorted, series_codes


def decisions(known: Sequence[KnownRows]) -> dict[str, Any]:
    """The part of an encoder's state that is not among its arguments."""
    training, scheme = known[0], known[0].scheme
    later = known[1].panel if len(known) > 1 else None
    return {
        "data": training.panel.frame(),
        "series": training.panel.series,
        "later": None if later is None else later.frame(),
        "later_series": None if later is None else later.series,
        "added": [one.panel.added for one in known],
        "code": training.code,
        "calendar": scheme.calendar,
        "transforms": dict(scheme.context.states),
        "levels": {
            text: None if coding is None else (coding.levels.tolist(), coding.shares)
            for text, coding in scheme.codings.items()
        },
        "designs": {
            text: {one.name: getattr(blank, one.name) for one in fields(blank)}
            for text, blank in scheme.blanks.items()
        },
        "constant": list(scheme.constant),
    }


def known_rows(state: Mapping[str, Any], names: Mapping[str, Any]) -> list[KnownRows]:
    """The training rows and any later ones. Their matrices are built when first needed."""
    scheme, data, horizons = _scheme(state, names), state["data"], tuple(state["horizons"])
    dating = dating_of(scheme.wanted, state)

    def placed(frame: pd.DataFrame, codes: Any, after: list[Panel]) -> Panel:
        arrays, series = read_clean(frame), series_codes(codes, len(frame))
        if dating is None:
            return scheme.place(frame.index, arrays, series, after)
        panel = dating.place(Unsorted(frame.index, arrays, series), scheme.calendar)
        return replace(panel, added=min(max(int(state["added"][len(after)]), 0), len(frame)))

    training = KnownRows(scheme, placed(data, state["series"], []), horizons, None, state["code"])
    if state["later"] is None:
        return [training]
    later = placed(state["later"], state["later_series"], [training.panel])
    return [training, KnownRows(scheme, later, horizons, training, state["code"])]


def dating_of(wanted: Specification, arguments: Mapping[str, Any]) -> Dating | None:
    """How an encoder with these arguments treats times; None if it has none."""
    if arguments["time"] is None:
        return None
    options = {name: arguments[name] for name in ("cover", "gaps", "outcomes", "legacy")}
    return Dating.of(wanted, arguments["time"], arguments["columns"], **options)


def _scheme(state: Mapping[str, Any], names: Mapping[str, Any]) -> Scheme:
    data, engine, time, legacy = state["data"], state["engine"], state["time"], state["legacy"]
    texts = list(dict.fromkeys(state["formulas"]))
    not_in_dot = [*state["columns"], *state["exclude"]]
    parsed, response = read_formulas(texts, data, engine, time, not_in_dot, legacy)
    wanted = specify(parsed, response, data, names, engine, state["keep"])
    context = Context(
        response,
        wanted.names,
        state["calendar"],
        legacy,
        dict(state["transforms"]),
        state["censored"],
    )
    codings = {
        text: None if one is None else Coding(pd.Index(one[0], dtype=object), np.asarray(one[1]))
        for text, one in state["levels"].items()
    }
    return Scheme(
        wanted,
        context,
        time,
        tuple(state["columns"]),
        engine,
        state["cover"],
        state["lenient"],
        codings,
        {text: Design(**blank) for text, blank in state["designs"].items()},
        list(state["constant"]),
    )
