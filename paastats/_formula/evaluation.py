"""Evaluating expressions on sorted rows, and tracking why a row has no value.

Look-backs work in two layers. What they read, such as ``log(y)`` in ``lag(log(y), 7)``, is
evaluated once on all rows at horizon 1 and kept as a `Past`. Only the outermost look-back moves
with a row's horizon, and only as far as it must to read no demand that was unknown.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar import Calendar
from paastats._data.panel.horizons import after_closure, horizon_around
from paastats._data.panel.past import Past
from paastats._data.panel.timeline import NEVER, Timeline, Wanted
from paastats._forecast.forecaster import STOCKOUTS, Features, Forecaster, Forecasts, Inputs
from paastats._formula.errors import FormulaError
from paastats._formula.functions.arguments import Labelled, as_numbers, repeat_columns
from paastats._formula.functions.factors import Cut, Relevel
from paastats._formula.functions.holidays import Holidays, first_marked
from paastats._formula.functions.lookback import LOOKBACKS, Ewm, HistoryTerm, LookBack
from paastats._formula.functions.resumed_ewm import is_plain, resumed_ewm
from paastats._formula.functions.stateful import TransformCall, by_row, is_stateful
from paastats._formula.syntax.expression import HOOK, Expression
from paastats._shared.arrays import Indices, Mask, Matrix, Vector
from paastats._shared.messages import count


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
    COVER_GAP = 8  # one of those periods has no row
    COSTS = 9  # its costs give no service level


@dataclass(frozen=True)
class Value:
    """A Series, a DataFrame or a `Labelled`, and a `Reason` for each row.

    `delay` is as in `Past`. `stale` marks any rows for which a rolling or weighted mean had to do
    without the latest periods. The last five come from a look-back that gives `Features`.
    """

    data: Any
    reason: Indices
    delay: int | None
    stale: Mask | None
    names: tuple[str, ...] = ()
    scale: Vector | None = None
    base_columns: tuple[int, ...] | None = None
    in_hindsight: Vector | None = None
    season: Vector | None = None


def require_finite(text: str, values: Any) -> None:
    if (infinite := np.isinf(values)).any():
        rows = count(int(infinite.reshape(len(values), -1).any(axis=1).sum()), "row")
        hint = ", or use log1p() where there are zeros" if "log(" in text else ""
        raise FormulaError(f"{text} is infinite in {rows}. Correct or drop them{hint}")


def undefined_where_infinite(value: Value) -> Value:
    """For rows to order for, of which one with ``log(0)`` must not stop the others."""
    if isinstance(value.data, Labelled) or value.data.values.dtype.kind != "f":
        return value
    infinite = np.isinf(value.data.to_numpy()).reshape(len(value.reason), -1).any(axis=1)
    return replace(value, reason=np.maximum(value.reason, infinite * np.int8(Reason.UNDEFINED)))


def require_defined(expression: Expression, value: Value, rows: Mask) -> None:
    if not value.reason.any():
        return
    if undefined := int((value.reason[rows] != Reason.NONE).sum()):
        raise FormulaError(
            f"{expression.text} is undefined in {count(undefined, 'row')}, as the logarithm of a "
            "negative number or 0 / 0 would be. Change the term, or drop those rows"
        )


@dataclass(frozen=True)
class Context:
    """What expressions are evaluated with, in training and in new data alike.

    `states` has what each stateful transform learnt, by its expression and its place in it.
    `forecasts` is for the terms of ``history()``.
    """

    response: str
    names: Mapping[str, Any]
    calendar: Calendar
    forecasts: Forecasts
    states: dict[tuple[str, int], Any] = field(default_factory=dict)


@dataclass
class Evaluation:
    """Some rows, and the values of the expressions evaluated on them so far.

    `earlier` has what look-backs know from before these rows, and is None in training. `learn`
    marks the rows from which transforms learn, while they do. Rows that come from `at` have a
    `horizon` each, and their look-backs read the rows of `source`. If `demand` is set, look-backs
    read it in place of the response, which is only sales. `forecasters` has one for each term of
    ``history()``. With `is_supposed`, `values` has others than the rows' own, and ``history()``
    reads its covariates from those.
    """

    context: Context
    columns: Mapping[str, Any]
    timeline: Timeline
    earlier: Mapping[str, Past] | None = None
    learn: Mask | None = None
    horizon: Indices | None = None
    source: "Evaluation | None" = None
    values: dict[str, Value] = field(default_factory=dict)
    pasts: dict[str, Past] = field(default_factory=dict)
    demand: Vector | None = None
    forecasters: dict[str, Forecaster] = field(default_factory=dict)
    is_supposed: bool = False

    def __call__(self, expression: Expression) -> Value:
        if expression.text not in self.values:
            self.values[expression.text] = _Run(self, expression).result()
        return self.values[expression.text]

    def at(self, rows: Indices, horizon: Indices) -> "Evaluation":
        """Some of these rows, in order, each at its own horizon."""
        columns, timeline = self.columns, self.timeline
        if not np.array_equal(rows, np.arange(len(timeline))):
            columns = {name: values[rows] for name, values in columns.items()}
            timeline = timeline[rows]
        elif (horizon == 1).all():
            return self
        return Evaluation(self.context, columns, timeline, self.earlier, None, horizon, self)

    def read(self, name: str) -> Any:
        """A column, as expressions see it.

        An expression can name the response only inside a look-back, so this is the one place
        where look-backs get demand. The demand that is fitted does not come through here.
        """
        if self.demand is not None and name == self.context.response:
            return self.demand.copy()
        return self.columns[name]

    def past(self, expression: Expression) -> Past:
        """The known values of an expression. These rows' take the place of earlier ones."""
        if self.source is not None:
            return self.source.past(expression)
        if expression.text not in self.pasts:
            own = self._own_past(expression)
            before = (self.earlier or {}).get(expression.text)
            self.pasts[expression.text] = own if before is None else before.revisable().updated(own)
        return self.pasts[expression.text]

    def _own_past(self, expression: Expression) -> Past:
        value = self(expression)
        data = _one_column(expression, value)
        if self.earlier is None:
            require_defined(expression, value, value.reason <= Reason.UNDEFINED)
        numeric = data.dtype.kind in "biuf"
        rows, values = self.timeline, as_numbers(data) if numeric else data.array
        if value.reason.any():
            known = value.reason == Reason.NONE
            rows, values = rows[known], values[known]
        if numeric:
            require_finite(expression.text, values)
        return Past(rows, values, value.delay)


