"""Warning of covariates that lie far outside anything that the fit has seen."""

from dataclasses import replace
from functools import cache

import numpy as np

from paastats._averaging.learner.guard.learnt import GuardedRule
from paastats._data.panel.timeline import ALL_SERIES, rows_of
from paastats._fit.record import Record
from paastats._formula.design.encoded import Design, Encoded
from paastats._shared.arrays import Indices, Mask, Matrix, Vector, distinct
from paastats._shared.row_warnings import warn_of_rows

_FAR = 2.0  # training ranges of a covariate, beyond its nearer end
_WILD = 0.5  # training ranges of demand, beyond its nearer end


class _FarValues:
    """The columns that have values far outside their range, and a remark on each such row."""

    def __init__(self, new: Encoded) -> None:
        self.new = new
        self.columns: dict[str, None] = {}
        self.remarks: dict[int, str] = {}

    def look(
        self, design: Design, rows: Indices, columns: Indices, low: Vector, high: Vector
    ) -> None:
        values = design.x[np.ix_(rows, columns)]
        for row, at in np.argwhere(_outside(values, low, high, _FAR)).tolist():
            seen = f"{low[at]:.6g}" + (f" to {high[at]:.6g}" if high[at] > low[at] else " alone")
            self.columns[design.names[columns[at]]] = None
            self.remarks.setdefault(int(rows[row]), f"{values[row, at]:.6g} against {seen}")

    def warn(self, text: str) -> None:
        if not self.remarks:
            return
        places = sorted(self.remarks)
        named = self.new.named(np.isin(np.arange(len(self.new.period)), places))
        rows = [
            replace(row, remark=self.remarks[at]) for row, at in zip(named, places, strict=False)
        ]
        warn_of_rows(text, len(places), rows, causes=self.columns)


def warn_of_extrapolation(record: Record, new: Encoded, orders: Matrix) -> None:
    """`orders` has a column for each candidate."""
    setup = record.setup
    if new is setup.training or setup.call.external:
        return
    guarded = [name for name in record.names if setup.specs[name].guard]
    # A value that is new to one series is no surprise to a model that has seen the others.
    pooled = [name for name in guarded if setup.specs[name].pool]
    held = _FarValues(new)
    for name in {setup.specs[name].formula: name for name in pooled or guarded}.values():
        _find_held_in_range(held, record, name)
    held.warn(
        "<causes> is far outside its training range in <count>: <rows>. The fit cannot know the "
        "effect of such a value, and orders as for one near that range. Check the value, or refit"
    )
    for column, name in enumerate(record.names):
        if name not in guarded:
            _behind_wild_orders(record, name, new, orders[:, column]).warn(
                f"candidate {name!r} extrapolates to orders far from any demand: <causes> is far "
                "outside its training range in <count>: <rows>. Check the value, or hold it in "
                "range with candidate(..., guard=True)"
            )


def _find_held_in_range(found: _FarValues, record: Record, name: str) -> None:
    new = found.new
    design, places = new.designs[record.setup.specs[name].formula], np.arange(len(new.period))
    present = np.append(ALL_SERIES, distinct(new.series))
    for series, rules in record.outcomes[name].rules.of_series(present).items():
        rule, rows = next(iter(rules.values())), places[rows_of(new.series, series)]
        if isinstance(rule, GuardedRule) and len(rows):
            found.look(design, rows, rule.guard.columns, rule.guard.low, rule.guard.high)


def _behind_wild_orders(record: Record, name: str, new: Encoded, orders: Vector) -> _FarValues:
    """What lies far outside, in the rows whose orders do too."""
    spec, training = record.setup.specs[name], record.setup.training
    columns, found = training.layouts[spec.formula].covariates, _FarValues(new)

    @cache  # a pooled candidate has one range for all series
    def range_in(series: int) -> tuple[Vector, Vector]:
        seen = training.designs[spec.formula].x[rows_of(training.series, series)][:, columns]
        return seen.min(axis=0), seen.max(axis=0)

    for series in distinct(new.series).tolist() if len(columns) else ():
        own, rows = rows_of(training.series, series), rows_of(new.series, series)
        if not len(demand := training.demand[own]):
            continue
        wild = _outside(orders[rows], demand.min(), demand.max(), _WILD)
        # An order is never negative, so one of 0 may stand for any number below.
        wild |= (orders[rows] == 0) & (demand.min() > 0)
        if wild.any():
            places = rows.start + np.flatnonzero(wild)
            low, high = range_in(ALL_SERIES if spec.pool else series)
            found.look(new.designs[spec.formula], places, columns, low, high)
    return found


def _outside(values: Matrix, low: Vector, high: Vector, ranges: float) -> Mask:
    reach = ranges * (high - low) + 1e-9 * np.maximum(np.abs(low), np.abs(high))
    return (values < low - reach) | (values > high + reach)
