"""Python values as JSON, with arrays and parts beside it and, as a last resort, pickled objects."""

import dataclasses
import datetime
import decimal
import inspect
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.calendar.aliases import offset_of
from paastats._data.frames.zones import time_zone, zone_name
from paastats._shared.parts import Part
from paastats._shared.stored import MARKS, RECORDS, expect
from paastats._storage.arrays import KINDS, ArrayReader, ArrayWriter
from paastats._storage.budget import Budget
from paastats._storage.checks.records import checked_record
from paastats._storage.legacy.version_2 import RENAMED_FIELDS

_SPLITTERS = (
    "KFold",
    "LeaveOneOut",
    "LeavePOut",
    "PredefinedSplit",
    "RepeatedKFold",
    "ShuffleSplit",
    "TimeSeriesSplit",
)


@dataclasses.dataclass(frozen=True)
class Cache:
    """A value that can be computed again. It is read as itself, or as None if it cannot be read."""

    value: Any


class Writer:
    """Turns values into JSON. What JSON cannot hold collects in `arrays` and `objects`."""

    def __init__(self, node_of_part: Callable[[Part[Any]], Any] | None = None) -> None:
        self.arrays = ArrayWriter()
        self.objects: list[Any] = []
        self._node_of_part = node_of_part

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in KINDS + "U":
            value = value.item()
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float:
            return value if math.isfinite(value) else {"float": repr(value)}
        if type(value) is list:
            return [self(item) for item in value]
        if type(value) is tuple:
            return {"tuple": [self(item) for item in value]}
        if type(value) is dict:
            return {"dict": [[self(key), self(item)] for key, item in value.items()]}
        if isinstance(value, np.ndarray) and value.dtype.kind in KINDS + "U":
            return {"strings": value.tolist()} if value.dtype.kind == "U" else self.arrays(value)
        if isinstance(value, Part) and self._node_of_part is not None:
            return self._node_of_part(value)
        if isinstance(value, Cache):
            return {"cache": self._without_pickles(value.value)}
        if type(value) in MARKS:
            fields = [item.name for item in dataclasses.fields(value) if item.init]
            content = {name: self(getattr(value, name)) for name in fields}
            return {"record": [MARKS[type(value)], content]}
        return self._library_value(value) or self.pickled(value)

    def _without_pickles(self, value: Any) -> Any:
        """No cache is worth a file that needs trust."""
        before = len(self.objects)
        node = self(value)
        is_plain, self.objects = len(self.objects) == before, self.objects[:before]
        return node if is_plain else None

    def pickled(self, value: Any) -> Any:
        self.objects.append(value)
        return {"object": len(self.objects) - 1}

    def pickles(self) -> bytes:
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps(self.objects, protocol=5))
        except Exception as error:
            raise TypeError(
                f"cannot save: one of your own objects in the fit cannot be pickled ({error})"
            ) from error

    def _library_value(self, value: Any) -> Any:
        if value is np:
            return {"module": "numpy"}
        if value is pd.NA or value is pd.NaT:
            return {"missing": "NA" if value is pd.NA else "NaT"}
        if isinstance(value, datetime.datetime | np.datetime64):
            stamp = pd.Timestamp(value)
            return {"timestamp": [stamp.isoformat(), zone_name(stamp.tz)]}
        if isinstance(value, datetime.date):
            return {"date": value.isoformat()}
        if isinstance(value, datetime.timedelta):
            return {"nanoseconds": pd.Timedelta(value).value}
        if isinstance(value, pd.Period):
            return {"period": [value.ordinal, value.freqstr]}
        if isinstance(value, pd.Interval):
            return {"interval": [self(value.left), self(value.right), value.closed]}
        if isinstance(value, decimal.Decimal):
            return {"decimal": str(value)}
        if isinstance(value, range):
            return {"range": [value.start, value.stop, value.step]}
        cls = type(value)
        if cls.__name__ in _SPLITTERS and cls.__module__.startswith("sklearn.model_selection"):
            return {"splitter": [cls.__name__, self(_splitter_arguments(value))]}
        return None


def _splitter_arguments(splitter: Any) -> dict[str, Any]:
    """Each is an attribute of its name, but for the folds of one round of a `RepeatedKFold`."""
    cls, known = type(splitter), dict(vars(splitter))
    if cls.__name__ == "RepeatedKFold":
        known["n_splits"] = splitter.get_n_splits() // splitter.n_repeats
    names = list(inspect.signature(cls).parameters)
    if absent := [name for name in names if name not in known]:
        raise TypeError(
            f"cannot save: this scikit-learn's {cls.__name__} does not tell its {absent[0]}. Give "
            "cv= as a number of folds, forward() or blocked()"
        )
    return {name: known[name] for name in names}


