"""Saying which rows cannot be used, and why."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar
from paastats._data.frames.tables import examples
from paastats._formula.evaluation import Reason, Value
from paastats._shared.arrays import Indices, Mask
from paastats._shared.messages import count
from paastats._shared.row_warnings import Row, warn_of_rows

_REASONS = {
    Reason.MISSING: "with missing values",
    Reason.START: "at the start, before the lags are known",
    Reason.GAP: "whose lags fall in a gap",
    Reason.AHEAD: "too far ahead of the known values",
    Reason.UNDEFINED: "where a term is undefined",
    Reason.NEW_LEVEL: "with a level not seen in training",
    Reason.END: "at the end, whose cover passes the last period",
    Reason.COVER_GAP: "whose cover has a period without a row",
    Reason.COSTS: "whose costs are not positive",
}


@dataclass
class Findings:
    """A `Reason` for each sorted row, and the terms and levels to name in messages.

    `stale` has, by term, the rows for which it had to do without the latest periods.
    """

    reason: Indices
    terms: dict[Reason, list[str]] = field(default_factory=dict)
    stale: dict[str, Mask] = field(default_factory=dict)
    new_levels: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def none(cls, rows: int) -> "Findings":
        return cls(np.zeros(rows, dtype=np.int8))

    def note(self, text: str, value: Value, rows: Indices) -> None:
        """Remember what is wrong with a term, whose values are those of `rows`."""
        wrong = value.reason[value.reason.nonzero()]
        for kind in np.flatnonzero(np.bincount(wrong)).tolist():
            if text not in self.terms.setdefault(Reason(kind), []):
                self.terms[Reason(kind)].append(text)
        if value.stale is not None:
            stale = self.stale.setdefault(text, np.zeros(len(self.reason), dtype=bool))
            stale[rows] |= value.stale

    def terms_with(self, kind: Reason) -> str:
        found = self.terms.get(kind, [])
        return ", ".join(found[:3]) + (f" and {len(found) - 3} more" if len(found) > 3 else "")


def tally(reason: Indices, unsorted: int, odd: int = 0) -> dict[str, int]:
    """The number of unusable rows by reason.

    Of the `unsorted` rows, `odd` have no period of their own. The rest lack a time or a series.
    """
    numbers = np.bincount(reason, minlength=len(Reason))
    numbers[Reason.MISSING] += unsorted - odd
    counts = {words: int(numbers[kind]) for kind, words in _REASONS.items()}
    counts["outside the calendar"] = odd
    return {words: number for words, number in counts.items() if number}


def _with_missing(arrays: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if pd.isna(arrays[name]).any()]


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
    if _REASONS[Reason.GAP] in dropped and calendar is not None:
        message += f". The times lie on a grid with {calendar}, which lags count in"
    elif _REASONS[Reason.START] in dropped:
        message += ". Use shorter lags or more data"
    return message


def training_notes(findings: Findings, calendar: Calendar | None) -> tuple[str, ...]:
    """Lines for the summary on how lags were counted."""
    notes = []
    if calendar is None:
        notes.append(
            "Without time=, lags count rows in the order given, and new rows follow the last."
        )
    elif calendar.unit == "business day":
        notes.append("The calendar has no weekends, so lags count business days: 5 make a week.")
    elif calendar.opening.cycle > 1:
        notes.append(
            f"Lags count closed periods too: {calendar.per_week} make a week. One that lands in a "
            "closed period goes back to the nearest open multiple."
        )
    elif calendar.unit == "number" and calendar.step > 1:
        notes.append(f"Lags count periods, which are {calendar}.")
    if gaps := int((findings.reason == Reason.GAP).sum()):
        lags = findings.terms_with(Reason.GAP)
        notes.append(
            f"Gaps in the series leave {count(gaps, 'row')} without {lags}. "
            "rolling() and ewm() pass over short gaps, and lag() does not."
        )
    return tuple(notes)


def explain_new_rows(findings: Findings, missing: list[str], lenient: bool) -> list[str]:
    """One clause for each cause of rows without an order."""
    causes = [f"missing values in {examples(missing, 6)}"] if missing else []
    causes += [] if lenient else _new_levels(findings)
    wording = {
        Reason.UNDEFINED: "{} is undefined",
        Reason.GAP: "{} falls in a gap of the series",
        Reason.START: "{} reaches back before the series begins",
        Reason.AHEAD: "{} is further ahead than the known values allow",
        Reason.END: "the periods to cover pass the end of the new data",
        Reason.COVER_GAP: "a period to cover has no row",
    }
    causes += [
        clause.format(findings.terms_with(kind))
        for kind, clause in wording.items()
        if (findings.reason == kind).any()
    ]
    return causes or ["missing values"]


def warn_of_unusable(
    number: int, rows: list[Row], causes: list[str], scored: bool, total: int, advice: str = ""
) -> None:
    """The one warning about new rows that get no order, or that cannot be `scored`."""
    outcome = "left out" if scored else "without an order (NaN)"
    text = f"<share> {outcome}: <causes>. See <rows>."
    warn_of_rows(text, number, rows, causes=causes, advice=advice, total=total)


def _new_levels(findings: Findings) -> list[str]:
    return [
        f"{text} has {examples(levels)}, not seen in training"
        for text, levels in findings.new_levels.items()
    ]


def explain_averaged_levels(findings: Findings) -> str:
    """A sentence on new levels that were given the average coding."""
    return f"{'; '.join(_new_levels(findings))}. Those rows take the average of the known levels."


def stale_rows(findings: Findings) -> tuple[list[str], Mask]:
    """The terms that rest on older values than the fit's did, and the sorted rows where they do."""
    usable = findings.reason == Reason.NONE
    stale = {text: rows & usable for text, rows in findings.stale.items() if (rows & usable).any()}
    return list(stale), np.any([np.zeros_like(usable), *stale.values()], axis=0)


def how_to_go_further(response: str, last: str | None) -> str:
    """`last` is the time of the latest known demand, if there is one."""
    end = "" if last is None else f"The training {response} ends at {last}. "
    return f"{end}Include the periods since then, with their values, or fit with a longer horizon=."
