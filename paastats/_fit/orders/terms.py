"""The terms that the user wrote, and all that changes with each of their factors.

The default library writes formulas of its own, in which ``price`` may also stand in a spline or
inside ``history()``. Each such expression follows the user's factor that reads the same column.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from paastats._fit.preparing.setup import Setup
from paastats._formula.design.what_if import Usual, WhatIf
from paastats._formula.evaluation import Evaluation, Reason
from paastats._formula.functions.arguments import labels_of
from paastats._formula.syntax.expression import Expression
from paastats._formula.syntax.specification import read_formulas
from paastats._shared.arrays import Indices

_AGREEING = 0.95  # of the rows, as a holiday may be labelled as a Saturday

Terms = dict[str, tuple[Expression, ...]]
"""The factors of each term, by its text."""


def written_terms(setup: Setup) -> Terms:
    encoder, given = setup.encoder, setup.call.candidates
    formulas = list(encoder.specification.formulas)
    if isinstance(given, str):
        options = encoder.options
        formulas, _ = read_formulas(
            setup.call.formulas(given),
            encoder.data,
            options.engine,
            options.time,
            options.not_in_dot,
            options.dialect,
        )
    distinct: dict[frozenset[str], tuple[Expression, ...]] = {}  # a:b is b:a
    for formula in formulas:
        for term in (*formula.terms, *((offset,) for offset in formula.offsets)):
            distinct.setdefault(frozenset(factor.text for factor in term), term)
    return {":".join(map(_name, term)): term for term in distinct.values()}


def _name(factor: Expression) -> str:
    return factor.column or factor.as_term()


@dataclass(frozen=True)
class Switches:
    """For each factor of the user's terms, the `usual` values that stand in while it is off.

    `seasonal` is the factor, if any, that the seasonal index of ``history()`` follows.
    """

    usual: dict[str, list[Usual]]
    histories: list[Expression]
    seasonal: str | None

    @classmethod
    def of(cls, setup: Setup, terms: Terms, series: Indices) -> "Switches":
        """For rows of these `series`."""
        factors = {factor.text: factor for term in terms.values() for factor in term}
        used = [expression for expression, _ in setup.encoder.specification.expressions]
        histories = [expression for expression in used if expression.call_of("history")]
        training = setup.encoder.training_rows.encoding().source

        # Each expression that can change, with the term of history() that it stands in, if any.
        changing: dict[str, tuple[Expression, str | None]] = {
            expression.text: (expression, None)
            for expression in used
            if expression not in histories
        }
        for history in sorted(histories, key=lambda history: history.text):
            for inner in history.inner[1:]:
                if inner not in history.listed.get("like", ()):
                    changing.setdefault(inner.text, (inner, history.text))

        def is_seasonal(expression: Expression) -> bool:
            return bool(histories) and _is_seasonal(expression, training, setup)

        seasonal = next((text for text in sorted(factors) if is_seasonal(factors[text])), None)
        usual: dict[str, list[Usual]] = {text: [] for text in sorted(factors)}
        for expression, within in changing.values():
            owner = _followed(expression, factors, setup) or within
            if owner is None and is_seasonal(expression):
                owner = seasonal
            if owner in usual:
                usual[owner].append(Usual.learn(expression, training, series))
        return cls(usual, histories, seasonal)

    def only(self, switched_on: Collection[str]) -> WhatIf:
        """With all other factors at their usual values."""
        off = [text for text in self.usual if text not in switched_on]
        usual = [one for text in off for one in self.usual[text]]
        return WhatIf(usual, self.histories, without_season=self.seasonal in off)


def _followed(expression: Expression, factors: dict[str, Expression], setup: Setup) -> str | None:
    """The user's factor that is this expression, or else the simplest that reads its columns."""
    if expression.text in factors:
        return expression.text
    read, encoder = {*expression.now, *expression.earlier()}, setup.encoder
    if encoder.response in read or encoder.time in read:
        return None
    alike = [
        (bool(factor.inner), len(factor.now), text)
        for text, factor in factors.items()
        if read <= {*factor.now, *factor.earlier()} and not factor.call_of("history")
    ]
    return min(alike)[2] if alike else None


def _is_seasonal(expression: Expression, training: Evaluation, setup: Setup) -> bool:
    """Whether it has one value for each place in the season, as the weekday has in daily data."""
    calendar, period = setup.encoder.calendar, training.timeline.period
    if expression.inner or calendar is None or not calendar.seasons:
        return False
    value, phase = training(expression), calendar.clock_periods(period) % calendar.season
    labels, known = labels_of(value.data), value.reason == Reason.NONE
    if not isinstance(labels, pd.Series) or labels.nunique() > calendar.season:
        return False
    if len(np.unique(period)) <= len(np.unique(phase)):  # no place has come twice
        return False
    counts = pd.crosstab(phase[known], pd.factorize(labels[known])[0])
    all_differ = counts.idxmax(axis=1).is_unique
    return bool(all_differ and counts.max(axis=1).sum() >= _AGREEING * known.sum())
