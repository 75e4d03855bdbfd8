"""A panel's encoders as plain values, and a few sums by which loaded ones know they are the same.

All bands of horizons have one scheme and the same rows, so those are saved once.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from paastats._data.panel.panel import Unsorted
from paastats._fit.preparing.call import Call
from paastats._forecast.forecaster import STOCKOUTS
from paastats._formula.design.batches import sample_rows
from paastats._formula.design.encoded import Design, Encoded
from paastats._formula.design.encoder import Encoder
from paastats._formula.design.known_rows import KnownRows, Recalled
from paastats._formula.design.overdue import Overdue
from paastats._formula.design.reading import read_clean
from paastats._formula.design.unusable import Findings
from paastats._formula.dialect import CURRENT
from paastats._formula.evaluation import Reason
from paastats._shared.arrays import Indices, Matrix, runs
from paastats._shared.stored import into, shape
from paastats._storage.budget import Budget
from paastats._storage.calls import Plain
from paastats._storage.checks.records import check_values
from paastats._storage.frames import frame_from_plain, frame_to_plain
from paastats._storage.legacy.version_1.dialect import VERSION_1
from paastats._storage.settings import Settings

_BYTES_A_ROW = 64  # its period, series, demand, position and the like
_MOST_ENCODED_ROWS = 20_000  # of a panel that is encoded again on loading
_CHECKED_SERIES, _CHECKED_ROWS = 3, 1000  # in a larger one: so many series, and their last rows
_ELSEWHERE = ("data", "series", "later", "peers", "horizons", "dialect", "costs", *Settings._fields)


def encoder_to_plain(encoder: Encoder) -> Plain:
    """Without its training rows. A fit of format version 1 keeps its dialect."""
    state = encoder.state(with_data=False)
    later = None if state["later"] is None else frame_to_plain(state["later"])
    plain = {name: value for name, value in state.items() if name not in _ELSEWHERE}
    return plain | {
        "legacy": state["dialect"] == VERSION_1,
        "later": later,
        "peers": state["peers"],
        "overdue": state["overdue"] and _overdue_to_plain(state["overdue"]),
    }


def training_to_plain(encoders: Sequence[Encoder]) -> Plain:
    """The training rows. Of a large panel, also what encoding them showed in each band."""
    training = encoders[0].training_rows
    checked = _places_to_check(training)
    plain = {
        "data": frame_to_plain(training.panel.frame()),
        "series": training.panel.series,
        "checked": checked,
        "designs": _digests(_rows_to_check(_as_loaded(encoders[0]), checked)),
    }
    if checked is None:
        return plain
    if training.scheme.options.censored is not None:
        records = training.pasts[STOCKOUTS].values
        plain["stockouts"] = {name: records[name] for name in records.dtype.names}
    findings = [encoder.training_rows.result[1] for encoder in encoders]
    return plain | {"unusable": [list(map(_findings_to_plain, band)) for band in findings]}


def state_from_plain(plain: Plain, training: Plain, settings: Settings, call: Call) -> Plain:
    """What `Encoder.state` gave, but for the horizons."""
    return plain | {
        "data": frame_from_plain(training["data"]),
        "series": training["series"],
        "later": None if plain["later"] is None else frame_from_plain(plain["later"]),
        "overdue": plain.get("overdue") and _overdue_from_plain(plain["overdue"]),
        "baseline": settings.baseline,
        "structure": settings.structure,
        "stockout_filter": settings.stockout_filter,
        "costs": call.options.costs if call.options.costs.columns else None,
        "dialect": VERSION_1 if plain["legacy"] else CURRENT,
    }


def _overdue_to_plain(overdue: Overdue) -> Plain:
    rows = overdue.rows
    return vars(overdue) | {"rows": frame_to_plain(rows.frame()), "row series": rows.series}


def _overdue_from_plain(plain: Plain) -> Overdue:
    frame = frame_from_plain(plain["rows"])
    hints = {
        "series": Annotated[Indices, shape(None)],
        "settled": int,
        "row series": Annotated[Indices, shape(len(frame))],
    }
    check_values(plain, hints, "overdue")
    rows = Unsorted(frame.index, read_clean(frame), plain["row series"])
    return Overdue(plain["series"], plain["settled"], rows)


def recalled_from_plain(training: Plain, band: int) -> Recalled | None:
    """None if the rows are to be encoded again."""
    if "unusable" not in training:
        return None
    findings = [_findings_from_plain(saved) for saved in training["unusable"][band]]
    return Recalled(findings, training.get("stockouts"))


def _findings_to_plain(findings: Findings) -> Plain:
    terms = {int(kind): texts for kind, texts in findings.terms.items()}
    return {"reason": findings.reason, "terms": terms}


def _findings_from_plain(plain: Plain) -> Findings:
    reason = Annotated[Indices, shape(None), into("reasons")]
    hints = {"reason": reason, "terms": dict[int, list[str]]}
    check_values(plain, hints, "unusable", {"reasons": len(Reason)})
    return Findings(
        plain["reason"], {Reason(kind): texts for kind, texts in plain["terms"].items()}
    )


# The formulas must still give the matrices that were fitted.


def check_designs(encoder: Encoder, saved: Any, checked: Indices | None, budget: Budget) -> None:
    """Build the matrices of the sorted rows `checked`, and compare them with the `saved` sums."""
    try:
        rows = _rows_to_check(encoder.training_rows, checked)
        parts = [rows] if rows.single is None else [rows, rows.single]
        matrices = {id(one.x): one.x.nbytes for part in parts for one in part.designs.values()}
    except KeyError as error:
        raise ValueError(
            "a formula no longer gives the matrix that was fitted: its terms and the saved levels "
            f"differ in {error}"
        ) from None
    row_facts = _BYTES_A_ROW * len(parts) * len(rows.index)
    budget.spend(sum(matrices.values()) + row_facts, "its design matrices")
    if checked is not None and not encoder.options.in_batches:
        times = len(encoder.series) / max(len(rows.index), 1)
        budget.foresee(times * sum(matrices.values()), "its design matrices")
    for text, now in _digests(rows).items():
        then = saved.get(text)
        alike = isinstance(then, np.ndarray) and now.shape == then.shape
        if not (alike and np.allclose(now, saved[text], 1e-6, 1e-8 * saved[text][-1])):
            raise ValueError(f"the formula {text!r} no longer gives the matrix that was fitted")


def _places_to_check(training: KnownRows) -> Indices | None:
    """Among the sorted rows, or None for all."""
    if len(training.panel.order) <= _MOST_ENCODED_ROWS and not training.in_batches:
        return None
    codes = training.encoded.codes
    codes = np.unique(codes[np.linspace(0, len(codes) - 1, _CHECKED_SERIES).astype(int)])
    begin, end = (edges[codes] for edges in training.panel.timeline.bounds)
    sizes = np.minimum(end - begin, _CHECKED_ROWS)
    return runs(end - sizes, sizes)


def _rows_to_check(training: KnownRows, places: Indices | None) -> Encoded:
    """Those at the `places` are taken as a panel that never sold out, which is quick."""
    if places is None:
        return sample_rows(training)
    hint = Annotated[Indices, shape(None), into("rows")]
    check_values(
        {"checked": places}, {"checked": hint}, "training", {"rows": len(training.panel.order)}
    )
    options = replace(training.scheme.options, in_batches=False, reporting=1.0, censored=None)
    scheme = replace(training.scheme, options=options)
    return KnownRows(scheme, training.panel.at(np.unique(places)), training.horizons).encoded


def _as_loaded(encoder: Encoder) -> KnownRows:
    """A group's peers include the corrections since training, as its loaded matrices will."""
    training = encoder.training_rows
    if not training.scheme.peers:
        return training
    return KnownRows(training.scheme, training.panel, training.horizons)


def _digests(rows: Encoded) -> dict[str, Matrix]:
    return {text: _digest(design) for text, design in rows.designs.items()}


def _digest(design: Design) -> Matrix:
    """Two sums for each column, which change with its values or their order."""
    x = design.x if design.offset is None else np.column_stack([design.x, design.offset])
    ramp = np.linspace(0, 1, len(x))
    return np.vstack([ramp @ x, np.abs(x).sum(axis=0)])
