"""Reads NHS England's daily bed occupancy from a file that the user has."""

import contextlib
import datetime
import os
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from paastats._shared.messages import did_you_mean
from paastats._shared.parallel import recorded_warnings

_SHEETS = ("Total Beds Occ", "Total Beds Occupied")
_COLUMNS = ("date", "trust", "beds")
_LAST_TRUE_ZERO = pd.Timestamp("2020-10-01")
_BLANKS = ("", "-", "na", "n/a", "nan")
_EXPECTED = (
    "Give the monthly workbook (.xlsx) of NHS England's 'COVID-19 Hospital Activity', or a CSV "
    "file with the columns date, trust and beds."
)


def load_nhs_beds(path: str | os.PathLike[str], trust: str = "R1K") -> pd.DataFrame:
    """Read one hospital trust's daily occupied beds, the series of the paper's section 5.

    Parameters
    ----------
    path : str or path
        A monthly workbook of NHS England's "COVID-19 Hospital Activity" as published, which needs
        openpyxl. Or a CSV file with the columns ``date`` (year-month-day), ``trust`` and ``beds``.
    trust : str
        The trust's code. The default is the paper's, London North West University Healthcare.

    Returns
    -------
    DataFrame
        ``date`` and ``beds``, in time order. A missing report is NaN.

    Notes
    -----
    The data does not come with the package, and nothing is downloaded. After 2020-10-01 the source
    has 0 where a trust sent no report, and that is read as NaN. The paper's 183 days are
    2020-04-02 to 2020-10-01.
    """
    if not isinstance(trust, str):
        raise TypeError(f"trust must be a code such as 'R1K', not {trust!r}")
    path = Path(path).expanduser()
    if not path.is_file():
        what = "is a folder" if path.is_dir() else "does not exist"
        raise FileNotFoundError(f"{path} {what}. {_EXPECTED}")
    with path.open("rb") as file:
        is_workbook = file.read(2) == b"PK"
        file.seek(0)
        try:
            dates, cells = (_from_workbook if is_workbook else _from_csv)(file, trust)
            return _series(dates, cells)
        except ValueError as error:
            raise ValueError(f"{path.name}: {error}") from None


def _from_csv(file: BinaryIO, trust: str) -> tuple[pd.DatetimeIndex, list[Any]]:
    try:
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
    except ValueError:  # also those of decoding and parsing
        raise ValueError(f"this is neither a workbook nor a CSV file. {_EXPECTED}") from None
    table = table.rename(columns=_folded)
    for name in _COLUMNS:
        if (found := list(table.columns).count(name)) != 1:
            raise ValueError(
                f"there is {'more than one' if found else 'no'} column {name!r}. {_EXPECTED}"
            )
    rows = table[table["trust"].map(_folded) == _folded(trust)]
    if rows.empty:
        raise _unknown(trust, dict.fromkeys(table["trust"], ""))
    dates = pd.to_datetime(rows["date"].str.strip(), format="ISO8601", errors="coerce")
    if dates.isna().any():
        text = rows["date"][dates.isna()].iloc[0]
        raise ValueError(f"the date {text!r} is not written as year-month-day, like 2020-04-02")
    return pd.DatetimeIndex(dates), rows["beds"].tolist()


def _from_workbook(file: BinaryIO, trust: str) -> tuple[pd.DatetimeIndex, list[Any]]:
    rows = _sheet(file)
    start = next((n for n, row in enumerate(rows) if "code" in map(_folded, row)), None)
    header = () if start is None else rows[start]
    days = [place for place, cell in enumerate(header) if isinstance(cell, datetime.date)]
    if start is None or not days:
        raise ValueError(f"the sheet of beds has no row with 'Code' and dates. {_EXPECTED}")
    titles = [_folded(cell) for cell in header]
    code = titles.index("code")
    name = titles.index("name") if "name" in titles else code
    body = [(*row, *[None] * (len(header) - len(row))) for row in rows[start + 1 :]]
    trusts = [row for row in body if _folded(row[code]) not in _BLANKS]
    found = [row for row in trusts if _folded(row[code]) == _folded(trust)]
    if not found:
        raise _unknown(trust, {str(row[code]): _folded(row[name]) for row in trusts})
    if len(found) > 1:
        raise ValueError(f"{len(found)} rows have the code {trust!r}. Delete all but one.")
    return pd.DatetimeIndex([header[day] for day in days]), [found[0][day] for day in days]


def _sheet(file: BinaryIO) -> list[tuple[Any, ...]]:
    try:
        import openpyxl
    except ImportError:
        raise ImportError("reading a workbook needs openpyxl: pip install openpyxl") from None
    with recorded_warnings():  # about styles and extensions, which do not matter here
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            with contextlib.closing(book):
                for sheet in book.worksheets:
                    if _folded(sheet.title) in map(_folded, _SHEETS):
                        sheet.reset_dimensions()  # some programs record a wrong size
                        return list(sheet.iter_rows(values_only=True))
        except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
            raise ValueError(f"this is not a whole .xlsx workbook. {_EXPECTED}") from None
    raise ValueError(f"there is no sheet {_SHEETS[0]!r} or {_SHEETS[1]!r}. {_EXPECTED}")


def _series(dates: pd.DatetimeIndex, cells: Sequence[Any]) -> pd.DataFrame:
    if dates.has_duplicates:
        raise ValueError(f"the trust has {dates[dates.duplicated()][0]:%Y-%m-%d} more than once")
    dates = dates.tz_localize(None).as_unit("us")
    beds = np.array([_beds(cell, date) for cell, date in zip(cells, dates, strict=True)])
    beds[(beds == 0) & (dates > _LAST_TRUE_ZERO)] = np.nan
    return pd.DataFrame({"date": dates, "beds": beds}).sort_values("date", ignore_index=True)


def _beds(cell: Any, date: pd.Timestamp) -> float:
    if _folded(cell) in _BLANKS:
        return np.nan
    with contextlib.suppress(TypeError, ValueError):
        if 0 <= float(cell) < np.inf:
            return float(cell)
    raise ValueError(f"{cell!r} on {date:%Y-%m-%d} is not a number of beds. Correct or empty it.")


def _unknown(trust: str, names: dict[str, str]) -> ValueError:
    """`names` has each code's trust name, in lower case, or an empty one."""
    named = [code for code, name in names.items() if _folded(trust) and _folded(trust) in name]
    if named:
        hint = f" Give its code. Trusts with that in their name: {_some(named)}."
    else:
        hint = f"{did_you_mean(trust, names)} The codes are: {_some(names) or 'none'}."
    return ValueError(f"there is no trust {trust!r}.{hint}")


def _some(codes: Iterable[str], most: int = 8) -> str:
    codes = list(codes)
    return ", ".join(codes[:most]) + (f" and {len(codes) - most} more" if len(codes) > most else "")


def _folded(cell: Any) -> str:
    return "" if cell is None else str(cell).strip().casefold()
