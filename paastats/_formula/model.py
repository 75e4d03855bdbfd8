"""The two passes over rows: learning from the training rows, and encoding new ones."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Mask
from paastats._formula import unusable
from paastats._formula.encoded import Design, Encoded
from paastats._formula.errors import FormulaError, blame
from paastats._formula.evaluation import Evaluation, Lack, Memory, require_defined, require_finite
from paastats._formula.factors import (
    Coding,
    build_matrix,
    factor_values,
    labels_of,
    make_design,
    require_memory,
    sum_offsets,
)
from paastats._formula.rowwise import require_rowwise
from paastats._formula.specification import Specification
from paastats._formula.table import Table, place_new, read_new, time_index
from paastats._frames.calendar import Calendar
from paastats._messages import count, warn


class Model:
    """All that is learnt from the training table, and that table encoded."""

    def __init__(
        self,
        wanted: Specification,
        table: Table,
        calendar: Calendar | None,
        time: str | None,
        columns: Sequence[str],
        engine: str,
    ) -> None:
        self.wanted, self.table, self.calendar = wanted, table, calendar
        self.time, self.columns, self.engine = time, columns, engine
        self.memory = Memory()
        self.codings: dict[str, Coding | None] = {}
        self.texts = [one.text for one, _ in wanted.expressions]

        plain = [wanted.response, *map(str, columns)]
        rows = self._evaluation(table, np.ones(len(table.order), dtype=bool))
        lack = self._lack(rows, plain)
        for expression, formula in wanted.expressions:
            with blame(formula):
                require_rowwise(expression, rows)
                require_defined(expression, rows(expression), lack <= Lack.UNDEFINED)
        usable = np.flatnonzero(lack == Lack.NOTHING)
        dropped = unusable.tally(lack, len(table.index) - len(table.order))
        if not len(usable):
            needed = [*plain, *wanted.roles, *([time] if time else [])]
            raise FormulaError(unusable.explain_no_rows(dropped, table.arrays, needed, calendar))
        self.notes = unusable.training_notes(rows, self.texts, lack, calendar)
        if self.memory.states and len(usable) < len(lack):
            # Only now is it known which rows the knots and scales should be learnt from.
            rows.learn = lack == Lack.NOTHING
            stateful = {text for text, _ in self.memory.states}
            for part in (part for one, _ in wanted.expressions for part in one.parts()):
                if any(inner.text in stateful for inner in part.parts()):
                    rows.values.pop(part.text, None)
        for expression, formula in wanted.expressions:
            with blame(formula):
                value = rows(expression)
                require_defined(expression, value, lack == Lack.NOTHING)
                self.codings[expression.text] = Coding.learn(expression.text, value.data, usable)
        self.training = self._encoded(table, rows, usable, columns, dropped)

    def encode(self, frame: pd.DataFrame, need_demand: bool) -> Encoded:
        wanted, present = self.wanted, set(map(str, frame.columns.tolist()))
        plain = [wanted.response] if need_demand else []
        table = self._read(frame, [*wanted.now, *plain])
        rows = self._evaluation(table, None)
        lack = self._lack(rows, plain) if len(table.order) else np.zeros(0, dtype=np.int8)
        unseen, levels = self._unseen(rows, lack == Lack.NOTHING)
        usable = (lack == Lack.NOTHING) & ~unseen
        dropped = unusable.tally(lack, len(table.index) - len(table.order))
        if unseen.any():
            dropped["with a level not seen in training"] = int(unseen.sum())
        message = unusable.explain_stale(rows, usable)
        ahead = bool(message) or (lack == Lack.AHEAD).any()
        if dropped:
            read = dict.fromkeys([*wanted.now, *plain, *([self.time] if self.time else [])])
            missing = [name for name in read if pd.isna(table.arrays[name]).any()]
            causes = unusable.explain_new_rows(rows, self.texts, lack, missing, levels)
            outcome = "left out" if need_demand else "without an order (NaN)"
            share = f"{sum(dropped.values()):,} of {count(len(frame), 'row')}"
            message = (
                f"{share} {outcome}: {'; '.join(causes) or 'missing values'}. {message}".strip()
            )
        if ahead:
            message += self._how_to_go_further()
        if message:
            warn(message)
        columns = [name for name in self.columns if str(name) in present]
        return self._encoded(table, rows, np.flatnonzero(usable), columns, dropped)

    def _how_to_go_further(self) -> str:
        ordered = self.table.in_time_order()
        times = None if self.time is None else ordered[self.time]
        return unusable.how_to_go_further(
            self.wanted.response, ordered[self.wanted.response], times
        )

    def _read(self, frame: pd.DataFrame, needed: list[str]) -> Table:
        wanted, time = self.wanted, self.time
        optional = [wanted.response, *wanted.earlier, *map(str, self.columns)]
        if time is None or self.calendar is None:
            arrays = read_new(frame, self.table, None, needed, optional)
            order = np.arange(len(frame))
            return Table(frame.index, arrays, order, order + len(self.table.index))
        arrays = read_new(frame, self.table, time, [time, *needed], optional)
        order, period = place_new(arrays[time], time, self.calendar, exact=bool(wanted.earlier))
        return Table(frame.index, arrays, order, period)

    def _evaluation(self, table: Table, learn: Mask | None) -> Evaluation:
        wanted = self.wanted
        columns = table.in_time_order()
        return Evaluation(columns, table.period, wanted.names, self.memory, wanted.response, learn)

    def _lack(self, rows: Evaluation, plain: Iterable[str]) -> Indices:
        """Evaluate everything, and give each row's reason for being unusable."""
        require_finite(f"column {self.wanted.response!r}", rows.columns[self.wanted.response])
        lack = np.zeros(len(rows.period), dtype=np.int8)
        for name in plain:
            lack[np.isnan(rows.columns[name])] = Lack.MISSING
        for expression, formula in self.wanted.expressions:
            with blame(formula):
                lack = np.maximum(lack, rows(expression).lack)
        return lack

    def _unseen(self, rows: Evaluation, complete: Mask) -> tuple[Mask, dict[str, list[Any]]]:
        """The complete rows with a level that training lacked, and those levels by factor."""
        unseen, levels = np.zeros(len(complete), dtype=bool), {}
        for text, coding in self.codings.items() if complete.any() else ():
            data = rows.values[text].data
            if coding is not None and (new := complete & (coding.codes(data) < 0)).any():
                unseen |= new
                levels[text] = labels_of(data)[new].unique().tolist()
        return unseen, levels

    def _encoded(
        self,
        table: Table,
        rows: Evaluation,
        usable: Indices,
        columns: Sequence[str],
        dropped: dict[str, int],
    ) -> Encoded:
        return Encoded(
            index=table.index,
            position=table.order[usable],
            period=table.period[usable],
            demand=rows.columns[self.wanted.response][usable],
            designs=self._designs(rows, usable) if len(usable) else self._empty_designs(),
            columns={name: rows.columns[str(name)][usable] for name in columns},
            dropped=dropped,
            time=None
            if self.time is None
            else time_index(rows.columns[self.time][usable], self.time),
        )

    def _designs(self, rows: Evaluation, usable: Indices) -> dict[str, Design]:
        values = {}
        for expression, text in self.wanted.expressions:
            with blame(text):
                name = expression.text
                values[name] = factor_values(
                    name, rows(expression).data, self.codings[name], usable
                )
        # Formulas that differ only in spelling, response or offset share one matrix.
        keys = {
            one.text: (one.intercept, *(tuple(part.text for part in term) for term in one.terms))
            for one in self.wanted.formulas
        }
        distinct = {keys[one.text]: one for one in reversed(self.wanted.formulas)}
        require_memory(list(distinct.values()), values, len(usable))
        matrices, designs = {}, {}
        for formula in self.wanted.formulas:
            with blame(formula.text):
                if (key := keys[formula.text]) not in matrices:
                    matrices[key] = build_matrix(
                        formula, values, self.codings, len(usable), self.engine
                    )
                offset = sum_offsets(formula, values)
            designs[formula.text] = make_design(
                formula, matrices[key], offset, self.wanted.response
            )
        return designs

    def _empty_designs(self) -> dict[str, Design]:
        return {
            text: replace(one, x=one.x[:0], offset=None if one.offset is None else one.offset[:0])
            for text, one in self.training.designs.items()
        }
