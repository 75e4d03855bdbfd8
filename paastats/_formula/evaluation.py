"""Evaluating expressions on rows in time order, and tracking why a row has no value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices, Mask
from paastats._formula.arguments import as_numbers
from paastats._formula.errors import FormulaError
from paastats._formula.expression import HOOK, Expression
from paastats._formula.lookback import LOOKBACKS, Lag
from paastats._formula.stateful import Call, by_row, is_stateful
from paastats._formula.vocabulary import FUNCTIONS, Labelled, operate
from paastats._messages import count


class Lack(IntEnum):
    """Why a row has no value. Of several reasons, the highest is reported."""

    NOTHING = 0
    UNDEFINED = 1
    GAP = 2
    AHEAD = 3
    START = 4
    MISSING = 5


@dataclass(frozen=True)
class Value:
    """A Series, a DataFrame or a `Labelled`, and a `Lack` for each row."""

    data: Any
    lack: Indices


@dataclass
class Memory:
    """What training leaves for prediction: transforms' state, and the series that lags read."""

    states: dict[tuple[str, int], Any] = field(default_factory=dict)
    past: dict[str, pd.Series] = field(default_factory=dict)


@dataclass
class Evaluation:
    """Some rows, and the values of the expressions evaluated on them so far.

    `learn` marks the rows from which transforms learn, and is None in prediction. `stale` collects
    the rows for which a rolling or weighted mean had to do without the latest periods.
    """

    columns: Mapping[str, Any]
    period: Indices
    names: Mapping[str, Any]
    memory: Memory
    response: str
    learn: Mask | None = None
    values: dict[str, Value] = field(default_factory=dict)
    stale: dict[str, Mask] = field(default_factory=dict)

    def __call__(self, expression: Expression) -> Value:
        if expression.text not in self.values:
            self.values[expression.text] = _Run(self, expression).result()
        return self.values[expression.text]

    def series(self, expression: Expression) -> pd.Series:
        """The known values of an expression by period. These rows' take the place of training's."""
        value = self(expression)
        if not isinstance(value.data, pd.Series):
            raise TypeError("it looks back at one column. Put C(), poly() and splines outside it")
        data, known = value.data, value.lack == Lack.NOTHING
        if self.learn is not None:
            require_defined(expression, value, value.lack <= Lack.UNDEFINED)
        if data.dtype.kind in "biuf":
            data = pd.Series(as_numbers(data))
            require_finite(expression.text, data.to_numpy()[known])
        own = pd.Series(data.array[known], self.period[known], dtype=data.dtype)
        if self.learn is not None:
            self.memory.past[expression.text] = own
            return own
        past = self.memory.past.get(expression.text)
        if past is None or not len(own):
            return own if past is None else past
        if isinstance(own.dtype, pd.CategoricalDtype):
            past = past.astype(own.dtype)
        return pd.concat([past[~past.index.isin(own.index)], own]).sort_index()


def require_finite(text: str, values: Any) -> None:
    if (infinite := np.isinf(values)).any():
        rows = count(int(infinite.reshape(len(values), -1).any(axis=1).sum()), "row")
        hint = ", or use log1p() where there are zeros" if "log(" in text else ""
        raise FormulaError(f"{text} is infinite in {rows}. Correct or drop them{hint}")


def require_defined(expression: Expression, value: Value, rows: Mask) -> None:
    if undefined := int((value.lack[rows] == Lack.UNDEFINED).sum()):
        raise FormulaError(
            f"{expression.text} is undefined in {count(undefined, 'row')}, as the logarithm of a "
            "negative number or 0 / 0 would be. Change the term, or drop those rows"
        )


