"""The functions, constants and operators that every formula knows."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from paastats._formula.arguments import as_numbers
from paastats._formula.polynomial import Polynomial
from paastats._formula.splines import BSpline, NaturalSpline


@dataclass(frozen=True)
class Labelled:
    """What C() returns: values to be coded as a factor."""

    values: Any
    contrast: Any = None
    levels: Any = None


def _factor(values: Any, contrast: Any = None, levels: Any = None) -> Labelled:
    if isinstance(values, Labelled):
        contrast = values.contrast if contrast is None else contrast
        values, levels = values.values, values.levels if levels is None else levels
    return Labelled(values, contrast, levels)


def _r_factor(values: Any, levels: Any = None) -> Labelled:
    return _factor(values, levels=levels)


def _identity(values: Any) -> Any:
    return values


def _countable(values: Any) -> Any:
    if isinstance(values, pd.Series) and values.dtype.kind in "biu":
        return pd.Series(as_numbers(values), values.index)
    return values


def _combine(*values: Any) -> Any:
    return np.hstack(values)


def _log(values: Any, base: float | None = None) -> Any:
    # numpy would take R's second argument for the place to write the result.
    return np.log(values) if base is None else np.log(values) / np.log(base)


class _Standardize:
    """patsy's ``standardize``, without its loop over rows."""

    ddof = 0

    def memorize_chunk(
        self, x: Any, center: bool = True, rescale: bool = True, ddof: int | None = None
    ) -> None:
        self.centre = x.mean(axis=0) if center else 0.0
        spread = x.std(axis=0, ddof=self.ddof if ddof is None else ddof) if rescale else 1.0
        self.spread = np.where(np.ptp(x, axis=0) > 0, spread, 1.0)

    def memorize_finish(self) -> None:
        pass

    def transform(self, x: Any, *_: Any, **__: Any) -> Any:
        return (x - self.centre) / self.spread


class _Center(_Standardize):
    def memorize_chunk(self, x: Any) -> None:  # type: ignore[override]
        super().memorize_chunk(x, rescale=False)


class _Scale(_Standardize):
    """R's ``scale``, which divides by the root mean square about whatever it subtracts."""

    def memorize_chunk(self, x: Any, center: bool = True, scale: bool = True) -> None:  # type: ignore[override]
        super().memorize_chunk(x, center, scale, ddof=1)
        if scale and not center and x.any():
            self.spread = np.sqrt((x**2).sum(axis=0) / (len(x) - 1))


def _of_a_number(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda values: function(values)


MATHS = (
    "log2",
    "log10",
    "log1p",
    "exp",
    "expm1",
    "sqrt",
    "abs",
    "sign",
    "floor",
    "sin",
    "cos",
    "tan",
    "tanh",
)

STATEFUL: dict[str, Callable[..., Any]] = {
    "poly": patsy.stateful_transform(Polynomial),
    "bs": patsy.stateful_transform(BSpline),
    "ns": patsy.stateful_transform(NaturalSpline),
    "center": patsy.stateful_transform(_Center),
    "scale": patsy.stateful_transform(_Scale),
    "standardize": patsy.stateful_transform(_Standardize),
    "cr": patsy.cr,
    "cc": patsy.cc,
    "te": patsy.te,
}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **STATEFUL,
    **{name: _of_a_number(getattr(np, name)) for name in MATHS},
    "log": _log,
    "ceiling": _of_a_number(np.ceil),
    "pmin": lambda one, other: np.minimum(one, other),
    "pmax": lambda one, other: np.maximum(one, other),
    "ifelse": np.where,
    "c": _combine,
    "C": _factor,
    "factor": _r_factor,
    "I": _identity,
    "offset": _countable,
}

CONSTANTS: dict[str, Any] = {"np": np, "TRUE": True, "FALSE": False}
FALLBACKS: dict[str, Any] = {"pi": np.pi, "pd": pd}
"""Unlike constants, these give way to the caller's variables."""

_LOGIC: dict[str, Callable[..., Any]] = {
    "BitAnd": np.logical_and,
    "BitOr": np.logical_or,
    "Invert": np.logical_not,
    "Not": np.logical_not,
}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "FloorDiv": operator.floordiv,
    "Mod": operator.mod,
    "Pow": np.float_power,  # whole numbers would overflow, or grow without limit
    "MatMult": operator.matmul,
    "USub": operator.neg,
    "UAdd": operator.pos,
}


def operate(name: str, *operands: Any) -> Any:
    """Apply an operator as R does: truth values count as 0 and 1, so that True + True is 2."""
    if name in _LOGIC:
        if any(map(_is_text_or_list, operands)):
            raise TypeError("logic needs true or false values")
        return _LOGIC[name](*operands)
    if name not in _ARITHMETIC:
        raise TypeError("bit shifts are not available")
    if name != "Add" and any(map(_is_text_or_list, operands)):
        raise TypeError("arithmetic needs numbers, not text or lists")
    return _ARITHMETIC[name](*(_countable(one) for one in operands))


def _is_text_or_list(value: Any) -> bool:
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    return isinstance(value, str | list | tuple) or kind in ("O", "U", "S")
