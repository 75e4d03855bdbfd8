"""Accepting any kind of table, and finding columns in it."""

import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from paastats._shared.messages import did_you_mean

_SEPARATORS = (";", "\t", "|", ",")
_MOST_SHOWN = 8


def as_frame(data: Any) -> pd.DataFrame:
    """`data` as a pandas frame. It may be the caller's own object, so it must not be changed."""
    if isinstance(data, pd.DataFrame):
        if isinstance(data.columns, pd.MultiIndex):
            raise ValueError(
                "data has several levels of column names. Give each column one name, as in "
                "data.columns = data.columns.map('_'.join)"
            )
        return data
    if isinstance(data, pd.Series):
        if not isinstance(data.name, str) and data.index.inferred_type == "string":
            return data.to_frame().T.infer_objects()  # one row, as from data.iloc[-1]
        if data.name is None:
            raise ValueError("data is a Series without a name. Use data.to_frame('demand')")
        return data.to_frame()
    if isinstance(data, Mapping):
        return _from_mapping(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(data)
    if type(data).__module__.partition(".")[0] == "polars" and hasattr(data, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if hasattr(type(data), "to_pandas"):
        return as_frame(data.to_pandas())
    way_out = "Use a pandas or polars frame, or a dict of columns such as {'demand': values}"
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        way_out = "Read the file first, for example with pandas.read_csv"
    elif hasattr(type(data), "collect") or hasattr(type(data), "compute"):
        way_out = "Collect or compute a lazy frame first"
    raise TypeError(
        f"data must be a table with named columns, not {type(data).__name__}. {way_out}"
    )


def _from_mapping(data: Mapping[Any, Any]) -> pd.DataFrame:
    lengths = {
        name: len(column) for name, column in data.items() if pd.api.types.is_list_like(column)
    }
    if not lengths:
        return pd.DataFrame(dict(data), index=[0])
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name!r} has {length:,}" for name, length in lengths.items())
        raise ValueError(f"the columns of data differ in length: {listed}")
    for name in lengths:
        if getattr(data[name], "ndim", 1) != 1:
            raise ValueError(f"column {name!r} has shape {data[name].shape}, not one value a row")
    return pd.DataFrame(dict(data))


def _from_polars(column: Any) -> Any:
    """One polars column, without the pyarrow that polars' own conversion needs."""
    if hasattr(column.dtype, "categories") and type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if column.dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    if zone := getattr(column.dtype, "time_zone", None):
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone)
    return column.to_numpy()


@lru_cache(maxsize=4096, typed=True)
def fold_header(label: Hashable) -> str:
    """A header without what differs between exports: a byte-order mark, spaces and case."""
    # The second mark is the first one's bytes, read as Latin-1 or cp1252.
    text = str(label).replace("\ufeff", "").removeprefix("\xef\xbb\xbf").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def spelt_otherwise(labels: Iterable[Any], name: Hashable) -> list[Any]:
    """The labels that differ from `name` at most by a byte-order mark, spaces or case."""
    wanted = fold_header(name)
    return [label for label in labels if label is not None and fold_header(label) == wanted]


def with_headers(frame: pd.DataFrame, names: Iterable[object]) -> pd.DataFrame:
    """`frame`, with each column or index level that stands for one of `names` spelt as that.

    A header stands for a name that none has exactly, if it alone is that name spelt otherwise.
    """
    wanted = dict.fromkeys(str(name) for name in names)
    labels = [*frame.columns.tolist(), *frame.index.names]
    present = set(map(str, labels))
    free = [label for label in labels if str(label) not in wanted]
    renamed = {}
    for name in wanted:
        if name not in present and len(found := spelt_otherwise(free, name)) == 1:
            renamed[found[0]] = name
            free.remove(found[0])
    if not renamed:
        return frame
    frame = frame.copy(deep=False)
    frame.columns = pd.Index([renamed.get(label, label) for label in frame.columns])
    frame.index = frame.index.set_names([renamed.get(name, name) for name in frame.index.names])
    return frame


