"""The type of each option, for signatures and for the checks on them. `paa` documents each."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import pandas as pd

    from paastats._averaging.folds import Blocked, Forward
    from paastats._averaging.weights import Piecewise
    from paastats._methods.candidates import Candidate


class SklearnSplitter(Protocol):
    """A scikit-learn splitter. A string has `split` too, but it cannot count its splits."""

    def get_n_splits(self, *arguments: Any, **options: Any) -> int: ...


Number: TypeAlias = float | np.floating | np.integer
# A type checker sees a mix of pairs and `Candidate` as mere objects, so the items stay open.
Candidates: TypeAlias = Union[str, "Candidate", Sequence[Any], Mapping[str, Any]]
NumberOrColumn: TypeAlias = Number | str
NumberOrValues: TypeAlias = NumberOrColumn | ArrayLike
Levels: TypeAlias = Literal["all"] | Sequence[float] | NDArray[np.floating]
Columns: TypeAlias = str | Sequence[str]
Bounds: TypeAlias = Literal["narrow", "wide", "simplex"] | tuple[float, float]
Shrink: TypeAlias = float | Literal["auto"]
Cv: TypeAlias = Union[Literal["loo", "forward"], int, "Forward", "Blocked", SklearnSplitter]
Engine: TypeAlias = Literal["patsy", "formulaic"]
Backend: TypeAlias = Literal["fast", "reference"]
Frequency: TypeAlias = Union[str, int, "pd.offsets.BaseOffset"]
Gaps: TypeAlias = Literal["missing", "zero"]
Horizon: TypeAlias = int | Sequence[int]
Start: TypeAlias = Union[float, str, datetime.date, np.datetime64, "pd.Period"]
GroupWeights: TypeAlias = Mapping[str, float | tuple[float, float]]
FitPlot: TypeAlias = Literal[
    "weights",
    "costs",
    "distances",
    "orders",
    "policies",
    "frontier",
    "backtest",
    "calibration",
    "future",
    "explain",
]
GroupedPlot: TypeAlias = Literal["weights", "gains", "calibration", "explain"]
LossFunction: TypeAlias = Union["Piecewise", Callable[[Any, Any], Any]]
