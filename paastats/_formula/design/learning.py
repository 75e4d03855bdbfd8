"""Learning a scheme from the training rows, and refusing what they cannot support."""

import numpy as np

from paastats._data.panel import cover
from paastats._data.panel.panel import Panel, named_rows
from paastats._formula.design import unusable
from paastats._formula.design.batches import sample_rows
from paastats._formula.design.encoded import change_rows
from paastats._formula.design.encoding import Encoding
from paastats._formula.design.factors import Coding
from paastats._formula.design.known_rows import KnownRows
from paastats._formula.design.scheme import Scheme
from paastats._formula.errors import FormulaError, blame
from paastats._formula.evaluation import Evaluation, Reason, require_defined
from paastats._formula.rowwise import require_rowwise
from paastats._formula.syntax.specification import Specification
from paastats._shared.arrays import Indices, Mask, distinct
from paastats._shared.memory import require_room
from paastats._shared.messages import count
from paastats._shared.row_warnings import warn_of_rows

_HISTORY_BYTES = 900  # for each term and row
_SUMS_SHARE = 0.25
_MOST_FAULTY = 1 / 3
"""If a larger share of the rows has costs that are not positive, the columns are the wrong ones."""


def learn(scheme: Scheme, panel: Panel, horizons: tuple[int, ...]) -> KnownRows:
    """Fill in the scheme's knots and levels, and encode the training rows by it."""
    training = KnownRows(scheme, panel, horizons)
    _require_long_enough(training)
    _require_room(training)
    encoding = training.encoding()
    if scheme.cover > 1:
        _require_summable(scheme, panel)
        covariates = [name for name in scheme.specification.now if name != scheme.time]
        scheme.constant.extend(cover.constant_columns(encoding.rows, covariates))
    source = encoding.source
    rows = source.at(np.arange(len(panel.order)), training.horizon_of(panel.timeline))

    usable = _find_usable_rows(training, encoding, rows)
    _learn_transforms_again(scheme, rows, source, usable)
    _learn_levels(scheme, rows, usable)
    training.result = training.encode(encoding, rows)

    del encoding, source, rows  # they hold every term's values
    if len(training.encoded.period):
        shown = sample_rows(training)
        single = shown.single or shown
        scheme.blanks.update(change_rows(single.designs, lambda values: values[:0].copy()))
    require_usable_rows(training)
    _warn_of_dropped_rows(training)
    return training


def history_bytes(specification: Specification) -> int:
    """For each row, what the terms of ``history()`` take while their columns are computed."""
    parts = (part for expression, _ in specification.expressions for part in expression.parts())
    return _HISTORY_BYTES * len({part.text for part in parts if part.call_of("history")})


def _require_room(training: KnownRows) -> None:
    scheme, rows = training.scheme, len(training.panel.order)
    size = float(history_bytes(scheme.specification) * rows)
    if training.in_batches:  # only the sums that the series share are made now
        size *= _SUMS_SHARE * scheme.options.reporting
    what = f"The columns of history() in {count(rows, 'row')}"
    require_room(size, 0, what, "Fit fewer series at a time, or only the later rows.")


def _find_usable_rows(training: KnownRows, encoding: Encoding, rows: Evaluation) -> Mask:
    """Evaluate with transforms that learn from all rows, and check every expression."""
    scheme, source, size = training.scheme, encoding.source, len(rows.timeline)
    rows.learn = source.learn = np.ones(size, dtype=bool)
    findings = unusable.Findings.none(size)
    usable = encoding.inspect(rows, scheme.plain_columns, findings, np.arange(size))
    for expression, formula in scheme.specification.expressions if size else ():
        with blame(formula):
            require_rowwise(expression, source)
            require_defined(expression, rows(expression), findings.reason <= Reason.UNDEFINED)
    _require_sound_costs(scheme, rows, findings.reason)
    if not len(usable):
        raise _no_rows(training, findings.reason)
    return findings.reason == Reason.NONE


def _require_sound_costs(scheme: Scheme, rows: Evaluation, reason: Indices) -> None:
    """A few rows of a clearance are left out. Many, or all of a series, are a mistake."""
    costs, faulty, sound = scheme.options.costs, reason == Reason.COSTS, reason == Reason.NONE
    if costs is None or not faulty.any():
        return
    series, priced = rows.timeline.series, faulty | sound
    if (
        faulty.sum() > _MOST_FAULTY * priced.sum()
        or not np.isin(series[faulty], series[sound]).all()
    ):
        costs.resolve({name: rows.columns[name][priced] for name in costs.columns})  # says why


