"""The record of a call with ``by=``: panels of one or many series, and the groups that failed."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Mask
from paastats._frames.groups import split_groups
from paastats._messages import count, warn
from paastats._parallel import recorded_warnings
from paastats._plan.call import Call
from paastats._results.isolation import without_faulty_series
from paastats._results.ordering import NewRows
from paastats._results.record import Record, Records
from paastats._results.scores import Scores, held_out_scores, new_scores
from paastats._row_warnings import Message, RowWarning, merged, messages_in, one_warning_a_cause

_Result = TypeVar("_Result")
NO_ROWS = "it has no usable training row"


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups that learn from each other are one panel. One that stands alone is a panel of one.

    `failures` has the reason for each group that is in no panel, and `waiting` its rows, which an
    update tries again.
    """

    call: Call
    panels: list[Records]
    failures: dict[Hashable, str]
    waiting: dict[Hashable, pd.DataFrame]

    @cached_property
    def places(self) -> dict[Hashable, tuple[int, int]]:
        """Each group's panel, and its number in that."""
        return {
            key: (panel, series)
            for panel, records in enumerate(self.panels)
            for series, key in enumerate(records[0].setup.keys)
        }

    @cached_property
    def fitted(self) -> dict[Hashable, tuple[int, int]]:
        """The places of the groups that have training rows."""
        trained = [set(records[0].setup.trained_series.tolist()) for records in self.panels]
        return {key: at for key, at in self.places.items() if at[1] in trained[at[0]]}

    @property
    def reasons(self) -> dict[Hashable, str]:
        """Why each other group has no fit of its own."""
        return self.failures | {key: NO_ROWS for key in self.places if key not in self.fitted}

    @property
    def shared(self) -> Record | None:
        """The panel in which groups learn from each other, at its shortest horizon."""
        first = self.panels[0][0]
        return None if first.pooled is None else first

    def split(self, frame: pd.DataFrame) -> dict[Hashable, Indices]:
        return split_groups(frame, self.call.by, [*self.places, *self.failures])

    def index(self, keys: Sequence[Any]) -> pd.Index:
        by = self.call.by
        if len(by) > 1:
            return pd.MultiIndex.from_tuples(keys, names=by)
        return pd.Index(keys, name=by[0], tupleize_cols=False)

    def each_panel(
        self,
        frame: pd.DataFrame,
        work: Callable[[Records, NewRows, Indices], _Result],
        wanted: Mask | None = None,
    ) -> list[tuple[list[Hashable], Indices, _Result]]:
        """Do `work` on each panel's rows of `frame`, which it gets with their positions.

        Returns each panel's groups by number, those positions and the result. Only a fault that is
        common to all panels is an error.
        """
        keys, rows, messages = self._assign(frame)

        def on_rows(panel: int, by_series: dict[int, Indices]) -> tuple[Indices, _Result]:
            position, series = numbered(by_series)
            asked = None if wanted is None else wanted[position]
            new = NewRows(frame.iloc[position], series, asked)
            with one_warning_a_cause(keys=keys[panel]):
                return position, work(self.panels[panel], new, position)

        results = []
        errors: dict[Hashable, ValueError] = {}
        with one_warning_a_cause(len(frame) if wanted is None else int(wanted.sum())):
            for panel, by_series in rows.items():
                if len(keys[panel]) > 1:  # its warnings are about all of its groups
                    done, failed = without_faulty_series(partial(on_rows, panel), by_series)
                    results.append((keys[panel], *done))
                    errors |= {keys[panel][series]: error for series, error in failed.items()}
                    continue
                with recorded_warnings() as caught:
                    try:
                        results.append((keys[panel], *on_rows(panel, by_series)))
                    except ValueError as error:
                        errors[keys[panel][0]] = error
                messages[keys[panel][0]] = messages_in(caught)
            if errors and not results:
                raise next(iter(errors.values()))
            warn_by_group(messages | {key: [f"no orders: {why}"] for key, why in errors.items()})
        return results

    def by_row(
        self,
        frame: pd.DataFrame,
        columns: list[str],
        work: Callable[[Records, NewRows, Indices], pd.DataFrame],
    ) -> pd.DataFrame:
        table = np.full((len(frame), len(columns)), np.nan)
        for _, position, part in self.each_panel(frame, work):
            table[position] = part.reindex(columns=columns).to_numpy()
        return pd.DataFrame(table, frame.index, columns)

    def scores(
        self,
        frame: pd.DataFrame,
        score: Callable[[Records, NewRows], Scores] = new_scores,
        wanted: Mask | None = None,
    ) -> tuple[Scores, list[Hashable]]:
        """Scores on new rows, and the groups by their number in those scores."""
        parts: list[Scores] = []
        every_key: list[Hashable] = []
        for keys, position, part in self.each_panel(frame, lambda r, new, _: score(r, new), wanted):
            parts.append(part.renumbered(position, len(every_key)))
            every_key += keys
        if not any(map(len, parts)):
            raise ValueError("the test data has no usable row of a fitted group")
        return Scores.joined(parts), every_key

    def held_out_scores(self) -> Scores:
        """The held-out rows of all groups, which are numbered as in `places`."""
        parts, first = [], 0
        for records in self.panels:
            position = np.arange(len(records[0].setup.training.index))
            parts.append(held_out_scores(records).renumbered(position, first))
            first += len(records[0].setup.keys)
        return Scores.joined(parts)

    def _assign(
        self, frame: pd.DataFrame
    ) -> tuple[
        dict[int, list[Hashable]], dict[int, dict[int, Indices]], dict[Hashable, list[Message]]
    ]:
        """By panel, the groups and each one's rows. And by group, what the user must be told."""
        keys = {panel: list(records[0].setup.keys) for panel, records in enumerate(self.panels)}
        rows: dict[int, dict[int, Indices]] = {}
        messages: dict[Hashable, list[Message]] = {}
        shared = self.shared
        borrows = shared is not None and any(shared.setup.specs[n].pool for n in shared.names)
        for key, position in self.split(frame).items():
            if key in self.fitted:
                panel, series = self.fitted[key]
            elif key in self.failures or not borrows:
                why = "its fit failed" if key in self.reasons else "not in the training data"
                messages[key] = [f"no orders: {why}"]
                continue
            else:
                messages[key] = ["not in the training data, so ordered from what is pooled"]
                panel, series = self.places.get(key, (0, len(keys[0])))
                keys[0] += [] if key in self.places else [key]
            rows.setdefault(panel, {})[series] = position
        return keys, rows, messages


