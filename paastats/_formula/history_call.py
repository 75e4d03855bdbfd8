"""One call of ``history()`` in an expression: which of the ways to its columns these rows take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from paastats._arrays import Matrix, Vector
from paastats._baseline.features import Features
from paastats._baseline.memory import Relay
from paastats._baseline.structure.pool import Pool
from paastats._formula.functions.arguments import as_numbers
from paastats._formula.functions.history import Arguments, History, HistoryInBatches, baseline_for
from paastats._formula.functions.lookback import HistoryTerm
from paastats._formula.functions.resumed import ResumedHistory, is_long
from paastats._formula.syntax.expression import Expression
from paastats._panel.past import Past
from paastats._panel.timeline import Wanted

if TYPE_CHECKING:
    from paastats._formula.evaluation import Evaluation

STOCKOUTS = "<stockouts>"
"""Among the look-backs' pasts, where no expression has this text: the records of stock-outs."""


class HistoryCall:
    """The term reads the `pasts` of the `expression`'s inner expressions, from the `first` on."""

    def __init__(
        self,
        rows: Evaluation,
        expression: Expression,
        term: HistoryTerm,
        first: int,
        pasts: Sequence[Past],
    ) -> None:
        self._rows, self._source, self._term = rows, rows.source or rows, term
        self._key, self._learnt_key = f"{expression.text} {first}", (expression.text, -1 - first)
        first_like = first + len(pasts) - term.like
        self._demand = expression.inner[first]
        self._numbers = expression.inner[first + 1 : first_like - term.events]
        self.events = expression.inner[first_like - term.events : first_like]

        if self._source.skip_base_forecast:  # one row gives the columns their names
            pasts = [past.first_rows.take(slice(1)) for past in pasts]
        self._arguments = Arguments.of(term, pasts[0], pasts[1:])
        if self._demand.column == rows.context.response and not self._source.skip_base_forecast:
            self._arguments = replace(self._arguments, stockouts=self._source.pasts.get(STOCKOUTS))

    def result(self, wanted: Wanted, labels: Sequence[pd.Series]) -> Features | Vector:
        """`labels` has the values of the `events` in the wanted rows."""
        size, learnt = len(wanted.period), self._learnt()
        if self._source.no_designs:
            return np.zeros(size, dtype=np.float32)
        history, supposed = self._history(learnt), self._supposed(size)
        if not self._source.skip_base_forecast:
            return history.features(wanted, labels, supposed)
        first_labels = [label.iloc[:1] for label in labels]
        return history.features(wanted.take(slice(1)), first_labels, supposed[:1]).repeated(size)

    def _learnt(self) -> Any:
        """It is kept among the transforms' states, whose numbers are positive."""
        if self._term.model is None:
            return None
        states = self._rows.context.states
        if self._learnt_key not in states:
            states[self._learnt_key] = self._arguments.learn()
        return states[self._learnt_key]

    def _supposed(self, size: int) -> Matrix:
        if not (self._rows.is_supposed and self._numbers):
            return np.empty((size, 0))
        return np.column_stack([as_numbers(self._rows(number).data) for number in self._numbers])

    def _history(self, learnt: Any) -> History | HistoryInBatches | ResumedHistory:
        source, context, term, key = self._source, self._rows.context, self._term, self._key
        if key in source.histories:
            return source.histories[key]
        baseline = baseline_for(term, context.calendar, context.baseline, context.structure)
        timelines = source.timeline, self._arguments.demand.last_rows.rows
        series = 1 + max(int(rows.series.max(initial=0)) for rows in timelines)

        def part_of(arguments: Arguments, pool: Pool, relay: Relay | None) -> History:
            filter_settings = context.stockout_filter
            return History(term, baseline, arguments, learnt, series, pool, filter_settings, relay)

        def history_of(
            arguments: Arguments, pool: Pool, relay: Relay | None
        ) -> History | HistoryInBatches:
            if context.reports is None or learnt is None or source.skip_base_forecast:
                return part_of(arguments, pool, relay)
            reporting = context.reports(np.arange(series))
            return HistoryInBatches(part_of, arguments, reporting, pool, relay)

        if not self._keeps_a_state():
            source.histories[key] = history_of(self._arguments, context.pool(key), None)
            return source.histories[key]
        return ResumedHistory(
            term=term,
            baseline=baseline,
            arguments=self._arguments,
            history_of=history_of,
            pool=context.pool(key),
            states=source.smoothing,
            key=key,
            last_known=self._last_known(),
            coming=source.coming,
        )

    def _keeps_a_state(self) -> bool:
        source, arguments = self._source, self._arguments
        if arguments.stockouts is not None:  # the filter for lost demand reads the whole past
            return False
        if source.coming is not None:  # one pass over the training rows is enough for it
            return self._key not in source.smoothing
        covariates = *arguments.numbers, *arguments.events, *arguments.like
        return source.earlier is not None and is_long(arguments.demand, *covariates)

    def _last_known(self) -> int:
        """The last period in which the fit has the term's demand."""
        source = self._source
        if source.coming is not None:
            return int(source.coming.period.min()) - 1
        assert source.earlier is not None
        periods = source.earlier[self._demand.text].last_rows.rows.period
        return int(periods.max()) if len(periods) else 0