class _Run:
    """One expression being evaluated. Its compiled code calls the public methods."""

    operate = staticmethod(operate)
    built_in = staticmethod(FUNCTIONS.__getitem__)

    def __init__(self, rows: Evaluation, expression: Expression) -> None:
        self.rows, self.expression, self.size = rows, expression, len(rows.period)
        self.lack = np.zeros(self.size, dtype=np.int8)

    def result(self) -> Value:
        expression = self.expression
        try:
            with np.errstate(all="ignore"):
                data = eval(expression.code, {**self.rows.names, HOOK: self})
            if isinstance(data, Labelled):
                data = Labelled(self._rows(data.values), data.contrast, data.levels)
            else:
                data = self._rows(data)
        except (FormulaError, MemoryError):
            raise
        except Exception as error:
            raise FormulaError(self._explain(error)) from error
        absent = np.asarray((data.values if isinstance(data, Labelled) else data).isna())
        absent = np.asarray(absent if absent.ndim == 1 else absent.any(axis=1))
        if expression.handles_missing:
            lack = np.where(absent, np.where(self.lack > 0, self.lack, Lack.MISSING), Lack.NOTHING)
            return Value(data, lack)
        # x > 0 is False where x is missing, so the inputs decide which rows lack a value.
        return Value(data, np.maximum(self.lack, absent * np.int8(Lack.UNDEFINED)))

    def column(self, name: str) -> pd.Series:
        values = self.rows.columns[name]
        absent = pd.isna(values)
        self.lack[absent] = Lack.MISSING
        if values.dtype.kind == "b" and not (self.expression.handles_missing and absent.any()):
            values = values.to_numpy(dtype=bool, na_value=False)
        if self.expression.column is not None or name in self.expression.labels:
            return pd.Series(values, copy=False)
        if isinstance(values, pd.Categorical) and not values.ordered:
            # Mapped as categories, text would stay a factor or not as the map happened to be.
            values = np.asarray(values)
            return pd.Series(values, dtype=values.dtype)
        return pd.Series(values, copy=True)  # a user's function may write to its argument

    def call(self, number: int, function: Any, /, *arguments: Any, **options: Any) -> Any:
        if is_stateful(function):
            return self._transform(number, Call(function, arguments, options))
        result = function(*arguments, **options)
        if (
            isinstance(result, np.ndarray)
            and result.shape[:1] == (self.size,)
            and any(map(by_row, arguments))
        ):
            return self._rows(result)
        return result

    def _transform(self, number: int, call: Call) -> Any:
        key, rows = (self.expression.text, number), self.rows
        if rows.response in self.expression.now:
            raise FormulaError(
                f"{self.expression.text} would learn from every row's {rows.response}, held-out "
                f"rows too. Put the lag inside, as in scale(lag({rows.response}, 1))"
            )
        if call.infinite:
            raise ValueError("its argument is infinite in some rows. Correct or drop them")
        if rows.learn is not None:
            rows.memory.states[key] = call.learn(rows.learn)
        return call.apply(rows.memory.states[key])

    def look_back(self, number: int, name: str, /, *arguments: Any, **options: Any) -> pd.Series:
        rule, inner = LOOKBACKS[name](*arguments, **options), self.expression.inner[number]
        series, wanted = self.rows.series(inner), self.rows.period
        known = series.index.to_numpy()
        as_they_are = isinstance(rule, Lag) and series.dtype.kind != "f"
        result = rule(series.array if as_they_are else as_numbers(series), known, wanted)
        absent = np.asarray(pd.isna(result))
        lack = np.where(absent, Lack.GAP, Lack.NOTHING)
        if len(known):
            lack[absent & (wanted - rule.needs < known[0])] = Lack.START
        if len(known) and self.rows.learn is None:
            ahead = wanted - rule.nearest > known[-1]
            lack[ahead & absent] = Lack.AHEAD
            self._note_stale(inner, ahead & ~absent, known[-1])
        self.lack = np.maximum(self.lack, lack, dtype=np.int8, casting="unsafe")
        return pd.Series(result)

    def _note_stale(self, inner: Expression, ahead: Mask, last: int) -> None:
        """The first period after a closure no longer than those in training is not ahead."""
        past, wanted = self.rows.memory.past.get(inner.text), self.rows.period
        if past is not None and ahead.any():
            longest = np.diff(past.index.to_numpy()).max(initial=1)
            reopening = (wanted == wanted[wanted > last][0]) & (wanted - last <= longest)
            text = self.expression.text
            self.rows.stale[text] = self.rows.stale.get(text, False) | (ahead & ~reopening)

    def _rows(self, data: Any) -> pd.Series | pd.DataFrame:
        if np.ndim(data) not in (1, 2) or len(data) != self.size:
            raise ValueError("it must give one value for each row")
        if np.ndim(data) == 2:
            return pd.DataFrame(as_numbers(data), copy=False)
        data = data if isinstance(data, pd.Series) else pd.Series(data)
        if data.dtype.kind == "c":
            raise ValueError("it gives complex numbers")
        return data.infer_objects() if data.dtype == object else data

    def _explain(self, error: Exception) -> str:
        reason = str(error).partition("\n")[0].rstrip(".")
        reason = (
            reason.split("() ", 1)[-1] if "__init__()" in reason or "_chunk()" in reason else reason
        )
        if "truth value of a" in reason:
            reason = (
                "conditions must be in brackets and joined by & or |, as in (x > 0) & (z > 0), "
                "and columns are compared by pmin() and pmax()"
            )
        names = dict.fromkeys([*self.expression.now, *self.expression.earlier()])
        text = [name for name in names if isinstance(self.rows.columns[name], pd.Categorical)]
        if text and isinstance(error, TypeError):
            reason += f". Column {text[0]!r} holds text or categories, not numbers"
        return f"cannot compute {self.expression.text}: {reason}"
