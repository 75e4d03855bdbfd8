"""``holidays(date, where, before=0, after=0)``: a column for each holiday and each day around it.

Training fixes the columns, and copies each region's table for `_YEARS_AHEAD` more years. So a saved
fit keeps its orders when the `holidays` package corrects a table or renames a day.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar, find_calendar
from paastats._data.calendar.spans import days_held
from paastats._data.frames.tables import examples, take_column
from paastats._data.frames.times import read_times
from paastats._forecast.features import Features
from paastats._formula.functions.arguments import MOST_COLUMNS, whole_number
from paastats._shared.arrays import Indices, Mask
from paastats._shared.memory import require
from paastats._shared.messages import did_you_mean, warn

_YEARS_AHEAD = 25
_FARTHEST = 60  # days before or after
_OWN_TABLE = ""  # in place of a region, for the user's frame
NO_HOLIDAY = "none"

Table = tuple[list[str], Indices]
"""The name of each holiday, and its day since 1970."""


class Holidays:
    """One call in a formula, with its arguments checked."""

    def __init__(self, date: Any, where: Any, before: Any = 0, after: Any = 0) -> None:
        if not isinstance(date, pd.Series) or date.dtype.kind != "M":
            raise TypeError("its first argument must be a column of dates, such as that of time=")
        self.date, self.own_table = date, None
        if isinstance(where, pd.DataFrame):
            where = as_plain(where)
        if is_plain_table(where):
            self.own_table = (
                where["name"],
                np.array(where["date"], "datetime64[D]").astype(np.int64),
            )
            where = _OWN_TABLE
        if isinstance(where, str):
            where = pd.Series(where, date.index)
        if not isinstance(where, pd.Series) or where.dtype.kind != "O":
            raise TypeError(
                'where must be a country or region such as "DE-BY", a column of those, or a '
                "frame with the columns name and date"
            )
        self.complete: Mask = (date.notna() & where.notna()).to_numpy()
        self.region, self.regions = pd.factorize(where)
        before = whole_number(before, "before", least=0, most=_FARTHEST)
        after = whole_number(after, "after", least=0, most=_FARTHEST)
        self.offsets = sorted(range(-before, after + 1), key=abs)

    def learn(self, rows: Mask, calendar: Calendar) -> dict[str, Any]:
        """The tables, and the columns that mark any of the `rows`. `calendar` is the fit's."""
        dates = self.date[self.complete]
        if calendar.unit in ("number", "duration"):
            calendar = _calendar_of(dates)
        years = (
            range(dates.dt.year.min() - 1, dates.dt.year.max() + _YEARS_AHEAD) if len(dates) else ()
        )
        state: dict[str, Any] = {
            "calendar": calendar,
            "last_year": max(years, default=0),
            "first_year": min(years, default=0),
            "tables": {str(region): self._table(str(region), years) for region in self.regions},
        }
        marks = self._marks(state)
        seen = [label for label, marked in marks.items() if rows[marked].any()]
        if len(seen) > MOST_COLUMNS:
            raise ValueError(f"it has over {MOST_COLUMNS:,} columns. Use fewer days around each")
        return state | {"columns": seen}

    def apply(self, state: Mapping[str, Any], is_new: bool) -> Features:
        """New rows get a warning if they hold a holiday that has no column."""
        marks, names = self._marks(state), state["columns"] or [NO_HOLIDAY]
        require(
            4.0 * len(names) * len(self.date),
            "The holidays' columns",
            "Use fewer days around each.",
        )
        x = np.zeros((len(self.date), len(names)), np.float32)
        for column, name in enumerate(state["columns"]):
            x[marks.pop(name, []), column] = 1
        x[~self.complete] = np.nan
        if is_new and marks:
            warn(f"training had no {examples(list(marks))}, so holidays() gives it no effect")
        return Features(x, tuple(names))

    def _marks(self, state: Mapping[str, Any]) -> dict[str, Indices]:
        """By column, the rows that it marks. The days themselves come before those around them."""
        found: dict[tuple[int, str], list[Indices]] = {}
        for number, region in enumerate(map(str, self.regions)):
            rows = np.flatnonzero(self.complete & (self.region == number))
            if not len(rows):
                continue
            first, last = days_held(state["calendar"], self.date.array[rows])
            order = np.argsort(first, kind="stable")
            rows, first, last = rows[order], first[order], last[order]
            names, days = self._known_table(state, region, self.date.iloc[rows].dt.year)
            for rank, offset in enumerate(self.offsets):
                starts = np.searchsorted(last, days + offset)
                stops = np.searchsorted(first, days + offset, side="right")
                for at in np.flatnonzero(stops > starts).tolist():
                    label = f"{names[at]} {offset:+d}" if offset else names[at]
                    found.setdefault((rank, label), []).append(rows[starts[at] : stops[at]])
        return {label: np.concatenate(found[rank, label]) for rank, label in sorted(found)}

    def _known_table(self, state: Mapping[str, Any], region: str, years: pd.Series) -> Table:
        """The fit's own copy. Only a region or a year that it lacks is looked up."""
        if self.own_table is not None:
            return state["tables"].get(region, self.own_table)
        wanted = {year + step for year in years.unique().tolist() for step in (-1, 0, 1)}
        names, days = state["tables"].get(region, ([], np.empty(0, dtype=np.int64)))
        if region in state["tables"]:
            wanted = {
                year for year in wanted if not state["first_year"] <= year <= state["last_year"]
            }
        if not wanted:
            return names, days
        more_names, more_days = self._table(region, wanted)
        return [*names, *more_names], np.append(days, more_days)

    def _table(self, region: str, years: Iterable[int]) -> Table:
        return _look_up(region, years) if self.own_table is None else self.own_table