def _learn_transforms_again(
    scheme: Scheme, rows: Evaluation, source: Evaluation, usable: Mask
) -> None:
    """Forget knots and scales, if the rows that they came from are not all usable."""
    states = scheme.transforms
    if usable.all() or not states:
        return
    stateful = {text for text, _ in states}
    states.clear()
    source.forecasters.clear()
    rows.learn = source.learn = usable
    for part in (
        part for expression, _ in scheme.specification.expressions for part in expression.parts()
    ):
        if any(inner.text in stateful for inner in part.parts()):
            for cache in (rows.values, source.values, source.pasts):
                cache.pop(part.text, None)


def _learn_levels(scheme: Scheme, rows: Evaluation, usable: Mask) -> None:
    places = np.flatnonzero(usable)
    for expression, formula in scheme.specification.expressions:
        with blame(formula):
            value = rows(expression)
            require_defined(expression, value, usable)
            scheme.codings[expression.text] = Coding.learn(expression.text, value.data, places)


def require_usable_rows(training: KnownRows) -> None:
    """Refuse horizons at which no row can be used."""
    _require_long_enough(training)
    encoded, longest = training.encoded, max(training.horizons)
    if not len(encoded.period):
        raise _no_rows(training, training.findings.reason)
    if longest not in encoded.horizon:  # by chance, or because it is too long
        require_usable_rows(training.at((longest,)))


def _require_long_enough(training: KnownRows) -> None:
    rows, scheme, longest = training.panel.timeline, training.scheme, max(training.horizons)
    if not len(rows) or longest == scheme.cover == 1:
        return
    codes = distinct(rows.series)
    first, last = rows.first_period(codes), rows.last_period(codes)
    length = int((scheme.calendar.count_open(last + 1) - scheme.calendar.count_open(first)).max())
    if longest + scheme.cover > length:
        raise FormulaError(
            f"{_too_long(training)}: the longest series has {count(length, 'period')}. Use a "
            "shorter one, or more data"
        )


def _too_long(training: KnownRows) -> str:
    given = {"horizon": max(training.horizons), "cover": training.scheme.cover}
    options = " with ".join(f"{name}={value}" for name, value in given.items() if value > 1)
    return f"{options} is longer than the history allows"


def _no_rows(training: KnownRows, reason: Indices) -> FormulaError:
    scheme, panel = training.scheme, training.panel
    dropped = unusable.tally(reason, panel.unsorted, len(panel.odd))
    needed = [
        *scheme.plain_columns,
        *scheme.specification.roles,
        *([scheme.time] if scheme.time else []),
    ]
    calendar = scheme.calendar if scheme.time else None
    message = unusable.explain_no_rows(dropped, panel.arrays, needed, calendar)
    if max(*training.horizons, scheme.cover) > 1 and (reason == Reason.START).any():
        message = f"{_too_long(training)} with these lags. It leaves {message}"
    return FormulaError(message)


def _require_summable(scheme: Scheme, panel: Panel) -> None:
    for formula in scheme.specification.formulas:
        if formula.offsets and formula.link != "identity":
            raise FormulaError(
                f"with cover={scheme.cover}, offsets are summed over the periods, which has no "
                f"meaning for {formula.left}. Make {formula.offsets[0].text} an ordinary term, "
                "or leave the response as it is",
                formula.text,
            )
    if len(panel.timeline) and (own := cover.own_closures(panel.timeline, scheme.calendar)):
        raise ValueError(
            f"cover={scheme.cover} counts open periods, and one series has its own: {own}. Fit it "
            "apart, or state one calendar with freq="
        )


def _warn_of_dropped_rows(training: KnownRows) -> None:
    """Of those that a user may not expect. The summary counts all."""
    scheme, panel, reason = training.scheme, training.panel, training.findings.reason
    if (costs := scheme.options.costs) and len(rows := panel.order[reason == Reason.COSTS]):
        faults = costs.faults({name: panel.arrays[name][rows] for name in costs.columns})
        warn_of_rows(
            "<count> left out of the fit: <causes>. See <rows>.",
            len(rows),
            named_rows(panel, scheme.time, rows),
            causes=[cause for cause, faulty in faults.items() if faulty.any()],
        )
    if scheme.options.gaps is None and len(rows := panel.order[reason == Reason.COVER_GAP]):
        warn_of_rows(
            f"<count> left out of the fit, as a period in the cover={scheme.cover} of each has no "
            "row: <rows>. Pass gaps='zero' if such a period had no demand, or gaps='missing' if "
            "its demand is unknown",
            len(rows),
            named_rows(panel, scheme.time, rows),
        )
