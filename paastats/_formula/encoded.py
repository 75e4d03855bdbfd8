"""What the formula layer hands on: arrays, and the facts needed to label them."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from paastats._arrays import Indices, Matrix, Vector


@dataclass(frozen=True)
class Design:
    """One formula's matrix: finite, float64 and read-only, since candidates share it.

    `link` is the transform on the left of the formula: "identity", "log", "log1p" or "sqrt".
    `lagged` says that a term looks back at demand.
    """

    x: Matrix
    names: tuple[str, ...]
    intercept: int | None
    offset: Vector | None
    link: str
    lagged: bool


@dataclass(frozen=True)
class Encoded:
    """The usable rows of a frame, in time order.

    `index` labels every row of the frame as it was given, and `position` says which of them each
    usable row is. `demand` is never transformed, and is NaN where new data does not hold it.
    `columns` has the plain numeric columns that were asked for, such as costs. `dropped` counts
    the other rows by reason, in words that follow a number of rows: "with missing values".
    `time` has the date or number of each usable row, and is None without ``time=``.
    """

    index: pd.Index
    position: Indices
    period: Indices
    demand: Vector
    designs: Mapping[str, Design]
    columns: Mapping[str, Vector]
    dropped: Mapping[str, int]
    time: pd.Index | None = None
