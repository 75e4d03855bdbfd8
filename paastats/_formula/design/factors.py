"""Turning an expression's values into numbers or levels, and factors into a matrix."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.tables import examples
from paastats._formula.dialect import Dialect
from paastats._formula.engines import ENGINES, Layout, require_few_factors
from paastats._formula.errors import FormulaError
from paastats._formula.evaluation import require_finite
from paastats._formula.functions.arguments import Labelled, as_numbers, labels_of
from paastats._formula.syntax.parse import Formula
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.memory import require

_MOST_COLUMNS = 50_000


@dataclass(frozen=True)
class Coding:
    """The levels that a factor had in the training rows, in order, and each one's share of them."""

    levels: pd.Index
    shares: Vector

    @classmethod
    def learn(cls, text: str, data: Any, rows: Indices) -> "Coding | None":
        """None for numbers."""
        if not is_factor(data):
            return None
        if not isinstance(data, Labelled):
            data = Labelled(data)
        values = data.values
        if not isinstance(values, pd.Series):
            raise FormulaError(f"{text} must have one column to be a factor")
        if values.dtype.kind == "b" and data.levels is None:
            return cls._counted([False, True], values.take(rows))
        if isinstance(values.dtype, pd.CategoricalDtype):
            seen = values.array.categories[np.unique(values.array.codes[rows])].tolist()
        else:
            seen = pd.factorize(values.take(rows), sort=True)[1].tolist()
        if math.inf in seen or -math.inf in seen:
            raise FormulaError(f"{text} has infinite values. Correct or drop those rows")
        if data.levels is not None:
            listed, present = list(dict.fromkeys(pd.Index(data.levels).tolist())), set(seen)
            if unlisted := present.difference(listed):
                shown = examples(level for level in seen if level in unlisted)
                raise FormulaError(f"the levels of {text} leave out {shown}")
            seen = [level for level in listed if level in present]
        return cls._counted([_plain(level) for level in seen], values.take(rows))

    @classmethod
    def _counted(cls, levels: list[Any], values: pd.Series) -> "Coding":
        index = pd.Index(levels, dtype=object)
        codes = cls(index, np.zeros(0)).codes(values)
        return cls(index, np.bincount(codes, minlength=len(index)) / len(codes))

    def codes(self, data: Any) -> Indices:
        """Each row's level, and -1 where it is missing or was not seen in training."""
        codes, distinct = pd.factorize(labels_of(data))
        place = {level: number for number, level in enumerate(self.levels)}
        return np.array([*(place.get(level, -1) for level in distinct.tolist()), -1])[codes]


def _plain(level: Any) -> Any:
    return int(level) if isinstance(level, float) and level.is_integer() else level


def is_factor(data: Any) -> bool:
    """Whether an expression's values are levels, unlike numbers and dates."""
    if isinstance(data, pd.Series):
        return data.dtype.kind not in "iufMm"
    return isinstance(data, Labelled)


def factor_values(text: str, data: Any, coding: Coding | None, rows: Indices) -> Any:
    """What an engine takes: a Categorical, or a float matrix that is finite in `rows`."""
    if coding is not None:
        return pd.Categorical.from_codes(coding.codes(data), coding.levels)
    # A look-back's many columns stay in single precision until they are in the design.
    single = isinstance(data, pd.DataFrame) and (data.dtypes == np.float32).all()
    numbers = data.to_numpy() if single else as_numbers(data)
    if np.isinf(numbers).any():
        require_finite(text, numbers[rows])
    return numbers[:, None] if numbers.ndim == 1 else numbers