class _Run:
    """One expression being evaluated. Its compiled code calls the public methods."""

    def __init__(self, rows: Evaluation, expression: Expression) -> None:
        self.rows, self.expression, self.size = rows, expression, len(rows.timeline)
        self.context = rows.context
        self.reason = np.zeros(self.size, dtype=np.int8)
        self.delays = [0] if self.context.response in expression.now else []
        self.stale: Mask | None = None
        self.features: Features | None = None

    def result(self) -> Value:
        try:
            with np.errstate(all="ignore"):
                data = eval(self.expression.code, {**self.context.names, HOOK: self})
            if isinstance(data, Labelled):
                data = Labelled(self._rows(data.values), data.contrast, data.levels)
            else:
                data = self._rows(data)
        except (FormulaError, MemoryError):
            raise
        except Exception as error:
            raise FormulaError(self._explain(error)) from error
        value = Value(data, self._reasons(data), min(self.delays, default=None), self.stale)
        if (features := self.features) is None:
            return value
        if not self.expression.call_of(
            *LOOKBACKS, "holidays"
        ):  # the columns are no longer the look-back's
            return replace(value, scale=features.scale)
        return replace(
            value, **{name: part for name, part in vars(features).items() if name != "x"}
        )

    def _reasons(self, data: Any) -> Indices:
        values = data.values if isinstance(data, Labelled) else data
        absent = np.asarray(pd.isna(values.values))  # quicker on the array than on its Series
        absent = np.asarray(absent if absent.ndim == 1 else absent.any(axis=1))
        if self.expression.follows_r:
            return absent * np.maximum(self.reason, np.int8(Reason.UNDEFINED))
        if self.expression.handles_missing:
            return absent * np.where(self.reason > 0, self.reason, np.int8(Reason.MISSING))
        # Here x > 0 is False where x is missing, so the inputs decide which rows lack a value.
        return np.maximum(self.reason, absent * np.int8(Reason.UNDEFINED))

    def operate(self, name: str, *operands: Any) -> Any:
        return self.expression.dialect.operate(name, operands, self.expression.follows_r)

    def built_in(self, name: str) -> Any:
        return self.expression.dialect.functions[name]

    def column(self, name: str) -> pd.Series:
        values = self.rows.read(name)
        if values.dtype.kind == "m":  # time= may hold durations, which count days
            values = as_numbers(pd.Series(values))
        absent = pd.isna(values)
        self.reason[absent] = Reason.MISSING
        keeps_missing = self.expression.follows_r or self.expression.handles_missing
        if values.dtype.kind == "b" and not (keeps_missing and absent.any()):
            values = values.to_numpy(dtype=bool, na_value=False)
        if self.expression.column is not None or name in self.expression.labels:
            return pd.Series(values, copy=False)
        if isinstance(values, pd.Categorical) and not values.ordered:
            # Mapped as categories, text would stay a factor or not as the map happened to be.
            values = np.asarray(values)
            return pd.Series(values, dtype=values.dtype)
        return pd.Series(values, copy=True)  # a user's function may write to its argument

    def call(self, number: int, function: Any, /, *arguments: Any, **options: Any) -> Any:
        if function is Holidays:
            return self._holidays(number, Holidays(*arguments, **options))
        if function is Cut or function is Relevel:
            return self._factor(number, function(*arguments, **options))
        if is_stateful(function):
            return self._transform(number, TransformCall(function, arguments, options))
        if isinstance(function, np.ufunc) or function is np.where or function is np.clip:
            arguments = repeat_columns(*arguments)
        result = function(*arguments, **options)
        if (
            isinstance(result, np.ndarray)
            and result.shape[:1] == (self.size,)
            and any(map(by_row, arguments))
        ):
            return self._rows(result)
        return result

    def _transform(self, number: int, call: TransformCall) -> Any:
        if (response := self.context.response) in self.expression.now:
            raise FormulaError(
                f"{self.expression.text} would learn from every row's {response}, held-out "
                f"rows too. Put the lag inside, as in scale(lag({response}, 1))"
            )
        if call.infinite:
            raise ValueError("its argument is infinite in some rows. Correct or drop them")
        return call.apply(self._learnt(number, call.learn))

    def _factor(self, number: int, call: Cut | Relevel) -> Any:
        if self.context.response in self.expression.now:
            raise ValueError("put the look-back inside it, as in cut(lag(demand, 1), 3)")
        return call.apply(self._learnt(number, call.learn))

    def _holidays(self, number: int, call: Holidays) -> pd.DataFrame:
        state = self._learnt(number, lambda rows: call.learn(rows, self.context.calendar))
        self.features = call.apply(state, is_new=self.rows.earlier is not None)
        return pd.DataFrame(self.features.x, copy=False)

    def _learnt(self, number: int, learn: Callable[[Mask], Any]) -> Any:
        """The state of the expression's call `number`, which training learns once."""
        key, states = (self.expression.text, number), self.context.states
        if self.rows.learn is not None and key not in states:
            states[key] = learn(self.rows.learn)
        return states[key]

    def look_back(
        self, first: int, read: int, name: str, /, *arguments: Any, **options: Any
    ) -> Any:
        """It reads `read` of the expression's inner expressions, from the `first` on."""
        rule = self.expression.dialect.lookbacks[name](*arguments, **options)
        inner, *others = self.expression.inner[first : first + read]
        past, *covariates = map(self.rows.past, [inner, *others])
        past = past if rule.takes_labels else _in_numbers(past)
        if any(covariate.delay is not None for covariate in covariates):
            raise ValueError("its covariates must not be made from demand")
        wanted = self._wanted(past.delay)
        if past.delay is not None:
            self.delays.append(past.delay + rule.certain_delay(wanted))
        result: Any
        if isinstance(rule, HistoryTerm):
            numbers, events, _ = rule.split(others)
            forecaster = self._forecaster(rule, first, past, covariates)
            labels = [_one_column(event, self.rows(event)) for event in events]
            result = forecaster.features(wanted, labels, self._supposed(numbers))
        else:
            result = self._values(rule, past, wanted)
        if isinstance(result, Features):
            self.features, data = result, pd.DataFrame(result.x, copy=False)
            absent = np.isnan(result.x).any(axis=1)
        else:
            data, absent = pd.Series(result, copy=False), np.asarray(pd.isna(result))
        reason: Indices = np.where(absent, np.int8(Reason.GAP), np.int8(Reason.NONE))
        if absent.any() and len(firsts := past.first_rows.rows):
            early = rule.oldest(wanted) < firsts.first_period(wanted.series)
            reason[absent & early] = Reason.START
        if self.rows.earlier is not None:
            ahead = self._ahead(rule, past, wanted)
            reason[absent & ahead] = Reason.AHEAD
            self._note_stale(rule, inner, wanted, ahead & ~absent)
        self.reason = np.maximum(self.reason, reason)
        return data

    def _forecaster(
        self, rule: HistoryTerm, first: int, demand: Past, covariates: Sequence[Past]
    ) -> Forecaster:
        """For the term whose demand is the inner expression `first`. It serves all horizons."""
        source, inner = self.rows.source or self.rows, self.expression.inner[first]
        key = f"{self.expression.text} {first}"
        if key in source.forecasters:
            return source.forecasters[key]
        numbers, events, like = rule.split(covariates)
        is_response = inner.column == self.context.response
        timelines = source.timeline, demand.last_rows.rows
        inputs = Inputs(
            demand=demand,
            numbers=[_in_numbers(past) for past in numbers],
            events=events,
            like=like,
            stockouts=source.pasts.get(STOCKOUTS) if is_response else None,
            series=1 + max(int(rows.series.max(initial=0)) for rows in timelines),
            before=(source.earlier or {}).get(inner.text),
        )
        # What it learns is kept among the transforms' states, whose numbers are positive.
        states, place = self.context.states, (self.expression.text, -1 - first)
        if rule.term.model is not None and place not in states:
            states[place] = inputs.learn()
        forecaster = Forecaster(self.context.forecasts, key, rule.term, inputs, states.get(place))
        return source.forecasters.setdefault(key, forecaster)

    def _supposed(self, numbers: Sequence[Expression]) -> Matrix | None:
        if not (self.rows.is_supposed and numbers):
            return None
        return np.column_stack([as_numbers(self.rows(number).data) for number in numbers])

    def _values(self, rule: LookBack, past: Past, wanted: Wanted) -> Any:
        if isinstance(rule, Ewm) and rule.season == 1 and past.is_long:
            is_read_by_others = self.expression.text in (self.rows.earlier or {})
            if is_plain(self.expression) and not is_read_by_others:
                return resumed_ewm(rule, past.revisable(), wanted)
        return rule(past, wanted)

    def _wanted(self, delay: int | None) -> Wanted:
        rows, calendar = self.rows.timeline, self.context.calendar
        if self.rows.horizon is None or delay is None:  # covariates are planned
            horizon = np.broadcast_to(np.int64(1), self.size)
        else:
            horizon = horizon_around(delay, rows.period, self.rows.horizon, calendar)
        return Wanted(rows.series, rows.period, horizon, calendar)

    def _ahead(self, rule: LookBack, past: Past, wanted: Wanted) -> Mask:
        """The rows that would read an open period after their series' last known value."""
        last, newest = past.last_rows.rows.last_period(wanted.series), rule.newest(wanted)
        ahead = (last > NEVER) & (newest > last)
        ahead[ahead] = wanted.calendar.shift(last[ahead], 1) <= newest[ahead]
        return ahead

    def _note_stale(self, rule: LookBack, inner: Expression, wanted: Wanted, stale: Mask) -> None:
        before = (self.rows.earlier or {}).get(inner.text)
        if before is not None and stale.any():
            last = self.rows.past(inner).last_rows.rows.last_period(wanted.series)
            stale = stale & ~after_closure(wanted, last, before.rows)
        source = self.rows.source or self.rows
        if (inherited := source(inner).stale) is not None:
            place = source.timeline.latest(wanted.series, rule.newest(wanted))
            stale = stale | ((place >= 0) & inherited[place])
        if stale.any():
            self.stale = stale if self.stale is None else self.stale | stale

    def _rows(self, data: Any) -> pd.Series | pd.DataFrame:
        if np.ndim(data) not in (1, 2) or len(data) != self.size:
            raise ValueError("it must give one value for each row")
        if np.ndim(data) == 2:
            own = self.features is not None and isinstance(data, pd.DataFrame)
            return data if own else pd.DataFrame(as_numbers(data), copy=False)
        data = data if isinstance(data, pd.Series) else pd.Series(data)
        if data.dtype.kind == "c":
            raise ValueError("it gives complex numbers")
        return data.infer_objects() if data.dtype == object else data

    def _explain(self, error: Exception) -> str:
        reason = str(error).partition("\n")[0].rstrip(".")
        # Python's complaint about arguments names the function that does the work, not the term's.
        reason = re.sub(r"^\S*(__init__|_chunk|categorical|<lambda>)\(\) ", "", reason)
        if "truth value of a" in reason:
            reason = (
                "conditions are joined by & or |, as in x > 0 & z > 0, and columns "
                "are compared by pmin() and pmax()"
            )
        names = dict.fromkeys([*self.expression.now, *self.expression.earlier()])
        text = [name for name in names if isinstance(self.rows.columns[name], pd.Categorical)]
        if text and isinstance(error, TypeError):
            reason += f". Column {text[0]!r} holds text or categories, not numbers"
        return f"cannot compute {self.expression.text}: {reason}"


def _in_numbers(past: Past) -> Past:
    if past.is_numeric:
        return past
    return Past(past.rows, as_numbers(pd.Series(past.values)), past.delay)


def _one_column(expression: Expression, value: Value) -> pd.Series:
    """For a look-back. Holidays become a column of their names."""
    if value.names and expression.call_of("holidays"):
        return first_marked(value.data, value.names)
    if not isinstance(value.data, pd.Series):
        raise TypeError("it looks back at one column. Put C(), poly() and splines outside it")
    return value.data