def numbered(rows: Mapping[int, Indices]) -> tuple[Indices, Indices]:
    """From each series' positions to all of them in order, and each one's series."""
    position = np.concatenate(list(rows.values()))
    series = np.repeat(list(rows), [len(own) for own in rows.values()])
    order = np.argsort(position)
    return position[order], series[order]


def some_of(keys: Sequence[Hashable], most: int = 5) -> str:
    more = f" and {len(keys) - most:,} more" if len(keys) > most else ""
    return ", ".join(map(repr, keys[:most])) + more


def warn_by_group(messages: Mapping[Hashable, Sequence[Message]], most: int = 10) -> None:
    """Give each distinct warning once, with the groups that it came from."""
    groups: dict[str, list[Hashable]] = {}
    about_rows = []
    for key, own in messages.items():
        for message in dict.fromkeys(own):
            if isinstance(message, RowWarning):
                about_rows.append(message.in_groups([key]))
            else:
                groups.setdefault(message, []).append(key)
    for message in merged(about_rows):
        warn(message)
    for text, keys in list(groups.items())[:most]:
        warn(f"{'group' if len(keys) == 1 else 'groups'} {some_of(keys)}: {text}")
    if len(groups) > most:
        warn(f"the groups gave {count(len(groups) - most, 'further warning')}")
