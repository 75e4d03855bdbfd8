"""Fits of many series, seen together."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from paastats._arrays import Indices
from paastats._formula import as_frame
from paastats._frames.groups import split_groups
from paastats._messages import count, did_you_mean, warn
from paastats._parallel import recorded_warnings
from paastats._results.ordering import Ordering

_Fit = TypeVar("_Fit", bound=Ordering)


def some_of(keys: Sequence[Hashable], most: int = 5) -> str:
    more = f" and {len(keys) - most:,} more" if len(keys) > most else ""
    return ", ".join(map(repr, keys[:most])) + more


def warn_by_group(messages: Mapping[Hashable, Sequence[str]], most: int = 10) -> None:
    """Give each distinct warning once, with the groups that it came from."""
    groups: dict[str, list[Hashable]] = {}
    for key, texts in messages.items():
        for text in dict.fromkeys(texts):
            groups.setdefault(text, []).append(key)
    for text, keys in list(groups.items())[:most]:
        warn(f"{'group' if len(keys) == 1 else 'groups'} {some_of(keys)}: {text}")
    if len(groups) > most:
        warn(f"the groups gave {count(len(groups) - most, 'further warning')}")


class Grouped(Mapping[Hashable, _Fit]):
    def __init__(
        self, by: Sequence[Any], fits: dict[Hashable, _Fit], failures: dict[Hashable, str]
    ) -> None:
        self._by, self._fits, self._failures = list(by), fits, failures

    __eq__, __hash__ = object.__eq__, object.__hash__  # type: ignore[assignment]

    def __getitem__(self, key: Hashable) -> _Fit:
        if len(self._by) == 1 and isinstance(key, tuple) and len(key) == 1:
            [key] = key  # as pandas names the groups of a list of one column
        if key in self._failures:
            raise KeyError(f"group {key!r} failed: {self._failures[key]}")
        if key not in self._fits:
            hint = did_you_mean(key, self._fits) or f" There are {some_of(list(self._fits))}."
            raise KeyError(f"no group {key!r}.{hint}")
        return self._fits[key]

    def __contains__(self, key: object) -> bool:
        return key in self._fits

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def failures(self) -> dict[Hashable, str]:
        """The reason for each group that could not be fitted."""
        return dict(self._failures)

    @property
    def weights(self) -> pd.DataFrame:
        """A row for each group and candidate, with its ``weight`` and held-out ``cost``."""
        tables = {key: pd.concat([f.weights, f.cv_costs], axis=1) for key, f in self.items()}
        return self._tidy(tables, "candidate")

    def predict(self, newdata: Any = None, interval: str | None = None, **options: Any) -> Any:
        """Order for new rows, each from its own group's fit.

        Parameters
        ----------
        newdata : DataFrame, optional
            With the group columns. Leave it out for every group's next period, if no formula
            needs covariates.
        interval, **options
            As for one series.

        Returns
        -------
        Series or DataFrame
            On the index of `newdata`, or else by group. A row of an unknown or failed group gets
            NaN, with a warning.
        """
        if newdata is None:
            parts = [fit.predict(None, interval, **options) for fit in self.values()]
            return pd.concat(parts).set_axis(self._index(list(self)))
        columns = ["order", "lower", "upper"] if interval else ["order"]
        table = self._by_row(newdata, columns, lambda f, rows: f.predict(rows, interval, **options))
        return table if interval else table["order"]

    def predict_candidates(self, newdata: Any) -> pd.DataFrame:
        """Each candidate's own orders, with NaN where a group does not have that candidate.

        Parameters
        ----------
        newdata : DataFrame
            With the group columns.

        Returns
        -------
        DataFrame
        """
        names = list(dict.fromkeys(name for fit in self.values() for name in fit._names))
        return self._by_row(newdata, names, Ordering.predict_candidates)

    def evaluate(self, testdata: Any) -> pd.DataFrame:
        """Score each group's candidates and average.

        Parameters
        ----------
        testdata : DataFrame
            With the group columns and demand.

        Returns
        -------
        DataFrame
            A row for each group and ``policy``, with the columns of `Fit.evaluate`.
        """
        results = self._each(as_frame(testdata), Ordering.evaluate)
        if not results:
            raise ValueError("the test data has no usable row of a fitted group")
        return self._tidy({key: table for key, (_, table) in results.items()}, "policy")

    def _split(self, frame: pd.DataFrame) -> dict[Hashable, Indices]:
        return split_groups(frame, self._by, [*self._fits, *self._failures])

    def _each(
        self, frame: pd.DataFrame, work: Callable[[Any, pd.DataFrame], Any]
    ) -> dict[Hashable, tuple[Indices, Any]]:
        """Each group's row positions and result. Only a fault common to all is an error."""
        results, errors = {}, {}
        messages: dict[Hashable, list[str]] = {}
        for key, rows in self._split(frame).items():
            if key not in self._fits:
                why = "its fit failed" if key in self._failures else "not in the training data"
                messages[key] = [f"no orders: {why}"]
                continue
            with recorded_warnings() as caught:
                try:
                    results[key] = rows, work(self._fits[key], frame.iloc[rows])
                except ValueError as error:
                    errors[key] = error
            messages[key] = [str(one.message) for one in caught]
        if errors and not results:
            raise next(iter(errors.values()))
        warn_by_group(messages | {key: [f"no orders: {error}"] for key, error in errors.items()})
        return results

    def _by_row(self, data: Any, columns: list[str], work: Callable[..., Any]) -> pd.DataFrame:
        frame = as_frame(data)
        table = np.full((len(frame), len(columns)), np.nan)
        for rows, part in self._each(frame, work).values():
            table[rows] = pd.DataFrame(part).reindex(columns=columns).to_numpy()
        return pd.DataFrame(table, frame.index, columns)

    def _index(self, keys: list[Any]) -> pd.Index:
        if len(self._by) > 1:
            return pd.MultiIndex.from_tuples(keys, names=self._by)
        return pd.Index(keys, name=self._by[0])

    def _tidy(self, tables: Mapping[Hashable, pd.DataFrame], label: str) -> pd.DataFrame:
        keys = self._index([key for key, table in tables.items() for _ in range(len(table))])
        table = pd.concat(tables.values()).rename_axis(label).reset_index()
        return pd.concat([keys.to_frame(index=False), table], axis=1)
