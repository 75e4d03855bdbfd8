"""The user's formula, taken apart so that other formulas can be written from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from paastats._formula import Term, quote, terms
from paastats._formula.design.encoder import Encoder

_FEWEST_VALUES = 20  # distinct ones, for a covariate to get a spline
_ROWS_A_SPLINE = 20


@dataclass(frozen=True)
class Parts:
    """`left` is the response as written, and `demand` its column.

    `covariates` are the terms that do not look back at demand, and `lags` those that do. `smooth`
    lists the covariates that are plain, continuous columns. `changing` has an expression for each
    number or flag that the covariates read and that changes within a series. `delay` is how many
    periods before an order the latest usable demand lies.
    """

    left: str
    demand: str
    covariates: list[str]
    lags: list[str]
    changing: list[str]
    offsets: list[str]
    smooth: list[str]
    delay: int

    @classmethod
    def of(cls, formula: str, encoder: Encoder, frame: pd.DataFrame) -> "Parts":
        left, found = terms(
            formula,
            frame,
            time=encoder.time,
            exclude=encoder.options.not_in_dot,
            engine=encoder.options.engine,
            names=encoder.variables,
        )
        plain = [term for term in found if not term.is_offset and term.text != "0"]
        covariates = [term for term in plain if not term.lagged_response]
        lags = [term for term in plain if term.lagged_response]
        demand = quote(encoder.response)
        return cls(
            left.strip(),
            demand,
            [term.text for term in covariates],
            [term.text for term in lags],
            _changing([term for term in found if not term.lagged_response], encoder),
            [term.text for term in found if term.is_offset],
            [term.text for term in covariates if _is_continuous(term, encoder.data)],
            min((term.delay for term in found if term.delay is not None), default=1),
        )

    def smoothed(self, half_life: float, values: str | None = None) -> str:
        """The recent mean of `values` or the response, as late as the user's own lags allow.

        It drops no row.
        """
        values = values or self.left
        known = values if self.delay == 1 else f"lag({values}, {self.delay - 1})"
        return f"np.nan_to_num(ewm({known}, {half_life}))"

    def curves(self, rows: int) -> list[str]:
        """The covariates, with splines for the continuous ones if the rows allow."""
        smooth = self.smooth if rows >= _ROWS_A_SPLINE * len(self.smooth) else []
        return [
            f"ns({covariate}, 4)" if covariate in smooth else covariate
            for covariate in self.covariates
        ]


def formula_of(left: str, *right: str) -> str:
    return f"{left} ~ {' + '.join(term for term in right if term) or 1}"


def _changing(found: list[Term], encoder: Encoder) -> list[str]:
    data, order = encoder.data, np.argsort(encoder.series, kind="stable")
    same_series = np.diff(encoder.series[order]) == 0
    codes = {name for term in found for name in term.labels}
    expressions = []
    for name in dict.fromkeys(name for term in found for name in term.columns):
        column = data[name]
        if name == encoder.time or column.dtype.kind in "mM":
            continue
        values, levels = pd.factorize(column)
        if not (np.diff(values[order])[same_series] != 0).any():
            continue
        if column.dtype.kind in "biuf" and (name not in codes or len(levels) == 2):
            expressions.append(quote(name))
        elif len(levels) == 2 and all(isinstance(level, str) for level in levels):
            expressions.append(f"{quote(name)} == {max(levels)!r}")
    return expressions


def _is_continuous(term: Term, data: pd.DataFrame) -> bool:
    if len(term.columns) != 1 or term.text not in (term.columns[0], quote(term.columns[0])):
        return False
    column = data[term.columns[0]]
    if column.dtype != float or column.nunique() < _FEWEST_VALUES:
        return False
    # Knots go at the quartiles, which coincide if one value is common, as 0 is for rain.
    return bool((np.diff(column.quantile(np.linspace(0, 1, 9))) > 0).all())