def _look_up(region: str, years: Iterable[int]) -> Table:
    import holidays

    country, _, part = (text.strip() for text in region.partition("-"))
    try:
        rules = holidays.country_holidays(country.upper())
    except NotImplementedError:
        known = list(holidays.list_supported_countries())
        raise ValueError(
            f"no holidays are known for {region!r}.{did_you_mean(country.upper(), known)} Give an "
            'ISO code, such as "DE" or "DE-BY", or a frame of name and date'
        ) from None
    parts = {name.upper(): name for name in rules.subdivisions}
    if part and part.upper() not in parts:
        raise ValueError(
            f"{country} has no region {part!r}. It has {', '.join(parts.values()) or 'none'}"
        )
    # Left to itself, the package would name the days in the language of the machine.
    language = "en_US" if "en_US" in rules.supported_languages else rules.default_language
    rules = type(rules)(subdiv=parts.get(part.upper()), years=list(years), language=language)
    pairs = [
        (re.sub(r" \(estimated\)|, estimated", "", name), day)  # as a lunar date is until it nears
        for day in sorted(rules)
        for name in rules.get_list(day)
        if name != "Sunday"  # Sweden lists each
    ]
    days = np.array([day for _, day in pairs], dtype="datetime64[D]")
    return [name for name, _ in pairs], days.astype(np.int64)


def _calendar_of(dates: pd.Series) -> Calendar:
    """For rows without time=. Dates that follow no calendar stand for single days."""
    try:
        return find_calendar(dates.drop_duplicates().sort_values().array, "date")
    except ValueError:
        return Calendar("day")


def as_plain(frame: pd.DataFrame) -> dict[str, list[str]]:
    """The user's frame of holidays as lists of text, which a fit can keep and save."""
    if not {"name", "date"} <= {str(label).strip().lower() for label in frame.columns}:
        raise ValueError(
            f"a frame of holidays needs the columns name and date, not {examples(list(frame))}"
        )
    name, date = take_column(frame, "name"), take_column(frame, "date")
    times = pd.Series(read_times(date, "date")[0])
    if times.dtype.kind != "M" or times.isna().any() or name.isna().any():
        raise ValueError("each row in a frame of holidays needs a name and a date")
    return {"name": list(map(str, name)), "date": times.dt.strftime("%Y-%m-%d").tolist()}


def is_plain_table(value: Any) -> bool:
    if type(value) is not dict or value.keys() != {"name", "date"}:
        return False
    return all(
        type(part) is list and all(type(text) is str for text in part) for part in value.values()
    )


def first_marked(columns: pd.DataFrame, names: tuple[str, ...]) -> pd.Series:
    """The columns as one of labels. A holiday outranks the days around another."""
    x = columns.to_numpy()
    codes = np.where((x == 1).any(axis=1), (x == 1).argmax(axis=1) + 1, 0)
    return pd.Series(np.array(["", *names], dtype=object)[codes], dtype=object)
