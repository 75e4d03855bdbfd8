"""The user's formula, taken apart so that other formulas can be written from it."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from paastats._formula import Encoder, Term, quote, terms

_FEWEST_VALUES = 20  # distinct ones, for a covariate to get a spline
_ROWS_A_SPLINE = 20


@dataclass(frozen=True)
class Parts:
    """`left` is the response as written, and `demand` its column.

    `covariates` are the terms that do not look back at demand, and `lags` those that do. `mixed`
    lists the lags that read other columns too, and `smooth` the covariates that are plain,
    continuous columns. `delay` is how many periods before an order the latest usable demand lies.
    """

    left: str
    demand: str
    covariates: list[str]
    lags: list[str]
    mixed: list[str]
    offsets: list[str]
    smooth: list[str]
    delay: int

    @classmethod
    def of(cls, formula: str, encoder: Encoder, frame: pd.DataFrame) -> "Parts":
        left, found = terms(
            formula,
            frame,
            time=encoder.time,
            exclude=[*encoder.columns, *encoder.exclude],
            engine=encoder.engine,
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
            [term.text for term in lags if set(term.columns) - {encoder.response}],
            [term.text for term in found if term.is_offset],
            [term.text for term in covariates if _is_continuous(term, encoder.data)],
            min((_delay(term.text) for term in found if term.lagged_response), default=1),
        )

    def smoothed(self, values: str, half_life: float) -> str:
        """The recent mean of `values`, from no later than the user's own lags reach."""
        known = values if self.delay == 1 else f"lag({values}, {self.delay - 1})"
        return f"ewm({known}, {half_life})"

    def curves(self, rows: int) -> list[str]:
        """The covariates, with splines for the continuous ones if the rows allow."""
        smooth = self.smooth if rows >= _ROWS_A_SPLINE * len(self.smooth) else []
        return [f"ns({one}, 4)" if one in smooth else one for one in self.covariates]


def formula_of(left: str, *right: str) -> str:
    return f"{left} ~ {' + '.join(term for term in right if term) or 1}"


def _is_continuous(term: Term, data: pd.DataFrame) -> bool:
    if len(term.columns) != 1 or term.text not in (term.columns[0], quote(term.columns[0])):
        return False
    column = data[term.columns[0]]
    if column.dtype != float or column.nunique() < _FEWEST_VALUES:
        return False
    # Knots go at the quartiles, which coincide if one value is common, as 0 is for rain.
    return bool((np.diff(column.quantile(np.linspace(0, 1, 9))) > 0).all())


def _delay(text: str) -> int:
    """The shortest lag of a term in which every look back is under a `lag` of a literal number."""
    lags = re.findall(r"\blag\((?:[^(),]|\([^()]*\))*,\s*(?:k\s*=\s*)?(\d+)\s*\)", text)
    windows = len(re.findall(r"\b(?:rolling|ewm)\(", text))
    covered = len(re.findall(r"\blag\(\s*(?:rolling|ewm)\(|\b(?:rolling|ewm)\(\s*lag\(", text))
    whole = lags and len(lags) == len(re.findall(r"\blag\(", text)) and windows == covered
    return min(map(int, lags)) if whole else 1
