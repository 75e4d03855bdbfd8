"""Each formula's design, from the values of its factors in the usable rows."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paastats._formula.design.encoded import Design
from paastats._formula.design.factors import (
    build_matrix,
    factor_numbers,
    factor_values,
    factors_by_column,
    require_memory,
    require_tractable,
    sum_offsets,
)
from paastats._formula.design.scheme import Scheme
from paastats._formula.errors import blame
from paastats._formula.evaluation import Evaluation
from paastats._formula.functions.arguments import Labelled
from paastats._formula.syntax.demand import Degree, degree_in_demand, product_of
from paastats._formula.syntax.parse import Formula
from paastats._shared.arrays import Indices, Mask, Matrix, Vector

_BLOCK = 2**15  # rows that an engine is given at a time, since it copies them several times
_FEWEST_COPIED = 2000  # rows, from which it pays to copy columns past the engine


def build_designs(scheme: Scheme, rows: Evaluation, usable: Indices) -> dict[str, Design]:
    if not len(usable):
        return dict(scheme.blanks)
    formulas, values = scheme.specification.formulas, {}
    for expression, formula_text in scheme.specification.expressions:
        with blame(formula_text):
            text = expression.text
            values[text] = factor_values(text, rows(expression).data, scheme.codings[text], usable)
    # Formulas that differ only in spelling, response or offset share one matrix.
    keys = {
        formula.text: (
            formula.intercept,
            *(tuple(part.text for part in term) for term in formula.terms),
        )
        for formula in formulas
    }
    distinct = {keys[formula.text]: formula for formula in reversed(formulas)}
    require_memory(list(distinct.values()), values, len(usable))
    shared, designs = {}, {}
    for formula in formulas:
        with blame(formula.text):
            if (key := keys[formula.text]) not in shared:
                require_tractable(formula, values, scheme.options.dialect)
                shared[key] = _Builder(scheme, formula, rows, values).design(usable)
            offset = sum_offsets(formula, values, usable)
        lagged = any(
            scheme.response in expression.earlier() for expression in formula.expressions()
        )
        designs[formula.text] = replace(
            shared[key], offset=offset, link=formula.link, lagged=lagged
        )
    return designs


class _Builder:
    """The part of a design that depends only on the formula's terms."""

    def __init__(
        self, scheme: Scheme, formula: Formula, rows: Evaluation, values: Mapping[str, Any]
    ) -> None:
        self.scheme, self.formula = scheme, formula
        self.evaluated = {factor.text: rows(factor) for factor in formula.factors()}
        self.values = {text: values[text] for text in self.evaluated}
        self.contrasts = {
            text: value.data.contrast
            for text, value in self.evaluated.items()
            if isinstance(value.data, Labelled) and value.data.contrast is not None
        }

    def design(self, usable: Indices) -> Design:
        x, names = self._matrix(usable)
        x.flags.writeable = False
        scales = [
            value.scale[usable] for value in self.evaluated.values() if value.scale is not None
        ]
        scale = scales[0] if scales else None
        found = (value.in_hindsight for value in self.evaluated.values())
        in_hindsight = next((values[usable] for values in found if values is not None), None)
        if (blank := self.scheme.blanks.get(self.formula.text)) is not None:
            return replace(blank, x=x, scale=scale, in_hindsight=in_hindsight)
        factors = self._factors_by_column(usable, len(names))
        powers, logs, from_demand = self._degrees(factors)
        return Design(
            x=x,
            names=tuple(map(self._rename, names)),
            intercept=0 if self.formula.intercept else None,
            offset=None,
            link=self.formula.link,
            lagged=bool(from_demand.any()),
            powers=powers,
            logs=logs,
            from_demand=from_demand,
            scale=scale,
            factor=factor_numbers(names),
            base_columns=self._base_columns(factors),
            in_hindsight=in_hindsight,
        )

    def _matrix(self, usable: Indices) -> tuple[Matrix, list[str]]:
        if not self.formula.terms:
            intercept = self.formula.intercept
            return np.ones((len(usable), int(intercept))), ["Intercept"] * intercept
        wide = self._wide_term(usable)
        if wide is None and len(usable) <= _BLOCK:
            return self._block(_take(self.values, usable))
        names = self._block(_take(self.values, usable[:1]))[1]
        x, values = np.empty((len(usable), len(names))), dict(self.values)
        built: slice | Indices = slice(None)
        if wide is not None:  # an engine copies column by column, so it gets only the first
            first = self._factors_of_columns(usable).index([wide])
            last = first + values[wide].shape[1]
            has_all = len(usable) == len(values[wide])
            for start in range(0, len(usable), _FEWEST_COPIED):  # which fit in the cache
                block = slice(start, start + _FEWEST_COPIED)
                x[block, first:last] = values[wide][block if has_all else usable[block]]
            values[wide] = values[wide][:, :1]
            built = np.delete(np.arange(len(names)), slice(first + 1, last))
        for start in range(0, len(usable), _BLOCK):
            block = slice(start, start + _BLOCK)
            x[block, built] = self._block(_take(values, usable[block]))[0]
        return x, names

    def _wide_term(self, usable: Indices) -> str | None:
        """A look-back of many columns that is a term of its own and in no other, in many rows."""
        terms = [[factor.text for factor in term] for term in self.formula.terms]
        for text, value in self.evaluated.items():
            if value.base_columns and [term for term in terms if text in term] == [[text]]:
                return text if len(usable) >= _FEWEST_COPIED else None
        return None

    def _block(self, values: dict[str, Any]) -> tuple[Matrix, list[str]]:
        new = {
            text: value.isna()
            for text, value in values.items()
            if isinstance(value, pd.Categorical)
        }
        new = {text: mask for text, mask in new.items() if mask.any()}
        for text, mask in new.items():
            values[text] = self._levels(text, np.where(mask, 0, values[text].codes))
        x, names = self._build(values)
        if new:
            self._average_new_levels(x, values, new)
        return x, names

    def _average_new_levels(
        self, x: Matrix, values: Mapping[str, Any], new: Mapping[str, Any]
    ) -> None:
        """Give new levels, for which the first level stands in `x`, the average coding."""
        patterns, pattern_of = np.unique(
            np.column_stack(list(new.values())), axis=0, return_inverse=True
        )
        for number, pattern in enumerate(patterns):
            rows = np.flatnonzero(pattern_of.ravel() == number)
            stand_in = x[rows]
            for factors in self._interacting(list(itertools.compress(new, pattern))):
                x[rows] += self._average(_take(values, rows), factors) - stand_in

    def _interacting(self, factors: list[str]) -> list[list[str]]:
        """The factors in groups that share no term, and so can be averaged over separately."""
        groups = [{text} for text in factors]
        for term in self.formula.terms:
            texts = {factor.text for factor in term}
            joined = {text for group in groups if group & texts for text in group}
            groups = [group for group in groups if not group & texts] + [joined] * bool(joined)
        return [sorted(group) for group in groups]

    def _average(self, values: Mapping[str, Any], factors: list[str]) -> Matrix:
        """The rows' mean over all levels of `factors`, weighted by their shares in training."""
        shares = [coding.shares for text in factors if (coding := self.scheme.codings[text])]
        levels = np.indices([len(by_level) for by_level in shares]).reshape(len(factors), -1)
        weights = math.prod(by_level[codes] for by_level, codes in zip(shares, levels, strict=True))
        size, each, means = len(values[factors[0]]), levels.shape[1], []
        for rows in np.array_split(np.arange(size), min(size, math.ceil(size * each / _BLOCK))):
            repeated = _take(values, np.repeat(rows, each))
            for text, codes in zip(factors, levels, strict=True):
                repeated[text] = self._levels(text, np.tile(codes, len(rows)))
            means.append(weights @ self._build(repeated)[0].reshape(len(rows), each, -1))
        return np.vstack(means)

    def _levels(self, text: str, codes: Indices) -> pd.Categorical:
        return pd.Categorical.from_codes(codes, dtype=self.values[text].dtype)

    def _build(self, values: Mapping[str, Any]) -> tuple[Matrix, list[str]]:
        return build_matrix(self.formula, values, self.contrasts, self.scheme.options.engine)

    def _factors_by_column(self, usable: Indices, width: int) -> list[list[str]]:
        """They take another call of the engine, so they are found only where they are needed."""
        lagged = any(self.scheme.response in factor.earlier() for factor in self.formula.factors())
        has_base_forecast = any(value.base_columns for value in self.evaluated.values())
        if not lagged and not has_base_forecast:
            return [[] for _ in range(width)]
        return self._factors_of_columns(usable)

    def _factors_of_columns(self, usable: Indices) -> list[list[str]]:
        row = _take(self.values, usable[:1])
        return factors_by_column(self.formula, row, self.contrasts, self.scheme.options.engine)

    def _degrees(self, factors_of_columns: list[list[str]]) -> tuple[Vector, Vector, Mask]:
        """The `powers`, `logs` and `from_demand` of the columns."""
        response, names = self.scheme.response, self.scheme.specification.names
        degrees = {
            factor.text: Degree()
            if self.scheme.codings[factor.text] is not None
            else degree_in_demand(factor, response, names)
            for factor in self.formula.factors()
            if response in factor.earlier()
        }
        width = len(factors_of_columns)
        powers, logs, from_demand = np.zeros(width), np.zeros(width), np.zeros(width, dtype=bool)
        for column, factors in enumerate(factors_of_columns):
            if any(text in degrees for text in factors):
                degree = product_of([degrees.get(text, Degree()) for text in factors]) or Degree()
                powers[column], logs[column], from_demand[column] = degree.power, degree.logs, True
        return powers, logs, from_demand

    def _base_columns(self, factors_of_columns: list[list[str]]) -> tuple[int, ...] | None:
        """From the first term that is nothing but a look-back with a base forecast."""
        for first, factors in enumerate(factors_of_columns):
            if len(factors) == 1 and (places := self.evaluated[factors[0]].base_columns):
                return tuple(first + place for place in places)
        return None

    def _rename(self, name: str) -> str:
        """The engines number the columns of a look-back that has names for them."""
        for text, value in self.evaluated.items():
            for number, label in enumerate(value.names):
                name = name.replace(f"{text}[{number}]", f"{text}[{label}]")
        return name


def _take(values: Mapping[str, Any], rows: Indices) -> dict[str, Any]:
    return {text: value[rows] for text, value in values.items()}
