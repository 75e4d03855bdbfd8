"""Data frames as plain values, with their indexes and types."""

import re
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.zones import zone_name
from paastats._shared.stored import expect
from paastats._storage.values import checked_zone, period_offset

_OLD_STRINGS = int(pd.__version__.partition(".")[0]) < 3
# NumPy's names for text and records can ask for any width, so only these types are restored.
_OTHER_TYPES = re.compile(
    r"object|str|string|boolean|(U?Int|Float|complex)\d+|.*\[pyarrow\]"
    r"|timedelta64\[[\w-]+\]|interval\[[\w\[\], /+:-]+\]|Sparse\[[bfiu]\w+, [\w.-]+\]"
)


def frame_to_plain(frame: pd.DataFrame) -> dict[str, Any]:
    columns = [[name, _column_to_plain(column)] for name, column in frame.items()]
    return {"index": _index_to_plain(frame.index), "columns": columns}


def frame_from_plain(plain: dict[str, Any]) -> pd.DataFrame:
    columns = {
        place: _column_from_plain(column) for place, (_, column) in enumerate(plain["columns"])
    }
    index = _index_from_plain(plain["index"])
    expect(
        all(len(column) == len(index) for column in columns.values()), "columns differ in length"
    )
    frame = pd.DataFrame(columns).set_axis([name for name, _ in plain["columns"]], axis=1)
    return frame.set_axis(index)


def _index_to_plain(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return {"names": [index.name], "range": range(index.start, index.stop, index.step)}
    levels = [pd.Series(index.get_level_values(level)) for level in range(index.nlevels)]
    plain = {"names": list(index.names), "levels": [_column_to_plain(level) for level in levels]}
    return {**plain, "multi": isinstance(index, pd.MultiIndex)}


def _index_from_plain(plain: dict[str, Any]) -> pd.Index:
    if "range" in plain:
        return pd.RangeIndex.from_range(plain["range"], name=plain["names"][0])
    levels = [_column_from_plain(level) for level in plain["levels"]]
    if plain["multi"]:
        return pd.MultiIndex.from_arrays(levels, names=plain["names"])
    return pd.Index(levels[0], dtype=levels[0].dtype, tupleize_cols=False).rename(plain["names"][0])


def _column_to_plain(column: pd.Series) -> dict[str, Any]:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        levels = _column_to_plain(pd.Series(dtype.categories))
        codes = column.cat.codes.to_numpy()
        return {"type": "factor", "values": codes, "levels": levels, "ordered": dtype.ordered}
    if isinstance(dtype, pd.DatetimeTZDtype) or (isinstance(dtype, np.dtype) and dtype.kind == "M"):
        stamps = pd.DatetimeIndex(column)
        zone = zone_name(stamps.tz)
        return {"type": "time", "values": stamps.asi8, "unit": stamps.unit, "zone": zone}
    if isinstance(dtype, np.dtype) and dtype.kind == "m":
        durations = pd.TimedeltaIndex(column)
        return {"type": "duration", "values": durations.asi8, "unit": durations.unit}
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return {"type": "number", "values": column.to_numpy()}
    return {"type": "other", "values": column.tolist(), "dtype": str(dtype)}


def _column_from_plain(plain: dict[str, Any]) -> pd.Series:
    kind, values = plain["type"], plain["values"]
    flat = isinstance(values, np.ndarray) and values.ndim == 1
    expect(isinstance(values, list) if kind == "other" else flat, "a column is malformed")
    if kind == "factor":
        levels = pd.Index(_column_from_plain(plain["levels"]))
        return pd.Series(pd.Categorical.from_codes(values, levels, ordered=plain["ordered"]))
    if kind in ("time", "duration"):
        known = values.dtype == np.int64 and plain["unit"] in ("s", "ms", "us", "ns")
        expect(known, "a column of times is malformed")
    if kind == "duration":
        return pd.Series(values.view(f"timedelta64[{plain['unit']}]"))
    if kind == "time":
        stamps = pd.Series(values.view(f"datetime64[{plain['unit']}]"))
        zone = plain["zone"]
        return (
            stamps
            if zone is None
            else stamps.dt.tz_localize("UTC").dt.tz_convert(checked_zone(zone))
        )
    if kind == "number":
        return pd.Series(values)
    column = pd.Series(values, dtype=object)
    if periods := re.fullmatch(r"period\[(.+)\]", plain["dtype"]):
        return column.astype(pd.PeriodDtype(period_offset(periods[1])))
    if not _OTHER_TYPES.fullmatch(plain["dtype"]) or "dateutil" in plain["dtype"]:
        return column.infer_objects()
    try:
        # Only pandas 3 has a "str" type. Earlier ones would turn missing values into text.
        return column if plain["dtype"] == "str" and _OLD_STRINGS else column.astype(plain["dtype"])
    except (ImportError, NotImplementedError, TypeError, ValueError):
        return column.infer_objects()  # the same values, in a type that this installation has
