"""New rows as they would be if some expressions had their usual values.

Only a row's own values change. What look-backs read of other rows stays as it was, so a day
without its promotion still follows the days that really came before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from paastats._formula.design.factors import is_factor
from paastats._formula.evaluation import Evaluation, Reason, Value
from paastats._formula.functions.arguments import Labelled, as_numbers, labels_of
from paastats._formula.syntax.expression import Expression
from paastats._shared.arrays import Indices, Mask, Vector


@dataclass(frozen=True, eq=False)
class Usual:
    """An expression's `value` in the training rows, and for each series the place of its usual one.

    `row` and `averaged` are indexed by series, and -1 stands for any other. A factor that has no
    usual level in a series, such as the weekday, is `averaged` over its levels there.
    """

    expression: Expression
    value: Value
    row: pd.Series
    averaged: pd.Series

    @classmethod
    def learn(cls, expression: Expression, training: Evaluation, series: Indices) -> "Usual":
        """For these `series`. One without training rows takes what is usual in all others."""
        value, owner = training(expression), training.timeline.series
        known = np.flatnonzero(value.reason == Reason.NONE)
        rows = known[np.isin(owner[known], series)]
        groups = owner[rows]
        if not np.isin(series, groups).all():
            rows, groups = np.append(rows, known), np.append(groups, np.full(len(known), -1))

        values = _deciding_values(expression, training).iloc[rows].reset_index(drop=True)
        distance, averaged = _distance_from_usual(values, groups, is_factor(value.data))
        nearest = pd.Series(distance).groupby(groups).idxmin()
        places = nearest.to_numpy()
        return cls(
            expression,
            value,
            pd.Series(rows[places], nearest.index),
            pd.Series(averaged[places], nearest.index),
        )

    def in_place_of(self, own: Value, series: Indices) -> Value:
        """For rows of these `series`. A row that lacked its `own` value still does."""
        series = np.where(np.isin(series, self.row.index), series, -1)
        rows, averaged = self.row.loc[series].to_numpy(), self.averaged.loc[series].to_numpy()
        data = self.value.data
        values = (data.values if isinstance(data, Labelled) else data).iloc[rows]
        values = values.reset_index(drop=True)
        if averaged.any():  # a level that is missing gets the average coding, as a new one does
            values = values.astype(object).mask(averaged)
        data = replace(data, values=values) if isinstance(data, Labelled) else values
        return replace(own, data=data)


@dataclass(frozen=True, eq=False)
class WhatIf:
    """`histories` are the terms that call ``history()``. Their seasonal index may be left out."""

    usual: Sequence[Usual]
    histories: Sequence[Expression]
    without_season: bool

    def apply(self, rows: Evaluation) -> Evaluation:
        changed = {
            usual.expression.text: usual.in_place_of(rows(usual.expression), rows.timeline.series)
            for usual in self.usual
        }
        other = replace(
            rows, source=rows.source or rows, values=rows.values | changed, is_supposed=True
        )
        for history in self.histories:
            if any(inner.text in changed for inner in history.inner):
                del other.values[history.text]  # so that it is worked out again
            value = other(history)
            if self.without_season and value.scale is not None and value.season is not None:
                index = np.where(value.season > 0, value.season, 1.0)
                other.values[history.text] = replace(value, scale=value.scale / index)
        return other


def _deciding_values(expression: Expression, training: Evaluation) -> pd.Series | pd.DataFrame:
    """Its own, but a curve in one number is usual where that number is."""
    data = training(expression).data
    if is_factor(data):
        return labels_of(data)
    if len(expression.now) == 1 and not expression.inner:
        column = training.columns[expression.now[0]]
        if column.dtype.kind == "f":
            return pd.Series(column)
    return data if isinstance(data, pd.DataFrame) else pd.Series(as_numbers(data))


def _distance_from_usual(
    values: pd.Series | pd.DataFrame, groups: Indices, are_levels: bool
) -> tuple[Vector, Mask]:
    """For each row, a number that is least in its group's usual row, and whether there is none."""
    never = np.zeros(len(values), dtype=bool)
    if isinstance(values, pd.DataFrame):
        medians = values.groupby(groups).transform("median")
        return (values - medians).abs().sum(axis=1).to_numpy(), never
    is_flag = set(values.unique()) <= {0, 1}
    if are_levels and not is_flag:
        codes = pd.Series(pd.factorize(values)[0])
        count = codes.groupby([groups, codes]).transform("size")
        commonest, size = (count.groupby(groups).transform(name) for name in ("max", "size"))
        return -count.to_numpy(), (2 * commonest <= size).to_numpy()
    # A promotion is usually off, even if it runs half of the time. "Open" is usually on.
    numbers = values.astype(float)
    usual = numbers.groupby(groups).quantile(0.25 if is_flag else 0.5, interpolation="lower")
    return np.abs(numbers.to_numpy() - usual.loc[groups].to_numpy()), never
