"""An expression's values, and why a row has none."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from paastats._arrays import Indices, Mask, Vector
from paastats._formula.errors import FormulaError
from paastats._formula.syntax.expression import Expression
from paastats._messages import count


class Reason(IntEnum):
    """Why a row cannot be used. Of several reasons, the highest is reported."""

    NONE = 0
    NEW_LEVEL = 1
    UNDEFINED = 2
    GAP = 3
    AHEAD = 4
    START = 5
    MISSING = 6
    END = 7  # the periods that its order must cover pass the end of the series


@dataclass(frozen=True)
class Value:
    """A Series, a DataFrame or a `Labelled`, and a `Reason` for each row.

    `delay` is as in `Past`. `stale` marks any rows for which a rolling or weighted mean had to do
    without the latest periods. The last three come from a look-back that gives `Features`.
    """

    data: Any
    reason: Indices
    delay: int | None
    stale: Mask | None
    names: tuple[str, ...] = ()
    scale: Vector | None = None
    base_columns: tuple[int, ...] | None = None


def require_finite(text: str, values: Any) -> None:
    if (infinite := np.isinf(values)).any():
        rows = count(int(infinite.reshape(len(values), -1).any(axis=1).sum()), "row")
        hint = ", or use log1p() where there are zeros" if "log(" in text else ""
        raise FormulaError(f"{text} is infinite in {rows}. Correct or drop them{hint}")


def require_defined(expression: Expression, value: Value, rows: Mask) -> None:
    if not value.reason.any():
        return
    if undefined := int((value.reason[rows] != Reason.NONE).sum()):
        raise FormulaError(
            f"{expression.text} is undefined in {count(undefined, 'row')}, as the logarithm of a "
            "negative number or 0 / 0 would be. Change the term, or drop those rows"
        )
