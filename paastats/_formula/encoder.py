"""Design matrices for a set of formulas, from training data and then from new data."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Indices
from paastats._formula.encoded import Encoded
from paastats._formula.model import Model
from paastats._formula.names import with_row_variables
from paastats._formula.specification import read_formulas, specify, warn_of_unnamed
from paastats._formula.table import append, read_new, read_training, time_index
from paastats._frames.tables import as_frame


class Encoder:
    """Learns levels, knots and the calendar from `data`, and applies them to new rows.

    Formulas are two-sided, with one response among them, or one-sided. All see the same rows.
    `columns` are numeric columns wanted as they are. They, `exclude` and `time` are left out of
    ``y ~ .``. `names` has the caller's variables. The columns `keep` stay in the attribute `data`,
    without their values if nothing reads them.

    The same arguments with `data` replaced by the attribute `data` give an identical encoder.
    """

    def __init__(
        self,
        formulas: Sequence[str],
        data: Any,
        *,
        time: str | None = None,
        engine: str = "patsy",
        names: Mapping[str, Any] = MappingProxyType({}),
        columns: Sequence[str] = (),
        exclude: Sequence[str] = (),
        keep: Sequence[str] = (),
    ) -> None:
        if time is not None and (isinstance(time, bool) or not isinstance(time, str | int)):
            raise TypeError(f"time must be the name of a column, not {type(time).__name__}")
        self.formulas, self.engine = tuple(formulas), engine
        self.time = None if time is None else str(time)
        self.columns, self.exclude, self.keep = tuple(columns), tuple(exclude), tuple(keep)
        frame = with_row_variables(as_frame(data), self.formulas, names)
        self._model = self._learn(frame, names)
        used = self._model.wanted.names
        self.names = {name: value for name, value in names.items() if name in used}

    def _learn(self, frame: pd.DataFrame, names: Mapping[str, Any]) -> Model:
        texts, plain = list(dict.fromkeys(self.formulas)), [str(name) for name in self.columns]
        parsed, response = read_formulas(
            texts, frame, self.engine, self.time, [*plain, *self.exclude]
        )
        wanted = specify(parsed, response, frame, names, self.engine, self.keep)
        warn_of_unnamed(wanted, frame)
        table, calendar = read_training(frame, wanted, self.time, plain)
        return Model(wanted, table, calendar, self.time, self.columns, self.engine)

    @cached_property
    def _model(self) -> Model:
        """After unpickling, the matrices are built again when they are first needed."""
        return self._learn(self.data, self.names)

    @cached_property
    def data(self) -> pd.DataFrame:
        """A cleaned copy of the columns used, with all rows in their order and the index.

        Each is float64, pandas' nullable boolean, datetime64[us] with or without a time zone, or
        categorical (perhaps ordered) with levels that are all text or all float64.
        """
        return self._model.table.frame()

    @property
    def training(self) -> Encoded:
        return self._model.training

    @property
    def response(self) -> str:
        return self._model.wanted.response

    @property
    def notes(self) -> tuple[str, ...]:
        """Lines for the summary."""
        return self._model.notes

    @property
    def lagged_columns(self) -> tuple[str, ...]:
        """The columns that are read in earlier rows."""
        return self._model.wanted.earlier

    @property
    def removed(self) -> tuple[str, ...]:
        """The columns that are kept but not read, as are those after a minus."""
        return self._model.wanted.removed

    @property
    def season(self) -> int:
        """The periods in a week of days, a day of hours, or a year of longer ones; otherwise 1."""
        return 1 if self._model.calendar is None else self._model.calendar.season

    @property
    def periods(self) -> Indices:
        """The period of every row of the data, in its order; -1 where the time is missing."""
        table = self._model.table
        periods = np.full(len(table.index), -1)
        periods[table.order] = table.period
        return periods

    @property
    def times(self) -> pd.Index:
        """The time of every row of the data, in its order; its position without `time`."""
        table = self._model.table
        if self.time is None:
            return pd.RangeIndex(len(table.index))
        return time_index(table.arrays[self.time], self.time)

    def encode(self, newdata: Any, *, need_demand: bool = False) -> Encoded:
        """The usable rows of `newdata`, with one warning about any others."""
        return self._model.encode(as_frame(newdata), need_demand)

    def next_row(self) -> pd.DataFrame:
        """One row for the period after the data, with its time if there is one."""
        table, calendar = self._model.table, self._model.calendar
        if self.time is None or calendar is None:
            return pd.DataFrame(index=[len(table.index)])
        following = calendar.after(table.arrays[self.time][table.order])
        return pd.DataFrame({self.time: [following]}, index=[following])

    def extended(self, new_rows: Any) -> pd.DataFrame:
        """The training data with `new_rows` after it."""
        frame, table = as_frame(new_rows), self._model.table
        unused = set(self._model.wanted.removed) - {self.time, *map(str, self.columns)}
        arrays = read_new(frame, table, self.time, set(table.arrays) - unused, ())
        return append(table, arrays, frame.index, self.time, self.response)

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        state = {name: value for name, value in vars(self).items() if name != "_model"}
        return state | {"data": self.data, "names": cloudpickle.dumps(self.names)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        import cloudpickle

        vars(self).update(state, names=cloudpickle.loads(state["names"]))
