"""Where a refit would read a fit of format version 1 otherwise: its times, or its formulas.

Each formula is read in both dialects and evaluated on the fit's own rows. So a formula is named
only if the two give other terms, rows or values there.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar.calendar import Calendar
from paastats._data.calendar.choice import find_calendar
from paastats._data.calendar.wording import show_times
from paastats._data.frames.times import read_times
from paastats._forecast.forecaster import Route
from paastats._formula.design.encoder import Encoder
from paastats._formula.design.factors import factor_values, is_factor
from paastats._formula.design.known_rows import KnownRows
from paastats._formula.dialect import CURRENT
from paastats._formula.engines import require_few_factors
from paastats._formula.evaluation import Evaluation, Reason, Value, require_defined
from paastats._formula.functions.arguments import labels_of
from paastats._formula.syntax.parse import Formula
from paastats._formula.syntax.scanner import quote
from paastats._formula.syntax.specification import read_formulas
from paastats._shared.arrays import Indices, Mask
from paastats._storage.legacy.version_1.dialect import VERSION_1


def refit_differences(encoder: Encoder) -> list[str]:
    """A sentence for each thing that a refit would read otherwise than format version 1 does."""
    if encoder.options.dialect != VERSION_1:
        return []
    training = encoder.training_rows
    return _period_differences(training) + _formula_differences(training, encoder.data)


def _period_differences(training: KnownRows) -> list[str]:
    """Where a refit would count the periods of a file of format version 1 differently."""
    scheme, panel = training.scheme, training.panel
    if scheme.time is None:
        return []
    times = panel.arrays[scheme.time][panel.order]
    lags_in_gaps = bool((training.findings.reason == Reason.GAP).any())
    return _calendar_differences(scheme.calendar, times, scheme.time, lags_in_gaps)


def _calendar_differences(fitted: Calendar, times: Any, name: str, lags_in_gaps: bool) -> list[str]:
    """`times` are sorted. `lags_in_gaps` says that rows were lost to look-backs without a value."""
    before = f"The fit counts column {name!r} in {fitted}"
    try:
        read, format = read_times(pd.Series(times), name)
        today = find_calendar(read[read.argsort()], name)
    except ValueError as error:
        return [f"{before}, and a refit would stop: {error}."]
    if format.code:
        return [f"{before}, and a refit would read it as years and {format.code}s."]
    period, between = today.locate(read, name)
    odd = between | np.append(False, np.diff(period) == 0)
    if not np.array_equal(np.diff(period), np.diff(fitted.locate(times, name)[0])) or odd.any():
        outside = f", with {show_times(times[odd])} outside them" if odd.any() else ""
        return [f"{before}, and a refit would count {today}{outside}."]
    if lags_in_gaps and not today.opening.always:
        return [f"{before}. A refit would find {today}, and lags would pass over closed periods."]
    return []


def _formula_differences(training: KnownRows, data: pd.DataFrame) -> list[str]:
    """A sentence for each formula that a refit would read differently, or refuse."""
    scheme = training.scheme
    factors = {text for text, coding in scheme.codings.items() if coding is not None}
    old_rows, new_rows = _fresh_rows(training), _fresh_rows(training)
    sentences = []
    for old in scheme.specification.formulas:
        # A formula may be one-sided, so the first one supplies the response.
        texts = [f"{quote(scheme.response)} ~ 1", old.text]
        try:
            new = read_formulas(
                texts, data, scheme.options.engine, scheme.time, scheme.options.not_in_dot
            )[0][1]
            terms = [[factor.text for factor in term] for term in old.terms]
            require_few_factors(terms, factors, CURRENT.most_factors)
            change = _change(old, new, old_rows, new_rows)
        except ValueError as error:
            reason = str(error).rstrip(".")
            sentences.append(f"A refit would refuse the formula {old.text!r}: {reason}.")
            continue
        if change:
            sentences.append(f"A refit would read the formula {old.text!r} as R does, {change}.")
    return sentences


def _fresh_rows(training: KnownRows) -> Evaluation:
    """The training rows, with nothing evaluated and nothing learnt."""
    rows, context = training.panel.sorted(), replace(training.scheme.context_on(Route()), states={})
    everything = np.ones(len(rows.timeline), dtype=bool)
    return Evaluation(context, rows.columns, rows.timeline, learn=everything)


def _change(old: Formula, new: Formula, old_rows: Evaluation, new_rows: Evaluation) -> str:
    """What differs, as the end of a sentence; empty if nothing does."""
    if old.intercept != new.intercept:
        return "with an intercept" if new.intercept else "without an intercept"
    if _terms_by_place(old) != _terms_by_place(new):
        return "with other terms"
    used = set(old.expressions())
    pairs = [pair for pair in zip(old.mentioned, new.mentioned, strict=False) if pair[0] in used]
    before = np.ones(len(old_rows.timeline), dtype=bool)
    after = before.copy()
    for as_fitted, in_refit in pairs:
        before &= old_rows(as_fitted).reason == Reason.NONE
        after &= new_rows(in_refit).reason == Reason.NONE
    for as_fitted, in_refit in pairs:
        require_defined(
            in_refit, new_rows(in_refit), before & (new_rows(in_refit).reason <= Reason.UNDEFINED)
        )
        if not _same(as_fitted.text, old_rows(as_fitted), new_rows(in_refit), before & after):
            return f"with other values for {as_fitted.text}"
    return "" if np.array_equal(before, after) else "and treat missing values differently"


def _terms_by_place(formula: Formula) -> set[frozenset[int]]:
    """The terms by the places of their expressions, whose text depends on the meaning."""
    place = {expression: number for number, expression in enumerate(formula.mentioned)}
    return {frozenset(place[factor] for factor in term) for term in formula.terms}


def _same(text: str, old: Value, new: Value, rows: Mask) -> bool:
    if is_factor(old.data) != is_factor(new.data):
        return False
    if is_factor(old.data):
        return np.array_equal(_codes(old, rows), _codes(new, rows))
    places = np.flatnonzero(rows)
    as_fitted, in_refit = (
        factor_values(text, each.data, None, places)[places] for each in (old, new)
    )
    return as_fitted.shape == in_refit.shape and np.allclose(as_fitted, in_refit, rtol=1e-9, atol=0)


def _codes(value: Value, rows: Mask) -> Indices:
    """Each row's level. Truth values have both levels, even if one never occurs."""
    labels = labels_of(value.data)[rows]
    return labels.to_numpy(int) if labels.dtype.kind == "b" else pd.factorize(labels, sort=True)[0]
