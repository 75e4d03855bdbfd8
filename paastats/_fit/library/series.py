"""The library for series: several kinds of model that each correct a base forecast."""

import math
from typing import Any

import numpy as np
import pandas as pd

from paastats._averaging.folds import forward
from paastats._fit.library.history import history_terms, season_terms
from paastats._fit.library.parts import Parts, formula_of
from paastats._formula.design.encoder import Encoder
from paastats._methods.candidates import Candidate, candidate

_OLDEST_WEIGHT = 0.5
_LUMP_HALF_LIFE = 5  # of the recent share of periods with demand, and of its recent mean
# Two members of each kind are averaged, so each may be smaller than its method's default.
_NETWORKS = 2
_TREES = 70
_LEARNING_RATE = 0.14  # of the trees, for single periods
_STEADY_HALF_LIVES = (0.1, 7)  # the first is all but the latest demand
_FEW_HELD_OUT = 100  # rows
_VALIDATED_ROWS = 12_000  # times the folds: how many rows validation may train on, beyond one fold
_MOST_FOLDS = 4
_MOST_HELD_OUT = 150_000  # rows, unless that leaves fewer than the next number of dates
_FEWEST_DATES = 56


def for_series(
    formula: str, parts: Parts, encoder: Encoder, frame: pd.DataFrame, cover: int
) -> dict[str, Candidate]:
    training = encoder.training
    many = bool(training.series[0] != training.series[-1])
    # An offset says what demand is, and most candidates say that themselves: it is a covariate.
    offsets = [text.replace("offset", "I", 1) for text in parts.offsets]
    terms = [*parts.covariates, *parts.lags, *offsets]
    has_history = training.layouts[formula].scale is not None
    if has_history:  # the user's own is the only base forecast
        structural = smoothed = formula_of(parts.demand, *terms)
    else:
        added = history_terms(parts, encoder, frame)
        structural, smoothed = (formula_of(parts.demand, *terms, term) for term in added)

    def member(relative: str, method: str, pool: bool = many, **options: Any) -> Candidate:
        guard = True if relative == structural else structural
        options["oldest_weight"] = _OLDEST_WEIGHT
        return candidate(relative, method, pool=pool, guard=guard, **options)

    # Totals that overlap repeat each other's errors, which trees would take as signal.
    trees = {"n_estimators": _TREES, "learning_rate": round(_LEARNING_RATE / cover**0.5, 3)}
    candidates = {
        "linear": member(smoothed, "quantile_ridge"),
        "network": member(smoothed, "nn_ensemble", networks=_NETWORKS),
        "trees": member(smoothed, "hist_boosting", **trees),
    }
    if not has_history:
        candidates["structural"] = candidate(structural, "structural", pool=many, guard=True)
        candidates["structural_network"] = member(structural, "nn_ensemble", networks=_NETWORKS)
        candidates["structural_trees"] = member(structural, "hist_boosting", **trees)
    if many:
        candidates["own"] = member(structural, "quantile_ridge", pool=False)

    # These model demand itself. They win where it keeps to a mean, or where covariates tell all.
    season = season_terms(encoder)
    recent = [parts.smoothed(half_life) for half_life in _STEADY_HALF_LIVES]
    covariates = parts.covariates if many else parts.curves(len(training.demand))
    steady = formula_of(parts.left, *covariates, *season, *parts.lags, *recent, *parts.offsets)
    candidates["steady"] = candidate(steady, "robust", guard=structural)
    if not has_history:
        series = (f"{parts.demand} > 0", parts.demand)
        recent = [parts.smoothed(_LUMP_HALF_LIFE, values) for values in series]
        lumps = formula_of(parts.demand, *terms, *season, *recent)
        candidates["intermittent"] = candidate(lumps, "intermittent", guard=structural)
    # One series has too few rows to show a covariate's curve among all the columns of `history`.
    if not many and parts.changing:
        curves = " + ".join([formula, *season])
        candidates["curves"] = candidate(
            curves, "hist_boosting", guard=structural, learning_rate=0.2
        )
    return candidates


def weighing(encoder: Encoder, gap: int) -> dict[str, object]:
    """Validation is forward in time, and leaves `gap` periods before each fold.

    More rows need fewer folds, and less shrinkage.
    """
    rows, dates = len(encoder.training.period), len(np.unique(encoder.training.period))
    folds = int(np.clip(_VALIDATED_ROWS // rows, 1, _MOST_FOLDS))
    affordable = max(_MOST_HELD_OUT / rows, _FEWEST_DATES / dates)
    share = min(0.3 if folds == 1 else 0.5, affordable)
    shrink = round(0.75 + 0.2 * _FEW_HELD_OUT / (_FEW_HELD_OUT + share * rows), 2)
    first = max(round(dates * (1 - share)), gap + 3)
    if dates - first < 2:
        return {"shrink": shrink}  # so few dates can only be left out one at a time
    # The share in the fewest digits that `forward` turns back into about as many dates.
    start = math.ceil(100 * first / dates) / 100
    if start * dates > dates - 2:
        start = (first + 0.5) / dates
    return {"shrink": shrink, "cv": forward(min(folds, dates - first - 1), start=start)}