def find_column(frame: pd.DataFrame, name: Hashable, role: str = "", where: str = "data") -> Any:
    """The label of the one column called `name`. `role` is the argument that asked for it."""
    labels = frame.columns.tolist()
    found = [label for label in labels if str(label) == str(name)]
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(f"{where} has {len(found)} columns named {name!r}. Rename or drop one")
    purpose = f" (for {role.rstrip('=')}=)" if role else ""
    raise ValueError(
        f"no column {name!r} in {where}{purpose}.{_hint(frame, str(name), role == 'time')}"
    )


def take_column(
    frame: pd.DataFrame, name: str, role: str = "", where: str = "data", *, or_index: bool = False
) -> pd.Series:
    """The column called `name`; with `or_index`, failing that, the index level."""
    if or_index and not any(str(label) == name for label in frame.columns):
        if name in frame.index.names:
            return pd.Series(frame.index.get_level_values(name))
        if frame.index.names == [None] and (name == "index" or _holds_dates(frame.index, where)):
            return pd.Series(frame.index)
    return frame[find_column(frame, name, role, where)]


def _holds_dates(index: pd.Index, where: str) -> bool:
    # In training, a misspelt time= must not fall back on the index.
    return where != "data" and isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def is_unnamed(label: object) -> bool:
    """Whether pandas made up this label for a column without a header."""
    return str(label).startswith("Unnamed: ") or not str(label).strip()


def examples(values: Iterable[object], most: int = 3) -> str:
    """The first few of `values`, for a message."""
    listed = [value.item() if isinstance(value, np.generic) else value for value in values]
    shown = [repr(value[:40]) if isinstance(value, str) else str(value) for value in listed[:most]]
    return ", ".join(shown) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def _hint(frame: pd.DataFrame, name: str, timed: bool) -> str:
    labels = [str(label) for label in frame.columns]
    wanted = name.strip().casefold()
    if name in frame.index.names:
        return " It is in the index: use data.reset_index()."
    if len(similar := spelt_otherwise(labels, name)) > 1:
        return f" {examples(similar)} differ from it only in case or spaces: use one name exactly."
    for label in labels:
        if unicodedata.normalize("NFKC", label) == unicodedata.normalize("NFKC", name):
            return (
                f" The column {label!a} looks the same, but is encoded differently from {name!a}."
            )
        if label.strip().casefold() == wanted:
            return f" Did you mean {label!r}?"
    if labels and labels[0].lower().startswith("sep="):
        return " The file's first line names its separator: read it with skiprows=1 and that sep=."
    for separator in _SEPARATORS:
        if any(separator in label and wanted in _cells(label, separator) for label in labels):
            return (
                " The name is inside a longer header, so the file seems to have been read with "
                f"the wrong separator: try read_csv(..., sep={separator!r})."
            )
    # With more cells in a row than in the title, pandas moves the first of them to the index.
    for number, row in enumerate(frame.head(10).itertuples(name=None)):
        cells = [*(row[0] if isinstance(row[0], tuple) else row[:1]), *row[1:]]
        texts = [cell for cell in cells if isinstance(cell, str)]
        if any(wanted in _cells(text, separator) for text in texts for separator in _SEPARATORS):
            return (
                f" The name is in row {number + 1} of the values, so a title seems to have been "
                f"read as the header: try read_csv(..., header={number + 1})."
            )
    if close := did_you_mean(name, labels):
        return close
    if timed and isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        return f" For the dates in the index, use time={frame.index.name or 'index'!r}."
    if len(labels) == 1 and (
        found := [separator for separator in _SEPARATORS if separator in labels[0]]
    ):
        return (
            f" Its only column may have the wrong separator: try read_csv(..., sep={found[0]!r})."
        )
    return f" Its columns are {examples(labels, _MOST_SHOWN)}." if labels else " It has no columns."


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip(" \"'").casefold() for cell in line.split(separator)]
