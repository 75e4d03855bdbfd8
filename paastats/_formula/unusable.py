"""Saying which rows cannot be used, and why."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Mask
from paastats._formula.evaluation import Evaluation, Lack
from paastats._frames.calendar import Calendar, show_time
from paastats._frames.tables import examples
from paastats._messages import count

_REASONS = {
    Lack.MISSING: "with missing values",
    Lack.START: "at the start, before the lags are known",
    Lack.GAP: "whose lags fall in a gap",
    Lack.AHEAD: "too far ahead of the known values",
    Lack.UNDEFINED: "where a term is undefined",
}


def tally(lack: Indices, undated: int) -> dict[str, int]:
    """The number of unusable rows by reason. Rows without a time count as missing."""
    numbers = np.bincount(lack, minlength=len(Lack))
    numbers[Lack.MISSING] += undated
    return {reason: int(numbers[kind]) for kind, reason in _REASONS.items() if numbers[kind]}


def _with_missing(arrays: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if pd.isna(arrays[name]).any()]


def _terms_with(rows: Evaluation, texts: Iterable[str], kind: Lack) -> str:
    found = [text for text in texts if (rows.values[text].lack == kind).any()]
    return ", ".join(found[:3]) + (f" and {len(found) - 3} more" if len(found) > 3 else "")


def explain_no_rows(
    dropped: Mapping[str, int],
    arrays: Mapping[str, Any],
    needed: Iterable[str],
    calendar: Calendar | None,
) -> str:
    if not dropped:
        return "data has no rows"
    message = "no usable rows: " + ", ".join(
        f"{count(n, 'row')} {why}" for why, n in dropped.items()
    )
    if missing := _with_missing(arrays, needed):
        worst = max(missing, key=lambda name: pd.isna(arrays[name]).sum())
        message += (
            f". Column {worst!r} is missing in {count(int(pd.isna(arrays[worst]).sum()), 'row')}"
        )
    if _REASONS[Lack.GAP] in dropped and calendar is not None:
        message += f". The times lie on a grid with {calendar}, which lags count in"
    elif _REASONS[Lack.START] in dropped:
        message += ". Use shorter lags or more data"
    return message


def training_notes(
    rows: Evaluation, texts: Iterable[str], lack: Indices, calendar: Calendar | None
) -> tuple[str, ...]:
    """Lines for the summary on how lags were counted."""
    if not rows.memory.past:
        return ()
    notes = []
    if calendar is None:
        notes.append(
            "Without time=, lags count rows in the order given, and new rows follow the last."
        )
    elif calendar.unit == "business day":
        notes.append("No date falls on a weekend, so lags count business days: 5 make a week.")
    elif calendar.unit == "number" and calendar.step > 1:
        notes.append(f"Lags count periods, which are {calendar}.")
    if gaps := int((lack == Lack.GAP).sum()):
        lags = _terms_with(rows, texts, Lack.GAP)
        notes.append(
            f"Gaps in the series leave {count(gaps, 'row')} without {lags}. "
            "rolling() and ewm() pass over short gaps, and lag() does not."
        )
    return tuple(notes)


def explain_new_rows(
    rows: Evaluation,
    texts: list[str],
    lack: Indices,
    missing: list[str],
    unseen: Mapping[str, list[Any]],
) -> list[str]:
    """One clause for each cause of rows without an order."""
    causes = [f"missing values in {examples(missing, 6)}"] if missing else []
    causes += [
        f"{text} has {examples(levels)}, not seen in training" for text, levels in unseen.items()
    ]
    wording = {
        Lack.UNDEFINED: "{} is undefined",
        Lack.GAP: "{} falls in a gap of the series",
        Lack.START: "{} reaches back before the series begins",
        Lack.AHEAD: "{} is further ahead than the known values allow",
    }
    causes += [
        clause.format(_terms_with(rows, texts, kind))
        for kind, clause in wording.items()
        if (lack == kind).any()
    ]
    return causes


def explain_stale(rows: Evaluation, usable: Mask) -> str:
    """A sentence on orders that rest on older values than the fit's did; empty if none do."""
    stale = {text: mask & usable for text, mask in rows.stale.items() if (mask & usable).any()}
    if not stale:
        return ""
    number = int(np.any(list(stale.values()), axis=0).sum())
    return (
        f"In {count(number, 'row')}, {next(iter(stale))} is further ahead than the known values "
        "allow, and uses older ones. Those orders do not allow for the added uncertainty."
    )


def how_to_go_further(response: str, demand: Any, times: Any) -> str:
    known = np.flatnonzero(~np.isnan(demand))
    end = (
        "" if times is None else f" The training {response} ends at {show_time(times[known[-1]])}."
    )
    return f"{end} Include the periods since then, with their values, or use longer lags."
