"""Turning an expression's values into numbers or levels, and a formula's factors into a design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Matrix, Vector
from paastats._formula.arguments import as_numbers
from paastats._formula.encoded import Design
from paastats._formula.engines import ENGINES, Layout
from paastats._formula.errors import FormulaError
from paastats._formula.evaluation import require_finite
from paastats._formula.parse import Formula
from paastats._formula.vocabulary import Labelled
from paastats._frames.tables import examples
from paastats._memory import require


@dataclass(frozen=True)
class Coding:
    """The levels that a factor had in the training rows, in order."""

    levels: pd.Index
    contrast: Any

    @classmethod
    def learn(cls, text: str, data: Any, rows: Indices) -> "Coding | None":
        """None for numbers."""
        if not isinstance(data, Labelled):
            if isinstance(data, pd.DataFrame) or data.dtype.kind in "iufMm":
                return None
            data = Labelled(data)
        values = data.values
        if not isinstance(values, pd.Series):
            raise FormulaError(f"{text} must have one column to be a factor")
        if values.dtype.kind == "b" and data.levels is None:
            return cls(pd.Index([False, True], dtype=object), data.contrast)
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
        return cls(pd.Index([_plain(level) for level in seen], dtype=object), data.contrast)

    def codes(self, data: Any) -> Indices:
        """Each row's level, and -1 where it is missing or was not seen in training."""
        codes, distinct = pd.factorize(labels_of(data))
        place = {level: number for number, level in enumerate(self.levels)}
        return np.array([*(place.get(level, -1) for level in distinct.tolist()), -1])[codes]


def _plain(level: Any) -> Any:
    return int(level) if isinstance(level, float) and level.is_integer() else level


def labels_of(data: Any) -> Any:
    return data.values if isinstance(data, Labelled) else data


def factor_values(text: str, data: Any, coding: Coding | None, rows: Indices) -> Any:
    """What an engine takes for these rows: a Categorical, or a finite float matrix."""
    if coding is not None:
        return pd.Categorical.from_codes(coding.codes(data)[rows], coding.levels)
    numbers = as_numbers(data)
    numbers = numbers if len(rows) == len(numbers) else numbers[rows]
    require_finite(text, numbers)
    return numbers[:, None] if numbers.ndim == 1 else numbers


def require_memory(formulas: list[Formula], values: Mapping[str, Any], rows: int) -> None:
    """Refuse designs that cannot fit, before an engine allocates their contrasts."""
    widths = {
        text: len(one.categories) if isinstance(one, pd.Categorical) else one.shape[1]
        for text, one in values.items()
    }
    terms = [
        (math.prod(widths[one.text] for one in term), ":".join(one.text for one in term))
        for formula in formulas
        for term in formula.terms
    ]
    if terms:
        (widest, name), total = max(terms), sum(width for width, _ in terms)
        require(
            8.0 * (rows * total + 3 * max(widths.values()) ** 2),
            f"Design matrices of {rows:,} rows and {total:,} columns",
            f"The widest term is {name}, with {widest:,} columns: drop it, merge its levels, or "
            "fit each group on its own with by=.",
        )


def build_matrix(
    formula: Formula,
    values: Mapping[str, Any],
    codings: Mapping[str, Coding | None],
    rows: int,
    engine: str,
) -> tuple[Matrix, tuple[str, ...]]:
    """A read-only design matrix and the names of its columns."""
    if not formula.terms:
        x, names = np.ones((rows, int(formula.intercept))), ["Intercept"] * formula.intercept
    else:
        texts = [one.text for one in formula.factors()]
        terms = [()] * formula.intercept + [
            tuple(one.text for one in term) for term in formula.terms
        ]
        contrasts = {
            text: coding.contrast
            for text in texts
            if (coding := codings[text]) is not None and coding.contrast is not None
        }
        layout = Layout(tuple(terms), contrasts)
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                x, names = ENGINES[engine].build(layout, {text: values[text] for text in texts})
        except MemoryError:
            raise
        except Exception as error:
            reason = str(error).partition("\n")[0]
            raise FormulaError(f"cannot code {', '.join(contrasts or texts)}: {reason}") from error
        if (contrasts or any(len(term) > 1 for term in terms)) and not np.isfinite(x).all():
            name = names[int(np.isfinite(x).all(axis=0).argmin())]
            raise FormulaError(f"{name} is too large to compute. Rescale its columns")
    x.flags.writeable = False
    return x, tuple(names)


def make_design(
    formula: Formula, matrix: tuple[Matrix, tuple[str, ...]], offset: Vector | None, response: str
) -> Design:
    lagged = any(response in one.earlier() for one in formula.expressions())
    return Design(*matrix, 0 if formula.intercept else None, offset, formula.link, lagged)


def sum_offsets(formula: Formula, values: Mapping[str, Any]) -> Vector | None:
    for one in formula.offsets:
        if isinstance(values[one.text], pd.Categorical) or values[one.text].shape[1] != 1:
            raise FormulaError(f"{one.text} must be one column of numbers")
    if not formula.offsets:
        return None
    offset = np.sum([values[one.text][:, 0] for one in formula.offsets], axis=0)
    offset.flags.writeable = False
    return offset
