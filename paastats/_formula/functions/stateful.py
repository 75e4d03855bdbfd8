"""Transforms that learn from the training rows, in patsy's protocol or formulaic's."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from paastats._formula.functions.arguments import MOST_COLUMNS, as_numbers, whole_number
from paastats._formula.functions.splines import MOST_DF
from paastats._formula.functions.vocabulary import STATEFUL
from paastats._shared.arrays import Mask
from paastats._shared.memory import require


def is_stateful(function: Any) -> bool:
    return hasattr(function, "__patsy_stateful_transform__") or getattr(
        function, "__is_stateful_transform__", False
    )


def by_row(value: Any) -> bool:
    """Whether a value in an expression has one entry a row, unlike knots or a degree."""
    return isinstance(value, pd.Series | pd.DataFrame)


class TransformCall:
    """One call of a stateful transform, which is shown only rows with finite arguments."""

    def __init__(self, function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> None:
        if not arguments or np.ndim(arguments[0]) == 0:
            raise TypeError("it needs a column of numbers first")
        self.function, self.options = function, options
        self.built_in = function in STATEFUL.values()
        self.arguments = list(arguments)
        self.places = [
            place for place, argument in enumerate(arguments) if place == 0 or by_row(argument)
        ]
        self.complete = np.ones(len(arguments[0]), dtype=bool)
        for place in self.places:
            values = as_numbers(arguments[place]) if self.built_in else np.asarray(arguments[place])
            known = np.isfinite(values) if values.dtype.kind == "f" else pd.notna(values)
            self.complete &= known if known.ndim == 1 else known.all(axis=1)
            self.arguments[place] = values
        self.infinite = any(
            argument.dtype.kind == "f" and np.isinf(argument).any()
            for argument in (self.arguments[place] for place in self.places)
        )

    def learn(self, rows: Mask) -> Any:
        """The state learnt from `rows`; None if none of them is complete.

        That of a built-in transform is a dict of plain values, which is saved without pickling.
        """
        if not (rows := rows & self.complete).any():
            return None
        if self.built_in:
            self._check_size()
        maker = getattr(self.function, "__patsy_stateful_transform__", None)
        learnt = maker() if maker else _FormulaicState(self.function)
        learnt.memorize_chunk(*self._at(rows), **self.options)
        learnt.memorize_finish()
        return vars(learnt) if self.built_in else learnt

    def apply(self, state: Any) -> Any:
        if state is None or not self.complete.any():
            return pd.Series(np.full(len(self.complete), np.nan))
        learnt = state
        if self.built_in:
            self._check_size()  # a state from a file was not learnt here
            learnt = self.function.__patsy_stateful_transform__()
            vars(learnt).update(state)
        values = learnt.transform(*self._at(self.complete), **self.options)
        values = np.column_stack(list(values.values())) if isinstance(values, dict) else values
        values = np.asarray(values)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
        wrap = pd.Series if values.ndim == 1 else pd.DataFrame
        result = wrap(values, np.flatnonzero(self.complete), copy=False)
        return result.reindex(pd.RangeIndex(len(self.complete)))

    def _at(self, rows: Mask) -> list[Any]:
        return [
            argument[rows] if at in self.places else argument
            for at, argument in enumerate(self.arguments)
        ]

    def _check_size(self) -> None:
        width = 1
        if self.function is STATEFUL["te"]:
            width = math.prod(self.arguments[at][0].size for at in self.places)
            if width > MOST_COLUMNS:
                raise ValueError(f"it has over {MOST_COLUMNS:,} columns. Use fewer for each margin")
        elif any(self.function is STATEFUL[name] for name in ("bs", "ns", "cr", "cc")):
            df = self.options.get("df", self.arguments[1] if len(self.arguments) > 1 else None)
            knots = np.size(self.options.get("knots", self.arguments[2:3]))
            width = whole_number(max(knots, 1) if df is None else df, "df", most=MOST_DF)
        size = 8.0 * width * (3 * len(self.complete) + width)
        require(size, f"A spline with {width:,} columns", "Use fewer degrees of freedom.")


class _FormulaicState:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.state: dict[str, Any] = {}

    def transform(self, *arguments: Any, **options: Any) -> Any:
        return self.function(*arguments, _state=self.state, **options)

    memorize_chunk = transform

    def memorize_finish(self) -> None:
        pass