def require_memory(formulas: list[Formula], values: Mapping[str, Any], rows: int) -> None:
    """Refuse designs that cannot fit, before an engine allocates their contrasts."""
    widths = _widths(values)
    terms = [
        (
            math.prod(widths[factor.text] for factor in term),
            ":".join(factor.text for factor in term),
        )
        for formula in formulas
        for term in formula.terms
    ]
    if terms:
        (widest, name), total = max(terms), sum(width for width, _ in terms)
        require(
            8.0 * (rows * total + 3 * max(widths.values()) ** 2),
            f"Design matrices of {rows:,} rows and {total:,} columns",
            f"The widest term is {name}, with {widest:,} columns: drop it, merge its levels, or "
            "move its factor from the formula to by=.",
        )


def require_tractable(formula: Formula, values: Mapping[str, Any], dialect: Dialect) -> None:
    """Refuse a design on which an engine would spend minutes, although it fits in memory."""
    terms, widths = [[factor.text for factor in term] for term in formula.terms], _widths(values)
    factors = {text for text, value in values.items() if isinstance(value, pd.Categorical)}
    require_few_factors(terms, factors, dialect.most_factors)
    columns = sum(math.prod(widths[text] for text in term) for term in terms)
    if columns > _MOST_COLUMNS:
        raise FormulaError(
            f"the formula has up to {columns:,} columns, and at most {_MOST_COLUMNS:,} are "
            "allowed. Use fewer interactions, or merge levels"
        )


def _widths(values: Mapping[str, Any]) -> dict[str, int]:
    return {
        text: len(value.categories) if isinstance(value, pd.Categorical) else value.shape[1]
        for text, value in values.items()
    }


def build_matrix(
    formula: Formula, values: Mapping[str, Any], contrasts: Mapping[str, Any], engine: str
) -> tuple[Matrix, list[str]]:
    """The matrix of a formula that has terms, and the names of its columns."""
    x, names = _multiply_out(formula, values, contrasts, engine, {text: text for text in values})
    if (contrasts or any(len(term) > 1 for term in formula.terms)) and not np.isfinite(x).all():
        name = names[int(np.isfinite(x).all(axis=0).argmin())]
        raise FormulaError(f"{name} is too large to compute. Rescale its columns")
    return x, names


def factors_by_column(
    formula: Formula, values: Mapping[str, Any], contrasts: Mapping[str, Any], engine: str
) -> list[list[str]]:
    """The factors that are multiplied in each column. One row of `values` is enough.

    Both engines name a column after its factors, so they are given names that no level has.
    """
    marks = {text: f"\0{number}\0" for number, text in enumerate(values)}
    names = _multiply_out(formula, values, contrasts, engine, marks)[1]
    return [[text for text, mark in marks.items() if mark in name] for name in names]


def factor_numbers(names: Sequence[str]) -> Indices:
    """A number for each column, which those that code the levels of one factor share.

    `names` are an engine's. Both engines end such columns' names with the level, in brackets.
    """
    without_level = [name.rpartition("[")[0] or name for name in names]
    return pd.factorize(np.array(without_level, dtype=object))[0].astype(np.int64)


def _multiply_out(
    formula: Formula,
    values: Mapping[str, Any],
    contrasts: Mapping[str, Any],
    engine: str,
    called: Mapping[str, str],
) -> tuple[Matrix, list[str]]:
    terms = [tuple(called[factor.text] for factor in term) for term in formula.terms]
    layout = Layout(
        tuple([()] * formula.intercept + terms),
        {called[text]: contrast for text, contrast in contrasts.items()},
    )
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            return ENGINES[engine].build(layout, {called[text]: values[text] for text in values})
    except MemoryError:
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0]
        raise FormulaError(f"cannot code {', '.join(contrasts or values)}: {reason}") from error


def sum_offsets(formula: Formula, values: Mapping[str, Any], rows: Indices) -> Vector | None:
    for term in formula.offsets:
        if isinstance(values[term.text], pd.Categorical) or values[term.text].shape[1] != 1:
            raise FormulaError(f"{term.text} must be one column of numbers")
    if not formula.offsets:
        return None
    offset = np.sum([values[term.text][rows, 0] for term in formula.offsets], axis=0)
    offset.flags.writeable = False
    return offset