class Reader:
    """Undoes `Writer`. Unless the file is `trusted`, each record is checked as it is made."""

    def __init__(
        self,
        arrays: bytes | memoryview,
        budget: Budget,
        trusted: bool,
        objects: Sequence[Any] = (),
        part_of: Callable[[Any], Part[Any]] | None = None,
    ) -> None:
        self._array = ArrayReader(arrays, budget)
        self._budget, self._trusted = budget, trusted
        self._objects, self._part_of = objects, part_of

    def __call__(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self(item) for item in node]
        if not isinstance(node, dict):
            return node
        [(kind, content)] = node.items()
        match kind, content:
            case "float", text:
                return float(text)
            case "tuple", [*items]:
                return tuple(self(items))
            case "dict", [*pairs]:
                return _dict(self(pairs))
            case "array", [str(dtype), [*shape], int(start)]:
                return self._array(dtype, shape, start)
            case "planes", [str(dtype), [*shape], int(start), bool(differenced)]:
                return self._array(dtype, shape, start, differenced)
            case "part", where if self._part_of is not None:
                return self._part_of(where)
            case "cache", saved:
                return self._cache(saved)
            case "strings", items:
                return self._strings(items)
            case "record", [str(mark), dict(fields)] if mark in RECORDS:
                fields = {
                    RENAMED_FIELDS.get((mark, name), name): self(saved)
                    for name, saved in fields.items()
                }
                cls = RECORDS[mark]
                return cls(**fields) if self._trusted else checked_record(cls, fields, mark)
            case "object", place:
                return self._objects[place]
        return self._library_value(kind, content)

    def close(self) -> None:
        """Let go of the bytes and the tree now. `part_of` refers back, which would delay that."""
        self._part_of = None

    def _cache(self, node: Any) -> Any:
        try:
            return self(node)
        except (TypeError, ValueError):  # such as another release's records
            return None

    def _strings(self, items: Any) -> Any:
        """NumPy gives every text the room of the longest."""
        texts = np.array(items, dtype=object)
        expect(all(type(text) is str for text in texts.flat), "an array of text holds other values")
        self._budget.spend(4 * texts.size * max(map(len, texts.flat), default=0), "its texts")
        return np.array(items, dtype=str)

    def _library_value(self, kind: str, content: Any) -> Any:
        match kind, content:
            case "module", "numpy":
                return np
            case "missing", name:
                return pd.NA if name == "NA" else pd.NaT
            case "timestamp", [str(text), zone] if len(text) < 100:
                stamp = pd.Timestamp(text)
                return stamp if zone is None else stamp.tz_convert(checked_zone(zone))
            case "date", text:
                return datetime.date.fromisoformat(text)
            case "nanoseconds", int(number):
                return pd.Timedelta(number)
            case "period", [int(ordinal), str(frequency)] if len(frequency) < 100:
                return pd.Period(ordinal=ordinal, freq=period_offset(frequency))
            case "interval", [left, right, closed]:
                return pd.Interval(self(left), self(right), closed)
            case "decimal", str(text):
                exact = decimal.Decimal(text)
                expect(len(text) + abs(exact.adjusted()) < 5000, "a decimal has too many digits")
                return exact
            case "range", [int(start), int(stop), int(step)] if step:
                self._budget.spend(8 * max((stop - start) // step, 0), "a range of numbers")
                return range(start, stop, step)
            case "splitter", [name, arguments] if name in _SPLITTERS:
                from sklearn import model_selection

                return getattr(model_selection, name)(**self(arguments))
        raise ValueError(f"it holds a value that is not a known {kind[:40]!r}")


def _dict(pairs: list[Any]) -> dict[Any, Any]:
    # Keys that were made to share a hash would take time in their number squared.
    hashes = {hash(key) for key, _ in pairs}
    expect(len(pairs) <= 4 * len(hashes) + 100, "a dict has too many keys that are alike")
    return dict(pairs)


@lru_cache(maxsize=64)  # a column of Periods asks once for each of them
def period_offset(frequency: str) -> Any:
    """The saved frequency of a Period, which any version of pandas may have spelt."""
    offset = offset_of(frequency)
    expect(offset is not None, f"{frequency!r} is not a frequency")
    return offset


def checked_zone(name: Any) -> str:
    """A saved name of a time zone, if pandas may be given it."""
    try:
        time_zone(name, {})
    except ValueError as error:
        raise ValueError(f"{name!r} {error}") from None
    return str(name)
