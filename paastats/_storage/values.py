"""Python values as JSON, with arrays beside it and, as a last resort, pickled objects."""

import dataclasses
import datetime
import decimal
import inspect
import math
import pickle
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from paastats._stored import RECORDS

_ARRAY_KINDS = "biuf"
_SPLITTERS = (
    "KFold",
    "LeaveOneOut",
    "LeavePOut",
    "PredefinedSplit",
    "RepeatedKFold",
    "ShuffleSplit",
    "TimeSeriesSplit",
)


class Writer:
    """Turns values into JSON. What JSON cannot hold collects in `arrays` and `objects`."""

    def __init__(self) -> None:
        self.arrays = bytearray()
        self.objects: list[Any] = []
        self._marks = {cls: mark for mark, cls in RECORDS.items()}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in _ARRAY_KINDS + "U":
            value = value.item()
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float:
            return value if math.isfinite(value) else {"float": repr(value)}
        if type(value) is list:
            return [self(one) for one in value]
        if type(value) is tuple:
            return {"tuple": [self(one) for one in value]}
        if type(value) is dict:
            return {"dict": [[self(key), self(one)] for key, one in value.items()]}
        if isinstance(value, np.ndarray) and value.dtype.kind in _ARRAY_KINDS + "U":
            return self._array(value)
        if type(value) in self._marks:
            fields = [one.name for one in dataclasses.fields(value) if one.init]
            content = {name: self(getattr(value, name)) for name in fields}
            return {"record": [self._marks[type(value)], content]}
        return self._library_value(value) or self.pickled(value)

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

    def _array(self, value: Any) -> Any:
        if value.dtype.kind == "U":
            return {"strings": value.tolist()}
        little, start = value.astype(value.dtype.newbyteorder("<"), copy=False), len(self.arrays)
        self.arrays += little.tobytes()
        return {"array": [little.dtype.str, list(value.shape), start]}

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
            known = {**getattr(value, "cvargs", {}), **vars(value)}
            arguments = {name: known[name] for name in inspect.signature(cls).parameters}
            return {"splitter": [cls.__name__, self(arguments)]}
        return None


class Reader:
    """Undoes `Writer`. Pass `pickles` only from a trusted file: unpickling runs code."""

    def __init__(self, arrays: bytes, pickles: bytes | None) -> None:
        self._arrays = arrays
        self._objects = [] if pickles is None else pickle.loads(pickles)

    def __call__(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self(one) for one in node]
        if not isinstance(node, Mapping):
            return node
        [(kind, content)] = node.items()
        match kind, content:
            case "float", text:
                return float(text)
            case "tuple", items:
                return tuple(self(items))
            case "dict", pairs:
                return dict(self(pairs))
            case "array", [dtype, shape, start] if np.dtype(dtype).kind in _ARRAY_KINDS:
                flat = np.frombuffer(self._arrays, dtype, math.prod(shape), start)
                return flat.reshape(shape).astype(flat.dtype.newbyteorder("="))
            case "strings", items:
                return np.array(items, dtype=str)
            case "record", [mark, fields]:
                return RECORDS[mark](**{name: self(one) for name, one in fields.items()})
            case "object", place:
                return self._objects[place]
        return self._library_value(kind, content)

    def _library_value(self, kind: str, content: Any) -> Any:
        match kind, content:
            case "module", "numpy":
                return np
            case "missing", name:
                return pd.NA if name == "NA" else pd.NaT
            case "timestamp", [text, zone]:
                return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(zone)
            case "date", text:
                return datetime.date.fromisoformat(text)
            case "nanoseconds", number:
                return pd.Timedelta(number)
            case "period", [ordinal, frequency]:
                return pd.Period(ordinal=ordinal, freq=frequency)
            case "interval", [left, right, closed]:
                return pd.Interval(self(left), self(right), closed)
            case "decimal", text:
                return decimal.Decimal(text)
            case "range", limits:
                return range(*limits)
            case "splitter", [name, arguments] if name in _SPLITTERS:
                from sklearn import model_selection

                return getattr(model_selection, name)(**self(arguments))
        raise ValueError(f"unknown kind of value {kind!r}")


def zone_name(zone: Any) -> str | None:
    """A time zone's name in the IANA database, or else its offset as in "UTC+01:00"."""
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if (offset := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    if "zoneinfo/" in (path := str(getattr(zone, "_filename", ""))):  # dateutil tells no name
        return path.rpartition("zoneinfo/")[2]
    raise TypeError(f"cannot save the time zone {zone!r}. Convert the dates to a named zone.")
